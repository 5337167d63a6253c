"""A linear mean plus a squared-exponential Gaussian process in the included covariates.

The process has variance η σ², and a length scale for each included covariate, in SDs of it, so shifting or
rescaling y or a column changes nothing. The other priors are those of the Gaussian model, except that the
coefficients' is relative to (1 + η) σ², all the variance that the mean leaves.
"""

from functools import cached_property

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.process import Process
from bvs_engine.models.gaussian import GaussianModel
from bvs_engine.models.scaling import Scaling
from bvs_engine.settings import Settings

LARGEST_N = 1000
# The covariates are held three times over, in double precision.
_LARGEST_TABLE = 50_000_000


class GaussianProcessModel(GaussianModel):
    """`posterior` is that of the linear mean alone. Forced covariates stay out of the process."""

    def __init__(self, dataset: Dataset, settings: Settings) -> None:
        if dataset.n > LARGEST_N:
            raise InputError(
                f"A Gaussian process takes at most {LARGEST_N:,} samples, because each step factors an n by n matrix, "
                f"and there are {dataset.n:,}. Use a random subset of the rows, or the family gaussian."
            )
        if dataset.n * dataset.p > _LARGEST_TABLE:
            raise InputError(
                f"With {dataset.n:,} samples a Gaussian process takes at most {_LARGEST_TABLE // dataset.n:,} "
                f"covariates, and there are {dataset.p:,}. Leave some out, or use the family gaussian."
            )
        super().__init__(dataset, settings)

    @property
    def extras(self) -> tuple[str, ...]:
        return ("process_sd", *super().extras)

    @property
    def copies_x(self) -> bool:
        return True

    @property
    def target_bytes(self) -> int:
        return super().target_bytes + 16 * self.dataset.X.size

    @property
    def input_scaling(self) -> Scaling:
        """What the kernel sees of each candidate, whatever `standardize` and `intercept` say."""
        return Scaling.of_candidates(self.dataset, centred=True, scaled=True)

    @cached_property
    def process(self) -> Process:
        from scipy.stats import rankdata  # It takes half a second to import.

        inputs = self.input_scaling.rows(self.dataset.X)
        ranks = np.ascontiguousarray((2 * rankdata(inputs, axis=1) - 1) / self.dataset.n - 1)
        forced = np.ascontiguousarray(self._forced_qr[0].T)
        return Process(inputs, ranks, self.root_weights, forced, self.projected_response)

    def mean_columns(self, X: Floats, forced: Floats, members: Ints) -> Floats:
        """The design of the linear mean on the priors' scale, a row a sample. `X` holds the members' columns."""
        ones = np.ones((len(X), int(self.settings.intercept)))
        scaled = (X - self.scaling.centre[members]) / self.scaling.scale[members]
        return np.hstack([ones, self.forced_scaling.rows(forced).T, scaled])

    def prior_precision(self, members: Ints, g: float | None) -> Floats:
        """Of the members' scaled coefficients, times (1 + η) σ². `g` is the draw's own, if it is learned."""
        if self.settings.prior == "isotropic":
            return self.settings.tau * np.eye(len(members))
        scaled = (self.dataset.X[:, members] - self.scaling.centre[members]) / self.scaling.scale[members]
        rows = self._project(scaled.T * self.root_weights)
        return rows @ rows.T / (g or self.settings.g or self.dataset.n)

    def _forced_noise(self, sampled: Floats, sigma: Floats) -> Floats:
        """The chain drew it, for the projected response and candidates."""
        return sampled[:, : len(self.forced_names)]
