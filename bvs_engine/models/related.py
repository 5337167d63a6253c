"""Related samples with a Gaussian response: the noise has covariance σ²(I + λK), and λ/(1 + λ) is uniform.

K is a kinship matrix, or 1 for two samples of one group. Given λ this is a weighted Gaussian model of the rotated
data (`spectrum`). The share λ/(1 + λ) is integrated on a grid, whose nodes each have their own Gram matrix.
"""

import threading
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.sparse import csr_array
from scipy.special import expit

from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Cases, Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.columns import Stored
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.models.blocks import for_each_block, single_threaded_blas
from bvs_engine.models.dependence import Dependence, Linear
from bvs_engine.models.family import Estimates, Target
from bvs_engine.models.gaussian import GRAM_BUDGET_BYTES, SIGMA, Gaussian
from bvs_engine.models.spectrum import MOST_RELATIVES, Spectrum, genomic_kinship, group_places, spectrum_of
from bvs_engine.parts import Parameter

SHARE = Parameter("share", "", "Shared variance", "How much of the variance related samples share")
NOT_GENETIC = "the candidates"  # the `related_by` of a kinship that is computed from other data than genotypes
_NODES_KEPT = 14  # About as many as a posterior spans.
_FEW_SAMPLES = 300  # With no more, a flip is cheap enough without the Gram matrix.
_LARGEST_LOG_LAMBDA = 12.0
_PRIOR_TERMS = ("ridge", "log_penalty", "shrinkage", "prior_odds", "least_ridge")


class Grid(NamedTuple):
    """Cells of the share, each about one posterior SD wide, and narrower near 0."""

    edges: Floats
    shares: Floats  # at their centres
    log_masses: Floats  # under the prior


def _grid(values: Floats) -> Grid:
    """Even in the Fisher metric, in which the midpoint rule is all but exact."""
    log_lambda = np.linspace(-10 - np.log1p(values.max()), _LARGEST_LOG_LAMBDA, 400)
    information = [0.5 * len(values) * np.var(1 / (1 + np.exp(t) * values)) for t in log_lambda]
    arc = scipy.integrate.cumulative_trapezoid(np.sqrt(information), log_lambda, initial=0)
    place = arc + 2 * np.sqrt(arc / (1 + arc)) + 6 * expit(log_lambda)
    marks = np.interp(np.linspace(0, place[-1], 2 * round(place[-1]) + 1), place, log_lambda)
    centres = marks[1::2]
    slopes = expit(centres) * expit(-centres) / np.interp(centres, log_lambda, np.gradient(place, log_lambda))
    return Grid(expit(marks[::2]), expit(centres), np.log(slopes))


