"""TGS, wTGS, wGS and VC-wTGS (Zanella and Roberts 2019; Jankowiak 2023)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bvs_engine.arrays import Ints
from bvs_engine.errors import InputError
from bvs_engine.kernels.conditionals import new_conditionals, rebuild
from bvs_engine.kernels.factor import new_factor
from bvs_engine.kernels.jit import scalars
from bvs_engine.kernels.learning import Learning
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.tally import Tally
from bvs_engine.models.autoregressive import RHO
from bvs_engine.models.family import Target
from bvs_engine.models.model import Model
from bvs_engine.models.related import SHARE, RelatedSamples
from bvs_engine.parts import Parameter
from bvs_engine.samplers.augmented import OMEGA_SHARE, OMEGA_UPDATE, AugmentedSampler, latent_for, update_share
from bvs_engine.samplers.starts import shared_start_caveats
from bvs_engine.samplers.tempered.chain import LearningState, TemperedState, advance_learning, advance_tempered
from bvs_engine.samplers.tempered.exchanges import new_exchanges
from bvs_engine.samplers.tempered.related import PERIOD, RelatedState, RelatedTarget, advance_related, begin_related
from bvs_engine.settings import Option
from bvs_engine.slabs import TAU, G

EPSILON = Option(
    "epsilon",
    "Exploration ε",
    "How often the sampler tries covariates that look useless. It changes the speed, never the answer.",
    default=5.0,
    low=1e-6,
    high=1e9,
)
BURN_IN_EPSILON = replace(
    EPSILON,
    name="burn_in_epsilon",
    label="ε in burn-in",
    help="A large value here finds covariates that act only together, even if ε is small later. By default ε.",
    default=None,
)
SWAP_RATE = Option(
    "swap_rate",
    "Swap rate",
    "How often a covariate in the model is drawn afresh from among all, for each time that it is tried without. It "
    "crosses quickly between near twins, and never changes the answer.",
    default=0.0,
    low=0.0,
    high=100.0,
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
    options: ClassVar[tuple[Option, ...]] = (EPSILON, BURN_IN_EPSILON, SWAP_RATE, OMEGA_SHARE, OMEGA_UPDATE)
    learns: ClassVar[tuple[Parameter, ...]] = (TAU, RHO, G, SHARE)
    weighted = True
    _tempered = True

    def _weighting(self, model: Model) -> tuple[float, float, float]:
        """The focus, the floor, and the floor in burn-in."""
        epsilon, early = (model.settings.options[name] for name in ("epsilon", "burn_in_epsilon"))
        return 1.0, epsilon / model.dataset.p, (early or epsilon) / model.dataset.p

    def _step_share(self, model: Model) -> float:
        return 1.0

    def default_burn_in(self, model: Model) -> int:
        return 20 * PERIOD if SHARE in model.learned else super().default_burn_in(model)

    def fewest_iterations(self, model: Model) -> int:
        return 50 * PERIOD if SHARE in model.learned else super().fewest_iterations(model)

    def prepare(self, model: Model) -> Target | LearningTarget | RelatedTarget:
        if isinstance(model.dependence, RelatedSamples):
            return RelatedTarget(model.posterior, model.dependence)
        learning = model.learning
        return model.target if learning is None else LearningTarget(model.posterior, learning)

    def new_state(self, model: Model, capacity: int) -> TemperedState | LearningState | RelatedState:
        posterior, latent, (focus, floor, early) = model.posterior, latent_for(model, capacity), self._weighting(model)
        head = scalars(
            focus=focus,
            floor=floor,
            kept_floor=floor,
            burn_in_floor=early,
            tempered=self._tempered,
            step_share=self._step_share(model),
            xi=FIRST_XI if update_share(model) else 0.0,
            omega_share=update_share(model),
            swap_rate=float(model.settings.options.get("swap_rate", 0.0)),
        )
        room = capacity - (SHARE in model.learned)  # The share takes a place in each stored draw.
        chain = TemperedState(head, new_factor(posterior, room), new_conditionals(posterior, room), latent)
        if SHARE in model.learned:
            return RelatedState(scalars(node=0, share=0.0, updated=0), chain, new_exchanges(posterior.p, room))
        return LearningState(scalars(t=0.0, u=0.0), chain, posterior.target.copy()) if model.learning else chain

    def begin(self, shared: Any, state: Any, start: Ints, rng: np.random.Generator) -> None:
        if isinstance(shared, RelatedTarget):
            begin_related(shared, state, start, rng)
            return
        if isinstance(shared, LearningTarget):
            shared, state = Target(shared.posterior), state.chain
        super().begin(shared, state, start, rng)
        rebuild(shared.posterior, state.factor, state.conditionals)

    def advance(
        self, shared: Any, state: Any, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        head = getattr(state, "chain", state).head
        head["floor"] = head["burn_in_floor" if adapting else "kept_floor"]
        if isinstance(shared, RelatedTarget):
            advance_related(shared, state, tally, rng, until, adapting)
        elif isinstance(shared, LearningTarget):
            own = shared.posterior._replace(target=state.target)
            advance_learning(own, shared.learning, state, tally, rng, until, adapting)
        else:
            advance_tempered(shared.posterior, shared.likelihood, state, tally, rng, until, adapting)


class TemperedGibbs(WeightedTemperedGibbs):
    name = "tgs"
    label = "Tempered Gibbs (TGS)"
    help = "wTGS without the weighting: it crosses between correlated covariates, but gives useless ones equal time."
    options = (OMEGA_SHARE, OMEGA_UPDATE)

    def default_burn_in(self, model: Model) -> int:
        return max(super().default_burn_in(model), 2 * model.dataset.p)

    def _weighting(self, model: Model) -> tuple[float, float, float]:
        return 0.0, 1.0, 1.0


class WeightedGibbs(WeightedTemperedGibbs):
    name = "wgs"
    label = "Weighted Gibbs (wGS)"
    help = "wTGS without the tempering: it looks where it matters, but sticks on correlated covariates."
    options = (EPSILON, BURN_IN_EPSILON, OMEGA_SHARE, OMEGA_UPDATE)
    learns = (TAU,)
    _tempered = False

    def moves(self, model: Model) -> tuple[str, ...]:
        return (*super().moves(model), "flip")

    def caveats(self, model: Model) -> tuple[str, ...]:
        return super().caveats(model) + shared_start_caveats(model)


class VariableComplexity(WeightedTemperedGibbs):
    name = "vc-wtgs"
    label = "Variable-complexity wTGS (VC-wTGS)"
    help = "Takes a wTGS step in S of every P iterations and idles in the rest. For the same work it equals wTGS."
    learns = (TAU,)
    options = (SUBSET_SIZE, *WeightedGibbs.options)

    def resolve_options(self, model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
        return {**options, "subset_size": subset_size(model, options)}

    def default_burn_in(self, model: Model) -> int:
        return round(super().default_burn_in(model) / self._step_share(model))

    def _step_share(self, model: Model) -> float:
        return subset_size(model, model.settings.options) / model.dataset.p
