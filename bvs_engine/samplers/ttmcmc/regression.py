"""One point of a linear, AR(1) or Gaussian-process regression, and its posterior density.

Each member of the model has one value: its coefficient, or under a process its log length scale, in which case
the coefficients and σ are integrated out. Everything is computed afresh from the point, so no rounding builds up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.columns import Decoded, ready_row, rows_or
from bvs_engine.kernels.hyperparameters import Lag, log_prior_of_t, log_prior_of_u, rho_of
from bvs_engine.kernels.jit import inner, scalars, view
from bvs_engine.kernels.posterior import SMALLEST_RESIDUAL_SHARE, Posterior, log_prior
from bvs_engine.kernels.process import Process, border_start, log_prior_of_amplitude, log_prior_of_length, whiten
from bvs_engine.kernels.ridge import log_prior_of_log_ridge
from bvs_engine.kernels.vector_math import copy, dot, times_into

# A point's parameters: log σ² and log g (or log 1/τ) against their usual sizes, 2 artanh ρ, log η, the members' values.
NOISE, LOG_G, LAG, AMPLITUDE, VALUES = range(5)


class Regression(NamedTuple):
    posterior: Posterior
    lag: Lag
    process: Process
    free: Ints  # which of the parameters before VALUES this model has
    usual_g: float  # g itself, unless it is free
    usual_variance: float
    data_weight: float  # of XᵀX in the likelihood: 1, or 0 to check the moves against the prior


class Point(NamedTuple):
    head: Any  # size; the rest is left by `evaluate`
    members: Ints
    theta: Floats
    gram: Floats  # A_γ
    root: Floats  # L, where LLᵀ / σ² is the coefficients' precision; under a process the forced ones come first
    whitened: Floats  # Lᵀ times their mean
    scratch: Decoded | None  # as in a `Factor`


def new_point(posterior: Posterior, capacity: int) -> Point:
    n = posterior.columns.shape[1]
    return Point(
        head=scalars(size=0, squares=0.0, log_prior_root=0.0, log_common=0.0, log_marginal=0.0),
        members=np.zeros(capacity, np.int64),
        theta=np.zeros(VALUES + capacity),
        gram=np.zeros((capacity, capacity)),
        root=np.zeros((capacity, capacity)),
        whitened=np.zeros(capacity),
        scratch=posterior.stored and Decoded(np.zeros((capacity, n)), np.full(capacity, -1, np.int64)),
    )


@view
def members_of(point: Point) -> Ints:
    return point.members[: point.head.size]


@view
def values_of(point: Point) -> Floats:
    return point.theta[VALUES : VALUES + point.head.size]


@inner
def copy_point(point: Point, source: Point) -> None:
    """All but what `evaluate` computes."""
    size = point.head.size = source.head.size
    copy(point.members[:size], source.members)
    copy(point.theta[: VALUES + size], source.theta)
    for a in range(size):
        copy(point.gram[a, :size], source.gram[a])


@view
def _column(posterior: Posterior, point: Point, place: int) -> Floats:
    row = ready_row(posterior.stored, posterior.columns, point.scratch, place, point.members[place])
    return rows_or(point.scratch, posterior.columns)[row]


@inner
def add_member(posterior: Posterior, point: Point, j: int, value: float) -> None:
    last = point.head.size
    point.members[last], point.theta[VALUES + last], point.head.size = j, value, last + 1
    for a in range(last + 1):
        if len(posterior.gram):
            entry = posterior.gram[point.members[a], j]
        else:
            entry = dot(_column(posterior, point, a), _column(posterior, point, last))
        point.gram[a, last] = point.gram[last, a] = entry


@inner
def remove_member(point: Point, j: int) -> None:
    """The last member takes j's place."""
    place, last = 0, point.head.size - 1
    while point.members[place] != j:
        place += 1
    point.members[place], point.theta[VALUES + place] = point.members[last], point.theta[VALUES + last]
    copy(point.gram[place, : last + 1], point.gram[last])
    for a in range(last):
        point.gram[a, place] = point.gram[a, last]
    point.head.size = last


@inner
def _factorise(root: Floats, rows: int, smallest_pivot: float) -> float:
    """Replace a lower triangle by its Cholesky factor, and return the log of that one's determinant, or NaN."""
    result, product = 0.0, 1.0
    for a in range(rows):
        for b in range(a + 1):
            rest = root[a, b]
            for c in range(b):
                rest -= root[a, c] * root[b, c]
            if a == b and not rest > smallest_pivot:
                return math.nan
            root[a, b] = math.sqrt(rest) if a == b else rest / root[b, b]
        result, product = times_into(result, product, root[a, a])
    return result + math.log(product)


@inner
def _log_hyperprior(regression: Regression, theta: Floats) -> float:
    result = 0.0
    if regression.posterior.least_ridge:
        result += log_prior_of_log_ridge(math.log(regression.posterior.ridge) - theta[LOG_G])
    elif regression.free[LOG_G]:
        result += log_prior_of_t(theta[LOG_G], 1.0)  # g / n has the prior that g would have at n = 1.
    if regression.free[LAG]:
        result += log_prior_of_u(theta[LAG])
    if regression.free[AMPLITUDE]:
        result += log_prior_of_amplitude(theta[AMPLITUDE])
    return result


