"""Many independent fits on one set of data, each whole on this computer or on one worker of a cluster."""

import contextlib
import os
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Any, Protocol

from bvs_engine.analysis.result import Result
from bvs_engine.chains.ensemble import submitted
from bvs_engine.dataset import Dataset
from bvs_engine.errors import ClusterError, RunError
from bvs_engine.execution.cluster import Slot, WorkerCache, connected
from bvs_engine.execution.queue import Ticket
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings

_STEP_SECONDS = 0.5


class Task(Protocol):
    """One fit to be done. It is pickled to a worker, and so is what its function returns."""

    def prepare(self, data: Any) -> tuple[Dataset, Callable[[Result], Any]]:
        """The dataset to fit, and the function that takes from the result all that is wanted."""


@dataclass(frozen=True)
class _UnderWay:
    progress: float


class _Fit:
    def __init__(self, data: Any, task: Task, settings: dict[str, Any]) -> None:
        dataset, self.conclude = task.prepare(data)
        whole = data if isinstance(data, Dataset) else dataset
        lost = {*whole.names, *whole.forced_names, *whole.left_out} - set(dataset.names)
        self.run = Run.start(dataset, _without(Settings(**settings), lost))
        # A client that vanishes takes its cache with it, and must not leave the run sampling.
        weakref.finalize(self, self.run.stop)


def _without(settings: Settings, lost: Collection[str]) -> Settings:
    """The settings without the covariates that a fit has lost."""
    if isinstance(settings.h, Mapping):
        settings = replace(settings, h={name: h for name, h in settings.h.items() if name not in lost} or None)
    if not isinstance(settings.start, str):
        settings = replace(settings, start=tuple(name for name in settings.start if name not in lost) or "empty")
    return settings


def _step(cache: WorkerCache, job: str, number: int, task: Task, settings: dict[str, Any]) -> Any:
    """Advance a fit briefly, so that the client hears of progress and can halt it. A new worker starts it afresh."""
    kept = cache.kept(job)
    fit = kept.pop(number, None) or _Fit(cache.data, task, settings)
    if fit.run.snapshot().status == "paused":
        fit.run.resume()
    try:
        result = fit.run.wait(_STEP_SECONDS)
    except TimeoutError:
        kept[number] = fit
        return _UnderWay(fit.run.snapshot().progress)
    if result.record.status != "finished":
        raise RunError("The fit was cut short.")
    return fit.conclude(result)


def _pause(cache: WorkerCache, job: str, number: int) -> None:
    if fit := cache.kept(job).get(number):
        fit.run.pause()


class _LocalSlot:
    def __init__(self, cache: WorkerCache) -> None:
        self._cache = cache

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(self._cache, *arguments)

    def free(self) -> None:
        pass


_AnySlot = Slot | _LocalSlot


class ParallelFits:
    """Fits that run in parallel. Each is what `Run.start` gives with these settings, wherever and whenever it runs."""

    def __init__(self, data: Any, tasks: Sequence[Task], settings: Settings) -> None:
        self._data, self._tasks, self._settings = data, tasks, settings
        self._job = uuid.uuid4().hex
        self._shares: dict[int, float] = {}

    @property
    def under_way(self) -> float:
        """The progress of the fits that have not ended, in fits."""
        return sum(self._shares.copy().values())

    def outcomes(self, ticket: Ticket, halted: Callable[[], object]) -> Generator[tuple[int, Any], None, None]:
        """Each task's number as it ends, with its value or else its exception. An unusable cluster raises."""
        if not self._tasks or not ticket.hold(halted):
            return
        with self._open_slots() as (new_slot, width, threads), ThreadPoolExecutor(width, "bvs-fit") as pool:
            settings = replace(self._settings, scheduler=None, threads=threads).to_dict()
            waiting, slots = deque(range(len(self._tasks))), dict[int, _AnySlot]()
            steps: dict[Future[Any], int] = {}
            try:
                while waiting or slots:
                    if not halted() and not ticket.overdue():
                        while waiting and len(slots) < width:
                            slots[waiting.popleft()] = new_slot()
                        for number in sorted(slots.keys() - steps.values()):
                            arguments = self._job, number, self._tasks[number], settings
                            steps[submitted(pool, slots[number].call, _step, *arguments)] = number
                    if steps:
                        yield from self._ended(steps, slots)
                        continue
                    for number, slot in slots.items():
                        slot.call(_pause, self._job, number)
                    if not ticket.hold(halted):
                        return
            finally:
                wait(steps)
                for slot in slots.values():
                    slot.free()

    def _ended(self, steps: dict[Future[Any], int], slots: dict[int, _AnySlot]) -> Iterator[tuple[int, Any]]:
        for step in wait(steps, return_when=FIRST_COMPLETED).done:
            number, outcome = steps.pop(step), step.exception() or step.result()
            if isinstance(outcome, ClusterError):
                raise outcome
            if isinstance(outcome, _UnderWay):
                self._shares[number] = outcome.progress
            else:
                self._shares.pop(number, None)
                slots.pop(number).free()
                yield number, outcome

    @contextlib.contextmanager
    def _open_slots(self) -> Iterator[tuple[Callable[[], _AnySlot], int, int]]:
        """How to get a slot, how many fits run at once, and on how many threads each."""
        settings = self._settings
        if settings.scheduler is None:
            cache, total = WorkerCache(self._data), settings.threads or os.cpu_count() or 1
            threads = min(settings.chains, total)
            try:
                yield (lambda: _LocalSlot(cache)), total // threads, threads
            finally:
                cache.forget(self._job)
            return
        with connected(settings.scheduler, self._data) as cluster:
            offered = cluster.workers().values()
            spare = max(sum(offered) // len(self._tasks), 1)
            threads = min(spare, settings.threads or spare, settings.chains, *offered)
            try:
                yield (lambda: Slot(cluster)), sum(each // threads for each in offered), threads
            finally:
                cluster.forget(self._job)
