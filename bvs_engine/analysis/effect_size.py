"""How large effects are: what a run learned about τ, and how the learned prior compares with a fixed τ."""

import math

import numpy as np
from scipy.special import logsumexp

from bvs_engine.analysis.draws import INTERVAL, Draws, weighted_quantiles
from bvs_engine.arrays import Floats, Ints
from bvs_engine.models.gaussian import SIGMA
from bvs_engine.models.model import Model
from bvs_engine.slabs import CENTRAL_TAU, LEAST_CONJUGATE_TAU, LEAST_TAU, LOG_TAU_SD, TAU
from bvs_engine.wording import printed

_LOG_TAU_STEP, _GREATEST_TAU = 0.1, 1e7
_DRAWS_AT_ONCE = 1024
_NEGLIGIBLE = 50.0  # below the peak of a log density
_DRAWS_A_CHAIN = 256
_NEAR_CUT = 1.5  # times the least τ


def median_and_interval(values: Floats, draws: Draws) -> Floats:
    return weighted_quantiles(values, draws.weight, (0.5, *INTERVAL))


def describe_typical_effect(model: Model, draws: Draws) -> str:
    """The learned s = 1/√τ in the family's terms. Empty if τ is fixed, or if it concerns only the trend of a curve."""
    if TAU not in model.learned or model.dependence.curved:
        return ""
    tau, family = draws.parameters[TAU.name], model.family
    lead = f"One {'SD' if model.settings.standardize else 'unit'} of a covariate that matters typically"
    sizes, interval = tau**-0.5, "about {} (95% interval {} to {})"
    if family.ratio:
        ratios = interval.format(*map(printed, np.exp(median_and_interval(sizes, draws))))
        sentence = f"{lead} multiplies or divides {family.effect_subject} by {ratios}."
    elif SIGMA.name in draws.parameters:
        changes = interval.format(*map(printed, median_and_interval(sizes * draws.parameters[SIGMA.name], draws)))
        in_noise = median_and_interval(sizes, draws)[0]
        sentence = f"{lead} moves {family.effect_subject} by {changes}, or {in_noise:.2g} times the noise SD."
    else:
        low, high = median_and_interval(sizes, draws)[1:]
        sentence = f"{lead} moves {family.effect_scale.format(f'{low:.2g} to {high:.2g}')}."
    if draws.weight @ draws.size < 1:
        return f"{sentence} With so little in the model, that is mostly the prior."
    if not model.conjugate and median_and_interval(tau, draws)[0] < _NEAR_CUT * LEAST_TAU:
        return f"{sentence} That is near the most that the prior allows."
    return sentence


def log_learned_density(model: Model, sizes: Ints, squares: Floats) -> Floats:
    """`Isotropic.log_density` mixed over the learned prior on τ, by the midpoint rule. `squares` is |β|²/σ²."""
    least = LEAST_CONJUGATE_TAU if model.conjugate else LEAST_TAU
    nodes = np.arange(math.log(least) + _LOG_TAU_STEP / 2, math.log(_GREATEST_TAU), _LOG_TAU_STEP)
    log_prior = -0.5 * ((nodes - math.log(CENTRAL_TAU)) / LOG_TAU_SD) ** 2
    log_prior -= logsumexp(log_prior)
    densities = np.empty(len(sizes))
    for first in range(0, len(sizes), _DRAWS_AT_ONCE):
        rows = slice(first, first + _DRAWS_AT_ONCE)
        terms = np.outer(sizes[rows], 0.5 * nodes) - np.outer(squares[rows], 0.5 * np.exp(nodes)) + log_prior
        peaks = terms.max(axis=1)  # SciPy's logsumexp takes three times as long, and every fixed τ is checked here.
        densities[rows] = peaks + np.log(np.exp(np.maximum(terms - peaks[:, None], -_NEGLIGIBLE)).sum(axis=1))
    return densities


def log_factor_for_learning(model: Model, draws: Draws) -> float:
    """The log Bayes factor of the learned prior against the run's fixed τ, by importance sampling.

    It errs low, since the draws seldom reach the models that the other prior likes best. The later half of each chain
    and the median over chains keep a poor start from raising it.
    """
    factors = []
    for chain in np.unique(draws.chain):
        own = np.flatnonzero(draws.chain == chain)
        rows = draws.equally_weighted(_DRAWS_A_CHAIN, own[len(own) // 2 :])
        sizes, squares = draws.size[rows], draws.coefficients[rows].power(2) @ model.design.scaling.scale**2
        if SIGMA.name in draws.parameters:
            squares /= draws.parameters[SIGMA.name][rows] ** 2
        ratios = log_learned_density(model, sizes, squares) - model.slab.log_density(sizes, squares, 0.0)
        factors.append(logsumexp(ratios) - math.log(len(rows)))
    return float(np.median(factors))
