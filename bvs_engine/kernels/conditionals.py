"""Every covariate's conditional odds of inclusion, kept current at O(Pk) a flip.

With W = M A[γ, :], an excluded covariate has pivot s = A_jj + ridge - |W_j|² and residual
r = v_j - W_jᵀ M v_γ. A flip adds or drops one row of W. The values from before the last flip are kept
on a second side, because a tempered chain undoes about half of its flips at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import (
    COSINE,
    LINK,
    OMEGA,
    SINE,
    Factor,
    append,
    candidates,
    column_at,
    drop_last,
    finish_probe,
    fit_of,
    log_odds_of_keeping,
    refactor,
    remove,
    restore_last,
    solve,
)
from bvs_engine.kernels.jit import compiled, inner, scalars
from bvs_engine.kernels.odds import PIP, PIVOT, RESIDUAL, fill_excluded_odds
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.products import cross_products, products_and_moments, weigh
from bvs_engine.kernels.vector_math import (
    add_scaled,
    copy,
    fill,
    rotate,
    subtract_rows,
)

_FLIPS_BETWEEN_REBUILDS = 1000
# A row added with a pivot below this share of A_jj magnifies rounding in every row made from it.
_SMALL_PIVOT = 1e-4
_FLIPS_AFTER_SMALL_PIVOT = 8


class RowCache(NamedTuple):
    """The rows of A that were needed last."""

    rows: Floats
    notes: Ints  # [HELD: the covariate, or -1 | USED: when, row]


_HELD, _USED = range(2)


class Conditionals(NamedTuple):
    head: Any  # side in use; undoable: the covariate flipped last, or -1; flips_left until a rebuild
    rows: Floats  # W
    sides: Floats  # [side, PIVOT | RESIDUAL | ODDS | PIP, covariate]
    totals: Floats  # [side, ODDS_SUM | ADDABLE | SCALE]
    moments: Floats  # the diagonal of A, and v
    weighted: Floats  # scratch: vectors of length n
    scratch: RowCache


def new_conditionals(posterior: Posterior, capacity: int) -> Conditionals:
    p, n = posterior.p, posterior.columns.shape[1]
    return Conditionals(
        head=scalars(side=0, undoable=-1, flips_left=0),
        rows=np.zeros((capacity, p)),
        sides=np.zeros((2, 4, p)),
        totals=np.zeros((2, 3)),
        moments=np.zeros((2, p)),
        weighted=np.zeros((1 if len(posterior.gram) else capacity, n)),
        scratch=RowCache(np.zeros((posterior.cached_rows, p)), np.full((2, posterior.cached_rows), -1, np.int64)),
    )


@inner
def update_odds(posterior: Posterior, factor: Factor, conditionals: Conditionals) -> None:
    values = conditionals.sides[conditionals.head.side]
    included = candidates(posterior, factor)
    fill_excluded_odds(
        posterior, factor, included, posterior.prior_odds, values, conditionals.totals[conditionals.head.side]
    )
    solve(factor)
    fit = fit_of(factor)
    for a in range(posterior.q, factor.head.rows):
        log_odds = log_odds_of_keeping(posterior, factor, a, fit)
        values[PIP, factor.members[a]] = 1.0 / (1.0 + math.exp(min(-log_odds, 600.0)))


@compiled
def rebuild(posterior: Posterior, factor: Factor, conditionals: Conditionals) -> None:
    """Compute everything afresh for the factor's members and sample weights."""
    refactor(posterior, factor)
    count, omega = factor.head.rows, factor.samples[OMEGA]
    has_gram = len(posterior.gram) > 0
    for a in range(count):
        target = conditionals.rows[a] if has_gram else conditionals.weighted[a]
        fill(target, 0.0)
        for b in range(a + 1):
            j = factor.members[b]
            add_scaled(target, factor.root[a, b], posterior.gram[j] if has_gram else column_at(posterior, factor, b, j))
        if not has_gram:
            weigh(posterior.stored, omega, target, target)
    if len(posterior.diagonal):
        if not has_gram:
            cross_products(posterior, None, posterior.p, conditionals.weighted, count, conditionals.rows)
        copy(conditionals.moments[0], posterior.diagonal)
        copy(conditionals.moments[1], posterior.target)
    else:
        products_and_moments(
            posterior,
            None,
            posterior.p,
            conditionals.weighted,
            count,
            conditionals.rows,
            factor.samples,
            conditionals.moments,
        )

    values = conditionals.sides[conditionals.head.side]
    pivots, diagonal = values[PIVOT], conditionals.moments[0]
    for j in range(len(pivots)):
        pivots[j] = diagonal[j] + posterior.ridge
    for a in range(count):
        row = conditionals.rows[a]
        for j in range(len(pivots)):
            pivots[j] -= row[j] * row[j]
    subtract_rows(values[RESIDUAL], conditionals.moments[1], factor.whitened, conditionals.rows, count)
    conditionals.head.undoable = -1
    conditionals.head.flips_left = _FLIPS_BETWEEN_REBUILDS
    update_odds(posterior, factor, conditionals)


