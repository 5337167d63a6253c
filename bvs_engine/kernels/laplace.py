"""The Gaussian approximation to one count model's coefficients, at their mode."""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.counts import Counts, fill_newton_weights, log_joint
from bvs_engine.kernels.factor import (
    MEAN,
    OMEGA,
    WORKING,
    Factor,
    copy_members,
    draw_about,
    log_root_determinant,
    new_factor,
    refactor,
    restore_last,
    solve,
)
from bvs_engine.kernels.jit import inner, scalars
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.pricing import PIP
from bvs_engine.kernels.sweep import Sweep, new_sweep, rebuild
from bvs_engine.kernels.vector_math import copy, dot

# Twice the log density still to gain. The last step is taken, so the mode is far better than this.
_CONVERGED = 1e-8
_NEARLY_CONVERGED = 1e-3
_MOST_STEPS = 200
_MOST_HALVINGS = 60


class Fit(NamedTuple):
    head: Any  # log_joint at the mode; swept: the sweep is current
    factor: Factor  # holds the Newton weights, so its root is that of the inverse Hessian
    sweep: Sweep
    mode: Floats
    scratch: Floats
    psi: Floats


def new_fit(posterior: Posterior, capacity: int) -> Fit:
    factor, sweep = new_factor(posterior, capacity), new_sweep(posterior, capacity)
    psi = np.zeros(posterior.columns.shape[1])
    return Fit(scalars(log_joint=0.0, swept=False), factor, sweep, np.zeros(capacity), np.zeros(capacity), psi)


@inner
def _squared_distance(fit: Fit, coefficients: Floats) -> float:
    """From `fit.mode`, in the approximation's standard units: |u|², where Mᵀu is the difference."""
    root, units, rows = fit.factor.root, fit.scratch, fit.factor.head.rows
    for b in range(rows - 1, -1, -1):
        left = coefficients[b] - fit.mode[b]
        for a in range(b + 1, rows):
            left -= root[a, b] * units[a]
        units[b] = left / root[b, b]
    return dot(units[:rows], units)


@inner
def find_mode(posterior: Posterior, counts: Counts, fit: Fit, log_nu: float) -> None:
    """Damped Newton steps from `fit.mode`. The density is log-concave, so the start only affects the time."""
    factor, mode, trial = fit.factor, fit.mode[: fit.factor.head.rows], fit.scratch
    value = log_joint(posterior, counts, factor, mode, fit.psi, log_nu)
    for _ in range(_MOST_STEPS):
        fill_newton_weights(counts, fit.psi, log_nu, factor.samples[OMEGA], factor.samples[WORKING])
        refactor(posterior, factor)
        solve(factor)
        newton = factor.work[MEAN]
        decrement = _squared_distance(fit, newton)
        if not decrement > _CONVERGED:
            copy(mode, newton)
            break
        step = 1.0
        for _ in range(_MOST_HALVINGS):
            for a in range(len(mode)):
                trial[a] = mode[a] + step * (newton[a] - mode[a])
            reached = log_joint(posterior, counts, factor, trial, fit.psi, log_nu)
            # Near the mode, rounding in a large log likelihood can hide a real gain.
            if reached >= value + 0.1 * step * decrement or decrement < _NEARLY_CONVERGED:
                break
            step *= 0.5
        copy(mode, trial)
        value = reached
    fit.head.log_joint, fit.head.swept = value, False


@inner
def fit_neighbour(posterior: Posterior, counts: Counts, fit: Fit, source: Fit, j: int, log_nu: float) -> None:
    """Fit the model of `source` with j flipped, starting from its mode. The two may be the same object."""
    factor, rows, position = fit.factor, source.factor.head.rows, source.factor.position[j]
    copy_members(factor, source.factor)
    copy(fit.mode[:rows], source.mode)
    if position < 0:
        factor.members[rows], fit.mode[rows] = j, 0.0
        restore_last(factor)
    else:
        for a in range(position, rows - 1):
            factor.members[a], fit.mode[a] = factor.members[a + 1], fit.mode[a + 1]
            factor.position[factor.members[a]] = a
        factor.position[j], factor.head.rows = -1, rows - 1
    find_mode(posterior, counts, fit, log_nu)


@inner
def ensure_swept(posterior: Posterior, fit: Fit) -> None:
    """Approximate odds for every covariate, from the fast path with Newton weights in place of ω."""
    if not fit.head.swept:
        rebuild(posterior, fit.factor, fit.sweep)
        fit.head.swept = True


@inner
def approximate_pip(fit: Fit, j: int) -> float:
    return fit.sweep.sides[fit.sweep.head.side, PIP, j]


@inner
def _dof(fit: Fit) -> float:
    """Heavy tails guard against skew; growing with the dimension keeps the radius near the Gaussian's."""
    return 8.0 + 2.0 * fit.factor.head.rows


@inner
def draw_deviation(fit: Fit, rng: np.random.Generator, spread: float, out: Floats) -> None:
    """A zero-mean Gaussian draw with `spread` times the approximation's SD."""
    draw_about(fit.factor, 0.0, spread, rng, out)


@inner
def propose_coefficients(fit: Fit, rng: np.random.Generator, out: Floats) -> None:
    half_dof = 0.5 * _dof(fit)
    draw_deviation(fit, rng, math.sqrt(half_dof / rng.standard_gamma(half_dof)), out)
    for a in range(fit.factor.head.rows):
        out[a] += fit.mode[a]


@inner
def log_proposal_density(fit: Fit, coefficients: Floats) -> float:
    """Of the multivariate t that `propose_coefficients` draws from, without the powers of 2π."""
    dof, rows = _dof(fit), fit.factor.head.rows
    constant = math.lgamma(0.5 * (dof + rows)) - math.lgamma(0.5 * dof) - 0.5 * rows * math.log(0.5 * dof)
    tail = 0.5 * (dof + rows) * math.log1p(_squared_distance(fit, coefficients) / dof)
    return constant - log_root_determinant(fit.factor) - tail


@inner
def slice_coefficients(
    posterior: Posterior,
    counts: Counts,
    fit: Fit,
    coefficients: Floats,
    spare: Floats,
    log_nu: float,
    rng: np.random.Generator,
) -> float:
    """An elliptical slice step about the mode (Murray, Adams and MacKay 2010). Returns the new `log_joint`.

    It always moves, even where the posterior is too skewed for independent proposals. `spare` has two
    rows. The new linear predictor is left in `fit.psi`.
    """
    factor, direction, trial = fit.factor, spare[0], spare[1]
    draw_deviation(fit, rng, 1.0, direction)
    level = log_joint(posterior, counts, factor, coefficients, fit.psi, log_nu) + math.log(rng.random())
    level += 0.5 * _squared_distance(fit, coefficients)
    angle = 2.0 * math.pi * rng.random()
    low, high = angle - 2.0 * math.pi, angle
    for _ in range(_MOST_HALVINGS):
        cosine, sine = math.cos(angle), math.sin(angle)
        for a in range(factor.head.rows):
            trial[a] = fit.mode[a] + cosine * (coefficients[a] - fit.mode[a]) + sine * direction[a]
        value = log_joint(posterior, counts, factor, trial, fit.psi, log_nu)
        if value + 0.5 * _squared_distance(fit, trial) > level:
            copy(coefficients, trial)
            return value
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return log_joint(posterior, counts, factor, coefficients, fit.psi, log_nu)
