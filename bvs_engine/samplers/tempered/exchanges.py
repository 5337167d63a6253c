"""Exchanges of two members at once, within a block of correlated covariates.

In linkage disequilibrium, one pair of markers can stand in for another though neither marker alone stands in for
either. Single flips seldom cross between such pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import LINK, Factor, append, fit_of, log_odds_of_adding, probe, remove
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.kernels.posterior import Posterior, log_inclusion_odds
from bvs_engine.kernels.vector_math import copy, dot, fill, locate, total

_BLOCKS, _BLOCK_SIZE, _REACH, _DRAWS = 24, 40, 12, 16
_PIVOT, _RESIDUAL = range(2)


class Scratch(NamedTuple):
    links: Floats
    singles: Floats
    scores: Floats  # of pair (a, b) at a × size + b


class Exchanges(NamedTuple):
    blocks: Ints  # a row a block, or -1 throughout if it is not in use
    scratch: Scratch


def new_exchanges(p: int, capacity: int) -> Exchanges:
    size = min(_BLOCK_SIZE, p)
    scratch = Scratch(np.zeros((size, capacity)), np.zeros((2, size)), np.zeros(size * size))
    return Exchanges(np.full((_BLOCKS, size), -1, np.int64), scratch)


def choose_blocks(posterior: Posterior, members: Ints, exchanges: Exchanges) -> None:
    """In burn-in: each member's neighbours in the file, as markers are on the map, and then the most correlated."""
    for block, j in zip(exchanges.blocks, members, strict=False):
        strength = posterior.gram[j] ** 2 / (posterior.diagonal + posterior.ridge)
        strength[max(j - _REACH, 0) : j + _REACH + 1] = np.inf
        block[:] = np.sort(np.argpartition(-strength, len(block) - 1)[: len(block)])


@inner
def _remove_one(factor: Factor, block: Ints, rng: np.random.Generator) -> bool:
    chosen, seen = -1, 0
    for j in block:
        if factor.position[j] >= 0:
            seen += 1
            chosen = j if rng.random() * seen < 1.0 else chosen
    if seen:
        remove(factor, chosen)
    return seen > 0


@inner
def _score(posterior: Posterior, factor: Factor, block: Ints, scratch: Scratch, pairs: bool) -> None:
    """The log odds of adding each pair of the block's excluded covariates, or on the diagonal each alone."""
    links, singles, scores = scratch.links, scratch.singles, scratch.scores
    rows, fit = factor.head.rows, fit_of(factor)
    fill(scores, -math.inf)
    for a, i in enumerate(block):
        if factor.position[i] >= 0:
            continue
        pivot, residual = probe(posterior, factor, i)
        copy(links[a, :rows], factor.work[LINK, :rows])
        alone = log_odds_of_adding(posterior, factor, i, pivot, residual)
        singles[_PIVOT, a], singles[_RESIDUAL, a] = pivot, residual
        if not pairs:
            scores[a * len(block) + a] = alone
        for b, j in enumerate(block[: a * pairs]):
            if factor.position[j] < 0:
                cross = posterior.gram[i, j] - dot(links[a, :rows], links[b, :rows])
                left = max(singles[_PIVOT, b] - cross * cross / pivot, posterior.ridge)
                gain = (singles[_RESIDUAL, b] - cross * residual / pivot) ** 2 / left
                second = log_inclusion_odds(posterior, j, rows + 1, fit + residual * residual / pivot, left, gain)
                scores[a * len(block) + b] = alone + second


@compiled
def exchange(posterior: Posterior, factor: Factor, exchanges: Exchanges, rng: np.random.Generator) -> None:
    """Gibbs draws that each take up to two members from a random block, and put as many of its covariates back."""
    scores = exchanges.scratch.scores
    for _ in range(_DRAWS):
        block = exchanges.blocks[int(rng.random() * len(exchanges.blocks))]
        if block[0] < 0 or not _remove_one(factor, block, rng):
            continue
        pairs, best = _remove_one(factor, block, rng), -math.inf
        _score(posterior, factor, block, exchanges.scratch, pairs)
        for score in scores:
            best = max(best, score)
        for place in range(len(scores)):
            scores[place] = math.exp(scores[place] - best) if scores[place] > -math.inf else 0.0
        drawn = divmod(locate(scores, rng.random() * total(scores)), len(block))
        for place in range(1 + pairs):
            pivot, residual = probe(posterior, factor, block[drawn[place]])
            append(factor, block[drawn[place]], pivot, residual)
