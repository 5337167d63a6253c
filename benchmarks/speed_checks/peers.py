"""What we are timed against: millipede, susieR, glmnet and GEMMA where they are present, or a dense baseline."""

import contextlib
import importlib.util
import itertools
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.models.blocks import single_threaded_blas

_SECONDS = 2.5
_WARM_UP_ITERATIONS = 60
_LARGEST_PEER_GRAM = 20_000
_BASELINE_MODEL_SIZE = 10
_SUSIE_SECONDS = 'library(susieR); cat(median(replicate(5, system.time(susie(X, Y[, 1], L = 10))[["elapsed"]])))'
_SUSIE_SETS = """library(susieR)
for (trait in seq_len(ncol(Y))) for (set in susie(X, Y[, trait], L = 10)$sets$cs) cat(trait - 1, set - 1, fill = 1e6)"""
_SUSIE_RSS = """library(susieR)
for (trait in seq_len(ncol(Y))) {{
  began <- proc.time(); sets <- suppressWarnings(susie_rss(Y[, trait], X, n = {n}, L = 10))$sets$cs
  cat(-1, round(1000 * sum((proc.time() - began)[1:2])), fill = 1e6)
  for (set in sets) cat(trait - 1, set - 1, fill = 1e6)
}}"""
_GLMNET = """library(glmnet); set.seed(1); fold <- Y[, 1]; penalty <- rep(0:1, c({forced}, ncol(X) - {forced}))
y <- if ("{family}" == "cox") cbind(time = Y[, 2], status = Y[, 3]) else Y[, 2]; predicted <- fold
for (k in unique(fold)) {{
  fit <- cv.glmnet(X[fold != k, ], subset(y, fold != k), family = "{family}", penalty.factor = penalty)
  predicted[fold == k] <- predict(fit, X[fold == k, ], s = "lambda.min", type = "response")
}}
cat(predicted)"""
_READ = """files <- commandArgs(TRUE); n <- as.integer(files[3])
X <- matrix(readBin(files[1], "double", 1e8), n); Y <- matrix(readBin(files[2], "double", 1e7), n)
"""


def _rate(step: Callable[[], object]) -> float:
    began, done = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - began) < _SECONDS:
        step()
        done += 1
    return done / elapsed


def _scaled(dataset: Dataset) -> Floats:
    X = np.array(dataset.X, dtype=np.float64, order="C")
    X -= X.mean(axis=0)
    X /= X.std(axis=0, ddof=1)
    return X


def _without_mean(centred: Floats) -> Floats:
    """Coordinates orthogonal to the ones vector, by a reflection. This gives the intercept our flat prior."""
    return centred[1:] - centred[0] / (1 + np.sqrt(len(centred)))


def _millipede_samplers(dataset: Dataset, subset_size: int | None) -> Iterator[tuple[str, Any]]:
    import millipede
    import torch

    X, quiet = _scaled(dataset), {"verbose_constructor": False, "subset_size": subset_size}
    for name, dtype in (("float64", torch.float64), ("float32", torch.float32)):
        if dataset.family == "binomial":
            x, y = torch.tensor(X, dtype=dtype), torch.tensor(dataset.y, dtype=dtype)
            yield name, millipede.CountLikelihoodSampler(x, y, TC=torch.ones_like(y), tau_intercept=0.01, **quiet)
            continue
        x, y = (torch.tensor(_without_mean(values), dtype=dtype) for values in (X, dataset.y - dataset.y.mean()))
        for gram in (True, False) if dataset.p <= _LARGEST_PEER_GRAM else (False,):
            sampler = millipede.NormalLikelihoodSampler(x, y, include_intercept=False, precompute_XX=gram, **quiet)
            yield name + ", Gram" * gram, sampler


def _millipede_rate(dataset: Dataset, subset_size: int | None) -> tuple[float, str]:
    import torch

    rates = []
    for setting, sampler in _millipede_samplers(dataset, subset_size):
        with contextlib.suppress(torch.linalg.LinAlgError, ValueError):  # float32 can fail on near-copies.
            chain = sampler.mcmc_chain(T_burnin=_WARM_UP_ITERATIONS, T=10**9, seed=0)
            for _ in itertools.islice(chain, _WARM_UP_ITERATIONS):
                pass
            for threads in {1, os.cpu_count() or 1}:
                torch.set_num_threads(threads)
                rates.append((_rate(chain.__next__), f"millipede ({setting}, {threads} thread{'s' * (threads > 1)})"))
    return max(rates)


