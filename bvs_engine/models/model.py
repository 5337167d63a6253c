"""A model: a design, a family, a dependence between samples and a slab, under a prior on which covariates enter."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.learning import Learning
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.models.blocks import single_threaded_blas
from bvs_engine.models.family import Structure, Target
from bvs_engine.models.model_prior import ModelPrior
from bvs_engine.models.registry import DESIGNS, dependence_in, family_of
from bvs_engine.parts import Parameter
from bvs_engine.settings import Settings
from bvs_engine.slabs import LEAST_CONJUGATE_TAU, LEAST_TAU, SLABS, TAU, G, Slab


def slabs_for(dataset: Dataset) -> dict[str, type[Slab]]:
    """A correlated slab needs conjugacy and independent samples."""
    every = Structure.CONJUGACY in family_of(dataset.family).offers and not dataset.related_by
    return {name: slab for name, slab in SLABS.items() if every or not slab.correlated}


def _slab(settings: Settings, n: int) -> Slab:
    slab = SLABS[settings.prior]
    return slab(getattr(settings, slab.setting) if slab.setting else None, n)


class Model:
    """A dataset with its priors. Making one is quick and checks that they suit each other."""

    def __init__(self, dataset: Dataset, settings: Settings) -> None:
        self.dataset, self.settings, self.slab = dataset, settings, _slab(settings, dataset.sample_size)
        family, dependence = family_of(dataset.family), dependence_in(dataset)
        if settings.prior not in slabs_for(dataset):
            conjugate = Structure.CONJUGACY in family.offers
            suits = "independent samples" if conjugate else f"Gaussian responses, and this one is {family.name}"
            raise InputError(f"The {self.slab.title} is for {suits}. Use tau, or the prior learned.")
        # A correlated slab ignores scale, and on a common scale one threshold finds singular models.
        scaled = settings.standardize or self.slab.correlated
        self.design = DESIGNS[dataset.design](
            dataset,
            intercept=settings.intercept,
            scaled=scaled,
            always_copied=dependence.curved or bool(dataset.related_by),
            cuts=family.in_place_of_intercept(dataset),
        )
        forced = len(self.design.forced_names)
        self.family = family(self.design, settings, dependence.uncounted(dataset, forced))
        self.dependence = dependence(self.family)
        largest = min(dataset.p, self.family.terms - forced - 1) if self.slab.correlated else dataset.p
        self.prior = ModelPrior.of(dataset, settings, min(settings.max_size or dataset.p, largest))
        self.parameters = {each.name: each for each in (*self.dependence.parameters, *self.slab.learns)}
        self.parameter = self.dependence.traced
        self.extras = tuple(name for name in self.parameters if name != self.parameter)

    @property
    def conjugate(self) -> bool:
        return Structure.CONJUGACY in self.family.offers

    @property
    def effect_caveat(self) -> str:
        return self.design.effect_caveat or self.dependence.effect_caveat

    @property
    def has_evidence(self) -> bool:
        """Whether a model's marginal likelihood has a formula, or can be had by quadrature."""
        return self.conjugate and not self.dependence.curved and not self.dataset.related_by

    @property
    def learned(self) -> tuple[Parameter, ...]:
        """The hyperparameters, which have no closed-form integral even in a conjugate model."""
        return (*self.dependence.learns, *self.slab.learns)

    @property
    def scale_setting(self) -> str | None:
        """The setting that fixes how large effects are expected to be, if one does."""
        return None if self.dependence.curved else self.slab.setting

    @property
    def learning(self) -> Learning | None:
        """The g and ρ of a model that `has_evidence`, in the form that compiled code reads."""
        if not self.has_evidence or not set(self.learned) - {TAU}:
            return None
        return Learning(
            self.posterior.target, self.dependence.lag, float(self.dataset.sample_size * (G in self.learned))
        )

    @property
    def target_bytes(self) -> int:
        """The memory that `target` takes beside the dataset."""
        p, process = self.dataset.p, 16 * self.dataset.X.size * self.dependence.curved
        return (
            self.design.copied_bytes + 8 * p * (8 + p * self.family.has_gram) + process + self.dependence.target_bytes
        )

    @cached_property
    def target(self) -> Target:
        """It takes time and memory to build, so results never ask for it."""
        with single_threaded_blas():
            return self.dependence.target(self._prior_terms())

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
        other.settings, other.slab = settings, _slab(settings, self.dataset.sample_size)
        other.prior = ModelPrior.of(self.dataset, settings, self.prior.max_size)
        other.target = target._replace(posterior=target.posterior._replace(**other._prior_terms()))
        return other

    def _prior_terms(self) -> dict[str, Any]:
        slab = {name: float(value) for name, value in self.slab.terms._asdict().items()}
        if TAU in self.learned:
            slab["least_ridge"] = LEAST_CONJUGATE_TAU if self.conjugate else LEAST_TAU
        return slab | {"prior_odds": self.prior.odds, "log_prior_by_size": self.prior.log_by_size}
