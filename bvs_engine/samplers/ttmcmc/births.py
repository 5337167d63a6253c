"""Which covariate TTMCMC proposes. Any weights would keep the posterior, if they depend on the model alone."""

from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.conditionals import Conditionals, new_conditionals
from bvs_engine.kernels.factor import Factor, new_factor
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.odds import ODDS, ODDS_SUM, PIP
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.vector_math import total

_BLIND_WEIGHT = 0.2  # in all, so that no covariate is out of reach


class Guide(NamedTuple):
    """A linear regression that follows the chain's model, and so knows every covariate's merit beside it."""

    factor: Factor
    conditionals: Conditionals
    curve_weights: Floats  # for effects that are not linear; learned in burn-in


def new_guide(linear: Posterior, capacity: int) -> Guide:
    return Guide(new_factor(linear, capacity), new_conditionals(linear, capacity), np.zeros(linear.p))


@inner
def weigh_births(guide: Guide, weights: Floats) -> float:
    """Each weight rises with merit, but to a bound: else one strong candidate would block every other death."""
    merits, blind = guide.conditionals.sides[guide.conditionals.head.side, PIP], _BLIND_WEIGHT / len(weights)
    for j in range(len(weights)):
        weights[j] = merits[j] + guide.curve_weights[j] + blind
    for j in guide.factor.members[: guide.factor.head.rows]:
        weights[j] = 0.0
    return total(weights)


@inner
def weigh_replacements(guide: Guide, weights: Floats) -> None:
    """Half as for a birth, and half by unbounded odds, which single out the best of many good candidates."""
    side, mass = guide.conditionals.head.side, weigh_births(guide, weights)
    odds, odds_sum = guide.conditionals.sides[side, ODDS], guide.conditionals.totals[side, ODDS_SUM]
    if odds_sum > 1e-200:
        scale = mass / odds_sum
        for j in range(len(weights)):
            weights[j] += scale * odds[j]
