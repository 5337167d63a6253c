"""Which columns a screen explains, and the fit of one of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from bvs_engine.analysis.result import Result
from bvs_engine.data.choices import Choices
from bvs_engine.data.preparation import prepare
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.screening.result import FIGURES, FitRecord
from bvs_engine.wording import quoted, suggestion


def choose_responses(x: Table, y: Table | None, choices: Choices, named: Sequence[str] = ()) -> tuple[str, ...]:
    """Each of `named` is a column, or a pattern such as `drug_*`. None means every column of `y` without a role."""
    if y is None and not named:
        raise InputError("Name the responses (--response), or give a second table that holds them (--y).")
    table = y or x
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


@dataclass(frozen=True, eq=False)
class ScreenData:
    """Responses that are columns of `x` are never candidates for each other."""

    x: Table
    y: Table | None
    choices: Choices
    responses: tuple[str, ...]

    def choices_for(self, response: str) -> Choices:
        others = [] if self.y else [name for name in self.responses if name != response]
        return replace(self.choices, response=response, drop=(*self.choices.drop, *others))


@dataclass(frozen=True)
class ResponseFit:
    """Each response is prepared on its own, because it decides which samples, and so which columns, are usable."""

    response: str
    min_pip: float

    def prepare(self, data: ScreenData) -> tuple[Dataset, Callable[[Result], FitRecord]]:
        return prepare(data.x, data.choices_for(self.response), data.y), self._record

    def _record(self, result: Result) -> FitRecord:
        found = result.diagnostics
        leaders = result.summary_at(result.top(max(int((found.pip >= self.min_pip).sum()), 1)))
        return FitRecord(
            response=self.response,
            status="converged" if found.converged else "not converged",
            problem=" ".join(found.problems),
            cautions=" ".join(result.cautions),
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
