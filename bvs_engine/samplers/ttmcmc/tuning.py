"""The sizes of TTMCMC's steps, which are learned in burn-in."""

import math
from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.jit import inner
from bvs_engine.samplers.ttmcmc.moves import BIRTH, MIXING, MOVE_NAMES, NO_CHANGE
from bvs_engine.samplers.ttmcmc.regression import VALUES, Point
from bvs_engine.samplers.ttmcmc.transformations import ADDITIVE, MULTIPLICATIVE

# Rows of `Tuning.seen`.
_COUNT, _MEAN, _VARIANCE = range(3)
_TARGET_ACCEPTANCE = 0.44
_SLOWEST_LEARNING = 0.002
_SMALLEST_SCALE, _LARGEST_STEP = 1e-9, 10.0


class Tuning(NamedTuple):
    scales: Floats  # one a move; a death uses its birth's
    seen: Floats  # for each parameter before VALUES, then for each covariate's value


def new_tuning(spreads: Floats, usual_value: float) -> Tuning:
    """`spreads` are first guesses at the posterior SDs of what `Tuning.seen` lists."""
    scales = np.ones(len(MOVE_NAMES))
    scales[BIRTH + ADDITIVE] = usual_value
    scales[[NO_CHANGE + MULTIPLICATIVE, MIXING + MULTIPLICATIVE]] = 0.2
    return Tuning(scales, np.array([np.zeros_like(spreads), np.zeros_like(spreads), spreads**2]))


@inner
def learn_spreads(tuning: Tuning, point: Point) -> None:
    seen = tuning.seen
    for i in range(VALUES + point.head.size):
        entry = i if i < VALUES else VALUES + point.members[i - VALUES]
        if seen[_COUNT, entry] == 0.0:
            seen[_MEAN, entry] = point.theta[i]
        seen[_COUNT, entry] += 1.0
        rate = max(1.0 / (50.0 + seen[_COUNT, entry]), _SLOWEST_LEARNING)
        departure = point.theta[i] - seen[_MEAN, entry]
        seen[_MEAN, entry] += 4.0 * rate * departure  # Quicker, so that the drift from the start is soon forgotten.
        seen[_VARIANCE, entry] += rate * (departure * departure - seen[_VARIANCE, entry])


@inner
def fill_spreads(free: Ints, tuning: Tuning, point: Point, out: Floats) -> None:
    for i in range(VALUES):
        out[i] = free[i] * math.sqrt(tuning.seen[_VARIANCE, i])
    for a in range(point.head.size):
        out[VALUES + a] = math.sqrt(tuning.seen[_VARIANCE, VALUES + point.members[a]])


@inner
def tune_split(scales: Floats, form: int, gap: float, tried: float) -> None:
    """Acceptance has no target here: the best scale is the one that fits the gaps between values."""
    wanted = abs(gap) * (math.sqrt(0.5 * math.pi) if form == ADDITIVE else 1.0)
    scales[BIRTH + form] += (wanted - scales[BIRTH + form]) / min(10.0 + tried, 100.0)


@inner
def tune_step(scales: Floats, move: int, accepted: bool, tried: float) -> None:
    change = math.exp((accepted - _TARGET_ACCEPTANCE) / math.sqrt(4.0 + 0.25 * tried))
    scales[move] = min(max(scales[move] * change, _SMALLEST_SCALE), _LARGEST_STEP)
