"""The one design that is too large for a table, which the benchmark of a million covariates uses."""

import math
import os
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np

from bvs_engine.arrays import Floats, Numbers
from bvs_engine.data.blocks import column_blocks, read_only, release_pages
from bvs_engine.data.simulation import Simulation
from bvs_engine.errors import InputError
from bvs_engine.memory import require_memory
from bvs_engine.settings import Settings, checked_integer, checked_number


def simulate_wide(
    n: int, p: int, *, seed: int = 0, signals: int = 20, noise: float = 0.5, path: str | os.PathLike[str] | None = None
) -> Simulation:
    """Jankowiak's experiment with very many covariates (appendix A.17), in float32 and covariate-major.

    One covariate in each of `signals` equal blocks has an effect, of a size uniform from 0.1 to 1, and a partner
    without one that is correlated with it by 0.5 to 0.9. The paper finds such pairs among maize genotypes and pads
    those with standard normal columns; here every column is standard normal. With `path`, X is written to that
    .npy file and mapped from it.
    """
    n, signals = checked_integer("n", n, 10), checked_integer("signals", signals, 1)
    p, noise = checked_integer("p", p, 2 * signals), checked_number("noise", noise, 0)
    rng = np.random.default_rng(checked_integer("seed", seed, 0))
    X = _empty_wide(n, p, path)
    for part in column_blocks(n, p):
        rng.standard_normal(dtype=np.float32, out=X.T[part])
        release_pages(X)
    edges = np.linspace(0, p, signals + 1).astype(np.int64)
    pairs = np.array([start + rng.choice(stop - start, 2, replace=False) for start, stop in pairwise(edges)])
    for (chosen, partner), correlation in zip(pairs, _either_sign(rng, 0.5, 0.9, signals), strict=True):
        X[:, partner] = correlation * X[:, chosen] + math.sqrt(1 - correlation**2) * X[:, partner]
    effects = _either_sign(rng, 0.1, 1.0, signals)
    y = X[:, pairs[:, 0]] @ effects + noise * rng.standard_normal(n)
    if isinstance(X, np.memmap):
        X.flush()
    truth = dict(zip(pairs[:, 0].tolist(), effects.tolist(), strict=True))
    settings = Settings(tau=1e-4, h=min(10 / p, 0.5))
    return Simulation.of(read_only(X), y, truth, settings, "Jankowiak: very many covariates", seed)


def _empty_wide(n: int, p: int, path: str | os.PathLike[str] | None) -> Numbers:
    if path is None:
        require_memory(4 * n * p, f"A simulation of {n:,} by {p:,}", "Give a path to write it to.")
        return np.empty((n, p), np.float32, order="F")
    # Writing to a map on a full disk would kill the process.
    if shutil.disk_usage(Path(path).parent).free < 4 * n * p:
        raise InputError(f"There is no room for {4e-9 * n * p:.1f} GB at {path}. Choose another disk.")
    return np.lib.format.open_memmap(path, "w+", np.float32, (n, p), fortran_order=True)


def _either_sign(rng: np.random.Generator, low: float, high: float, count: int) -> Floats:
    return rng.uniform(low, high, count) * rng.choice([-1.0, 1.0], count)
