"""The order of a sweep's work: cells briefly, from the run's prior outwards, then more where it is needed."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Ints
from bvs_engine.chains.ensemble import Pacer, side_by_side
from bvs_engine.chains.plan import Plan
from bvs_engine.execution.sites import Site
from bvs_engine.sensitivity.cell import FIRST_LENGTH, Cell, cell_burn_in
from bvs_engine.sensitivity.checkpoint import Checkpoint
from bvs_engine.sensitivity.labels import ENOUGH_MCSE
from bvs_engine.sensitivity.pooling import Assessment, Want, pooled_draws
from bvs_engine.sensitivity.priors import PriorAxes
from bvs_engine.sensitivity.record import SweepRecord

_LEAST_GROWTH, _MOST_GROWTH, _FIXED_GROWTH = 1.5, 2.0, 4
_GROWTH_BETWEEN_POOLS = 4
_STORED_DRAWS = 100_000
_EXACT_DRAWS_A_CHAIN = 256  # only the marginal likelihood and reweighting need them

_Item = TypeVar("_Item")


def _sets_of(run: Result) -> list[Ints]:
    """The members of each credible set that has several."""
    found = () if run.warming_up else run.credible_sets().query("size > 1")["covariates"]
    positions = {name: j for j, name in enumerate(run.dataset.names)}
    return [np.array([positions[name] for name in names]) for names in found]


class Sampling:
    """Cells are pooled and judged at fixed lengths, so neither timing, nor the site, nor a stop changes the end."""

    def __init__(
        self, site: Site, plan: Plan, run: Result, record: SweepRecord, begun: Checkpoint, halted: Callable[[], bool]
    ) -> None:
        self._site, self._plan, self._axes = site, plan, PriorAxes.around(run, record.grid.scale)
        self._run, self._record, self._halted = run, record, halted
        self._iterations = _EXACT_DRAWS_A_CHAIN if plan.sampler.exact else begun.iterations
        self._burn_in = cell_burn_in(run) if begun.burn_in is None else begun.burn_in
        self._sets = _sets_of(run)
        self._begun, self._goals = begun, dict(begun.goals)
        self._between = self._cells_between()
        self._needed = [number for number in range(len(record.grid.priors)) if number not in self._between]
        self._pooled_at = begun.pooled_at or FIRST_LENGTH * len(self._needed)
        self._cells: list[Cell] = []
        self._paces: dict[int, float] = {}  # seconds an iteration, by cell
        self._publish, self._pacer = site.publishing(), Pacer(site.block_seconds)
        self._threads = ThreadPoolExecutor(site.width, "bvs-cell")
        self.complete = False

    def records(self) -> Iterator[SweepRecord]:
        """The record as it fills in. The last one holds everything that was sampled."""
        self._restore()
        yield from self._first_look(self._needed)
        while len(self._cells) >= len(self._needed) and not self.complete and not self._halted():
            self._goals = self._goals or self._next_round()
            self.complete = not self._goals
            yield from self._first_look(list(self._goals))
            for cells in self._groups([cell for cell in self._cells if cell.number in self._goals]):
                unconverged = any(self._record.estimates.problems)
                where = "the chains have not yet converged" if unconverged else "a label is in doubt"
                yield replace(self._record, message=f"Sampling further where {where}.")
                for cell in self._extend(cells, self._goals):
                    del self._goals[cell.number]
        if self._cells:
            if not self.complete:
                for cell in self._cells:
                    if cell.ensemble.iteration > cell.record.iteration:
                        cell.take_stock()
                self._assess()
            yield replace(self._record, draws=pooled_draws(self._cells, _STORED_DRAWS))

    @property
    def has_results(self) -> bool:
        return any(cell.record.kept for cell in self._cells)

    @property
    def seconds_planned(self) -> float:
        """Between records: about how long the rest of this round will take. There may be more rounds."""
        left = (
            (self._goals.get(cell.number, 0) - cell.record.kept) * self._paces.get(cell.number, 0.0)
            for cell in self._cells
        )
        return sum(max(seconds, 0.0) for seconds in left) / self._site.width

    def checkpoint(self) -> Checkpoint:
        """Between records."""
        cells = {cell.number: cell.saved() for cell in self._cells}
        return replace(
            self._begun, cells=cells, goals=dict(self._goals), pooled_at=self._pooled_at, burn_in=self._burn_in
        )

    def close(self) -> None:
        self._threads.shutdown()
        for cell in self._cells:
            cell.ensemble.close()

    def _cells_between(self) -> dict[int, list[int]]:
        """The cells that may do without chains, each with those that enclose it.

        Only a coarse target can be met by counting draws. Sweeps around a fixed τ or g stay as they were released.
        """
        grid, coarse = self._record.grid, not self._iterations and self._record.target_mcse >= ENOUGH_MCSE
        return grid.between() if coarse and self._axes.learned_tau and min(grid.shape) > 2 else {}

    def _restore(self) -> None:
        for number, saved in self._begun.cells.items():
            prior = self._record.grid.priors[number]
            self._cells.append(
                Cell(self._site, self._plan, self._axes, prior, number, self._burn_in, self._run.record, saved)
            )
            self._cells[-1].take_stock()
        self._begun = replace(self._begun, cells={})
        if self._cells:
            self._assess()

    def _groups(self, items: Sequence[_Item]) -> list[Sequence[_Item]]:
        width = self._site.width
        return [items[first : first + width] for first in range(0, len(items), width)]

    def _first_look(self, wanted: Sequence[int]) -> Iterator[SweepRecord]:
        """Open those of these cells that have no chains yet.

        Each starts from one nearer the run's prior, so those equally far can run at once. Cells between come last.
        """
        grid = self._record.grid
        places = np.array(list(np.ndindex(grid.shape)))
        distances = np.abs(places - grid.nearest(self._axes.centre)).sum(axis=1)
        distances[list(self._between)] = distances.max() + 1

        def new_cell(number: int) -> Cell:
            nearer = (cell for cell in self._cells if distances[cell.number] < distances[number])
            nearest = min(
                nearer, key=lambda cell: np.abs(places[cell.number] - places[number]).sum(), default=self._run
            )
            return Cell(self._site, self._plan, self._axes, grid.priors[number], number, self._burn_in, nearest.record)

        unopened = sorted(set(wanted) - {cell.number for cell in self._cells})
        length = min(self._iterations or FIRST_LENGTH, FIRST_LENGTH)
        for distance in np.unique(distances[unopened]):
            for numbers in self._groups([number for number in unopened if distances[number] == distance]):
                cells = [new_cell(number) for number in numbers]
                self._cells += cells
                if len(self._extend(cells, dict.fromkeys(numbers, length))) < len(cells):
                    for _ in cells:
                        self._cells.pop().ensemble.close()
                    return
                if len(self._cells) <= len(self._needed) and self._refresh():
                    yield replace(self._record, message="Taking a first look at each prior.")

    def _next_round(self) -> dict[int, int]:
        # Pooling is costly, so it waits for the work that it cannot save, though not for ever.
        unsettled = (cell for cell in self._cells if not cell.settled)
        goals = self._next_lengths({cell.number: Want(_MOST_GROWTH, cell.record.kept) for cell in unsettled})
        total = sum(cell.record.kept for cell in self._cells)
        if not goals or total >= _GROWTH_BETWEEN_POOLS * self._pooled_at:
            assessment, self._pooled_at = self._assess(), total
            goals = dict.fromkeys(assessment.unserved, FIRST_LENGTH) | self._next_lengths(assessment.wanting)
        else:
            self._refresh()
        return goals

    def _refresh(self) -> bool:
        """Bring the estimates up to date for whoever is watching, if that is due. It decides nothing."""
        if due := self._publish.due:
            with self._publish:
                self._assess()
        return due

    def _assess(self) -> Assessment:
        record = self._record
        assessment = Assessment(
            self._axes, self._cells, record.grid.priors, record.target_mcse, self._sets, self._between
        )
        self._record = replace(record, estimates=assessment.estimates)
        return assessment

    def _next_lengths(self, wanting: dict[int, Want]) -> dict[int, int]:
        kept = {cell.number: cell.record.kept for cell in self._cells}
        if most := self._iterations:
            return {number: min(length * _FIXED_GROWTH, most) for number, length in kept.items() if length < most}
        return {
            number: kept[number] + math.ceil((np.clip(want.growth, _LEAST_GROWTH, _MOST_GROWTH) - 1) * want.length)
            for number, want in wanting.items()
        }

    def _extend(self, cells: Sequence[Cell], lengths: dict[int, int]) -> list[Cell]:
        """Sample each cell up to its length, in kept iterations a chain. Returns those that no halt cut short."""
        goals = {cell: cell.record.burn_in + lengths[cell.number] for cell in cells}
        side_by_side(self._threads, [partial(self._reach, cell, goal) for cell, goal in goals.items()])
        return [cell for cell, goal in goals.items() if cell.ensemble.iteration >= goal]

    def _reach(self, cell: Cell, goal: int) -> None:
        if cell.record.iteration >= goal:  # It was opened in this round.
            return
        first, seconds = cell.ensemble.iteration, 0.0
        while cell.ensemble.iteration < goal:
            if self._halted():
                return
            seconds += self._pacer.advance(cell.ensemble, goal)
            self._paces[cell.number] = seconds / (cell.ensemble.iteration - first)
        cell.take_stock()
