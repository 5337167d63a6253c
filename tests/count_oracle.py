"""Small count posteriors by importance sampling of each model, with SciPy's own likelihoods."""

import functools
import itertools
from dataclasses import replace

import numpy as np
from scipy import optimize, special, stats

from bvs_engine.data import make_dataset
from tests.oracle import DenseGaussian, Truth

DRAWS = 30_000


def count_data(family, n=40, p=4, effects=(0.7, 0.0, -0.5), level=0.0, trials=1, nu=3.0, seed=0, force=(), **fields):
    """`level` is the intercept. The first two columns are correlated at 0.9."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X[:, 1] = 0.9 * X[:, 0] + np.sqrt(1 - 0.9**2) * X[:, 1]
    psi = level + X[:, : len(effects)] @ np.array(effects) + fields.get("offset", 0.0)
    if family == "binomial":
        y = rng.binomial(trials, special.expit(psi))
        fields["trials"] = None if trials == 1 else np.full(n, float(trials))
    else:
        y = rng.negative_binomial(nu, nu / (nu + np.exp(psi)))
    dataset = make_dataset(X * rng.uniform(0.5, 4, p) + rng.normal(size=p), rng.normal(size=n), force=force)
    return replace(dataset, y=y.astype(float), family=family, **fields)


def _scaled(matrix, centred):
    matrix = matrix - centred * matrix.mean(axis=0)
    scale = np.sqrt((matrix**2).sum(axis=0) / (len(matrix) - 1))
    return matrix / scale, scale


def _log_scale_mixture(coefficients):
    """The learned prior's density: normal given s, with log s ~ N(log 0.5, 1) cut at s = 2."""
    log_s = np.log(2) - 0.1 * (np.arange(70) + 0.5)
    squares, size = (coefficients**2).sum(axis=1)[:, None], coefficients.shape[1]
    normal = -size * (log_s + 0.5 * np.log(2 * np.pi)) - 0.5 * squares * np.exp(-2 * log_s)
    return special.logsumexp(normal + special.log_softmax(stats.norm.logpdf(log_s, np.log(0.5))), axis=1)


def _log_density(dataset, settings, design, precisions):
    y, dispersed = dataset.y, dataset.family == "negbin"
    weights = np.ones(dataset.n) if dataset.weights is None else dataset.weights
    offset = np.zeros(dataset.n) if dataset.offset is None else dataset.offset
    if dispersed and settings.intercept:
        offset = offset + np.log(weights @ y / (weights @ np.exp(offset)))

    def density(points):
        psi = np.clip(points[:, : design.shape[1]] @ design.T + offset, -35, 35)
        if dispersed:
            nu = np.exp(np.clip(points[:, -1:], -20, 20))
            likelihood = stats.nbinom.logpmf(y, nu, nu / (nu + np.exp(psi)))
        else:
            likelihood = stats.binom.logpmf(y, 1 if dataset.trials is None else dataset.trials, special.expit(psi))
        learned = np.isnan(precisions)
        prior = stats.norm.logpdf(points[:, ~learned], scale=precisions[~learned] ** -0.5).sum(axis=1)
        return likelihood @ weights + prior + (_log_scale_mixture(points[:, learned]) if learned.any() else 0.0)

    return density


def _integrate(density, size, rng):
    """Log integral, points and their weights. Short passes tune the proposal."""
    found = optimize.minimize(lambda point: -density(point[None])[0], np.zeros(size), method="Powell")
    slope = functools.partial(optimize.approx_fprime, f=lambda point: -density(point[None])[0], epsilon=1e-3)
    curvature = np.atleast_2d(optimize.approx_fprime(found.x, slope, 1e-3))
    centre, shape = found.x, np.linalg.inv(curvature + curvature.T) * 3
    for count in [2000] * 6 + [DRAWS, 4 * DRAWS]:
        proposal = stats.multivariate_t(centre, shape, df=6, seed=rng)
        points = proposal.rvs(count).reshape(count, size)
        log_weights = density(points) - proposal.logpdf(points)
        weights = special.softmax(log_weights)
        if 1 / (weights**2).sum() > DRAWS / 3:
            break
        centre, shape = weights @ points, 0.2 * shape + 0.8 * np.cov(points.T, aweights=weights, ddof=0)
    assert 1 / (weights**2).sum() > DRAWS / 3, "the importance sampler itself is unreliable"
    return special.logsumexp(log_weights) - np.log(count), points, weights


def count_truth(dataset, settings):
    """The truth, and the posterior mean of log ν (0 for a binomial response)."""
    rng, dispersed = np.random.default_rng(0), dataset.family == "negbin"
    X, scale = _scaled(dataset.X, settings.intercept)
    forced = np.column_stack(
        [np.ones((dataset.n, int(settings.intercept))), _scaled(dataset.forced, settings.intercept)[0]]
    )
    log_prior, q = DenseGaussian(dataset, settings).log_prior, forced.shape[1]
    masks = np.array(list(itertools.product([False, True], repeat=dataset.p)))
    scores, log_nu = np.zeros((2, len(masks)))
    means, squares = np.zeros((2, *masks.shape))
    for row, mask in enumerate(masks):
        k = mask.sum()
        precisions = np.array(
            [0.01] * q + [np.nan if settings.prior == "learned" else settings.tau] * k + [1 / 9] * dispersed
        )
        density = _log_density(dataset, settings, np.column_stack([forced, X[:, mask]]), precisions)
        evidence, points, weights = _integrate(density, len(precisions), rng)
        scores[row], log_nu[row] = evidence + log_prior(np.flatnonzero(mask)), dispersed * weights @ points[:, -1]
        coefficients = points[:, q : q + k] / scale[mask]
        means[row, mask], squares[row, mask] = weights @ coefficients, weights @ coefficients**2
    posterior = special.softmax(scores)
    mean = posterior @ means
    return Truth(posterior @ masks, mean, np.sqrt(posterior @ squares - mean**2), 0.003), posterior @ log_nu
