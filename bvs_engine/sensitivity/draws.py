"""Draws made under one or more priors, reduced to what a change of prior needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.record import ChainRecord
from bvs_engine.kernels.tally import SIZE, WEIGHT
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


def _thinned(weights: Floats, window: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """One draw from each window, chosen by weight and given the weight of the whole window, as in a tally."""
    running = np.pad(weights, (0, -len(weights) % window)).reshape(-1, window).cumsum(axis=1)
    totals = running[:, -1]
    chosen = (running < (rng.random(len(totals)) * totals)[:, None]).sum(axis=1)
    return np.arange(len(totals)) * window + chosen, totals


def draws_of(axes: PriorAxes, prior: Prior, chains: Sequence[ChainRecord], window: int, seed: int) -> PriorDraws:
    """The draws of chains that sampled under `prior`, keeping one in `window`."""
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
                axes.statistics(prior, chain)[rows],
                chain.draw_members[np.repeat(kept, sizes)],
            )
        )
    batch, weight, size, statistic, members = (np.concatenate(part) for part in zip(*parts, strict=True))
    return PriorDraws(np.array([prior]), len(chains), np.zeros_like(size), batch, weight, size, statistic, members)


def combined(parts: Sequence[PriorDraws], lengths: Sequence[int]) -> PriorDraws:
    """The draws of several priors, each counting in proportion to the length of its chains."""
    return PriorDraws(
        priors=np.vstack([part.priors for part in parts]),
        chains=parts[0].chains,
        source=np.repeat(np.arange(len(parts)), [len(part.size) for part in parts]),
        batch=np.concatenate([part.batch for part in parts]),
        weight=np.concatenate([part.weight * n / sum(lengths) for part, n in zip(parts, lengths, strict=True)]),
        size=np.concatenate([part.size for part in parts]),
        statistic=np.concatenate([part.statistic for part in parts]),
        members=np.concatenate([part.members for part in parts]),
    )
