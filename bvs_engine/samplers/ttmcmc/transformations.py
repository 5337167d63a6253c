"""The additive and multiplicative transformations of TTMCMC, each with what it adds to a log acceptance ratio."""

import math

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.jit import inner

ADDITIVE, MULTIPLICATIVE = range(2)
# A negative ε is nearly always refused, but without it a multiplicative chain could never change a sign.
_NEGATIVE_SHARE = 0.1


@inner
def _log_split_factor(form: int, parent: float, gap: float, scale: float) -> float:
    """The log of the split's Jacobian over the density of what it drew."""
    if form == ADDITIVE:
        jacobian, log_density = 2.0, -0.5 * (gap / scale) ** 2 - math.log(scale * math.sqrt(2.0 * math.pi))
    else:  # The gap is Laplace, and the newborn's sign is a toss.
        jacobian, log_density = 2.0 * abs(parent), -abs(gap) / scale - math.log(4.0 * scale)
    return math.log(jacobian) - log_density


@inner
def split(form: int, parent: float, scale: float, rng: np.random.Generator) -> tuple[float, float, float]:
    """The parent's new value, the newborn's, and the log factor.

    They are parent ± gap for a normal gap, or parent × exp(± gap) with either sign for the newborn.
    At a scale of 1, exp(-|gap|) is uniform, like the paper's |ε|.
    """
    if form == ADDITIVE:
        gap = scale * rng.standard_normal()
        kept, born = parent + gap, parent - gap
    else:
        gap = scale * math.copysign(rng.standard_exponential(), rng.random() - 0.5)
        kept, born = parent * math.exp(gap), math.copysign(parent * math.exp(-gap), rng.random() - 0.5)
    return kept, born, _log_split_factor(form, parent, gap, scale)


@inner
def merge(form: int, kept: float, dying: float, scale: float) -> tuple[float, float, float]:
    """The exact inverse of `split`: the parent, the gap that would split it so, and the log factor."""
    if form == ADDITIVE:
        parent, gap = 0.5 * (kept + dying), 0.5 * (kept - dying)
    else:
        parent, gap = math.copysign(math.sqrt(abs(kept * dying)), kept), 0.5 * math.log(abs(kept / dying))
    return parent, gap, -_log_split_factor(form, parent, gap, scale)


@inner
def transform(
    form: int, together: bool, theta: Floats, spreads: Floats, step: float, rng: np.random.Generator
) -> float:
    """Move every parameter that has a spread by one ε, and return the log Jacobian.

    Each goes forwards or backwards on its own in the no-change step, and all go `together` in the mixing step.
    """
    count = 0
    for i in range(len(theta)):
        count += spreads[i] > 0.0
    step /= math.sqrt(count)
    size = step * (abs(rng.standard_normal()) if form == ADDITIVE else rng.standard_exponential())
    sign = -1.0 if form == MULTIPLICATIVE and rng.random() < _NEGATIVE_SHARE else 1.0
    shared, log_jacobian = math.copysign(1.0, rng.random() - 0.5), 0.0
    for i in range(len(theta)):
        if not spreads[i] > 0.0:
            continue
        if form == ADDITIVE:
            theta[i] += (shared if together else math.copysign(1.0, rng.random() - 0.5)) * spreads[i] * size
        else:
            power = shared if together else math.floor(3.0 * rng.random()) - 1.0
            if power:
                theta[i] *= sign * math.exp(power * size)
                log_jacobian += power * size
    return log_jacobian
