"""From pivots and residuals to odds of inclusion, for many covariates at once."""

import math

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import Factor, fit_of
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.posterior import Posterior, log_size_odds, residual_squares
from bvs_engine.kernels.vector_math import largest_positive, raise_to, total, vector_exp

LARGEST_EXPONENT = 300.0
_SMALLEST_EXPONENT = -500.0

# ODDS holds odds × SCALE for covariates that can be added, and 0 for the rest. SCALE is 1 unless the
# odds would overflow; capping them instead would make unequal strong candidates look equal.
PIVOT, RESIDUAL, ODDS, PIP = range(4)
ODDS_SUM, ADDABLE, SCALE = range(3)


@inner
def _known_variance_evidence(posterior: Posterior, included: Ints, values: Floats, offset: float) -> float:
    """Fill the PIP row with exp(r²/2s + offset - shift), and return the shift."""
    pivots, residuals, out = values[PIVOT], values[RESIDUAL], values[PIP]
    for j in range(len(out)):
        out[j] = 0.5 * residuals[j] * residuals[j] / max(pivots[j], posterior.ridge)
    for j in included:
        out[j] = 0.0
    shift = max(largest_positive(out) + offset - LARGEST_EXPONENT, 0.0)
    for j in range(len(out)):
        out[j] = vector_exp(max(out[j] + offset - shift, _SMALLEST_EXPONENT))
    return shift


@inner
def _unknown_variance_evidence(
    posterior: Posterior, included: Ints, values: Floats, share: float, power: float
) -> float:
    """Fill the PIP row with (1 - share r²/s)^-power / exp(shift), and return the shift."""
    pivots, residuals, ratios, out = values[PIVOT], values[RESIDUAL], values[ODDS], values[PIP]
    singular, floor = posterior.singular_below, max(posterior.ridge, posterior.singular_below)
    for j in range(len(out)):
        pivot = max(pivots[j], floor)
        ratio = pivot / max(pivot - share * residuals[j] * residuals[j], 1e-15 * pivot)
        ratios[j] = ratio if pivots[j] > singular else 1.0
    for j in included:
        ratios[j] = 1.0
    shift = max(power * math.log(largest_positive(ratios)) - LARGEST_EXPONENT, 0.0)
    if shift:
        scale, smallest = math.exp(-shift / power), math.exp(_SMALLEST_EXPONENT / power)
        for j in range(len(out)):
            ratios[j] = max(ratios[j] * scale, smallest)
    raise_to(out, ratios, power)
    return shift


@inner
def _finish_odds(
    posterior: Posterior,
    prior_odds: Floats,
    values: Floats,
    singular: float,
    common: float,
    half_share: float,
    scale: float,
) -> None:
    """From the evidence in the PIP row to the ODDS and PIP rows.

    Half of wTGS's time goes here unless the loop vectorises, which it does only with no branch and no optional read.
    """
    pivots, residuals, odds, pips = values[PIVOT], values[RESIDUAL], values[ODDS], values[PIP]
    floor = max(posterior.ridge, posterior.singular_below)
    g_prior = 0.0 if posterior.ridge > 0.0 else 1.0
    for j in range(len(pips)):
        pivot = max(pivots[j], floor)
        unit = g_prior * pivot + (1.0 - g_prior)  # The g-prior cancels the pivot's square root.
        below = math.sqrt(unit * max(pivot - half_share * residuals[j] * residuals[j], 1e-15 * pivot))
        above = unit * (common if pivots[j] > singular else 0.0) * prior_odds[j] * pips[j]
        both = above + scale * below
        part = above / (below * both)  # One division serves both rows.
        odds[j], pips[j] = part * both, part * below


@inner
def fill_excluded_odds(
    posterior: Posterior, factor: Factor, included: Ints, prior_odds: Floats, values: Floats, totals: Floats
) -> None:
    """Fill the ODDS and PIP rows, and `totals`. The columns `included` are the model's: their PIP is left unset."""
    odds, singular = values[ODDS], posterior.singular_below
    offset = log_size_odds(posterior, factor.head.rows - posterior.q)
    if offset == -math.inf:
        singular, offset = math.inf, 0.0
    common, half_share = 1.0, 0.0
    if posterior.known_variance:
        shift = _known_variance_evidence(posterior, included, values, offset)
    else:
        common, power = math.exp(offset), posterior.half_dof
        share = posterior.shrinkage / residual_squares(posterior, fit_of(factor))
        if power % 1.0 == 0.5:  # The half joins the square root in `_finish_odds`.
            half_share, power = share, power - 0.5
        shift = _unknown_variance_evidence(posterior, included, values, share, power)
    scale = math.exp(max(-shift, _SMALLEST_EXPONENT))
    _finish_odds(posterior, prior_odds, values, singular, common, half_share, scale)
    for j in included:
        odds[j] = 0.0

    addable = 0
    for j in range(len(odds)):
        addable += odds[j] > 0.0
    totals[ODDS_SUM], totals[ADDABLE], totals[SCALE] = total(odds), addable, scale
