"""LIT-MH and LB-MH (Zhou et al. 2022), for a Gaussian response.

A neighbour with posterior ratio B is proposed with weight B, held between a floor and a cap (LIT), or √B (LB).
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.errors import InputError
from bvs_engine.kernels.conditionals import Conditionals, flip, new_conditionals, rebuild
from bvs_engine.kernels.factor import (
    MEAN,
    VARIANCE,
    Factor,
    candidates,
    draw_coefficients,
    fit_of,
    has_room,
    log_evidence,
    log_odds_of_keeping,
    new_factor,
    set_model,
)
from bvs_engine.kernels.jit import compiled, inner, scalars
from bvs_engine.kernels.odds import LARGEST_EXPONENT, ODDS, PIP, PIVOT, RESIDUAL, SCALE
from bvs_engine.kernels.posterior import Posterior, log_prior, log_size_odds, residual_squares
from bvs_engine.kernels.ridge import at_ridge, insert_hyperparameters, log_ridge_prior, update_ridge
from bvs_engine.kernels.tally import (
    COEFFICIENT,
    COEFFICIENT_SQUARED,
    CONDITIONAL,
    FLIPS,
    INCLUDED,
    PARAMETER,
    Tally,
    add_coefficient,
    add_conditional_pips,
    add_state,
    count_move,
)
from bvs_engine.kernels.vector_math import copy, fill, locate, total
from bvs_engine.models.family import Target
from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Sampler
from bvs_engine.samplers.local.chain import ADD, DELETE, SWAP, choose_move
from bvs_engine.samplers.starts import marginal_ranking, shared_start_caveats
from bvs_engine.settings import Option
from bvs_engine.slabs import TAU

_ITERATIONS_BETWEEN_RIDGES = 8


class InformedState(NamedTuple):
    # balanced: weigh by √B; pooled: additions and deletions compete in one draw, and there are no swaps;
    # add_floor, add_cap, delete_floor, delete_cap
    head: Any
    factor: Factor
    conditionals: Conditionals
    screened_in: Floats  # 1, or 0 for a covariate that is only ever added at the floor
    choices: Floats  # scratch: a proposal weight for each covariate


@inner
def _weigh(posterior: Posterior, state: InformedState, adding: bool) -> None:
    """Fill `choices` for additions or for deletions; for both if they are pooled."""
    head, factor, conditionals, choices = state.head, state.factor, state.conditionals, state.choices
    odds, scale = conditionals.sides[conditionals.head.side, ODDS], conditionals.totals[conditionals.head.side, SCALE]
    if not (adding or head.pooled):
        fill(choices, 0.0)
    elif head.balanced:
        for j in range(len(choices)):
            choices[j] = math.sqrt(odds[j])
    else:
        floor, cap, screened_in = head.add_floor * scale, head.add_cap * scale, state.screened_in
        for j in range(len(choices)):
            weight = min(max(odds[j] * screened_in[j], floor), cap)
            choices[j] = weight if odds[j] > 0.0 else 0.0
    if head.pooled or not adding:
        fit, power, unit = fit_of(factor), 0.5 if head.balanced else 1.0, math.sqrt(scale) if head.pooled else 1.0
        for a in range(posterior.q, factor.head.rows):
            exponent = -power * log_odds_of_keeping(posterior, factor, a, fit)
            weight = math.exp(min(max(exponent, -LARGEST_EXPONENT), LARGEST_EXPONENT))
            choices[factor.members[a]] = unit * min(max(weight, head.delete_floor), head.delete_cap)


@inner
def _log_share(choices: Floats, j: int) -> float:
    return math.log(choices[j]) - math.log(total(choices))


@inner
def _pick(choices: Floats, rng: np.random.Generator) -> int:
    mass = total(choices)
    return locate(choices, rng.random() * mass) if mass > 0.0 else -1


@inner
def _flip(posterior: Posterior, state: InformedState, tally: Tally, j: int) -> float:
    """Returns the change in log posterior."""
    factor, change = state.factor, 0.0
    if factor.position[j] >= 0:
        change = -log_odds_of_keeping(posterior, factor, factor.position[j], fit_of(factor))
    if j != state.conditionals.head.undoable:
        tally.head.conditionals_computed += posterior.p
    flip(posterior, factor, state.conditionals, j)
    if factor.position[j] >= 0:
        change = log_odds_of_keeping(posterior, factor, factor.position[j], fit_of(factor))
    return change


@inner
def _step(posterior: Posterior, state: InformedState, tally: Tally, rng: np.random.Generator) -> None:
    """A swap adds and then deletes another (7.1). At the size limit, where it cannot, it deletes first."""
    factor, choices = state.factor, state.choices
    move = ADD if state.head.pooled else choose_move(rng)
    adding = move == ADD or (move == SWAP and log_size_odds(posterior, factor.head.rows - posterior.q) > -math.inf)
    _weigh(posterior, state, adding)
    first, second = _pick(choices, rng), -1
    if first < 0:
        count_move(tally, move, first >= 0)
        return
    if state.head.pooled and factor.position[first] >= 0:
        move = DELETE
    log_ratio = -_log_share(choices, first)
    log_ratio += _flip(posterior, state, tally, first)
    _weigh(posterior, state, not adding)
    if move != SWAP:
        log_ratio += _log_share(choices, first)
    else:
        back, choices[first] = choices[first], 0.0
        second = _pick(choices, rng)
        if second < 0:
            log_ratio = -math.inf
        else:
            log_ratio -= _log_share(choices, second)
            choices[first], choices[second] = back, 0.0
            log_ratio += _log_share(choices, first)
            log_ratio += _flip(posterior, state, tally, second)
            _weigh(posterior, state, adding)
            log_ratio += _log_share(choices, second)
    accepted = rng.random() < math.exp(log_ratio)
    count_move(tally, move, accepted)
    for j in (second, first):
        if j >= 0 and accepted:
            tally.totals[FLIPS, j] += 1.0
        elif j >= 0:
            _flip(posterior, state, tally, j)


@inner
def _add_conditional_coefficients(posterior: Posterior, state: InformedState, tally: Tally) -> None:
    """Rao-Blackwellised coefficients (5.2): each covariate's, were it included, weighted by its conditional PIP."""
    factor, values, weights = state.factor, state.conditionals.sides[state.conditionals.head.side], state.choices
    shrinkage, squares = posterior.shrinkage, residual_squares(posterior, fit_of(factor))
    per_square = 0.5 * shrinkage / (posterior.half_dof - 1.0)
    copy(weights, values[PIP])
    for a in range(factor.head.rows):
        j, variance = factor.members[a], per_square * squares * factor.work[VARIANCE, a]
        add_coefficient(tally, weights[j], j, shrinkage * factor.work[MEAN, a], variance)
        weights[j] = 0.0
    pivots, residuals, floor = values[PIVOT], values[RESIDUAL], max(posterior.ridge, posterior.singular_below)
    included, sums, square_sums = tally.totals[INCLUDED], tally.totals[COEFFICIENT], tally.totals[COEFFICIENT_SQUARED]
    for j in range(len(weights)):
        inverse = 1.0 / max(pivots[j], floor)
        mean = shrinkage * residuals[j] * inverse
        variance = per_square * max(squares - mean * residuals[j], 0.0) * inverse
        included[j] += weights[j]
        sums[j] += weights[j] * mean
        square_sums[j] += weights[j] * (mean * mean + variance)


