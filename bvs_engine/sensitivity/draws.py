"""Draws made under one or more priors, reduced to what a change of prior needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bvs_engine.analysis.draws import drawn_parameters
from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.record import ChainRecord
from bvs_engine.kernels.tally import LOG_POSTERIOR, SIZE, WEIGHT
from bvs_engine.models.model import Model
from bvs_engine.sensitivity.priors import Prior, PriorAxes

BATCHES = 16


@dataclass(frozen=True, eq=False)
class PriorDraws:
    """An entry a draw. Weights sum to one, and equally over the chains of one prior."""

    priors: Floats  # a row of h and scale for each prior that was sampled
    chains: int
    source: Ints  # the row of `priors`
    batch: Ints  # chain × BATCHES + the draw's stretch of that chain
    weight: Floats
    size: Ints
    statistic: Floats  # see `PriorAxes.statistics`
    members: Ints  # each draw's covariates, one draw after another
    # What a run's R-hats watch beside its PIPs, a column each. Only sampling needs it, so it is not stored.
    watched: Floats = field(default_factory=lambda: np.zeros((0, 0)))


def _thinned(weights: Floats, window: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """One draw from each window, chosen by weight and given the weight of the whole window, as in a tally."""
    running = np.pad(weights, (0, -len(weights) % window)).reshape(-1, window).cumsum(axis=1)
    totals = running[:, -1]
    chosen = (running < (rng.random(len(totals)) * totals)[:, None]).sum(axis=1)
    return np.arange(len(totals)) * window + chosen, totals


def _watched(model: Model, chain: ChainRecord) -> Floats:
    drawn = drawn_parameters(model, chain)
    parameters = (np.log(values) if model.parameters[name].log_scale else values for name, values in drawn.items())
    return np.column_stack([chain.draws[:, LOG_POSTERIOR], chain.draws[:, SIZE], *parameters])


def draws_of(
    axes: PriorAxes, prior: Prior, model: Model, chains: Sequence[ChainRecord], window: int, seed: int
) -> PriorDraws:
    """The draws of chains that sampled `model`, which has `prior`, keeping one in `window`."""
    rng, parts = np.random.default_rng([seed, 2]), []
    for number, chain in enumerate(chains):
        rows, weight = _thinned(chain.draws[:, WEIGHT] + np.finfo(float).tiny, window, rng)
        sizes, kept = chain.draws[:, SIZE].astype(np.int64), np.zeros(len(chain.draws), bool)
        kept[rows] = True
        parts.append(
            (
                number * BATCHES + np.arange(len(rows)) * BATCHES // len(rows),
                weight / weight.sum() / len(chains),
                sizes[rows],
                axes.statistics(prior, model, chain)[rows],
                chain.draw_members[np.repeat(kept, sizes)],
                _watched(model, chain)[rows],
            )
        )
    batch, weight, size, statistic, members, watched = (np.concatenate(part) for part in zip(*parts, strict=True))
    watched[:, 0] -= weight @ watched[:, 0]  # Each prior's log posterior has a constant of its own.
    source = np.zeros_like(size)
    return PriorDraws(np.array([prior]), len(chains), source, batch, weight, size, statistic, members, watched)


def combined(parts: Sequence[PriorDraws], shares: Floats) -> PriorDraws:
    """The draws of several priors, each with its share of the weight."""
    return PriorDraws(
        priors=np.vstack([part.priors for part in parts]),
        chains=parts[0].chains,
        source=np.repeat(np.arange(len(parts)), [len(part.size) for part in parts]),
        batch=np.concatenate([part.batch for part in parts]),
        weight=np.concatenate([part.weight * share for part, share in zip(parts, shares, strict=True)]),
        size=np.concatenate([part.size for part in parts]),
        statistic=np.concatenate([part.statistic for part in parts]),
        members=np.concatenate([part.members for part in parts]),
        watched=np.concatenate([part.watched for part in parts]),
    )
