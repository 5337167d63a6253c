"""Samplers side by side on one posterior, at equal CPU time or equal iterations."""

import math
import re
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bvs_engine.analysis.diagnostics import diagnose
from bvs_engine.arrays import Floats
from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import SAMPLING, ChainRecord, RunRecord
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError, RunError
from bvs_engine.execution.background import Job, Throttle
from bvs_engine.execution.queue import VisitorQueue, describe_place
from bvs_engine.kernels.tally import FLIPS, MAX_DRAWS
from bvs_engine.settings import Settings, checked_integer, checked_number
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.paths import Path
from bvs_engine.teaching.problem import Problem, begin_chains, pip_estimate
from bvs_engine.teaching.standings import Milestone, Standing, Standings

DEFAULT_SECONDS = 2.0
MAX_SECONDS = 600.0
FEWEST_ITERATIONS, MAX_ITERATIONS = 100, 10**8
MAX_CHAINS = 32
_MAX_ENTRANTS = 16
_BURN_IN_SHARE = 0.1
_ROUNDS = 60
_PUBLISH_SECONDS = 0.5
_SLICE_SECONDS = 0.05
_TRIAL_SECONDS = 0.02
_LEVEL_GROWTH = 16
_BATCH_SHARE = 1 / 64
_ON_PARAMETERS = re.compile("ω|ν|no-change|mixing|parameter|coefficients")  # moves that leave the model alone


def _seconds_to_reach(chain: Chain, until: int) -> float:
    began = time.thread_time()
    chain.advance_to(until)
    return time.thread_time() - began


def _trial_rate(problem: Problem, entrant: Entrant) -> float:
    """Compile the entrant on a chain that is thrown away, and return its iterations per CPU second."""
    (chain,) = begin_chains(problem.plan(entrant, burn_in=2), 1)
    chain.advance_to(4)
    while True:
        steps = chain.iteration
        if (seconds := _seconds_to_reach(chain, 2 * steps)) >= _TRIAL_SECONDS:
            return steps / seconds


class _TimedChains:
    """One sampler's chains in a race. All do the same number of iterations, and only their sampling is timed."""

    def __init__(self, label: str, plan: Plan, rate: float, length: float) -> None:
        """`rate` is what `_trial_rate` gave, and `length` the iterations that a chain is expected to do."""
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
            spent = sum(_seconds_to_reach(chain, until) for chain in self._chains)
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
        """The sampler's standing as of the last `note_progress`."""
        records, settings = self._records, self.plan.settings
        run = RunRecord.unnamed(settings, sampling_seconds=self._recorded_seconds, chains=records)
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
            flips=np.sum([record.total(FLIPS) for record in records], axis=0),
            counts_visits=not (records[0].pip_sums % 1).any(),  # Conditional PIPs would not sum to whole numbers.
        )


@dataclass(frozen=True)
class RaceSnapshot:
    """A race's status and standings at one moment."""

    status: Literal["preparing", "running", "finished", "stopped", "failed"]
    message: str
    progress: float = 0.0
    standings: Standings | None = None
    place: int | None = None  # in the queue, while it waits

    @property
    def active(self) -> bool:
        return self.status in SAMPLING


