"""A Gaussian process given the data and one draw of its covariates, length scales and variance."""

from collections.abc import Iterator

import numpy as np
import scipy
from scipy.special import ndtri

from bvs_engine.analysis.draws import Draws
from bvs_engine.arrays import Floats, Ints
from bvs_engine.models.model import Model


def process_draws(n: int) -> int:
    """Each costs a factorisation. They differ little, since the coefficients and the process are integrated out."""
    return 200 if n <= 250 else 100 if n <= 500 else 50


class FittedProcess:
    """The normal posterior of anything linear in the regression function, which is the mean plus the process."""

    def __init__(self, model: Model, draws: Draws, row: int) -> None:
        entries = slice(*draws.coefficients.indptr[row : row + 2])
        dataset, family = model.dataset, model.dependence.family
        self._design_of, self._weights = model.design, family.root_weights
        self.members: Ints = draws.coefficients.indices[entries]
        self.sigma = float(draws.parameter[row])
        self.amplitude = (draws.parameters["process_sd"][row] / self.sigma) ** 2
        self._lengths = draws.scales[entries] * model.design.standard.scale[self.members]
        self.inputs = np.asarray(dataset.X[:, self.members], np.float64)
        self.design = self.mean_columns(self.inputs, dataset.forced)
        covariance = self.amplitude * self.kernel(self.inputs, self.inputs) * np.outer(self._weights, self._weights)
        covariance.flat[:: dataset.n + 1] += 1.0
        self._root = scipy.linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)

        self._level = float(dataset.y.mean()) if model.settings.intercept else 0.0
        self._design, response = self._whiten(self.design), self._whiten(dataset.y[:, None] - self._level)[:, 0]
        precision, q = self._design.T @ self._design, len(model.design.forced_names)
        scale = next((draws.parameters[each.name][row] for each in model.slab.learns), model.slab.scale)
        if model.slab.correlated:
            rows = family.project(self.design[:, q:].T * self._weights)
            prior = rows @ rows.T / scale
        else:
            prior = model.slab.at(scale).terms.ridge * np.eye(len(self.members))
        precision[q:, q:] += prior / (1 + self.amplitude)
        self._inverse_root = np.linalg.inv(np.linalg.cholesky(precision))
        self._coefficients = self._inverse_root.T @ self._inverse_root @ (response @ self._design)
        self._residuals = response - self._design @ self._coefficients

    def mean_columns(self, X: Floats, forced: Floats) -> Floats:
        """The columns of the linear mean on the priors' scale, a row a sample. `X` holds the members' columns."""
        design, members = self._design_of, self.members
        scaled = (X - design.scaling.centre[members]) / design.scaling.scale[members]
        return np.hstack([np.ones((len(X), int(design.intercept))), design.forced_scaling.rows(forced).T, scaled])

    def _whiten(self, columns: Floats) -> Floats:
        return scipy.linalg.solve_triangular(
            self._root, columns * self._weights[:, None], lower=True, check_finite=False
        )

    def noise(self) -> Floats:
        """Each sample's response less its fitted value."""
        return (
            scipy.linalg.solve_triangular(self._root, self._residuals, lower=True, trans="T", check_finite=False)
            / self._weights
        )

    def kernel(self, left: Floats, right: Floats, which: Ints | slice = slice(None)) -> Floats:
        """Between the rows of two tables of the members' columns, or of those members that `which` picks."""
        lengths = self._lengths[which]
        return np.exp(-0.5 * scipy.spatial.distance.cdist(left / lengths, right / lengths, "sqeuclidean"))

    def moments(self, design: Floats, cross: Floats, prior_share: float = 1.0) -> tuple[Floats, Floats]:
        """Means and SDs of some functionals, a row each, whose weights on the function's values sum to one.

        Each is given by what it makes of the mean's design, of the kernel with the samples, and of the kernel twice.
        """
        links = self.amplitude * self._whiten(cross.T)
        unsure = (design - links.T @ self._design) @ self._inverse_root.T
        variance = np.maximum(self.amplitude * prior_share - (links**2).sum(axis=0), 0.0) + (unsure**2).sum(axis=1)
        return self._level + design @ self._coefficients + self._residuals @ links, self.sigma * np.sqrt(variance)


def fitted_processes(model: Model, draws: Draws, rows: Ints | None = None) -> Iterator[FittedProcess]:
    """`process_draws` of equal weight, spread evenly over `rows`, or over all the draws.

    Use them under `single_threaded_blas`: on such small matrices, threads that wait for a busy core take all the time.
    """
    for row in draws.equally_weighted(process_draws(model.dataset.n), rows):
        yield FittedProcess(model, draws, row)


def mixture_draws(means: Floats, sds: Floats, count: int) -> Floats:
    """`count` columns that stand for the mixture of the columns' normals, as many from each, and keep its mean."""
    components = means.shape[1]
    halves = ndtri(0.5 + (np.random.default_rng(1).permutation(count // 2) + 0.5) / count).reshape(components, -1)
    return (means[..., None] + sds[..., None] * np.hstack([halves, -halves])).reshape(len(means), count)
