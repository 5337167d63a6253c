"""A sweep in the background: the handle that controls it, and the thread that drives it."""

import logging
import math
import threading
import time
from contextlib import closing
from dataclasses import replace
from typing import Any

from bvs_engine.analysis.result import Result
from bvs_engine.errors import InputError, RunError, StoreError
from bvs_engine.runs.ensemble import InterpreterExiting
from bvs_engine.runs.record import Status
from bvs_engine.runs.throttle import Throttle
from bvs_engine.sensitivity.grid import Grid, GridRequest
from bvs_engine.sensitivity.priors import PriorDials
from bvs_engine.sensitivity.record import Estimates, SweepRecord
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.sensitivity.sampling import Sampling
from bvs_engine.sensitivity.storage import SweepFolder
from bvs_engine.settings import DEFAULT_MAX_SECONDS, Settings

_SAVE_SECONDS = 5.0
_BYTES_A_CHAIN_AND_COVARIATE = 800
_MOST_BYTES = 8 * 2**30

_log = logging.getLogger(__name__)


def _check_memory(run: Result, grid: Grid) -> None:
    """Every cell keeps its chains until the end, since any of them may have to go on."""
    a_cell = run.settings.chains * run.dataset.p * _BYTES_A_CHAIN_AND_COVARIATE
    if a_cell * len(grid.priors) > _MOST_BYTES:
        raise InputError(
            f"With {run.dataset.p:,} covariates, {len(grid.priors)} cells would take about "
            f"{a_cell * len(grid.priors) / 2**30:.0f} GiB. Use at most {_MOST_BYTES // a_cell} cells, or fewer chains."
        )


class Sweep:
    """It starts as soon as it is made. It is stored in the run's folder, if any, in place of an earlier sweep."""

    def __init__(
        self,
        run: Result,
        request: GridRequest,
        *,
        target_mcse: float | None = None,
        iterations: int | None = None,
        max_seconds: float | None = None,
    ) -> None:
        grid = request.around(PriorDials(run.plan.model))
        _check_memory(run, grid)
        target = run.settings.target_mcse if target_mcse is None else target_mcse
        limits = Settings(target_mcse=target, iterations=iterations, max_seconds=max_seconds)
        self._iterations = limits.iterations
        self._max_seconds = limits.max_seconds or (math.inf if limits.iterations else DEFAULT_MAX_SECONDS)
        self._run = run
        self._store = SweepFolder(run.folder) if run.folder else None
        self._stop, self._ended = threading.Event(), threading.Event()
        self._error: Exception | None = None
        self._began = time.monotonic()
        blank = Estimates.blank(len(grid.priors), run.dataset.p)
        self._snapshot = SweepResult(run, SweepRecord(grid, limits.target_mcse, blank))
        if self._store:
            self._store.lock.claim()
        threading.Thread(target=self._drive, name="bvs-sweep", daemon=False).start()

    @property
    def active(self) -> bool:
        return not self._ended.is_set()

    def snapshot(self) -> SweepResult:
        """The cells so far; at first, none."""
        return self._snapshot

    @property
    def progress(self) -> float:
        """A third for the first look at every cell, and the rest for their convergence."""
        found = self._snapshot.record.estimates
        return ((found.iterations > 0).sum() + 2 * found.problems.count("")) / (3 * len(found.problems))

    def stop(self) -> None:
        """Ask it to end after the current block, keeping the cells so far. Returns at once."""
        self._stop.set()

    def wait(self, timeout: float | None = None) -> SweepResult:
        """Block until the sweep ends. Ctrl-C stops it and keeps the cells so far."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        try:
            while not self._ended.wait(0.2):  # In short waits, because Windows delivers Ctrl-C between them.
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"The sweep is still going after {timeout:g} seconds.")
        except KeyboardInterrupt:
            self.stop()
            raise
        if isinstance(self._error, StoreError):
            raise self._error
        if self._error or not len(self._snapshot.sampled):
            raise RunError(self._snapshot.record.message) from self._error
        return self._snapshot

    def _halted(self) -> bool:
        return self._stop.is_set() or time.monotonic() - self._began >= self._max_seconds

    def _update(self, record: SweepRecord, **changes: Any) -> None:
        self._snapshot = SweepResult(self._run, replace(record, seconds=time.monotonic() - self._began, **changes))

    def _drive(self) -> None:
        try:
            status, message = self._sample()
            if not len(self._snapshot.sampled):
                message += " No prior had been sampled by then."
            self._update(self._snapshot.record, status=status, message=message)
            if self._store and len(self._snapshot.sampled):
                self._store.write(self._snapshot.record, self._snapshot.csv())
        except Exception as error:
            _log.debug("A sweep failed", exc_info=error)
            self._error = error
            reason = "The computer ran out of memory." if isinstance(error, MemoryError) else str(error)
            self._update(self._snapshot.record, status="failed", message=f"The sweep failed. {reason}")
        finally:
            if self._store:
                self._store.lock.release()
            self._ended.set()

    def _sample(self) -> tuple[Status, str]:
        save = Throttle(_SAVE_SECONDS)
        with closing(Sampling(self._run, self._snapshot.record, self._iterations, self._halted)) as sampling:
            try:
                for record in sampling.records():
                    self._update(record, status="running")
                    if self._store and save.due and self._snapshot.record.seconds > _SAVE_SECONDS:
                        with save:
                            self._store.write(self._snapshot.record)
            except InterpreterExiting:
                return "interrupted", "The sweep was cut short."
        if sampling.complete:
            return "finished", "The sweep is complete."
        if self._stop.is_set():
            return "stopped", "The sweep was stopped."
        return "finished", f"The time limit of {self._max_seconds:g} seconds was reached."
