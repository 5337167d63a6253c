"""Conditional log odds of inclusion from a scan.

In float32 a scan is not enough for two kinds of column: those almost in the members' span, whose pivots cancel,
and rivals with overwhelming evidence, whose log odds are too large to compare. Each column's error is bounded,
and a shortlist of the most doubtful is priced again from residual vectors. The count of doubtful columns is
reported, so that the caller can lengthen the shortlist and try again.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding, pad

from bvs_engine.kernels.device.factor import TINY, Basis, Projection, project, remaining_squares
from bvs_engine.kernels.device.problem import GaussianResponse, Problem
from bvs_engine.kernels.device.scan import Scan, entries

_LOG_ODDS_TOLERANCE = 2e-3
_NEGLIGIBLE_BEHIND = 16.0
_UNKNOWN_PIVOT = 0.1  # With a larger relative error, no bound on the odds holds.


class Odds(NamedTuple):
    adding: Tensor  # [chain, place]: -inf for a member, and where the model would have no mass
    lead: Tensor  # [chain, 1]: the largest of them, or 0 if that is more
    behind: Tensor  # `adding` less `lead`, with no loss of digits
    keeping: Tensor  # [chain, slot]
    places: Tensor  # [chain, slot]: where each member is in the scan, or one past its end
    doubtful: Tensor  # [chain, 1]

    def of_inclusion(self) -> Tensor:
        return put(self.adding, self.places, self.keeping)


def put(values: Tensor, places: Tensor, source: Tensor) -> Tensor:
    """A copy with `source` at `places`. What goes one past the end is dropped."""
    return pad(values, (0, 1)).scatter_(1, places, source)[:, :-1]


def _places(problem: Problem, basis: Basis, index: Tensor | None) -> Tensor:
    members, active, _ = basis.factor
    if index is None:
        return members.clamp_max(problem.p).masked_fill(~active, problem.p)
    found, places = (members.unsqueeze(2) == index.unsqueeze(1)).to(basis.rows.dtype).max(2)
    return places.masked_fill(~active | (found == 0), index.shape[1])


def _evidence(problem: Problem, gain: Tensor, squares_with: Tensor) -> Tensor:
    """What a column adds to the log likelihood, given the residual squares of the model that holds it."""
    response = problem.response
    if not isinstance(response, GaussianResponse):
        return 0.5 * gain
    return response.half_dof * (gain * response.shrinkage / remaining_squares(problem, response, squares_with)).log1p()


def _scan_evidence(problem: Problem, gain: Tensor, squares_without: Tensor) -> tuple[Tensor, Tensor]:
    """The same from the model that lacks it, and its derivative by the log of the gain."""
    response = problem.response
    if not isinstance(response, GaussianResponse):
        evidence = 0.5 * gain
        return evidence, evidence
    share = gain * (response.shrinkage / remaining_squares(problem, response, squares_without))
    growth = share / (1 - share).clamp_min_(4 * problem.epsilon)
    return response.half_dof * growth.log1p(), response.half_dof * growth


def _with_determinant(problem: Problem, log_odds: Tensor, pivots: Tensor) -> Tensor:
    """The g-prior cancels the determinant, and gives a singular model no mass."""
    if problem.isotropic:
        return log_odds.sub(pivots.log(), alpha=0.5)
    return log_odds.masked_fill(pivots <= problem.singular_below, -math.inf)


def _reprice(problem: Problem, basis: Basis, fit: Projection, index: Tensor, prior: Tensor) -> tuple[Tensor, Tensor]:
    """The log odds of adding these columns, and each one's difference from the best of them."""
    own = project(problem, basis, basis.samples.weigh(embedding(index, problem.columns)))
    ridge = problem.ridge[index]
    pivots = (own.squares + ridge).clamp_min(TINY)
    products = (own.residuals * fit.residuals).sum(2) + (basis.ridge * own.coefficients * fit.coefficients).sum(2)
    slopes = (products / pivots).unsqueeze(2)
    penalties = basis.ridge.sqrt() * (fit.coefficients - slopes * own.coefficients), ridge.sqrt().unsqueeze(2) * slopes
    left = torch.cat([fit.residuals - slopes * own.residuals, *penalties], 2)
    squares, rest = (left * left).sum(2), _with_determinant(problem, prior, pivots)
    log_odds = rest + _evidence(problem, products * products / pivots, squares)

    best = log_odds.argmax(1, keepdim=True)
    left_by_best = left.gather(1, best.unsqueeze(2).expand(-1, 1, left.shape[2]))
    excess = ((left - left_by_best) * (left + left_by_best)).sum(2)
    differences = rest - rest.gather(1, best) - _evidence(problem, excess, squares.gather(1, best))
    return log_odds, differences.masked_fill(log_odds == -math.inf, -math.inf)


def _doubts(adding: Tensor, sensitivity: Tensor, pivot_errors: Tensor) -> Tensor:
    """A bound on the error of each log odds, or 0 where it cannot matter."""
    errors = pivot_errors * (0.5 + sensitivity)
    surely_reached = (adding - errors).amax(1, keepdim=True).clamp_min(0)
    return errors * ((pivot_errors > _UNKNOWN_PIVOT) | (adding + errors > surely_reached - _NEGLIGIBLE_BEHIND))


def price(problem: Problem, basis: Basis, fit: Projection, scan: Scan, index: Tensor | None, shortlist: int) -> Odds:
    members, active, root = basis.factor
    size, places = active.sum(1, keepdim=True) - problem.q, _places(problem, basis, index)
    variances = (root * root).sum(1).clamp_min(TINY)
    keeping = _evidence(problem, fit.coefficients[:, 0].square() / variances, fit.squares)
    keeping = keeping + problem.log_odds[members] + problem.size_odds[(size - 1).clamp_min(0)]
    if problem.isotropic:
        keeping = keeping.add(variances.log(), alpha=0.5)

    prior = entries(problem, problem.log_odds, index) + problem.size_odds[size]
    prior = put(prior, places, torch.full_like(keeping, -math.inf))
    if problem.isotropic:
        pivots = scan.pivots.maximum(entries(problem, problem.ridge, index))
    else:
        pivots = scan.pivots.clamp_min(problem.singular_below)
    evidence, sensitivity = _scan_evidence(problem, scan.residuals.square() / pivots, fit.squares)
    adding = _with_determinant(problem, prior + evidence, pivots)
    if not problem.coarse:
        lead = adding.amax(1, keepdim=True).clamp_min(0)
        return Odds(adding, lead, adding - lead, keeping, places, torch.zeros_like(size))

    doubts = _doubts(adding, sensitivity, (scan.slack / pivots).clamp_max(1)).masked_fill(prior == -math.inf, 0)
    listed = doubts.topk(min(shortlist, doubts.shape[1]), 1).indices
    columns = listed if index is None else index.gather(1, listed)
    exact, differences = _reprice(problem, basis, fit, columns, prior.gather(1, listed))
    adding = adding.scatter(1, listed, exact)
    lead = adding.amax(1, keepdim=True).clamp_min(0)
    behind = (adding - lead).scatter(1, listed, differences + (exact.amax(1, keepdim=True) - lead))
    return Odds(adding, lead, behind, keeping, places, (doubts > _LOG_ODDS_TOLERANCE).sum(1, keepdim=True))
