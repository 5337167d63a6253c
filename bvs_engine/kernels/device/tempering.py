"""The moves of wTGS and Subset wTGS for a batch of chains. Their rates are those of the CPU samplers.

wTGS is the case in which every covariate is an anchor. Anchors are carried through each flip, and the rest of
the subset is measured afresh.

On the CPU a chain updates ω or τ at a moment that depends on its state, which a batch could follow only by
paying for an update at every step. Here all chains try one at the same iterations. Their states have the
posterior's law times the total flip rate, so the Gibbs draw is accepted with the ratio of the two total rates.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from bvs_engine.kernels.device.factor import Basis, Factor, Projection, basis_of, fit_of, flip, polished
from bvs_engine.kernels.device.latent import Latent, propose_latent, samples_of
from bvs_engine.kernels.device.odds import conditional_odds, places_of
from bvs_engine.kernels.device.problem import Problem
from bvs_engine.kernels.device.scan import Scan, carry, columns_at, joined, measure
from bvs_engine.kernels.device.variates import Variates

_SMALLEST_LOG_WEIGHT = -60.0


class Rates(NamedTuple):
    """The second axis runs over the places of the subset; for wTGS, over all the covariates."""

    subset: Tensor  # no places for wTGS
    pivots: Tensor  # of the anchors alone, as is their slack
    slack: Tensor
    log_odds: Tensor
    scaled: Tensor  # the flip rates, on a scale at which they cannot overflow
    log_total: Tensor  # [chain, 1]


class State(NamedTuple):
    factor: Factor
    latent: Latent
    rates: Rates

    @property
    def weight(self) -> Tensor:
        return (-self.rates.log_total).clamp_min(_SMALLEST_LOG_WEIGHT).exp()


class Move(NamedTuple):
    """What an iteration did. Each is [chain, 1]."""

    column: Tensor
    changed: Tensor
    value: Tensor  # the column's log odds; for an update, the number of moves of ν that were accepted
    doubtful: Tensor


def race_shape(places: int) -> tuple[int, int]:
    """Blocks, and places in a block. A pick needs one random speed for each of both."""
    width = math.isqrt(places - 1) + 1
    return -(-places // width), width


def pick(rates: Tensor, speeds: Tensor) -> Tensor:
    """A place in proportion to its rate, where `speeds` are reciprocals of exponential variables.

    A race among blocks, then one within the winner. A running sum in float32 would swallow the small rates.
    """
    blocks, width = race_shape(rates.shape[1])
    table = pad(rates, (0, blocks * width - rates.shape[1])).view(-1, blocks, width)
    block = (table.sum(2) * speeds[:, :blocks]).argmax(1, keepdim=True)
    inside = table.gather(1, block.unsqueeze(2).expand(-1, 1, width))[:, 0]
    return (inside * speeds[:, blocks:]).argmax(1, keepdim=True).add(block, alpha=width)


def _where(accepted: Tensor, new: tuple[Tensor, ...], old: tuple[Tensor, ...]) -> list[Tensor]:
    return [torch.where(accepted.view(-1, *[1] * (a.ndim - 1)), a, b) for a, b in zip(new, old, strict=True)]


def _add_at(sums: Tensor, index: Tensor, values: Tensor) -> None:
    """A fused scatter would copy all P sums, and a plain `index_put_` would sort on a GPU."""
    if torch.compiler.is_compiling():
        chains = torch.arange(len(index), device=index.device).unsqueeze(1)
        sums.index_put_((chains, index), values, accumulate=True)
    else:
        sums.scatter_add_(1, index, values)


class Tempering:
    def __init__(self, problem: Problem, epsilon: float, anchors: Tensor | None, shortlist: int) -> None:
        """`anchors` is [chain, anchor], or None for wTGS."""
        self.problem, self.shortlist = problem, shortlist
        self._floor, self._anchors = epsilon / problem.p, columns_at(problem, anchors)
        self._anchor_count = problem.p if anchors is None else anchors.shape[1]

    def _rates(self, basis: Basis, fit: Projection, carried: Scan, subset: Tensor) -> tuple[Rates, Tensor]:
        problem, floor, first, whole = self.problem, self._floor, self._anchor_count, self._anchors.chosen is None
        scan = carried
        if not whole:
            scan = joined(carried, measure(problem, basis, fit, columns_at(problem, subset[:, first:])))
        odds = conditional_odds(problem, basis, fit, scan, None if whole else subset, self.shortlist)
        against = (-odds.keeping).masked_fill_(odds.unplaced, -math.inf)
        shift = odds.lead.maximum(against.amax(1, keepdim=True))
        scale = (-shift).exp()
        # A covariate that cannot be added keeps the floor, and picking it changes nothing. A member gets more below.
        rates = torch.addcmul(floor * scale, odds.behind.exp(), (odds.lead - shift).exp(), value=1 + floor)
        rates.scatter_add_(
            1, odds.places, scale.add((against - shift).exp(), alpha=floor).masked_fill_(odds.unplaced, 0)
        )
        if not whole:
            rates[:, first:] *= (problem.p - first) / (subset.shape[1] - first)
        log_total = shift + rates.sum(1, keepdim=True).log()
        return Rates(subset, carried.pivots, carried.slack, odds.of_inclusion(), rates, log_total), odds.doubtful

    def afresh(self, factor: Factor, latent: Latent, subset: Tensor) -> tuple[State, Tensor]:
        """The state with its rounding cleared, and the count of doubtful columns."""
        basis = polished(self.problem, basis_of(self.problem, factor, samples_of(self.problem, latent)))
        fit = fit_of(self.problem, basis)
        rates, doubtful = self._rates(basis, fit, measure(self.problem, basis, fit, self._anchors), subset)
        return State(basis.factor, latent, rates), doubtful

    def flip(self, state: State, speeds: Tensor, sample: Tensor) -> tuple[State, Move]:
        """`sample` is a uniform sample of the covariates that are not anchors, in random order."""
        problem, before = self.problem, state.rates
        column = place = pick(before.scaled, speeds)
        subset, log_odds = before.subset, before.log_odds.gather(1, place)
        if self._anchors.chosen is not None:
            column = subset.gather(1, place)
            missing = (place >= self._anchor_count) & ~(sample == column).any(1, keepdim=True)
            subset = torch.cat([self._anchors.chosen, torch.where(missing, column, sample[:, :1]), sample[:, 1:]], 1)
        flipped = flip(problem, state.factor, samples_of(problem, state.latent), column, log_odds > -math.inf)
        basis = polished(problem, flipped.basis) if problem.coarse else flipped.basis
        fit = fit_of(problem, basis)
        carried = carry(problem, before.pivots, before.slack, flipped, fit, self._anchors)
        rates, doubtful = self._rates(basis, fit, carried, subset)
        return State(basis.factor, state.latent, rates), Move(column, flipped.changed, log_odds, doubtful)

    def update_latent(self, state: State, variates: Variates, *, adapting: bool) -> tuple[State, Move]:
        latent, moved = propose_latent(self.problem, state.factor, state.latent, variates, adapting=adapting)
        proposal, doubtful = self.afresh(state.factor, latent, state.rates.subset)
        accepted = variates.uniform(*moved.shape).log() < proposal.rates.log_total - state.rates.log_total
        kept = Latent(*_where(accepted, latent, state.latent))
        after = State(
            Factor(*_where(accepted, proposal.factor, state.factor)),
            kept._replace(step=latent.step, tunings=latent.tunings),
            Rates(*_where(accepted, proposal.rates, state.rates)),
        )
        return after, Move(torch.zeros_like(doubtful), accepted, moved, doubtful)

    def add_pips(self, sums: Tensor, state: State, weight: Tensor) -> None:
        """Add to `sums`, in place, conditional PIPs inside the subset and indicators outside it."""
        rates = state.rates
        if self._anchors.chosen is None:
            sums.addcmul_(rates.log_odds.sigmoid(), weight)
        else:
            _add_at(sums, rates.subset, weight * rates.log_odds.sigmoid())
            members, active, _ = state.factor
            outside = places_of(self.problem, state.factor, rates.subset)[1] & active & (members < self.problem.p)
            _add_at(sums, members.clamp_max(self.problem.p - 1), weight * outside)


def all_log_odds(problem: Problem, factor: Factor, latent: Latent, shortlist: int) -> Tensor:
    """Every covariate's conditional log odds, in one pass over X."""
    basis = basis_of(problem, factor, samples_of(problem, latent))
    fit = fit_of(problem, basis)
    scan = measure(problem, basis, fit, columns_at(problem, None))
    return conditional_odds(problem, basis, fit, scan, None, shortlist).of_inclusion()
