"""The TTMCMC chain: which move comes next, and what is recorded."""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.conditionals import flip, rebuild
from bvs_engine.kernels.factor import has_room
from bvs_engine.kernels.hyperparameters import rho_of
from bvs_engine.kernels.jit import compiled, elementwise, inner
from bvs_engine.kernels.odds import PIP
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.process import curve_merit, draw_log_length, unexplained
from bvs_engine.kernels.tally import (
    FLIPS,
    Tally,
    add_coefficient,
    add_indicators,
    add_state,
    count_move,
    note_conditional_pips,
)
from bvs_engine.kernels.vector_math import copy, locate
from bvs_engine.samplers.ttmcmc.births import Guide
from bvs_engine.samplers.ttmcmc.jumps import Scratch, birth, death, move_all, move_one, swap, toggle_pair
from bvs_engine.samplers.ttmcmc.moves import (
    BIRTH,
    DEATH,
    DIRECT,
    MIXING,
    NO_CHANGE,
    ONE_PARAMETER,
    PAIR,
    SWAP,
    is_direct,
)
from bvs_engine.samplers.ttmcmc.regression import (
    AMPLITUDE,
    LAG,
    LOG_G,
    NOISE,
    VALUES,
    Point,
    Regression,
    add_member,
    copy_point,
    draw_coefficients,
    evaluate,
    log_prior_of_values,
    members_of,
    remove_member,
    unwhiten,
)
from bvs_engine.samplers.ttmcmc.transformations import ADDITIVE, MULTIPLICATIVE
from bvs_engine.samplers.ttmcmc.tuning import Tuning, fill_spreads, learn_spreads, tune_split, tune_step

_ITERATIONS_BETWEEN_NOTES, _ITERATIONS_BETWEEN_SCREENS = 256, 32
_CURVE_LEARNING = 0.15
_WORTH_CHECKING = 0.004


class Recipe(NamedTuple):
    """How often each move is tried."""

    shares: Floats  # one a move; the mixing step has none, as it follows each of the paper's moves
    additive_share: float
    pairs: Ints  # a row a pair of covariates that may act together, the likeliest first


class Points(NamedTuple):
    first: Point
    second: Point


class State(NamedTuple):
    head: Any  # side: which point is the current one; waiting: members of `start` yet to join, or -1 once begun
    start: Ints
    points: Points
    guide: Guide
    tuning: Tuning
    scratch: Scratch


@inner
def _redraw(regression: Regression, point: Point, rng: np.random.Generator) -> None:
    if regression.free[NOISE]:
        coefficients = point.theta[VALUES : VALUES + point.head.size]
        sigma = draw_coefficients(regression.posterior.half_dof, point, rng, coefficients)
        point.theta[NOISE] = math.log(sigma * sigma / regression.usual_variance)


@inner
def _begin(regression: Regression, linear: Posterior, state: State, rng: np.random.Generator) -> None:
    """A member of the start that would give the model zero mass is left out."""
    point, guide = state.points[0], state.guide
    for i in range(VALUES):
        point.theta[i] = 0.5 * regression.free[i] * rng.standard_normal()
    rebuild(linear, guide.factor, guide.conditionals)
    for j in state.start[: state.head.waiting]:
        add_member(regression.posterior, point, j, draw_log_length(rng))
        evaluate(regression, point, state.scratch.matrix)
        if point.head.log_marginal > -math.inf:
            flip(linear, guide.factor, guide.conditionals, j)
        else:
            remove_member(point, j)
    evaluate(regression, point, state.scratch.matrix)
    _redraw(regression, point, rng)
    state.head.waiting = -1


@inner
def _count_flips(tally: Tally, now: Point, new: Point, position: Ints) -> None:
    """`position` is already that of the new model."""
    for j in members_of(now):
        tally.totals[FLIPS, j] += position[j] < 0
    for j in members_of(new):
        fresh = True
        for i in members_of(now):
            fresh &= i != j
        tally.totals[FLIPS, j] += fresh


