"""The moves of the quick-jump chain. Each costs O(nk), and is accepted against the exact likelihood.

The factor is that of the included columns under fixed sample weights. Its last row is the direction in which the
newest covariate can enter while the others make way for it, in units of about one posterior SD. A covariate enters
by a draw along that line, and leaves by the inverse move. A swap or a pair is such steps in a row.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import CROSS, LINK, OMEGA, Factor, append, candidates, column_at, drop_last, remove
from bvs_engine.kernels.jit import elementwise, inner, view
from bvs_engine.kernels.lanes import WIDTH, load, multiply_add, spread, store, sums_of
from bvs_engine.kernels.likelihood import Likelihood, fill_newton_weights, log_likelihood
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.vector_math import add_four, add_scaled, copy, dot, fill, weighted_dot

# Rows of `Point.vectors`: two sides each of the linear predictor, and the log likelihood's slope and curvature there.
PSI, SLOPE, CURVATURE, DIRECTION, WEIGHTED, VECTORS = 0, 2, 4, 6, 7, 8
_WIDENING, _PRIOR_SHARE = 1.1, 0.1


class Point(NamedTuple):
    """Where the chain is."""

    # side: of the vectors in use; sloped: their slope is current; log_likelihood there; ridge: the chain's τ;
    # rough_ridge: the factor's; step: of the Langevin move; the rest are left by a proposal for `accept` or `undo`
    head: Any
    dispersion: Any
    factor: Factor
    coefficients: Floats  # by column, and 0 outside the model
    vectors: Floats
    kept_members: Ints  # These three undo a refused move.
    kept_coefficients: Floats
    kept_root: Floats


@elementwise
def _precision(posterior: Posterior, point: Point, j: int) -> float:
    return point.head.ridge if j < posterior.p else posterior.forced_ridge


@elementwise
def log_coefficient_prior(posterior: Posterior, point: Point) -> float:
    """Less the powers of τ and 2π."""
    result = 0.0
    for j in point.factor.members[: point.factor.head.rows]:
        result -= 0.5 * _precision(posterior, point, j) * point.coefficients[j] ** 2
    return result


@view
def _four_columns(posterior: Posterior, factor: Factor, first: int, count: int) -> tuple[Floats, ...]:
    """Those of the members from `first` on. The last of `count` stands in for any beyond it."""
    b, c, d = min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)
    return (
        column_at(posterior, factor, first, factor.members[first]),
        column_at(posterior, factor, b, factor.members[b]),
        column_at(posterior, factor, c, factor.members[c]),
        column_at(posterior, factor, d, factor.members[d]),
    )


@inner
def _project(posterior: Posterior, factor: Factor, vector: Floats, out: Floats) -> None:
    """out = X_γᵀ vector."""
    count, whole = factor.head.rows, len(vector) - len(vector) % WIDTH
    for a in range(0, count, 4):
        w, x, y, z = _four_columns(posterior, factor, a, count)
        sw = sx = sy = sz = spread(0.0)
        for i in range(0, whole, WIDTH):
            part = load(vector, i)
            sw, sx = multiply_add(load(w, i), part, sw), multiply_add(load(x, i), part, sx)
            sy, sz = multiply_add(load(y, i), part, sy), multiply_add(load(z, i), part, sz)
        tw, tx, ty, tz = sums_of(sw, sx, sy, sz)
        for i in range(whole, len(vector)):
            tw, tx, ty, tz = tw + w[i] * vector[i], tx + x[i] * vector[i], ty + y[i] * vector[i], tz + z[i] * vector[i]
        out[a], out[min(a + 1, count - 1)], out[min(a + 2, count - 1)], out[min(a + 3, count - 1)] = tw, tx, ty, tz


@inner
def combine(posterior: Posterior, factor: Factor, weights: Floats, out: Floats) -> None:
    """out = X_γ weights."""
    fill(out, 0.0)
    for a in range(0, len(weights) - 3, 4):
        four = weights[a], weights[a + 1], weights[a + 2], weights[a + 3]
        add_four(out, four, _four_columns(posterior, factor, a, len(weights)))
    for a in range(len(weights) - len(weights) % 4, len(weights)):
        add_scaled(out, weights[a], column_at(posterior, factor, a, factor.members[a]))


@inner
def _fill_slope(likelihood: Likelihood, point: Point, side: int) -> None:
    psi, slope, omega = point.vectors[PSI + side], point.vectors[SLOPE + side], point.vectors[CURVATURE + side]
    fill_newton_weights(likelihood, psi, point.dispersion.log_nu, omega, slope)
    for i in range(len(psi)):
        slope[i] -= omega[i] * psi[i]


@elementwise
def _enter_factor(posterior: Posterior, point: Point, j: int) -> None:
    factor, rows, weighted = point.factor, point.factor.head.rows, point.vectors[WEIGHTED]
    column, omega, cross = column_at(posterior, factor, rows, j), factor.samples[OMEGA], factor.work[CROSS]
    for i in range(len(weighted)):
        weighted[i] = omega[i] * column[i]
    pivot = dot(weighted, column)
    _project(posterior, factor, weighted, cross)
    for a in range(rows):
        link = 0.0
        for b in range(a + 1):
            link += factor.root[a, b] * cross[b]
        factor.work[LINK, a], pivot = link, pivot - link * link
    append(factor, j, point.head.rough_ridge + max(pivot, 0.0), 0.0)


@elementwise
def _line(posterior: Posterior, point: Point, side: int, line: Floats) -> tuple[float, float]:
    """The centre and width of the proposal along the line, from the model without its newest covariate."""
    direction = point.vectors[DIRECTION]
    slope = dot(direction, point.vectors[SLOPE + side])
    curvature = weighted_dot(direction, direction, point.vectors[CURVATURE + side])
    for a in range(len(line)):
        j = point.factor.members[a]
        pull = _precision(posterior, point, j) * line[a]
        slope, curvature = slope - pull * point.coefficients[j], curvature + pull * line[a]
    curvature = 0.5 * (curvature + 1.0)  # The mean of the local and the usual curvature does better than either.
    return slope / curvature, _WIDENING / math.sqrt(curvature)


@elementwise
def _log_proposal_density(point: Point, distance: float, centre: float, width: float, unit: float) -> float:
    """Of the entering coefficient, `distance` × `unit`, times √2π.

    Now and then it is drawn from its prior, as is right for a rare covariate whose carriers all have one outcome.
    """
    ridge, wide = point.head.ridge, _PRIOR_SHARE
    near = math.exp(-0.5 * ((distance - centre) / width) ** 2) / (width * abs(unit))
    exponent = -0.5 * ridge * (distance * unit) ** 2
    density = (1.0 - wide) * near + wide * math.sqrt(ridge) * math.exp(exponent)
    return math.log(density) if density > 1e-300 else exponent + math.log(wide * math.sqrt(ridge))


@elementwise
def _copy_root(target: Floats, source: Floats, rows: int) -> None:
    """The lower triangle, in whole lanes. Above it both are zero, and what runs past a row is the next row's own."""
    for a in range(rows):
        for b in range(0, a + 1, WIDTH):
            store(target[a], b, load(source[a], b))


