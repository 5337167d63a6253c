"""Conditional log odds of inclusion from a scan.

In float32 a scan is not enough for two kinds of column: those almost in the members' span, whose pivots cancel,
and rivals with overwhelming evidence, whose log odds are too large to compare. Each column's error is bounded,
and a shortlist of the most doubtful is scored again from residual vectors. The count of doubtful columns is
reported, so that the caller can lengthen the shortlist and try again.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding

from bvs_engine.kernels.device.factor import TINY, Basis, Factor, Projection, project, ridge_at, ridge_of
from bvs_engine.kernels.device.problem import GaussianResponse, Problem
from bvs_engine.kernels.device.scan import Scan, entries
from bvs_engine.kernels.posterior import SMALLEST_RESIDUAL_SHARE

_LOG_ODDS_TOLERANCE = 2e-3
_NEGLIGIBLE_BEHIND = 16.0
_UNKNOWN_PIVOT = 0.1  # With a larger relative error, no bound on the odds holds.


class Odds(NamedTuple):
    adding: Tensor  # [chain, place]: -inf for a member, and where the model would have no mass
    lead: Tensor  # [chain, 1]: the largest of them, or 0 if that is more
    behind: Tensor  # `adding` less `lead`, with no loss of digits
    keeping: Tensor  # [chain, slot]
    places: Tensor  # [chain, slot]: where each member is in the scan
    unplaced: Tensor  # [chain, slot]: it is not there, or the slot is free
    doubtful: Tensor  # [chain, 1]

    def of_inclusion(self) -> Tensor:
        return self.adding.scatter_reduce(1, self.places, self.keeping.masked_fill(self.unplaced, -math.inf), "amax")


def places_of(problem: Problem, factor: Factor, index: Tensor | None) -> tuple[Tensor, Tensor]:
    """The `places` and `unplaced` of `Odds`."""
    members, active, root = factor
    if index is None and not problem.q:
        return members, ~active
    if index is None:
        return members.clamp_max(problem.p - 1), ~active | (members >= problem.p)
    found, places = (members.unsqueeze(2) == index.unsqueeze(1)).to(root.dtype).max(2)
    return places, ~active | (found == 0)


def worth_of(problem: Problem, squares: Tensor) -> Tensor | None:
    """The share of S that a unit of gain is, for a model with these residual squares; None for a known variance.

    S has the same floor as on the CPU: the response is scaled so that the empty model's is n.
    """
    response = problem.response
    if not isinstance(response, GaussianResponse):
        return None
    return (
        (squares + response.unexplainable / response.shrinkage)
        .clamp_min(SMALLEST_RESIDUAL_SHARE * problem.n)
        .reciprocal()
    )


def _with_evidence(problem: Problem, log_odds: Tensor, gain: Tensor, worth: Tensor | None) -> Tensor:
    """Add the log likelihood of a gain in fit, given the worth in the model that has the gain."""
    if worth is None:
        return log_odds.add(gain, alpha=0.5)
    return log_odds.add((gain * worth).log1p(), alpha=problem.half_dof)


def _with_determinant(problem: Problem, log_odds: Tensor, pivots: Tensor) -> Tensor:
    """The g-prior cancels the determinant, and gives a singular model no mass."""
    if problem.isotropic:
        return log_odds.sub(pivots.log(), alpha=0.5)
    return log_odds.masked_fill(pivots <= problem.singular_below, -math.inf)


def _reprice(problem: Problem, basis: Basis, fit: Projection, index: Tensor, prior: Tensor) -> tuple[Tensor, Tensor]:
    """The log odds of adding these columns, and each one's difference from the best of them."""
    own = project(problem, basis, basis.samples.weigh(embedding(index, problem.columns)))
    ridge, members_ridge = ridge_at(problem, basis.samples, index), ridge_of(problem, basis)
    pivots = (own.squares + ridge).clamp_min(TINY)
    products = (own.residuals * fit.residuals).sum(2) + (members_ridge * own.coefficients * fit.coefficients).sum(2)
    slopes = (products / pivots).unsqueeze(2)
    penalties = (
        members_ridge.sqrt() * (fit.coefficients - slopes * own.coefficients),
        ridge.sqrt().unsqueeze(2) * slopes,
    )
    left = torch.cat([fit.residuals - slopes * own.residuals, *penalties], 2)
    squares, rest = (left * left).sum(2), _with_determinant(problem, prior, pivots)
    log_odds = _with_evidence(problem, rest, products * products / pivots, worth_of(problem, squares))

    best = log_odds.argmax(1, keepdim=True)
    left_by_best = left.gather(1, best.unsqueeze(2).expand(-1, 1, left.shape[2]))
    excess = ((left - left_by_best) * (left + left_by_best)).sum(2)
    differences = -_with_evidence(
        problem, rest.gather(1, best) - rest, excess, worth_of(problem, squares.gather(1, best))
    )
    return log_odds, differences.masked_fill(log_odds == -math.inf, -math.inf)