# Inlined, like the moves: passing the whole state would take longer than a move of a small model.
@elementwise
def _step(
    regression: Regression,
    linear: Posterior,
    recipe: Recipe,
    state: State,
    tally: Tally,
    move: int,
    rng: np.random.Generator,
    adapting: bool,
) -> None:
    """Try one move. An impossible one leaves the chain where it is, so the shares never enter a ratio."""
    now, new = state.points[state.head.side], state.points[1 - state.head.side]
    guide, scratch, scales, size = state.guide, state.scratch, state.tuning.scales, now.head.size
    copy_point(new, now)
    if move < DEATH:
        if regression.posterior.log_prior_by_size[size + 1] == -math.inf:
            return
        move = move if size > 0 else BIRTH + DIRECT  # The empty model has no value to split.
        accepted = birth(regression, linear, guide, now, new, scratch, move - BIRTH, scales[move], rng)
    elif move < NO_CHANGE:
        if size == 0:
            return
        move = move if size > 1 else DEATH + DIRECT
        form = move - DEATH
        accepted, gap = death(regression, linear, guide, now, new, scratch, form, scales[BIRTH + form], rng)
        if adapting and form != DIRECT and abs(gap) < math.inf:
            tune_split(scales, form, gap, tally.moves[move, 0])
    elif move == SWAP:
        if not 0 < size < linear.p:
            return
        accepted = swap(regression, linear, guide, now, new, scratch, rng)
    elif move == PAIR:
        pair = recipe.pairs[int(len(recipe.pairs) * rng.random() ** 3)]
        if (guide.factor.position[pair[0]] < 0) != (guide.factor.position[pair[1]] < 0):
            return
        accepted = toggle_pair(regression, linear, guide, now, new, scratch, pair, rng)
    else:
        fill_spreads(regression.free, state.tuning, now, scratch.vector)
        if move != ONE_PARAMETER:
            form = (move - NO_CHANGE) % 2
            accepted = move_all(regression, now, new, scratch, form, move >= MIXING, scales[move], rng)
        elif regression.free[LOG_G] or regression.free[LAG] or regression.free[AMPLITUDE]:
            accepted = move_one(regression, now, new, scratch, scales[move], rng)
        else:
            _redraw(regression, now, rng)
            return
        if adapting:
            tune_step(scales, move, accepted, tally.moves[move, 0])
    count_move(tally, move, accepted)
    if accepted:
        _count_flips(tally, now, new, guide.factor.position)
        state.head.side = 1 - state.head.side
        if is_direct(move):
            _redraw(regression, new, rng)


@inner
def _screen(regression: Regression, now: Point, spare: Point, scratch: Scratch) -> None:
    """Fill the scratch weights with each covariate's rough chance of explaining what the process has left."""
    posterior, process = regression.posterior, regression.process
    copy_point(spare, now)
    evaluate(regression, spare, scratch.matrix)
    coefficients = scratch.vector[: len(process.forced) + now.head.size]
    copy(coefficients, spare.whitened)
    unwhiten(spare, coefficients)
    unexplained(process, scratch.matrix, coefficients, scratch.residuals)
    by_size = posterior.log_prior_by_size[now.head.size + 1] - posterior.log_prior_by_size[now.head.size]
    for j in range(posterior.p):
        log_odds = curve_merit(process, members_of(now), scratch.residuals, j) + by_size
        scratch.weights[j] = 1.0 / (1.0 + math.exp(-log_odds) / posterior.prior_odds[j])
    for j in members_of(now):
        scratch.weights[j] = 1.0