@inner
def _place_in_cache(cache: RowCache, j: int) -> int:
    """The place that holds row j, or else the one that was used longest ago."""
    held, used, place, latest = cache.notes[_HELD], cache.notes[_USED], 0, 0
    for a in range(len(held)):
        latest = max(latest, used[a])
        if held[a] == j or (held[place] != j and used[a] < used[place]):
            place = a
    used[place] = latest + 1
    return place


@inner
def _add_row(posterior: Posterior, factor: Factor, conditionals: Conditionals, j: int) -> None:
    count = factor.head.rows
    row, link = conditionals.rows[count], factor.work[LINK]
    for a in range(count):
        link[a] = conditionals.rows[a, j]
    pivot, residual = finish_probe(posterior, factor, j, conditionals.moments[0, j], conditionals.moments[1, j])
    pivot = max(pivot, posterior.singular_below)
    if pivot < _SMALL_PIVOT * conditionals.moments[0, j]:
        conditionals.head.flips_left = min(conditionals.head.flips_left, _FLIPS_AFTER_SMALL_PIVOT)
    if len(posterior.gram):
        subtract_rows(row, posterior.gram[j], link, conditionals.rows, count)
    else:
        cache, out, known = conditionals.scratch, conditionals.rows[count:], False
        if len(cache.rows):
            place = _place_in_cache(cache, j)
            out, known = cache.rows[place:], cache.notes[_HELD, place] == j
            cache.notes[_HELD, place] = j
        if not known:
            weigh(
                posterior.stored,
                factor.samples[OMEGA],
                column_at(posterior, factor, count, j),
                conditionals.weighted[0],
            )
            cross_products(posterior, None, posterior.p, conditionals.weighted, 1, out)
        subtract_rows(row, out[0], link, conditionals.rows, count)
    scale = 1.0 / math.sqrt(pivot)
    for i in range(len(row)):
        row[i] *= scale
    append(factor, j, pivot, residual)


@compiled
def flip(posterior: Posterior, factor: Factor, conditionals: Conditionals, j: int) -> None:
    """Add or remove covariate j, which must lead to a model of positive mass.

    The factor is left solved. Flipping the same covariate again costs O(k²).
    """
    head, position = conditionals.head, factor.position[j]
    before, after = conditionals.sides[head.side], conditionals.sides[1 - head.side]
    head.side = 1 - head.side
    if j == head.undoable:
        if position < 0:
            restore_last(factor)
        else:
            drop_last(factor)
        solve(factor)
        return

    if position < 0:
        _add_row(posterior, factor, conditionals, j)
        changed, sign = factor.head.rows - 1, -1.0
    else:
        remove(factor, j)
        changed, sign = factor.head.rows, 1.0
        for a in range(position, changed):
            rotate(conditionals.rows[a], conditionals.rows[a + 1], factor.work[COSINE, a], factor.work[SINE, a])
    head.flips_left -= 1
    if head.flips_left <= 0:
        rebuild(posterior, factor, conditionals)
        return
    row, step = conditionals.rows[changed], sign * factor.whitened[changed]
    source, target = before[PIVOT], after[PIVOT]
    for i in range(len(row)):
        target[i] = source[i] + sign * row[i] * row[i]
    source, target = before[RESIDUAL], after[RESIDUAL]
    for i in range(len(row)):
        target[i] = source[i] + step * row[i]
    head.undoable = j
    update_odds(posterior, factor, conditionals)
