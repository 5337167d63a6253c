"""Reversible jumps between models, with no Pólya-Gamma variables to hold the chain back.

A jump picks a model by approximate odds, draws all its coefficients near their mode, and is accepted
against the exact likelihood. The approximations therefore affect the speed, never the answer.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.conditionals import rebuild
from bvs_engine.kernels.factor import (
    candidates,
    copy_members,
    draw_about,
    has_room,
    log_root_determinant,
    restore_last,
    set_model,
)
from bvs_engine.kernels.jit import compiled, inner, scalars
from bvs_engine.kernels.laplace import MOST_HALVINGS, Laplace, find_mode, new_fit, squared_distance
from bvs_engine.kernels.likelihood import (
    Likelihood,
    approximate_log_evidence,
    log_dispersion_term,
    log_joint,
    new_dispersion,
    start_coefficients,
    update_dispersion,
)
from bvs_engine.kernels.odds import ODDS, PIP
from bvs_engine.kernels.posterior import Posterior, log_prior
from bvs_engine.kernels.ridge import at_ridge, draw_ridge, insert_hyperparameters, log_ridge_prior
from bvs_engine.kernels.tally import (
    FLIPS,
    Tally,
    add_coefficient,
    add_indicators,
    add_state,
    count_move,
    note_conditional_pips,
)
from bvs_engine.kernels.vector_math import copy, dot, locate, total
from bvs_engine.models.family import Structure, Target
from bvs_engine.models.model import Model
from bvs_engine.models.registry import family_of
from bvs_engine.samplers.base import Sampler
from bvs_engine.slabs import TAU


@inner
def fit_neighbour(
    posterior: Posterior, likelihood: Likelihood, fit: Laplace, source: Laplace, j: int, log_nu: float
) -> None:
    """Fit the model of `source` with j flipped, starting from its mode. The two may be the same object."""
    factor, rows, position = fit.factor, source.factor.head.rows, source.factor.position[j]
    copy_members(factor, source.factor)
    copy(fit.mode[:rows], source.mode)
    if position < 0:
        factor.members[rows], fit.mode[rows] = j, 0.0
        restore_last(factor)
    else:
        for a in range(position, rows - 1):
            factor.members[a], fit.mode[a] = factor.members[a + 1], fit.mode[a + 1]
            factor.position[factor.members[a]] = a
        factor.position[j], factor.head.rows = -1, rows - 1
    find_mode(posterior, likelihood, fit, log_nu)


@inner
def ensure_conditionals(posterior: Posterior, fit: Laplace) -> None:
    """Approximate odds for every covariate, from the fast path with Newton weights in place of ω."""
    if not fit.head.swept:
        rebuild(posterior, fit.factor, fit.conditionals)
        fit.head.swept = True


@inner
def approximate_pip(fit: Laplace, j: int) -> float:
    return fit.conditionals.sides[fit.conditionals.head.side, PIP, j]


@inner
def _dof(fit: Laplace) -> float:
    """Heavy tails guard against skew; growing with the dimension keeps the radius near the Gaussian's."""
    return 8.0 + 2.0 * fit.factor.head.rows


@inner
def draw_deviation(fit: Laplace, rng: np.random.Generator, spread: float, out: Floats) -> None:
    """A zero-mean Gaussian draw with `spread` times the approximation's SD."""
    draw_about(fit.factor, 0.0, spread, rng, out)


@inner
def propose_coefficients(fit: Laplace, rng: np.random.Generator, out: Floats) -> None:
    half_dof = 0.5 * _dof(fit)
    draw_deviation(fit, rng, math.sqrt(half_dof / rng.standard_gamma(half_dof)), out)
    for a in range(fit.factor.head.rows):
        out[a] += fit.mode[a]


@inner
def log_proposal_density(fit: Laplace, coefficients: Floats) -> float:
    """Of the multivariate t that `propose_coefficients` draws from, without the powers of 2π."""
    dof, rows = _dof(fit), fit.factor.head.rows
    constant = math.lgamma(0.5 * (dof + rows)) - math.lgamma(0.5 * dof) - 0.5 * rows * math.log(0.5 * dof)
    tail = 0.5 * (dof + rows) * math.log1p(squared_distance(fit, coefficients) / dof)
    return constant - log_root_determinant(fit.factor) - tail


