"""The chain behind Gibbs, RW-MH, ASI and the Hamming ball: each step scores only the models that it proposes."""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.augmentation import add_augmented_state, update_given_model
from bvs_engine.kernels.counts import Counts
from bvs_engine.kernels.factor import Factor, candidates, has_room, refactor, restore_last, solve
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.kernels.neighbours import (
    ITERATIONS_BETWEEN_REFACTORS,
    conditional_log_odds,
    fill_conditional_pips,
    note_is_due,
    put_in,
    take_out,
    toggle,
)
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.ridge import at_ridge
from bvs_engine.kernels.tally import (
    FLIPS,
    Tally,
    add_collapsed_state,
    add_indicators,
    count_move,
    note_conditional_pips,
)
from bvs_engine.samplers.local.adaptive import Adaptive, adaptive_step
from bvs_engine.samplers.local.hamming import Ball, hamming_step

GIBBS, ASYMMETRIC_WALK, SYMMETRIC_WALK, ADAPTIVE, HAMMING = range(5)
ADD, DELETE, SWAP = range(3)
_SWAP_SHARE = 0.2


class LocalState(NamedTuple):
    head: Any  # kind; room: the additions that the next step may make; omega_share; note_period
    factor: Factor
    latent: Any
    adaptive: Adaptive  # these two are empty unless the kind needs them
    ball: Ball
    pips: Floats  # scratch


@inner
def choose_move(rng: np.random.Generator) -> int:
    """Add, delete or swap, with Zhou's probabilities 0.4, 0.4 and 0.2."""
    chance = rng.random()
    return SWAP if chance < _SWAP_SHARE else ADD if chance < 0.5 * (1.0 + _SWAP_SHARE) else DELETE


@inner
def _try_flip(
    posterior: Posterior, factor: Factor, tally: Tally, rng: np.random.Generator, j: int, proposal_ratio: float
) -> bool:
    log_odds = conditional_log_odds(posterior, factor, j)
    tally.head.conditionals_computed += 1
    if not rng.random() < proposal_ratio * math.exp(-log_odds if factor.position[j] >= 0 else log_odds):
        return False
    toggle(posterior, factor, j)
    solve(factor)
    tally.totals[FLIPS, j] += 1.0
    return True


@inner
def _random_member(posterior: Posterior, factor: Factor, rng: np.random.Generator) -> int:
    return factor.members[posterior.q + int(rng.random() * (factor.head.rows - posterior.q))]


@inner
def _random_outsider(posterior: Posterior, factor: Factor, rng: np.random.Generator) -> int:
    while True:
        j = int(rng.random() * posterior.p)
        if factor.position[j] < 0:
            return j


@inner
def _try_swap(posterior: Posterior, factor: Factor, tally: Tally, rng: np.random.Generator) -> bool:
    leaving, entering = _random_member(posterior, factor, rng), _random_outsider(posterior, factor, rng)
    log_ratio = take_out(posterior, factor, leaving) + conditional_log_odds(posterior, factor, entering)
    tally.head.conditionals_computed += 2
    accepted = rng.random() < math.exp(log_ratio)
    if accepted:
        put_in(posterior, factor, entering)
        tally.totals[FLIPS, leaving] += 1.0
        tally.totals[FLIPS, entering] += 1.0
    else:
        restore_last(factor)
    solve(factor)
    return accepted


@inner
def _walk(posterior: Posterior, factor: Factor, tally: Tally, rng: np.random.Generator, symmetric: bool) -> None:
    """A move that has nothing to act on, such as deleting from the empty model, counts as refused."""
    p, size = posterior.p, factor.head.rows - posterior.q
    j, proposal_ratio, move = -1, 1.0, SWAP
    if not symmetric:
        move = choose_move(rng)
        if move == ADD and size < p:
            j, proposal_ratio = _random_outsider(posterior, factor, rng), (p - size) / (size + 1)
        elif move == DELETE and size > 0:
            j, proposal_ratio = _random_member(posterior, factor, rng), size / (p - size + 1)
    elif rng.random() < 0.5:
        j = int(rng.random() * p)
        move = DELETE if factor.position[j] >= 0 else ADD
    if move == SWAP:
        accepted = 0 < size < p and _try_swap(posterior, factor, tally, rng)
    else:
        accepted = j >= 0 and _try_flip(posterior, factor, tally, rng, j, proposal_ratio)
    count_move(tally, move, accepted)


@compiled
def advance_local(
    posterior: Posterior,
    counts: Counts | None,
    state: LocalState,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    head, factor = state.head, state.factor
    posterior = at_ridge(posterior, factor.head.ridge)
    while tally.head.iteration < until and has_room(factor, head.room):
        if tally.head.iteration % ITERATIONS_BETWEEN_REFACTORS == 0:
            refactor(posterior, factor)
            solve(factor)
        if head.omega_share > 0.0 and rng.random() < head.omega_share:
            if update_given_model(posterior, counts, factor, state.latent, tally, rng, adapting):
                posterior = at_ridge(posterior, factor.head.ridge)
                refactor(posterior, factor)
                solve(factor)
        elif head.kind == GIBBS:
            accepted = _try_flip(posterior, factor, tally, rng, int(rng.random() * posterior.p), 1.0)
            count_move(tally, len(tally.moves) - 1, accepted)
        elif head.kind == ADAPTIVE:
            head.room = adaptive_step(posterior, factor, state.adaptive, tally, rng, adapting)
        elif head.kind == HAMMING:
            hamming_step(posterior, factor, state.ball, tally, rng)
        else:
            _walk(posterior, factor, tally, rng, head.kind == SYMMETRIC_WALK)

        if note_is_due(tally, head.note_period):
            fill_conditional_pips(posterior, factor, tally, state.pips)
            note_conditional_pips(tally, state.pips)
        add_indicators(tally, 1.0, candidates(posterior, factor))
        if counts is None:
            add_collapsed_state(posterior, factor, tally, 1.0, 0.0, 0.0)
        else:
            add_augmented_state(posterior, counts, factor, state.latent, tally, 1.0)