@elementwise
def _keep(point: Point, with_root: bool) -> None:
    factor = point.factor
    point.head.kept_rows, point.head.root_kept = factor.head.rows, with_root
    for a in range(factor.head.rows):
        j = point.kept_members[a] = factor.members[a]
        point.kept_coefficients[a] = point.coefficients[j]
    _copy_root(point.kept_root, factor.root, factor.head.rows * with_root)


@inner
def undo(point: Point) -> None:
    """Go back to where the last proposal began."""
    factor, rows = point.factor, point.head.kept_rows
    while factor.head.rows:
        drop_last(factor)
        point.coefficients[factor.members[factor.head.rows]] = 0.0
    factor.head.rows = rows
    for a in range(rows):
        j = factor.members[a] = point.kept_members[a]
        factor.position[j], point.coefficients[j] = a, point.kept_coefficients[a]
    _copy_root(factor.root, point.kept_root, rows * point.head.root_kept)


@elementwise
def accept(point: Point) -> None:
    head = point.head
    head.side, head.log_likelihood, head.sloped = 1 - head.side, head.proposed_likelihood, head.proposed_sloped


@elementwise
def _ensure_slope(likelihood: Likelihood, point: Point) -> None:
    if not point.head.sloped:
        _fill_slope(likelihood, point, point.head.side)
        point.head.sloped = True


