"""A screen in the background."""

import contextlib
import logging
import secrets
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bvs_engine.chains.record import Status
from bvs_engine.chains.threads import InterpreterExiting
from bvs_engine.data.choices import Choices
from bvs_engine.data.findings import Findings
from bvs_engine.data.rows import Samples
from bvs_engine.data.table import Table
from bvs_engine.errors import InputError, RunError
from bvs_engine.execution.background import Job, explain
from bvs_engine.execution.cluster import check_cluster
from bvs_engine.execution.fits import Fits
from bvs_engine.execution.turns import Line
from bvs_engine.screening.responses import ResponseFit, ScreenData
from bvs_engine.screening.result import FitRecord, ScreenResult
from bvs_engine.screening.storage import ScreenFolder
from bvs_engine.settings import Settings, checked_number
from bvs_engine.wording import quoted

MIN_PIP = 0.1

_log = logging.getLogger(__name__)


class Screen(Job):
    """It starts as soon as it is made. `choices.response` is ignored.

    A `folder` that holds the same screen, stopped or killed, is carried on.
    """

    def __init__(
        self,
        x: Table,
        y: Table | None,
        choices: Choices,
        responses: Sequence[str],
        settings: Settings,
        *,
        min_pip: float = MIN_PIP,
        folder: Path | None = None,
        line: Line | None = None,
    ) -> None:
        if not responses:
            raise InputError("A screen needs at least one response.")
        data = ScreenData(x, y, choices, tuple(dict.fromkeys(responses)))
        min_pip = checked_number("min_pip", min_pip, 0, 1, closed=True)
        # What is wrong here is wrong for every response.
        Samples(x, y, data.choices_for(responses[0]), Findings()).check_names()
        if line is None:  # A page cannot wait for this, and hears of it from the snapshot.
            check_cluster(settings.scheduler, data)
        self._records = {name: FitRecord(name) for name in data.responses}
        self._seed = secrets.randbelow(10**9) if settings.seed is None else settings.seed
        self._store = ScreenFolder(folder) if folder else None
        self._state: tuple[Status, str] = "running", "Fitting each response."
        with contextlib.ExitStack() as claims:
            if self._store:
                claims.enter_context(self._store.lock.claimed())
                self._seed, done = self._store.begin(data, settings, min_pip, self._seed)
                self._records |= {record.response: record for record in done if record.response in self._records}
            self._tasks = [ResponseFit(name, min_pip) for name, record in self._records.items() if not record.fitted]
            self._fits = Fits(data, self._tasks, replace(settings, seed=self._seed))
            self._left = len(self._tasks)
            self._begin("bvs-screen", line, claims)

    @property
    def progress(self) -> float:
        return min(1 - (self._left - self._fits.under_way) / len(self._records), 1.0)

    def snapshot(self) -> ScreenResult:
        status, message = self._state
        if waiting := self._turn.message:
            status, message = "preparing", waiting
        return ScreenResult(list(self._records.values()), status, message, self._seed)

    def wait(self, timeout: float | None = None) -> ScreenResult:
        """Block until the screen ends. Ctrl-C stops it and keeps the fits so far."""
        self._join(timeout)
        if isinstance(self._error, InputError):
            raise self._error
        if self._error:
            raise RunError(self._state[1]) from self._error
        return self.snapshot()

    def _work(self) -> None:
        try:
            self._fit_each()
            self._state = ("stopped", "The screen was stopped.") if self._left else ("finished", "The screen is done.")
        except InterpreterExiting:
            self._state = "interrupted", "The screen was cut short."
        finally:
            if self._store:
                self._store.write_tables(self.snapshot())
        records = list(self._records.values())
        if all(record.status == "failed" for record in records):
            raise InputError(f"No response could be fitted. For {quoted(records[0].response)}: {records[0].problem}")

    def _fit_each(self) -> None:
        with contextlib.closing(self._fits.outcomes(self._turn, self._stop.is_set)) as outcomes:
            for number, outcome in outcomes:
                name = self._tasks[number].response
                if isinstance(outcome, Exception):
                    _log.debug("A screen's fit failed", exc_info=outcome)
                    outcome = FitRecord(name, "failed", explain(outcome))
                self._records[name] = outcome
                self._left -= 1
                if self._store and outcome.fitted:
                    self._store.add(outcome)

    def _failed(self, reason: str) -> None:
        self._state = "failed", reason