@compiled
def advance_informed(
    posterior: Posterior, state: InformedState, tally: Tally, rng: np.random.Generator, until: int
) -> None:
    factor, conditionals = state.factor, state.conditionals
    posterior = at_ridge(posterior, factor.head.ridge)
    while tally.head.iteration < until and has_room(factor, 1):
        if factor.head.ridge and tally.head.iteration % _ITERATIONS_BETWEEN_RIDGES == 0:
            update_ridge(posterior, factor, rng)
            posterior = at_ridge(posterior, factor.head.ridge)
            rebuild(posterior, factor, conditionals)
        _step(posterior, state, tally, rng)
        add_conditional_pips(tally, 1.0, conditionals.sides[conditionals.head.side, PIP])
        _add_conditional_coefficients(posterior, state, tally)
        included = candidates(posterior, factor)
        # A trapped chain can leave out a covariate whose conditional PIP is 1. The diagnostics call a covariate
        # certain only if the note agrees with its PIP, so here, where PIPs are conditional, the note is the indicator.
        for j in included:
            tally.totals[CONDITIONAL, j] += 1.0
        tally.head.conditional_weight += 1.0
        log_posterior = log_evidence(posterior, factor) + log_prior(posterior, included) + log_ridge_prior(posterior)
        sigma = math.sqrt(0.5 * residual_squares(posterior, fit_of(factor)) / posterior.half_dof)
        row = add_state(tally, 1.0, log_posterior, included, sigma)
        if row >= 0:
            tally.draws[row, PARAMETER] = draw_coefficients(posterior, factor, tally.rng, tally.draw_coefficients[row])
            insert_hyperparameters(posterior, tally.draw_coefficients[row], 0, len(included))


