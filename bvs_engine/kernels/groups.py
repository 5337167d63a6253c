"""Random intercepts for a family without conjugacy: u ~ N(0, ω²) for each group.

They wrap the family's likelihood in another, whose ψ has one more entry for each group: its u. The columns fill those
entries with minus their shrunken group means, and give up the same amounts in the others. So when a coefficient moves,
the intercepts make way for it, and a covariate that is constant within groups mixes as well as any.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.jit import compiled, inner, scalars
from bvs_engine.kernels.likelihood import fill_newton_weights, log_dispersion_term, log_likelihood
from bvs_engine.kernels.ridge import draw_ridge, log_prior_of_log_ridge
from bvs_engine.kernels.vector_math import copy, dot, fill
from bvs_engine.slabs import LEAST_CONJUGATE_TAU

_LEAPS, _LEAP_ACCEPTANCE = 4, 0.75
_STRETCHES, _STRETCH_ACCEPTANCE = 2, 0.44
_TRIAL, _OMEGA, _SLOPE = range(3)
_MOVE, _MOMENTUM, _MASS = range(3)


class Scratch(NamedTuple):
    whole: Floats  # ψ plus the offset
    by_term: Floats
    by_group: Floats


class Intercepts(NamedTuple):
    """One chain's."""

    head: Any  # precision: 1/ω², which has the prior of a learned τ; the steps of the two moves; updates in burn-in
    offset: Floats  # what ψ lacks: the part of u that does not follow the coefficients
    scratch: Scratch


def new_intercepts(terms: int, groups: int, precision: float) -> Intercepts:
    head = scalars(precision=precision, leap=0.5, stretch=1 / math.sqrt(groups), updates=0)
    scratch = Scratch(np.zeros(terms + groups), np.zeros((3, terms + groups)), np.zeros((3, groups)))
    return Intercepts(head, np.zeros(terms + groups), scratch)


@inner
def _whole(own: Intercepts, psi: Floats) -> None:
    for i in range(len(psi)):
        own.scratch.whole[i] = psi[i] + own.offset[i]


class Grouped(NamedTuple):
    """A `Likelihood`."""

    family: Any
    group: Ints  # of each of the family's terms, or -1
    own: Intercepts
    dispersed: bool
    start_forced: Floats
    start_log_nu: float

    @inner
    def log_likelihood(self, psi: Floats, log_nu: float) -> float:
        _whole(self.own, psi)
        return _log_density(self, self.own.scratch.whole, log_nu)

    @inner
    def log_dispersion_term(self, log_nu: float) -> float:
        log_precision, groups = math.log(self.own.head.precision), len(self.own.offset) - len(self.group)
        of_omega = 0.5 * groups * log_precision + log_prior_of_log_ridge(log_precision)
        return log_dispersion_term(self.family, log_nu) + of_omega

    @inner
    def fill_newton_weights(self, psi: Floats, log_nu: float, omega: Floats, working: Floats) -> None:
        own, n = self.own, len(self.group)
        _whole(own, psi)
        fill_newton_weights(self.family, own.scratch.whole[:n], log_nu, omega[:n], working[:n])
        fill(omega[n:], own.head.precision)
        fill(working[n:], 0.0)
        for i in range(len(psi)):
            working[i] -= omega[i] * own.offset[i]


@inner
def _log_density(likelihood: Grouped, whole: Floats, log_nu: float) -> float:
    n = len(likelihood.group)
    of_intercepts = -0.5 * likelihood.own.head.precision * dot(whole[n:], whole[n:])
    return log_likelihood(likelihood.family, whole[:n], log_nu) + of_intercepts


@inner
def _add_by_group(group: Ints, move: Floats, source: Floats, out: Floats) -> None:
    for i, g in enumerate(group):
        out[i] = source[i] + (move[g] if g >= 0 else 0.0)
    for g in range(len(move)):
        out[len(group) + g] = source[len(group) + g] + move[g]


@inner
def _kick(likelihood: Grouped, log_nu: float, length: float) -> None:
    """Fill the trial ψ, and add `length` times the slope there to the momentum."""
    scratch, n = likelihood.own.scratch, len(likelihood.group)
    whole, by_term, by_group = scratch.whole, scratch.by_term, scratch.by_group
    trial, omega, slope, momentum = by_term[_TRIAL], by_term[_OMEGA], by_term[_SLOPE], by_group[_MOMENTUM]
    _add_by_group(likelihood.group, by_group[_MOVE], whole, trial)
    fill_newton_weights(likelihood.family, trial[:n], log_nu, omega[:n], slope[:n])
    for g in range(len(momentum)):
        momentum[g] -= length * likelihood.own.head.precision * trial[n + g]
    for i, g in enumerate(likelihood.group):
        if g >= 0:
            momentum[g] += length * (slope[i] - omega[i] * trial[i])


