"""AR(1) regression: y_t = ρ y_(t-1) + x_t β + noise, with the rows in order of time.

The first sample, and the first after each gap, only supplies the lag of the next, so shifting y changes nothing.
Given ρ, this is the Gaussian model of y_t - ρ y_(t-1), with any of its priors. ρ = tanh(u / 2) for a standard normal u.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bvs_engine.arrays import Bools, Floats
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.hyperparameters import Lag
from bvs_engine.models.blocks import for_each_block, single_threaded_blas
from bvs_engine.models.dependence import Dependence
from bvs_engine.models.family import Estimates
from bvs_engine.models.gaussian import FEWEST_DOF, SIGMA, Gaussian
from bvs_engine.parts import Parameter

RHO = Parameter("rho", "ρ", "Carry-over", "How much carries over in time (ρ)")


class Autoregression(Dependence):
    """The family's posterior is that at ρ = 0, in which the series' starts have no weight. `lag` says how it moves."""

    name, base, label, kind = "ar1", Gaussian, "Time course", "a continuous time course"
    roles, learns, ordered = ("time",), (RHO,), True
    manner, regression = " as a time course", "first-order autoregressive"
    effect_caveat = (
        "An effect is the immediate one. A lasting change ends up moving the response 1/(1 - ρ) times as far."
    )
    parameters = (RHO, SIGMA)
    family: Gaussian

    def __init__(self, family: Gaussian) -> None:
        super().__init__(family)
        self._previous = np.append(0.0, family.dataset.y[:-1])
        self._forced = family.design.forced_rows * family.root_weights
        if len(self._forced) and np.linalg.matrix_rank(self._forced) < len(self._forced):
            raise InputError(
                "The forced covariates depend on each other once the time points with no previous one are set "
                "aside, as an AR(1) model must. Leave out any that only marks such a point."
            )
        # y_(t-1), weighted and with the forced columns projected out, like the response.
        self.lagged = lag = family.project((self._previous - family.level) * family.root_weights)
        response = family.projected_response
        unexplained = response - lag * np.clip(response @ lag / max(float(lag @ lag), 1e-300), -1, 1)
        if np.linalg.norm(unexplained) <= 1e-7 * np.linalg.norm(family.centred):
            raise InputError(
                f"{family.dataset.response!r} follows exactly from its previous value and the forced covariates, "
                "so nothing is left to select for. Check that the response is not the time itself."
            )

    @classmethod
    def uncounted(cls, dataset: Dataset, forced: int) -> Bools:
        starts = np.arange(dataset.n) == 0 if dataset.starts is None else dataset.starts
        if (terms := (~starts).sum()) < (needed := FEWEST_DOF + forced + 1):  # One more, for ρ.
            raise InputError(
                f"This model needs at least {needed} time points that directly follow another, but there are "
                f"{terms}. Add samples or force fewer covariates."
            )
        return starts

    @cached_property
    def lag(self) -> Lag:
        family, lag = self.family, self.lagged
        (n, p), products = family.dataset.X.shape, np.empty(family.dataset.p)
        with single_threaded_blas():
            for_each_block(lambda a, b: np.copyto(products[a:b], family.scaled_rows(a, b) @ lag), p, n)
        return Lag(products, float(family.projected_response @ lag), float(lag @ lag))

    def forced_draws(self, sampled: Floats, coefficients: csr_array, first: Floats) -> Floats:
        """Those of the response y_t, less ρ times those of the response y_(t-1). `sampled` starts with σ."""
        if not len(self._forced):
            return sampled[:, :0]
        of_lag = np.linalg.lstsq(self._forced.T, self._previous * self.family.root_weights)[0]
        shift = self.family.design.unscale_forced(of_lag[None], csr_array((1, self.family.dataset.p)))
        return self.family.forced_draws(sampled, coefficients, sampled[:, 0]) - first[:, None] * shift

    def methods(self) -> list[str]:
        return [
            "Each response depended on the one before through ρ = tanh(u/2), where u had a standard normal prior. "
            "The likelihood was conditional on the first response, and on the first after any gap."
        ]

    def findings(self, estimates: Estimates) -> dict[str, str]:
        mean, _, low, high = estimates(RHO.name)
        carried = f"Each value carries over ρ = {mean:.2f} of the one before (95% interval {low:.2f} to {high:.2f})."
        return {"Over time": carried}
