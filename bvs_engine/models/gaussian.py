"""Linear regression with the coefficients and the noise variance integrated out."""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array

from bvs_engine.arrays import Bools, Floats
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.models.blocks import for_each_block, gram_of
from bvs_engine.models.model import Model, Target
from bvs_engine.settings import Settings

GRAM_BUDGET_BYTES = 2**30
_MOST_CACHED_ROWS = 256
_SINGULAR_SHARE = 1e-9
# With fewer residual degrees of freedom a coefficient's posterior has no variance.
FEWEST_DOF = 3


def gram_fits(p: int) -> bool:
    return 8 * p**2 <= GRAM_BUDGET_BYTES


class GaussianModel(Model):
    """Forced columns have a flat prior, so they are projected out of X and y."""

    parameter = "sigma"

    def __init__(self, dataset: Dataset, settings: Settings, uncounted: Bools | None = None) -> None:
        """The `uncounted` samples are scaled with the rest, but have no term in the likelihood."""
        uncounted = np.zeros(dataset.n, bool) if uncounted is None else uncounted
        self._terms = int((~uncounted).sum())
        self._check_terms(settings.intercept + len(dataset.forced_names))
        super().__init__(dataset, settings)
        weights = np.ones(dataset.n) if dataset.weights is None else dataset.weights
        # Only relative precision matters, so τ means the same whatever the weights' units.
        self.root_weights = np.where(uncounted, 0.0, np.sqrt(weights / weights.mean()))
        self._mean = float(dataset.y.mean()) if settings.intercept else 0.0
        self._y = (dataset.y - self._mean) * self.root_weights
        self._check_response()

    def _check_terms(self, forced: int) -> None:
        if self._terms < FEWEST_DOF + forced:
            raise InputError(
                f"This model needs at least {FEWEST_DOF + forced} samples, but there are {self._terms}. "
                "Add samples or force fewer covariates."
            )

    def _check_response(self) -> None:
        if np.linalg.norm(self.projected_response) <= 1e-10 * np.linalg.norm(self._y):
            raise InputError(
                f"The forced covariates explain {self.dataset.response!r} exactly, so nothing is left to select for. "
                "Check that the response is not among them."
            )

    def _largest_size(self) -> int:
        if self.settings.prior == "isotropic":
            return self.dataset.p
        return min(self.dataset.p, self._terms - len(self.forced_names) - 1)

    @cached_property
    def _forced_qr(self) -> tuple[Floats, Floats]:
        basis, triangle = np.linalg.qr((self.forced_rows * self.root_weights).T)
        return basis, triangle

    def _project(self, rows: Floats) -> Floats:
        basis = self._forced_qr[0]
        rows -= (rows @ basis) @ basis.T
        return rows

    def scaled_rows(self, start: int, stop: int) -> Floats:
        rows = super().scaled_rows(start, stop)
        if (self.root_weights != 1.0).any():
            rows *= self.root_weights
        return self._project(rows)

    @cached_property
    def projected_response(self) -> Floats:
        return self._project(self._y.copy())

    @property
    def has_gram(self) -> bool:
        return gram_fits(self.dataset.p)

    @property
    def cached_rows(self) -> int:
        """Where the Gram matrix is too large, the chains divide its budget, and each keeps the rows it used last."""
        affordable = GRAM_BUDGET_BYTES // (8 * self.dataset.p * self.settings.chains)
        return 0 if self.has_gram else min(affordable, _MOST_CACHED_ROWS)

    def _build_target(self) -> Target:
        dataset, settings = self.dataset, self.settings
        basis, y = np.ascontiguousarray(self._forced_qr[0].T), self.projected_response
        columns, stored = self._columns(np.zeros((0, dataset.n)), self.root_weights, basis)
        rows = self.scaled_rows if stored else lambda start, stop: columns[start:stop]
        diagonal, target = np.empty(dataset.p), np.empty(dataset.p)

        def measure(start: int, stop: int) -> None:
            block = rows(start, stop)
            diagonal[start:stop], target[start:stop] = np.einsum("ji,ji->j", block, block), block @ y

        for_each_block(measure, dataset.p, dataset.n)
        nu0, lambda0 = settings.noise_prior
        isotropic = settings.prior == "isotropic"
        posterior = Posterior(
            columns=columns,
            stored=stored,
            gram=gram_of(rows, dataset.p, dataset.n) if self.has_gram else np.zeros((0, 0)),
            cached_rows=self.cached_rows,
            diagonal=diagonal,
            target=target,
            p=dataset.p,
            q=0,
            forced_ridge=0.0,
            singular_below=-1.0 if isotropic else _SINGULAR_SHARE * dataset.n,
            known_variance=False,
            half_dof=0.5 * (self._terms - len(self.forced_names) + nu0),
            total_squares=float(y @ y) + nu0 * lambda0,
            **self._prior_terms(),
        )
        return Target(posterior)

    def forced_draws(self, sampled: Floats, coefficients: csr_array, parameter: Floats) -> Floats:
        if not self.forced_names:
            return sampled[:, :0]
        basis, triangle = self._forced_qr
        used = np.unique(coefficients.indices)
        centred = (self.dataset.X[:, used] - self.scaling.centre[used]) * self.root_weights[:, None]
        means = self._y @ basis - coefficients[:, used] @ (centred.T @ basis)
        scaled = solve_triangular(triangle, (means + self._forced_noise(sampled, parameter)).T).T
        scaled[:, 0] += self._mean
        return self._unscale_forced(scaled, coefficients)

    def _forced_noise(self, sampled: Floats, sigma: Floats) -> Floats:
        """Each draw's departure from the forced coefficients' conditional mean, on an orthonormal basis."""
        shape = (len(sigma), len(self.forced_names))
        return sigma[:, None] * np.random.default_rng(self.settings.seed).standard_normal(shape)
