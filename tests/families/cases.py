"""Small survival and ordinal data sets, and their posteriors from the models' definitions alone."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp
from scipy.stats import multivariate_t, norm

from bvs_engine.data import make_dataset
from tests.oracle import Truth

LEVELS = ("None", "Mild", "Moderate", "Severe")


def _base(n, p, effect, seed, forced):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p + forced))
    X[:, 1] = 0.7 * X[:, 0] + 0.7 * X[:, 1]
    linear = effect * X[:, 0] + 0.5 * forced * X[:, -1]
    force = [f"x{p + 1}"] * forced
    return make_dataset(X * rng.uniform(0.5, 3, p + forced) + 2, rng.normal(size=n), force=force), linear, rng


def survival_data(n=40, p=3, effect=0.6, seed=0, forced=False, strata=False, decimals=0):
    """Times are rounded, so that many are tied and some are 0."""
    dataset, linear, rng = _base(n, p, effect, seed, forced)
    site = rng.integers(3, size=n) * strata
    ends, lost = rng.exponential(4 * np.exp(-linear - 0.5 * site)), rng.exponential(10, n)
    labels = tuple(f"site {each}" for each in site) if strata else None
    times = np.minimum(ends, lost).round(decimals)
    return replace(dataset, family="cox", y=times, status=ends < lost, strata=labels, event="death")


def ordinal_data(n=40, p=3, effect=1.0, seed=0, forced=False, cuts=(-1.0, 0.3, 1.2)):
    dataset, linear, rng = _base(n, p, effect, seed, forced)
    y = np.searchsorted(cuts, linear + rng.logistic(size=n)).astype(float)
    return replace(dataset, family="ordinal", y=y, levels=LEVELS[: len(cuts) + 1])


def efron(dataset, linear):
    """The log partial likelihood of each column of `linear`."""
    strata, total = np.array(dataset.strata or [""] * dataset.n), 0.0
    weights = np.ones(dataset.n) if dataset.weights is None else dataset.weights
    for stratum, time in sorted(set(zip(strata[dataset.status], dataset.y[dataset.status], strict=True))):
        at_risk = (strata == stratum) & (dataset.y >= time)
        tied = at_risk & (dataset.y == time) & dataset.status
        total = total + weights[tied] @ linear[tied]
        for gone in np.arange(tied.sum()) / tied.sum():
            shares = (weights * (1 - gone * tied))[at_risk, None]
            total = total - weights[tied].mean() * logsumexp(linear[at_risk], b=shares, axis=0)
    return total


def proportional_odds(dataset, linear, cuts):
    ends, y = np.full((1, cuts.shape[1]), np.inf), dataset.y.astype(int)
    limits = np.vstack([-ends, cuts, ends])
    return np.log(np.maximum(expit(limits[y + 1] - linear) - expit(limits[y] - linear), 1e-300)).sum(axis=0)


def _integral(dataset, columns, tau, size):
    """One model's log evidence, and the first two moments of its last `size` coefficients."""
    cuts = len(dataset.levels) - 1 if dataset.levels else 0
    scales = np.repeat([10.0, tau**-0.5], [cuts + columns.shape[1] - size, size])[:, None]

    # With groups, a point starts with log(ω / 0.5) and each intercept over ω.
    groups = np.equal.outer(dataset.groups, np.unique(dataset.groups)) if dataset.groups else None
    first = 0 if groups is None else 1 + groups.shape[1]
    scales = np.vstack([np.ones((first, 1)), scales])

    def log_joint(whole):
        points = whole[first:]
        linear = columns @ points[cuts:] + (0.5 * np.exp(whole[0]) * (groups @ whole[1:first]) if first else 0.0)
        fit = proportional_odds(dataset, linear, points[:cuts]) if cuts else efron(dataset, linear)
        return fit + norm.logpdf(whole, scale=scales).sum(axis=0)

    if not len(scales):
        return log_joint(np.zeros((0, 1)))[0], np.zeros(0), np.zeros(0)
    start = np.concatenate([np.zeros(first), np.linspace(-1, 1, cuts), np.zeros(columns.shape[1])])
    mode = minimize(lambda point: -log_joint(point[:, None])[0], start)
    centre, spread = mode.x, mode.hess_inv
    for count in (2000, 10_000, 100_000) if first else (2000, 20_000):
        proposal = multivariate_t(centre, spread, df=8, seed=count)
        points = proposal.rvs(count).reshape(count, -1)
        logs = log_joint(points.T) - proposal.logpdf(points)
        weights = np.exp(logs - logsumexp(logs))
        centre, spread = weights @ points, np.atleast_2d(np.cov(points.T, aweights=weights))
    last = points[:, len(scales) - size :]
    return logsumexp(logs) - np.log(count), weights @ last, weights @ last**2


def integrated(dataset, h, tau):
    """Every model, by importance sampling."""
    X, forced = ((each - each.mean(axis=0)) / each.std(axis=0, ddof=1) for each in (dataset.X, dataset.forced))
    models = np.array(list(product([False, True], repeat=dataset.p)))
    logs, moments = np.zeros(len(models)), np.zeros((2, *models.shape))
    for row, model in enumerate(models):
        logs[row], *found = _integral(dataset, np.hstack([forced, X[:, model]]), tau, model.sum())
        moments[:, row, model] = found
    logs += models.sum(axis=1) * np.log(h / (1 - h))
    chances, scale = np.exp(logs - logsumexp(logs)), dataset.X.std(axis=0, ddof=1)
    mean, square = chances @ moments
    return Truth(chances @ models, mean / scale, np.sqrt(square - mean**2) / scale, 0.004)