@inner
def _kinetic(by_group: Floats) -> float:
    result = 0.0
    for g in range(by_group.shape[1]):
        result += 0.5 * by_group[_MOMENTUM, g] ** 2 / by_group[_MASS, g]
    return result


@inner
def _accept(likelihood: Grouped) -> None:
    own = likelihood.own
    _add_by_group(likelihood.group, own.scratch.by_group[_MOVE], own.offset, own.offset)
    copy(own.scratch.whole, own.scratch.by_term[_TRIAL])


@compiled
def move_intercepts(
    likelihood: Grouped, psi: Floats, log_nu: float, weights: Floats, rng: np.random.Generator, gain: float
) -> None:
    """One Hamiltonian step on u, with masses from the rough curvature `weights`. Its length is tuned by `gain`."""
    own = likelihood.own
    whole, by_term, by_group = own.scratch.whole, own.scratch.by_term, own.scratch.by_group
    step = own.head.leap * (0.5 + rng.random())
    _whole(own, psi)
    move, momentum, mass = by_group[_MOVE], by_group[_MOMENTUM], by_group[_MASS]
    fill(mass, own.head.precision)
    for i, g in enumerate(likelihood.group):
        if g >= 0:
            mass[g] += weights[i]
    for g in range(len(move)):
        move[g], momentum[g] = 0.0, math.sqrt(mass[g]) * rng.standard_normal()
    needed = _log_density(likelihood, whole, log_nu) - _kinetic(by_group) - rng.standard_exponential()
    for leap in range(_LEAPS + 1):
        _kick(likelihood, log_nu, step if 0 < leap < _LEAPS else 0.5 * step)
        for g in range(len(move) * (leap < _LEAPS)):
            move[g] += step * momentum[g] / mass[g]
    accepted = _log_density(likelihood, by_term[_TRIAL], log_nu) - _kinetic(by_group) > needed
    if accepted:
        _accept(likelihood)
    own.head.leap *= math.exp(gain * (accepted - _LEAP_ACCEPTANCE))


@inner
def _stretch(likelihood: Grouped, log_nu: float, rng: np.random.Generator) -> bool:
    """Scale ω and u together, which mixes where the data say little about each group."""
    own, n = likelihood.own, len(likelihood.group)
    whole, by_term, by_group = own.scratch.whole, own.scratch.by_term, own.scratch.by_group
    log_factor = own.head.stretch * rng.standard_normal()
    for g in range(by_group.shape[1]):
        by_group[_MOVE, g] = math.expm1(log_factor) * whole[n + g]
    _add_by_group(likelihood.group, by_group[_MOVE], whole, by_term[_TRIAL])
    old = math.log(own.head.precision)
    gain = log_likelihood(likelihood.family, by_term[_TRIAL, :n], log_nu) + log_prior_of_log_ridge(old - 2 * log_factor)
    gain -= log_likelihood(likelihood.family, whole[:n], log_nu) + log_prior_of_log_ridge(old)
    accepted = gain > -rng.standard_exponential()
    if accepted:
        _accept(likelihood)
        own.head.precision = math.exp(old - 2 * log_factor)
    return accepted


@compiled
def update_intercepts(
    likelihood: Grouped, psi: Floats, log_nu: float, weights: Floats, rng: np.random.Generator, adapting: bool
) -> None:
    """Update u, and then ω in two ways."""
    head, u = likelihood.own.head, likelihood.own.scratch.whole[len(likelihood.group) :]
    head.updates += adapting
    gain = adapting / math.sqrt(head.updates + 1.0)
    move_intercepts(likelihood, psi, log_nu, weights, rng, gain)
    head.precision = draw_ridge(head.precision, LEAST_CONJUGATE_TAU, len(u), dot(u, u), rng)
    for _ in range(_STRETCHES):
        head.stretch *= math.exp(gain * (_stretch(likelihood, log_nu, rng) - _STRETCH_ACCEPTANCE))