def _dense_rate(dataset: Dataset, subset_size: int | None) -> tuple[float, str]:
    """An iteration is one scoring of every covariate from scratch, in NumPy, beside a model of ten."""
    rows, rng = np.ascontiguousarray(_scaled(dataset).T), np.random.default_rng(0)
    target, members, n = rows @ dataset.y, rows[:_BASELINE_MODEL_SIZE], dataset.n

    def score() -> Floats:
        scored = slice(None) if subset_size is None else rng.choice(dataset.p, subset_size, replace=False)
        root = np.linalg.cholesky(members @ members.T + 0.01 * np.eye(len(members)))
        links = solve_triangular(root, members @ rows[scored].T, lower=True)
        whitened = solve_triangular(root, members @ dataset.y, lower=True)
        pivots, residuals = n - (links**2).sum(axis=0), target[scored] - whitened @ links
        return np.exp(-0.5 * np.log(pivots) - 0.5 * n * np.log1p(-(residuals**2) / (pivots * (dataset.y @ dataset.y))))

    # NumPy and SciPy each bring a pool of threads, and on products this small the two only hinder each other.
    with np.errstate(all="ignore"), single_threaded_blas():
        return _rate(score), "dense NumPy baseline"


def has_millipede() -> bool:
    return importlib.util.find_spec("millipede") is not None


def peer_rate(dataset: Dataset, subset_size: int | None = None) -> tuple[float, str]:
    """Iterations per second at the peer's best setting, and what that was."""
    return (_millipede_rate if has_millipede() else _dense_rate)(dataset, subset_size)


def _in_r(script: str, X: Floats, Y: Floats) -> str | None:
    """What the script prints, given these two matrices. None without R or its package."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        source, *files = (Path(folder, name) for name in ("script.R", "X", "Y"))
        source.write_text(_READ + script)
        for file, values in zip(files, (X, Y), strict=True):
            file.write_bytes(np.asarray(values.T, np.float64).tobytes())
        done = subprocess.run(["Rscript", source, *files, str(len(X))], capture_output=True, text=True)
    if done.returncode and "there is no package" not in done.stderr:
        raise RuntimeError(done.stderr)
    return None if done.returncode else done.stdout


def susie_seconds(dataset: Dataset) -> float | None:
    """The median of five fits with L = 10, without R's start."""
    printed = _in_r(_SUSIE_SECONDS, dataset.X, dataset.y)
    return None if printed is None else float(printed)


def susie_sets(X: Floats, traits: Floats) -> list[list[set[int]]] | None:
    """The 95% credible sets of each column of `traits`."""
    if (printed := _in_r(_SUSIE_SETS, X, traits)) is None:
        return None
    rows = [[int(word) for word in line.split()] for line in printed.splitlines()]
    return [[set(row[1:]) for row in rows if row[0] == trait] for trait in range(traits.shape[1])]


def susie_rss_sets(ld: Floats, z: Floats, n: int) -> tuple[list[list[set[int]]], float] | None:
    """The 95% credible sets for each column of `z`, and the mean processor seconds of a fit."""
    if (printed := _in_r(_SUSIE_RSS.format(n=n), ld, z)) is None:
        return None
    rows = [[int(word) for word in line.split()] for line in printed.splitlines()]
    sets = [[set(row[1:]) for row in rows if row[0] == trait] for trait in range(z.shape[1])]
    return sets, float(np.mean([row[1] for row in rows if row[0] < 0])) / 1000


def glmnet_predictions(dataset: Dataset, folds: Ints) -> Floats | None:
    """Each fold predicted by the lasso at `lambda.min`, cross-validated within the other folds."""
    script = _GLMNET.format(family=dataset.family, forced=len(dataset.forced_names))
    outcome = [dataset.y] if dataset.status is None else [dataset.y + 1e-6, dataset.status]  # It refuses times of 0.
    printed = _in_r(script, np.column_stack([dataset.forced, dataset.X]), np.column_stack([folds, *outcome]))
    return None if printed is None else np.array(printed.split(), float)


def bslmm_seconds(bed: Path, burn_in: int, iterations: int) -> float | None:
    """One chain of GEMMA's BSLMM on the .fam's phenotype, with its reading and its kinship."""
    if not shutil.which("gemma"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        began, length = time.perf_counter(), ["-w", str(burn_in), "-s", str(iterations)]
        command = ["gemma", "-bfile", str(bed.resolve().with_suffix("")), "-bslmm", "1", "-seed", "1", *length]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - began
