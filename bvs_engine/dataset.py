"""The checked design matrix and response that every model starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from bvs_engine.arrays import Bools, Floats, Numbers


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
    `origin` holds, as plain values for JSON, the files and choices that the dataset was made from,
    and `recipe` (a `data.recipe.Recipe`) what is needed to prepare other samples in the same way.
    """

    design: ClassVar[str] = "samples"  # its entry in `models.registry.DESIGNS`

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

    @property
    def alerts(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.report if note.in_verdict)

    @property
    def n(self) -> int:
        return self.X.shape[0]

    @property
    def p(self) -> int:
        return self.X.shape[1]
