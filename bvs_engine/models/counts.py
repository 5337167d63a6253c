"""Binomial (logistic) and negative binomial regression."""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import digamma, expit, gammaln, log_expit, logsumexp

from bvs_engine.arrays import Floats
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.counts import LOG_NU_PRIOR_SD, Counts
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.models.model import Model, Target
from bvs_engine.settings import Settings

COUNT_FAMILIES = ("binomial", "negbin")
_FORCED_PRECISION = 0.01


class CountModel(Model):
    """A sample's weight is the number of times that it counts."""

    def __init__(self, dataset: Dataset, settings: Settings) -> None:
        if settings.prior != "isotropic":
            raise InputError(
                f"The {'g-prior' if settings.prior == 'g' else 'Zellner-Siow prior'} is for Gaussian responses, "
                f"and this one is {dataset.family}. Use tau."
            )
        if any(settings.noise_prior):
            raise InputError(f"noise_prior is for Gaussian responses, and this one is {dataset.family}. Leave it out.")
        super().__init__(dataset, settings)
        self._dispersed = dataset.family == "negbin"
        self.parameter = "nu" if self._dispersed else None
        self.ratio = "fold_change" if self._dispersed else "odds_ratio"
        ones = np.ones(dataset.n)
        self._weights = ones if dataset.weights is None else dataset.weights
        trials = ones if dataset.trials is None else dataset.trials
        self._successes = self._weights * dataset.y
        self._failures = self._weights * (1.0 if self._dispersed else trials - dataset.y)
        offset = np.zeros(dataset.n) if dataset.offset is None else dataset.offset
        # This centres the intercept's prior on the mean count, whatever the offset's units.
        centred = self._dispersed and settings.intercept
        self._baseline = math.log(self._successes.sum()) - logsumexp(offset, b=self._weights) if centred else 0.0
        self._offset = offset + self._baseline

    def _null_loss(self, point: Floats) -> tuple[float, Floats]:
        """Minus the log posterior with no candidates, and its gradient, at (forced coefficients, log ν)."""
        forced, log_nu = point[:-1], point[-1]
        nu, y = math.exp(log_nu), self.dataset.y
        eta, failures = forced @ self.forced_rows + self._offset - log_nu, nu * self._failures
        value = (
            self._successes @ log_expit(eta) + failures @ log_expit(-eta) - 0.5 * _FORCED_PRECISION * forced @ forced
        )
        slope = self._successes * expit(-eta) - failures * expit(eta)
        by_nu = 0.0
        if self._dispersed:
            value += self._weights @ (gammaln(y + nu) - gammaln(nu) - gammaln(y + 1))
            value -= 0.5 * (log_nu / LOG_NU_PRIOR_SD) ** 2
            by_nu = failures @ (log_expit(-eta) + digamma(y + nu) - digamma(nu)) - slope.sum()
            by_nu -= log_nu / LOG_NU_PRIOR_SD**2
        return -value, -np.append(self.forced_rows @ slope - _FORCED_PRECISION * forced, by_nu)

    @cached_property
    def _null_mode(self) -> tuple[Floats, float]:
        q = len(self.forced_names)
        bounds = [(None, None)] * q + [(-15.0, 20.0)]
        point = minimize(self._null_loss, np.zeros(q + 1), jac=True, method="L-BFGS-B", bounds=bounds).x
        return point[:-1], float(point[-1])

    @cached_property
    def stiffness(self) -> float:
        """How many times more tightly ω holds the linear predictor than the data do, with no candidates.

        A Pólya-Gamma chain needs about this many updates to cross the posterior of a coefficient.
        """
        forced, log_nu = self._null_mode
        eta = np.clip(np.abs(forced @ self.forced_rows + self._offset - log_nu), 1e-6, 100.0)
        trials = self._successes + math.exp(log_nu) * self._failures
        return float(trials @ (np.tanh(eta / 2) / (2 * eta)) / (trials @ (expit(eta) * expit(-eta))))

    def _build_target(self) -> Target:
        columns, stored = self._columns(self.forced_rows, np.ones(self.dataset.n), np.zeros((0, self.dataset.n)))
        posterior = Posterior(
            columns=columns,
            stored=stored,
            gram=np.zeros((0, 0)),
            diagonal=np.zeros(0),
            target=np.zeros(0),
            p=self.dataset.p,
            q=len(self.forced_names),
            forced_ridge=_FORCED_PRECISION,
            singular_below=-1.0,
            known_variance=True,
            half_dof=0.0,
            total_squares=0.0,
            **self._prior_terms(),
        )
        distinct, which = np.unique(self.dataset.y, return_inverse=True)
        weights = np.bincount(which, self._weights).astype(np.float64)
        counts = Counts(
            self._dispersed, self._successes, self._failures, self._offset, distinct, weights, *self._null_mode
        )
        return Target(posterior, counts)

    def forced_draws(self, sampled: Floats, coefficients: csr_array, parameter: Floats) -> Floats:
        original = self._unscale_forced(sampled, coefficients)
        original[:, : int(self.settings.intercept)] += self._baseline
        return original
