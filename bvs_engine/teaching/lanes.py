"""One sampler's chains in a race, with the clock that times them."""

import math
import re
import time
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from bvs_engine.analysis.diagnostics import diagnose
from bvs_engine.arrays import Floats
from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import ChainRecord, RunRecord
from bvs_engine.kernels.tally import MAX_DRAWS
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.paths import Path
from bvs_engine.teaching.problem import Problem, begin_chains, pip_estimate
from bvs_engine.teaching.standings import Milestone, Standing

_SLICE_SECONDS = 0.05
_TRIAL_SECONDS = 0.02
_LEVEL_GROWTH = 16
_BATCH_SHARE = 1 / 64
_ON_PARAMETERS = re.compile("ω|ν|no-change|mixing|parameter")  # moves that leave the model alone


def _timed(chain: Chain, until: int) -> float:
    began = time.thread_time()
    chain.advance_to(until)
    return time.thread_time() - began


def trial_rate(problem: Problem, entrant: Entrant) -> float:
    """Compile the entrant on a chain that is thrown away, and return its iterations a CPU second."""
    (chain,) = begin_chains(problem.plan(entrant, burn_in=2), 1)
    chain.advance_to(4)
    while True:
        steps = chain.iteration
        if (seconds := _timed(chain, 2 * steps)) >= _TRIAL_SECONDS:
            return steps / seconds


class Lane:
    """All its chains do the same number of iterations. Only their sampling is timed."""

    def __init__(self, label: str, plan: Plan, rate: float, length: float) -> None:
        """`rate` is what `trial_rate` gave, and `length` the iterations that a chain is expected to do."""
        self.label, self.plan, self.seconds = label, plan, 0.0
        self.burn_in = plan.settings.burn_in or 0
        self._chains = begin_chains(plan, plan.settings.chains, batch_length=math.ceil(length * _BATCH_SHARE))
        self._rate = rate / len(self._chains)  # iterations of every chain in a CPU second
        self._levels: list[tuple[Path, ...]] = []
        self._milestones: list[Milestone] = []
        self._records: tuple[ChainRecord, ...] = ()
        self._recorded_seconds = self._burn_in_seconds = 0.0

    @property
    def iteration(self) -> int:
        return self._chains[0].iteration

    def advance(self, iteration: float, seconds: float, interrupted: Callable[[], bool]) -> bool:
        """Sample up to this iteration or this much CPU time in all. Returns False if interrupted first."""
        while self.iteration < iteration and self.seconds < seconds:
            if interrupted():
                return False
            first, level_end = self.iteration, self.burn_in + MAX_DRAWS * _LEVEL_GROWTH ** len(self._levels)
            steps = math.ceil(self._rate * min(_SLICE_SECONDS, seconds - self.seconds))
            until = int(min(first + steps, iteration, self.burn_in if first < self.burn_in else level_end))
            spent = sum(_timed(chain, until) for chain in self._chains)
            self.seconds += spent
            if until == self.burn_in:
                self._burn_in_seconds = self.seconds
            if spent >= _TRIAL_SECONDS:
                self._rate = (until - first) / spent
            if until == level_end:  # The store of draws is full, and thinning is about to lose the short lags.
                self._levels.append(tuple(Path.of(chain.record()) for chain in self._chains))
        return True

    def note_progress(self, exact: Floats | None) -> None:
        self._records, self._recorded_seconds = tuple(chain.record() for chain in self._chains), self.seconds
        if self.iteration > self.burn_in:
            estimates = np.array([pip_estimate(record) for record in self._records])
            kept, seconds = self.iteration - self.burn_in, self.seconds - self._burn_in_seconds
            self._milestones.append(Milestone.of(kept, seconds, estimates, exact))

    def standing(self) -> Standing:
        """As of the last `note_progress`."""
        records, settings = self._records, self.plan.settings
        run = RunRecord("", datetime.now(UTC), settings, "", sampling_seconds=self._recorded_seconds, chains=records)
        latest = tuple(Path.of(record) for record in records)
        earlier = [level for level in self._levels if level[0].stride < latest[0].stride]
        on_models = np.array(
            [not _ON_PARAMETERS.search(move) for move in self.plan.sampler.moves(self.plan.model)], bool
        )
        tried, accepted = np.sum([record.moves[on_models] for record in records], axis=(0, 1))
        return Standing(
            label=self.label,
            iterations=run.iteration,
            burn_in=self.burn_in,
            seconds=self._recorded_seconds,
            estimates=np.array([pip_estimate(record) for record in records]),
            diagnostics=diagnose(self.plan, run),
            acceptance=float(accepted / tried) if tried else np.nan,
            conditionals=sum(record.conditionals_computed for record in records),
            milestones=tuple(self._milestones),
            levels=(*earlier, latest),
        )
