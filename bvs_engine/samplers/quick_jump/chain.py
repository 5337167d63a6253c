"""The quick-jump chain: which move comes next, and what is recorded."""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import OMEGA, candidates, has_room, refactor
from bvs_engine.kernels.groups import Intercepts, update_intercepts
from bvs_engine.kernels.jit import compiled, elementwise, inner
from bvs_engine.kernels.laplace import Laplace
from bvs_engine.kernels.likelihood import Likelihood, log_dispersion_term, log_likelihood, update_dispersion
from bvs_engine.kernels.posterior import Posterior, log_prior
from bvs_engine.kernels.ridge import (
    at_ridge,
    draw_ridge,
    insert_hyperparameters,
    insert_in_draw,
    log_prior_of_log_ridge,
)
from bvs_engine.kernels.tally import (
    FLIPS,
    Tally,
    add_coefficient,
    add_indicators,
    add_state,
    count_move,
)
from bvs_engine.kernels.vector_math import total
from bvs_engine.samplers.quick_jump.moves import (
    PSI,
    Point,
    accept,
    combine,
    log_coefficient_prior,
    propose_jump,
    propose_langevin,
    undo,
)

MOVE_NAMES = ("add", "delete", "swap", "swap with a neighbour", "pair", "coefficients", "ν")
_ADD, _DELETE, _SWAP, _NEIGHBOUR, _PAIR, _LANGEVIN, _DISPERSION = range(len(MOVE_NAMES))
_SHARES = (0.28, 0.28, 0.2, 0.1, 0.02)  # The rest are Langevin moves. Adding and deleting must have equal shares.
_MOVES_AN_ITERATION = 24
_LANGEVIN_ACCEPTANCE = 0.6
_ITERATIONS_BETWEEN_DISPERSIONS = 2


class Proposals(NamedTuple):
    """How covariates are picked. It is learned in burn-in, and then fixed."""

    entering: Floats  # each covariate's chance of being picked to enter
    cumulative: Floats  # the running sum of that
    first_above: Ints  # entry i is the first covariate whose running sum is above i / P
    leaving: Floats  # the chance that a member, once picked, is proposed to leave
    pairs: Ints  # a row a pair that may act only together
    pair_chances: Floats


class State(NamedTuple):
    head: Any  # surveyed: the iteration of the last survey; moves_made: in this iteration; surveys_inherited
    point: Point
    proposals: Proposals
    running_pips: Floats
    visits: Floats  # iterations in the model since the last survey
    intercepts: Intercepts | None
    scratch: Laplace


@elementwise
def _pick_entering(proposals: Proposals, rng: np.random.Generator) -> int:
    level = rng.random()
    j = proposals.first_above[int(level * len(proposals.entering))]
    while proposals.cumulative[j] <= level:
        j += 1
    return j


@elementwise
def _pick_neighbour(proposals: Proposals, neighbours: Ints, i: int, rng: np.random.Generator) -> tuple[int, float]:
    """A neighbour of i, and the chance of picking i from it over that of picking it from i."""
    forth = back = mutual = 0.0
    for j in neighbours[i]:
        forth += proposals.entering[j]
    mass, j = forth * rng.random(), i
    for j in neighbours[i]:
        mass -= proposals.entering[j]
        if mass < 0.0:
            break
    for other in neighbours[j]:
        back, mutual = back + proposals.entering[other], mutual + (other == i)
    return j, mutual * proposals.entering[i] * forth / (proposals.entering[j] * back)


@elementwise
def _pick(
    posterior: Posterior, neighbours: Ints, state: State, move: int, rng: np.random.Generator
) -> tuple[int, int, float]:
    """The covariates to flip in order, and the chance of picking the reverse over theirs. With 0, nothing moves."""
    proposals, position, included = (
        state.proposals,
        state.point.factor.position,
        candidates(posterior, state.point.factor),
    )
    if move == _ADD:
        j = _pick_entering(proposals, rng)
        return j, -1, (position[j] < 0) * proposals.leaving[j] / ((len(included) + 1) * proposals.entering[j])
    if move == _PAIR:
        level = rng.random() * max(total(proposals.pair_chances), 1.0)
        for row in range(len(proposals.pairs)):
            level -= proposals.pair_chances[row]
            if level < 0.0:
                i, j = proposals.pairs[row]
                alike = (position[i] < 0) == (position[j] < 0)
                return (i, j, 1.0 * alike) if position[i] < 0 else (j, i, 1.0 * alike)
        return -1, -1, 0.0
    if len(included) == 0:
        return -1, -1, 0.0
    i = included[int(rng.random() * len(included))]
    if rng.random() >= proposals.leaving[i]:
        return -1, -1, 0.0
    if move == _DELETE:
        return i, -1, len(included) * proposals.entering[i] / proposals.leaving[i]
    if move == _NEIGHBOUR:
        j, odds = _pick_neighbour(proposals, neighbours, i, rng)
    else:
        j = _pick_entering(proposals, rng)
        odds = proposals.entering[i] / proposals.entering[j]
    # A swap of a covariate for itself draws its coefficient afresh.
    return i, j, (j == i or position[j] < 0) * odds * proposals.leaving[j] / proposals.leaving[i]


@elementwise
def _pick_move(rng: np.random.Generator) -> int:
    level = rng.random()
    for move, share in enumerate(_SHARES):
        level -= share
        if level < 0.0:
            return move
    return _LANGEVIN


