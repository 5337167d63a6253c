"""Gibbs, RW-MH, ASI and the Hamming ball, which share one chain."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bvs_engine.errors import InputError
from bvs_engine.kernels.factor import new_factor
from bvs_engine.kernels.jit import scalars
from bvs_engine.kernels.neighbours import PASSES_BETWEEN_NOTES
from bvs_engine.kernels.tally import Tally
from bvs_engine.models.family import Structure, Target
from bvs_engine.models.model import Model
from bvs_engine.samplers.augmented import OMEGA_SHARE, OMEGA_UPDATE, AugmentedSampler, latent_for, update_share
from bvs_engine.samplers.local.adaptive import new_adaptive
from bvs_engine.samplers.local.chain import (
    ADAPTIVE,
    ASYMMETRIC_WALK,
    GIBBS,
    HAMMING,
    SYMMETRIC_WALK,
    LocalState,
    advance_local,
)
from bvs_engine.samplers.local.hamming import new_ball
from bvs_engine.samplers.starts import shared_start_caveats
from bvs_engine.settings import Option

WALK = Option(
    "walk",
    "Proposal",
    "Add, delete and swap with probabilities 0.4, 0.4 and 0.2 (asymmetric), or flip any covariate or swap (symmetric).",
    default="asymmetric",
    kind=str,
    choices=("asymmetric", "symmetric"),
)
BLOCK_SIZE = Option(
    "block_size",
    "Block size",
    "How many random covariates are updated together. By default 10.",
    default=None,
    kind=int,
    low=1,
    high=60,
)
RADIUS = Option(
    "radius",
    "Radius",
    "A step can change twice this many covariates. Its cost grows as the block size to this power.",
    default=1,
    kind=int,
    low=1,
    high=3,
)
_DEFAULT_BLOCK_SIZE = 10
_OMEGA_UPDATES_A_PASS = 5


class _Local(AugmentedSampler):
    _kind: int
    _move: str
    _passes_in_burn_in = 30

    def _covariates_a_step(self, model: Model) -> int:
        return 1

    def default_burn_in(self, model: Model) -> int:
        passes = self._passes_in_burn_in * model.dataset.p // self._covariates_a_step(model)
        return max(super().default_burn_in(model), passes)

    def moves(self, model: Model) -> tuple[str, ...]:
        return (*super().moves(model), self._move)

    def caveats(self, model: Model) -> tuple[str, ...]:
        return super().caveats(model) + shared_start_caveats(model)

    def new_state(self, model: Model, capacity: int) -> LocalState:
        p, latent = model.dataset.p, latent_for(model, capacity)
        head = scalars(
            kind=self._kind,
            room=1,
            omega_share=update_share(model),
            note_period=PASSES_BETWEEN_NOTES * p // self._covariates_a_step(model),
        )
        factor = new_factor(model.posterior, capacity)
        return LocalState(head, factor, latent, new_adaptive(0), new_ball(0, 0, 0), np.zeros(p))

    def advance(
        self, shared: Target, state: LocalState, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        advance_local(shared.posterior, shared.likelihood, state, tally, rng, until, adapting)


class Gibbs(_Local):
    name = "gibbs"
    label = "Gibbs"
    help = "Tries to flip one random covariate at each step. Steps are cheap, but it sticks on correlated covariates."
    options = (replace(OMEGA_SHARE, default=None), OMEGA_UPDATE)
    _kind, _move = GIBBS, "flip"

    def resolve_options(self, model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
        # An update of ω costs as much as dozens of steps.
        share = min(max(_OMEGA_UPDATES_A_PASS / model.dataset.p, OMEGA_SHARE.low), OMEGA_SHARE.default)
        return {**options, "omega_share": options["omega_share"] or share}


class RandomWalk(_Local):
    name = "rw-mh"
    label = "Random-walk Metropolis (RW-MH)"
    help = "Proposes adding, deleting or swapping random covariates. Slow to find the few that matter among many."
    needs = Structure.CONJUGACY
    options = (WALK,)
    _kind, _passes_in_burn_in = ASYMMETRIC_WALK, 60

    def moves(self, model: Model) -> tuple[str, ...]:
        return ("add", "delete", "swap")

    def new_state(self, model: Model, capacity: int) -> LocalState:
        state = super().new_state(model, capacity)
        if model.settings.options["walk"] == "symmetric":
            state.head.kind = SYMMETRIC_WALK
        return state


class AdaptivelyScaled(_Local):
    name = "asi"
    label = "Adaptive proposals (ASI)"
    help = "Learns in warm-up which covariates to propose, and flips several at once. It can neglect one of two twins."
    options = (OMEGA_SHARE, OMEGA_UPDATE)
    _kind, _move = ADAPTIVE, "proposal"

    def default_burn_in(self, model: Model) -> int:
        return 5000

    def new_state(self, model: Model, capacity: int) -> LocalState:
        return super().new_state(model, capacity)._replace(adaptive=new_adaptive(model.dataset.p))


class HammingBall(_Local):
    name = "hamming-ball"
    label = "Hamming ball"
    help = "Redraws a random block of covariates among nearby models. Twins swap only when they share a block."
    needs = Structure.CONJUGACY
    options = (BLOCK_SIZE, RADIUS)
    _kind, _move = HAMMING, "block changed"

    def _covariates_a_step(self, model: Model) -> int:
        return int(model.settings.options.get("block_size") or min(_DEFAULT_BLOCK_SIZE, model.dataset.p))

    def resolve_options(self, model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
        p, size = model.dataset.p, self._covariates_a_step(model)
        if size > p:
            raise InputError(f"block_size is {size}, but there are only {p} candidate covariates.")
        return {**options, "block_size": size}

    def new_state(self, model: Model, capacity: int) -> LocalState:
        state, options = super().new_state(model, capacity), model.settings.options
        state.head.room = 2 * options["radius"]
        return state._replace(ball=new_ball(model.dataset.p, options["block_size"], options["radius"]))
