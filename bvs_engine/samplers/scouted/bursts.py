"""Bursts of cheap steps, each of which costs O(k²) where a step of wTGS costs O(Pk).

Under a generous prior a model has many weak members, and passes from one explanation to another only by a long series
of small changes. A step offers the model one newcomer j, with probability q_j, or nobody. Of the members and the
newcomer, one or nobody then leaves, in proportion to q times the posterior probability of the model that remains.
That is a Gibbs step among all additions, removals and swaps that involve the newcomer.

A burst keeps F = (A_γ + ridge)⁻¹ itself, in rows padded with zeros to whole lanes. The factor is made afresh after it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import MEAN, VARIANCE, Factor, fit_of, set_model, solve
from bvs_engine.kernels.jit import elementwise, inner, scalars
from bvs_engine.kernels.lanes import (
    WIDE,
    load_wide,
    multiply_add,
    over,
    plus,
    prefetch,
    root_of,
    spread_wide,
    store,
    sum_of,
    times,
)
from bvs_engine.kernels.posterior import Posterior, log_size_odds, residual_squares
from bvs_engine.kernels.tally import FLIPS, Tally
from bvs_engine.kernels.vector_math import fill

_TICKETS_A_COVARIATE, _NOBODY_SHARE = 8, 0.05
_POWER, _HIGHEST_PIP = 0.75, 0.3  # q follows this power of the PIP, up to there.
_ITERATIONS_INHERITED = 2000  # what another chain's PIPs count for
_COVARIATES_A_STEP = 64
# Updates of F square its condition number, so there are no bursts where the ridge is under this share of A_jj.
_LEAST_RIDGE_SHARE = 1e-4
_FAINTEST = 1e-140  # Weights that sum to less may have underflowed, and then nothing moves.
_MEAN, _VARIANCE, _SHARE, _LINK, _SOLVED, _COLUMN, _WEIGHT = range(7)


class Workspace(NamedTuple):
    inverse: Floats  # F
    rows: Floats  # named above, an entry a member. SHARE is its q over its prior odds, and SOLVED is F A[γ, j].
    members: Ints


class Bursts(NamedTuple):
    # length of each; tickets in use, and those for nobody; final: q is fixed; iterations behind `seen`; least_ridge
    head: Any
    seen: Floats  # the sums of the conditional PIPs
    tickets: Ints  # a lookup table for drawing from q: each covariate in proportion to its q, and -1 for nobody
    shares: Floats  # the number of each one's tickets, over its prior odds
    scratch: Workspace


def _aligned_zeros(rows: int, width: int) -> Floats:
    """Lanes that straddle two lines of the cache take twice as long to load and store."""
    room = np.zeros(rows * width + WIDE)
    return room[-room.ctypes.data // room.itemsize % WIDE :][: rows * width].reshape(rows, width)


def new_bursts(posterior: Posterior, capacity: int) -> Bursts | None:
    """None unless the prior is isotropic and not too vague, A is in memory, and the degrees of freedom are whole."""
    least = _LEAST_RIDGE_SHARE * float(posterior.diagonal.max())
    if not len(posterior.gram) or posterior.half_dof % 0.5 or not (posterior.least_ridge or posterior.ridge >= least):
        return None
    p, width = posterior.p, (capacity // WIDE + 2) * WIDE
    head = scalars(length=0, tickets=0, nobody=0, final=False, iterations=0, least_ridge=least)
    scratch = Workspace(_aligned_zeros(width, width), _aligned_zeros(7, width), np.zeros(width, np.int64))
    return Bursts(head, np.zeros(p), np.zeros((_TICKETS_A_COVARIATE + 2) * p + 1, np.int64), np.zeros(p), scratch)


def inherit_pips(bursts: Bursts, head: Any, seen: Floats) -> None:
    bursts.head["iterations"] = _ITERATIONS_INHERITED
    bursts.seen[:] = seen * (_ITERATIONS_INHERITED / max(head["iterations"], 1))


def deal_tickets(posterior: Posterior, bursts: Bursts) -> None:
    """Set q, which follows the PIPs seen so far but starves no covariate."""
    head, pips = bursts.head, bursts.seen / max(bursts.head["iterations"], 1) + np.finfo(float).tiny
    appeal = np.minimum(pips, _HIGHEST_PIP) ** _POWER
    counts = 1 + (_TICKETS_A_COVARIATE * posterior.p * appeal / appeal.sum()).astype(np.int64)
    head["nobody"] = math.ceil(_NOBODY_SHARE * counts.sum())
    tickets = np.repeat(np.arange(-1, posterior.p), np.append(head["nobody"], counts))
    bursts.tickets[: len(tickets)], head["tickets"] = tickets, len(tickets)
    bursts.shares[:] = counts / posterior.prior_odds
    # A few times as long as the rebuilding of the conditional odds, which follows each burst.
    head["length"] = math.ceil(posterior.p * (pips.sum() + 1) / _COVARIATES_A_STEP)


@inner
def _begin(factor: Factor, bursts: Bursts) -> None:
    inverse, rows, members = bursts.scratch.inverse, bursts.scratch.rows, bursts.scratch.members
    size = factor.head.rows
    solve(factor)
    for row in inverse:
        fill(row, 0.0)
    for a in range(len(members)):
        rows[_MEAN, a], rows[_VARIANCE, a], rows[_SHARE, a] = 0.0, 1.0, 0.0
    for a in range(size):
        members[a], rows[_SHARE, a] = factor.members[a], bursts.shares[factor.members[a]]
        rows[_MEAN, a], rows[_VARIANCE, a] = factor.work[MEAN, a], factor.work[VARIANCE, a]
        for b in range(size):
            for c in range(max(a, b), size):
                inverse[a, b] += factor.root[c, a] * factor.root[c, b]


@elementwise
def _probe(posterior: Posterior, space: Workspace, size: int, j: int) -> tuple[float, float]:
    """j's pivot and its residual. Fills the SOLVED row. Unsigned indices are spared a test for being negative."""
    link, solved = space.rows[_LINK], space.rows[_SOLVED]
    for a in range(size):
        link[a] = posterior.gram[np.uint64(space.members[a]), np.uint64(j)]
    explained = fitted = spread_wide(0.0)
    for b in range(0, size + 1, WIDE):
        even = odd = spread_wide(0.0)
        for pair in range((size + 1) // 2):
            c, d = np.uint64(2 * pair), np.uint64(2 * pair + 1)
            even = multiply_add(load_wide(space.inverse[c], b), spread_wide(link[c]), even)
            odd = multiply_add(load_wide(space.inverse[d], b), spread_wide(link[d]), odd)
        part = plus(even, odd)
        store(solved, b, part)
        explained = multiply_add(part, load_wide(link, b), explained)
        fitted = multiply_add(load_wide(space.rows[_MEAN], b), load_wide(link, b), fitted)
    return posterior.diagonal[j] + posterior.ridge - sum_of(explained), posterior.target[j] - sum_of(fitted)


@elementwise
def _weigh_leavers(rows: Floats, count: int, precision: float, effect: float, squares: float, dof: int) -> float:
    """Fill the WEIGHT row with each one's q over its odds of staying, but for the cost of size. Returns the sum."""
    result = spread_wide(0.0)
    for a in range(0, count, WIDE):
        solved = load_wide(rows[_SOLVED], a)
        variance = multiply_add(times(solved, solved), spread_wide(precision), load_wide(rows[_VARIANCE], a))
        mean = multiply_add(solved, spread_wide(-effect), load_wide(rows[_MEAN], a))
        scaled = times(variance, spread_wide(squares))
        ratio, power, bits = over(scaled, multiply_add(mean, mean, scaled)), over(spread_wide(1.0), variance), dof
        while bits:
            if bits & 1:
                power = times(power, ratio)
            ratio, bits = times(ratio, ratio), bits >> 1
        weight = times(root_of(power), load_wide(rows[_SHARE], a))
        store(rows[_WEIGHT], a, weight)
        result = plus(result, weight)
    return sum_of(result)


@elementwise
def _exchange(space: Workspace, count: int, place: int, slot: int, pivot: float, residual: float) -> float:
    """Take out the member at `place`, and put the covariate that was probed at `slot`. Either may be -1, for none.

    Returns the change in the residual sum of squares.
    """
    inverse, rows, solved, column = space.inverse, space.rows, space.rows[_SOLVED], space.rows[_COLUMN]
    own, mean = solved[max(place, 0)], rows[_MEAN, max(place, 0)]
    loss = 1.0 / rows[_VARIANCE, place] if place >= 0 else 0.0
    precision = 1.0 / (pivot + own * own * loss) if slot >= 0 else 0.0
    residual += own * mean * loss
    for b in range(0, count, WIDE):
        store(column, b, load_wide(inverse[max(place, 0)], b))
        store(solved, b, multiply_add(spread_wide(-own * loss), load_wide(column, b), load_wide(solved, b)))
    solved[max(slot, 0)] = -1.0
    for b in range(0, count, WIDE):
        entering = times(spread_wide(precision), load_wide(solved, b))
        leaving = times(spread_wide(-loss), load_wide(column, b))
        for a in range(count):
            shrunk = multiply_add(leaving, spread_wide(column[a]), load_wide(inverse[a], b))
            store(inverse[a], b, multiply_add(entering, spread_wide(solved[a]), shrunk))
        shrunk = multiply_add(leaving, load_wide(column, b), load_wide(rows[_VARIANCE], b))
        store(rows[_VARIANCE], b, multiply_add(entering, load_wide(solved, b), shrunk))
        shrunk = multiply_add(leaving, spread_wide(mean), load_wide(rows[_MEAN], b))
        store(rows[_MEAN], b, multiply_add(entering, spread_wide(-residual), shrunk))
    return mean * mean * loss - residual * residual * precision


@elementwise
def _close_gap(space: Workspace, place: int, last: int) -> None:
    inverse, rows = space.inverse, space.rows
    corner = inverse[last, last]
    for b in range(0, last + 1, WIDE):
        store(inverse[place], b, load_wide(inverse[last], b))
        store(inverse[last], b, spread_wide(0.0))
    for a in range(last):
        inverse[a, place], inverse[a, last] = corner if a == place else inverse[a, last], 0.0
    space.members[place] = space.members[last]
    for row in range(_SHARE + 1):
        rows[row, place], rows[row, last] = rows[row, last], 1.0 if row == _VARIANCE else 0.0


@elementwise
def _ticket(bursts: Bursts, rng: np.random.Generator) -> int:
    """The place of a ticket. Memory is slow, so it is drawn two steps early, and its entries of A fetched one."""
    number = int(rng.random() * bursts.head.tickets)
    prefetch(bursts.tickets, number)
    return number


@inner
def burst(posterior: Posterior, factor: Factor, bursts: Bursts, tally: Tally, rng: np.random.Generator) -> None:
    """It leaves the factor at the new model, and never outgrows the factor's room."""
    space, head, rows = bursts.scratch, bursts.head, bursts.scratch.rows
    size, room = factor.head.rows, len(factor.members) - (factor.head.ridge > 0.0)
    squares, dof = residual_squares(posterior, fit_of(factor)), int(2 * posterior.half_dof)
    _begin(factor, bursts)
    coming, later = bursts.tickets[_ticket(bursts, rng)], _ticket(bursts, rng)
    priced, staying = -1, 0.0
    for _ in range(head.length):
        j, coming, later = coming, bursts.tickets[later], _ticket(bursts, rng)
        space.members[size] = max(j, 0)
        for a in range(size + 1):
            prefetch(posterior.gram[space.members[a]], max(coming, 0))
        if (j >= 0 and factor.position[j] >= 0) or size + j < 0:
            continue
        count, pivot, residual = size + (j >= 0), math.inf, 0.0
        if j >= 0:
            pivot, residual = _probe(posterior, space, size, j)
            rows[_SOLVED, size], rows[_VARIANCE, size], rows[_SHARE, size] = -1.0, 0.0, bursts.shares[j]
        if count != priced:
            priced, staying = count, head.nobody * math.exp(log_size_odds(posterior, count - 1)) * (count <= room)
        effect = residual / pivot
        whole = _weigh_leavers(rows, count, 1.0 / pivot, effect, squares - residual * effect, dof) + staying
        mass = rng.random() * whole - staying if whole > _FAINTEST else math.inf if j >= 0 else -1.0
        place = -1
        while mass >= 0.0 and place < count - 1:
            place += 1
            mass -= rows[_WEIGHT, place]
        if place >= 0:
            rows[_SOLVED, size], rows[_VARIANCE, size], rows[_SHARE, size] = 0.0, 1.0, 0.0
        if place == size or (j < 0 and place < 0):
            continue
        slot = -1 if j < 0 else size if place < 0 else place
        size += place < 0
        squares += _exchange(space, size, place, slot, pivot, residual)
        if place >= 0:
            factor.position[space.members[place]] = -1
            tally.totals[FLIPS, space.members[place]] += 1.0
        if j >= 0:
            space.members[slot], rows[_SHARE, slot], factor.position[j] = j, bursts.shares[j], slot
            tally.totals[FLIPS, j] += 1.0
        else:
            size -= 1
            _close_gap(space, place, size)
    tally.head.conditionals_computed += head.length
    set_model(posterior, factor, space.members[:size])