@inner
def _update_parameters(
    posterior: Posterior, likelihood: Likelihood, point: Point, tally: Tally, rng: np.random.Generator, adapting: bool
) -> None:
    head, included = point.head, candidates(posterior, point.factor)
    if posterior.least_ridge:
        squares = 0.0
        for j in included:
            squares += point.coefficients[j] ** 2
        head.ridge = draw_ridge(head.ridge, posterior.least_ridge, len(included), squares, rng)
    if likelihood.dispersed and tally.head.iteration % _ITERATIONS_BETWEEN_DISPERSIONS == 0:
        psi = point.vectors[PSI + head.side]
        update_dispersion(likelihood, point.dispersion, psi, tally, _DISPERSION, rng, adapting)
        head.log_likelihood, head.sloped = log_likelihood(likelihood, psi, point.dispersion.log_nu), False
        head.dispersion_term = log_dispersion_term(likelihood, point.dispersion.log_nu)


@inner
def _update_groups(
    intercepts: Intercepts | None, likelihood: Any, point: Point, rng: np.random.Generator, adapting: bool
) -> None:
    if intercepts is not None:
        head, psi, log_nu = point.head, point.vectors[PSI + point.head.side], point.dispersion.log_nu
        update_intercepts(likelihood, psi, log_nu, point.factor.samples[OMEGA], rng, adapting)
        head.log_likelihood, head.sloped = log_likelihood(likelihood, psi, log_nu), False
        head.dispersion_term = log_dispersion_term(likelihood, log_nu)


@inner
def _insert_group_sd(intercepts: Intercepts | None, draw: Floats, place: int, size: int) -> None:
    if intercepts is not None:
        insert_in_draw(intercepts.head.precision**-0.5, draw, place, size)


@elementwise
def _record(posterior: Posterior, state: State, tally: Tally) -> None:
    point, included = state.point, candidates(posterior, state.point.factor)
    add_indicators(tally, 1.0, included)
    for j in included:
        add_coefficient(tally, 1.0, j, point.coefficients[j], 0.0)
        state.visits[j] += 1.0
    log_ridge = math.log(point.head.ridge)
    log_posterior = point.head.log_likelihood + point.head.dispersion_term + log_prior(posterior, included)
    log_posterior += log_coefficient_prior(posterior, point) + 0.5 * len(included) * (log_ridge - math.log(2 * math.pi))
    if posterior.least_ridge:
        log_posterior += log_prior_of_log_ridge(log_ridge)
    row = add_state(tally, 1.0, log_posterior, included, math.exp(point.dispersion.log_nu))
    if row >= 0:
        for a in range(point.factor.head.rows):
            tally.draw_coefficients[row, a] = point.coefficients[point.factor.members[a]]
        draw, size = tally.draw_coefficients[row], len(included)
        insert_hyperparameters(at_ridge(posterior, point.head.ridge), draw, posterior.q, size)
        _insert_group_sd(state.intercepts, draw, posterior.q, size + (posterior.least_ridge > 0.0))


@compiled
def advance_quick_jump(
    posterior: Posterior,
    likelihood: Likelihood,
    neighbours: Ints,
    state: State,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    head, point = state.head, state.point
    while tally.head.iteration < until and has_room(point.factor, 3):
        if head.moves_made == _MOVES_AN_ITERATION:
            _update_parameters(posterior, likelihood, point, tally, rng, adapting)
            _update_groups(state.intercepts, likelihood, point, rng, adapting)
            _record(posterior, state, tally)
            tally.head.conditionals_computed += head.moves_made
            head.moves_made = 0
            continue
        move, head.moves_made = _pick_move(rng), head.moves_made + 1
        first, second, odds = (-1, -1, 1.0) if move == _LANGEVIN else _pick(posterior, neighbours, state, move, rng)
        if odds == 0.0:
            continue
        needed = math.log(rng.random() / odds)
        if move == _LANGEVIN:
            accepted = propose_langevin(posterior, likelihood, point, rng) > needed
            if adapting:
                point.head.step *= math.exp((accepted - _LANGEVIN_ACCEPTANCE) / math.sqrt(1.0 + tally.moves[move, 0]))
        else:
            accepted = propose_jump(posterior, likelihood, point, (first, second), needed, rng) > needed
        count_move(tally, move, accepted)
        if not accepted:
            undo(point)
            continue
        accept(point)
        for j in (first, second):
            if j >= 0 and first != second:
                tally.totals[FLIPS, j] += 1.0


@compiled
def refresh(posterior: Posterior, likelihood: Likelihood, point: Point) -> None:
    """Compute all that follows from the coefficients afresh, after adapting or to clear rounding."""
    head, factor, psi = point.head, point.factor, point.vectors[PSI + point.head.side]
    refactor(at_ridge(posterior, head.rough_ridge), factor)
    for a in range(factor.head.rows):
        point.kept_coefficients[a] = point.coefficients[factor.members[a]]
    combine(posterior, factor, point.kept_coefficients[: factor.head.rows], psi)
    head.log_likelihood, head.sloped = log_likelihood(likelihood, psi, point.dispersion.log_nu), False
    head.dispersion_term = log_dispersion_term(likelihood, point.dispersion.log_nu)
