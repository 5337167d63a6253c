"""The step of the Hamming ball sampler (Titsias and Yau 2017). A model on a block is a mask of bits."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import Factor, drop_last, remove, solve
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.neighbours import put_in, shuffle_into
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.tally import FLIPS, Tally, count_move
from bvs_engine.kernels.vector_math import locate, total


class Ball(NamedTuple):
    order: Ints  # every covariate, the block first
    offsets: Ints  # every mask with at most `radius` bits
    scores: Floats  # one for each offset
    stacked: Ints  # the places in the block that are in the factor, in the order added
    log_posteriors: Floats  # with none of them, the first, the first two...


def new_ball(p: int, block_size: int, radius: int) -> Ball:
    bits = [1 << place for place in range(block_size)]
    offsets = [sum(chosen) for count in range(radius + 1) for chosen in itertools.combinations(bits, count)]
    return Ball(
        order=np.arange(p, dtype=np.int64),
        offsets=np.array(offsets, np.int64),
        scores=np.zeros(len(offsets)),
        stacked=np.zeros(block_size, np.int64),
        log_posteriors=np.zeros(block_size + 1),
    )


@inner
def _stack(posterior: Posterior, factor: Factor, ball: Ball, base: int, mask: int) -> float:
    """Make the factor's rows from `base` on hold `mask`, keeping those that already fit. Returns its log posterior."""
    depth = 0
    while base + depth < factor.head.rows and mask >> ball.stacked[depth] & 1:
        depth += 1
    while factor.head.rows > base + depth:
        drop_last(factor)
    for place in range(len(ball.stacked)):
        if mask >> place & 1 and factor.position[ball.order[place]] < 0:
            change = put_in(posterior, factor, ball.order[place])
            if change == -math.inf:
                drop_last(factor)
                return -math.inf
            ball.stacked[depth], ball.log_posteriors[depth + 1] = place, ball.log_posteriors[depth] + change
            depth += 1
    return ball.log_posteriors[depth]


@inner
def hamming_step(posterior: Posterior, factor: Factor, ball: Ball, tally: Tally, rng: np.random.Generator) -> None:
    block_size, scores, before = len(ball.stacked), ball.scores, 0
    shuffle_into(ball.order, 0, block_size, rng)
    for place in range(block_size):
        if factor.position[ball.order[place]] >= 0:
            before |= 1 << place
            remove(factor, ball.order[place])
    base, centre = factor.head.rows, before ^ ball.offsets[int(rng.random() * len(scores))]
    best = -1e300
    for a in range(len(scores)):
        scores[a] = _stack(posterior, factor, ball, base, centre ^ ball.offsets[a])
        best = max(best, scores[a])
    for a in range(len(scores)):
        scores[a] = math.exp(scores[a] - best)
    _stack(posterior, factor, ball, base, centre ^ ball.offsets[locate(scores, rng.random() * total(scores))])
    solve(factor)

    changed = False
    for place in range(block_size):
        if (factor.position[ball.order[place]] >= 0) != (before >> place & 1):
            tally.totals[FLIPS, ball.order[place]] += 1.0
            changed = True
    count_move(tally, len(tally.moves) - 1, changed)
    tally.head.conditionals_computed += len(scores) - 1
