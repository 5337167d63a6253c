"""The Gaussian family: linear regression, with the coefficients and the noise variance integrated out."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from bvs_engine.arrays import Bools, Floats
from bvs_engine.errors import InputError
from bvs_engine.kernels.columns import Stored
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.models.blocks import for_each_block, gram_of
from bvs_engine.models.design import Design
from bvs_engine.models.family import Family, Predictor, Structure, Target
from bvs_engine.parts import Parameter
from bvs_engine.settings import Settings

GRAM_BUDGET_BYTES = 2**30
_MOST_CACHED_ROWS = 256
_SINGULAR_SHARE = 1e-9
# With fewer residual degrees of freedom a coefficient's posterior has no variance.
FEWEST_DOF = 3


SIGMA = Parameter("sigma", "σ", "Noise SD", "How much is left unexplained (σ)")


def gram_fits(p: int) -> bool:
    return 8 * p**2 <= GRAM_BUDGET_BYTES


class Gaussian(Family):
    """Forced columns have a flat prior, so they are projected out of X and y."""

    name, label, kind = "gaussian", "Continuous", "continuous"
    offers, continuous, parameters = Structure.CONJUGACY, True, (SIGMA,)
    effect_scale = "the response by about {} times the noise SD"
    regression = "linear"

    def __init__(self, design: Design, settings: Settings, uncounted: Bools) -> None:
        super().__init__(design, settings, uncounted)
        dataset = self.dataset
        if self.terms < (needed := FEWEST_DOF + len(design.forced_names)):
            raise InputError(
                f"This model needs at least {needed} samples, but there are {self.terms}. "
                "Add samples or force fewer covariates."
            )
        weights = np.ones(dataset.n) if dataset.weights is None else dataset.weights
        # Only relative precision matters, so τ means the same whatever the weights' units.
        self.root_weights = np.where(uncounted, 0.0, np.sqrt(weights / weights.mean()))
        self.level = float(dataset.y.mean()) if settings.intercept else 0.0
        self.centred = (dataset.y - self.level) * self.root_weights
        if np.linalg.norm(self.projected_response) <= 1e-10 * np.linalg.norm(self.centred):
            raise InputError(
                f"The forced covariates explain {dataset.response!r} exactly, so nothing is left to select for. "
                "Check that the response is not among them."
            )
        self.half_dof = 0.5 * (self.terms - len(design.forced_names) + settings.noise_prior[0])
        self.has_gram = True
        if not gram_fits(dataset.p):
            self.forgo_gram()

    def forgo_gram(self) -> None:
        """The chains divide its budget, and each keeps the rows that it used last."""
        rows = GRAM_BUDGET_BYTES // (8 * self.dataset.p * self.settings.chains)
        self.has_gram, self.cached_rows = False, min(rows, _MOST_CACHED_ROWS)

    @cached_property
    def forced_qr(self) -> tuple[Floats, Floats]:
        basis, triangle = np.linalg.qr((self.design.forced_rows * self.root_weights).T)
        return basis, triangle

    def project(self, rows: Floats) -> Floats:
        basis = self.forced_qr[0]
        rows -= (rows @ basis) @ basis.T
        return rows

    def scaled_rows(self, start: int, stop: int) -> Floats:
        rows = super().scaled_rows(start, stop)
        if (self.root_weights != 1.0).any():
            rows *= self.root_weights
        return self.project(rows)

    @cached_property
    def projected_response(self) -> Floats:
        return self.project(self.centred.copy())

    def target(self, prior_terms: dict[str, Any]) -> Target:
        basis, n = np.ascontiguousarray(self.forced_qr[0].T), self.dataset.n
        columns, stored = self.design.columns(self.scaled_rows, np.zeros((0, n)), self.root_weights, basis)
        rows = self.scaled_rows if stored else lambda start, stop: columns[start:stop]
        return Target(self.posterior_of(rows, self.projected_response, columns, stored, prior_terms))

    def posterior_of(
        self,
        rows: Callable[[int, int], Floats],
        y: Floats,
        columns: Floats,
        stored: Stored | None,
        prior_terms: dict[str, Any],
    ) -> Posterior:
        """For candidates and a response that are already weighted, and have the forced columns projected out."""
        dataset = self.dataset
        diagonal, target = np.empty(dataset.p), np.empty(dataset.p)

        def measure(start: int, stop: int) -> None:
            block = rows(start, stop)
            diagonal[start:stop], target[start:stop] = np.einsum("ji,ji->j", block, block), block @ y

        for_each_block(measure, dataset.p, dataset.n)
        nu0, lambda0 = self.settings.noise_prior
        return Posterior(
            columns=columns,
            stored=stored,
            gram=gram_of(rows, dataset.p, dataset.n) if self.has_gram else np.zeros((0, 0)),
            cached_rows=self.cached_rows,
            diagonal=diagonal,
            target=target,
            p=dataset.p,
            q=0,
            forced_ridge=0.0,
            singular_below=-1.0 if prior_terms["ridge"] else _SINGULAR_SHARE * dataset.sample_size,
            known_variance=False,
            half_dof=self.half_dof,
            total_squares=float(y @ y) + nu0 * lambda0,
            **prior_terms,
        )

    def forced_draws(self, sampled: Floats, coefficients: csr_array, dispersion: Floats) -> Floats:
        shape = (len(dispersion), len(self.design.forced_names))
        noise = dispersion[:, None] * np.random.default_rng(self.settings.seed).standard_normal(shape)
        return self.forced_about_mean(noise, coefficients)

    def forced_about_mean(self, noise: Floats, coefficients: csr_array) -> Floats:
        """`noise` is each draw's departure from the forced coefficients' conditional mean, on an orthonormal basis."""
        if not self.design.forced_names:
            return noise
        basis, triangle = self.forced_qr
        used = np.unique(coefficients.indices)
        centred = (self.dataset.X[:, used] - self.design.scaling.centre[used]) * self.root_weights[:, None]
        means = self.centred @ basis - coefficients[:, used] @ (centred.T @ basis)
        scaled = np.linalg.solve(triangle, (means + noise).T).T
        scaled[:, 0] += self.level
        return self.design.unscale_forced(scaled, coefficients)

    def mean(self, given: Predictor) -> Floats:
        return given.linear

    def simulate(self, given: Predictor) -> Floats:
        count = len(given.dispersion)
        return given.linear + _sd(given) * ndtri((np.random.default_rng(0).permutation(count) + 0.5) / count)

    def cdf(self, given: Predictor, y: Floats) -> Floats:
        return ndtr((y - given.linear) / _sd(given))

    def log_density(self, given: Predictor, y: Floats) -> Floats:
        return -0.5 * ((y - given.linear) / _sd(given)) ** 2 - np.log(_sd(given) * np.sqrt(2 * np.pi))

    def methods(self) -> list[str]:
        nu, variance = self.settings.noise_prior
        prior = f"an inverse gamma({nu / 2:g}, {nu * variance / 2:g}) prior" if nu else "a prior proportional to 1/σ²"
        return [f"The noise variance σ² had {prior}."]


def _sd(given: Predictor) -> Floats:
    return given.dispersion / np.sqrt(given.size)
