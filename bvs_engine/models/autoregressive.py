"""AR(1) regression: y_t = ρ y_(t-1) + x_t β + noise, with the rows in order of time.

The first sample, and the first after each gap, only supplies the lag of the next, so shifting y changes nothing.
Given ρ, this is the Gaussian model of y_t - ρ y_(t-1), with any of its priors. ρ = tanh(u / 2) for a standard normal u.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bvs_engine.arrays import Bools, Floats
from bvs_engine.data.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.hyperparameters import Lag
from bvs_engine.models.blocks import for_each_block, single_threaded_blas
from bvs_engine.models.gaussian import GaussianModel
from bvs_engine.models.model import Target
from bvs_engine.settings import Settings

# One for ρ, and the three that give a coefficient's posterior a variance.
_SPARE_SAMPLES = 4


def series_starts(dataset: Dataset) -> Bools:
    """The samples that have no previous one."""
    return np.arange(dataset.n) == 0 if dataset.starts is None else dataset.starts


class AutoregressiveModel(GaussianModel):
    """`posterior` is the Gaussian one at ρ = 0, in which the series' starts have no weight. `lag` says how it moves."""

    parameter = "rho"

    def __init__(self, dataset: Dataset, settings: Settings) -> None:
        needed = _SPARE_SAMPLES + settings.intercept + len(dataset.forced_names)
        starts = series_starts(dataset)
        self.steps = int((~starts).sum())  # the terms of the likelihood
        if self.steps < needed:
            raise InputError(
                f"This model needs at least {needed} time points that directly follow another, but there are "
                f"{self.steps}. Add samples or force fewer covariates."
            )
        super().__init__(dataset, settings)
        self._root_weights[starts] = self._y[starts] = 0.0
        for stale in ("_forced_qr", "projected_response"):
            self.__dict__.pop(stale, None)
        self._previous = np.append(0.0, dataset.y[:-1])
        self._check_without_starts()

    def _check_without_starts(self) -> None:
        forced = self.forced_rows * self._root_weights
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

    def scaled_rows(self, start: int, stop: int) -> Floats:
        return self._project(self.scaling.rows(self.dataset.X, start, stop) * self._root_weights)

    @property
    def extras(self) -> tuple[str, ...]:
        return ("sigma", *super().extras)

    def _largest_size(self) -> int:
        if self.settings.prior == "isotropic":
            return self.dataset.p
        return min(self.dataset.p, self.steps - len(self.forced_names) - 1)

    @cached_property
    def response_and_lag(self) -> tuple[Floats, Floats]:
        """y_t and y_(t-1), weighted and with the forced columns projected out, like `posterior.columns`."""
        return self.projected_response, self._project((self._previous - self._mean) * self._root_weights)

    @cached_property
    def lag(self) -> Lag:
        response, lag = self.response_and_lag
        (n, p), products = self.dataset.X.shape, np.empty(self.dataset.p)
        with single_threaded_blas():
            for_each_block(lambda a, b: np.copyto(products[a:b], self.scaled_rows(a, b) @ lag), p, n)
        return Lag(products, float(response @ lag), float(lag @ lag))

    def _build_target(self) -> Target:
        target = super()._build_target()
        half_dof = target.posterior.half_dof - 0.5 * (self.dataset.n - self.steps)
        return target._replace(posterior=target.posterior._replace(half_dof=half_dof))

    def forced_draws(self, sampled: Floats, coefficients: csr_array, parameter: Floats) -> Floats:
        """Those of the response y_t, less ρ times those of the response y_(t-1). `sampled` starts with σ."""
        if not self.forced_names:
            return sampled[:, :0]
        weighted = (self.forced_rows * self._root_weights).T
        of_lag = np.linalg.lstsq(weighted, self._previous * self._root_weights)[0]
        shift = self._unscale_forced(of_lag[None], csr_array((1, self.dataset.p)))
        return super().forced_draws(sampled, coefficients, sampled[:, 0]) - parameter[:, None] * shift
