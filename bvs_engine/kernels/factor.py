"""The inverse Cholesky factor of the current model's Gram matrix: O(k²) to score, add or remove one covariate.

The state is a lower-triangular root M of F = (A_γ + ridge)⁻¹ = MᵀM. Adding appends a row. Removing
rotates a covariate into the last row and drops it. Rotations lose no accuracy, where updates of F
itself would square the condition number, and a dropped row stays in place so that undoing is free.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.columns import Decoded, ready_row, rows_or
from bvs_engine.kernels.jit import compiled, inner, scalars, view
from bvs_engine.kernels.posterior import Posterior, log_inclusion_odds, residual_squares
from bvs_engine.kernels.vector_math import dot, rotate, times_into, weighted_dot


class Factor(NamedTuple):
    head: Any  # rows: members in use, forced ones first; ridge: the chain's τ if it is learned, or else 0
    members: Ints
    position: Ints  # of each column among the members, or -1
    root: Floats  # M
    whitened: Floats  # M v_γ
    work: Floats  # rows named below
    samples: Floats  # A = XᵀΩX and v = Xᵀz: the rows are ω and z
    scratch: Decoded | None


LINK, CROSS, COSINE, SINE, MEAN, VARIANCE = range(6)
OMEGA, WORKING = range(2)


def new_factor(posterior: Posterior, capacity: int) -> Factor:
    """A factor with no members and room for `capacity`."""
    n = posterior.columns.shape[1]
    return Factor(
        head=scalars(rows=0, ridge=posterior.ridge if posterior.least_ridge else 0.0),
        members=np.zeros(capacity, np.int64),
        position=np.full(posterior.p + posterior.q, -1, np.int64),
        root=np.zeros((capacity, capacity)),
        whitened=np.zeros(capacity),
        work=np.zeros((6, capacity)),
        samples=np.ones((2, n)),
        scratch=posterior.stored and Decoded(np.zeros((capacity + 1, n)), np.full(capacity + 1, -1, np.int64)),
    )


@inner
def has_room(factor: Factor, extra: int) -> bool:
    """A learned τ takes a place in each stored draw."""
    return factor.head.rows + extra + (factor.head.ridge > 0.0) <= len(factor.members)


@view
def candidates(posterior: Posterior, factor: Factor) -> Ints:
    return factor.members[posterior.q : factor.head.rows]


@view
def column_at(posterior: Posterior, factor: Factor, place: int, j: int) -> Floats:
    """Scaled column j, which is or may become the member at `place`."""
    row = ready_row(posterior.stored, posterior.columns, factor.scratch, place, j)
    return rows_or(factor.scratch, posterior.columns)[row]


@inner
def fit_of(factor: Factor) -> float:
    whitened = factor.whitened[: factor.head.rows]
    return dot(whitened, whitened)


@inner
def finish_probe(posterior: Posterior, factor: Factor, j: int, diagonal: float, target: float) -> tuple[float, float]:
    """Column j's pivot s_j and residual r_j, given A_jj, v_j and M A[γ, j] in the LINK row."""
    link = factor.work[LINK, : factor.head.rows]
    ridge = posterior.ridge if j < posterior.p else posterior.forced_ridge
    return ridge + max(diagonal - dot(link, link), 0.0), target - dot(link, factor.whitened)


@inner
def probe(posterior: Posterior, factor: Factor, j: int) -> tuple[float, float]:
    """The pivot and residual of excluded column j. Leaves what `append` needs."""
    rows, cross, omega = factor.head.rows, factor.work[CROSS], factor.samples[OMEGA]
    column = omega if len(posterior.gram) else column_at(posterior, factor, rows, j)  # With A it is never read.
    for a in range(rows):
        member = factor.members[a]
        if len(posterior.gram):
            cross[a] = posterior.gram[member, j]
        else:
            cross[a] = weighted_dot(column_at(posterior, factor, a, member), column, omega)
        factor.work[LINK, a] = dot(factor.root[a, : a + 1], cross)
    if len(posterior.diagonal):
        diagonal, target = posterior.diagonal[j], posterior.target[j]
    else:
        diagonal, target = weighted_dot(column, column, omega), dot(column, factor.samples[WORKING])
    return finish_probe(posterior, factor, j, diagonal, target)


@inner
def append(factor: Factor, j: int, pivot: float, residual: float) -> None:
    """Add the column that was probed last."""
    rows, root = factor.head.rows, factor.root
    scale = 1.0 / math.sqrt(pivot)
    for b in range(rows):
        root[rows, b] = 0.0
        root[b, rows] = 0.0
    for a in range(rows):
        link = factor.work[LINK, a] * scale
        for b in range(a + 1):
            root[rows, b] -= link * root[a, b]
    root[rows, rows] = scale
    factor.whitened[rows] = residual * scale
    factor.members[rows] = j
    restore_last(factor)


@inner
def restore_last(factor: Factor) -> None:
    """Undo `drop_last`."""
    factor.position[factor.members[factor.head.rows]] = factor.head.rows
    factor.head.rows += 1


@inner
def drop_last(factor: Factor) -> None:
    factor.head.rows -= 1
    factor.position[factor.members[factor.head.rows]] = -1


