"""The binomial (logistic) and negative binomial families, whose likelihoods share one form."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy
from scipy.special import betainc, betaln, digamma, expit, gammaln, log_expit, logsumexp

from bvs_engine.arrays import Bools, Floats
from bvs_engine.kernels.counts import LOG_NU_PRIOR_SD, Counts
from bvs_engine.models.design import Design
from bvs_engine.models.family import FORCED_PRECISION, Estimates, GeneralizedFamily, Predictor, Structure
from bvs_engine.parts import Parameter
from bvs_engine.settings import Settings

NU = Parameter("nu", "ν", "Dispersion", "How closely counts follow their mean (ν)", log_scale=True)
# The largest mean that NumPy's Poisson generator accepts is about 9e18.
_LARGEST_LOG_MEAN = 40.0
_NEGLIGIBLE_EXTRA_VARIANCE = 0.02


class CountFamily(GeneralizedFamily):
    """Successes and failures, as `kernels.counts` describes them."""

    offers = Structure.GRADIENT | Structure.POLYA_GAMMA
    _successes: Floats
    _failures: Floats

    def _null_loss(self, point: Floats) -> tuple[float, Floats]:
        """Minus the log posterior with no candidates, and its gradient, at (forced coefficients, log ν)."""
        forced, log_nu = point[:-1], point[-1]
        nu, y = math.exp(log_nu), self.dataset.y
        eta, failures = forced @ self.design.forced_rows + self.offset - log_nu, nu * self._failures
        value = self._successes @ log_expit(eta) + failures @ log_expit(-eta) - 0.5 * FORCED_PRECISION * forced @ forced
        slope = self._successes * expit(-eta) - failures * expit(eta)
        by_nu = 0.0
        if self.parameters:
            value += self.weights @ (gammaln(y + nu) - gammaln(nu) - gammaln(y + 1))
            value -= 0.5 * (log_nu / LOG_NU_PRIOR_SD) ** 2
            by_nu = failures @ (log_expit(-eta) + digamma(y + nu) - digamma(nu)) - slope.sum()
            by_nu -= log_nu / LOG_NU_PRIOR_SD**2
        return -value, -np.append(self.design.forced_rows @ slope - FORCED_PRECISION * forced, by_nu)

    @cached_property
    def _null_mode(self) -> tuple[Floats, float]:
        q = len(self.design.forced_names)
        bounds = [(None, None)] * q + [(-15.0, 20.0)]
        point = scipy.optimize.minimize(self._null_loss, np.zeros(q + 1), jac=True, method="L-BFGS-B", bounds=bounds).x
        return point[:-1], float(point[-1])

    @cached_property
    def stiffness(self) -> float:
        """How many times more tightly ω holds the linear predictor than the data do, with no candidates.

        A Pólya-Gamma chain needs about this many updates to cross the posterior of a coefficient.
        """
        forced, log_nu = self._null_mode
        eta = np.clip(np.abs(forced @ self.design.forced_rows + self.offset - log_nu), 1e-6, 100.0)
        trials = self._successes + math.exp(log_nu) * self._failures
        return float(trials @ (np.tanh(eta / 2) / (2 * eta)) / (trials @ (expit(eta) * expit(-eta))))

    def likelihood(self) -> Counts:
        distinct, which = np.unique(self.dataset.y, return_inverse=True)
        weights = np.bincount(which, self.weights).astype(np.float64)
        dispersed = bool(self.parameters)
        return Counts(dispersed, self._successes, self._failures, self.offset, distinct, weights, *self._null_mode)

    def extremes(self) -> tuple[Bools, Bools]:
        return self._successes == 0, self._failures == 0


class Binomial(CountFamily):
    """Logistic regression, for a binary response or for successes out of trials."""

    name, label, kind = "binomial", "Binary or binomial", "binomial"
    proportion, roles = True, ("trials",)
    ratio, effect_scale = "odds_ratio", "the log odds by about {}"

    def __init__(self, design: Design, settings: Settings, uncounted: Bools) -> None:
        super().__init__(design, settings, uncounted)
        y, trials = self.dataset.y, self.dataset.trials
        self._successes, self._failures = self.weights * y, self.weights * ((1.0 if trials is None else trials) - y)

    def mean(self, given: Predictor) -> Floats:
        return expit(given.linear)

    def simulate(self, given: Predictor) -> Floats:
        rows = zip(given.size[:, 0].astype(np.int64), self.mean(given), strict=True)
        return np.array([np.random.default_rng(0).binomial(trials, chances) for trials, chances in rows]) / given.size

    def cdf(self, given: Predictor, y: Floats) -> Floats:
        return np.where(y < given.size, betainc(np.maximum(given.size - y, 1), y + 1, expit(-given.linear)), 1.0)

    def log_density(self, given: Predictor, y: Floats) -> Floats:
        ways = -np.log1p(given.size) - betaln(given.size - y + 1, y + 1)
        return ways + y * log_expit(given.linear) + (given.size - y) * log_expit(-given.linear)

    def latent_variance(self, estimates: Estimates) -> float:
        return math.pi**2 / 3

    @property
    def regression(self) -> str:
        return "logistic" if self.dataset.trials is None else "binomial logistic"

    @property
    def effect_subject(self) -> str:
        return f"the odds of {self.dataset.outcome if self.dataset.event else 'success'}"


class NegativeBinomial(CountFamily):
    """Counts of variance mean + mean²/ν, with a log link."""

    name, label, kind = "negbin", "Counts", "negative binomial"
    roles, parameters = ("library_size", "offset"), (NU,)
    ratio, effect_scale = "fold_change", "the log of the expected count by about {}"
    effect_subject = "the expected count"

    def __init__(self, design: Design, settings: Settings, uncounted: Bools) -> None:
        super().__init__(design, settings, uncounted)
        self._successes, self._failures = self.weights * self.dataset.y, self.weights.copy()
        if settings.intercept:  # This centres its prior on the mean count, whatever the offset's units.
            self.baseline = math.log(self._successes.sum()) - logsumexp(self.offset, b=self.weights)
        self.offset = self.offset + self.baseline

    def mean(self, given: Predictor) -> Floats:
        return np.exp(np.minimum(given.linear, _LARGEST_LOG_MEAN))

    def simulate(self, given: Predictor) -> Floats:
        rates = self.mean(given) * np.random.default_rng(0).gamma(given.dispersion, 1 / given.dispersion)
        rates = np.minimum(rates, np.exp(_LARGEST_LOG_MEAN))
        return np.array([np.random.default_rng(1).poisson(row) for row in rates], dtype=np.float64)

    def cdf(self, given: Predictor, y: Floats) -> Floats:
        return betainc(given.dispersion, y + 1, expit(np.log(given.dispersion) - given.linear))

    def log_density(self, given: Predictor, y: Floats) -> Floats:
        nu, odds = given.dispersion, given.linear - np.log(given.dispersion)
        return -np.log(y + nu) - betaln(nu, y + 1) + y * log_expit(odds) + nu * log_expit(-odds)

    def latent_variance(self, estimates: Estimates) -> float:
        """The log-normal approximation (Nakagawa, Johnson and Schielzeth 2017)."""
        return math.log1p(1 / self.dataset.y.mean() + 1 / estimates(NU.name)[0])

    def methods(self) -> list[str]:
        return [f"The log of the dispersion ν had a normal prior of mean 0 and SD {LOG_NU_PRIOR_SD:g}."]

    def cautions(self, estimates: Estimates) -> Iterator[str]:
        if self.dataset.y.mean() / estimates(NU.name)[-1] < _NEGLIGIBLE_EXTRA_VARIANCE:
            yield (
                "The counts may vary no more than Poisson counts do. The data then give only a lower limit for ν, "
                "and its prior keeps it finite. PIPs and fold changes are not harmed."
            )
