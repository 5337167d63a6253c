"""Each family's distribution of a response, given a draw of the linear predictor and of σ or ν.

Arrays have a row a sample and a column a draw. `size` is a sample's trials, or σ² over its variance.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import betainc, betaln, expit, log_expit, ndtr, ndtri

from bvs_engine.arrays import Floats
from bvs_engine.data.family import CONTINUOUS_FAMILIES

# The largest mean that NumPy's Poisson generator accepts is about 9e18.
_LARGEST_LOG_MEAN = 40.0


class Likelihood(ABC):
    def __init__(self, predictor: Floats, parameter: Floats, size: Floats) -> None:
        self.predictor, self.parameter, self.size = predictor, parameter, size

    @abstractmethod
    def mean(self) -> Floats: ...

    @abstractmethod
    def simulate(self) -> Floats:
        """A new response for each draw, on the scale of `mean`. No sample's depends on the other samples."""

    @abstractmethod
    def cdf(self, y: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, y: Floats) -> Floats: ...


class Gaussian(Likelihood):
    def _sd(self) -> Floats:
        return self.parameter / np.sqrt(self.size)

    def mean(self) -> Floats:
        return self.predictor

    def simulate(self) -> Floats:
        count = len(self.parameter)
        evenly_spread = ndtri((np.random.default_rng(0).permutation(count) + 0.5) / count)
        return self.predictor + self._sd() * evenly_spread

    def cdf(self, y: Floats) -> Floats:
        return ndtr((y - self.predictor) / self._sd())

    def log_density(self, y: Floats) -> Floats:
        return -0.5 * ((y - self.predictor) / self._sd()) ** 2 - np.log(self._sd() * np.sqrt(2 * np.pi))


class Binomial(Likelihood):
    def mean(self) -> Floats:
        return expit(self.predictor)

    def simulate(self) -> Floats:
        rows = zip(self.size[:, 0].astype(np.int64), self.mean(), strict=True)
        return np.array([np.random.default_rng(0).binomial(trials, chances) for trials, chances in rows]) / self.size

    def cdf(self, y: Floats) -> Floats:
        return np.where(y < self.size, betainc(np.maximum(self.size - y, 1), y + 1, expit(-self.predictor)), 1.0)

    def log_density(self, y: Floats) -> Floats:
        ways = -np.log1p(self.size) - betaln(self.size - y + 1, y + 1)
        return ways + y * log_expit(self.predictor) + (self.size - y) * log_expit(-self.predictor)


class NegativeBinomial(Likelihood):
    def _log_odds(self) -> Floats:
        return self.predictor - np.log(self.parameter)

    def mean(self) -> Floats:
        return np.exp(np.minimum(self.predictor, _LARGEST_LOG_MEAN))

    def simulate(self) -> Floats:
        rates = self.mean() * np.random.default_rng(0).gamma(self.parameter, 1 / self.parameter)
        rates = np.minimum(rates, np.exp(_LARGEST_LOG_MEAN))
        return np.array([np.random.default_rng(1).poisson(row) for row in rates], dtype=np.float64)

    def cdf(self, y: Floats) -> Floats:
        return betainc(self.parameter, y + 1, expit(-self._log_odds()))

    def log_density(self, y: Floats) -> Floats:
        nu, odds = self.parameter, self._log_odds()
        return -np.log(y + nu) - betaln(nu, y + 1) + y * log_expit(odds) + nu * log_expit(-odds)


LIKELIHOODS: dict[str, type[Likelihood]] = {
    **dict.fromkeys(CONTINUOUS_FAMILIES, Gaussian),
    "binomial": Binomial,
    "negbin": NegativeBinomial,
}
