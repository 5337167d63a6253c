"""A sweep in the background: the handle that controls it, and the thread that drives it."""

import math
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from bvs_engine.analysis.result import Result
from bvs_engine.chains.plan import make_plan
from bvs_engine.chains.record import Status
from bvs_engine.errors import ClusterError, InputError, InterpreterExiting, RunError, StoreError
from bvs_engine.execution.background import Job, Throttle
from bvs_engine.execution.queue import VisitorQueue, describe_place
from bvs_engine.execution.run import SAVE_SECONDS
from bvs_engine.execution.sites import site_of
from bvs_engine.sensitivity.checkpoint import Checkpoint
from bvs_engine.sensitivity.forecast import expected_seconds, roughly
from bvs_engine.sensitivity.grid import Grid, GridRequest
from bvs_engine.sensitivity.priors import LEARNED, Prior, PriorAxes
from bvs_engine.sensitivity.record import Estimates, SweepRecord
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.sensitivity.sampling import Sampling
from bvs_engine.sensitivity.storage import SweepFolder
from bvs_engine.settings import DEFAULT_MAX_SECONDS, Settings

_BYTES_A_CHAIN_AND_COVARIATE = 800
_MOST_BYTES = 8 * 2**30


def _check_memory(run: Result, grid: Grid) -> None:
    """Every cell keeps its chains until the end, since any of them may have to go on."""
    a_cell = run.settings.chains * run.dataset.p * _BYTES_A_CHAIN_AND_COVARIATE
    if a_cell * len(grid.priors) > _MOST_BYTES:
        raise InputError(
            f"With {run.dataset.p:,} covariates, {len(grid.priors)} cells would take about "
            f"{a_cell * len(grid.priors) / 2**30:.0f} GiB. Use at most {_MOST_BYTES // a_cell} cells, or fewer chains."
        )


