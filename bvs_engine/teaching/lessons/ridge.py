"""Tempering on a continuous Gaussian, and where it fails (Zanella and Roberts, sections 2.1 and 3.5)."""

import math
from dataclasses import dataclass

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.settings import checked_choice, checked_number

TEMPERED_SHARES = {"Gibbs": 0.0, "TGS": 1.0, "TGS-mixed": 0.5}
SHAPES = ("two", "pairs", "negative", "positive")
CORRELATIONS = (0.5, 0.9, 0.99, 0.999)
CHAINS = 100
SWEEPS = 100  # iterations for each dimension: 200 in all for two, as in the paper's figure 1
_START = 3.0


@inner
def _rates(precision: Floats, x: Floats, beta: float, share: float, rates: Floats, means: Floats) -> float:
    """Fill in each coordinate's conditional mean and its rate g / f over the largest, whose log is returned."""
    largest = -math.inf
    for i in range(len(x)):
        pull = 0.0
        for j in range(len(x)):
            pull += precision[i, j] * x[j]
        means[i] = x[i] - pull / precision[i, i]
        rates[i] = 0.5 * (math.log(beta) + (1.0 - beta) * pull * pull / precision[i, i])
        largest = max(largest, rates[i])
    largest = max(largest, 0.0) if share > 0.0 else 0.0
    for i in range(len(x)):
        tempered = share * math.exp(rates[i] - largest) if share > 0.0 else 0.0
        rates[i] = tempered + (1.0 - share) * math.exp(-largest)
    return largest


@compiled
def _run_chain(
    precision: Floats,
    beta: float,
    share: float,
    rng: np.random.Generator,
    states: Floats,
    weights: Floats,
    work: Floats,
) -> None:
    """Fill `states` from its first row on, and `weights` with their importance weights. `work` has two rows.

    A coordinate is redrawn from its conditional to the power `beta` with probability `share`, else from
    the conditional itself: a share of 0 is Gibbs, 1 is TGS and 1/2 is TGS-mixed.
    """
    rates, means, d = work[0], work[1], states.shape[1]
    for t in range(len(states)):
        log_scale = _rates(precision, states[t], beta, share, rates, means)
        total = 0.0
        for i in range(d):
            total += rates[i]
        weights[t] = d * math.exp(-log_scale) / total
        if t + 1 == len(states):
            return
        mass, chosen = rng.random() * total, d - 1
        for i in range(d):
            states[t + 1, i] = states[t, i]
            if 0.0 <= mass < rates[i]:
                chosen = i
            mass -= rates[i]
        power = beta if rng.random() < share else 1.0
        states[t + 1, chosen] = means[chosen] + rng.standard_normal() / math.sqrt(power * precision[chosen, chosen])


@dataclass(frozen=True, eq=False)
class Trail:
    states: Floats
    weights: Floats

    @property
    def weight_ess(self) -> float:
        return float(self.weights.sum() ** 2 / (self.weights @ self.weights))


def covariance(shape: str, correlation: float) -> Floats:
    """Two coordinates; or ten that are correlated in pairs, all negatively, or all positively."""
    rho = checked_number("correlation", correlation, 0, 1)
    d = 2 if checked_choice("shape", shape, SHAPES) == "two" else 10
    if shape in ("two", "pairs"):
        return np.kron(np.eye(d // 2), [[1, rho], [rho, 1]]).astype(np.float64)
    between = rho if shape == "positive" else -rho / (d - 1)
    return np.full((d, d), between) + (1 - between) * np.eye(d)


def sample(
    matrix: Floats, correlation: float, sampler: str, start: Floats, length: int, rng: np.random.Generator
) -> Trail:
    """The tempering is the paper's, β = 1 − ρ²."""
    states, weights, work = np.empty((length, len(matrix))), np.empty(length), np.empty((2, len(matrix)))
    states[0] = start
    precision = np.linalg.inv(matrix).astype(np.float64)
    _run_chain(precision, 1 - correlation**2, TEMPERED_SHARES[sampler], rng, states, weights, work)
    return Trail(states, weights)


def trails(shape: str = "two", correlation: float = 0.999, seed: int = 1) -> dict[str, Trail]:
    """One chain of each sampler, from far out along the ridge: x1 is 3, and the rest are what that implies."""
    matrix, rng = covariance(shape, correlation), np.random.default_rng(seed)
    start, length = _START * matrix[0], SWEEPS * len(matrix)
    return {sampler: sample(matrix, correlation, sampler, start, length, rng) for sampler in TEMPERED_SHARES}


def errors(shape: str = "two", seed: int = 1) -> dict[str, Floats]:
    """At each of `CORRELATIONS`, the RMS error of a chain's estimate of the mean. Chains start at exact draws."""
    rng = np.random.default_rng(seed)
    found = {sampler: np.zeros(len(CORRELATIONS)) for sampler in TEMPERED_SHARES}
    for index, correlation in enumerate(CORRELATIONS):
        matrix = covariance(shape, correlation)
        starts = rng.multivariate_normal(np.zeros(len(matrix)), matrix, CHAINS, method="cholesky")
        for sampler in found:
            chains = (sample(matrix, correlation, sampler, start, SWEEPS * len(matrix), rng) for start in starts)
            means = [trail.weights @ trail.states / trail.weights.sum() for trail in chains]
            found[sampler][index] = np.sqrt(np.mean(np.square(means)))
    return found
