"""Reversible jumps between count models, with no Pólya-Gamma variables to hold the chain back.

A jump picks a model by approximate odds, draws all its coefficients near their mode, and is accepted
against the exact likelihood. The approximations therefore affect the speed, never the answer.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.counts import (
    Counts,
    approximate_log_evidence,
    log_dispersion_term,
    log_joint,
    new_dispersion,
    start_coefficients,
    update_dispersion,
)
from bvs_engine.kernels.factor import candidates, has_room, set_model
from bvs_engine.kernels.jit import compiled, inner, scalars
from bvs_engine.kernels.laplace import (
    Fit,
    approximate_pip,
    ensure_swept,
    find_mode,
    fit_neighbour,
    log_proposal_density,
    new_fit,
    propose_coefficients,
    slice_coefficients,
)
from bvs_engine.kernels.posterior import Posterior, log_prior
from bvs_engine.kernels.pricing import ODDS, PIP
from bvs_engine.kernels.tally import (
    FLIPS,
    Tally,
    add_coefficient,
    add_indicators,
    add_state,
    count_move,
    note_conditional_pips,
)
from bvs_engine.kernels.vector_math import copy, locate, total
from bvs_engine.models.counts import COUNT_FAMILIES
from bvs_engine.models.model import Model, Target
from bvs_engine.samplers.base import Sampler

_FLIP, _SWAP, _DISPERSION = range(3)
_SWAP_SHARE, _WITHIN_MODEL_SHARE = 0.2, 0.15
# Proposal weight that does not depend on the approximate odds: in all for adding, and each for removing.
_BLIND_ADD, _BLIND_REMOVE = 0.2, 0.02
_ITERATIONS_BETWEEN_NOTES = 256
_WORTH_CHECKING = 0.002


class Fits(NamedTuple):
    first: Fit
    second: Fit


class JumpState(NamedTuple):
    head: Any  # side: which fit is the current model's; log_joint and dispersion_term of the current state
    dispersion: Any
    fits: Fits
    coefficients: Floats
    spare: Floats
    choices: Floats  # scratch: a proposal weight for each covariate


@inner
def _weigh_flips(posterior: Posterior, fit: Fit, choices: Floats) -> float:
    """Each covariate's weight is about the chance that a Gibbs update would flip it. Returns their sum."""
    ensure_swept(posterior, fit)
    values, blind = fit.sweep.sides[fit.sweep.head.side], _BLIND_ADD / posterior.p
    odds, pips = values[ODDS], values[PIP]
    for j in range(len(choices)):
        choices[j] = pips[j] + blind if odds[j] > 0.0 else 0.0
    for j in candidates(posterior, fit.factor):
        choices[j] = 1.0 - pips[j] + _BLIND_REMOVE
    return total(choices)


@inner
def _log_weight(posterior: Posterior, fit: Fit, coefficients: Floats, joint: float) -> float:
    """Log of the posterior density over the coefficients' proposal density."""
    return joint + log_prior(posterior, candidates(posterior, fit.factor)) - log_proposal_density(fit, coefficients)


@inner
def _propose(posterior: Posterior, counts: Counts, state: JumpState, rng: np.random.Generator) -> tuple[float, float]:
    """Draw coefficients for the spare fit. Returns their log joint, and the log ratio but for the model proposal."""
    current, other, drawn = state.fits[state.head.side], state.fits[1 - state.head.side], state.spare[0]
    propose_coefficients(other, rng, drawn)
    joint = log_joint(posterior, counts, other.factor, drawn, other.psi, state.dispersion.log_nu)
    before = _log_weight(posterior, current, state.coefficients, state.head.log_joint)
    return joint, _log_weight(posterior, other, drawn, joint) - before


@inner
def _accept(state: JumpState, joint: float) -> None:
    state.head.side, state.head.log_joint = 1 - state.head.side, joint
    copy(state.coefficients, state.spare[0])


@inner
def _flip(posterior: Posterior, counts: Counts, state: JumpState, tally: Tally, rng: np.random.Generator) -> None:
    current, other, choices = state.fits[state.head.side], state.fits[1 - state.head.side], state.choices
    tally.head.conditionals_computed += posterior.p * (1 - current.head.swept)
    mass = _weigh_flips(posterior, current, choices)
    j = locate(choices, rng.random() * mass)
    fit_neighbour(posterior, counts, other, current, j, state.dispersion.log_nu)
    joint, log_ratio = _propose(posterior, counts, state, rng)
    margin = log_ratio - math.log(choices[j] / mass) - math.log(rng.random())
    # The way back has probability at most one, so a clear refusal needs no sweep of the new model.
    if margin > 0.0:
        tally.head.conditionals_computed += posterior.p
        mass = _weigh_flips(posterior, other, choices)
        margin += math.log(choices[j] / mass)
    count_move(tally, _FLIP, margin > 0.0)
    if margin > 0.0:
        _accept(state, joint)
        tally.totals[FLIPS, j] += 1.0


@inner
def _swap(posterior: Posterior, counts: Counts, state: JumpState, tally: Tally, rng: np.random.Generator) -> None:
    """Replace a random member by a covariate that does well in its absence. Both ways share that sweep."""
    current, other, choices = state.fits[state.head.side], state.fits[1 - state.head.side], state.choices
    included, log_nu = candidates(posterior, current.factor), state.dispersion.log_nu
    if not 0 < len(included) < posterior.p:
        return
    leaving = included[int(rng.random() * len(included))]
    fit_neighbour(posterior, counts, other, current, leaving, log_nu)
    ensure_swept(posterior, other)
    tally.head.conditionals_computed += posterior.p
    copy(choices, other.sweep.sides[other.sweep.head.side, ODDS])
    back, choices[leaving] = choices[leaving], 0.0
    mass = total(choices)
    entering = locate(choices, rng.random() * mass)
    forth, choices[entering] = choices[entering], 0.0
    if not forth > 0.0:
        return
    fit_neighbour(posterior, counts, other, other, entering, log_nu)
    joint, log_ratio = _propose(posterior, counts, state, rng)
    log_ratio += math.log(back) - math.log(total(choices) + back) - math.log(forth / mass)
    accepted = math.log(rng.random()) < log_ratio
    count_move(tally, _SWAP, accepted)
    if accepted:
        _accept(state, joint)
        tally.totals[FLIPS, leaving] += 1.0
        tally.totals[FLIPS, entering] += 1.0