VARIANT = Option(
    "variant",
    "Variant",
    "1 or 2, as numbered by Zhou et al. LIT-MH-2 has wider bounds. LB-MH-2 pools additions with deletions.",
    default=1,
    kind=int,
    low=1,
    high=2,
)
BOUNDS = tuple(
    Option(
        f"{move}_{bound}",
        f"{bound.capitalize()} for {action}",
        f"The {extreme} proposal weight for {action} a covariate, as a power of P. By default the variant's.",
        default=None,
        low=-10,
        high=10,
    )
    for move, action in (("add", "adding"), ("delete", "deleting"))
    for bound, extreme in (("floor", "smallest"), ("cap", "largest"))
)
SCREEN_SIZE = Option(
    "screen_size",
    "Screen size",
    "Only this many covariates, the best on their own, get informed additions. The rest get the floor. By default all.",
    default=None,
    kind=int,
)
_PRESETS = {1: (-1.0, 1.0, -1.0, 0.0), 2: (-2.0, 2.0, -2.0, 1.0)}


class _Informed(Sampler):
    learns = (TAU,)

    def moves(self, model: Model) -> tuple[str, ...]:
        return ("add", "delete", "swap")

    def caveats(self, model: Model) -> tuple[str, ...]:
        return shared_start_caveats(model)

    def _state(self, model: Model, capacity: int, bounds: list[float], **switches: int) -> InformedState:
        posterior = model.posterior
        head = scalars(**switches, **{option.name: bound for option, bound in zip(BOUNDS, bounds, strict=True)})
        factor, conditionals = new_factor(posterior, capacity), new_conditionals(posterior, capacity)
        return InformedState(head, factor, conditionals, np.ones(posterior.p), np.zeros(posterior.p))

    def begin(self, shared: Target, state: InformedState, start: Ints, rng: np.random.Generator) -> None:
        set_model(shared.posterior, state.factor, start)
        rebuild(shared.posterior, state.factor, state.conditionals)

    def advance(
        self, shared: Target, state: InformedState, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        advance_informed(shared.posterior, state, tally, rng, until)


class InformedThresholded(_Informed):
    name = "lit-mh"
    label = "Informed, thresholded Metropolis (LIT-MH)"
    help = "Proposes the best additions and deletions most often, within bounds. Finds a good model in few steps."
    options = (VARIANT, *BOUNDS, SCREEN_SIZE)

    def resolve_options(self, model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
        resolved = dict(options)
        for option, preset in zip(BOUNDS, _PRESETS[options["variant"]], strict=True):
            if options[option.name] is None:
                resolved[option.name] = preset
        for move in ("add", "delete"):
            floor, cap = resolved[f"{move}_floor"], resolved[f"{move}_cap"]
            if floor > cap:
                raise InputError(f"{move}_floor ({floor:g}) must not be above {move}_cap ({cap:g}).")
        return resolved

    def new_state(self, model: Model, capacity: int) -> InformedState:
        options = model.settings.options
        bounds = [float(model.dataset.p) ** options[option.name] for option in BOUNDS]
        state = self._state(model, capacity, bounds, balanced=False, pooled=False)
        if options["screen_size"] is not None:
            state.screened_in[marginal_ranking(*model.target)[options["screen_size"] :]] = 0.0
        return state


class LocallyBalanced(_Informed):
    name = "lb-mh"
    label = "Locally balanced Metropolis (LB-MH)"
    help = "Proposes neighbours by the square root of their odds, with no bounds. Strong signals can trap variant 2."
    options = (VARIANT,)

    def new_state(self, model: Model, capacity: int) -> InformedState:
        pooled = model.settings.options["variant"] == 2
        return self._state(model, capacity, [0.0, math.inf] * 2, balanced=True, pooled=pooled)
