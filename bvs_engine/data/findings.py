"""The report of preparation, which is of use even when preparation cannot finish."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bvs_engine.arrays import Ints
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError


class ChoiceNeededError(InputError):
    """An ambiguity in the data, which the field of `Choices` called `choice` settles."""

    def __init__(self, message: str, choice: str = "") -> None:
        super().__init__(message)
        self.choice = choice


class Action(NamedTuple):
    """What a note advises: to give a field of `Choices` this value, or for a list to add these to it."""

    label: str
    choice: str
    value: Any


@dataclass
class Findings:
    """The report so far, and the facts behind each guess, so that a page can offer to change it.

    Attributes
    ----------
    levels
        The samples at each level of a response that has few.
    factors
        The same for each column of categories, with the reference level first.
    proposed_ids
        Pairs of an id of X and a different id of Y that seem to be the same sample.
    joins
        The columns that the tables could be joined on, where they disagree, each with its match in words.
    codes
        A phrase for each number that seems to stand for a missing value.
    censored
        Whether missing values seem to lie below a detection limit.
    strays
        A phrase for each of the first few words that stand among numbers.
    lookalikes
        By column, the levels that are written almost alike.
    rare_variants, min_maf
        How many variants are very rare, and the filter that would leave them out.
    actions
        By its text, what a note advises.
    rows
        The samples in use, as rows of X's table and then of any other.
    missing, remedies
        A sentence on the missing covariates, and one on what each remedy costs. `remedy` is the one in use.
    groupings, subject
        The columns that could give groups, each with a phrase; and the one that clearly marks repeats, if unused.
    relatives
        A phrase on the close relatives that the genotypes show.
    survival
        The columns of a time and its status, if the response is either.
    order
        The classes, lowest first: as they are used, or as proposed.
    """

    notes: list[Note] = field(default_factory=list)
    suggested_family: str | None = None
    family_reason: str = ""
    levels: dict[str, int] = field(default_factory=dict)
    event: str | None = None
    factors: dict[str, dict[str, int]] = field(default_factory=dict)
    proposed_ids: list[tuple[str, str]] = field(default_factory=list)
    joins: dict[str, str] = field(default_factory=dict)
    codes: list[str] = field(default_factory=list)
    censored: bool = False
    strays: list[str] = field(default_factory=list)
    lookalikes: dict[str, list[str]] = field(default_factory=dict)
    rare_variants: int = 0
    min_maf: float | None = None
    missing: str = ""
    remedies: dict[str, str] = field(default_factory=dict)
    remedy: str | None = None
    groupings: dict[str, str] = field(default_factory=dict)
    subject: str | None = None
    relatives: str = ""
    survival: tuple[str, str] | None = None
    order: list[str] = field(default_factory=list)
    actions: dict[str, Action] = field(default_factory=dict)
    rows: dict[Table, Ints] = field(default_factory=dict)
