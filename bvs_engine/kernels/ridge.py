"""τ under the learned prior. Each chain keeps its own in its factor, and draws it given the coefficients."""

import math
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np
from scipy.special import logsumexp

from bvs_engine.arrays import Floats
from bvs_engine.kernels.factor import CROSS, Factor, draw_coefficients, refactor
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.posterior import Posterior, retuned
from bvs_engine.kernels.vector_math import dot
from bvs_engine.slabs import CENTRAL_TAU, LOG_TAU_SD

_NEGLIGIBLE = 16.0  # how far below its peak a log density is ignored


@inner
def at_ridge(posterior: Posterior, ridge: float) -> Posterior:
    """The posterior at this τ, or as it is if `ridge` is 0."""
    log_penalty = 0.5 * math.log(ridge) if ridge > 0.0 else posterior.log_penalty
    own = ridge if ridge > 0.0 else posterior.ridge
    return retuned(posterior, own, log_penalty, posterior.shrinkage, posterior.total_squares)


@inner
def log_prior_of_log_ridge(t: float) -> float:
    """Up to a constant."""
    return -0.5 * ((t - math.log(CENTRAL_TAU)) / LOG_TAU_SD) ** 2


@inner
def log_ridge_prior(posterior: Posterior) -> float:
    """What a learned τ adds to the log posterior."""
    return log_prior_of_log_ridge(2.0 * posterior.log_penalty) if posterior.least_ridge else 0.0


@inner
def _log_density(t: float, size: int, squares: float) -> float:
    return 0.5 * (size * t - squares * math.exp(t)) + log_prior_of_log_ridge(t)


@inner
def draw_ridge(ridge: float, least: float, size: int, squares: float, rng: np.random.Generator) -> float:
    """A slice-sampling step (Neal 2003) on log τ, given `size` coefficients with |β|²/σ² = `squares`."""
    t, lowest, width = math.log(ridge), math.log(least), 5.0 / math.sqrt(size + 1.0)
    level = _log_density(t, size, squares) - rng.standard_exponential()
    low = t - width * rng.random()
    high = low + width
    while low > lowest and _log_density(low, size, squares) > level:
        low -= width
    while _log_density(high, size, squares) > level:
        high += width
    while high - low > 1e-12:
        trial = low + rng.random() * (high - low)
        if trial >= lowest and _log_density(trial, size, squares) >= level:
            return math.exp(trial)
        low, high = (trial, high) if trial < t else (low, trial)
    return ridge


@inner
def update_ridge(posterior: Posterior, factor: Factor, rng: np.random.Generator) -> None:
    """For a sampler that integrates the coefficients out: draw them, then τ given them, and forget them.

    The factor is left at the new τ, for which the caller needs a new posterior from `at_ridge`.
    """
    sigma = draw_coefficients(posterior, factor, rng, factor.work[CROSS])
    drawn = factor.work[CROSS, posterior.q : factor.head.rows]
    squares = dot(drawn, drawn) / sigma**2
    factor.head.ridge = draw_ridge(posterior.ridge, posterior.least_ridge, len(drawn), squares, rng)
    refactor(at_ridge(posterior, factor.head.ridge), factor)


@inner
def insert_in_draw(value: float, draw: Floats, place: int, size: int) -> None:
    """Put a value before the `size` numbers that start at `place`."""
    for a in range(place + size, place, -1):
        draw[a] = draw[a - 1]
    draw[place] = value


@inner
def insert_hyperparameters(posterior: Posterior, draw: Floats, place: int, size: int) -> None:
    """Put any share and learned τ into a stored draw, before the `size` coefficients that start at `place`."""
    if posterior.share >= 0.0:
        insert_in_draw(posterior.share, draw, place, size)
        place += 1
    if posterior.least_ridge:
        insert_in_draw(posterior.ridge, draw, place, size)


def ridge_grid(
    posterior: Posterior, size: int, score: Callable[[Posterior], Floats]
) -> Iterator[tuple[Posterior, Floats]]:
    """The trapezoid rule in log τ: the posterior at each node, with some models' log scores there plus the node's.

    `size` is that of the largest model. If τ is fixed there is one node. The grid runs from the best of a few trial
    nodes outwards, until the models' total is negligible.
    """
    if not posterior.least_ridge:
        yield posterior, score(posterior)
        return
    step = 1.0 / math.sqrt(0.5 * size + 1.5)

    def node(t: float) -> tuple[Posterior, Floats]:
        fixed = posterior._replace(ridge=math.exp(t), log_penalty=0.5 * t, least_ridge=0.0)
        return fixed, score(fixed) + math.log(step) + log_prior_of_log_ridge.py_func(t)  # type: ignore[attr-defined]

    lowest = math.log(posterior.least_ridge)
    peak, start = max((logsumexp(node(t)[1]), t) for t in np.arange(12.0, lowest, -4.0).tolist())
    for side in (1, -1):
        t, mass = start + min(side, 0) * step, peak
        while t >= lowest and mass > peak - _NEGLIGIBLE:
            yield (found := node(t))
            mass = logsumexp(found[1])
            t, peak = t + side * step, max(peak, mass)


def integrate_ridge(posterior: Posterior, size: int, score: Callable[[Posterior], Floats]) -> Floats:
    """The log scores, with a learned τ integrated out."""
    return reduce(np.logaddexp, (scores for _, scores in ridge_grid(posterior, size, score)))
