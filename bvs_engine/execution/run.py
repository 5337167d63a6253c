"""A run in the background: the handle that controls it, and the thread that drives its chains."""

import contextlib
import math
import os
import threading
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from bvs_engine.analysis.result import Result, write_result
from bvs_engine.chains.backends import check_backend
from bvs_engine.chains.ensemble import AnyEnsemble, Pacer
from bvs_engine.chains.plan import Plan, as_asked, make_plan
from bvs_engine.chains.record import CUT_SHORT, SAMPLING, RunRecord, Status
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError, InterpreterExiting, RunError, StoreError
from bvs_engine.execution.background import Throttle, explain, kept_error, wait_until
from bvs_engine.execution.queue import Ticket, VisitorQueue, describe_place
from bvs_engine.execution.schedule import CHECKS_TO_PASS, burn_in_overdue, next_milestone, reason_to_finish, share_done
from bvs_engine.execution.sites import Site, site_of
from bvs_engine.memory import in_words
from bvs_engine.settings import Settings, checked_number
from bvs_engine.storage.folder import RunFolder

_Queue = VisitorQueue | None

SAVE_SECONDS = 5.0
_WARMING_UP = "Warming up: these first iterations will be discarded."
_MESSAGES: dict[Status, str] = {
    "preparing": "Preparing the data. The very first run also compiles the sampler, which takes up to half a minute.",
    "paused": "The chains are at rest until you resume.",
    "stopped": "The draws so far are kept.",
    "interrupted": CUT_SHORT,
}


def default_name(dataset: Dataset) -> str:
    return " in ".join(filter(None, [dataset.subject, dataset.source]))


@dataclass(frozen=True)
class Snapshot:
    """A run's status and result at one moment."""

    status: Status
    message: str
    result: Result | None  # None until the first block of iterations is done
    place: int | None = None  # in the queue, while the run waits for a slot

    @property
    def progress(self) -> float:
        if self.status == "finished":
            return 1.0
        return share_done(self.result.record, self.result.diagnostics.max_mcse) if self.result else 0.0


