"""Each cell's PIPs, from its own chains or from the draws of all cells, and whether it has converged."""

from collections.abc import Sequence

import numpy as np

from bvs_engine.analysis.ordering import largest
from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.tally import MAX_DRAWS
from bvs_engine.sensitivity.cell import Cell
from bvs_engine.sensitivity.draws import PriorDraws, combined
from bvs_engine.sensitivity.mixture import Mixture
from bvs_engine.sensitivity.priors import PriorAxes
from bvs_engine.sensitivity.record import Estimates

# A chain's own conditional PIPs measure a nearly certain covariate far better than counting draws can.
_CERTAIN_WITHIN = 0.01
_MOST_POOLED_COVARIATES = 500
# The draws of a chain that are pooled: fewer in a large grid, where they cost cells² each.
_DRAW_BUDGET = 10**7
_ERRORS_APART = 5
_WIDEST_GAP = 0.03
_WIDEST_EVIDENCE_ERROR = 0.25


def pooled_draws(cells: Sequence[Cell], most_a_chain: int) -> PriorDraws:
    affordable = max(_DRAW_BUDGET // (len(cells) ** 2 * len(cells[0].record.chains)), 64)
    parts = [cell.draws(min(most_a_chain, affordable)) for cell in cells]
    return combined(parts, [cell.record.kept for cell in cells])


class Assessment:
    """The estimates so far, and for each cell that more sampling would help, its error over the target."""

    def __init__(self, axes: PriorAxes, cells: Sequence[Cell], count: int, target: float, *, pool: bool) -> None:
        self._names, self._target = axes.model.dataset.names, target
        self.estimates = found = Estimates.blank(count, axes.model.dataset.p)
        self._conflicts: dict[int, str] = {}
        for cell in cells:
            found.pip[cell.number], found.pip_mcse[cell.number] = cell.own.pip, cell.own.mcse
            found.iterations[cell.number] = cell.record.kept
        if pool and len(cells) > 1:
            self._pool(Mixture(axes, pooled_draws(cells, MAX_DRAWS)), cells)
        self.wanting: dict[int, float] = {}
        for cell in cells:
            self._judge(cell)

    def _pool(self, mixture: Mixture, cells: Sequence[Cell]) -> None:
        found, numbers = self.estimates, [cell.number for cell in cells]
        highest, lowest = found.pip[numbers].max(axis=0), found.pip[numbers].min(axis=0)
        undecided = np.flatnonzero((highest >= _CERTAIN_WITHIN) & (lowest <= 1 - _CERTAIN_WITHIN))
        covariates = undecided[largest(highest[undecided], _MOST_POOLED_COVARIATES)]
        if len(covariates) and found.pip_mcse[numbers].any():
            ratios, ess = mixture.ratios(mixture.priors)
            pips = mixture.pips(ratios)[:, covariates]
            own, own_errors = found.pip[numbers][:, covariates], found.pip_mcse[numbers][:, covariates]
            # Errors are the costly part, and a cell that is precise alone and agrees with the rest needs none.
            settled = (own_errors < self._target / 2) & (np.abs(own - pips) < self._target + _ERRORS_APART * own_errors)
            rows = np.flatnonzero(~settled.all(axis=1)).tolist()
            errors = mixture.pip_errors(ratios[:, rows], ess[rows], covariates) if rows else ()
            for row, error in zip(rows, errors, strict=True):
                self._adopt(cells[row], covariates, pips[row], error)
        mixed = np.array([not cell.own.problems and cell.number not in self._conflicts for cell in cells])
        evidence, errors = mixture.log_evidence(mixed)
        known = errors <= _WIDEST_EVIDENCE_ERROR
        if known.sum() > 1:
            places = np.array(numbers)[known]
            found.log_evidence[places], found.log_evidence_mcse[places] = evidence[known], errors[known]

    def _adopt(self, cell: Cell, covariates: Ints, pip: Floats, error: Floats) -> None:
        """One choice for the whole cell: choosing by covariate would favour errors that are too small by luck."""
        own_pip, own_error = cell.own.pip[covariates], cell.own.mcse[covariates]
        # A mode that only other cells have found makes the pooled error large, which must not excuse the gap.
        allowed = np.minimum(_ERRORS_APART * error, _WIDEST_GAP) + _ERRORS_APART * own_error
        gaps = np.abs(own_pip - pip) - allowed
        if gaps.max() > self._target:
            name = self._names[covariates[np.argmax(gaps)]]
            self._conflicts[cell.number] = f"Its chains and those of the other cells disagree about {name}."
        if cell.number in self._conflicts or not own_error @ own_error <= error @ error:
            self.estimates.pip[cell.number, covariates] = pip
            self.estimates.pip_mcse[cell.number, covariates] = error

    def _judge(self, cell: Cell) -> None:
        errors = np.nan_to_num(self.estimates.pip_mcse[cell.number])  # NaN in a cell that is too short to judge
        shortfalls = [*cell.own.shortfalls, *filter(None, [self._conflicts.get(cell.number)])]
        if errors.max() >= self._target:
            shortfalls.append(
                f"The PIP of {self._names[np.argmax(errors)]} has a Monte Carlo error of {errors.max():.3f}, "
                f"and the target is {self._target:g}."
            )
        if shortfalls:
            self.wanting[cell.number] = float(errors.max()) / self._target
        self.estimates.problems[cell.number] = " ".join([*cell.own.caveats, *shortfalls])