@inner
def slice_coefficients(
    posterior: Posterior,
    likelihood: Likelihood,
    fit: Laplace,
    coefficients: Floats,
    spare: Floats,
    log_nu: float,
    rng: np.random.Generator,
) -> float:
    """An elliptical slice step about the mode (Murray, Adams and MacKay 2010). Returns the new `log_joint`.

    It always moves, even where the posterior is too skewed for independent proposals. `spare` has two
    rows. The new linear predictor is left in `fit.psi`.
    """
    factor, direction, trial = fit.factor, spare[0], spare[1]
    draw_deviation(fit, rng, 1.0, direction)
    level = log_joint(posterior, likelihood, factor, coefficients, fit.psi, log_nu) + math.log(rng.random())
    level += 0.5 * squared_distance(fit, coefficients)
    angle = 2.0 * math.pi * rng.random()
    low, high = angle - 2.0 * math.pi, angle
    for _ in range(MOST_HALVINGS):
        cosine, sine = math.cos(angle), math.sin(angle)
        for a in range(factor.head.rows):
            trial[a] = fit.mode[a] + cosine * (coefficients[a] - fit.mode[a]) + sine * direction[a]
        value = log_joint(posterior, likelihood, factor, trial, fit.psi, log_nu)
        if value + 0.5 * squared_distance(fit, trial) > level:
            copy(coefficients, trial)
            return value
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return log_joint(posterior, likelihood, factor, coefficients, fit.psi, log_nu)


_FLIP, _SWAP, _DISPERSION = range(3)
_SWAP_SHARE, _WITHIN_MODEL_SHARE = 0.2, 0.15
# Proposal weight that does not depend on the approximate odds: in all for adding, and each for removing.
_BLIND_ADD, _BLIND_REMOVE = 0.2, 0.02
_ITERATIONS_BETWEEN_NOTES = 256
_WORTH_CHECKING = 0.002


class Approximations(NamedTuple):
    first: Laplace
    second: Laplace


class JumpState(NamedTuple):
    head: Any  # side: which fit is the current model's; log_joint and dispersion_term of the current state
    dispersion: Any
    fits: Approximations
    coefficients: Floats
    spare: Floats
    choices: Floats  # scratch: a proposal weight for each covariate


@inner
def _weigh_flips(posterior: Posterior, fit: Laplace, choices: Floats) -> float:
    """Each covariate's weight is about the chance that a Gibbs update would flip it. Returns their sum."""
    ensure_conditionals(posterior, fit)
    values, blind = fit.conditionals.sides[fit.conditionals.head.side], _BLIND_ADD / posterior.p
    odds, pips = values[ODDS], values[PIP]
    for j in range(len(choices)):
        choices[j] = pips[j] + blind if odds[j] > 0.0 else 0.0
    for j in candidates(posterior, fit.factor):
        choices[j] = 1.0 - pips[j] + _BLIND_REMOVE
    return total(choices)


@inner
def _log_weight(posterior: Posterior, fit: Laplace, coefficients: Floats, joint: float) -> float:
    """Log of the posterior density over the coefficients' proposal density."""
    return joint + log_prior(posterior, candidates(posterior, fit.factor)) - log_proposal_density(fit, coefficients)


@inner
def _propose(
    posterior: Posterior, likelihood: Likelihood, state: JumpState, rng: np.random.Generator
) -> tuple[float, float]:
    """Draw coefficients for the spare fit. Returns their log joint, and the log ratio but for the model proposal."""
    current, other, drawn = state.fits[state.head.side], state.fits[1 - state.head.side], state.spare[0]
    propose_coefficients(other, rng, drawn)
    joint = log_joint(posterior, likelihood, other.factor, drawn, other.psi, state.dispersion.log_nu)
    before = _log_weight(posterior, current, state.coefficients, state.head.log_joint)
    return joint, _log_weight(posterior, other, drawn, joint) - before


@inner
def _accept(state: JumpState, joint: float) -> None:
    state.head.side, state.head.log_joint = 1 - state.head.side, joint
    copy(state.coefficients, state.spare[0])


