"""Mukhopadhyay and Bhattacharya: Bayes factors as n grows (S-1), recovery at p = 10 (S-5.1) and riboflavin (S-6)."""

import math
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.special import expit, logsumexp, softmax
from scipy.stats import multivariate_t

from bvs_engine.analysis.marginal_likelihood import fit_models
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.plan import Plan, make_plan
from bvs_engine.data import make_dataset
from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.kernels.jit import compiled
from bvs_engine.kernels.process import LOG_LENGTH_MEAN, new_matrix
from bvs_engine.samplers.ttmcmc.regression import (
    AMPLITUDE,
    Point,
    Regression,
    add_member,
    evaluate,
    log_joint,
    new_point,
)
from bvs_engine.settings import Settings

_SIZES = {"gaussian": (25, 100, 400, 1600), "ar1": (25, 100, 400, 1600), "gp": (25, 50, 100, 200)}
_TRUE_SIZE = {"gaussian": 10, "ar1": 10, "gp": 2}
_IMPORTANCE_DRAWS = 500
_PAPERS_MOVES = {"direct_share": 0.0}
_PAPERS_RIBOFLAVIN = {"prior": "zellner-siow", "size_normal": (25, math.sqrt(10)), "max_size": 50}
# family, priors, options, and the iterations as a share of the first row's
_RIBOFLAVIN_RUNS = (
    ("gaussian", {}, {}, 1.0),
    ("gaussian", {}, _PAPERS_MOVES, 0.5),
    ("gaussian", _PAPERS_RIBOFLAVIN, {}, 0.5),
    ("gp", {}, {}, 0.25),
    ("gp", _PAPERS_RIBOFLAVIN, {}, 0.125),
)


def _sample(dataset: Dataset, **settings: Any) -> Result:
    return Run.start(dataset, Settings(seed=0, threads=1, **settings)).wait()


@compiled
def _log_joint(regression: Regression, point: Point, matrix: Floats, members: Ints, parameters: Floats) -> float:
    point.head.size, point.theta[AMPLITUDE] = 0, parameters[0]
    for a in range(len(members)):
        add_member(regression.posterior, point, members[a], parameters[1 + a])
    evaluate(regression, point, matrix)
    return log_joint(regression, point)


def _process_evidence(plan: Plan, members: Ints, rng: np.random.Generator) -> float:
    """By importance sampling of η and the length scales: no chain would visit a model that is badly wrong."""
    regression, room = plan.sampler.prepare(plan.model).regression, len(members) + 2
    point, matrix = new_point(regression.posterior, room), new_matrix(plan.model.dataset.n, room)

    def density(parameters: Floats) -> float:
        return max(_log_joint(regression, point, matrix, members, np.ascontiguousarray(parameters)), -1e9)

    starts = [np.append(0.0, np.full(len(members), log_length)) for log_length in (-1.0, LOG_LENGTH_MEAN)]
    best = min((minimize(lambda at: -density(at), start, tol=0.01) for start in starts), key=lambda fit: fit.fun)
    centre, shape = best.x, best.hess_inv + 0.01 * np.eye(len(best.x))
    for _ in range(2):  # The first round only shapes the proposal.
        proposal = multivariate_t(centre, 1.5 * shape, df=4, seed=rng)
        drawn = proposal.rvs(_IMPORTANCE_DRAWS)
        log_weights = np.array([density(each) for each in drawn]) - proposal.logpdf(drawn)
        centre = softmax(log_weights) @ drawn
        shape = 0.2 * shape + 0.8 * np.cov(drawn.T, aweights=softmax(log_weights), ddof=0)
    return logsumexp(log_weights) - math.log(_IMPORTANCE_DRAWS) - plan.model.prior.log_probability(members)


def _growing_data(family: str, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The last covariate has no effect."""
    n, k = _SIZES[family][-1], _TRUE_SIZE[family]
    lags = np.abs(np.subtract.outer(np.arange(k + 1), np.arange(k + 1)))
    X = multivariate_t(shape=(0.1 if family == "gp" else 0.25) ** lags / 3, df=3, seed=rng).rvs(n)
    if family == "gp":
        covariance = np.exp(-5 * cdist(X[:, :k], X[:, :k], "sqeuclidean")) + 0.1 * np.eye(n)
        return X, rng.multivariate_normal(expit(X[:, :k] @ rng.uniform(-0.5, 0.5, k)), covariance, method="cholesky")
    y = X[:, :k] @ rng.uniform(0, 1, k) + rng.standard_normal(n)
    return X, lfilter([1.0], [1.0, -0.25], y) if family == "ar1" else y


def bayes_factors(replicates: int = 20) -> pd.DataFrame:
    """The natural log of a wrong model's Bayes factor against the true one: its mean and standard error."""
    rows = []
    for family, sizes in _SIZES.items():
        rng, k, found = np.random.default_rng(0), _TRUE_SIZE[family], np.zeros((replicates, len(sizes), 3))
        models = [np.arange(k), np.arange(k + 1), np.arange(1, k + 1)]
        settings = Settings() if family == "gp" else Settings(prior="zellner-siow")
        for replicate in range(replicates):
            X, y = _growing_data(family, rng)
            for column, n in enumerate(sizes):
                plan = make_plan(make_dataset(X[:n], y[:n], family=family), settings)
                if family == "gp":
                    found[replicate, column] = [_process_evidence(plan, members, rng) for members in models]
                else:
                    found[replicate, column] = fit_models(plan.model, models).log_evidence
        for index, wrong in ((1, "one extra"), (2, "one replaced")):
            factors = found[..., index] - found[..., 0]
            errors = factors.std(axis=0, ddof=1) / math.sqrt(replicates)
            cells = [f"{mean:.1f} ± {error:.1f}" for mean, error in zip(factors.mean(axis=0), errors, strict=True)]
            rows.append([family, wrong, ", ".join(f"{n:,}" for n in sizes), *cells])
    return pd.DataFrame(rows, columns=["family", "wrong model", "n", "first n", "second", "third", "fourth"])


def _best_by_visits(result: Result) -> set[str]:
    """The paper's rule: the largest share of the draws over the prior, however few the visits."""
    known = result.known_models
    best = known.members[np.argmax(np.log(known.probability) - known.log_prior)]
    return {result.dataset.names[j] for j in best}


def _all_visible(X: Floats, y: Floats) -> bool:
    """Whether least squares on the true covariates puts each at least two standard errors from zero."""
    design = np.column_stack([np.ones(len(y)), X])
    coefficients, squares, *_ = np.linalg.lstsq(design, y)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / (len(y) - design.shape[1]))
    return bool(np.all(np.abs(coefficients / errors)[1:] > 2))


