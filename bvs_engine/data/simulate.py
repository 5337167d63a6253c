"""Simulated tables whose true covariates are known: the samples, and data for tests."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bvs_engine.arrays import Floats

RESPONSE = "trait"
GRADES = ("none", "mild", "moderate", "severe")


def simulate(
    n: int,
    p: int,
    effects: Mapping[str, float],
    *,
    seed: int,
    correlation: float = 0.0,
    twins: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """A table of `sample_id`, `trait` and standard normal covariates x1, x2, ...

    Parameters
    ----------
    effects
        The true coefficients by name. The noise has SD 1.
    correlation
        Between neighbouring covariates; it falls off geometrically with distance.
    twins
        Each key is replaced by a near copy of its value (correlation 0.99995).
    """
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(_covariates(rng, n, p, correlation), columns=[f"x{j + 1}" for j in range(p)])
    for copy, original in (twins or {}).items():
        frame[copy] = frame[original] + 0.01 * rng.standard_normal(n)
    signal = frame[list(effects)].to_numpy() @ np.array(list(effects.values()))
    frame.insert(0, RESPONSE, signal + rng.standard_normal(n))
    frame.insert(0, "sample_id", [f"s{row + 1}" for row in range(n)])
    return frame


def _covariates(rng: np.random.Generator, n: int, p: int, correlation: float) -> Floats:
    X = rng.standard_normal((n, p))
    if correlation:
        correlate_neighbours(X, correlation)
    return X


def correlate_neighbours(X: Floats, correlation: float, block: int | None = None) -> None:
    """Correlate independent columns in place, each with the one before, starting afresh every `block` columns."""
    for j in range(1, X.shape[1]):
        if block is None or j % block:
            X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]


def simulate_curves(n: int, p: int, *, seed: int, noise: float = 0.3) -> pd.DataFrame:
    """Like `simulate`, with trait = sin(2 x1) + x2² + noise and covariates uniform from -1.5 to 1.5."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1.5, 1.5, (n, p)), columns=[f"x{j + 1}" for j in range(p)])
    frame.insert(0, RESPONSE, np.sin(2 * frame["x1"]) + frame["x2"] ** 2 + noise * rng.standard_normal(n))
    frame.insert(0, "sample_id", [f"s{row + 1}" for row in range(n)])
    return frame


def simulate_time_course(n: int, p: int, effects: Mapping[str, float], *, seed: int, rho: float) -> pd.DataFrame:
    """Like `simulate`, with a `month` in place of the id, and `rho` times the month before added to the trait."""
    frame = simulate(n, p, effects, seed=seed).drop(columns="sample_id")
    frame[RESPONSE] = list(accumulate(frame[RESPONSE], lambda before, now: rho * before + now))
    frame.insert(0, "month", pd.period_range("2010-01", periods=n, freq="M").astype(str))
    return frame


def simulate_visits(subjects: int, visits: int, p: int, effects: Mapping[str, float], *, seed: int) -> pd.DataFrame:
    """Like `simulate`, with a `subject`. Subjects differ in each covariate by an SD of 2, and in the trait by 3."""
    frame, rng = simulate(subjects * visits, p, effects, seed=seed), np.random.default_rng([seed, 1])
    subject, names = np.arange(subjects).repeat(visits), frame.columns[2:]
    shifts = pd.DataFrame(2 * rng.standard_normal((subjects, p))[subject], columns=names)
    frame[names] += shifts
    frame[RESPONSE] += shifts[list(effects)] @ pd.Series(effects) + 3 * rng.standard_normal(subjects)[subject]
    frame.insert(1, "subject", [f"person{number + 1}" for number in subject])
    return frame


def _with_signal(n: int, p: int, effects: Mapping[str, float], seed: int) -> tuple[pd.DataFrame, Floats]:
    frame = simulate(n, p, effects, seed=seed, correlation=0.3).drop(columns=RESPONSE)
    return frame, frame[list(effects)].to_numpy() @ np.array(list(effects.values()))


def simulate_survival(n: int, p: int, effects: Mapping[str, float], *, seed: int) -> pd.DataFrame:
    """A table of `sample_id`, `months`, `status` and covariates. `effects` are natural logs of hazard ratios."""
    (frame, signal), rng = _with_signal(n, p, effects, seed), np.random.default_rng([seed, 1])
    death, followed = rng.exponential(60 * np.exp(-signal)), rng.uniform(24, 120, n)
    frame.insert(1, "months", np.minimum(death, followed).round(1))
    frame.insert(2, "status", np.where(death <= followed, "dead", "alive"))
    return frame


def simulate_grades(n: int, p: int, effects: Mapping[str, float], *, seed: int) -> pd.DataFrame:
    """A table of `sample_id`, `severity` and covariates. `effects` are natural logs of cumulative odds ratios."""
    frame, signal = _with_signal(n, p, effects, seed)
    latent = signal + np.random.default_rng([seed, 1]).logistic(size=n)
    frame.insert(1, "severity", np.array(GRADES)[np.searchsorted([-1.5, 0.3, 2.0], latent)])
    return frame


def simulate_reads(n: int, p: int, effects: Mapping[str, float], *, seed: int) -> pd.DataFrame:
    """A table of `sample_id`, a gene's `reads`, `library_size`, `batch` and linked genotypes snp1, snp2, ...

    `effects` are natural logs of the fold change an allele. Reads are negative binomial with ν = 8.
    """
    rng = np.random.default_rng(seed)
    thresholds = ndtri(rng.uniform(0.15, 0.5, p))
    genotypes = sum((_covariates(rng, n, p, 0.7) < thresholds).astype(int) for _ in range(2))
    frame = pd.DataFrame(genotypes, columns=[f"snp{j + 1}" for j in range(p)])
    batch, library = rng.integers(3, size=n), rng.lognormal(np.log(2e7), 0.4, n).astype(int)
    signal = frame[list(effects)].to_numpy() @ np.array(list(effects.values()))
    mean = 1e-5 * library * np.exp(signal + np.array([0.0, 0.3, -0.2])[batch])
    about = {
        "sample_id": [f"s{row + 1}" for row in range(n)],
        "reads": rng.negative_binomial(8, 8 / (8 + mean)),
        "library_size": library,
        "batch": np.array(["A", "B", "C"])[batch],
    }
    return pd.concat([pd.DataFrame(about), frame], axis=1)
