"""The step of ASI, adaptively scaled individual adaptation (Griffin, Łatuszyński and Steel 2021).

With running PIPs π, every covariate is proposed independently: to be added with probability
ζ min(1, π / (1 - π)), or deleted with ζ min(1, (1 - π) / π).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import Factor, candidates, drop_last, solve
from bvs_engine.kernels.jit import inner, scalars
from bvs_engine.kernels.neighbours import fill_conditional_pips, logistic, put_in, take_out
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.tally import FLIPS, Tally, count_move

_TARGET_ACCEPTANCE = 0.25
_STEP_DECAY = 0.75
_MARGIN_TIMES_P = 0.1
_STEPS_BETWEEN_LESSONS = 8  # Updating π costs O(P), and successive models differ little.
_SURE_HAZARD = 40.0


class Adaptive(NamedTuple):
    head: Any  # the next proposal has `deletions` then additions, `flips` in all; lessons: updates of π so far
    proposal: Ints
    pip_sums: Floats
    log_odds: Floats  # of π
    hazards: Floats  # running sum of -log(1 - min(1, odds)), so that additions are drawn without a pass over P


def new_adaptive(p: int) -> Adaptive:
    head = scalars(deletions=0, flips=0, steps=0, lessons=0, logit_zeta=0.0)
    return Adaptive(head, np.zeros(p, np.int64), np.zeros(p), np.zeros(p), np.zeros(p))


@inner
def _learn_pips(posterior: Posterior, factor: Factor, adaptive: Adaptive, tally: Tally) -> None:
    fill_conditional_pips(posterior, factor, tally, adaptive.hazards)
    adaptive.head.lessons += 1
    margin, hazard = _MARGIN_TIMES_P / posterior.p, 0.0
    for j in range(posterior.p):
        adaptive.pip_sums[j] += adaptive.hazards[j]
        pip = margin + (1.0 - 2.0 * margin) * adaptive.pip_sums[j] / adaptive.head.lessons
        odds = pip / (1.0 - pip)
        hazard += -math.log1p(-odds) if odds < 1.0 else _SURE_HAZARD
        adaptive.log_odds[j], adaptive.hazards[j] = math.log(odds), hazard


@inner
def _first_above(ascending: Floats, level: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] > level:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def _draw_proposal(posterior: Posterior, factor: Factor, adaptive: Adaptive, rng: np.random.Generator) -> None:
    margin, flips, passed = _MARGIN_TIMES_P / posterior.p, 0, 0.0
    zeta = margin + (1.0 - 2.0 * margin) * logistic(adaptive.head.logit_zeta)
    for j in candidates(posterior, factor):
        if rng.random() < zeta * math.exp(min(-adaptive.log_odds[j], 0.0)):
            adaptive.proposal[flips] = j
            flips += 1
    adaptive.head.deletions = flips
    while True:
        j = _first_above(adaptive.hazards, passed - math.log1p(-rng.random()))
        if j == posterior.p:
            break
        passed = adaptive.hazards[j]
        if factor.position[j] < 0 and rng.random() < zeta:
            adaptive.proposal[flips] = j
            flips += 1
    adaptive.head.flips = flips


@inner
def _try_proposal(
    posterior: Posterior, factor: Factor, adaptive: Adaptive, tally: Tally, rng: np.random.Generator
) -> float:
    """Returns the chance of acceptance. Deleting first keeps every model on the way within the size limit."""
    head, done, log_ratio = adaptive.head, 0, 0.0
    while done < head.flips and log_ratio > -math.inf:
        j = adaptive.proposal[done]
        if done < head.deletions:
            log_ratio += take_out(posterior, factor, j) + adaptive.log_odds[j]
        else:
            log_ratio += put_in(posterior, factor, j) - adaptive.log_odds[j]
        done += 1
    tally.head.conditionals_computed += done
    chance = math.exp(min(log_ratio, 0.0))
    accepted = rng.random() < chance
    count_move(tally, len(tally.moves) - 1, accepted)
    for a in range(done - 1, -1, -1):
        if accepted:
            tally.totals[FLIPS, adaptive.proposal[a]] += 1.0
        elif a >= head.deletions:
            drop_last(factor)
        else:
            put_in(posterior, factor, adaptive.proposal[a])
    solve(factor)
    return chance


@inner
def adaptive_step(
    posterior: Posterior, factor: Factor, adaptive: Adaptive, tally: Tally, rng: np.random.Generator, adapting: bool
) -> int:
    """Try the proposal that is waiting and draw the next. Returns the room that the next one needs."""
    head = adaptive.head
    chance = _try_proposal(posterior, factor, adaptive, tally, rng) if head.flips else 1.0
    if head.steps == 0 or (adapting and head.steps % _STEPS_BETWEEN_LESSONS == 0):
        _learn_pips(posterior, factor, adaptive, tally)
    head.steps += 1
    if adapting:
        head.logit_zeta += (chance - _TARGET_ACCEPTANCE) / head.steps**_STEP_DECAY
    _draw_proposal(posterior, factor, adaptive, rng)
    return head.flips - head.deletions