@inner
def propose_jump(
    posterior: Posterior,
    likelihood: Likelihood,
    point: Point,
    flips: tuple[int, int],
    needed: float,
    rng: np.random.Generator,
) -> float:
    """Flip one covariate or two (-1 is none), and return the log ratio but for the choice of them.

    The caller must `accept` or `undo`. A ratio that is surely below `needed` may be given as -inf.
    """
    head, factor, vectors, coefficients = point.head, point.factor, point.vectors, point.coefficients
    side, trial, direction = head.side, vectors[PSI + 1 - head.side], vectors[DIRECTION]
    log_ratio = (
        -log_coefficient_prior(posterior, point) - posterior.log_prior_by_size[len(candidates(posterior, factor))]
    )
    _ensure_slope(likelihood, point)
    _keep(point, factor.position[flips[0]] >= 0)
    gain_at_most, half_log_ridge = math.inf, 0.5 * math.log(head.ridge)
    for j in flips:
        if j < 0:
            break
        leaving = factor.position[j] >= 0
        if leaving:
            remove(factor, j)
        else:
            _enter_factor(posterior, point, j)
        last = factor.head.rows - 1 + leaving
        line = factor.root[last, : last + 1]
        combine(posterior, factor, line, direction)
        distance = coefficients[j] / line[last]
        if leaving:
            _shift(point, line, -distance, side)
            coefficients[j], side = 0.0, 1 - head.side
        if side != head.side and (leaving or not head.proposed_sloped):
            _fill_slope(likelihood, point, side)
        head.proposed_sloped = leaving
        centre, width = _line(posterior, point, side, line)
        if not leaving:
            distance = rng.standard_normal()
            wide = rng.random() < _PRIOR_SHARE
            distance = distance / (math.sqrt(head.ridge) * line[last]) if wide else centre + width * distance
            if side == head.side and flips[1] < 0:  # The log likelihood lies below its tangent.
                gain_at_most = distance * dot(direction, vectors[SLOPE + side])
            _shift(point, line, distance, side)
            side = 1 - head.side
        odds = math.log(posterior.prior_odds[j]) + half_log_ridge
        odds -= _log_proposal_density(point, distance, centre, width, line[last])
        log_ratio += -odds if leaving else odds
    log_ratio += (
        log_coefficient_prior(posterior, point) + posterior.log_prior_by_size[len(candidates(posterior, factor))]
    )
    if not log_ratio + gain_at_most > needed:
        return -math.inf
    head.proposed_likelihood = log_likelihood(likelihood, trial, point.dispersion.log_nu)
    return log_ratio + head.proposed_likelihood - head.log_likelihood


@elementwise
def _shift(point: Point, line: Floats, distance: float, side: int) -> None:
    """Move the coefficients along the line. The trial linear predictor follows, from that of `side`."""
    for a in range(len(line)):
        point.coefficients[point.factor.members[a]] += distance * line[a]
    trial = point.vectors[PSI + 1 - point.head.side]
    if side == point.head.side:
        copy(trial, point.vectors[PSI + side])
    add_scaled(trial, distance, point.vectors[DIRECTION])


@inner
def _kick(posterior: Posterior, point: Point, side: int, length: float, momentum: Floats) -> None:
    """Add `length` times the whitened gradient of the log posterior."""
    factor, gradient = point.factor, point.factor.work[CROSS]
    _project(posterior, factor, point.vectors[SLOPE + side], gradient)
    for a in range(len(momentum)):
        j = factor.members[a]
        gradient[a] -= _precision(posterior, point, j) * point.coefficients[j]
        for b in range(a + 1):
            momentum[a] += length * factor.root[a, b] * gradient[b]


@inner
def propose_langevin(posterior: Posterior, likelihood: Likelihood, point: Point, rng: np.random.Generator) -> float:
    """Move all coefficients by one preconditioned leapfrog step, and return the log ratio."""
    head, factor, rows = point.head, point.factor, point.factor.head.rows
    momentum, line, step = factor.work[LINK, :rows], factor.work[CROSS, :rows], head.step * (0.4 + rng.random())
    _ensure_slope(likelihood, point)
    _keep(point, False)
    for a in range(rows):
        momentum[a] = rng.standard_normal()
    log_ratio = 0.5 * dot(momentum, momentum) - log_coefficient_prior(posterior, point) - head.log_likelihood
    _kick(posterior, point, head.side, 0.5 * step, momentum)
    for a in range(rows):
        line[a] = 0.0
        for b in range(a + 1):
            line[b] += factor.root[a, b] * momentum[a]
    combine(posterior, factor, line, point.vectors[DIRECTION])
    _shift(point, line, step, head.side)
    _fill_slope(likelihood, point, 1 - head.side)
    _kick(posterior, point, 1 - head.side, 0.5 * step, momentum)
    head.proposed_sloped = True
    head.proposed_likelihood = log_likelihood(likelihood, point.vectors[PSI + 1 - head.side], point.dispersion.log_nu)
    return (
        log_ratio + head.proposed_likelihood + log_coefficient_prior(posterior, point) - 0.5 * dot(momentum, momentum)
    )
