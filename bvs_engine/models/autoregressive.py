"""AR(1) regression: y_t = ρ y_(t-1) + x_t β + noise, with the rows in order of time.

The first sample, and the first after each gap, only supplies the lag of the next, so shifting y changes nothing.
Given ρ, this is the Gaussian model of y_t - ρ y_(t-1), with any of its priors. ρ = tanh(u / 2) for a standard normal u.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bvs_engine.arrays import Floats
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.hyperparameters import Lag
from bvs_engine.models.blocks import for_each_block, single_threaded_blas
from bvs_engine.models.gaussian import FEWEST_DOF, GaussianModel
from bvs_engine.settings import Settings


class AutoregressiveModel(GaussianModel):
    """`posterior` is the Gaussian one at ρ = 0, in which the series' starts have no weight. `lag` says how it moves."""

    parameter = "rho"

    def __init__(self, dataset: Dataset, settings: Settings) -> None:
        self._previous = np.append(0.0, dataset.y[:-1])
        starts = np.arange(dataset.n) == 0 if dataset.starts is None else dataset.starts
        super().__init__(dataset, settings, uncounted=starts)

    def _check_terms(self, forced: int) -> None:
        if self._terms < (needed := FEWEST_DOF + forced + 1):  # One more, for ρ.
            raise InputError(
                f"This model needs at least {needed} time points that directly follow another, but there are "
                f"{self._terms}. Add samples or force fewer covariates."
            )

    def _check_response(self) -> None:
        forced = self.forced_rows * self.root_weights
        if len(forced) and np.linalg.matrix_rank(forced) < len(forced):
            raise InputError(
                "The forced covariates depend on each other once the time points with no previous one are set "
                "aside, as an AR(1) model must. Leave out any that only marks such a point."
            )
        response, lag = self.response_and_lag
        unexplained = response - lag * np.clip(response @ lag / max(float(lag @ lag), 1e-300), -1, 1)
        if np.linalg.norm(unexplained) <= 1e-7 * np.linalg.norm(self._y):
            raise InputError(
                f"{self.dataset.response!r} follows exactly from its previous value and the forced covariates, "
                "so nothing is left to select for. Check that the response is not the time itself."
            )

    @property
    def extras(self) -> tuple[str, ...]:
        return ("sigma", *super().extras)

    @cached_property
    def response_and_lag(self) -> tuple[Floats, Floats]:
        """y_t and y_(t-1), weighted and with the forced columns projected out, like `posterior.columns`."""
        return self.projected_response, self._project((self._previous - self._mean) * self.root_weights)

    @cached_property
    def lag(self) -> Lag:
        response, lag = self.response_and_lag
        (n, p), products = self.dataset.X.shape, np.empty(self.dataset.p)
        with single_threaded_blas():
            for_each_block(lambda a, b: np.copyto(products[a:b], self.scaled_rows(a, b) @ lag), p, n)
        return Lag(products, float(response @ lag), float(lag @ lag))

    def forced_draws(self, sampled: Floats, coefficients: csr_array, parameter: Floats) -> Floats:
        """Those of the response y_t, less ρ times those of the response y_(t-1). `sampled` starts with σ."""
        if not self.forced_names:
            return sampled[:, :0]
        weighted = (self.forced_rows * self.root_weights).T
        of_lag = np.linalg.lstsq(weighted, self._previous * self.root_weights)[0]
        shift = self._unscale_forced(of_lag[None], csr_array((1, self.dataset.p)))
        return super().forced_draws(sampled, coefficients, sampled[:, 0]) - parameter[:, None] * shift
