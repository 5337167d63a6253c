"""One prior of a sweep, with chains of its own."""

import math
from dataclasses import replace

import numpy as np

from bvs_engine.analysis.diagnostics import ROUGH_RHAT, Diagnostics, diagnose
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Arrays, Ints
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import ChainRecord, RunRecord, Saved
from bvs_engine.execution.sites import Site
from bvs_engine.kernels.tally import SIZE
from bvs_engine.sensitivity.draws import PriorDraws, draws_of
from bvs_engine.sensitivity.priors import Prior, PriorAxes
from bvs_engine.slabs import TAU

FIRST_LENGTH = 1024
# Each batch is a call from Python, and a cell is first judged when its batches have this length anyway.
_FIRST_BATCH_LENGTH = FIRST_LENGTH // 16
# Around a learned τ the priors are so alike that a chain which inherits its proposals has little left to learn.
_BURN_IN_DIVISOR, _HEIRS_DIVISOR, _LEAST_FOR_HEIRS = 8, 32, 100
# Neighbouring states of a chain say nearly the same, and pooling costs by the draw.
_ITERATIONS_A_DRAW = 4
# Precision is judged after pooling, so the cell's own chains are excused that one check.
_ANY_PRECISION = 0.499


def _last_model(chain: ChainRecord) -> Ints:
    return chain.draw_members[len(chain.draw_members) - int(chain.draws[-1, SIZE]) :].copy()


def cell_burn_in(run: Result) -> int:
    """Warm starts need only a part of the run's burn-in. One that the user chose, and that fitted, is kept."""
    record = run.record
    chosen = not record.planned_burn_in and record.burn_in != run.plan.sampler.default_burn_in(run.plan.model)
    if chosen:
        return record.burn_in
    # Earlier releases did not store it with a sweep, so for their runs, which never learn τ, this rule must stay.
    part = record.burn_in // _BURN_IN_DIVISOR
    if run.plan.sampler.inherits and TAU in run.plan.model.learned:
        return min(part, max(record.burn_in // _HEIRS_DIVISOR, _LEAST_FOR_HEIRS))
    return part


class Cell:
    """Each chain but the last starts where the chain of its number in `neighbour` stands.

    Chains that disagreed there therefore still disagree here. The last starts at random, so that a mode
    in which all the warm chains sit has to be found again. All inherit what their sampler learned there.
    """

    def __init__(
        self,
        site: Site,
        plan: Plan,
        axes: PriorAxes,
        prior: Prior,
        number: int,
        burn_in: int,
        neighbour: RunRecord,
        saved: Saved = ((), ()),
    ) -> None:
        """A cell that was `saved` carries on from there."""
        self.prior, self.number, self._axes = prior, number, axes
        self._seed = int(np.random.SeedSequence([plan.settings.seed or 0, 3, number]).generate_state(1)[0])
        settings = replace(
            axes.settings_at(prior), seed=self._seed, burn_in=burn_in, start="random", target_mcse=_ANY_PRECISION
        )
        self._plan = replace(plan, model=plan.model.with_priors(settings))
        checkpoints = saved[1] or self._inherited(neighbour)
        self.record = RunRecord("", neighbour.created, settings, "", chains=saved[0], checkpoints=checkpoints)
        warm = [_last_model(chain) for chain in neighbour.chains[: max(settings.chains - 1, 1)] if len(chain.draws)]
        self.ensemble = site.open(self._plan, self.record, warm, _FIRST_BATCH_LENGTH)

    def _inherited(self, record: RunRecord) -> tuple[Arrays, ...]:
        names = self._plan.sampler.inherits
        return tuple(
            {name: checkpoint[name] for name in names if name in checkpoint}
            for checkpoint in record.checkpoints
            if names
        )

    def saved(self) -> Saved:
        record = self.ensemble.written_into(self.record)
        return record.chains, record.checkpoints

    def take_stock(self) -> None:
        """Bring `record` and `own`, what the cell's own chains say, up to date."""
        record = self.ensemble.written_into(self.record)
        self.record = replace(record, checkpoints=self._inherited(record))
        self.own: Diagnostics = diagnose(self._plan, self.record)
        self._draws: dict[int, PriorDraws] = {}

    @property
    def settled(self) -> bool:
        """Whether its own chains lack nothing that the draws of other cells cannot make up for."""
        own, plan = self.own, self._plan
        long_enough = self.record.kept >= plan.sampler.fewest_iterations(plan.model)
        # Pooling assumes that each cell's draws come from its posterior, so its own chains must first roughly agree.
        return not own.shortfalls or (long_enough and own.max_rhat <= ROUGH_RHAT and "stuck" not in own.mixing)

    def draws(self, most_a_chain: int) -> PriorDraws:
        first = self.record.chains[0]
        spacing = 1 if self._plan.sampler.exact else _ITERATIONS_A_DRAW
        window = max(math.ceil(spacing / first.draw_stride), math.ceil(len(first.draws) / most_a_chain))
        if window not in self._draws:
            chains = self.record.chains
            self._draws = {window: draws_of(self._axes, self.prior, self._plan.model, chains, window, self._seed)}
        return self._draws[window]