@inner
def _move_within_model(
    posterior: Posterior, counts: Counts, state: JumpState, tally: Tally, rng: np.random.Generator, adapting: bool
) -> None:
    fit, head, before = state.fits[state.head.side], state.head, state.dispersion.log_nu
    head.log_joint = slice_coefficients(posterior, counts, fit, state.coefficients, state.spare, before, rng)
    if counts.dispersed:
        update_dispersion(counts, state.dispersion, fit.psi, tally, _DISPERSION, rng, adapting)
    log_nu = state.dispersion.log_nu
    if log_nu != before:
        head.log_joint = log_joint(posterior, counts, fit.factor, state.coefficients, fit.psi, log_nu)
        head.dispersion_term = log_dispersion_term(counts, log_nu)
        find_mode(posterior, counts, fit, log_nu)


@inner
def _log_model_posterior(posterior: Posterior, fit: Fit) -> float:
    evidence = approximate_log_evidence(fit.factor, fit.head.log_joint)
    return evidence + log_prior(posterior, candidates(posterior, fit.factor))


@inner
def _note_conditionals(posterior: Posterior, counts: Counts, state: JumpState, tally: Tally) -> None:
    """The sweep can be far out for a large effect, so a covariate that has not moved gets a real fit."""
    current, other = state.fits[state.head.side], state.fits[1 - state.head.side]
    ensure_swept(posterior, current)
    for j in range(posterior.p):
        included, pip = current.factor.position[j] >= 0, approximate_pip(current, j)
        if tally.totals[FLIPS, j] == 0.0 and (included or pip > _WORTH_CHECKING):
            fit_neighbour(posterior, counts, other, current, j, state.dispersion.log_nu)
            gain = _log_model_posterior(posterior, other) - _log_model_posterior(posterior, current)
            pip = 1.0 / (1.0 + math.exp(gain if included else -gain))
        state.choices[j] = pip
    note_conditional_pips(tally, state.choices)


@inner
def _record(posterior: Posterior, state: JumpState, tally: Tally) -> None:
    fit = state.fits[state.head.side]
    included = candidates(posterior, fit.factor)
    add_indicators(tally, 1.0, included)
    for a in range(len(included)):
        add_coefficient(tally, 1.0, included[a], state.coefficients[posterior.q + a], 0.0)
    log_posterior = _log_model_posterior(posterior, fit) + state.head.dispersion_term
    row = add_state(tally, 1.0, log_posterior, included, math.exp(state.dispersion.log_nu))
    if row >= 0:
        copy(tally.draw_coefficients[row], state.coefficients)


@compiled
def _begin(posterior: Posterior, counts: Counts, state: JumpState) -> None:
    fit, log_nu = state.fits[0], state.dispersion.log_nu
    start_coefficients(counts, fit.mode)
    find_mode(posterior, counts, fit, log_nu)
    copy(state.coefficients, fit.mode)
    state.head.log_joint = log_joint(posterior, counts, fit.factor, state.coefficients, fit.psi, log_nu)
    state.head.dispersion_term = log_dispersion_term(counts, log_nu)


@compiled
def _advance(
    posterior: Posterior,
    counts: Counts,
    state: JumpState,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    while tally.head.iteration < until and has_room(state.fits[state.head.side].factor, 2):
        choice = rng.random()
        if choice < _WITHIN_MODEL_SHARE:
            _move_within_model(posterior, counts, state, tally, rng, adapting)
        elif choice < _WITHIN_MODEL_SHARE + _SWAP_SHARE:
            _swap(posterior, counts, state, tally, rng)
        else:
            _flip(posterior, counts, state, tally, rng)
        if tally.head.iteration % _ITERATIONS_BETWEEN_NOTES == 0:
            _note_conditionals(posterior, counts, state, tally)
        _record(posterior, state, tally)


class LaplaceJump(Sampler):
    name = "laplace-jump"
    label = "Laplace jump"
    help = "Jumps between models with freshly fitted coefficients. Stays right for large counts and rare events."
    families = COUNT_FAMILIES

    def default_burn_in(self, model: Model) -> int:
        return 1000

    def moves(self, model: Model) -> tuple[str, ...]:
        return ("add or remove", "swap", "ν")

    def new_state(self, model: Model, capacity: int) -> JumpState:
        posterior, counts = model.target
        assert counts is not None
        return JumpState(
            head=scalars(side=0, log_joint=0.0, dispersion_term=0.0),
            dispersion=new_dispersion(counts),
            fits=Fits(new_fit(posterior, capacity), new_fit(posterior, capacity)),
            coefficients=np.zeros(capacity),
            spare=np.zeros((2, capacity)),
            choices=np.zeros(posterior.p),
        )

    def begin(self, shared: Target, state: JumpState, start: Ints, rng: np.random.Generator) -> None:
        assert shared.counts is not None
        set_model(shared.posterior, state.fits[0].factor, start)
        _begin(shared.posterior, shared.counts, state)

    def advance(
        self, shared: Target, state: JumpState, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        assert shared.counts is not None
        _advance(shared.posterior, shared.counts, state, tally, rng, until, adapting)
