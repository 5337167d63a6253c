"""The compiled chains of scouted wTGS.

A model that fits well only when several covariates enter together is a deep, narrow mode, which single
flips seldom reach or leave. The scout is a second wTGS chain with a lower power on the likelihood and a
taste for slightly larger models, so it comes across such modes several times as often.

The jump runs in the untempered state: a chain that is at an archived model draws one from the archive in
proportion to posterior probability. That is a Gibbs step, so a poor archive costs speed and nothing else.
Where τ is learned the archive's probabilities are only those at an earlier τ, and a Metropolis step corrects for that.
A burst of cheap steps may follow the jump.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.conditionals import flip, rebuild
from bvs_engine.kernels.factor import candidates, has_room, set_model
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.kernels.odds import PIP
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.ridge import at_ridge, update_ridge
from bvs_engine.kernels.tally import FLIPS, Tally, add_collapsed_state, add_conditional_pips, count_move
from bvs_engine.kernels.vector_math import add_scaled
from bvs_engine.samplers.scouted.archive import Archive, draw_model, find_model, offer, score_of
from bvs_engine.samplers.scouted.bursts import Bursts, burst
from bvs_engine.samplers.tempered.chain import TemperedState, choose_tempered, total_rates

_SCOUT_STEPS = 4  # to each iteration of burn-in
_EXTRA_SIZE = 1.5
_LARGEST_PUSH = 8.0
_ITERATIONS_BETWEEN_TUNINGS = 25


class ScoutedState(NamedTuple):
    head: Any  # mean_size of the main chain; push: the scout's extra log odds for each covariate
    main: TemperedState
    scout: TemperedState
    scout_prior: Floats  # its log prior by size
    archive: Archive
    bursts: Bursts | None = None


@inner
def _tune_scout(posterior: Posterior, state: ScoutedState, gain: float) -> None:
    """Push the scout to models a little larger than the main chain's, with a wall against overfitting."""
    head = state.head
    head.mean_size += gain * (state.main.factor.head.rows - head.mean_size)
    wanted = head.mean_size + _EXTRA_SIZE
    head.push = min(max(head.push + 0.3 * gain * (wanted - state.scout.factor.head.rows), 0.0), _LARGEST_PUSH)
    for size in range(len(state.scout_prior)):
        wall = 0.5 * max(size - wanted, 0.0) ** 2
        state.scout_prior[size] = posterior.log_prior_by_size[size] + head.push * size - wall


@inner
def _scout(
    posterior: Posterior, flatter: Posterior, state: ScoutedState, tally: Tally, rng: np.random.Generator
) -> None:
    scout, iteration = state.scout, tally.head.iteration
    if iteration % _ITERATIONS_BETWEEN_TUNINGS == 0:
        scout.factor.head.ridge = state.main.factor.head.ridge
    flatter = at_ridge(flatter, scout.factor.head.ridge)
    if iteration % _ITERATIONS_BETWEEN_TUNINGS == 0:
        _tune_scout(posterior, state, 1.0 / math.sqrt(1 + iteration // _ITERATIONS_BETWEEN_TUNINGS))
        rebuild(flatter, scout.factor, scout.conditionals)
    for _ in range(_SCOUT_STEPS):
        j = choose_tempered(flatter, scout, rng)
        if j >= 0:
            flip(flatter, scout.factor, scout.conditionals, j)
            offer(posterior, scout.factor, state.archive)
    tally.head.conditionals_computed += _SCOUT_STEPS * posterior.p
    offer(posterior, state.main.factor, state.archive)


@inner
def _jump(posterior: Posterior, state: ScoutedState, tally: Tally, rng: np.random.Generator) -> bool:
    """Returns whether the model changed."""
    factor, archive = state.main.factor, state.archive
    here = find_model(archive, candidates(posterior, factor), factor.position)
    there = draw_model(archive, rng) if here >= 0 else here
    if there != here:
        excess = score_of(posterior, factor) - archive.scores[here]
        set_model(posterior, factor, archive.members[there, : archive.sizes[there]])
        if factor.head.ridge and math.log(rng.random()) > score_of(posterior, factor) - archive.scores[there] - excess:
            there = here
            set_model(posterior, factor, archive.members[here, : archive.sizes[here]])
    count_move(tally, 0, there != here)
    if there == here:
        return False
    for j in candidates(posterior, factor):
        tally.totals[FLIPS, j] += 1.0
    for j in archive.members[here, : archive.sizes[here]]:
        tally.totals[FLIPS, j] += 1.0 if factor.position[j] < 0 else -1.0
    return True


@compiled
def advance_scouted(
    posterior: Posterior,
    flatter: Posterior,
    state: ScoutedState,
    bursts: Bursts | None,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    factor, conditionals = state.main.factor, state.main.conditionals
    posterior = at_ridge(posterior, factor.head.ridge)
    while tally.head.iteration < until and has_room(factor, 1) and has_room(state.scout.factor, _SCOUT_STEPS):
        if adapting:
            _scout(posterior, flatter, state, tally, rng)
        j = choose_tempered(posterior, state.main, rng)
        if j >= 0:
            flip(posterior, factor, conditionals, j)
            tally.totals[FLIPS, j] += 1.0
        else:
            moved = _jump(posterior, state, tally, rng)
            if bursts is not None and bursts.head.tickets and posterior.ridge >= bursts.head.least_ridge:
                burst(posterior, factor, bursts, tally, rng)
                moved = True
            if factor.head.ridge:
                update_ridge(posterior, factor, rng)
                posterior = at_ridge(posterior, factor.head.ridge)
            if moved or factor.head.ridge:
                rebuild(posterior, factor, conditionals)
        tally.head.conditionals_computed += posterior.p
        informed, exploratory, removals, jumps, scale = total_rates(posterior, state.main)
        weight = scale / (informed + exploratory + removals + jumps)
        add_conditional_pips(tally, weight, conditionals.sides[conditionals.head.side, PIP])
        if bursts is not None:
            add_scaled(bursts.seen, 1.0, conditionals.sides[conditionals.head.side, PIP])
            bursts.head.iterations += 1
        add_collapsed_state(posterior, factor, tally, weight, 0.0, 0.0)