def _doubts(adding: Tensor, sensitivity: Tensor, pivot_errors: Tensor) -> Tensor:
    """A bound on the error of each log odds, or 0 where it cannot matter.

    `sensitivity` is the derivative of the log odds by the log of the gain.
    """
    errors = pivot_errors * (0.5 + sensitivity)
    surely_reached = (adding - errors).amax(1, keepdim=True).clamp_min(0)
    return errors * ((pivot_errors > _UNKNOWN_PIVOT) | (adding + errors > surely_reached - _NEGLIGIBLE_BEHIND))


def conditional_odds(
    problem: Problem, basis: Basis, fit: Projection, scan: Scan, index: Tensor | None, shortlist: int
) -> Odds:
    members, active, root = basis.factor
    places, unplaced = places_of(problem, basis.factor, index)
    size, worth = active.sum(1, keepdim=True), worth_of(problem, fit.squares)
    for_last, for_next = embedding(size, problem.size_odds).unbind(2)
    if (log_tau := basis.samples.log_tau) is not None:
        for_last, for_next = for_last.add(log_tau, alpha=0.5), for_next.add(log_tau, alpha=0.5)
    means, variances = fit.coefficients[:, 0], (root * root).sum(1).clamp_min(TINY)
    keeping = _with_evidence(problem, problem.log_odds[members] + for_last, means * means / variances, worth)
    prior = entries(problem, problem.log_odds, index) + for_next
    prior.scatter_add_(1, places, torch.full_like(keeping, -math.inf).masked_fill_(unplaced, 0))
    if problem.isotropic:
        keeping = keeping.add(variances.log(), alpha=0.5)
        pivots = scan.pivots.maximum(ridge_at(problem, basis.samples, index))
    else:
        pivots = scan.pivots.clamp_min(problem.singular_below)

    gain, rest = scan.residuals * scan.residuals / pivots, _with_determinant(problem, prior, pivots)
    if worth is None:
        adding = rest.add(gain, alpha=0.5)
    else:
        change = (gain * -worth).clamp_min_(4 * problem.epsilon - 1)  # in S, as a share of it
        adding = rest.sub(change.log1p(), alpha=problem.half_dof)
    if not problem.coarse:
        lead = adding.amax(1, keepdim=True).clamp_min(0)
        return Odds(adding, lead, adding - lead, keeping, places, unplaced, torch.zeros_like(size))

    sensitivity = 0.5 * gain if worth is None else -problem.half_dof * change / (1 + change)
    doubts = _doubts(adding, sensitivity, (scan.slack / pivots).clamp_max(1)).masked_fill(prior == -math.inf, 0)
    listed = doubts.topk(min(shortlist, doubts.shape[1]), 1).indices
    columns = listed if index is None else index.gather(1, listed)
    exact, differences = _reprice(problem, basis, fit, columns, prior.gather(1, listed))
    adding = adding.scatter(1, listed, exact)
    lead = adding.amax(1, keepdim=True).clamp_min(0)
    behind = (adding - lead).scatter(1, listed, differences + (exact.amax(1, keepdim=True) - lead))
    doubtful = (doubts > _LOG_ODDS_TOLERANCE).sum(1, keepdim=True)
    return Odds(adding, lead, behind, keeping, places, unplaced, doubtful)
