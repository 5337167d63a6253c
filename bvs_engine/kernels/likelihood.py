"""The compiled interface of a family without conjugacy, and what samplers build on it.

ψ is the linear predictor, and ν the family's dispersion if it has one.
"""

import math
from typing import Any, Protocol

import numpy as np
from numba.extending import overload

from bvs_engine.arrays import Floats
from bvs_engine.kernels.factor import Factor, column_at, log_root_determinant
from bvs_engine.kernels.jit import inner, scalars
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.tally import Tally, count_move
from bvs_engine.kernels.vector_math import add_scaled, fill

NU_MOVES, NU_ACCEPTANCE = 2, 0.44


class Likelihood(Protocol):
    """A named tuple of the response's arrays, with `@inner` methods. Its log must be concave in ψ.

    Compiled code calls each method through the function of the same name below.
    """

    @property
    def dispersed(self) -> bool: ...

    @property
    def start_forced(self) -> Floats:
        """Forced coefficients near the mode of the model with no candidates."""

    @property
    def start_log_nu(self) -> float: ...

    def log_likelihood(self, psi: Floats, log_nu: float) -> float:
        """Without the term in ν alone."""

    def log_dispersion_term(self, log_nu: float) -> float:
        """The prior of log ν, and the part of the likelihood that depends on ν alone."""

    def fill_newton_weights(self, psi: Floats, log_nu: float, omega: Floats, working: Floats) -> None:
        """The Gaussian model that fits at ψ: `omega` is minus the curvature, and `working` is ω ψ plus the slope."""


def _dispatched(name: str) -> Any:
    """A function that the compiler resolves to this method of its first argument's class."""

    def call(likelihood: Likelihood, *arguments: Any) -> Any:
        return getattr(likelihood, name)(*arguments)

    @overload(call, jit_options={"_nrt": False, "forceinline": True}, strict=False)
    def _resolve(likelihood: Any, *arguments: Any) -> Any:
        method = getattr(likelihood.instance_class, name)
        return lambda likelihood, *arguments: method(likelihood, *arguments)

    return call


log_likelihood = _dispatched("log_likelihood")
log_dispersion_term = _dispatched("log_dispersion_term")
fill_newton_weights = _dispatched("fill_newton_weights")


def new_dispersion(likelihood: Likelihood, n: int) -> Any:
    """The chain's ν, and the tuning of its random walk."""
    return scalars(log_nu=likelihood.start_log_nu, step=3.0 / math.sqrt(n), updates=0)


@inner
def predict(posterior: Posterior, factor: Factor, coefficients: Floats, psi: Floats) -> None:
    fill(psi, 0.0)
    for a in range(factor.head.rows):
        add_scaled(psi, coefficients[a], column_at(posterior, factor, a, factor.members[a]))


@inner
def log_coefficient_prior(posterior: Posterior, factor: Factor, coefficients: Floats) -> float:
    """Without the powers of 2π, which cancel against a proposal's or a Laplace integral's."""
    result = (factor.head.rows - posterior.q) * posterior.log_penalty
    for a in range(factor.head.rows):
        result -= 0.5 * (posterior.forced_ridge if a < posterior.q else posterior.ridge) * coefficients[a] ** 2
    return result


@inner
def log_joint(
    posterior: Posterior, likelihood: Likelihood, factor: Factor, coefficients: Floats, psi: Floats, log_nu: float
) -> float:
    """Log likelihood and coefficient prior. Leaves the linear predictor in `psi`."""
    predict(posterior, factor, coefficients, psi)
    return log_likelihood(likelihood, psi, log_nu) + log_coefficient_prior(posterior, factor, coefficients)


@inner
def approximate_log_evidence(factor: Factor, log_joint_at_centre: float) -> float:
    """Laplace's approximation, with the factor's curvature."""
    return log_joint_at_centre + log_root_determinant(factor)


@inner
def update_dispersion(
    likelihood: Likelihood,
    dispersion: Any,
    psi: Floats,
    tally: Tally,
    move: int,
    rng: np.random.Generator,
    adapting: bool,
) -> None:
    """Random-walk Metropolis steps on log ν given the linear predictor."""
    current = log_likelihood(likelihood, psi, dispersion.log_nu) + log_dispersion_term(likelihood, dispersion.log_nu)
    for _ in range(NU_MOVES):
        log_nu = dispersion.log_nu + dispersion.step * rng.standard_normal()
        proposed = log_likelihood(likelihood, psi, log_nu) + log_dispersion_term(likelihood, log_nu)
        accepted = math.log(rng.random()) < proposed - current
        count_move(tally, move, accepted)
        if accepted:
            dispersion.log_nu, current = log_nu, proposed
        if adapting:
            dispersion.updates += 1
            dispersion.step *= math.exp((accepted - NU_ACCEPTANCE) / math.sqrt(dispersion.updates))


@inner
def start_coefficients(likelihood: Likelihood, coefficients: Floats) -> None:
    fill(coefficients, 0.0)
    for a in range(len(likelihood.start_forced)):
        coefficients[a] = likelihood.start_forced[a]