@inner
def _note_conditionals(regression: Regression, state: State, tally: Tally) -> None:
    """A covariate that has never moved, and might matter, gets its true conditional PIP in place of a rough one."""
    now, spare = state.points[state.head.side], state.points[1 - state.head.side]
    guide, pips = state.guide, state.scratch.weights
    rough = guide.conditionals.sides[guide.conditionals.head.side, PIP]
    for j in range(len(pips)):
        pips[j] = max(pips[j], rough[j]) if regression.free[AMPLITUDE] else rough[j]
        included = guide.factor.position[j] >= 0
        if tally.totals[FLIPS, j] == 0.0 and (included or pips[j] > _WORTH_CHECKING):
            copy_point(spare, now)
            if included:
                remove_member(spare, j)
            else:
                add_member(regression.posterior, spare, j, draw_log_length(tally.rng))
            evaluate(regression, spare, state.scratch.matrix)
            gain = spare.head.log_marginal - now.head.log_marginal
            pips[j] = 1.0 / (1.0 + math.exp(gain if included else -gain))
    note_conditional_pips(tally, pips)


@elementwise
def _record(regression: Regression, point: Point, tally: Tally, vector: Floats) -> None:
    """A draw holds any forced coefficients, then the model's extras in their order, then the members'."""
    free, theta, members = regression.free, point.theta, members_of(point)
    q = len(regression.process.forced)
    coefficients = vector[: q + len(members)]
    if free[NOISE]:
        sigma = math.sqrt(regression.usual_variance * math.exp(theta[NOISE]))
        copy(coefficients, theta[VALUES:])
    else:
        sigma = draw_coefficients(regression.posterior.half_dof, point, tally.rng, coefficients)
    add_indicators(tally, 1.0, members)
    for a in range(len(members)):
        add_coefficient(tally, 1.0, members[a], coefficients[q + a], 0.0)
    log_posterior = point.head.log_marginal + log_prior_of_values(regression, point)
    row = add_state(tally, 1.0, log_posterior, members, rho_of(theta[LAG]) if free[LAG] else sigma)
    if row < 0:
        return
    draw, first = tally.draw_coefficients[row], q + free[LAG] + free[AMPLITUDE] + free[LOG_G]
    copy(draw[:q], coefficients)
    if free[LAG] or free[AMPLITUDE]:
        draw[q] = sigma * math.exp(0.5 * theta[AMPLITUDE])  # η stays at 1 without a process.
    if free[LOG_G]:
        ridge, scale = regression.posterior.ridge, math.exp(theta[LOG_G])
        draw[first - 1] = ridge / scale if ridge else regression.usual_g * scale
    copy(draw[first : first + len(members)], coefficients[q:])
    if free[AMPLITUDE]:
        for a in range(len(members)):
            tally.draw_scales[row, first + a] = math.exp(theta[VALUES + a])


@compiled
def advance_ttmcmc(
    regression: Regression,
    linear: Posterior,
    recipe: Recipe,
    state: State,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    if state.head.waiting >= 0:
        _begin(regression, linear, state, rng)
    forced = len(regression.process.forced) + VALUES
    while tally.head.iteration < until and has_room(state.guide.factor, forced + 2):
        move = locate(recipe.shares, rng.random())
        while True:
            _step(regression, linear, recipe, state, tally, move, rng, adapting)
            if is_direct(move) or move >= MIXING:
                break
            move = MIXING + (ADDITIVE if rng.random() < recipe.additive_share else MULTIPLICATIVE)

        now, noting = state.points[state.head.side], tally.head.iteration % _ITERATIONS_BETWEEN_NOTES == 0
        period = _ITERATIONS_BETWEEN_SCREENS if adapting else _ITERATIONS_BETWEEN_NOTES
        if regression.free[AMPLITUDE] and tally.head.iteration % period == 0:
            _screen(regression, now, state.points[1 - state.head.side], state.scratch)
            for j in range(linear.p if adapting else 0):
                state.guide.curve_weights[j] += _CURVE_LEARNING * (
                    state.scratch.weights[j] - state.guide.curve_weights[j]
                )
        if noting:
            _note_conditionals(regression, state, tally)
        if adapting:
            learn_spreads(state.tuning, now)
        _record(regression, now, tally, state.scratch.vector)
