"""The Laplace approximation to one model's coefficients, for a family without conjugacy."""

from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.conditionals import Conditionals, new_conditionals
from bvs_engine.kernels.factor import (
    MEAN,
    OMEGA,
    WORKING,
    Factor,
    new_factor,
    refactor,
    solve,
)
from bvs_engine.kernels.jit import compiled, inner, scalars
from bvs_engine.kernels.likelihood import (
    Likelihood,
    fill_newton_weights,
    log_joint,
)
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.vector_math import copy, dot

# Twice the log density still to gain. The last step is taken, so the mode is far better than this.
_CONVERGED = 1e-8
_NEARLY_CONVERGED = 1e-3
_MOST_STEPS = 200
MOST_HALVINGS = 60


class Laplace(NamedTuple):
    """The Gaussian approximation to one model's coefficients, at their mode."""

    head: Any  # log_joint at the mode; swept: `conditionals` is current
    factor: Factor  # holds the Newton weights, so its root is that of the inverse Hessian
    conditionals: Conditionals
    mode: Floats
    scratch: Floats
    psi: Floats


def new_fit(posterior: Posterior, capacity: int) -> Laplace:
    factor, conditionals = new_factor(posterior, capacity), new_conditionals(posterior, capacity)
    psi = np.zeros(posterior.columns.shape[1])
    return Laplace(
        scalars(log_joint=0.0, swept=False), factor, conditionals, np.zeros(capacity), np.zeros(capacity), psi
    )


@inner
def squared_distance(fit: Laplace, coefficients: Floats) -> float:
    """From `fit.mode`, in the approximation's standard units: |u|², where Mᵀu is the difference."""
    root, units, rows = fit.factor.root, fit.scratch, fit.factor.head.rows
    for b in range(rows - 1, -1, -1):
        left = coefficients[b] - fit.mode[b]
        for a in range(b + 1, rows):
            left -= root[a, b] * units[a]
        units[b] = left / root[b, b]
    return dot(units[:rows], units)


@compiled
def find_mode(posterior: Posterior, likelihood: Likelihood, fit: Laplace, log_nu: float) -> None:
    """Damped Newton steps from `fit.mode`. The density is log-concave, so the start only affects the time."""
    factor, mode, trial = fit.factor, fit.mode[: fit.factor.head.rows], fit.scratch
    value = log_joint(posterior, likelihood, factor, mode, fit.psi, log_nu)
    for _ in range(_MOST_STEPS):
        fill_newton_weights(likelihood, fit.psi, log_nu, factor.samples[OMEGA], factor.samples[WORKING])
        refactor(posterior, factor)
        solve(factor)
        newton = factor.work[MEAN]
        decrement = squared_distance(fit, newton)
        if not decrement > _CONVERGED:
            copy(mode, newton)
            break
        step = 1.0
        for _ in range(MOST_HALVINGS):
            for a in range(len(mode)):
                trial[a] = mode[a] + step * (newton[a] - mode[a])
            reached = log_joint(posterior, likelihood, factor, trial, fit.psi, log_nu)
            # Near the mode, rounding in a large log likelihood can hide a real gain.
            if reached >= value + 0.1 * step * decrement or decrement < _NEARLY_CONVERGED:
                break
            step *= 0.5
        copy(mode, trial)
        value = reached
    fit.head.log_joint, fit.head.swept = value, False


@compiled
def _expand(likelihood: Likelihood, psi: Floats, samples: Floats) -> None:
    fill_newton_weights(likelihood, psi, likelihood.start_log_nu, samples[OMEGA], samples[WORKING])


def expand_at(likelihood: Likelihood, psi: Floats) -> Floats:
    """The Newton weights at ψ and the starting ν, as the rows of `Factor.samples`."""
    _expand(likelihood, psi, samples := np.empty((2, len(psi))))
    return samples
