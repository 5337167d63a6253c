"""What a chain writes down as it goes: weighted sums, a bounded set of draws, and a bounded trace."""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import (
    MEAN,
    VARIANCE,
    Factor,
    candidates,
    draw_coefficients,
    fit_of,
    log_evidence,
)
from bvs_engine.kernels.jit import inner, scalars
from bvs_engine.kernels.posterior import Posterior, log_prior, residual_squares
from bvs_engine.kernels.ridge import insert_hyperparameters, log_ridge_prior
from bvs_engine.kernels.vector_math import add_scaled, copy

MAX_DRAWS = 4096
MAX_TRACE = 900

# Columns of the trace and the draws. PARAMETER is the family's own: σ, or ν.
WEIGHT, LOG_POSTERIOR, SIZE, PARAMETER = range(4)
# Rows of `Tally.totals`.
INCLUDED, COEFFICIENT, COEFFICIENT_SQUARED, FLIPS, CONDITIONAL = range(5)


class Tally(NamedTuple):
    head: Any
    rng: np.random.Generator  # its own stream, so that recording never changes the chain's path
    pip: Floats  # Σ weight × (conditional PIP or indicator), over the open batch
    moments: Floats  # over the open batch: [Σ weight × x | Σ weight × x², column]; for WEIGHT, Σ w and Σ w²
    totals: Floats  # weighted sums by covariate; FLIPS is a plain count
    by_size: Floats
    moves: Floats  # [move, tried | accepted]
    trace: Floats
    draws: Floats
    draw_members: Ints
    draw_coefficients: Floats
    draw_scales: Floats  # beside each coefficient, its covariate's length scale; no columns if the model has none


def new_tally(p: int, capacity: int, moves: int, rng: np.random.Generator, scales: bool = False) -> Tally:
    head = scalars(
        iteration=0,
        trace_rows=0,
        trace_stride=1,
        draw_rows=0,
        draw_stride=1,
        window_left=0,
        conditional_weight=0.0,
        conditionals_computed=0,
    )
    return Tally(
        head=head,
        rng=rng,
        pip=np.zeros(p),
        moments=np.zeros((2, 4)),
        totals=np.zeros((5, p)),
        by_size=np.zeros(p + 1),
        moves=np.zeros((moves, 2)),
        trace=np.zeros((MAX_TRACE, 4)),
        draws=np.zeros((MAX_DRAWS, 4)),
        draw_members=np.zeros((MAX_DRAWS, capacity), np.int64),
        draw_coefficients=np.zeros((MAX_DRAWS, capacity)),
        draw_scales=np.zeros((MAX_DRAWS, capacity if scales else 0)),
    )


@inner
def count_move(tally: Tally, move: int, accepted: bool) -> None:
    tally.moves[move, 0] += 1.0
    tally.moves[move, 1] += accepted


@inner
def add_conditional_pips(tally: Tally, weight: float, pips: Floats) -> None:
    """Rao-Blackwellised PIPs. A sampler calls this or `add_indicators` once an iteration."""
    add_scaled(tally.pip, weight, pips)


@inner
def add_indicators(tally: Tally, weight: float, included: Ints) -> None:
    for j in included:
        tally.pip[j] += weight


@inner
def note_conditional_pips(tally: Tally, pips: Floats) -> None:
    """Beside `add_indicators`, now and then: these tell a covariate that is certain from one that is stuck."""
    add_scaled(tally.totals[CONDITIONAL], 1.0, pips)
    tally.head.conditional_weight += 1.0


@inner
def add_coefficient(tally: Tally, weight: float, j: int, mean: float, variance: float) -> None:
    tally.totals[INCLUDED, j] += weight
    tally.totals[COEFFICIENT, j] += weight * mean
    tally.totals[COEFFICIENT_SQUARED, j] += weight * (mean * mean + variance)