class Sweep(Job):
    """It starts as soon as it is made. With `store` it goes in the run's folder, if any, in place of an earlier sweep.

    Without a `scheduler` it samples where `run` just did. Waiting in a `queue` does not count towards its time limit.
    """

    def __init__(
        self,
        run: Result,
        request: GridRequest | Checkpoint,
        *,
        target_mcse: float | None = None,
        iterations: int | None = None,
        max_seconds: float | None = None,
        scheduler: str | None = None,
        queue: VisitorQueue | None = None,
        store: bool = True,
    ) -> None:
        target = run.settings.target_mcse if target_mcse is None else target_mcse
        limits = Settings(target_mcse=target, iterations=iterations, max_seconds=max_seconds)
        if isinstance(request, GridRequest):
            request = Checkpoint(request.around(PriorAxes.around(run)), limits.target_mcse, limits.iterations)
        _check_memory(run, request.grid)
        self._begun = request
        self._max_seconds = limits.max_seconds or (math.inf if request.iterations else DEFAULT_MAX_SECONDS)
        self._run = run
        axes = PriorAxes(run.plan.model)
        # Cells that fix a τ which the run learned belong to another model.
        settings = (
            axes.settings_at(Prior(axes.own.h, request.grid.scale[0])) if axes.own.scale == LEARNED else run.settings
        )
        self._settings = settings if scheduler is None else replace(settings, scheduler=scheduler)
        self._store = SweepFolder(run.folder) if run.folder and store else None
        self._expected = expected_seconds(run, request.grid, request.target_mcse, request.iterations)
        self._planned = 0.0  # the seconds from the start by which the sampling now planned should end
        self._began, self._queueing = time.monotonic(), threading.Lock()
        blank = Estimates.blank(len(request.grid.priors), run.dataset.p)
        self._snapshot = SweepResult(run, SweepRecord(request.grid, request.target_mcse, blank))
        with ExitStack() as claims:
            if self._store:
                claims.enter_context(self._store.lock.claimed())
            self._begin("bvs-sweep", queue, claims)

    @classmethod
    def resume(
        cls,
        run: Result,
        *,
        max_seconds: float | None = None,
        scheduler: str | None = None,
        queue: VisitorQueue | None = None,
    ) -> "Sweep":
        """Carry on the run's stored sweep, which was stopped, killed or out of time, with a fresh time limit."""
        if run.folder is None:
            raise InputError("Only the sweep of a stored run can be carried on.")
        checkpoint = SweepFolder(run.folder).read_checkpoint(run.settings.chains)
        return cls(run, checkpoint, max_seconds=max_seconds, scheduler=scheduler, queue=queue)

    def snapshot(self) -> SweepResult:
        """The cells so far; at first, none."""
        snapshot, waiting = self._snapshot, describe_place(self.place)
        return SweepResult(self._run, replace(snapshot.record, message=waiting)) if waiting else snapshot

    @property
    def progress(self) -> float:
        """A third for the first look at every cell, and the rest for their convergence."""
        found = self._snapshot.record.estimates
        return (found.sampled.sum() + 2 * found.problems.count("")) / (3 * len(found.problems))

    @property
    def outlook(self) -> str:
        """How long it should take, in a sentence."""
        elapsed = time.monotonic() - self._began
        if max(elapsed, self._planned) <= self._expected < self._max_seconds:
            return f"It should take about {roughly(self._expected)} in all."
        limit = f" It stops after {self._max_seconds:g} seconds." if math.isfinite(self._max_seconds) else ""
        if self._expected >= self._max_seconds:
            return f"It may need about {roughly(self._expected)}.{limit}"
        more = f", and needs {roughly(self._planned - elapsed)} more at least" if self._planned > elapsed else ""
        return f"It is taking longer than the {roughly(self._expected)} expected{more}.{limit}"

    def wait(self, timeout: float | None = None) -> SweepResult:
        """Block until the sweep ends. Ctrl-C stops it and keeps the cells so far."""
        self._join(timeout)
        if isinstance(self._error, StoreError | ClusterError):
            raise self._error
        if self._error or not len(self._snapshot.sampled):
            raise RunError(self._snapshot.record.message) from self._error
        return self._snapshot

    def _halted(self, *, timed: bool = True) -> bool:
        with self._queueing:  # Several cells may be sampling.
            asked = time.monotonic()
            going = self._ticket.hold(self._stop.is_set)
            self._began += time.monotonic() - asked
            return not going or (timed and time.monotonic() - self._began >= self._max_seconds)

    def _update(self, record: SweepRecord, **changes: Any) -> None:
        self._snapshot = SweepResult(self._run, replace(record, seconds=time.monotonic() - self._began, **changes))

    def _failed(self, reason: str) -> None:
        self._update(self._snapshot.record, status="failed", message=f"The sweep failed. {reason}")

    def _work(self) -> None:
        if self._halted():
            self._conclude(*self._ending(complete=False))
            return
        # A plan of its own, so that the large arrays are freed when sampling ends.
        plan = make_plan(self._run.dataset, self._settings)

        def halted() -> bool:
            # The limit waits for the first cell, whose burn-in is no longer than one that the run got through.
            return self._halted(timed=sampling.has_results or self._run.warming_up)

        with site_of(plan) as site:
            sampling = Sampling(site, plan, self._run, self._snapshot.record, self._begun, halted)
            del self._begun
            try:
                with closing(sampling):
                    self._sample(sampling)
            except InterpreterExiting:
                self._conclude("interrupted", "The sweep was cut short.")

    def _sample(self, sampling: Sampling) -> None:
        save = Throttle(SAVE_SECONDS, time.perf_counter)
        for record in sampling.records():
            self._update(record, status="running")
            self._planned = self._snapshot.record.seconds + sampling.seconds_planned
            if self._store and save.due and self._snapshot.record.seconds > SAVE_SECONDS and not record.draws:
                with save:
                    self._store.write(self._snapshot.record, None, sampling.checkpoint())
        self._conclude(*self._ending(complete=sampling.complete))
        if self._store and len(self._snapshot.sampled):
            checkpoint = None if sampling.complete else sampling.checkpoint()
            self._store.write(self._snapshot.record, self._snapshot.csv(), checkpoint)

    def _ending(self, *, complete: bool) -> tuple[Status, str]:
        if complete:
            return "finished", "The sweep is complete."
        if self._stop.is_set():
            return "stopped", "The sweep was stopped."
        return "finished", f"The time limit of {self._max_seconds:g} seconds was reached."

    def _conclude(self, status: Status, message: str) -> None:
        if not len(self._snapshot.sampled):
            message += " No prior had been sampled by then."
        self._update(self._snapshot.record, status=status, message=message)
