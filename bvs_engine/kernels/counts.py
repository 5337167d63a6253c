"""The binomial and negative binomial likelihoods, which share one form.

With η = ψ + offset - log ν, a sample adds -successes × softplus(-η) - failures × softplus(η). For the
negative binomial, failures is ν and a term in ν alone is added. For the binomial, ν is fixed at 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.factor import Factor, column_at, log_root_determinant
from bvs_engine.kernels.jit import inner, scalars
from bvs_engine.kernels.lanes import STACK_LENGTH, stack_space
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.tally import Tally, count_move
from bvs_engine.kernels.vector_math import add_scaled, fill, total, vector_exp, vector_log1p

LOG_NU_PRIOR_SD = 3.0
NU_MOVES, NU_ACCEPTANCE = 2, 0.44


class Counts(NamedTuple):
    """The response. Sample weights are already multiplied in."""

    dispersed: bool  # negative binomial
    successes: Floats
    failures: Floats  # for each unit of ν
    offset: Floats
    distinct: Floats  # the different counts, and the total weight of each
    distinct_weights: Floats
    start_forced: Floats  # the mode of the model with no candidates
    start_log_nu: float


def new_dispersion(counts: Counts) -> Any:
    """The chain's ν, and the tuning of its random walk."""
    return scalars(log_nu=counts.start_log_nu, step=3.0 / math.sqrt(len(counts.offset)), updates=0)


@inner
def predict(posterior: Posterior, factor: Factor, coefficients: Floats, psi: Floats) -> None:
    fill(psi, 0.0)
    for a in range(factor.head.rows):
        add_scaled(psi, coefficients[a], column_at(posterior, factor, a, factor.members[a]))


@inner
def log_likelihood(counts: Counts, psi: Floats, log_nu: float) -> float:
    """Without the term in ν alone."""
    nu, losses, result = math.exp(log_nu), stack_space(), 0.0
    for start in range(0, len(psi), STACK_LENGTH):  # The terms vectorise only apart from their sum.
        part, offset = psi[start : start + STACK_LENGTH], counts.offset[start:]
        successes, failures = counts.successes[start:], counts.failures[start:]
        for i in range(len(part)):
            eta = part[i] + offset[i] - log_nu
            shared = vector_log1p(vector_exp(max(-abs(eta), -700.0)))
            losses[i] = successes[i] * (shared + max(-eta, 0.0)) + nu * failures[i] * (shared + max(eta, 0.0))
        result -= total(losses[: len(part)])
    return result


@inner
def log_dispersion_term(counts: Counts, log_nu: float) -> float:
    """The prior of log ν, and the part of the likelihood that depends on ν alone."""
    if not counts.dispersed:
        return 0.0
    nu = math.exp(log_nu)
    result, base = -0.5 * (log_nu / LOG_NU_PRIOR_SD) ** 2, math.lgamma(nu)
    for i in range(len(counts.distinct)):
        count = counts.distinct[i]
        result += counts.distinct_weights[i] * (math.lgamma(count + nu) - base - math.lgamma(count + 1.0))
    return result


@inner
def log_coefficient_prior(posterior: Posterior, factor: Factor, coefficients: Floats) -> float:
    """Without the powers of 2π, which cancel against a proposal's or a Laplace integral's."""
    result = (factor.head.rows - posterior.q) * posterior.log_penalty
    for a in range(factor.head.rows):
        result -= 0.5 * (posterior.forced_ridge if a < posterior.q else posterior.ridge) * coefficients[a] ** 2
    return result


@inner
def log_joint(
    posterior: Posterior, counts: Counts, factor: Factor, coefficients: Floats, psi: Floats, log_nu: float
) -> float:
    """Log likelihood and coefficient prior. Leaves the linear predictor in `psi`."""
    predict(posterior, factor, coefficients, psi)
    return log_likelihood(counts, psi, log_nu) + log_coefficient_prior(posterior, factor, coefficients)


@inner
def approximate_log_evidence(factor: Factor, log_joint_at_centre: float) -> float:
    """Laplace's approximation, with the factor's curvature."""
    return log_joint_at_centre + log_root_determinant(factor)


@inner
def update_dispersion(
    counts: Counts, dispersion: Any, psi: Floats, tally: Tally, move: int, rng: np.random.Generator, adapting: bool
) -> None:
    """Random-walk Metropolis steps on log ν given the linear predictor."""
    current = log_likelihood(counts, psi, dispersion.log_nu) + log_dispersion_term(counts, dispersion.log_nu)
    for _ in range(NU_MOVES):
        log_nu = dispersion.log_nu + dispersion.step * rng.standard_normal()
        proposed = log_likelihood(counts, psi, log_nu) + log_dispersion_term(counts, log_nu)
        accepted = math.log(rng.random()) < proposed - current
        count_move(tally, move, accepted)
        if accepted:
            dispersion.log_nu, current = log_nu, proposed
        if adapting:
            dispersion.updates += 1
            dispersion.step *= math.exp((accepted - NU_ACCEPTANCE) / math.sqrt(dispersion.updates))


@inner
def fill_newton_weights(counts: Counts, psi: Floats, log_nu: float, omega: Floats, working: Floats) -> None:
    """The Gaussian model that has the likelihood's slope and curvature at ψ."""
    nu, successes, failures, offset = math.exp(log_nu), counts.successes, counts.failures, counts.offset
    for i in range(len(psi)):
        eta = psi[i] + offset[i] - log_nu
        decay = vector_exp(max(-abs(eta), -300.0))
        larger = 1.0 / (1.0 + decay)
        smaller = decay * larger
        success, failure = (larger, smaller) if eta > 0.0 else (smaller, larger)
        omega[i] = (successes[i] + nu * failures[i]) * larger * smaller
        working[i] = omega[i] * psi[i] + successes[i] * failure - nu * failures[i] * success


@inner
def start_coefficients(counts: Counts, coefficients: Floats) -> None:
    fill(coefficients, 0.0)
    for a in range(len(counts.start_forced)):
        coefficients[a] = counts.start_forced[a]