@inner
def _flip(
    posterior: Posterior, likelihood: Likelihood, state: JumpState, tally: Tally, rng: np.random.Generator
) -> None:
    current, other, choices = state.fits[state.head.side], state.fits[1 - state.head.side], state.choices
    tally.head.conditionals_computed += posterior.p * (1 - current.head.swept)
    mass = _weigh_flips(posterior, current, choices)
    j = locate(choices, rng.random() * mass)
    fit_neighbour(posterior, likelihood, other, current, j, state.dispersion.log_nu)
    joint, log_ratio = _propose(posterior, likelihood, state, rng)
    margin = log_ratio - math.log(choices[j] / mass) - math.log(rng.random())
    # The way back has probability at most one, so a clear refusal needs no conditional odds of the new model.
    if margin > 0.0:
        tally.head.conditionals_computed += posterior.p
        mass = _weigh_flips(posterior, other, choices)
        margin += math.log(choices[j] / mass)
    count_move(tally, _FLIP, margin > 0.0)
    if margin > 0.0:
        _accept(state, joint)
        tally.totals[FLIPS, j] += 1.0


@inner
def _swap(
    posterior: Posterior, likelihood: Likelihood, state: JumpState, tally: Tally, rng: np.random.Generator
) -> None:
    """Replace a random member by a covariate that does well in its absence. Both ways share those odds."""
    current, other, choices = state.fits[state.head.side], state.fits[1 - state.head.side], state.choices
    included, log_nu = candidates(posterior, current.factor), state.dispersion.log_nu
    if not 0 < len(included) < posterior.p:
        return
    leaving = included[int(rng.random() * len(included))]
    fit_neighbour(posterior, likelihood, other, current, leaving, log_nu)
    ensure_conditionals(posterior, other)
    tally.head.conditionals_computed += posterior.p
    copy(choices, other.conditionals.sides[other.conditionals.head.side, ODDS])
    back, choices[leaving] = choices[leaving], 0.0
    mass = total(choices)
    entering = locate(choices, rng.random() * mass)
    forth, choices[entering] = choices[entering], 0.0
    if not forth > 0.0:
        return
    fit_neighbour(posterior, likelihood, other, other, entering, log_nu)
    joint, log_ratio = _propose(posterior, likelihood, state, rng)
    log_ratio += math.log(back) - math.log(total(choices) + back) - math.log(forth / mass)
    accepted = math.log(rng.random()) < log_ratio
    count_move(tally, _SWAP, accepted)
    if accepted:
        _accept(state, joint)
        tally.totals[FLIPS, leaving] += 1.0
        tally.totals[FLIPS, entering] += 1.0


@inner
def _move_within_model(
    posterior: Posterior,
    likelihood: Likelihood,
    state: JumpState,
    tally: Tally,
    rng: np.random.Generator,
    adapting: bool,
) -> None:
    fit, head, before = state.fits[state.head.side], state.head, state.dispersion.log_nu
    head.log_joint = slice_coefficients(posterior, likelihood, fit, state.coefficients, state.spare, before, rng)
    if likelihood.dispersed:
        update_dispersion(likelihood, state.dispersion, fit.psi, tally, _DISPERSION, rng, adapting)
    log_nu, owner = state.dispersion.log_nu, state.fits[0].factor.head
    if owner.ridge:
        drawn = state.coefficients[posterior.q : fit.factor.head.rows]
        owner.ridge = draw_ridge(owner.ridge, posterior.least_ridge, len(drawn), dot(drawn, drawn), rng)
    if log_nu != before or owner.ridge:
        posterior = at_ridge(posterior, owner.ridge)
        head.log_joint = log_joint(posterior, likelihood, fit.factor, state.coefficients, fit.psi, log_nu)
        head.dispersion_term = log_dispersion_term(likelihood, log_nu)
        find_mode(posterior, likelihood, fit, log_nu)


@inner
def _log_model_posterior(posterior: Posterior, fit: Laplace) -> float:
    evidence = approximate_log_evidence(fit.factor, fit.head.log_joint)
    return evidence + log_prior(posterior, candidates(posterior, fit.factor))


