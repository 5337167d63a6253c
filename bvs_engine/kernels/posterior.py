"""The posterior over models in the form that compiled code reads. All chains share one."""

import math
from typing import NamedTuple

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.bundles import varied
from bvs_engine.kernels.columns import Stored
from bvs_engine.kernels.jit import elementwise, inner
from bvs_engine.kernels.vector_math import times_into

SMALLEST_RESIDUAL_SHARE = 1e-15


class Posterior(NamedTuple):
    """With A = XᵀX and v = Xᵀy, a model's fit is v_γᵀ (A_γ + ridge)⁻¹ v_γ."""

    columns: Floats  # a row a column of X: the p candidates unless they are `stored`, then the q that are never removed
    gram: Floats  # A, or 0 by 0 when its entries are computed as needed
    diagonal: Floats  # of A; this and the next are empty when each chain has its own sample weights
    target: Floats  # v
    p: int
    q: int
    ridge: float  # τ, or 0 under the g-prior
    forced_ridge: float
    log_penalty: float  # log evidence that each covariate costs: ½ log τ, or -½ log(1 + g)
    shrinkage: float  # 1, or g / (1 + g)
    singular_below: float  # a pivot this small gives the model zero mass
    known_variance: bool
    half_dof: float
    total_squares: float  # yᵀy + ν0 λ0
    prior_odds: Floats  # each covariate's own factor in the prior on models
    log_prior_by_size: Floats  # p + 2 entries, -inf beyond the largest size
    stored: Stored | None = None  # the candidates, when X is too large to copy
    cached_rows: int = 0  # how many rows of A each chain may keep, when there is no `gram`
    least_ridge: float = 0.0  # If this is positive, each chain learns its own τ, and keeps it above this.
    share: float = -1.0  # of the variance that related samples have in common, if they do. It is only recorded.

    varying = ("ridge", "log_penalty", "shrinkage", "total_squares")  # type: ignore[misc]


@elementwise
def retuned(
    posterior: Posterior, ridge: float, log_penalty: float, shrinkage: float, total_squares: float
) -> Posterior:
    """The posterior given one chain's value of τ, g or ρ."""
    return varied(posterior, (ridge, log_penalty, shrinkage, total_squares))


@inner
def residual_squares(posterior: Posterior, fit: float) -> float:
    floor = SMALLEST_RESIDUAL_SHARE * posterior.total_squares
    return max(posterior.total_squares - posterior.shrinkage * fit, floor)


@inner
def log_prior(posterior: Posterior, candidates: Ints) -> float:
    result = posterior.log_prior_by_size[len(candidates)]
    product = 1.0
    for j in candidates:
        result, product = times_into(result, product, posterior.prior_odds[j])
    return result + math.log(product)


@inner
def log_size_odds(posterior: Posterior, size: int) -> float:
    """What the size prior and the coefficient prior charge for adding to a model of this size."""
    return posterior.log_prior_by_size[size + 1] - posterior.log_prior_by_size[size] + posterior.log_penalty


@inner
def log_inclusion_odds(posterior: Posterior, j: int, size: int, fit: float, pivot: float, gain: float) -> float:
    """Log odds of adding j to a model of this size and fit, which j's `pivot` would raise by `gain`."""
    if pivot <= posterior.singular_below:
        return -math.inf
    if posterior.known_variance:
        evidence = 0.5 * gain
    else:
        ratio = residual_squares(posterior, fit) / residual_squares(posterior, fit + gain)
        evidence = posterior.half_dof * math.log(ratio)
    spread = math.sqrt(pivot) if posterior.ridge > 0.0 else 1.0  # The g-prior cancels the determinant.
    return log_size_odds(posterior, size) + math.log(posterior.prior_odds[j] / spread) + evidence
