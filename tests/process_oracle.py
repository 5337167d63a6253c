"""The Gaussian-process posterior by brute force on a grid. It shares no arithmetic with the engine.

The response is one multivariate normal, in which the forced coefficients have a very wide prior for a flat one.
"""

import itertools

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import invgamma, norm

from tests.oracle import DenseGaussian, Truth

WIDE = 1e7
LENGTH_NODES = 13
LOG_LENGTH, LOG_AMPLITUDE = norm(1.0, 1.25), norm(0.0, 3.0)


def nodes(distribution, count):
    values = distribution.mean() + distribution.std() * np.linspace(-4.5, 4.5, count)
    return np.log(softmax(distribution.logpdf(values))), np.exp(values)


class DenseProcess:
    """`points` are rows of (forced covariates, candidates), and each row of `averages` weighs the function at them."""

    def __init__(self, dataset, settings, points=None, averages=None):
        self.dataset, self.settings, self.linear = dataset, settings, DenseGaussian(dataset, settings)
        self.q = 1 + len(dataset.forced_names)
        own = np.hstack([dataset.forced, dataset.X])
        points = own[:0] if points is None else points
        self.averages = np.eye(len(points)) if averages is None else averages
        everywhere = np.vstack([own, points])
        self.design = np.column_stack([np.ones(len(everywhere)), everywhere])
        inputs = everywhere[:, self.q - 1 :] / dataset.X.std(axis=0, ddof=1)
        self.distances = (inputs.T[:, :, None] - inputs.T[:, None, :]) ** 2
        self.noise = np.ones(dataset.n) if dataset.weights is None else dataset.weights.mean() / dataset.weights

    def coefficient_priors(self, model):
        """Log weights, each with a covariance of the members' coefficients on the original scale, over (1 + η) σ²."""
        unit = np.diag(1 / self.linear.scale[model])
        if self.settings.prior == "isotropic":
            return [(0.0, unit @ unit / self.settings.tau)]
        shape = unit @ np.linalg.inv(self.linear.X[:, model].T @ self.linear.X[:, model]) @ unit
        if self.settings.prior == "g":
            return [(0.0, self.linear.g * shape)]
        grid = self.dataset.n * np.exp(np.arange(-3.0, 13.0))
        weights = softmax(invgamma.logpdf(grid, 0.5, scale=self.dataset.n / 2) + np.log(grid))
        return [(np.log(weight), g * shape) for weight, g in zip(weights, grid, strict=True)]

    def on_grid(self, model):
        """For each g and η: the log mass, and the first two moments of every coefficient and every average."""
        n, width, y = self.dataset.n, self.design.shape[1], self.dataset.y
        log_weights, lengths = nodes(LOG_LENGTH, LENGTH_NODES)
        amplitudes = list(zip(*nodes(LOG_AMPLITUDE, 2 * LENGTH_NODES), strict=True))
        grid = np.array(list(itertools.product(range(len(lengths)), repeat=len(model))), int)
        kernels = np.exp(-0.5 * np.tensordot(lengths[grid] ** -2.0, self.distances[model], 1))
        of_coefficients = np.vstack([np.eye(width), self.averages @ self.design[n:]])
        of_process = np.vstack([np.zeros((width, self.averages.shape[1])), self.averages])
        linked, own = of_process @ kernels[:, n:, :n], ((of_process @ kernels[:, n:, n:]) * of_process).sum(axis=2)
        responses = np.tile(y, (len(grid), 1, 1))
        for (by_g, covariance), (by_amplitude, amplitude) in itertools.product(
            self.coefficient_priors(model), amplitudes
        ):
            prior = np.diag(WIDE * (np.arange(width) < self.q))
            prior[np.ix_(self.q + model, self.q + model)] = (1 + amplitude) * covariance
            whole = np.diag(self.noise) + self.design[:n] @ prior @ self.design[:n].T + amplitude * kernels[:, :n, :n]
            cross = of_coefficients @ prior @ self.design[:n].T + amplitude * linked
            solved = np.linalg.solve(whole, np.concatenate([responses, cross], axis=1).mT).mT
            squares = solved[:, 0] @ y + np.prod(self.settings.noise_prior)
            score = by_g + by_amplitude + log_weights[grid].sum(axis=1)
            score -= 0.5 * (np.linalg.slogdet(whole)[1] + self.linear.dof * np.log(squares))
            variance = np.diag(of_coefficients @ prior @ of_coefficients.T) + amplitude * own
            mean, variance = solved[:, 1:] @ y, variance - (solved[:, 1:] * cross).sum(axis=2)
            second = mean**2 + variance * squares[:, None] / (self.linear.dof - 2)
            yield logsumexp(score), softmax(score) @ mean, softmax(score) @ second

    def truth(self, given=None):
        """It also has `forced`, `averages` and their `averages_sd`. `given` is a covariate known to be included."""
        masks, rows = [], []
        for mask in itertools.product([False, True], repeat=self.dataset.p):
            model = np.flatnonzero(mask)
            if given is None or mask[given]:
                found = [(score + self.linear.log_prior(model), *rest) for score, *rest in self.on_grid(model)]
                masks, rows = masks + [mask] * len(found), rows + found
        scores, means, seconds = map(np.array, zip(*rows, strict=True))
        weights, width = softmax(scores), self.design.shape[1]
        mean = weights @ means
        sd = np.sqrt(weights @ seconds - mean**2)
        truth = Truth(weights @ np.array(masks), mean[self.q : width], sd[self.q : width], 5e-4)
        truth.forced, truth.forced_sd, truth.averages, truth.averages_sd = (
            mean[: self.q],
            sd[: self.q],
            mean[width:],
            sd[width:],
        )
        return truth