def recovery(replicates: int = 300, iterations: int = 20_000) -> pd.DataFrame:
    """How often the model with the largest Bayes factor is the true one, at p = 10 and n = 25."""
    p, n, sizes = 10, 25, np.arange(1, 11)
    chances = {
        "every subset alike": np.array([math.comb(p, size) for size in sizes]) / (2**p - 1),
        "every size alike": np.full(p, 1 / p),
        "sizes as in the prior": softmax(-0.5 * (sizes - 8.0) ** 2),
    }
    priors, rows = {"prior": "zellner-siow", "size_normal": (8, 1)}, []
    for scheme, by_size in chances.items():
        rng, hits = np.random.default_rng(0), []
        for _ in range(replicates):
            X = 5 / sizes + math.sqrt(0.1) * rng.standard_normal((n, p))
            members = rng.choice(p, rng.choice(sizes, p=by_size), replace=False)
            y = 1 + X[:, members] @ rng.normal(0, math.sqrt(5), len(members)) + rng.normal(0, math.sqrt(0.1), n)
            dataset = make_dataset(X, y)
            exact = _sample(dataset, sampler="exact", chains=1, iterations=1, **priors)
            chain = _sample(dataset, sampler="ttmcmc", chains=1, iterations=iterations, **priors)
            best = [set(result.models_by_bayes_factor(1)["covariates"].iloc[0]) for result in (exact, chain)]
            found = [each == {dataset.names[j] for j in members} for each in (*best, _best_by_visits(chain))]
            hits.append([*found, _all_visible(X[:, members], y)])
        rows.append([scheme, *(f"{share:.2f}" for share in np.mean(hits, axis=0)), "0.527"])
    return pd.DataFrame(rows, columns=["true model", "exact", "ttmcmc", "ttmcmc, by visits", "all visible", "paper"])


def riboflavin(replicates: int = 4, iterations: int = 640_000) -> pd.DataFrame:
    """The data are read from BVS_TEST_DATA."""
    path, rows = Path(os.environ.get("BVS_TEST_DATA", "")) / "tables" / "riboflavin.csv.gz", []
    if not path.is_file():
        print(f"Skipped: BVS_TEST_DATA has no tables/{path.name}")
        return pd.DataFrame()
    frame = pd.read_csv(path, index_col=0)
    _sample(make_dataset(frame.iloc[:, :3], "log_riboflavin"), sampler="ttmcmc", iterations=1)  # Compile off the clock.
    for family, priors, options, share in _RIBOFLAVIN_RUNS:
        dataset, began = make_dataset(frame, "log_riboflavin", family=family), time.process_time()
        length = int(share * iterations)
        result = _sample(
            dataset,
            sampler="ttmcmc",
            options=options,
            chains=replicates,
            iterations=length,
            burn_in=length // 20,
            **priors,
        )
        seconds, found = time.process_time() - began, result.leaders(dataset.p)
        rows.append(
            {
                "family": family,
                "priors": "paper" if priors else "default",
                "moves": "paper" if options else "all",
                "iterations": f"{length:,}",
                "CPU s": f"{seconds:.0f}",
                **{
                    name: "{pip:.2f} ± {pip_mcse:.2f}".format_map(found.loc[name])
                    for name in ("YOAB_at", "YXLD_at", "YXLE_at")
                },
                "largest PIPs": ", ".join(
                    f"{name.removesuffix('_at')} {pip:.2f}" for name, pip in found["pip"][:4].items()
                ),
                "size": f"{result.parameters.loc['size', 'mean']:.1f}",
                "worst error": f"{result.diagnostics.max_mcse:.3f}",
                "R-hat": f"{result.diagnostics.max_rhat:.3f}",
                "converged": "yes" if result.converged else "no",
            }
        )
    return pd.DataFrame(rows)