@inner
def copy_members(factor: Factor, source: Factor) -> None:
    """Take the members of `source`, which may be the same factor. The root is left for `refactor`."""
    rows = source.head.rows
    while factor.head.rows:
        drop_last(factor)
    for a in range(rows):
        factor.members[a] = source.members[a]
        restore_last(factor)


@inner
def remove(factor: Factor, j: int) -> None:
    """Rotate member j into the last row and drop it. The rotations stay in the COSINE and SINE rows."""
    root, whitened = factor.root, factor.whitened
    for a in range(factor.position[j], factor.head.rows - 1):
        upper, lower = root[a, a], root[a + 1, a]
        length = math.sqrt(upper * upper + lower * lower)
        cosine, sine = lower / length, upper / length
        factor.work[COSINE, a], factor.work[SINE, a] = cosine, sine
        rotate(root[a, : a + 2], root[a + 1, : a + 2], cosine, sine)
        rotate(whitened[a : a + 1], whitened[a + 1 : a + 2], cosine, sine)
        for b in range(a, factor.head.rows):
            root[b, a], root[b, a + 1] = root[b, a + 1], root[b, a]
        root[a, a + 1] = 0.0
        factor.members[a], factor.members[a + 1] = factor.members[a + 1], j
        factor.position[factor.members[a]] = a
    drop_last(factor)


@inner
def refactor(posterior: Posterior, factor: Factor) -> None:
    """Compute the root afresh, after the sample weights change or to clear rounding."""
    rows = factor.head.rows
    factor.head.rows = 0
    for a in range(rows):
        j = factor.members[a]
        pivot, residual = probe(posterior, factor, j)
        append(factor, j, max(pivot, posterior.singular_below), residual)


@inner
def log_odds_of_adding(posterior: Posterior, factor: Factor, j: int, pivot: float, residual: float) -> float:
    size = factor.head.rows - posterior.q
    return log_inclusion_odds(posterior, j, size, fit_of(factor), pivot, residual * residual / pivot)


@compiled
def set_model(posterior: Posterior, factor: Factor, wanted: Ints) -> None:
    """Make the model `wanted`, less any covariate that would give it zero mass."""
    while factor.head.rows:
        drop_last(factor)
    for a in range(posterior.q + len(wanted)):
        j = posterior.p + a if a < posterior.q else wanted[a - posterior.q]
        pivot, residual = probe(posterior, factor, j)
        if a < posterior.q or log_odds_of_adding(posterior, factor, j, pivot, residual) > -math.inf:
            append(factor, j, pivot, residual)


@inner
def solve(factor: Factor) -> None:
    """Fill the MEAN row with F v_γ and the VARIANCE row with the diagonal of F."""
    rows = factor.head.rows
    for b in range(rows):
        mean, variance = 0.0, 0.0
        for a in range(b, rows):
            entry = factor.root[a, b]
            mean += entry * factor.whitened[a]
            variance += entry * entry
        factor.work[MEAN, b], factor.work[VARIANCE, b] = mean, variance


@inner
def log_odds_of_keeping(posterior: Posterior, factor: Factor, a: int, fit: float) -> float:
    """Conditional log odds of the member in row a, after `solve`; `fit` is `fit_of(factor)`."""
    mean, variance = factor.work[MEAN, a], factor.work[VARIANCE, a]
    gain = mean * mean / variance
    # A member is in a model of positive mass, even if rounding has put its pivot under the line.
    pivot = max(1.0 / variance, posterior.singular_below * 1.000001)
    size = factor.head.rows - posterior.q - 1
    return log_inclusion_odds(posterior, factor.members[a], size, fit - gain, pivot, gain)


@inner
def log_root_determinant(factor: Factor) -> float:
    """log |det M| = -½ log det(A_γ + ridge)."""
    result, product = 0.0, 1.0
    for a in range(factor.head.rows):
        result, product = times_into(result, product, abs(factor.root[a, a]))
    return result + math.log(product)


@inner
def log_evidence(posterior: Posterior, factor: Factor) -> float:
    """Log marginal likelihood of the model, up to a constant that all models share."""
    fit = fit_of(factor)
    result = (factor.head.rows - posterior.q) * posterior.log_penalty
    if posterior.ridge > 0.0:
        result += log_root_determinant(factor)
    if posterior.known_variance:
        return result + 0.5 * fit
    return result - posterior.half_dof * math.log(residual_squares(posterior, fit))


@inner
def draw_about(factor: Factor, shrinkage: float, spread: float, rng: np.random.Generator, out: Floats) -> None:
    """A Gaussian draw with mean `shrinkage` × F v_γ and covariance `spread`² × F."""
    for a in range(factor.head.rows):
        value = shrinkage * factor.whitened[a] + spread * rng.standard_normal()
        out[a] = 0.0
        for b in range(a + 1):
            out[b] += factor.root[a, b] * value


@inner
def draw_coefficients(posterior: Posterior, factor: Factor, rng: np.random.Generator, out: Floats) -> float:
    """Draw the members' coefficients given the model into `out`, and return the σ drawn with them."""
    sigma = 1.0
    if not posterior.known_variance:
        sigma = math.sqrt(0.5 * residual_squares(posterior, fit_of(factor)) / rng.standard_gamma(posterior.half_dof))
    draw_about(factor, posterior.shrinkage, sigma * math.sqrt(posterior.shrinkage), rng, out)
    return sigma
