"""Subset wTGS (Jankowiak 2023, Algorithms 1 and 5): wTGS on S covariates at a time.

The subset holds the anchors, the covariate that was picked last, and a uniform sample of the rest. An iteration
costs O(S n k) at worst and O(S k²) once the products are known, whatever P is.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.augmentation import add_augmented_state, update_given_model
from bvs_engine.kernels.counts import Counts
from bvs_engine.kernels.factor import (
    Factor,
    append,
    candidates,
    fit_of,
    has_room,
    log_odds_of_adding,
    log_odds_of_keeping,
    probe,
    refactor,
    remove,
    solve,
)
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.kernels.neighbours import ITERATIONS_BETWEEN_REFACTORS, logistic, shuffle_into
from bvs_engine.kernels.odds import LARGEST_EXPONENT, ODDS, PIP, PIVOT, RESIDUAL, SCALE, fill_excluded_odds
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.ridge import at_ridge
from bvs_engine.kernels.tally import CONDITIONAL, FLIPS, Tally, add_collapsed_state
from bvs_engine.kernels.vector_math import fill, locate, subtract_rows, total
from bvs_engine.samplers.subset.products import (
    CHUNK,
    Entries,
    Workspace,
    fill_cross,
    fill_moments,
    forget_anchors,
    line_up,
    recall_cross,
    refresh_anchors,
)
from bvs_engine.samplers.tempered.chain import tune_xi


class SubsetOdds(NamedTuple):
    products: Workspace
    values: Floats  # [PIVOT | RESIDUAL | ODDS | PIP, place in the subset]
    totals: Floats
    prior_odds: Floats
    included: Ints  # the places of the members that the subset holds


class SubsetState(NamedTuple):
    # floor, xi, omega_share: as in wTGS; flip_rate: the sum of `rates`; scale: the factor that all rates carry;
    # anchors: how many; stale: the subset must be drawn afresh; anchored_at: an iteration
    head: Any
    factor: Factor
    latent: Any
    order: Ints  # every covariate: the anchors, then the rest of the subset, then the others
    rates: Floats  # for each place in the subset
    merit: Floats  # the burn-in's running PIPs, not normalised
    scratch: SubsetOdds


@inner
def _solve_chunk(posterior: Posterior, factor: Factor, scored: SubsetOdds, start: int, width: int) -> None:
    """Pivots and residuals, from the products in `cross`."""
    space, end = scored.products, start + width
    pivots, residuals = scored.values[PIVOT, start:end], scored.values[RESIDUAL, start:end]
    diagonal, target, link = space.moments[0, start:end], space.moments[1, start:end], space.found[0, :width]
    zeros = space.found[1, :width]
    fill(zeros, 0.0)
    for b in range(width):
        pivots[b], residuals[b] = diagonal[b] + posterior.ridge, target[b]
    for a in range(factor.head.rows):
        subtract_rows(link, zeros, factor.root[a], space.cross, a + 1)
        whitened = factor.whitened[a]
        for b in range(width):
            pivots[b] -= link[b] * link[b]
            residuals[b] += whitened * link[b]


@inner
def _score_subset(posterior: Posterior, entries: Entries, state: SubsetState) -> int:
    """Returns how many members the subset holds."""
    factor, scored, anchors, size = state.factor, state.scratch, state.head.anchors, len(state.rates)
    space, subset = scored.products, state.order[:size]
    refresh_anchors(posterior, factor, entries, space, subset[:anchors])
    for start in range(0, anchors, CHUNK):
        width = min(CHUNK, anchors - start)
        recall_cross(factor, space, start, width)
        _solve_chunk(posterior, factor, scored, start, width)
    direct, count = line_up(posterior, factor, entries, space, False)
    for start in range(anchors, size, CHUNK):
        which = subset[start : start + CHUNK]
        fill_moments(posterior, factor, space, which, start)
        fill_cross(posterior, factor, entries, space, which, direct, count)
        _solve_chunk(posterior, factor, scored, start, len(which))
    held = 0
    for a in range(size):
        scored.prior_odds[a], scored.included[held] = posterior.prior_odds[subset[a]], a
        held += factor.position[subset[a]] >= 0
    fill_excluded_odds(posterior, factor, scored.included[:held], scored.prior_odds, scored.values, scored.totals)
    return held


@inner
def _stands_for(posterior: Posterior, state: SubsetState) -> float:
    """How many covariates each one of the subset's random part represents."""
    return (posterior.p - state.head.anchors) / (len(state.rates) - state.head.anchors)


