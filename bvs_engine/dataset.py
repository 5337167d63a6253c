"""The checked design matrix and response that every model starts from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from bvs_engine.arrays import Bools, Floats, Numbers
from bvs_engine.errors import InputError

_LONGEST_LABEL = 60
_AFFIRMATIVE = ("1", "y", "yes", "t", "true", "+")


def titled(name: str, labels: Mapping[str, str]) -> str:
    """A covariate's label beside its id."""
    label = labels.get(name)
    if label and len(label) > _LONGEST_LABEL:
        label = f"{label[: _LONGEST_LABEL - 1]}…"
    return f"{label} ({name})" if label else name


@dataclass(frozen=True)
class Note:
    """One thing that reading or preparation guessed, dropped or changed.

    A warning that is `in_verdict` says that the model does not suit the data. The verdict repeats it, and is not good.
    """

    text: str
    level: Literal["info", "warning"] = "info"
    in_verdict: bool = False


@dataclass(frozen=True, eq=False)
class Dataset:
    """Finite numbers on their original scale, with no constant column and distinct names.

    `X` (n by P) holds the candidates. `forced` (n by q) holds the covariates that every model
    includes, without the intercept; with it they have full rank. `weights` are positive.
    `left_out` names the columns of the input that are not candidates.

    `X` is float64 unless it is large (`blocks.is_large`). Then it may be float32 or int8, `X.T` is contiguous,
    and it is read-only, since it may be the caller's own array or a mapped file. Never widen or copy it whole.

    A binomial `y` counts successes out of `trials` (one each if None), and `event` names the outcome
    that a binary one counts. `offset` is added to the log of a negative binomial mean.

    The rows of an ar1 dataset are in time order. `time` is None if no column gave it, and dates are days
    since 1970. `starts` marks the rows that have no predecessor: the first, and the first after each gap.

    A survival `y` is the time followed. `status` is True where it ended in the `event`, and `strata` labels the
    samples that share a baseline hazard. An ordinal `y` is the place, from 0, of each sample's class in `levels`.

    `groups` labels the samples that share a random intercept. `kinship` is n by n with a mean diagonal of 1, or
    0 by 0 if it is to be computed from the candidates. `related_by` names the column or the file that gave either.

    `factors` gives the indicator columns, candidate or forced, of each column of categories.
    `chromosomes` and `positions` place each candidate, with "" and NaN where that is unknown.
    A genotype counts its entry of `effect_alleles`, which has its entry of `frequencies` among these samples.
    Summary statistics have `z`, from a study of `study_size` samples. The rows of `X` and `y` are then no samples, and
    only their cross-products mean anything. `prior_weights`, with a mean of 1, multiply the prior odds of inclusion.

    `labels` gives some covariates a name that a reader would know. They are only ever shown, beside the id.
    `origin` holds, as plain values for JSON, the files and choices that the dataset was made from,
    and `recipe` (a `data.recipe.Recipe`) what is needed to prepare other samples in the same way.
    """

    X: Numbers
    names: tuple[str, ...]
    y: Floats
    response: str
    sample_ids: tuple[str, ...]
    forced: Floats
    forced_names: tuple[str, ...] = ()
    family: str = "gaussian"
    weights: Floats | None = None
    left_out: tuple[str, ...] = ()
    source: str = ""
    report: tuple[Note, ...] = ()
    trials: Floats | None = None
    offset: Floats | None = None
    event: str = ""
    factors: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    chromosomes: tuple[str, ...] | None = None
    positions: Floats | None = None
    origin: Mapping[str, Any] = field(default_factory=dict)
    recipe: Any = None
    time: Floats | None = None
    starts: Bools | None = None
    status: Bools | None = None
    strata: tuple[str, ...] | None = None
    levels: tuple[str, ...] | None = None
    groups: tuple[str, ...] | None = None
    kinship: Floats | None = None
    related_by: str = ""
    effect_alleles: tuple[str, ...] | None = None
    other_alleles: tuple[str, ...] | None = None
    frequencies: Floats | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    z: Floats | None = None
    study_size: int | None = None
    prior_weights: Floats | None = None

    @property
    def has_samples(self) -> bool:
        return self.study_size is None

    @property
    def design(self) -> str:
        """Its entry in `models.registry.DESIGNS`."""
        return "samples" if self.has_samples else "summaries"

    @property
    def sample_size(self) -> int:
        """The samples behind the data, which are its `n` rows unless it is of summary statistics."""
        return self.study_size or self.n

    def require_samples(self, purpose: str) -> None:
        if not self.has_samples:
            raise InputError(f"{purpose} needs the samples themselves, and this run has only summary statistics.")

    def title(self, name: str) -> str:
        """What a reader sees a covariate called."""
        return titled(name, self.labels)

    def titles(self, names: Iterable[str]) -> list[str]:
        return [self.title(name) for name in names]

    @property
    def classes(self) -> tuple[str, ...]:
        """What y = 0, 1, ... stand for, if the response is of classes."""
        if self.levels or not self.event or self.status is not None:
            return self.levels or ()
        others: tuple[str, ...] = self.recipe.others if self.recipe else ()
        return others[0] if len(others) == 1 else "the rest", self.event

    @property
    def outcome(self) -> str:
        """The event in words. A bare code, or a yes, says nothing without the response's name."""
        if not self.event or self.event.casefold() in _AFFIRMATIVE:
            return self.response
        return self.event if any(map(str.isalpha, self.event)) else f"{self.response} = {self.event}"

    @property
    def subject(self) -> str:
        """What is explained, for a title: "GC against HE", or the response's name."""
        if self.levels or not self.classes:
            return self.response
        return self.outcome if self.outcome == self.response else f"{self.outcome} against {self.classes[0]}"

    @property
    def alerts(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.report if note.in_verdict)

    @property
    def n(self) -> int:
        return self.X.shape[0]

    @property
    def p(self) -> int:
        return self.X.shape[1]


@dataclass(frozen=True, eq=False)
class Cases:
    """Samples to predict. The arrays are those of a `Dataset`, but `y` is NaN where the response is unknown.

    The cases of a time course are in time order. The first is not among `starts` if it directly follows
    the last fitted sample.

    `groups` and `strata` are "" where they are unknown. `kinship` has a row a case and a column a fitted sample, on
    the fitted scale, and `own_kinship` each case's with itself. Both are None if it is computed from the candidates,
    or is known for no case. A case whose kinship is unknown has a row of zeros, and 1 with itself.
    """

    sample_ids: tuple[str, ...]
    X: Numbers
    forced: Floats
    y: Floats
    weights: Floats | None = None
    trials: Floats | None = None
    offset: Floats | None = None
    report: tuple[Note, ...] = ()
    time: Floats | None = None
    starts: Bools | None = None
    status: Bools | None = None
    strata: tuple[str, ...] | None = None
    groups: tuple[str, ...] | None = None
    kinship: Floats | None = None
    own_kinship: Floats | None = None
