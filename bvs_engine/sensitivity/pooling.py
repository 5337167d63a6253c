"""Each cell's PIPs, from its own chains or from the draws of all cells, and whether it has converged."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bvs_engine.analysis.diagnostics import MAX_RHAT, rhat_text
from bvs_engine.analysis.ordering import largest
from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.sensitivity.cell import Cell
from bvs_engine.sensitivity.draws import PriorDraws, combined
from bvs_engine.sensitivity.labels import ENOUGH_MCSE, REPORTED_FROM, in_doubt
from bvs_engine.sensitivity.mixture import FEWEST_EFFECTIVE_DRAWS, Mixture
from bvs_engine.sensitivity.priors import Prior, PriorAxes
from bvs_engine.sensitivity.record import Estimates
from bvs_engine.wording import printed

# A chain's own conditional PIPs measure a nearly certain covariate far better than counting draws can.
_CERTAIN_WITHIN = 0.01
_MOST_POOLED_COVARIATES = 500
# Pooling costs by the draw and the cell, and more draws than 25 / target² add only to that cost.
_DRAW_BUDGET, _DRAWS_AT_UNIT_TARGET, _FEWEST_DRAWS_A_CHAIN = 10**7, 25, 64
_ERRORS_APART = 5
_WIDEST_GAP = 0.03
_MOST_SLACK = 0.01  # A coarse target must not excuse a mode that a cell has missed.
_WIDEST_EVIDENCE_ERROR = 0.25
_FINEST_FOR_DOUBT = 0.01
_SHARE_OF_A_SOURCE = (
    0.1  # A cell without chains rests on those that enclose it, and on any with this much of its weight.
)


class Want(NamedTuple):
    """A cell needs about `growth` times the `length` of chain that its estimates now rest on."""

    growth: float
    length: float


def pooled_draws(cells: Sequence[Cell], most: float) -> PriorDraws:
    """About `most` draws if there are more. A cell counts by the root of its length, since the long ones mix slowly."""
    shares = np.sqrt([cell.record.kept for cell in cells])
    shares /= shares.sum()
    counts = shares * min(most, _DRAW_BUDGET / len(cells)) / len(cells[0].record.chains)
    parts = [
        cell.draws(max(math.ceil(count), _FEWEST_DRAWS_A_CHAIN)) for cell, count in zip(cells, counts, strict=True)
    ]
    return combined(parts, shares)


class Assessment:
    """The estimates so far, and what each cell wants that more sampling would help.

    Arrays have a row for each of `cells`, and then one for each cell with no chains that lies `between` some of them.
    """

    def __init__(
        self,
        axes: PriorAxes,
        cells: Sequence[Cell],
        priors: Sequence[Prior],
        target: float,
        sets: Sequence[Ints],
        between: Mapping[int, Sequence[int]],
    ) -> None:
        self._names, self._target, self._cells = axes.model.dataset.names, target, cells
        self._priors, self._slack = priors, min(target, _MOST_SLACK)
        self.estimates = found = Estimates.blank(len(priors), axes.model.dataset.p, sets)
        for cell in cells:
            found.pip[cell.number], found.pip_mcse[cell.number] = cell.own.pip, cell.own.mcse
            found.iterations[cell.number] = cell.record.kept
        rows = {cell.number: row for row, cell in enumerate(cells)}
        self._numbers, self._sources = np.array([*rows]), [[row] for row in rows.values()]  # whose chains it rests on
        enclosed = {
            number: [rows[each] for each in around]
            for number, around in between.items()
            if number not in rows and rows.keys() >= set(around)
        }
        self.unserved: list[int] = []  # Cells between that need chains after all.
        self._conflicts: dict[int, str] = {}
        self._rhats = np.array([cell.own.max_rhat for cell in cells])
        self._borrows = np.zeros(len(cells), bool)  # Its chains pass only together with those of other cells.
        self._lengths = found.iterations[self._numbers].astype(np.float64)
        if len(cells) > 1 or sets:
            draws = pooled_draws(cells, _DRAWS_AT_UNIT_TARGET / min(target, ENOUGH_MCSE) ** 2)
            self._pool(Mixture(axes, draws, sets), enclosed)
        self.wanting: dict[int, Want] = {}
        for row, doubt in enumerate(self._errors_in_doubt()):
            self._judge(row, doubt)

    def _pool(self, mixture: Mixture, enclosed: dict[int, list[int]]) -> None:
        found, p, count = self.estimates, len(self._names), len(self._cells)
        numbers = np.array([*self._numbers, *enclosed])
        ratios, ess = mixture.ratios([self._priors[number] for number in numbers])
        reached = (np.arange(len(numbers)) < count) | (ess >= FEWEST_EFFECTIVE_DRAWS)
        self._numbers, self.unserved = numbers[reached], numbers[~reached].tolist()
        ratios, ess = np.compress(reached, ratios, axis=1), ess[reached]
        for number, shares in zip(self._numbers[count:], mixture.shares(ratios[:, count:]), strict=True):
            self._sources.append(sorted({*enclosed[number], *np.flatnonzero(shares >= _SHARE_OF_A_SOURCE).tolist()}))
        pips = mixture.pips(ratios)
        for row in range(count, len(pips)):
            self._fill_in(row, pips[row, :p], ess[row])
        if pips.shape[1] > p:
            found.set_pip[self._numbers] = pips[:, p:]
            found.set_mcse[self._numbers] = mixture.pip_errors(ratios, ess, np.arange(p, pips.shape[1]))
        if count > 1:
            if found.pip_mcse[self._numbers].any():
                self._pool_chains(mixture, ratios, ess, pips)
                self._pool_pips(mixture, ratios, ess, pips)
            self._pool_evidence(mixture, ratios, ess)

    def _fill_in(self, row: int, pip: Floats, ess: float) -> None:
        """For a cell with no chains. These errors are rough, and stand only for the nearly certain covariates."""
        around = np.max([self._cells[source].own.mcse for source in self._sources[row]], axis=0)
        self.estimates.pip[self._numbers[row]] = pip
        self.estimates.pip_mcse[self._numbers[row]] = np.sqrt(around**2 + (pip * (1 - pip) + 1 / ess) / ess)

    def _pool_chains(self, mixture: Mixture, ratios: Floats, ess: Floats, pips: Floats) -> None:
        """Weighted to one cell's prior, the chains of all cells are a run under that prior, and take a run's test."""
        count, settled = len(self._cells), np.array([cell.settled for cell in self._cells])
        # A covariate that is rarer than this cannot reach the limit even if a single half-chain has all of it.
        rarest = (MAX_RHAT - 1) / (2 * mixture.draws.chains)
        rhats, others = np.split(mixture.rhats(ratios, np.flatnonzero(pips.max(axis=0) >= rarest)), [count])
        usable = settled & (ess[:count] >= FEWEST_EFFECTIVE_DRAWS)
        self._borrows = usable & (rhats <= MAX_RHAT) & [bool(cell.own.shortfalls) for cell in self._cells]
        self._rhats = np.append(np.where(usable, np.fmin(rhats, self._rhats), self._rhats), others)
        self._lengths = np.maximum(self._lengths, np.exp(mixture.overlap @ np.log(self._lengths)))

    def _pool_pips(self, mixture: Mixture, ratios: Floats, ess: Floats, pips: Floats) -> None:
        own, own_errors = self.estimates.pip[self._numbers], self.estimates.pip_mcse[self._numbers]
        highest, lowest = own.max(axis=0), own.min(axis=0)
        undecided = np.flatnonzero((highest >= _CERTAIN_WITHIN) & (lowest <= 1 - _CERTAIN_WITHIN))
        covariates = undecided[largest(highest[undecided], _MOST_POOLED_COVARIATES)]
        own, own_errors, pips = own[:, covariates], own_errors[:, covariates], pips[:, covariates]
        # Errors are the costly part, and a cell that is precise alone and agrees with the rest needs none.
        precise = (own_errors < self._target / 2) & (np.abs(own - pips) < self._slack + _ERRORS_APART * own_errors)
        count = len(self._cells)
        rows = [*np.flatnonzero(~precise[:count].all(axis=1) | self._borrows).tolist(), *range(count, len(own))]
        if rows and len(covariates):
            for row, error in zip(rows, mixture.pip_errors(ratios[:, rows], ess[rows], covariates), strict=True):
                if row < count:
                    self._adopt(row, covariates, pips[row], error)
                else:
                    self.estimates.pip_mcse[self._numbers[row], covariates] = error

    def _adopt(self, row: int, covariates: Ints, pip: Floats, error: Floats) -> None:
        """One choice for the whole cell: choosing by covariate would favour errors that are too small by luck."""
        cell = self._cells[row]
        own_pip, own_error = cell.own.pip[covariates], cell.own.mcse[covariates]
        # A mode that only other cells have found makes the pooled error large, which must not excuse the gap.
        allowed = np.minimum(_ERRORS_APART * error, _WIDEST_GAP) + _ERRORS_APART * own_error
        gaps = np.abs(own_pip - pip) - allowed
        if gaps.max() > self._slack:
            name = self._names[covariates[np.argmax(gaps)]]
            self._conflicts[row] = f"Its chains and those of the other cells disagree about {name}."
        if row in self._conflicts or self._borrows[row] or not own_error @ own_error <= error @ error:
            self.estimates.pip[cell.number, covariates] = pip
            self.estimates.pip_mcse[cell.number, covariates] = error

    def _pool_evidence(self, mixture: Mixture, ratios: Floats, ess: Floats) -> None:
        count = len(self._cells)
        mixed: Bools = np.array([not (self._caveats(row) or self._unmixed(row)) for row in range(len(ess))])
        linked = mixture.linked(mixed[:count], ess[:count])
        rows = [row for row, sources in enumerate(self._sources) if mixed[row] and linked[sources].all()]
        if len(rows) < 2:
            return
        numbers = self._numbers[rows]
        evidence, errors = mixture.log_evidence([self._priors[number] for number in numbers], ratios[:, rows])
        known = errors <= _WIDEST_EVIDENCE_ERROR
        if known.sum() > 1:
            found, places = self.estimates, numbers[known]
            found.log_evidence[places], found.log_evidence_mcse[places] = evidence[known], errors[known]

    def _caveats(self, row: int) -> tuple[str, ...]:
        return self._cells[self._sources[row][0]].own.caveats

    def _unmixed(self, row: int) -> list[str]:
        if row < len(self._cells):
            own = () if self._borrows[row] else self._cells[row].own.shortfalls
            return [*own, *filter(None, [self._conflicts.get(row)])]
        if any(map(self._unmixed, self._sources[row])):
            return ["It rests on the chains of the priors around it, and those have not all mixed."]
        if not self._rhats[row] <= MAX_RHAT:
            value = rhat_text(self._rhats[row])
            return [f"The chains around it disagree: R-hat is {value}, and should be at most {MAX_RHAT}."]
        return []

    def _errors_in_doubt(self) -> Floats:
        """For each cell, the largest error on which a label hangs. A set's members matter only if robust alone."""
        found, numbers = self.estimates, self._numbers
        alone = (found.set_of < 0) | (found.pip[numbers].mean(axis=0) >= REPORTED_FROM)
        pip = np.hstack([found.pip[numbers][:, alone], found.set_pip[numbers]])
        errors = np.hstack([found.pip_mcse[numbers][:, alone], found.set_mcse[numbers]])
        # An error of a half means that pooling failed, which no amount of sampling is sure to cure.
        return np.where(in_doubt(pip, errors) & (errors < 0.5), errors, 0.0).max(axis=1)

    def _judge(self, row: int, doubt: float) -> None:
        number, shortfalls = int(self._numbers[row]), self._unmixed(row)
        errors = np.nan_to_num(self.estimates.pip_mcse[number])  # NaN in a cell that is too short to judge
        if errors.max() >= self._target:
            shortfalls.append(
                f"The PIP of {self._names[np.argmax(errors)]} has a Monte Carlo error of {printed(errors.max())}, "
                f"and the target is {self._target:g}."
            )
        self.estimates.problems[number] = " ".join([*self._caveats(row), *shortfalls])
        unsure = doubt / max(self._target / 2, _FINEST_FOR_DOUBT)
        if not (shortfalls or unsure > 1):
            return
        if row < len(self._cells):
            # Squared errors, and R-hat² - 1, fall in proportion to length.
            apart = (self._rhats[row] ** 2 - 1) / (MAX_RHAT**2 - 1)
            growth = np.nanmax([(errors.max() / self._target) ** 2, unsure**2, apart])
            self.wanting[number] = Want(float(growth), float(self._lengths[row]))
        elif self.wanting.keys().isdisjoint(self._numbers[self._sources[row]].tolist()):
            self.unserved.append(number)