@inner
def _note_conditionals(posterior: Posterior, likelihood: Likelihood, state: JumpState, tally: Tally) -> None:
    """The approximate odds can be far out for a large effect, so a covariate that has not moved gets a real fit."""
    current, other = state.fits[state.head.side], state.fits[1 - state.head.side]
    ensure_conditionals(posterior, current)
    for j in range(posterior.p):
        included, pip = current.factor.position[j] >= 0, approximate_pip(current, j)
        if tally.totals[FLIPS, j] == 0.0 and (included or pip > _WORTH_CHECKING):
            fit_neighbour(posterior, likelihood, other, current, j, state.dispersion.log_nu)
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
    log_posterior = _log_model_posterior(posterior, fit) + state.head.dispersion_term + log_ridge_prior(posterior)
    row = add_state(tally, 1.0, log_posterior, included, math.exp(state.dispersion.log_nu))
    if row >= 0:
        copy(tally.draw_coefficients[row], state.coefficients)
        insert_hyperparameters(posterior, tally.draw_coefficients[row], posterior.q, len(included))


@compiled
def _begin(posterior: Posterior, likelihood: Likelihood, state: JumpState) -> None:
    fit, log_nu = state.fits[0], state.dispersion.log_nu
    start_coefficients(likelihood, fit.mode)
    find_mode(posterior, likelihood, fit, log_nu)
    copy(state.coefficients, fit.mode)
    state.head.log_joint = log_joint(posterior, likelihood, fit.factor, state.coefficients, fit.psi, log_nu)
    state.head.dispersion_term = log_dispersion_term(likelihood, log_nu)


@compiled
def _advance(
    posterior: Posterior,
    likelihood: Likelihood,
    state: JumpState,
    tally: Tally,
    rng: np.random.Generator,
    until: int,
    adapting: bool,
) -> None:
    posterior = at_ridge(posterior, state.fits[0].factor.head.ridge)
    while tally.head.iteration < until and has_room(state.fits[state.head.side].factor, 2):
        choice = rng.random()
        if choice < _WITHIN_MODEL_SHARE:
            _move_within_model(posterior, likelihood, state, tally, rng, adapting)
            posterior = at_ridge(posterior, state.fits[0].factor.head.ridge)
        elif choice < _WITHIN_MODEL_SHARE + _SWAP_SHARE:
            _swap(posterior, likelihood, state, tally, rng)
        else:
            _flip(posterior, likelihood, state, tally, rng)
        if tally.head.iteration % _ITERATIONS_BETWEEN_NOTES == 0:
            _note_conditionals(posterior, likelihood, state, tally)
        _record(posterior, state, tally)


class LaplaceJump(Sampler):
    name = "laplace-jump"
    label = "Laplace jump"
    help = "Jumps between models with freshly fitted coefficients. Stays right for large counts and rare events."
    needs, learns = Structure.GRADIENT, (TAU,)

    @property
    def families(self) -> tuple[str, ...]:
        """A jump can be reversed only if a model's mode is found from any start, which takes true Newton steps."""
        return tuple(name for name in super().families if family_of(name).exact_curvature)

    def default_burn_in(self, model: Model) -> int:
        return 1000

    def moves(self, model: Model) -> tuple[str, ...]:
        return ("add or remove", "swap", "ν")

    def new_state(self, model: Model, capacity: int) -> JumpState:
        posterior, likelihood = model.target
        return JumpState(
            head=scalars(side=0, log_joint=0.0, dispersion_term=0.0),
            dispersion=new_dispersion(likelihood, posterior.columns.shape[1]),
            fits=Approximations(new_fit(posterior, capacity), new_fit(posterior, capacity)),
            coefficients=np.zeros(capacity),
            spare=np.zeros((2, capacity)),
            choices=np.zeros(posterior.p),
        )

    def begin(self, shared: Target, state: JumpState, start: Ints, rng: np.random.Generator) -> None:
        set_model(shared.posterior, state.fits[0].factor, start)
        _begin(shared.posterior, shared.likelihood, state)

    def advance(
        self, shared: Target, state: JumpState, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        _advance(shared.posterior, shared.likelihood, state, tally, rng, until, adapting)
