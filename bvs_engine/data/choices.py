"""What the user says about the columns."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bvs_engine.data.family import spellings
from bvs_engine.data.formats.options import distinct_words
from bvs_engine.data.table import label
from bvs_engine.errors import InputError
from bvs_engine.settings import checked_choice, checked_integer, checked_number
from bvs_engine.wording import quoted

MISSING_REMEDIES = ("mean", "low", "drop-samples", "drop-columns")
RESPONSE_TRANSFORMS = ("log", "log1p", "rank-normal")
TRANSFORMS = ("log", "log1p", "log-cpm", "rank-normal")
_LISTS = ("force", "drop", "include", "categorical")
_SWITCHES = ("match_ids", "words_as_missing", "codes_as_missing", "merge_levels")
SAMPLE_ROLES = {
    "weights": "the weights",
    "trials": "the trials",
    "offset": "the offset",
    "library_size": "the library size",
    "time": "the time",
    "group": "the groups",
    "status": "the status",
    "strata": "the strata",
}


@dataclass(frozen=True)
class Choices:
    """The roles of columns, by name, and how to prepare them. Every other column of X is a candidate.

    `dataclasses.asdict` gives plain values for JSON, and `Choices(**values)` gives them back.

    Attributes
    ----------
    response
        The column to explain.
    force, drop
        Columns that every model includes, and columns to ignore.
    weights
        A column of sample weights: a sample's noise variance is σ² over its weight.
    event, against
        The level of the response to explain, and the one to compare it with (by default all the rest).
    trials
        A column with the number of trials of which a binomial response counts the successes.
    offset, library_size
        A column that is added to the log of a count's mean, or one whose log is.
    include
        More candidates: annotations, or columns of the response's table. They are never transformed.
    categorical, reference
        Columns of codes to treat as categories; and, by column, the level that the others are compared with.
    match_ids
        Accept the proposed match between ids that differ by a prefix, suffix or folder.
    words_as_missing
        Treat stray words in columns of numbers as missing values.
    missing
        The remedy for missing covariates. Without one only genotypes are imputed, and the rest are an error,
        unless the table says that they lie below a detection limit.
    transform, response_transform
        For the candidates that are measurements, and for a continuous response.
    max_missing, min_maf, min_variance, most_variable
        Keep only candidates with at most this share missing, genotypes with at least this minor allele
        frequency, and measurements with at least this variance or among so many of the most variable.
    time
        A column of numbers or dates that orders the rows of a time course. It implies the ar1 family.
    join_on
        The id column, of either table, to join on where two disagree.
    codes_as_missing
        Treat numbers such as 999 as missing, in the columns where they stand apart from the rest.
    merge_levels
        Take levels that differ only in case, spacing, width or a final full stop as one.
    group
        A column that labels the samples of one subject, cage or batch. Each group gets a random intercept.
    kinship
        "auto" to compute it from the candidates, or the path of a square matrix.
    pcs
        How many leading principal components of the scaled candidates to force.
    status, strata
        For a survival time: the column that says whether it ended in the `event`, which implies the cox family; and
        one whose levels each have their own baseline hazard.
    levels
        The classes of the response, lowest first, as a list or as "A,B,C". They imply the ordinal family.
    exclude
        The ids of samples to leave out. Where there are no ids, their rows, counted from 1.
    """

    response: str
    force: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    weights: str | None = None
    family: str = "auto"
    event: str | None = None
    against: str | None = None
    trials: str | None = None
    offset: str | None = None
    library_size: str | None = None
    include: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    reference: Mapping[str, str] = field(default_factory=dict)
    match_ids: bool = False
    words_as_missing: bool = False
    missing: str | None = None
    transform: str | None = None
    response_transform: str | None = None
    max_missing: float | None = None
    min_maf: float | None = None
    min_variance: float | None = None
    most_variable: int | None = None
    time: str | None = None
    join_on: str | None = None
    codes_as_missing: bool = False
    merge_levels: bool = False
    group: str | None = None
    kinship: str | None = None
    pcs: int | None = None
    status: str | None = None
    strata: str | None = None
    levels: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {key: distinct_words(getattr(self, key)) for key in (*_LISTS, "exclude")}
        checked |= {key: bool(getattr(self, key)) for key in _SWITCHES}
        checked["family"] = checked_choice("family", self.family, ("auto", *spellings()))
        checked["reference"] = _references(self.reference)
        checked |= {
            key: check(key, getattr(self, key)) for key, check in _OPTIONAL.items() if getattr(self, key) is not None
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        seen: dict[str, str] = {}
        for name, role in self.roles():
            if seen.setdefault(name, role) != role:
                raise InputError(f"Column {quoted(name)} cannot be both {seen[name]} and {role}. Choose one.")

    @property
    def implied_family(self) -> str:
        """The family, as far as it is known without the response's values."""
        if self.family == "auto" and (self.status is not None or self.levels is not None):
            return "cox" if self.status is not None else "ordinal"
        return self.family

    def renamed(self, names: Mapping[str, str]) -> "Choices":
        """The same choices, for columns that have these other names."""
        changes: dict[str, Any] = {"reference": {names.get(key, key): level for key, level in self.reference.items()}}
        changes |= {key: [names.get(name, name) for name in getattr(self, key)] for key in _LISTS}
        for key in ("response", "join_on", *SAMPLE_ROLES):
            changes[key] = names.get(getattr(self, key), getattr(self, key))
        return replace(self, **changes)

    def roles(self) -> list[tuple[str, str]]:
        """Each named column with its role, in words."""
        return [
            (self.response, "the response"),
            *((name, "forced") for name in self.force),
            *((name, "ignored") for name in self.drop),
            *((name, "a candidate") for name in self.include),
            *((getattr(self, key), role) for key, role in SAMPLE_ROLES.items() if getattr(self, key) is not None),
        ]


_OPTIONAL: dict[str, Any] = {
    "event": lambda _, level: label(level),
    "against": lambda _, level: label(level),
    "missing": lambda key, value: checked_choice(key, value, MISSING_REMEDIES),
    "transform": lambda key, value: checked_choice(key, value, TRANSFORMS),
    "response_transform": lambda key, value: checked_choice(key, value, RESPONSE_TRANSFORMS),
    "max_missing": lambda key, value: checked_number(key, value, 0, 1, closed=True),
    "min_maf": lambda key, value: checked_number(key, value, 0, 0.5, closed=True),
    "min_variance": lambda key, value: checked_number(key, value, 0, closed=True),
    "most_variable": lambda key, value: checked_integer(key, value, 1),
    "kinship": lambda _, source: os.fspath(source),
    "pcs": lambda key, value: checked_integer(key, value, 0) or None,
    "levels": lambda _, levels: _levels(levels),
}


def _levels(levels: Any) -> tuple[str, ...] | None:
    each = [levels] if isinstance(levels, str) or not isinstance(levels, Iterable) else list(levels)
    return tuple(map(label, str(each[0]).split(",") if len(each) == 1 else each)) or None


def _references(pairs: Any) -> dict[str, str]:
    try:
        return {str(column): label(level) for column, level in dict(pairs or {}).items()}
    except (TypeError, ValueError):
        raise InputError(f"reference must map columns to levels, but it is {quoted(pairs)}.") from None
