"""What an AR(1) response owes to its past: one step where the previous value is known, and a forecast where not."""

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.dataset import Cases, Dataset


class SeriesPast:
    """Follows the cases in order of time. Arrays have a row a case and a column a draw.

    Where the series starts afresh, the value before is taken as normal, with the fitted responses' mean and variance.
    """

    def __init__(self, dataset: Dataset, cases: Cases, rho: Floats, sigma: Floats) -> None:
        self._rho, self._afresh = rho, (float(dataset.y.mean()), dataset.y.var() / sigma**2)
        self._starts = np.arange(len(cases.y)) == 0 if cases.starts is None else cases.starts
        self.previous = np.where(self._starts, np.nan, np.append(dataset.y[-1], cases.y[:-1]))
        self._mean = self._variance = np.zeros_like(rho)  # of the last case; the variance is in units of σ²

    @property
    def steps_ahead(self) -> Floats:
        """How far back each case's last known response is, or NaN if it has none."""
        steps = np.ones(len(self.previous))
        for row in np.flatnonzero(np.isnan(self.previous)):
            steps[row] = np.nan if self._starts[row] else steps[row - 1] + 1
        return steps

    def advance(self, part: slice, predictor: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The next cases' means, and σ² over their variances, from their covariates' part and their weights."""
        means, variances = np.empty_like(predictor), np.empty_like(predictor)
        mean: Floats | float
        variance: Floats | float
        for row, (previous, start) in enumerate(zip(self.previous[part], self._starts[part], strict=True)):
            if start:
                mean, variance = self._afresh
            else:
                mean, variance = (self._mean, self._variance) if np.isnan(previous) else (previous, 0.0)
            self._mean = means[row] = predictor[row] + self._rho * mean
            self._variance = variances[row] = 1 / weights[row] + self._rho**2 * variance
        return means, 1 / variances