class Run:
    """The handle of one fit, which samples in the background and can be paused, stopped, resumed and extended.

    Its methods may be called from any thread and in any order.
    """

    # The driver thread lives only while chains sample: pausing ends it, and resuming starts another from the last
    # record, as for a run that is opened from disk. `line` is the released name of the argument `queue`.

    def __init__(
        self, plan: Plan, record: RunRecord, folder: RunFolder | None, queue: _Queue = None, *, line: _Queue = None
    ) -> None:
        self._plan, self._folder, self._queue = plan, folder, queue or line
        self._ticket = Ticket(None)
        self._scheduler = record.settings.scheduler
        self._unsaved = False
        self._changed = threading.Condition()
        self._halt: Status | None = None
        self._driving = False
        self._error: Exception | None = None
        self._record = record
        self._update()

    @classmethod
    def start(
        cls,
        dataset: Dataset,
        settings: Settings,
        folder: Path | None = None,
        name: str | None = None,
        *,
        queue: _Queue = None,
        line: _Queue = None,
    ) -> "Run":
        """Begin sampling and return at once. Without a folder the run is not stored; in a queue it waits for a slot."""
        plan = make_plan(dataset, settings)
        record = RunRecord(
            name or default_name(dataset), datetime.now(UTC), plan.settings, plan.reason, message=_MESSAGES["preparing"]
        )
        run = cls(plan, record, RunFolder(Path(folder)) if folder else None, queue or line)
        if run._folder is None:
            run._launch()
        else:
            with run._folder.created(dataset, defer_large=True):
                run._folder.write(record)
                run._launch()
        return run

    @classmethod
    def open(cls, folder: Path, *, queue: _Queue = None, line: _Queue = None) -> "Run":
        """A stored run, at rest."""
        stored = RunFolder(Path(folder))
        record = stored.read_record()
        return cls(make_plan(stored.read_dataset(), record.settings), record, stored, queue or line)

    @property
    def name(self) -> str:
        return self._record.name

    @property
    def folder(self) -> Path | None:
        return self._folder.path if self._folder else None

    @property
    def dataset(self) -> Dataset:
        return self._plan.model.dataset

    @property
    def settings(self) -> Settings:
        return self._record.settings

    @property
    def asked_settings(self) -> Settings:
        return as_asked(self._plan, self._record)

    @property
    def active(self) -> bool:
        return self._driving

    @property
    def unsaved(self) -> bool:
        """Whether the last save failed, so that this handle has more than the folder does."""
        return self._unsaved

    def snapshot(self) -> Snapshot:
        """The `status`, `message`, `progress` and `result` so far. It never waits."""
        snapshot, place = self._snapshot, self._ticket.place
        return snapshot if place is None else replace(snapshot, message=describe_place(place), place=place)

    def use_scheduler(self, address: str | None) -> None:
        """Choose the Dask cluster, or with None this computer, for when the run is next carried on."""
        self._scheduler = Settings(scheduler=address).scheduler

    def pause(self) -> None:
        """Halt after the current block. Once the chains are sampling, it returns when they are at rest."""
        self._halt_as("paused")

    def stop(self) -> None:
        """Halt after the current block and keep the draws. Unlike `pause`, it lets `wait` return."""
        self._halt_as("stopped")

    def resume(self) -> None:
        """Carry on a paused, stopped, interrupted or failed run."""
        with self._changed:
            if self._halt and self._record.status != "preparing":
                self._changed.wait_for(lambda: not self._driving)
            self._halt = None
            if not self._driving and self._record.status != "finished":
                self._launch()

    def run_longer(self, factor: float = 2.0) -> None:
        """Let a finished run go on to `factor` times its length. Any other run is resumed."""
        factor = checked_number("factor", factor, 1)
        with self._changed:
            record, settings = self._record, self._record.settings
            if record.status != "finished":
                self.resume()
                return
            self._changed.wait_for(lambda: not self._driving)
            precise = settings.iterations is None and record.checks_passed >= CHECKS_TO_PASS
            if precise or record.kept == settings.iterations:
                self._launch(iterations=math.ceil(record.kept * factor), max_seconds=None)
            else:
                self._launch(max_seconds=math.ceil(record.sampling_seconds * factor))

    def rename(self, name: str) -> None:
        if not name.strip():
            raise InputError("A run's name cannot be empty.")
        with self._changed:
            if self._folder:
                self._folder.amend_header(name=name.strip())
            self._update(name=name.strip())

    def wait(self, timeout: float | None = None) -> Result:
        """Block until the run finishes or is stopped. Ctrl-C stops it and keeps the draws."""
        with self._changed:
            at_end = partial(self._changed.wait_for, lambda: not self._driving and self._record.status != "paused")
            if not wait_until(at_end, timeout, self.stop):
                raise TimeoutError(f"The run is still {self._record.status} after {timeout:g} seconds.")
        snapshot = self._snapshot
        if isinstance(self._error, StoreError):
            raise self._error
        if snapshot.status == "failed" or snapshot.result is None:
            reason = snapshot.message if snapshot.status == "failed" else "The run ended before it sampled anything."
            raise RunError(reason) from self._error
        return snapshot.result

    def _update(self, **changes: Any) -> None:
        with self._changed:
            self._record = record = replace(self._record, **changes)
            self._snapshot = Snapshot(
                record.status, record.message, Result(self._plan, record, self.folder) if record.chains else None
            )
            self._changed.notify_all()

    def _halt_as(self, status: Status) -> None:
        with self._changed:
            if self._driving:
                self._halt = status
                self._changed.wait_for(lambda: not self._driving or self._record.status == "preparing")
            elif self._record.status == "paused" and status == "stopped":
                self._update(status=status, message=_MESSAGES[status])
                self._save()

    def _launch(self, **limits: Any) -> None:
        with self._changed, contextlib.ExitStack() as undo:
            settings = replace(self._record.settings, scheduler=self._scheduler, **limits)
            if settings.scheduler is None:
                check_backend(settings, resuming=bool(self._record.chains))
                self._plan.require_memory()
            self._ticket = undo.enter_context(Ticket(self._queue))
            if self._folder:
                undo.enter_context(self._folder.lock.claimed())
            self._driving, self._halt, self._error = True, None, None
            self._update(status="preparing", message=_MESSAGES["preparing"], settings=settings)
            threading.Thread(target=self._drive, args=(undo.pop_all(),), name="bvs-run", daemon=False).start()

    def _save(self) -> None:
        if self._folder:
            with self._changed, self._folder.lock.claimed():
                self._unsaved = True
                if result := self._snapshot.result:
                    write_result(result, self._folder, summary=self._record.status not in SAMPLING)
                else:
                    self._folder.write(self._record)
                self._unsaved = not self._folder.data_complete

    def _drive(self, claims: contextlib.ExitStack) -> None:
        while True:
            ending: tuple[Status, str] | None = None
            try:
                ending = self._sample_in_slot()
            except InterpreterExiting:
                ending = "interrupted", _MESSAGES["interrupted"]
            except Exception as error:
                ending = "failed", self._explain(error)
            # Under the lock, because until now a halt could be withdrawn.
            with self._changed:
                if ending is None and self._halt:
                    ending = self._halt, _MESSAGES[self._halt]
                if ending is not None:
                    self._end(*ending, claims)
                    return
                self._update(status="preparing", message=_MESSAGES["preparing"])

    def _end(self, status: Status, message: str, claims: contextlib.ExitStack) -> None:
        try:
            with claims:
                self._ticket.leave()
                self._update(status=status, message=message)
                self._save()
        except Exception as error:
            self._update(status="failed", message=self._explain(error))
        finally:
            self._driving = False
            self._changed.notify_all()

    def _explain(self, error: Exception) -> str:
        self._error = kept_error(error)
        kept = self._record.chains and not isinstance(error, InputError)
        return explain(error) + (" The draws up to that point are kept." if kept else "")

    def _sample_in_slot(self) -> tuple[Status, str] | None:
        """Sample until the run ends, which is returned, or until it is halted or must give way."""
        self._ready_folder()
        if not self._ticket.hold(lambda: self._halt):
            return None
        # A plan of its own, so that the large arrays are freed when sampling ends.
        plan = make_plan(self.dataset, self.settings)
        if plan.settings.scheduler is None:
            plan.require_memory()  # Other runs may have taken it meanwhile.
        with site_of(plan) as site:
            finished = self._sample_blocks(site, plan)
            if finished is None and burn_in_overdue(
                self._record, self._record.iteration, self._record.sampling_seconds
            ):
                self._shorten_burn_in()
                if not self._halt:
                    finished = self._sample_blocks(site, replace(plan, model=plan.model.with_priors(self.settings)))
        if finished is None:
            if not self._halt:
                self._save()
            return None
        # A run can be precise and still not be trusted.
        result = self._snapshot.result
        caveats, note = result.diagnostics.caveats if result else (), self._plan.backend_note
        return "finished", " ".join(filter(None, [finished, self._record.burn_in_note, *caveats, note]))

    def _shorten_burn_in(self) -> None:
        """End it one iteration from here, so that the chains leave it just as those of a repeat will."""
        record = self._record
        settings = replace(record.settings, burn_in=record.iteration + 1)
        self._plan = replace(make_plan(self.dataset, settings), backend_note=self._plan.backend_note)
        self._update(settings=settings, planned_burn_in=record.planned_burn_in or record.burn_in)

    def _ready_folder(self) -> None:
        if self._folder is None:
            return
        if not self._folder.data_complete:
            self._update(message=f"Storing the run's copy of the data ({in_words(self.dataset.X.nbytes)}).")
            self._folder.complete_data()
            self._update(message=_MESSAGES["preparing"])
        self._folder.check_data()
        with self._changed:
            self._folder.amend_header(status="preparing", message=self._record.message)

    def _sample_blocks(self, site: Site, plan: Plan) -> str | None:
        """Sample block by block, and return why the run is finished, if it is."""
        with contextlib.closing(site.open(plan, self._record)) as ensemble:
            return self._advance(site, ensemble)

    def _advance(self, site: Site, ensemble: AnyEnsemble) -> str | None:
        seconds, pacer, compiling = self._record.sampling_seconds, Pacer(site.block_seconds), True
        publish, save = site.publishing(), Throttle(SAVE_SECONDS, time.perf_counter)
        while not (finished := reason_to_finish(self._record, ensemble.iteration, seconds)) and not self._halt:
            if burn_in_overdue(self._record, ensemble.iteration, seconds):
                break
            milestone = next_milestone(self._record, ensemble.iteration)
            elapsed = pacer.advance(ensemble, milestone)
            seconds, compiling = seconds + (0 if compiling else elapsed), False
            check = ensemble.iteration == milestone > self._record.burn_in and self.settings.iterations is None
            if check or publish.due:
                with publish:
                    self._publish(ensemble, seconds, check=check)
                if save.due:
                    with save:
                        self._save()
            if self._ticket.overdue():
                finished = reason_to_finish(self._record, ensemble.iteration, seconds)
                break
        if ensemble.iteration > self._record.iteration:
            self._publish(ensemble, seconds, check=False)
        return finished

    def _publish(self, ensemble: AnyEnsemble, seconds: float, *, check: bool) -> None:
        record = ensemble.written_into(replace(self._record, sampling_seconds=seconds))
        passed = record.checks_passed
        if check:
            passed = 0 if Result(self._plan, record).diagnostics.shortfalls else passed + 1
        self._update(
            status="running",
            message=f"Sampling. {record.burn_in_note}".strip() if record.kept else _WARMING_UP,
            chains=record.chains,
            checkpoints=record.checkpoints,
            sampling_seconds=seconds,
            checks_passed=passed,
        )


def load(folder: str | os.PathLike[str]) -> Result:
    """Read the result of a stored run."""
    result = Run.open(Path(folder)).snapshot().result
    if result is None:
        raise StoreError(f"The run in {folder} ended before it sampled anything. Resume it first.")
    return result
