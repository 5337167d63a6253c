"""A screen in the background: which columns it explains, and the fit of each."""

import contextlib
import logging
import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from bvs_engine.analysis.result import Result
from bvs_engine.chains.record import Status
from bvs_engine.data.choices import Choices
from bvs_engine.data.columns import count_levels
from bvs_engine.data.findings import Findings
from bvs_engine.data.joining import with_matching_ids
from bvs_engine.data.kinship import Kinship, kinship_for
from bvs_engine.data.preparation import prepare
from bvs_engine.data.rows import Samples
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError, InterpreterExiting, RunError
from bvs_engine.execution.background import Job, explain
from bvs_engine.execution.cluster import check_cluster
from bvs_engine.execution.fits import ParallelFits
from bvs_engine.execution.queue import VisitorQueue, describe_place
from bvs_engine.screening.result import FIGURES, FitRecord, ScreenResult
from bvs_engine.screening.storage import ScreenData, ScreenFolder
from bvs_engine.settings import Settings, checked_number
from bvs_engine.wording import quoted, suggestion

MIN_PIP = 0.1
_MOST_CLASSES = 100

_log = logging.getLogger(__name__)


def choose_responses(x: Table, y: Table | None, choices: Choices, named: Sequence[str] = ()) -> tuple[str, ...]:
    """The columns that `named` lists or matches, as `drug_*` does. By default, each of `y` without a role."""
    if y is None and not named:
        raise InputError("Name the responses (--response), or give a second table that holds them (--y).")
    table = x if y is None else with_matching_ids(x, y)
    taken = {*table.id_columns, *(name for name, _ in replace(choices, response="").roles())}
    free, chosen = [name for name in table.columns if name not in taken], list[str]()
    for pattern in named:
        found = [pattern] if pattern in table.positions else [name for name in free if fnmatchcase(name, pattern)]
        if not found:
            hint = suggestion(pattern, table.columns)
            raise InputError(f"No column of {table.name} matches the response {quoted(pattern)}. {hint}")
        chosen += found
    if not (chosen or free):
        raise InputError(f"{table.name} has no column left to be a response.")
    return tuple(dict.fromkeys(chosen or free))


def choose_classes(x: Table, y: Table | None, choices: Choices) -> tuple[str, ...]:
    """The classes of the response, for a screen of each against the rest."""
    if choices.event is not None or choices.against is not None or choices.implied_family not in ("auto", "binomial"):
        raise InputError("Each class is compared with the rest as a binary response. Leave out the event and family.")
    samples = Samples(x, y, choices, Findings())
    samples.check_names()
    classes = tuple(count_levels(samples.labels(samples.choices.response)))
    if not 2 <= len(classes) <= _MOST_CLASSES:
        raise InputError(
            f"A screen of classes takes 2 to {_MOST_CLASSES}, but {quoted(choices.response)} has {len(classes):,}."
        )
    return classes


@dataclass(frozen=True)
class ResponseFit:
    """One response's fit. It is prepared on its own, because it decides which samples, and so columns, are usable."""

    response: str
    min_pip: float

    def prepare(self, data: ScreenData) -> tuple[Dataset, Callable[[Result], FitRecord]]:
        return prepare(data.x, data.choices_for(self.response), data.y, None, data.kinship), self._record

    def _record(self, result: Result) -> FitRecord:
        found = result.diagnostics
        leaders = result.summary_at(result.top(max(int((found.pip >= self.min_pip).sum()), 1)))
        return FitRecord(
            response=self.response,
            status="converged" if found.converged else "not converged",
            problem=" ".join(found.problems),
            cautions=" ".join(result.cautions),
            alerts=list(result.dataset.alerts),
            labels={name: label for name in leaders.index if (label := result.dataset.labels.get(name))},
            n=result.dataset.n,
            family=result.dataset.family,
            event=result.dataset.event,
            sampler=result.settings.sampler,
            iterations=result.iterations,
            selected=len(result.median_model),
            max_mcse=_known(found.max_mcse),
            leaders=[[name, *map(_known, values)] for name, *values in leaders[list(FIGURES)].itertuples()],
        )


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class Screen(Job):
    """One fit for each response, begun at once in the background.

    `choices.response` is ignored, unless with `each_class` the `responses` are its classes.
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
        queue: VisitorQueue | None = None,
        kinship: Kinship | None = None,
        each_class: bool = False,
    ) -> None:
        if not responses:
            raise InputError("A screen needs at least one response.")
        data = ScreenData(x, y, choices, tuple(dict.fromkeys(responses)), kinship_for(choices, kinship), each_class)
        self._classes_of = choices.response if each_class else ""
        min_pip = checked_number("min_pip", min_pip, 0, 1, closed=True)
        # What is wrong here is wrong for every response.
        Samples(x, y, data.choices_for(responses[0]), Findings()).check_names()
        if queue is None:  # A page cannot wait for this, and hears of it from the snapshot.
            check_cluster(settings.scheduler, data)
        self._records = {name: FitRecord(name) for name in data.responses}
        self._seed = secrets.randbelow(10**9) if settings.seed is None else settings.seed
        self.folder = folder
        self._store = ScreenFolder(folder) if folder else None
        self._state: tuple[Status, str] = "running", "Fitting each response."
        with contextlib.ExitStack() as claims:
            if self._store:
                claims.enter_context(self._store.lock.claimed())
                self._seed, done = self._store.begin(data, settings, min_pip, self._seed)
                self._records |= {record.response: record for record in done if record.response in self._records}
            self._tasks = [ResponseFit(name, min_pip) for name, record in self._records.items() if not record.fitted]
            self._fits = ParallelFits(data, self._tasks, replace(settings, seed=self._seed))
            self._left = len(self._tasks)
            self._begin("bvs-screen", queue, claims)

    @property
    def progress(self) -> float:
        return min(1 - (self._left - self._fits.under_way) / len(self._records), 1.0)

    def snapshot(self) -> ScreenResult:
        status, message = self._state
        if waiting := describe_place(self.place):
            status, message = "preparing", waiting
        return ScreenResult(list(self._records.values()), status, message, self._seed, self._classes_of)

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
        with contextlib.closing(self._fits.outcomes(self._ticket, self._stop.is_set)) as outcomes:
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