class RelatedSamples(Dependence):
    """If the Gram matrices of enough nodes would not fit in memory, the flips keep to one node: λ is `fixed`."""

    learns, regression = (SHARE,), "linear mixed"
    family: Gaussian

    def __init__(self, family: Gaussian) -> None:
        super().__init__(family)
        dataset = self.dataset = family.dataset
        if dataset.kinship is not None and dataset.n > MOST_RELATIVES:
            raise InputError(
                f"A kinship model takes up to {MOST_RELATIVES:,} samples, and there are {dataset.n:,}. "
                "Force principal components (--pcs) in its place."
            )
        crowded = 8 * dataset.p**2 * _NODES_KEPT > GRAM_BUDGET_BYTES
        self.fixed = crowded and dataset.n > _FEW_SAMPLES
        if crowded and not self.fixed:
            family.forgo_gram()
        self._lock = threading.Lock()

    @property
    def target_bytes(self) -> int:
        grams = self.family.has_gram * (not self.fixed) * _NODES_KEPT
        return 8 * (grams * self.dataset.p**2 + (self.dataset.kinship is not None) * self.dataset.n**2)

    @cached_property
    def spectrum(self) -> Spectrum:
        return spectrum_of(self.dataset, self.family.root_weights)

    @cached_property
    def grid(self) -> Grid:
        return _grid(self.spectrum.values)

    @cached_property
    def _ends(self) -> Floats:
        """The forced columns and then the response, rotated."""
        family = self.family
        with single_threaded_blas():
            return self.spectrum.rotate(np.vstack([family.design.forced_rows * family.root_weights, family.centred]))

    @cached_property
    def _rotated(self) -> Floats:
        (n, p), family, rotate = self.dataset.X.shape, self.family, self.spectrum.rotate
        rotated = np.empty((p, n))
        with single_threaded_blas():
            for_each_block(lambda a, b: np.copyto(rotated[a:b], rotate(family.scaled_rows(a, b))), p, n, 256)
        rotated.flags.writeable = False
        return rotated

    def precisions(self, shares: Floats) -> Floats:
        """Of each rotated sample, in units of 1/σ²: a row for each share."""
        return 1 / (1 + np.outer(shares / (1 - shares), self.spectrum.values))

    def log_densities(self, nodes: Ints, members: Ints, ridge: float) -> Floats:
        """The log posterior of these nodes given a model and τ, up to a constant."""
        q, noise_prior = len(self._ends) - 1, self.family.settings.noise_prior
        rows = np.vstack([self._ends[:q], self._rotated[members], self._ends[q:]]) if len(members) else self._ends
        precisions = self.precisions(self.grid.shares[nodes])
        added = np.diag([0.0] * q + [ridge] * len(members) + [noise_prior[0] * noise_prior[1]])
        with single_threaded_blas():
            roots = np.linalg.cholesky([(rows * each) @ rows.T + added for each in precisions])
        logs = np.log(np.diagonal(roots, axis1=1, axis2=2))
        fit = -logs[:, :-1].sum(axis=1) - 2 * self.family.half_dof * logs[:, -1]
        return self.grid.log_masses[nodes] + 0.5 * np.log(precisions).sum(axis=1) + fit

    @cached_property
    def null_node(self) -> int:
        """The likeliest node with no candidate in the model, which is near the REML estimate."""
        return int(np.argmax(self.log_densities(np.arange(len(self.grid.shares)), np.zeros(0, np.int64), 0.0)))

    def _build(self, node: int) -> tuple[Posterior, float]:
        """The data's part of the posterior at a node, and what the node adds to every model's log posterior."""
        (n, p), rotated = self.dataset.X.shape, self._rotated
        roots = np.sqrt(self.precisions(self.grid.shares[[node]])[0])
        with single_threaded_blas():
            basis, triangle = np.linalg.qr((self._ends[:-1] * roots).T)

            def whiten(rows: Floats) -> Floats:
                return (weighted := rows * roots) - (weighted @ basis) @ basis.T

            stored = Stored(rotated, np.zeros(p), np.ones(p), roots, np.ascontiguousarray(basis.T))
            posterior = self.family.posterior_of(
                lambda start, stop: whiten(rotated[start:stop]),
                whiten(self._ends[-1]),
                np.zeros((0, n)),
                None if self.family.has_gram else stored,
                dict.fromkeys((*_PRIOR_TERMS, "log_prior_by_size"), 0.0) | {"ridge": 1.0},  # They are replaced.
            )
        return posterior, self.grid.log_masses[node] + np.log(roots).sum() - np.log(np.abs(np.diag(triangle))).sum()

    @cached_property
    def _nodes(self) -> Callable[[int], tuple[Posterior, float]]:
        room = GRAM_BUDGET_BYTES // (8 * self.dataset.p * (self.dataset.p * self.family.has_gram + 4))
        return lru_cache(max(room, _NODES_KEPT))(self._build)

    def at_node(self, priors: Posterior, node: int) -> Posterior:
        """The posterior over models at a node, under the priors of another."""
        with self._lock:
            posterior, constant = self._nodes(self.null_node if self.fixed else node)
        terms = {name: getattr(priors, name) for name in _PRIOR_TERMS}
        return posterior._replace(log_prior_by_size=priors.log_prior_by_size + constant, **terms)

    def target(self, prior_terms: dict[str, Any]) -> Target:
        return Target(self._nodes(self.null_node)[0]._replace(**prior_terms))

    @single_threaded_blas()
    def forced_draws(self, sampled: Floats, coefficients: csr_array, first: Floats) -> Floats:
        """By generalised least squares at each draw's node. `sampled` starts with the share."""
        family, forced = self.family, self._ends[:-1]
        if not len(forced):
            return sampled[:, :0]
        used = np.unique(coefficients.indices)
        centred = (self.dataset.X[:, used] - family.design.scaling.centre[used]) * family.root_weights[:, None]
        scaled = first[:, None] * np.random.default_rng(family.settings.seed).standard_normal((len(first), len(forced)))
        nodes = np.searchsorted(self.grid.edges[1:-1], sampled[:, 0])
        for node in np.unique(nodes):
            rows, weighted = nodes == node, forced * self.precisions(self.grid.shares[[node]])
            covariance, back = np.linalg.inv(weighted @ forced.T), self.spectrum.rotate_back(weighted)
            means = back @ family.centred - coefficients[rows][:, used] @ (back @ centred).T
            scaled[rows] = means @ covariance + scaled[rows] @ np.linalg.cholesky(covariance).T
        scaled[:, 0] += family.level
        return family.design.unscale_forced(scaled, coefficients)

    def with_random_effects(self, linear: Linear, drawn: dict[str, Floats], cuts: Floats) -> Linear:
        roots, shares, rotate = self.family.root_weights, drawn[SHARE.name], self.spectrum.rotate
        ratios, precisions = shares / (1 - shares), self.precisions(shares)
        solved = (precisions * rotate((self.dataset.y - linear(self.dataset, slice(None)).T) * roots)).T
        noise = drawn[SIGMA.name] * np.random.default_rng(1).standard_normal(len(shares))

        def with_effects(cases: Dataset | Cases, part: Ints | slice) -> Floats:
            kin, own = self._kinship(cases, part)
            kin = rotate(kin * roots)
            variances = ratios * own[:, None] - ratios**2 * (kin**2 @ precisions.T)
            return linear(cases, part) + (ratios * (kin @ solved) + noise * np.sqrt(np.maximum(variances, 0.0)))

        return with_effects

    def _kinship(self, cases: Dataset | Cases, part: Ints | slice) -> tuple[Floats, Floats]:
        """Those cases' entries of K: with the fitted samples, and with themselves."""
        dataset, count = self.dataset, len(cases.y[part])
        if dataset.kinship is None:
            levels = pd.Index(dataset.groups).unique()
            same = np.equal.outer(group_places(levels, cases)[part], group_places(levels, dataset))
            return same * 1.0, np.ones(count)
        if not dataset.kinship.size:
            X = cases.X[part]
            return genomic_kinship(dataset, X), (self.family.design.standard.rows(X) ** 2).mean(axis=0)
        if isinstance(cases, Dataset) or cases.kinship is None or cases.own_kinship is None:
            return np.zeros((count, dataset.n)), np.ones(count)
        return cases.kinship[part], cases.own_kinship[part]

    def _fixed_sentence(self) -> str:
        return (
            f"With so many covariates, the PIPs take that share as fixed at {self.grid.shares[self.null_node]:.0%}, "
            "its estimate with no candidate in the model."
        )

    def methods(self) -> list[str]:
        by = self.dataset.related_by
        if self.dataset.kinship is None:
            effect = f"Each level of {by} had a normal random intercept of variance λσ²."
        else:
            source = f"read from {by}" if self.dataset.kinship.size else f"computed from {by}, each scaled to SD 1"
            effect = f"A random effect had covariance λσ²K, for a kinship matrix K {source}."
        prior = f"Its share of the variance, λ/(1 + λ), had a uniform prior. {self._fixed_sentence() * self.fixed}"
        return [effect, prior.strip()]

    def findings(self, estimates: Estimates) -> dict[str, str]:
        mean, _, low, high = estimates(SHARE.name)
        share = f"{mean:.0%} (95% interval {low:.0%} to {high:.0%}) of the variance that the covariates leave"
        if self.dataset.kinship is None:
            label, sentence = "Groups", f"Differences in {self.dataset.related_by} account for {share}."
        elif self.dataset.related_by == NOT_GENETIC:
            label, sentence = "Relatedness", f"Many small effects of the candidates account for {share}."
        else:
            label = "Heritability"
            sentence = f"Kinship accounts for {share}. That is the heritability, apart from the selected covariates."
        return {label: f"{sentence} {self._fixed_sentence() * self.fixed}".strip()}
