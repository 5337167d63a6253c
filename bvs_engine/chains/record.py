"""Immutable copies of what a run has done: the input of every result, and what the store keeps."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, Self

import numpy as np

from bvs_engine.arrays import Arrays, Floats, Ints
from bvs_engine.kernels.tally import CONDITIONAL
from bvs_engine.settings import Settings

Status = Literal["preparing", "running", "paused", "finished", "stopped", "interrupted", "failed"]
SAMPLING = ("preparing", "running")
CUT_SHORT = "The run was cut short. Resume it to carry on."

MAX_BATCHES = 32
# Beyond this many covariates, batches are kept only for those whose running PIP has reached FAINT_PIP.
MOST_TRACKED_IN_FULL = 20_000
FAINT_PIP = 1e-4


def accumulator_numbers_a_covariate(p: int) -> int:
    """Roughly the numbers in a tally, the two records that can be alive at once, and their diagnostics."""
    return 18 + (4 * MAX_BATCHES if p <= MOST_TRACKED_IN_FULL else 0)


@dataclass(frozen=True, eq=False)
class ChainRecord:
    """One chain's sums and draws since burn-in ended (during burn-in: since it began).

    Coefficients are on the scaled columns. Rows and columns are those of `kernels.tally`. The last
    batch is still open, and may be empty.

    Among very many covariates, `batch_pips` has columns only for the `tracked` ones, whose PIP has not always been
    negligible, and `faint_pips` holds the others' sums. Likewise `totals` has columns only for the `visited`
    ones, and `conditional_sums` holds its one dense row. Otherwise these four are empty.
    """

    iteration: int  # burn-in included
    batch_length: int
    batch_pips: Floats
    batch_moments: Floats
    totals: Floats
    by_size: Floats
    moves: Floats
    moves_by_batch: Floats  # `moves` as it stood after each whole batch
    conditional_weight: float
    conditionals_computed: int
    trace: Floats
    trace_stride: int
    draws: Floats
    draw_stride: int
    draw_members: Ints  # each draw's covariates, one draw after another
    draw_coefficients: Floats  # theirs, in the same order
    draw_forced: Floats  # a row a draw; no columns where forced coefficients are integrated out
    draw_scales: Floats = field(default_factory=lambda: np.zeros(0))  # beside `draw_coefficients`, or empty
    tracked: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    faint_pips: Floats = field(default_factory=lambda: np.zeros(0))
    visited: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    conditional_sums: Floats = field(default_factory=lambda: np.zeros(0))

    def total(self, row: int) -> Floats:
        """That row of the tally's totals, for every covariate."""
        if not len(self.conditional_sums):
            return self.totals[row]
        if row == CONDITIONAL:
            return self.conditional_sums
        sums = np.zeros(len(self.conditional_sums))
        sums[self.visited] = self.totals[row]
        return sums

    @property
    def pip_sums(self) -> Floats:
        """Over all batches, for every covariate."""
        if not len(self.faint_pips):
            return self.batch_pips.sum(axis=0)
        sums = self.faint_pips.copy()
        sums[self.tracked] = self.batch_pips.sum(axis=0)
        return sums

    def batches_of(self, covariates: Ints) -> Floats:
        """Those covariates' sums, a row a batch. All of an untracked one's sum is put in the open batch."""
        if not len(self.faint_pips):
            return self.batch_pips.take(covariates, axis=1)
        sums = np.zeros((len(self.batch_pips), len(covariates)))
        sums[-1] = self.faint_pips[covariates]
        _, places, columns = np.intersect1d(covariates, self.tracked, assume_unique=True, return_indices=True)
        sums[:, places] = self.batch_pips[:, columns]
        return sums


Saved = tuple[tuple[ChainRecord, ...], tuple[Arrays, ...]]  # each chain's record, and each one's checkpoint


@dataclass(frozen=True, eq=False)
class RunRecord:
    """A run at one moment: its settings, its status, and each chain's record and checkpoint."""

    name: str
    created: datetime
    settings: Settings
    sampler_reason: str
    status: Status = "preparing"
    message: str = ""
    sampling_seconds: float = 0.0
    checks_passed: int = 0  # convergence checks in a row
    chains: tuple[ChainRecord, ...] = ()
    checkpoints: tuple[Arrays, ...] = ()  # each chain's sampler state and generators
    planned_burn_in: int = 0  # what burn-in was to be, if the time limit cut it short

    @classmethod
    def unnamed(cls, settings: Settings, **values: Any) -> Self:
        """The record of chains that belong to no stored run."""
        return cls("", datetime.now(UTC), settings, "", **values)

    @property
    def iteration(self) -> int:
        """Iterations that every chain has done, burn-in included."""
        return min((chain.iteration for chain in self.chains), default=0)

    @property
    def burn_in_note(self) -> str:
        if not self.planned_burn_in:
            return ""
        return f"Warm-up was cut from {self.planned_burn_in:,} iterations to {self.burn_in:,} to fit the time limit."

    @property
    def burn_in(self) -> int:
        return self.settings.burn_in or 0

    @property
    def kept(self) -> int:
        """Kept iterations that every chain has done."""
        return max(self.iteration - self.burn_in, 0)
