"""Neighbouring models, scored one at a time from the factor alone. Only `fill_conditional_pips` costs O(P)."""

import math

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import (
    Factor,
    append,
    fit_of,
    log_odds_of_adding,
    log_odds_of_keeping,
    probe,
    remove,
)
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.tally import Tally

# A pass over every covariate, for the diagnostics, comes once in this many passes' worth of ordinary work.
PASSES_BETWEEN_NOTES = 32
ITERATIONS_BETWEEN_REFACTORS = 1024


@inner
def logistic(log_odds: float) -> float:
    return 1.0 / (1.0 + math.exp(-log_odds))


@inner
def conditional_log_odds(posterior: Posterior, factor: Factor, j: int) -> float:
    """Log odds that j is included, given the rest. The factor must be solved, and stays so."""
    if factor.position[j] >= 0:
        return log_odds_of_keeping(posterior, factor, factor.position[j], fit_of(factor))
    pivot, residual = probe(posterior, factor, j)
    return log_odds_of_adding(posterior, factor, j, pivot, residual)


@inner
def put_in(posterior: Posterior, factor: Factor, j: int) -> float:
    """Add j, and return the change in log posterior. After -inf the caller must drop it before adding more."""
    pivot, residual = probe(posterior, factor, j)
    change = log_odds_of_adding(posterior, factor, j, pivot, residual)
    append(factor, j, max(pivot, posterior.singular_below), residual)
    return change


@inner
def take_out(posterior: Posterior, factor: Factor, j: int) -> float:
    """Remove j, and return the change in log posterior. `restore_last` undoes it."""
    remove(factor, j)
    row = factor.head.rows
    scale = 1.0 / factor.root[row, row]
    pivot = max(scale * scale, posterior.singular_below * 1.000001)  # It was in a model of positive mass.
    return -log_odds_of_adding(posterior, factor, j, pivot, factor.whitened[row] * scale)


@inner
def toggle(posterior: Posterior, factor: Factor, j: int) -> None:
    if factor.position[j] >= 0:
        remove(factor, j)
    else:
        put_in(posterior, factor, j)


@inner
def fill_conditional_pips(posterior: Posterior, factor: Factor, tally: Tally, out: Floats) -> None:
    for j in range(posterior.p):
        out[j] = logistic(conditional_log_odds(posterior, factor, j))
    tally.head.conditionals_computed += posterior.p


@inner
def note_is_due(tally: Tally, period: int) -> bool:
    """Also true at the first iteration that counts: without a note, a stuck covariate would pass for certain."""
    return tally.head.conditional_weight == 0.0 or tally.head.iteration % period == 0


@inner
def shuffle_into(order: Ints, first: int, last: int, rng: np.random.Generator) -> None:
    """Make order[first:last] a uniform sample of order[first:], which stays a permutation."""
    for a in range(first, last):
        b = a + int(rng.random() * (len(order) - a))
        order[a], order[b] = order[b], order[a]
