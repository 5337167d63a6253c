"""wTGS for related samples: flips at one node of the grid of shares, and now and then a step along the grid."""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.conditionals import rebuild
from bvs_engine.kernels.factor import set_model
from bvs_engine.kernels.jit import compiled
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.ridge import at_ridge
from bvs_engine.kernels.tally import Tally
from bvs_engine.models.related import RelatedSamples
from bvs_engine.samplers.tempered.chain import TemperedState, advance_tempered, total_rates
from bvs_engine.samplers.tempered.exchanges import Exchanges, choose_blocks, exchange

PERIOD = 256  # iterations between updates of the share
_WINDOW = 8  # nodes


class RelatedTarget(NamedTuple):
    posterior: Posterior  # for its priors
    related: RelatedSamples


class RelatedState(NamedTuple):
    head: Any  # node: of the grid; share: a point in its cell; updated: the iteration at which they were drawn
    chain: TemperedState
    exchanges: Exchanges


@compiled
def _log_total_rate(posterior: Posterior, chain: TemperedState) -> float:
    informed, exploratory, removals, untempered, scale = total_rates(
        at_ridge(posterior, chain.factor.head.ridge), chain
    )
    return math.log(informed + exploratory + removals + untempered) - math.log(max(scale, 1e-300))


def _at(shared: RelatedTarget, chain: TemperedState, node: int) -> Posterior:
    posterior = shared.related.at_node(shared.posterior, node)
    ridge = float(chain.factor.head["ridge"])
    return posterior._replace(ridge=ridge, log_penalty=0.5 * math.log(ridge)) if ridge else posterior


def _move_to(shared: RelatedTarget, chain: TemperedState, node: int) -> float:
    """Compute the odds afresh at this node, and return the log of the total rate there."""
    chain.conditionals.scratch.notes[:] = -1
    if chain.factor.scratch is not None:
        chain.factor.scratch.held[:] = -1
    posterior = _at(shared, chain, node)
    rebuild(posterior, chain.factor, chain.conditionals)
    return _log_total_rate(posterior, chain)


def _draw(nodes: Ints, log_densities: Floats, rng: np.random.Generator) -> int:
    return int(nodes[np.argmax(log_densities + rng.gumbel(size=len(nodes)))])


def begin_related(shared: RelatedTarget, state: RelatedState, start: Ints, rng: np.random.Generator) -> None:
    grid = shared.related.grid
    nodes = np.arange(len(grid.shares))
    node = _draw(nodes, shared.related.log_densities(nodes, start, shared.posterior.ridge), rng)
    state.head["node"], state.head["share"] = node, grid.shares[node]
    set_model(_at(shared, state.chain, node), state.chain.factor, start)
    _move_to(shared, state.chain, node)


def _update_share(shared: RelatedTarget, state: RelatedState, rng: np.random.Generator) -> None:
    """A Gibbs draw within a random window of nodes, which is reversible, with β and σ integrated out.

    The tempered chain visits a state in proportion to its posterior times its total rate, so the draw is then
    accepted by the ratio of those rates. Where the flips keep to one node, the draw is only recorded.
    """
    related, chain, old = shared.related, state.chain, int(state.head["node"])
    here, first = _at(shared, chain, old), old - int(rng.integers(_WINDOW))
    nodes = np.arange(max(first, 0), min(first + _WINDOW, len(related.grid.shares)))
    members = chain.factor.members[: chain.factor.head["rows"]]
    new = _draw(nodes, related.log_densities(nodes, members, here.ridge), rng)
    if new != old and not related.fixed:
        needed = _log_total_rate(here, chain) - rng.standard_exponential()
        if not _move_to(shared, chain, new) > needed:
            _move_to(shared, chain, new := old)
    state.head["node"], state.head["share"] = new, rng.uniform(*related.grid.edges[new : new + 2])


def _exchange(shared: RelatedTarget, state: RelatedState, rng: np.random.Generator, adapting: bool) -> None:
    """Accepted as a new share is."""
    chain, node = state.chain, int(state.head["node"])
    posterior, members = _at(shared, chain, node), chain.factor.members[: chain.factor.head["rows"]].copy()
    if adapting:
        choose_blocks(posterior, members, state.exchanges)
    needed = _log_total_rate(posterior, chain) - rng.standard_exponential()
    exchange(posterior, chain.factor, state.exchanges, rng)
    if not _move_to(shared, chain, node) > needed:
        set_model(posterior, chain.factor, members)
        _move_to(shared, chain, node)


def advance_related(
    shared: RelatedTarget, state: RelatedState, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
) -> None:
    while (now := int(tally.head["iteration"])) < until:
        if now % PERIOD == 0 and state.head["updated"] != now:
            _update_share(shared, state, rng)
            if len(shared.posterior.gram):
                _exchange(shared, state, rng, adapting)
            state.head["updated"] = now
        posterior = shared.related.at_node(shared.posterior, int(state.head["node"]))
        stop = min(until, (now // PERIOD + 1) * PERIOD)
        advance_tempered(
            posterior._replace(share=float(state.head["share"])), None, state.chain, tally, rng, stop, adapting
        )
        if tally.head["iteration"] < stop:
            return
