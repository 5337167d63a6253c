"""What a sweep has found so far: the input of its result, and what is stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.chains.record import Status
from bvs_engine.sensitivity.draws import PriorDraws
from bvs_engine.sensitivity.grid import Grid


@dataclass(frozen=True, eq=False)
class Estimates:
    """A row a cell. What is not known is NaN."""

    pip: Floats
    pip_mcse: Floats
    iterations: Ints  # kept, a chain; 0 for a cell with no chains of its own
    log_evidence: Floats
    log_evidence_mcse: Floats
    problems: list[str]  # empty for a cell that converged
    set_of: Ints  # for each covariate, the number of its credible set among those of several members, or -1
    set_pip: Floats  # a column a set: the probability that any of its members is in the model
    set_mcse: Floats

    @property
    def sampled(self) -> Bools:
        """Whether each cell has estimates, from its own chains or from those around it."""
        return ~np.isnan(self.pip[:, 0])

    @classmethod
    def blank(cls, cells: int, p: int, sets: Sequence[Ints] = ()) -> "Estimates":
        pip, pip_mcse = np.full((2, cells, p), np.nan)
        evidence, evidence_mcse = np.full((2, cells), np.nan)
        set_of, (set_pip, set_mcse) = np.full(p, -1, np.int64), np.full((2, cells, len(sets)), np.nan)
        for number, members in enumerate(sets):
            set_of[members] = number
        iterations, problems = np.zeros(cells, np.int64), ["Not sampled."] * cells
        return cls(pip, pip_mcse, iterations, evidence, evidence_mcse, problems, set_of, set_pip, set_mcse)


@dataclass(frozen=True, eq=False)
class SweepRecord:
    grid: Grid
    target_mcse: float
    estimates: Estimates
    draws: PriorDraws | None = None  # kept once sampling has ended
    status: Status = "preparing"
    message: str = "Preparing the data."
    seconds: float = 0.0
