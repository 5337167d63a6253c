"""TGS, wTGS, wGS and VC-wTGS, which share the chain in `kernels/tempering.py`. The first two can learn g and ρ."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bvs_engine.arrays import Ints
from bvs_engine.errors import InputError
from bvs_engine.kernels.factor import new_factor
from bvs_engine.kernels.jit import scalars
from bvs_engine.kernels.learning import Learning
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.sweep import new_sweep, rebuild
from bvs_engine.kernels.tally import Tally
from bvs_engine.kernels.tempered_learning import LearningState, advance_learning
from bvs_engine.kernels.tempering import TemperedState, advance_tempered
from bvs_engine.models.learning import learned, learning_of
from bvs_engine.models.model import Model, Target
from bvs_engine.samplers.augmented import OMEGA_SHARE, OMEGA_UPDATE, AugmentedSampler, latent_for
from bvs_engine.samplers.base import Option
from bvs_engine.samplers.starts import shared_start_caveats
from bvs_engine.settings import PRIORS

EPSILON = Option(
    "epsilon",
    "Exploration ε",
    "How often the sampler tries covariates that look useless. It changes the speed, never the answer.",
    default=5.0,
    low=1e-6,
    high=1e9,
)
SUBSET_SIZE = Option(
    "subset_size",
    "Subset size S",
    "How many covariates an iteration scores (for vc-wtgs, on average). By default 4√P, and at most half of them.",
    default=None,
    kind=int,
    low=1,
)
FIRST_XI = 5.0
_LEARNING_SHARE = 0.2  # of iterations that update g and ρ


class LearningTarget(NamedTuple):
    posterior: Posterior
    learning: Learning


def subset_size(model: Model, options: Mapping[str, Any]) -> int:
    p, given = model.dataset.p, options.get("subset_size")
    if given is None:
        return min(p, max(4, min(p // 2, round(4 * math.sqrt(p)))))
    if given > p:
        raise InputError(f"subset_size is {given:,}, but there are only {p:,} candidate covariates.")
    return int(given)


class WeightedTemperedGibbs(AugmentedSampler):
    name = "wtgs"
    label = "Weighted tempered Gibbs (wTGS)"
    help = "Scores every covariate at each step and moves where it matters. The best all-round choice."
    options: ClassVar[tuple[Option, ...]] = (EPSILON, OMEGA_SHARE, OMEGA_UPDATE)
    families: ClassVar[tuple[str, ...]] = (*AugmentedSampler.families, "ar1")
    priors: ClassVar[tuple[str, ...]] = PRIORS
    weighted = True
    _tempered = True

    def _weighting(self, model: Model) -> tuple[float, float]:
        """The focus and the floor."""
        return 1.0, model.settings.options["epsilon"] / model.dataset.p

    def _step_share(self, model: Model) -> float:
        return 1.0

    def prepare(self, model: Model) -> Target | LearningTarget:
        learning = learning_of(model)
        return model.target if learning is None else LearningTarget(model.posterior, learning)

    def new_state(self, model: Model, capacity: int) -> TemperedState | LearningState:
        posterior, latent, (focus, floor) = model.posterior, latent_for(model, capacity), self._weighting(model)
        head = scalars(
            focus=focus,
            floor=floor,
            tempered=self._tempered,
            step_share=self._step_share(model),
            xi=FIRST_XI if latent is not None or learned(model) else 0.0,
            omega_share=_LEARNING_SHARE if learned(model) else model.settings.options["omega_share"],
        )
        chain = TemperedState(head, new_factor(posterior, capacity), new_sweep(posterior, capacity), latent)
        return LearningState(scalars(t=0.0, u=0.0), chain, posterior.target.copy()) if learned(model) else chain

    def begin(self, shared: Any, state: Any, start: Ints, rng: np.random.Generator) -> None:
        if isinstance(shared, LearningTarget):
            shared, state = Target(shared.posterior), state.chain
        super().begin(shared, state, start, rng)
        rebuild(shared.posterior, state.factor, state.sweep)

    def advance(
        self, shared: Any, state: Any, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        if isinstance(shared, LearningTarget):
            own = shared.posterior._replace(target=state.target)
            advance_learning(own, shared.learning, state, tally, rng, until, adapting)
        else:
            advance_tempered(shared.posterior, shared.counts, state, tally, rng, until, adapting)


class TemperedGibbs(WeightedTemperedGibbs):
    name = "tgs"
    label = "Tempered Gibbs (TGS)"
    help = "wTGS without the weighting: it crosses between correlated covariates, but gives useless ones equal time."
    options = (OMEGA_SHARE, OMEGA_UPDATE)

    def default_burn_in(self, model: Model) -> int:
        return max(super().default_burn_in(model), 2 * model.dataset.p)

    def _weighting(self, model: Model) -> tuple[float, float]:
        return 0.0, 1.0


class WeightedGibbs(WeightedTemperedGibbs):
    name = "wgs"
    label = "Weighted Gibbs (wGS)"
    help = "wTGS without the tempering: it looks where it matters, but sticks on correlated covariates."
    families, priors = AugmentedSampler.families, AugmentedSampler.priors
    _tempered = False

    def moves(self, model: Model) -> tuple[str, ...]:
        return (*super().moves(model), "flip")

    def caveats(self, model: Model) -> tuple[str, ...]:
        return super().caveats(model) + shared_start_caveats(model)


class VariableComplexity(WeightedTemperedGibbs):
    name = "vc-wtgs"
    label = "Variable-complexity wTGS (VC-wTGS)"
    help = "Takes a wTGS step in S of every P iterations and idles in the rest. For the same work it equals wTGS."
    families, priors = AugmentedSampler.families, AugmentedSampler.priors
    options = (SUBSET_SIZE, *WeightedTemperedGibbs.options)

    def resolve_options(self, model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
        return {**options, "subset_size": subset_size(model, options)}

    def default_burn_in(self, model: Model) -> int:
        return round(super().default_burn_in(model) / self._step_share(model))

    def _step_share(self, model: Model) -> float:
        return subset_size(model, model.settings.options) / model.dataset.p
