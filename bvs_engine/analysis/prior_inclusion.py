"""What the prior alone says about each covariate, and about the model's size."""

import math

import numpy as np
import scipy
from scipy.special import expit, gammaln, softmax

from bvs_engine.arrays import Floats, Ints
from bvs_engine.models.model_prior import ModelPrior


def prior_sizes(prior: ModelPrior) -> Floats | None:
    """The prior probability of each size from 0, where all covariates have the same prior."""
    if np.ptp(prior.odds) > 0:
        return None
    p, sizes = len(prior.odds), np.arange(prior.max_size + 1)
    log_count = -gammaln(sizes + 1) - gammaln(p - sizes + 1)
    return softmax(log_count + sizes * math.log(prior.odds[0]) + prior.log_by_size[sizes])


def prior_inclusion(prior: ModelPrior) -> Floats:
    """Each candidate's prior probability of inclusion, allowing for a prior on size and for its limit."""
    p, sizes = len(prior.odds), prior_sizes(prior)
    if sizes is not None:
        return np.full(p, sizes @ np.arange(len(sizes)) / p)
    h = prior.odds / (1 + prior.odds)
    if prior.max_size >= _largest_plausible(h.sum(), p):
        return h
    odds, which, counts = np.unique(prior.odds, return_inverse=True, return_counts=True)
    return _under_size_limit(np.log(odds), counts, prior.max_size)[which]


def _largest_plausible(mean: float, p: int) -> int:
    return min(math.ceil(mean + 12 * math.sqrt(mean) + 20), p)


def _under_size_limit(log_odds: Floats, counts: Ints, limit: int) -> Floats:
    """P(included | size ≤ limit) for independent covariates, by Fourier inversion of the size's distribution.

    The odds are first scaled down until the limit is a likely size, and the weights undo that, so the
    answer is accurate even where the limit cuts off nearly all of the prior.
    """

    def excess(shift: float) -> float:
        return counts @ expit(log_odds + shift) - limit

    shift = scipy.optimize.brentq(excess, -1000.0, 0.0) if excess(0.0) > 0 else 0.0
    h = expit(log_odds + shift)
    points = (_largest_plausible(limit, int(counts.sum())) + 1) | 1  # odd, so that no factor below is zero
    weights = np.fft.fft(np.exp(shift * np.arange(limit, -1, -1)), points)
    included, total = np.zeros(len(h), complex), 0j
    for root, weight in zip(np.exp(2j * np.pi * np.arange(points) / points), weights, strict=True):
        factors = 1 - h + h * root
        term = weight * np.exp(counts @ np.log(factors))
        included += term * h * root / factors
        total += term
    return included.real / total.real
