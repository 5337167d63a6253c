"""Multiple importance sampling: draws made under several priors serve as one sample for any prior.

The draws come from a mixture of posteriors, whose normalising constants are the marginal likelihoods.
These are estimated by reverse logistic regression (Geyer 1994; MBAR in Shirts and Chodera 2008). With
one prior, it is plain importance sampling.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy.sparse import csc_array, csr_array, hstack
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.special import expit

from bvs_engine.analysis.batch_means import mcse, split_rhat
from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.models.blocks import single_threaded_blas
from bvs_engine.sensitivity.draws import BATCHES, PriorDraws
from bvs_engine.sensitivity.priors import Prior, PriorAxes

FEWEST_EFFECTIVE_DRAWS = 400
# Draws that two posteriors must have in common for the ratio of their constants to mean anything.
_FEWEST_SHARED = 20
# What N draws have never seen may still have a probability of 3/N.
_UNSEEN_DRAWS = 3.0


def _normalised_rows(logs: Floats) -> tuple[Floats, Floats]:
    """exp of each row over its sum, and the log of that sum."""
    largest = logs.max(axis=1)
    values = np.exp(logs - largest[:, None])
    sums = values.sum(axis=1)
    values /= sums[:, None]
    return values, largest + np.log(sums)


def _log_ratio(differences: Floats, weight: Floats, from_second: Bools) -> float:
    """Bennett's estimate from the draws of two priors, given their log density under the second less the first."""
    odds = np.log(weight[from_second].sum() / weight[~from_second].sum())
    sign = np.where(from_second, -1.0, 1.0)

    def imbalance(constant: float) -> float:
        return (sign * weight) @ expit(sign * (differences + odds - constant))

    return scipy.optimize.brentq(imbalance, differences.min() - 1, differences.max() + 1, xtol=1e-3, maxiter=500)


def _rough_constants(log_densities: Floats, draws: PriorDraws, shares: Floats) -> Floats:
    """From pairs of priors, along a tree that joins the most similar posteriors."""
    weights = csr_array((draws.weight / shares[draws.source], (draws.source, np.arange(len(draws.weight)))))
    means = weights @ log_densities
    losses = means.diagonal()[:, None] - means
    order, parents = breadth_first_order(minimum_spanning_tree(np.abs(losses + losses.T) + 1), 0, directed=False)
    constants = np.zeros(len(shares))
    for child, parent in zip(order[1:], parents[order[1:]], strict=True):
        rows = np.flatnonzero((draws.source == child) | (draws.source == parent))
        differences = log_densities[rows, child] - log_densities[rows, parent]
        constants[child] = constants[parent] + _log_ratio(differences, draws.weight[rows], draws.source[rows] == child)
    return constants


def _corrections(origins: Floats, weight: Floats, shares: Floats) -> Floats:
    """What to add to the log constants behind `origins`, so that each prior claims its share of the draws.

    That is the minimum of a convex function. The first constant is held still.
    """
    if len(shares) == 1:
        return np.zeros(1)

    def loss(point: Floats) -> tuple[float, Floats]:
        factors = np.exp(-np.append(0.0, point))
        sums = origins @ factors
        return weight @ np.log(sums) + shares[1:] @ point, (shares - factors * ((weight / sums) @ origins))[1:]

    def curvature(point: Floats) -> Floats:
        factors = np.exp(-np.append(0.0, point))
        scaled = origins * (np.sqrt(weight) / (origins @ factors))[:, None]
        shared = scaled.T @ scaled * np.outer(factors, factors)
        return (np.diag(shared.sum(axis=1) + 1e-9) - shared)[1:, 1:]

    options = {"gtol": 1e-4 * shares.min(), "max_trust_radius": 5.0, "maxiter": 60}
    found = scipy.optimize.minimize(
        loss, np.zeros(len(shares) - 1), jac=True, hess=curvature, method="trust-exact", options=options
    )
    return np.append(0.0, found.x)