class Race(Job):
    """A race on a background thread, which starts at once. The samplers alternate, so they get the same machine.

    Parameters
    ----------
    samplers
        Names from the registry, or `Entrant`s.
    settings
        The priors, `chains`, `start`, `seed` and `burn_in` (by default about the first tenth) of every sampler.
    seconds, iterations
        One of: CPU seconds a sampler, over all its chains (2 by default); or iterations a chain. Both count burn-in.
    patience
        End the race when nobody has asked for a `snapshot` for this many seconds.
    queue
        Where to queue for the processor, on a computer that is shared. `line` is its released name.
    """

    def __init__(
        self,
        dataset: Dataset,
        samplers: Sequence[str | Entrant],
        settings: Settings | None = None,
        *,
        seconds: float | None = None,
        iterations: int | None = None,
        patience: float | None = None,
        queue: VisitorQueue | None = None,
        line: VisitorQueue | None = None,
    ) -> None:
        settings = settings or Settings()
        checked_integer("chains", settings.chains, 2, MAX_CHAINS)
        self.dataset = dataset
        self.settings = replace(settings, seed=secrets.randbelow(10**9) if settings.seed is None else settings.seed)
        self._problem = Problem(dataset, self.settings)
        self.entrants = _checked_entrants(self._problem, samplers)
        self.seconds, self.iterations = _checked_length(seconds, iterations, len(self.entrants), settings.burn_in)
        self._patience = math.inf if patience is None else checked_number("patience", patience, 0)
        self._watched = time.monotonic()
        self._reason_to_stop = "The race was stopped."
        self._timed: list[_TimedChains] = []
        self._snapshot = RaceSnapshot("preparing", "Preparing the data.")
        self._begin("bvs-race", queue or line)

    def snapshot(self) -> RaceSnapshot:
        """The race as it stands. Unlike `active`, asking counts as watching."""
        self._watched = time.monotonic()
        if place := self.place:
            return replace(self._snapshot, message=describe_place(place), place=place)
        if self._stop.is_set() and self._snapshot.status == "preparing":
            return replace(self._snapshot, message="Stopping as soon as this sampler has been compiled.")
        return self._snapshot

    def wait(self) -> Standings:
        """The final standings, which are those of the last round that every sampler completed. Ctrl-C stops it."""
        self._patience = math.inf
        self._join(None)
        if self._error or self._snapshot.standings is None:
            raise RunError(self._snapshot.message) from self._error
        return self._snapshot.standings

    def _interrupted(self) -> bool:
        # Python waits for this thread before it exits, and by then nobody is watching.
        if time.monotonic() - self._watched > self._patience or not threading.main_thread().is_alive():
            self._reason_to_stop = "The race ended early because nobody was watching it."
            self.stop()
        elif self.iterations and sum(chains.seconds for chains in self._timed) > MAX_SECONDS:
            self._reason_to_stop = f"The race reached its limit of {MAX_SECONDS:g} CPU seconds."
            self.stop()
        return self._stop.is_set()

    def _must_end(self) -> bool:
        """Whether to end. It is asked between slices of sampling, which is also when the race gives way to others."""
        return not self._ticket.hold(self._interrupted)

    def _work(self) -> None:
        problem = self._problem
        try:
            finished = self._precompile(problem) and self._run(problem.exact_pips if problem.enumerable else None)
        finally:
            del self._problem, self._timed  # A race that has ended is kept, and these hold the large arrays.
        if finished:
            each = f"{self.iterations:,} iterations a chain" if self.iterations else f"{self.seconds:g} s of CPU time"
            self._snapshot = replace(self._snapshot, status="finished", message=f"Each sampler has had {each}.")
        else:
            self._snapshot = replace(self._snapshot, status="stopped", message=self._reason_to_stop)

    def _failed(self, reason: str) -> None:
        self._snapshot = replace(self._snapshot, status="failed", message=f"The race failed. {reason}")

    def _precompile(self, problem: Problem) -> bool:
        for number, entrant in enumerate(self.entrants, start=1):
            if self._must_end():
                return False
            self._snapshot = RaceSnapshot(
                "preparing",
                f"Getting {entrant.label} ready ({number} of {len(self.entrants)}). On first use a sampler is "
                "compiled, which can take a minute and is not timed.",
            )
            rate = _trial_rate(problem, entrant)
            length = self.iterations or rate * (self.seconds or 0) / self.settings.chains
            burn_in = int(_BURN_IN_SHARE * length) if self.settings.burn_in is None else self.settings.burn_in
            self._timed.append(_TimedChains(entrant.label, problem.plan(entrant, burn_in=burn_in), rate, length))
        return True

    def _run(self, exact: Floats | None) -> bool:
        self._snapshot = RaceSnapshot("running", "The samplers are running, one after another.")
        publishing, done = Throttle(_PUBLISH_SECONDS), 0
        for number in range(1, _ROUNDS + 1):
            # Rounds start short, because estimates move most just after burn-in.
            share = _BURN_IN_SHARE + (1 - _BURN_IN_SHARE) * (number / _ROUNDS) ** 1.5
            iteration = round(share * self.iterations) if self.iterations else math.inf
            seconds = share * self.seconds if self.seconds else math.inf
            if not all(chains.advance(iteration, seconds, self._must_end) for chains in self._timed):
                break
            for chains in self._timed:
                chains.note_progress(exact)
            done = number
            if publishing.due:
                with publishing:
                    self._publish(share, exact)
        if done:
            self._publish(1.0 if done == _ROUNDS else self._snapshot.progress, exact)
        return done == _ROUNDS

    def _publish(self, progress: float, exact: Floats | None) -> None:
        standings = Standings(self.dataset.names, {chains.label: chains.standing() for chains in self._timed}, exact)
        self._snapshot = replace(self._snapshot, progress=progress, standings=standings)


def _checked_entrants(problem: Problem, samplers: Sequence[str | Entrant]) -> tuple[Entrant, ...]:
    given = [samplers] if isinstance(samplers, str | Entrant) else samplers
    entrants = tuple(one if isinstance(one, Entrant) else Entrant(one) for one in given)
    if not 1 <= len(entrants) <= _MAX_ENTRANTS:
        raise InputError(f"A race takes from 1 to {_MAX_ENTRANTS} samplers, but {len(entrants)} were chosen.")
    labels = [entrant.label for entrant in entrants]
    for entrant in entrants:
        if problem.check(entrant).sampler.exact:
            raise InputError("Enumeration does not race: its answer is shown beside the samplers'. Leave it out.")
        if labels.count(entrant.label) > 1:
            raise InputError(f"{entrant.label} is entered twice. Give each Entrant its own label.")
    return entrants


def _checked_length(
    seconds: float | None, iterations: int | None, entrants: int, burn_in: int | None
) -> tuple[float | None, int | None]:
    if iterations is not None:
        if seconds is not None:
            raise InputError("Give seconds (equal time) or iterations (equal iterations), not both.")
        return None, checked_integer(
            "iterations", iterations, max(FEWEST_ITERATIONS, (burn_in or 0) + 1), MAX_ITERATIONS
        )
    seconds = DEFAULT_SECONDS if seconds is None else seconds
    return checked_number("seconds", seconds, 0.05, MAX_SECONDS / entrants, closed=True), None


def race(
    dataset: Dataset,
    samplers: Sequence[str | Entrant],
    settings: Settings | None = None,
    *,
    seconds: float | None = None,
    iterations: int | None = None,
) -> Standings:
    """Run a `Race` to its end."""
    return Race(dataset, samplers, settings, seconds=seconds, iterations=iterations).wait()
