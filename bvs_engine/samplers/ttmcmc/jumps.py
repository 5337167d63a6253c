"""The moves of TTMCMC. Each leaves its proposal in the spare point, and says whether that is accepted.

The paper's moves transform the values, and are judged by `log_joint`. A direct move draws any new length scale
from its prior and is judged by `log_marginal`; σ and the coefficients are then drawn from their conditional.
"""

import math
from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.conditionals import flip
from bvs_engine.kernels.jit import elementwise, inner
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.process import draw_log_length
from bvs_engine.kernels.vector_math import locate, total
from bvs_engine.samplers.ttmcmc.births import Guide, weigh_births, weigh_replacements
from bvs_engine.samplers.ttmcmc.moves import DIRECT
from bvs_engine.samplers.ttmcmc.regression import (
    AMPLITUDE,
    NOISE,
    VALUES,
    Point,
    Regression,
    add_member,
    evaluate,
    log_joint,
    log_prior_of_values,
    remove_member,
)
from bvs_engine.samplers.ttmcmc.transformations import merge, split, transform

_LONG_STEP_SHARE, _LONG_STEP = 0.15, 4.0


class Scratch(NamedTuple):
    matrix: Floats
    weights: Floats  # one a covariate
    vector: Floats  # one a parameter
    residuals: Floats


@inner
def _pick(count: int, rng: np.random.Generator) -> int:
    return int(rng.random() * count)


@elementwise
def _log_ratio(regression: Regression, now: Point, new: Point, matrix: Floats, direct: bool) -> float:
    evaluate(regression, new, matrix)
    if direct:
        return new.head.log_marginal - now.head.log_marginal
    return log_joint(regression, new) - log_joint(regression, now)


@elementwise
def birth(
    regression: Regression,
    linear: Posterior,
    guide: Guide,
    now: Point,
    new: Point,
    scratch: Scratch,
    form: int,
    scale: float,
    rng: np.random.Generator,
) -> bool:
    """The parent is one of k. The way back picks the newborn of k + 1, and then the parent of k."""
    size, mass = now.head.size, weigh_births(guide, scratch.weights)
    j = locate(scratch.weights, rng.random() * mass)
    log_ratio = -math.log((size + 1) * scratch.weights[j] / mass)
    if form == DIRECT:
        value = draw_log_length(rng)
    else:
        parent = VALUES + _pick(size, rng)
        new.theta[parent], value, log_factor = split(form, now.theta[parent], scale, rng)
        log_ratio += log_factor
    add_member(regression.posterior, new, j, value)
    log_ratio += _log_ratio(regression, now, new, scratch.matrix, form == DIRECT)
    accepted = -rng.standard_exponential() < log_ratio
    if accepted:
        flip(linear, guide.factor, guide.conditionals, j)
    return accepted


@elementwise
def death(
    regression: Regression,
    linear: Posterior,
    guide: Guide,
    now: Point,
    new: Point,
    scratch: Scratch,
    form: int,
    scale: float,
    rng: np.random.Generator,
) -> tuple[bool, float]:
    """Also returns the gap that a split would have needed, by which its scale is tuned."""
    size, gap = now.head.size, 0.0
    dying = _pick(size, rng)
    margin, j = math.log(size) + rng.standard_exponential(), now.members[dying]
    if form != DIRECT:
        heir = VALUES + (dying + 1 + _pick(size - 1, rng)) % size
        new.theta[heir], gap, log_factor = merge(form, now.theta[heir], now.theta[VALUES + dying], scale)
        margin += log_factor
    remove_member(new, j)
    margin += _log_ratio(regression, now, new, scratch.matrix, form == DIRECT)
    # The way back has probability at most one, so a clear refusal needs no weights.
    if not margin > 0.0:
        return False, gap
    flip(linear, guide.factor, guide.conditionals, j)
    mass = weigh_births(guide, scratch.weights)
    accepted = margin + math.log(scratch.weights[j] / mass) > 0.0
    if not accepted:
        flip(linear, guide.factor, guide.conditionals, j)
    return accepted, gap


@elementwise
def swap(
    regression: Regression,
    linear: Posterior,
    guide: Guide,
    now: Point,
    new: Point,
    scratch: Scratch,
    rng: np.random.Generator,
) -> bool:
    """A direct move that replaces a member. Half of the time the newcomer inherits its length scale."""
    place, weights = _pick(now.head.size, rng), scratch.weights
    leaving = now.members[place]
    flip(linear, guide.factor, guide.conditionals, leaving)
    weigh_replacements(guide, weights)
    back, weights[leaving] = weights[leaving], 0.0
    mass = total(weights)
    entering = locate(weights, rng.random() * mass)
    forth, weights[entering] = weights[entering], 0.0
    remove_member(new, leaving)
    value = now.theta[VALUES + place] if rng.random() < 0.5 else draw_log_length(rng)
    add_member(regression.posterior, new, entering, value)
    log_ratio = math.log(back / (total(weights) + back)) - math.log(forth / mass)
    log_ratio += _log_ratio(regression, now, new, scratch.matrix, True)
    accepted = -rng.standard_exponential() < log_ratio
    flip(linear, guide.factor, guide.conditionals, entering if accepted else leaving)
    return accepted


@elementwise
def toggle_pair(
    regression: Regression,
    linear: Posterior,
    guide: Guide,
    now: Point,
    new: Point,
    scratch: Scratch,
    pair: Ints,
    rng: np.random.Generator,
) -> bool:
    """A direct move that adds or removes two covariates, which may have an effect together and none alone."""
    for j in pair:
        if guide.factor.position[j] < 0:
            add_member(regression.posterior, new, j, draw_log_length(rng))
        else:
            remove_member(new, j)
    accepted = -rng.standard_exponential() < _log_ratio(regression, now, new, scratch.matrix, True)
    if accepted:
        for j in pair:
            flip(linear, guide.factor, guide.conditionals, j)
    return accepted


@elementwise
def move_all(
    regression: Regression,
    now: Point,
    new: Point,
    scratch: Scratch,
    form: int,
    together: bool,
    step: float,
    rng: np.random.Generator,
) -> bool:
    """The no-change step, or the mixing step. `scratch.vector` holds each parameter's spread, or 0 if it is fixed."""
    log_ratio = transform(form, together, new.theta[: VALUES + now.head.size], scratch.vector, step, rng)
    log_ratio += _log_ratio(regression, now, new, scratch.matrix, False)
    return -rng.standard_exponential() < log_ratio


@elementwise
def move_one(
    regression: Regression, now: Point, new: Point, scratch: Scratch, step: float, rng: np.random.Generator
) -> bool:
    """A direct move of g, ρ, η or one length scale, with spreads as for `move_all`. With none it is a plain redraw."""
    spreads = scratch.vector[: VALUES + (now.head.size if regression.free[AMPLITUDE] else 0)]
    spreads[NOISE], chosen, seen = 0.0, NOISE, 0
    for i in range(len(spreads)):
        if spreads[i] > 0.0:
            seen += 1
            chosen = i if _pick(seen, rng) == 0 else chosen
    stretch = _LONG_STEP if rng.random() < _LONG_STEP_SHARE else 1.0
    new.theta[chosen] += stretch * step * spreads[chosen] * rng.standard_normal()
    log_ratio = _log_ratio(regression, now, new, scratch.matrix, True)
    log_ratio += log_prior_of_values(regression, new) - log_prior_of_values(regression, now)
    return -rng.standard_exponential() < log_ratio
