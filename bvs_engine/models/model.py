"""What every likelihood offers to samplers and to results."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from bvs_engine.arrays import Floats
from bvs_engine.dataset import Dataset
from bvs_engine.kernels.columns import Stored
from bvs_engine.kernels.counts import Counts
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.models.blocks import by_candidate, for_each_block, needs_copy, single_threaded_blas
from bvs_engine.models.model_prior import ModelPrior
from bvs_engine.models.scaling import Scaling
from bvs_engine.settings import Settings

INTERCEPT = "(intercept)"
# Up to this size a scaled float64 copy of X is made, which is a little quicker than scaling on the fly.
COPY_BUDGET_BYTES = 2**28


class Target(NamedTuple):
    """The arrays that samplers read."""

    posterior: Posterior
    counts: Counts | None = None


class Model(ABC):
    """A dataset with its priors. Making one is quick and checks that they suit each other."""

    parameter: str | None  # the name of the family's own parameter
    ratio: str | None = None  # what exp(coefficient) is called

    def __init__(self, dataset: Dataset, settings: Settings) -> None:
        self.dataset = dataset
        self.settings = settings
        self.forced_names = (INTERCEPT,) * settings.intercept + dataset.forced_names
        self.prior = ModelPrior.of(dataset, settings, min(settings.max_size or dataset.p, self._largest_size()))

    @property
    def extras(self) -> tuple[str, ...]:
        """Parameters beside `parameter`. Samplers store them with each draw, after any forced coefficients."""
        return ("g",) if self.settings.prior == "zellner-siow" else ()

    def _largest_size(self) -> int:
        return self.dataset.p

    @property
    def _scaled(self) -> bool:
        # The g-prior ignores scale, and on a common scale one threshold finds singular models.
        return self.settings.standardize or self.settings.prior != "isotropic"

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of_candidates(self.dataset, centred=self.settings.intercept, scaled=self._scaled)

    @cached_property
    def spread(self) -> Floats:
        """The SD of each candidate."""
        return Scaling.of_candidates(self.dataset, centred=True, scaled=True).scale

    @cached_property
    def forced_scaling(self) -> Scaling:
        return Scaling.of(self.dataset.forced, centred=self.settings.intercept, scaled=self._scaled)

    @cached_property
    def forced_rows(self) -> Floats:
        """The intercept and the scaled forced covariates, one in each row."""
        ones = np.ones((int(self.settings.intercept), self.dataset.n))
        return np.vstack([ones, self.forced_scaling.rows(self.dataset.forced)])

    def scaled_rows(self, start: int, stop: int) -> Floats:
        """Those candidates as the samplers see them, one in each row of a new array."""
        return self.scaling.rows(self.dataset.X, start, stop)

    @property
    def copies_x(self) -> bool:
        """Whether the samplers read a scaled copy of X. If not, they scale X itself on the fly."""
        return 8 * self.dataset.n * self.dataset.p <= COPY_BUDGET_BYTES

    @property
    def has_gram(self) -> bool:
        return False

    @property
    def cached_rows(self) -> int:
        return 0

    @property
    def target_bytes(self) -> int:
        """The memory that `target` takes beside the dataset."""
        X, p = self.dataset.X, self.dataset.p
        copy = 8 * X.size if self.copies_x else X.nbytes * needs_copy(X)
        return copy + 8 * p * (8 + p * self.has_gram)

    def _columns(self, forced: Floats, root_weights: Floats, basis: Floats) -> tuple[Floats, Stored | None]:
        """The `columns` and `stored` of a `Posterior`. The last two arguments repeat what `scaled_rows` does."""
        dataset, scaling = self.dataset, self.scaling
        if not self.copies_x:
            return forced, Stored(by_candidate(dataset.X), scaling.centre, scaling.scale, root_weights, basis)
        columns = np.empty((dataset.p + len(forced), dataset.n))
        for_each_block(lambda a, b: np.copyto(columns[a:b], self.scaled_rows(a, b)), dataset.p, dataset.n)
        columns[dataset.p :] = forced
        return columns, None

    @cached_property
    def target(self) -> Target:
        """It takes time and memory to build, so results never ask for it."""
        with single_threaded_blas():
            return self._build_target()

    @property
    def posterior(self) -> Posterior:
        return self.target.posterior

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """This model with other settings for its sampler."""
        other = copy.copy(self)
        other.settings = replace(self.settings, options=options)
        return other

    def with_priors(self, settings: Settings) -> Self:
        """This model under other values of h, τ or g. The two share their large arrays."""
        target, other = self.target, copy.copy(self)
        other.settings, other.prior = settings, ModelPrior.of(self.dataset, settings, self.prior.max_size)
        other.target = target._replace(posterior=target.posterior._replace(**other._prior_terms()))
        return other

    def _prior_terms(self) -> dict[str, Any]:
        """The fields of `Posterior` that depend on h, τ or g."""
        terms = {"prior_odds": self.prior.odds, "log_prior_by_size": self.prior.log_by_size}
        if self.settings.prior == "isotropic":
            return terms | {
                "ridge": self.settings.tau,
                "log_penalty": 0.5 * math.log(self.settings.tau),
                "shrinkage": 1.0,
            }
        g = self.settings.g or self.dataset.n
        return terms | {"ridge": 0.0, "log_penalty": -0.5 * math.log1p(g), "shrinkage": g / (1 + g)}

    @abstractmethod
    def _build_target(self) -> Target: ...

    @abstractmethod
    def forced_draws(self, sampled: Floats, coefficients: csr_array, parameter: Floats) -> Floats:
        """Forced coefficients on the original scale, a row a draw.

        `sampled` holds those that the chain drew itself, and `coefficients` the candidates' on the
        original scale.
        """

    def _unscale_forced(self, scaled: Floats, coefficients: csr_array) -> Floats:
        first = int(self.settings.intercept)
        original = scaled.copy()
        original[:, first:] /= self.forced_scaling.scale
        if first:
            original[:, 0] -= original[:, 1:] @ self.forced_scaling.centre + coefficients @ self.scaling.centre
        return original
