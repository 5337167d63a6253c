"""The compiled chains of the tempered family.

Covariate j has the weighting η = focus × p_j + floor, where p_j is its conditional PIP. With tempering it
flips at rate η / p(γ_j | rest) and no flip is refused. Without, it gets a Metropolised Gibbs update at rate η.
A state's importance weight is one over the total rate. One more move, at rate ξ, leaves the model alone and
updates the Pólya-Gamma variables ω, or the hyperparameters.

Each member may also be swapped, at a constant rate: its place is drawn afresh from among all covariates. Flips alone
pass between near twins only through a model that has both or neither, which is rare.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.augmentation import add_augmented_state, update_given_model
from bvs_engine.kernels.conditionals import Conditionals, flip, rebuild, update_odds
from bvs_engine.kernels.counts import Counts
from bvs_engine.kernels.factor import Factor, candidates, has_room
from bvs_engine.kernels.hyperparameters import (
    Sums,
    coefficient_prior,
    mode_of_u,
    rho_of,
    rough_mode_of_t,
    update,
)
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.kernels.learning import Learning, add_learned_state, extra_count, given, set_rho, summarise
from bvs_engine.kernels.odds import ADDABLE, ODDS, ODDS_SUM, PIP, RESIDUAL, SCALE
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.ridge import at_ridge, update_ridge
from bvs_engine.kernels.tally import FLIPS, Tally, add_collapsed_state, add_conditional_pips, count_move
from bvs_engine.kernels.vector_math import locate, subtract_rows, total

_UPDATE_OMEGA, _REFUSED = -1, -2


class TemperedState(NamedTuple):
    # focus, floor, tempered; xi: ξ, tuned in burn-in towards omega_share; step_share: of iterations that are not idle
    # swap_rate: of each member
    head: Any
    factor: Factor
    conditionals: Conditionals
    latent: Any  # a Latent, or None for a Gaussian model


@inner
def tune_xi(head: Any, share: float, steps: float) -> None:
    """On the log scale: the paper's additive rule can make ξ negative."""
    head.xi *= math.exp((head.omega_share - share) / math.sqrt(max(steps, 1.0)))


@inner
def _removal_rate(head: Any, pip: float) -> float:
    """Swaps included."""
    return head.focus + head.floor / pip + head.swap_rate


@inner
def total_rates(posterior: Posterior, state: TemperedState) -> tuple[float, float, float, float, float]:
    """Total rates of informed picks, exploratory picks, removals and ω updates, then the scale that they carry."""
    conditionals, head = state.conditionals, state.head
    totals, pips = conditionals.totals[conditionals.head.side], conditionals.sides[conditionals.head.side, PIP]
    if not head.tempered:
        return total(pips), head.floor * posterior.p, 0.0, head.xi, 1.0
    removals = 0.0
    for j in candidates(posterior, state.factor):
        removals += _removal_rate(head, pips[j])
    informed, scale = (head.focus + head.floor) * totals[ODDS_SUM], totals[SCALE]
    return informed, head.floor * totals[ADDABLE] * scale, removals * scale, head.xi * scale, scale


@inner
def choose_tempered(posterior: Posterior, state: TemperedState, rng: np.random.Generator) -> int:
    conditionals, head = state.conditionals, state.head
    values = conditionals.sides[conditionals.head.side]
    informed, exploratory, removals, untempered, scale = total_rates(posterior, state)
    mass = rng.random() * (informed + exploratory + removals + untempered)
    if mass >= informed + exploratory + removals:
        return _UPDATE_OMEGA
    if mass < informed:
        return locate(values[ODDS], mass / (head.focus + head.floor))
    if mass < informed + exploratory:
        while True:
            j = int(rng.random() * posterior.p)
            if values[ODDS, j] > 0.0:
                return j
    mass = (mass - informed - exploratory) / scale
    j = _REFUSED
    for j in candidates(posterior, state.factor):
        mass -= _removal_rate(head, values[PIP, j])
        if mass < 0.0:
            break
    return j


@inner
def _draw_heir(odds: Floats, j: int, rng: np.random.Generator) -> int:
    """A Metropolised Gibbs draw (Liu 1996) of who takes the place that j has left, which may be j."""
    own, odds[j] = odds[j], 0.0
    others = total(odds)
    heir = locate(odds, rng.random() * others) if others > 0.0 else j
    odds[j] = own
    return heir if rng.random() * (others - odds[heir] + own) < others else j


@inner
def flip_or_swap(posterior: Posterior, state: TemperedState, j: int, tally: Tally, rng: np.random.Generator) -> None:
    head, factor, conditionals = state.head, state.factor, state.conditionals
    swapping = False
    if head.swap_rate and factor.position[j] >= 0:
        swapping = (
            rng.random() * _removal_rate(head, conditionals.sides[conditionals.head.side, PIP, j]) < head.swap_rate
        )
    flip(posterior, factor, conditionals, j)
    if swapping:
        heir = _draw_heir(conditionals.sides[conditionals.head.side, ODDS], j, rng)
        flip(posterior, factor, conditionals, heir)
        tally.head.conditionals_computed += posterior.p
        if heir == j:
            return
        tally.totals[FLIPS, heir] += 1.0
    tally.totals[FLIPS, j] += 1.0


