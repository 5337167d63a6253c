"""The chain behind TGS, wTGS, wGS and VC-wTGS (Zanella and Roberts 2019; Jankowiak 2023).

Covariate j has the weighting η = focus × p_j + floor, where p_j is its conditional PIP. With tempering it
flips at rate η / p(γ_j | rest) and no flip is refused. Without, it gets a Metropolised Gibbs update at rate η.
A state's importance weight is one over the total rate. For a count family one more move, at rate ξ, leaves
the model alone and updates the Pólya-Gamma variables ω.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.kernels.augmentation import add_augmented_state, update_latent
from bvs_engine.kernels.counts import Counts
from bvs_engine.kernels.factor import Factor, candidates, has_room
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.pricing import ADDABLE, ODDS, ODDS_SUM, PIP, SCALE
from bvs_engine.kernels.sweep import Sweep, flip, rebuild
from bvs_engine.kernels.tally import FLIPS, Tally, add_collapsed_state, add_conditional_pips, count_move
from bvs_engine.kernels.vector_math import locate, total

_UPDATE_OMEGA, _REFUSED = -1, -2


class TemperedState(NamedTuple):
    # focus, floor, tempered; xi: ξ, tuned in burn-in towards omega_share; step_share: of iterations that are not idle
    head: Any
    factor: Factor
    sweep: Sweep
    latent: Any  # a Latent, or None for a Gaussian model


@inner
def tune_xi(head: Any, share: float, steps: float) -> None:
    """On the log scale: the paper's additive rule can make ξ negative."""
    head.xi *= math.exp((head.omega_share - share) / math.sqrt(max(steps, 1.0)))


@inner
def _removal_rate(head: Any, pip: float) -> float:
    return head.focus + head.floor / pip


@inner
def total_rates(posterior: Posterior, state: TemperedState) -> tuple[float, float, float, float, float]:
    """Total rates of informed picks, exploratory picks, removals and ω updates, then the scale that they carry."""
    sweep, head = state.sweep, state.head
    totals, pips = sweep.totals[sweep.head.side], sweep.sides[sweep.head.side, PIP]
    if not head.tempered:
        return total(pips), head.floor * posterior.p, 0.0, head.xi, 1.0
    removals = 0.0
    for j in candidates(posterior, state.factor):
        removals += _removal_rate(head, pips[j])
    informed, scale = (head.focus + head.floor) * totals[ODDS_SUM], totals[SCALE]
    return informed, head.floor * totals[ADDABLE] * scale, removals * scale, head.xi * scale, scale


@inner
def choose_tempered(posterior: Posterior, state: TemperedState, rng: np.random.Generator) -> int:
    sweep, head = state.sweep, state.head
    values = sweep.sides[sweep.head.side]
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
def _choose_untempered(posterior: Posterior, state: TemperedState, tally: Tally, rng: np.random.Generator) -> int:
    pips = state.sweep.sides[state.sweep.head.side, PIP]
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
    head, factor, sweep = state.head, state.factor, state.sweep
    while tally.head.iteration < until and has_room(factor, 1):
        weight = 0.0
        # The first iteration that counts is never idle, so that the weights cannot all be zero.
        if head.step_share == 1.0 or tally.head.conditionals_computed == 0 or rng.random() < head.step_share:
            if head.tempered:
                j = choose_tempered(posterior, state, rng)
            else:
                j = _choose_untempered(posterior, state, tally, rng)
            if j >= 0:
                flip(posterior, factor, sweep, j)
                tally.totals[FLIPS, j] += 1.0
            elif counts is not None:  # noqa: SIM102 (Numba drops this branch for a Gaussian model only if it stands alone)
                if j == _UPDATE_OMEGA and update_latent(
                    posterior, counts, factor, state.latent, tally, 0, rng, adapting
                ):
                    rebuild(posterior, factor, sweep)
            if j != _REFUSED:
                tally.head.conditionals_computed += posterior.p
            informed, exploratory, removals, untempered, scale = total_rates(posterior, state)
            rate = informed + exploratory + removals + untempered
            weight = scale / rate if rate > 0.0 else 1.0
            add_conditional_pips(tally, weight, sweep.sides[sweep.head.side, PIP])
            if adapting and untempered > 0.0:
                tune_xi(head, untempered / rate, (tally.head.iteration + 1) * head.step_share)
        elif _skip_record(tally):
            continue
        if counts is None:
            add_collapsed_state(posterior, factor, tally, weight, 0.0, 0.0)
        else:
            add_augmented_state(posterior, counts, factor, state.latent, tally, weight)