@inner
def _draw_subset(
    posterior: Posterior, entries: Entries, state: SubsetState, picked: int, rng: np.random.Generator
) -> None:
    """Draw and score a subset that keeps the covariate at place `picked`, if that is not -1.

    Leaves in the PIP row each conditional PIP less the covariate's indicator.
    """
    head, order, factor, scored, rates = state.head, state.order, state.factor, state.scratch, state.rates
    first = head.anchors
    if picked >= first:
        order[first], order[picked] = order[picked], order[first]
        first += 1
    shuffle_into(order, first, len(rates), rng)
    held = _score_subset(posterior, entries, state)

    odds, floor, scale = scored.values[ODDS], head.floor, scored.totals[SCALE]
    for a in range(len(rates)):
        # One that cannot be added keeps the floor, and picking it changes nothing. With a rate of zero, a
        # subset of such covariates would never be visited, and models at the size limit would lose weight.
        rates[a] = (1.0 + floor) * odds[a] + floor * scale
    solve(factor)
    fit = fit_of(factor)
    for a in scored.included[:held]:
        log_odds = log_odds_of_keeping(posterior, factor, factor.position[order[a]], fit)
        rates[a] = (1.0 + floor + floor * math.exp(min(-log_odds, LARGEST_EXPONENT))) * scale
        scored.values[PIP, a] = -logistic(-log_odds)
    random_part, stands_for = rates[head.anchors :], _stands_for(posterior, state)
    for a in range(len(random_part)):
        random_part[a] *= stands_for
    head.scale, head.flip_rate = scale, total(rates)


@inner
def _add_pips(posterior: Posterior, state: SubsetState, weight: float, partial: Floats, conditional: Floats) -> None:
    """`partial` gets conditional PIPs inside the subset and indicators outside it (A.10).

    `conditional` gets an unbiased estimate of every conditional PIP, which shows up a covariate that ought to move.
    """
    for j in candidates(posterior, state.factor):
        partial[j] += weight
        conditional[j] += weight
    excess, anchors, stands_for = state.scratch.values[PIP], state.head.anchors, _stands_for(posterior, state)
    for a in range(len(state.rates)):
        j, change = state.order[a], weight * excess[a]
        partial[j] += change
        conditional[j] += change if a < anchors else change * stands_for


@inner
def _flip(posterior: Posterior, factor: Factor, tally: Tally, j: int) -> None:
    if factor.position[j] >= 0:
        remove(factor, j)
    else:
        pivot, residual = probe(posterior, factor, j)
        if log_odds_of_adding(posterior, factor, j, pivot, residual) == -math.inf:
            return
        append(factor, j, pivot, residual)
    tally.totals[FLIPS, j] += 1.0


@compiled
def advance_subset(
    posterior: Posterior,
    counts: Counts | None,
    entries: Entries,
    state: SubsetState,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    head, factor = state.head, state.factor
    posterior = at_ridge(posterior, factor.head.ridge)
    while tally.head.iteration < until and has_room(factor, 2):
        picked, stale = -1, head.stale
        mass = rng.random() * (head.flip_rate + head.xi * head.scale)
        if stale:
            forget_anchors(state.scratch.products)
        elif mass < head.flip_rate:
            picked = locate(state.rates, mass)
            _flip(posterior, factor, tally, state.order[picked])
        elif update_given_model(posterior, counts, factor, state.latent, tally, rng, adapting):
            posterior = at_ridge(posterior, factor.head.ridge)
            if counts is not None:
                refactor(posterior, factor)
                forget_anchors(state.scratch.products)
        if tally.head.iteration % ITERATIONS_BETWEEN_REFACTORS == 0:
            refactor(posterior, factor)
        _draw_subset(posterior, entries, state, picked, rng)
        tally.head.conditionals_computed += len(state.rates)
        if stale:
            head.stale = False
            continue

        weight = head.scale / (head.flip_rate + head.xi * head.scale)
        _add_pips(posterior, state, weight, tally.pip, state.merit if adapting else tally.totals[CONDITIONAL])
        if adapting:
            tune_xi(head, head.xi * weight, tally.head.iteration + 1.0)
        else:
            tally.head.conditional_weight += weight
        if counts is None:
            add_collapsed_state(posterior, factor, tally, weight, 0.0, 0.0)
        else:
            add_augmented_state(posterior, counts, factor, state.latent, tally, weight)