@inner
def _choose_untempered(posterior: Posterior, state: TemperedState, tally: Tally, rng: np.random.Generator) -> int:
    pips = state.conditionals.sides[state.conditionals.head.side, PIP]
    informed, exploratory, _, untempered, _ = total_rates(posterior, state)
    mass = rng.random() * (informed + exploratory + untempered)
    if mass >= informed + exploratory:
        return _UPDATE_OMEGA
    j = locate(pips, mass) if mass < informed else int(rng.random() * posterior.p)
    here, there = (pips[j], 1.0 - pips[j]) if state.factor.position[j] >= 0 else (1.0 - pips[j], pips[j])
    accepted = rng.random() * here < there
    count_move(tally, len(tally.moves) - 1, accepted)
    return j if accepted else _REFUSED


@inner
def _skip_record(tally: Tally) -> bool:
    """End an iteration of no weight at once, unless it opens a row of the trace or the draws."""
    head = tally.head
    if head.window_left == 0 or head.iteration == head.trace_rows * head.trace_stride:
        return False
    head.iteration += 1
    head.window_left -= 1
    return True


@compiled
def advance_tempered(
    posterior: Posterior,
    counts: Counts | None,
    state: TemperedState,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    head, factor, conditionals = state.head, state.factor, state.conditionals
    posterior = at_ridge(posterior, factor.head.ridge)
    while tally.head.iteration < until and has_room(factor, 1):
        weight = 0.0
        # The first iteration that counts is never idle, so that the weights cannot all be zero.
        if head.step_share == 1.0 or tally.head.conditionals_computed == 0 or rng.random() < head.step_share:
            if head.tempered:
                j = choose_tempered(posterior, state, rng)
            else:
                j = _choose_untempered(posterior, state, tally, rng)
            if j >= 0:
                flip_or_swap(posterior, state, j, tally, rng)
            elif j == _UPDATE_OMEGA and update_given_model(
                posterior, counts, factor, state.latent, tally, rng, adapting
            ):
                posterior = at_ridge(posterior, factor.head.ridge)
                rebuild(posterior, factor, conditionals)
            if j != _REFUSED:
                tally.head.conditionals_computed += posterior.p
            informed, exploratory, removals, untempered, scale = total_rates(posterior, state)
            rate = informed + exploratory + removals + untempered
            weight = scale / rate if rate > 0.0 else 1.0
            add_conditional_pips(tally, weight, conditionals.sides[conditionals.head.side, PIP])
            if adapting and untempered > 0.0:
                tune_xi(head, untempered / rate, (tally.head.iteration + 1) * head.step_share)
        elif _skip_record(tally):
            continue
        if counts is None:
            add_collapsed_state(posterior, factor, tally, weight, 0.0, 0.0)
        else:
            add_augmented_state(posterior, counts, factor, state.latent, tally, weight)


class LearningState(NamedTuple):
    head: Any  # t and u, as in `hyperparameters`
    chain: TemperedState
    target: Floats  # v at this ρ


@inner
def _follow(posterior: Posterior, learning: Learning, state: LearningState, fit: Sums) -> None:
    """Bring the odds up to date with t and u. XᵀX has not changed, so this costs no more than a flip."""
    factor, conditionals, rho = state.chain.factor, state.chain.conditionals, rho_of(state.head.u)
    if fit.lagged:
        set_rho(factor, rho)
        for j in range(posterior.p):
            state.target[j] = conditionals.moments[1, j] = learning.target[j] - rho * learning.lag.target[j]
        residuals = conditionals.sides[conditionals.head.side, RESIDUAL]
        subtract_rows(residuals, state.target, factor.whitened, conditionals.rows, factor.head.rows)
    conditionals.head.undoable = -1
    update_odds(given(posterior, fit, state.head.t, state.head.u), factor, conditionals)


@compiled
def advance_learning(
    posterior: Posterior,
    learning: Learning,
    state: LearningState,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    """`posterior.target` must be `state.target`."""
    head, chain = state.head, state.chain
    factor, conditionals = chain.factor, chain.conditionals
    posterior = at_ridge(posterior, factor.head.ridge)
    fit = summarise(posterior, learning, factor)
    while tally.head.iteration < until and has_room(factor, 1 + extra_count(learning)):
        tuned = given(posterior, fit, head.t, head.u)
        j = choose_tempered(tuned, chain, rng) if tally.head.iteration else -1
        if j >= 0:
            flip_or_swap(tuned, chain, j, tally, rng)
        else:
            if factor.head.ridge and tally.head.iteration:
                update_ridge(tuned, factor, rng)
                posterior = at_ridge(posterior, factor.head.ridge)
                rebuild(posterior, factor, conditionals)
            fit = summarise(posterior, learning, factor)
            if tally.head.iteration == 0:
                head.t = rough_mode_of_t(fit)
                head.u = mode_of_u(fit, coefficient_prior(fit, head.t)[1])[0]
            head.t, head.u = update(fit, head.t, head.u, rng)
            _follow(posterior, learning, state, fit)
            tuned = given(posterior, fit, head.t, head.u)
        tally.head.conditionals_computed += posterior.p
        informed, exploratory, removals, untempered, scale = total_rates(tuned, chain)
        rate = informed + exploratory + removals + untempered
        add_conditional_pips(tally, scale / rate, conditionals.sides[conditionals.head.side, PIP])
        if adapting:
            tune_xi(chain.head, untempered / rate, tally.head.iteration + 1.0)
        add_learned_state(tuned, learning, factor, tally, scale / rate, fit, head.t, head.u)
