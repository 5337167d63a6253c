"""Enumeration of every model. Its chains are independent draws, which give the intervals and traces."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from bvs_engine.arrays import Floats, Ints
from bvs_engine.errors import InputError
from bvs_engine.kernels.factor import (
    Factor,
    append,
    candidates,
    drop_last,
    log_evidence,
    log_odds_of_adding,
    new_factor,
    probe,
    solve,
)
from bvs_engine.kernels.hyperparameters import coefficient_prior, mode_of_u, rho_of, rough_mode_of_t, update
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.kernels.learning import (
    Learning,
    add_integrated_coefficients,
    add_learned_state,
    given,
    integrated_evidence,
    set_rho,
    summarise,
)
from bvs_engine.kernels.posterior import Posterior, log_prior
from bvs_engine.kernels.ridge import at_ridge, integrate_ridge, ridge_grid, update_ridge
from bvs_engine.kernels.tally import INCLUDED, WEIGHT, Tally, add_coefficients, add_collapsed_state, new_tally
from bvs_engine.models.autoregressive import RHO
from bvs_engine.models.model import Model
from bvs_engine.samplers.base import Sampler
from bvs_engine.slabs import TAU, G
from bvs_engine.wording import joined

MAX_COVARIATES = 22
_MAX_WITH_TWO_INTEGRALS = 18
# Each slice-sampling step at least halves what a draw of g and ρ remembers of its start.
_STEPS_TO_FORGET = 20
_MOST_EXTRAS = 2
_MODELS_A_NODE = 2**14


class Enumeration(NamedTuple):
    posterior: Posterior
    learning: Learning | None  # None without g or ρ to integrate out
    cumulative: Floats  # probability up to each entry of the next two
    masks: Ints | None  # the models, as bit masks; None for every model in order
    ridges: Floats | None  # a learned τ for each
    totals: Floats  # what `Tally.totals` holds for a total weight of one
    by_size: Floats


@inner
def _next_model(posterior: Posterior, factor: Factor, mask: int) -> int:
    """Step depth-first to the next model of positive mass. Returns its bit mask, or 0 after the last."""
    j = factor.members[factor.head.rows - 1] + 1 if factor.head.rows else 0
    while True:
        while j < posterior.p:
            pivot, residual = probe(posterior, factor, j)
            if log_odds_of_adding(posterior, factor, j, pivot, residual) > -math.inf:
                append(factor, j, pivot, residual)
                return mask | (1 << j)
            j += 1
        if factor.head.rows == 0:
            return 0
        j = factor.members[factor.head.rows - 1]
        drop_last(factor)
        mask ^= 1 << j
        j += 1


@compiled
def _score_models(posterior: Posterior, learning: Learning | None, factor: Factor, scores: Floats) -> None:
    mask = 0
    while True:
        if learning is None:
            evidence = log_evidence(posterior, factor)
        else:
            evidence = integrated_evidence(posterior, learning, factor)
        scores[mask] = evidence + log_prior(posterior, candidates(posterior, factor))
        mask = _next_model(posterior, factor, mask)
        if mask == 0:
            return


@compiled
def _sum_models(
    posterior: Posterior, learning: Learning | None, factor: Factor, probabilities: Floats, tally: Tally
) -> None:
    mask = 0
    while True:
        if learning is None:
            solve(factor)
            add_coefficients(posterior, factor, tally, probabilities[mask])
        else:
            add_integrated_coefficients(posterior, learning, factor, tally, probabilities[mask])
        tally.by_size[factor.head.rows] += probabilities[mask]
        mask = _next_model(posterior, factor, mask)
        if mask == 0:
            return


@inner
def _record_learned(posterior: Posterior, learning: Learning, factor: Factor, tally: Tally) -> None:
    fit = summarise(posterior, learning, factor)
    t = rough_mode_of_t(fit)
    u = mode_of_u(fit, coefficient_prior(fit, t)[1])[0]
    for _ in range(_STEPS_TO_FORGET):
        t, u = update(fit, t, u, tally.rng)
    set_rho(factor, rho_of(u))
    if factor.head.ridge:
        update_ridge(given(posterior, fit, t, u), factor, tally.rng)
        posterior = at_ridge(posterior, factor.head.ridge)
        fit = summarise(posterior, learning, factor)
        set_rho(factor, rho_of(u))
    solve(factor)
    add_learned_state(given(posterior, fit, t, u), learning, factor, tally, 1.0, fit, t, u)


@compiled
def _record_models(
    posterior: Posterior, learning: Learning | None, factor: Factor, tally: Tally, masks: Ints, ridges: Floats
) -> None:
    """A learned τ starts from a node of its grid, and takes one step so that its draws fill the gaps."""
    for draw, mask in enumerate(masks):
        factor.head.ridge = ridges[draw]
        posterior = at_ridge(posterior, ridges[draw])
        while factor.head.rows:
            drop_last(factor)
        for j in range(posterior.p):
            if mask >> j & 1:
                pivot, residual = probe(posterior, factor, j)
                append(factor, j, pivot, residual)
        if learning is None:
            if factor.head.ridge:
                update_ridge(posterior, factor, tally.rng)
            solve(factor)
            add_collapsed_state(at_ridge(posterior, factor.head.ridge), factor, tally, 1.0, 0.0, 0.0)
        else:
            _record_learned(posterior, learning, factor, tally)


def _scores_at(posterior: Posterior, learning: Learning | None) -> Floats:
    scores = np.full(2**posterior.p, -np.inf)
    _score_models(posterior, learning, new_factor(posterior, posterior.p + 1), scores)
    return scores


def model_scores(posterior: Posterior, learning: Learning | None = None) -> Floats:
    """The log posterior of every model, up to a constant, indexed by bit mask: covariate j is bit j."""
    return integrate_ridge(posterior, posterior.p, lambda fixed: _scores_at(fixed, learning))


def model_probabilities(posterior: Posterior, learning: Learning | None = None) -> Floats:
    return softmax(model_scores(posterior, learning))


def _enumerate(posterior: Posterior, learning: Learning | None) -> Enumeration:
    """Under a learned τ, draws come from a systematic sample of the models at each node of its grid."""
    rng, masses, tallies, ridges, samples = np.random.default_rng(0), [], [], [], []
    for fixed, scores in ridge_grid(posterior, posterior.p, lambda fixed: _scores_at(fixed, learning)):
        probabilities, tally = softmax(scores), new_tally(posterior.p, 1, 0, rng)
        _sum_models(fixed, learning, new_factor(fixed, fixed.p + 1), probabilities, tally)
        cumulative = np.cumsum(probabilities)
        if not posterior.least_ridge:
            return Enumeration(posterior, learning, cumulative, None, None, tally.totals, tally.by_size)
        levels = cumulative[-1] * (np.arange(_MODELS_A_NODE) + rng.random()) / _MODELS_A_NODE
        samples.append(np.searchsorted(cumulative, levels, side="right"))
        masses.append(logsumexp(scores))
        tallies.append((tally.totals, tally.by_size))
        ridges.append(fixed.ridge)
    weights = softmax(masses)
    totals, by_size = (np.tensordot(weights, sums, 1) for sums in zip(*tallies, strict=True))
    cumulative, masks = weights.repeat(_MODELS_A_NODE).cumsum(), np.concatenate(samples)
    return Enumeration(posterior, learning, cumulative, masks, np.repeat(ridges, _MODELS_A_NODE), totals, by_size)


def most_enumerable(model: Model) -> int:
    return _MAX_WITH_TWO_INTEGRALS if len(model.learned) > 1 else MAX_COVARIATES


class Exact(Sampler):
    name = "exact"
    label = "Exact enumeration"
    help = f"Scores every possible model, so there is no sampling error. For up to {MAX_COVARIATES} covariates."
    learns = (TAU, RHO, G)
    exact = True

    def resolve_options(self, model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
        if (p := model.dataset.p) > (most := most_enumerable(model)):
            when = (
                f" when it integrates over both {joined(each.symbol for each in model.learned)}"
                if most < MAX_COVARIATES
                else ""
            )
            raise InputError(
                f"The exact sampler handles up to {most} covariates{when}, but there are {p:,}, "
                f"which make 2^{p} models. Use the sampler wtgs, or auto."
            )
        return dict(options)

    def default_burn_in(self, model: Model) -> int:
        return 0

    def prepare(self, model: Model) -> Enumeration:
        return _enumerate(model.posterior, model.learning)

    def new_state(self, model: Model, capacity: int) -> Factor:
        return new_factor(model.posterior, capacity)

    def begin(self, shared: Enumeration, state: Factor, start: Ints, rng: np.random.Generator) -> None:
        """Independent draws need no starting point."""

    def advance(
        self,
        shared: Enumeration,
        state: Factor,
        tally: Tally,
        rng: np.random.Generator,
        until: int,
        adapting: bool,
    ) -> None:
        if len(state.members) < shared.posterior.p + _MOST_EXTRAS * bool(
            shared.learning or shared.posterior.least_ridge
        ):
            return
        masses = rng.random(until - tally.head.iteration) * shared.cumulative[-1]
        drawn = np.searchsorted(shared.cumulative, masses, side="right")
        masks = drawn if shared.masks is None else shared.masks[drawn]
        ridges = np.zeros(len(drawn)) if shared.ridges is None else shared.ridges[drawn]
        _record_models(shared.posterior, shared.learning, state, tally, masks, ridges)
        # The exact values take the place of the draws' sums; every draw has weight one.
        kept = (tally.head.draw_rows * tally.head.draw_stride) - tally.head.window_left
        tally.pip[:] = tally.moments[0, WEIGHT] * shared.totals[INCLUDED]
        tally.totals[:] = kept * shared.totals
        tally.by_size[:] = kept * shared.by_size