@inner
def log_prior_of_values(regression: Regression, point: Point) -> float:
    """Of those that the marginal does not integrate out: the log length scales."""
    result = 0.0
    if regression.free[AMPLITUDE]:
        for value in values_of(point):
            result += log_prior_of_length(value)
    return result


@inner
def _fill_linear(regression: Regression, point: Point) -> float:
    """XᵀX and Xᵀy into `root` and `whitened`, for y less ρ times its lag. Returns yᵀy + ν0 λ0."""
    posterior, lag = regression.posterior, regression.lag
    rho = rho_of(point.theta[LAG]) if regression.free[LAG] else 0.0
    for a in range(point.head.size):
        j = point.members[a]
        point.whitened[a] = posterior.target[j] - (rho * lag.target[j] if regression.free[LAG] else 0.0)
        for b in range(a + 1):
            point.root[a, b] = regression.data_weight * point.gram[a, b]
    return posterior.total_squares + rho * (rho * lag.squares - 2.0 * lag.cross)


@inner
def _fill_whitened(regression: Regression, point: Point, matrix: Floats) -> float:
    """The same with V⁻¹ between the factors, from what `whiten` left."""
    process = regression.process
    q, border = len(process.forced), border_start(process)
    last = border + q + point.head.size
    for a in range(q + point.head.size):
        point.whitened[a] = -matrix[border + a, last]
        for b in range(a + 1):
            point.root[a, b] = -matrix[border + b, border + a] * (regression.data_weight if a >= q else 1.0)
    prior_squares = max(regression.posterior.total_squares - dot(process.response, process.response), 0.0)
    return prior_squares - matrix[last, last]


@inner
def evaluate(regression: Regression, point: Point, matrix: Floats) -> None:
    """Set `log_marginal`: the log posterior with the coefficients and σ integrated out, less `log_prior_of_values`.

    It is -inf for a point of zero mass.
    """
    posterior, head, root, theta = regression.posterior, point.head, point.root, point.theta
    size, q = head.size, len(regression.process.forced)
    # Against σ² alone, a process that mimics noise could narrow the coefficients' prior, and would be favoured.
    widening = 1.0 + math.exp(theta[AMPLITUDE]) if regression.free[AMPLITUDE] else 1.0
    scale = math.exp(theta[LOG_G])
    ridge, g = posterior.ridge / scale / widening, regression.usual_g * scale * widening
    head.log_marginal = -math.inf
    head.log_common = log_prior(posterior, members_of(point)) + _log_hyperprior(regression, theta)
    if posterior.ridge > 0.0:
        head.log_prior_root = 0.5 * size * math.log(ridge)
    else:
        for a in range(size):
            copy(root[a, : a + 1], point.gram[a])
        head.log_prior_root = _factorise(root, size, posterior.singular_below) - 0.5 * size * math.log(g)
    result = head.log_common + head.log_prior_root
    if not result + log_prior_of_values(regression, point) > -math.inf:
        return
    if regression.free[AMPLITUDE]:
        values = values_of(point)
        result -= whiten(regression.process, posterior.columns, members_of(point), values, theta[AMPLITUDE], matrix)
        whole = _fill_whitened(regression, point, matrix)
    else:
        whole = _fill_linear(regression, point)
    for a in range(size):
        root[q + a, q + a] += ridge
        if posterior.ridge == 0.0:
            for b in range(a + 1):
                root[q + a, q + b] += point.gram[a, b] / g
    result -= _factorise(root, q + size, 0.0)
    squares = whole
    for a in range(q + size):
        for b in range(a):
            point.whitened[a] -= root[a, b] * point.whitened[b]
        point.whitened[a] /= root[a, a]
        squares -= point.whitened[a] * point.whitened[a]
    head.squares = max(squares, SMALLEST_RESIDUAL_SHARE * posterior.total_squares)
    result -= posterior.half_dof * math.log(head.squares)
    if math.isfinite(result):
        head.log_marginal = result


@inner
def log_joint(regression: Regression, point: Point) -> float:
    """The log posterior density of an evaluated point in all its free parameters and values."""
    head = point.head
    if regression.free[AMPLITUDE] or head.log_marginal == -math.inf:
        return head.log_marginal + log_prior_of_values(regression, point)
    squares, coefficients = head.squares, values_of(point)
    for b in range(head.size):
        departure = -point.whitened[b]
        for a in range(b, head.size):
            departure += point.root[a, b] * coefficients[a]
        squares += departure * departure
    log_variance = point.theta[NOISE] + math.log(regression.usual_variance)
    normalisers = head.log_prior_root - 0.5 * head.size * (log_variance + math.log(2.0 * math.pi))
    noise = regression.posterior.half_dof * log_variance + 0.5 * squares * math.exp(-log_variance)
    return head.log_common + normalisers - noise


@inner
def unwhiten(point: Point, out: Floats) -> None:
    """out = L⁻ᵀ out."""
    for b in range(len(out) - 1, -1, -1):
        for a in range(b + 1, len(out)):
            out[b] -= point.root[a, b] * out[a]
        out[b] /= point.root[b, b]


@inner
def draw_coefficients(half_dof: float, point: Point, rng: np.random.Generator, out: Floats) -> float:
    """Draw σ, which is returned, and the coefficients, given the rest of an evaluated point."""
    sigma = math.sqrt(0.5 * point.head.squares / rng.standard_gamma(half_dof))
    for a in range(len(out)):
        out[a] = point.whitened[a] + sigma * rng.standard_normal()
    unwhiten(point, out)
    return sigma