class Mixture:
    """Estimates with Monte Carlo errors that allow for autocorrelation and for the estimated constants.

    Each estimate is linearised into what each batch adds to it. Chains of the same number under
    different priors count as one chain, because one may have started where the other ended.

    On these thin matrices, BLAS threads that wait for a busy core make a product ten times slower.
    """

    @single_threaded_blas()
    def __init__(self, axes: PriorAxes, draws: PriorDraws, sets: Sequence[Ints] = ()) -> None:
        """Each of `sets` counts as one more covariate, which is in a model when any of its members is."""
        self.axes, self.draws = axes, draws
        self.priors = [Prior(*row) for row in draws.priors.tolist()]
        weight, count = draws.weight, len(self.priors)
        self._shares = np.bincount(draws.source, weight).astype(np.float64)
        log_densities = axes.log_densities(self.priors, draws.size, draws.statistic)
        rough = _rough_constants(log_densities, draws, self._shares)
        origins, log_mixture = _normalised_rows(log_densities + (np.log(self._shares) - rough))
        corrections = _corrections(origins, weight, self._shares)
        origins *= np.exp(-corrections)
        sums = origins.sum(axis=1)
        origins /= sums[:, None]
        self._log_constants, self._log_mixture = rough + corrections, log_mixture + np.log(sums)
        self._solved = np.allclose(weight @ origins, self._shares, rtol=0.01, atol=0.0)
        self._origins = origins * weight[:, None]  # each draw's weight, split among the priors that it may be from

        self._batches = draws.chains * BATCHES
        groups = np.column_stack([draws.batch, self._batches + draws.source]).ravel()
        self._sums = csc_array(
            (np.repeat(weight, 2), groups, 2 * np.arange(len(weight) + 1)), shape=(self._batches + count, len(weight))
        )
        by_batch = csr_array((weight, (draws.batch, draws.source)), shape=(self._batches, count))
        self._batch_shares = by_batch.toarray() / self._shares

        ratios = origins / self._shares
        self.overlap = ratios.T @ self._origins  # row i has each prior's share of the weight under prior i
        # The shares remove the one direction, all constants together, that the draws cannot fix.
        response = (1 + 1e-8) * np.eye(count) - self.overlap + self._shares
        self._constant_shifts = np.linalg.solve(response, self._shifts(self._sums @ ratios).T).T
        offsets = np.append(0, draws.size.cumsum())
        shape = (len(weight), axes.model.dataset.p)
        included = csr_array((np.ones(len(draws.members)), draws.members, offsets), shape=shape).tocsc()
        covered = [csc_array(np.minimum(included[:, members].sum(axis=1), 1.0)[:, None]) for members in sets]
        self._included = hstack([included, *covered], format="csc") if covered else included

    @single_threaded_blas()
    def ratios(self, priors: Sequence[Prior]) -> tuple[Floats, Floats]:
        """Each draw's importance ratio, a column a prior, and the effective number of draws for each prior.

        Draws of one size keep equal weights however far h moves, and would look perfect. So the count
        includes imagined draws of the sizes just beyond those seen.
        """
        draws = self.draws
        sizes = np.array([draws.size.min() - 1, draws.size.max() + 1])
        like = np.array([np.argmin(draws.size), np.argmax(draws.size)])
        possible = (sizes >= 0) & (sizes <= self.axes.model.prior.max_size)
        sizes, statistics = sizes[possible], draws.statistic[like[possible]]
        sampled = self.axes.log_densities(self.priors, sizes, statistics) + np.log(self._shares) - self._log_constants
        log_mixture = np.append(self._log_mixture, _normalised_rows(sampled)[1])
        logs = self.axes.log_densities(priors, np.append(draws.size, sizes), np.append(draws.statistic, statistics))
        logs -= log_mixture[:, None]
        logs -= logs[: len(draws.size)].max(axis=0)
        ratios = np.exp(np.minimum(logs, 100.0, out=logs), out=logs)
        weight = np.append(draws.weight, np.full(len(sizes), _UNSEEN_DRAWS * (draws.weight @ draws.weight)))
        ratios /= np.maximum(draws.weight @ ratios[: len(draws.size)], 1e-100)
        return ratios[: len(draws.size)], self._solved * (weight @ ratios) ** 2 / (weight**2 @ ratios**2)

    def shares(self, ratios: Floats) -> Floats:
        """A row a column of `ratios`: the part of its weight that each sampled prior's draws supply."""
        return (self._sums @ ratios)[self._batches :].T

    def pips(self, ratios: Floats) -> Floats:
        """A row a column of `ratios`."""
        return np.clip(self._included.T @ (ratios * self.draws.weight[:, None]), 0.0, 1.0).T

    @single_threaded_blas()
    def pip_errors(self, ratios: Floats, ess: Floats, covariates: Ints) -> Floats:
        """A row a column of `ratios`. No error is under the weight of one effective draw."""
        whole = self._total_shifts(ratios)
        shifts = np.zeros((self._batches, ratios.shape[1], len(covariates)))
        for column, j in enumerate(covariates):
            rows = self._included.indices[self._included.indptr[j] : self._included.indptr[j + 1]]
            part = ratios[rows]
            shifts[:, :, column] = (
                self._shifts(self._sums[:, rows] @ part)
                + self._constant_shifts @ (self._origins[rows].T @ part)
                - (self.draws.weight[rows] @ part) * whole
            )
        errors = self._errors(shifts.reshape(self._batches, -1)).reshape(shifts.shape[1:])
        return np.hypot(errors, 1 / np.maximum(ess, 2.0)[:, None])

    @single_threaded_blas()
    def rhats(self, ratios: Floats, covariates: Ints) -> Floats:
        """For each column of `ratios`, the largest split R-hat of the weighted chains, as a run would compute it."""
        draws, included = self.draws, self._included[:, covariates].tocsr()
        means, squares = [], []
        for half in range(2 * draws.chains):
            rows = np.flatnonzero(draws.batch // (BATCHES // 2) == half)
            weights, watched = ratios[rows] * draws.weight[rows, None], draws.watched[rows].T
            weights /= np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
            pips = included[rows].T @ weights
            means.append(np.vstack([pips, watched @ weights]))
            squares.append(np.vstack([pips, watched**2 @ weights]))
        return split_rhat(np.array(means), np.array(squares) - np.square(means)).max(axis=0)

    def linked(self, usable: Bools, ess: Floats) -> Bools:
        """Of the sampled priors, the largest group of `usable` ones whose posteriors overlap link by link."""
        shared = ess[:, None] * self.overlap
        _, group = connected_components((shared >= _FEWEST_SHARED) & np.outer(usable, usable), directed=False)
        return group == np.argmax(np.bincount(group))

    @single_threaded_blas()
    def log_evidence(self, priors: Sequence[Prior], ratios: Floats) -> tuple[Floats, Floats]:
        """Each prior's log marginal likelihood less the largest, and its error."""
        # Any draw's ratio is its density over the mixture's and over this constant. The largest has not underflowed.
        rows = ratios.argmax(axis=0)
        logs = self.axes.log_densities(priors, self.draws.size[rows], self.draws.statistic[rows]).diagonal()
        constants = logs - self._log_mixture[rows] - np.log(ratios.max(axis=0))
        best, shifts = int(np.argmax(constants)), self._total_shifts(ratios)
        return constants - constants[best], self._errors(shifts - shifts[:, [best]])

    def _total_shifts(self, ratios: Floats) -> Floats:
        """What each batch adds to the sum of the weights, directly and through the constants."""
        return self._shifts(self._sums @ ratios) + self._constant_shifts @ (self._origins.T @ ratios)

    def _shifts(self, sums: Floats) -> Floats:
        """From weighted sums by batch and by prior, what each batch adds beyond its share."""
        return sums[: self._batches] - self._batch_shares @ sums[self._batches :]

    def _errors(self, shifts: Floats) -> Floats:
        chains = self.draws.chains
        return mcse([(chains * part, np.full(BATCHES, 1 / BATCHES)) for part in np.split(shifts, chains)])
