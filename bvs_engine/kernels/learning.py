"""Between a model's factor and its g and ρ: scoring the model with them integrated out, or given their values."""

import math
from typing import NamedTuple

from bvs_engine.arrays import Floats
from bvs_engine.kernels.factor import (
    CROSS,
    LINK,
    Factor,
    candidates,
    draw_coefficients,
    fit_of,
    log_evidence,
    log_root_determinant,
)
from bvs_engine.kernels.hyperparameters import Lag, Sums, coefficient_prior, integrate, log_hyperprior, rho_of
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.posterior import Posterior, log_prior, residual_squares, retuned
from bvs_engine.kernels.ridge import insert_hyperparameters, log_ridge_prior
from bvs_engine.kernels.tally import PARAMETER, Tally, add_coefficient, add_coefficients, add_state

# `summarise` leaves M v_γ at ρ = 0, and M (Xᵀl)_γ, in these rows of the factor's scratch space.
_RESPONSE, _LAGGED = CROSS, LINK


class Learning(NamedTuple):
    """What a `Posterior` at ρ = 0 and a fixed g leaves out."""

    target: Floats  # v at ρ = 0
    lag: Lag
    g_scale: float  # n under the Zellner-Siow prior, or else 0


@inner
def extra_count(learning: Learning) -> int:
    """The length of `Model.extras`, but for τ."""
    return int(len(learning.lag.target) > 0) + int(learning.g_scale > 0.0)


@inner
def summarise(posterior: Posterior, learning: Learning, factor: Factor) -> Sums:
    lag, lagged = learning.lag, len(learning.lag.target) > 0
    yy = yl = ll = 0.0
    for a in range(factor.head.rows):
        response = previous = 0.0
        for b in range(a + 1):
            response += factor.root[a, b] * learning.target[factor.members[b]]
            if lagged:
                previous += factor.root[a, b] * lag.target[factor.members[b]]
        factor.work[_RESPONSE, a], factor.work[_LAGGED, a] = response, previous
        yy, yl, ll = yy + response * response, yl + response * previous, ll + previous * previous
    return Sums(
        factor.head.rows,
        posterior.half_dof,
        learning.g_scale,
        posterior.log_penalty,
        posterior.shrinkage,
        lagged,
        posterior.total_squares,
        lag.cross,
        lag.squares,
        yy,
        yl,
        ll,
    )


@inner
def integrated_evidence(posterior: Posterior, learning: Learning, factor: Factor) -> float:
    """`log_evidence` with g and ρ integrated out."""
    determinant = log_root_determinant(factor) if posterior.ridge > 0.0 else 0.0
    return determinant + integrate(summarise(posterior, learning, factor))[0]


@inner
def add_integrated_coefficients(
    posterior: Posterior, learning: Learning, factor: Factor, tally: Tally, weight: float
) -> None:
    """`add_coefficients` with g and ρ integrated out."""
    _, c1, c1_rho, c2, c2_rho, c2_rho2, c1_squares = integrate(summarise(posterior, learning, factor))
    for b in range(factor.head.rows):
        response = previous = diagonal = 0.0
        for a in range(b, factor.head.rows):
            entry = factor.root[a, b]
            response, previous = (
                response + entry * factor.work[_RESPONSE, a],
                previous + entry * factor.work[_LAGGED, a],
            )
            diagonal += entry * entry
        mean = c1 * response - c1_rho * previous
        second = c2 * response * response + previous * (c2_rho2 * previous - 2.0 * c2_rho * response)
        within = 0.5 * c1_squares * diagonal / (posterior.half_dof - 1.0)
        add_coefficient(tally, weight, factor.members[b], mean, within + max(second - mean * mean, 0.0))


@inner
def set_rho(factor: Factor, rho: float) -> None:
    """Make the factor that of the response y - ρ l, straight after `summarise`."""
    for a in range(factor.head.rows):
        factor.whitened[a] = factor.work[_RESPONSE, a] - rho * factor.work[_LAGGED, a]


@inner
def given(posterior: Posterior, fit: Sums, t: float, u: float) -> Posterior:
    """The posterior at these values, but for its `target`. Nothing of the model in `fit` is used."""
    log_penalty, shrinkage = coefficient_prior(fit, t)
    rho = rho_of(u)
    return retuned(posterior, posterior.ridge, log_penalty, shrinkage, fit.yy + rho * (rho * fit.ll - 2.0 * fit.yl))


@inner
def add_learned_state(
    tuned: Posterior, learning: Learning, factor: Factor, tally: Tally, weight: float, fit: Sums, t: float, u: float
) -> None:
    """`add_collapsed_state` for the posterior `given` t and u. The factor must be solved."""
    add_coefficients(tuned, factor, tally, weight)
    included = candidates(tuned, factor)
    score = (
        log_evidence(tuned, factor) + log_prior(tuned, included) + log_hyperprior(fit, t, u) + log_ridge_prior(tuned)
    )
    typical_sigma = math.sqrt(0.5 * residual_squares(tuned, fit_of(factor)) / tuned.half_dof)
    row = add_state(tally, weight, score, included, rho_of(u) if fit.lagged else typical_sigma)
    if row < 0:
        return
    draw, extras = tally.draw_coefficients[row], extra_count(learning)
    sigma = draw_coefficients(tuned, factor, tally.rng, draw[extras:])
    insert_hyperparameters(tuned, draw, extras, len(included))
    if fit.lagged:
        draw[0] = sigma
    else:
        tally.draws[row, PARAMETER] = sigma
    if fit.g_scale:
        draw[extras - 1] = math.exp(t)
