"""Samplers side by side on one posterior, at equal CPU time or equal iterations."""

import logging
import math
import secrets
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bvs_engine.arrays import Floats
from bvs_engine.chains.record import SAMPLING
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError, RunError
from bvs_engine.execution.background import explain
from bvs_engine.execution.throttle import Throttle
from bvs_engine.execution.turns import Line, Turn
from bvs_engine.settings import Settings, checked_integer, checked_number
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.lanes import Lane, trial_rate
from bvs_engine.teaching.problem import Problem
from bvs_engine.teaching.standings import Standings

DEFAULT_SECONDS = 2.0
MAX_SECONDS = 600.0
FEWEST_ITERATIONS, MAX_ITERATIONS = 100, 10**8
MAX_CHAINS = 32
_MAX_ENTRANTS = 16
_BURN_IN_SHARE = 0.1
_ROUNDS = 60
_PUBLISH_SECONDS = 0.5

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RaceSnapshot:
    status: Literal["preparing", "running", "finished", "stopped", "failed"]
    message: str
    progress: float = 0.0
    standings: Standings | None = None
    place: int | None = None  # in the queue, while it waits

    @property
    def active(self) -> bool:
        return self.status in SAMPLING


class Race:
    """A race on a background thread, which starts at once. The samplers take turns, so they get the same machine.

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
    line
        Where to queue for the processor, on a computer that is shared.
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
        line: Line | None = None,
    ) -> None:
        settings = settings or Settings()
        checked_integer("chains", settings.chains, 2, MAX_CHAINS)
        self.dataset = dataset
        self.settings = replace(settings, seed=secrets.randbelow(10**9) if settings.seed is None else settings.seed)
        problem = Problem(dataset, self.settings)
        self.entrants = _checked_entrants(problem, samplers)
        self.seconds, self.iterations = _checked_length(seconds, iterations, len(self.entrants), settings.burn_in)
        self._patience = math.inf if patience is None else checked_number("patience", patience, 0)
        self._watched = time.monotonic()
        self._reason_to_stop = ""
        self._lanes: list[Lane] = []
        self._snapshot = RaceSnapshot("preparing", "Preparing the data.")
        self._turn = Turn(line)
        self._thread = threading.Thread(target=self._drive, args=(problem,), name="bvs-race", daemon=True)
        self._thread.start()

    @property
    def active(self) -> bool:
        """Unlike `snapshot`, asking does not count as watching."""
        return self._snapshot.active

    def snapshot(self) -> RaceSnapshot:
        self._watched = time.monotonic()
        if place := self._turn.place:
            return replace(self._snapshot, message=self._turn.message, place=place)
        if self._reason_to_stop and self._snapshot.status == "preparing":
            return replace(self._snapshot, message="Stopping as soon as this sampler has been compiled.")
        return self._snapshot

    def stop(self) -> None:
        """End the race. Its standings are those of the last round that every sampler completed."""
        self._reason_to_stop = self._reason_to_stop or "The race was stopped."

    def wait(self) -> Standings:
        """The final standings. Interrupting the wait stops the race."""
        try:
            while self.snapshot().active:
                self._thread.join(0.05)
        finally:
            self.stop()
        if self._snapshot.status == "failed" or self._snapshot.standings is None:
            raise RunError(self._snapshot.message)
        return self._snapshot.standings

    def _interrupted(self) -> bool:
        if time.monotonic() - self._watched > self._patience:
            self._reason_to_stop = self._reason_to_stop or "The race ended early because nobody was watching it."
        elif self.iterations and sum(lane.seconds for lane in self._lanes) > MAX_SECONDS:
            self._reason_to_stop = f"The race reached its limit of {MAX_SECONDS:g} CPU seconds."
        return bool(self._reason_to_stop)

    def _must_end(self) -> bool:
        """Asked between slices of sampling, which is also when the race gives way to other jobs."""
        return not self._turn.hold(self._interrupted)

    def _drive(self, problem: Problem) -> None:
        try:
            finished = self._line_up(problem) and self._run(problem.exact_pips if problem.enumerable else None)
            if finished:
                each = (
                    f"{self.iterations:,} iterations a chain" if self.iterations else f"{self.seconds:g} s of CPU time"
                )
                self._snapshot = replace(self._snapshot, status="finished", message=f"Each sampler has had {each}.")
            else:
                self._snapshot = replace(self._snapshot, status="stopped", message=self._reason_to_stop)
        except Exception as error:
            _log.exception("A race failed")
            self._snapshot = replace(self._snapshot, status="failed", message=f"The race failed. {explain(error)}")
        finally:
            self._turn.leave()
            self._lanes = []

    def _line_up(self, problem: Problem) -> bool:
        for number, entrant in enumerate(self.entrants, start=1):
            if self._must_end():
                return False
            self._snapshot = RaceSnapshot(
                "preparing",
                f"Getting {entrant.label} ready ({number} of {len(self.entrants)}). On first use a sampler is "
                "compiled, which can take a minute and is not timed.",
            )
            rate = trial_rate(problem, entrant)
            length = self.iterations or rate * (self.seconds or 0) / self.settings.chains
            burn_in = int(_BURN_IN_SHARE * length) if self.settings.burn_in is None else self.settings.burn_in
            self._lanes.append(Lane(entrant.label, problem.plan(entrant, burn_in=burn_in), rate, length))
        return True

    def _run(self, exact: Floats | None) -> bool:
        self._snapshot = RaceSnapshot("running", "The samplers are taking turns.")
        publishing, done = Throttle(_PUBLISH_SECONDS), 0
        for turn in range(1, _ROUNDS + 1):
            # Rounds start short, because estimates move most just after burn-in.
            share = _BURN_IN_SHARE + (1 - _BURN_IN_SHARE) * (turn / _ROUNDS) ** 1.5
            iteration = round(share * self.iterations) if self.iterations else math.inf
            seconds = share * self.seconds if self.seconds else math.inf
            if not all(lane.advance(iteration, seconds, self._must_end) for lane in self._lanes):
                break
            for lane in self._lanes:
                lane.note_progress(exact)
            done = turn
            if publishing.due:
                with publishing:
                    self._publish(share, exact)
        if done:
            self._publish(1.0 if done == _ROUNDS else self._snapshot.progress, exact)
        return done == _ROUNDS

    def _publish(self, progress: float, exact: Floats | None) -> None:
        standings = Standings(self.dataset.names, {lane.label: lane.standing() for lane in self._lanes}, exact)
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