@inner
def _halve_draws(tally: Tally) -> None:
    draws = tally.draws
    for row in range(MAX_DRAWS // 2):
        weight = draws[2 * row, WEIGHT] + draws[2 * row + 1, WEIGHT]
        kept = 2 * row + (tally.rng.random() * weight >= draws[2 * row, WEIGHT])
        copy(draws[row], draws[kept])
        copy(tally.draw_members[row], tally.draw_members[kept])
        copy(tally.draw_coefficients[row], tally.draw_coefficients[kept])
        copy(tally.draw_scales[row], tally.draw_scales[kept])
        draws[row, WEIGHT] = weight
    tally.head.draw_rows = MAX_DRAWS // 2
    tally.head.draw_stride *= 2


@inner
def add_state(tally: Tally, weight: float, log_posterior: float, included: Ints, parameter: float) -> int:
    """End an iteration. Returns the row of `draw_coefficients` that the caller must fill, or -1.

    Each window of iterations keeps one state, chosen in proportion to weight, with the weight of the
    whole window. Plain thinning would be biased: a chain that flips at every step alternates between
    odd and even sizes. For the same reason the trace's stride is a power of three.
    """
    head, values = tally.head, (weight, log_posterior, float(len(included)), parameter)
    tally.moments[0, WEIGHT] += weight
    tally.moments[1, WEIGHT] += weight * weight
    for column in range(1, 4):
        tally.moments[0, column] += weight * values[column]
        tally.moments[1, column] += weight * values[column] * values[column]
    tally.by_size[len(included)] += weight

    if head.iteration == head.trace_rows * head.trace_stride:
        if head.trace_rows == MAX_TRACE:
            head.trace_rows, head.trace_stride = MAX_TRACE // 3, head.trace_stride * 3
            for row in range(head.trace_rows):
                copy(tally.trace[row], tally.trace[3 * row])
        copy(tally.trace[head.trace_rows], values)
        head.trace_rows += 1
    head.iteration += 1

    if head.window_left == 0:
        if head.draw_rows == MAX_DRAWS:
            _halve_draws(tally)
        tally.draws[head.draw_rows, WEIGHT] = 0.0
        head.draw_rows += 1
        head.window_left = head.draw_stride
    head.window_left -= 1
    row = head.draw_rows - 1
    window_weight = tally.draws[row, WEIGHT] + weight
    chosen = tally.rng.random() * window_weight <= weight
    if chosen:
        copy(tally.draws[row], values)
        copy(tally.draw_members[row, : len(included)], included)
    tally.draws[row, WEIGHT] = window_weight
    return row if chosen else -1


@inner
def add_coefficients(posterior: Posterior, factor: Factor, tally: Tally, weight: float) -> None:
    """The coefficients' mean and variance given the model. The factor must be solved."""
    variance_scale = posterior.shrinkage
    if not posterior.known_variance:
        variance_scale *= 0.5 * residual_squares(posterior, fit_of(factor)) / (posterior.half_dof - 1.0)
    for a in range(posterior.q, factor.head.rows):
        mean, variance = posterior.shrinkage * factor.work[MEAN, a], variance_scale * factor.work[VARIANCE, a]
        add_coefficient(tally, weight, factor.members[a], mean, variance)


@inner
def add_collapsed_state(
    posterior: Posterior, factor: Factor, tally: Tally, weight: float, log_likelihood: float, parameter: float
) -> None:
    """End an iteration of a sampler that integrates the coefficients out. The factor must be solved.

    `log_likelihood` and `parameter` are used only with a known variance; otherwise the model gives them.
    """
    add_coefficients(posterior, factor, tally, weight)
    if not posterior.known_variance:
        log_likelihood = log_evidence(posterior, factor)
        parameter = math.sqrt(0.5 * residual_squares(posterior, fit_of(factor)) / posterior.half_dof)
    included = candidates(posterior, factor)
    log_posterior = log_likelihood + log_prior(posterior, included) + log_ridge_prior(posterior)
    row = add_state(tally, weight, log_posterior, included, parameter)
    if row >= 0:
        sigma = draw_coefficients(posterior, factor, tally.rng, tally.draw_coefficients[row])
        insert_hyperparameters(posterior, tally.draw_coefficients[row], posterior.q, len(included))
        if not posterior.known_variance:
            tally.draws[row, PARAMETER] = sigma
