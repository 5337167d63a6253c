"""What every sampler that reaches the count families through Pólya-Gamma variables declares."""

from typing import Any, ClassVar

import numpy as np

from bvs_engine.arrays import Ints
from bvs_engine.kernels.augmentation import Latent, begin_latent, new_latent
from bvs_engine.kernels.factor import set_model
from bvs_engine.models.counts import CountFamily
from bvs_engine.models.family import Structure, Target
from bvs_engine.models.model import Model
from bvs_engine.models.registry import offering
from bvs_engine.parts import Parameter
from bvs_engine.samplers.base import Sampler
from bvs_engine.settings import Option
from bvs_engine.slabs import TAU

# Beyond this, chains can sit in one model for so long that all of them look settled.
_HOPELESS_STIFFNESS = 10.0
_LEARNING_SHARE, _RIDGE_SHARE = 0.2, 0.04

OMEGA_SHARE = Option(
    "omega_share",
    "Share of ω updates",
    "For binary and count responses: the share of iterations that update the Pólya-Gamma variables.",
    default=0.25,
    low=0.01,
    high=0.9,
    families=offering(Structure.POLYA_GAMMA),
)
OMEGA_UPDATE = Option(
    "omega_update",
    "Update of ω",
    "For binary and count responses: draw the Pólya-Gamma variables exactly (gibbs), or as the paper does.",
    default="gibbs",
    kind=str,
    choices=("gibbs", "metropolis"),
    families=offering(Structure.POLYA_GAMMA),
)


def update_share(model: Model) -> float:
    """The share of iterations that leave the model alone, and update ω or the hyperparameters."""
    if not model.conjugate:
        return float(model.settings.options["omega_share"])
    # A new τ costs a rebuild of the conditional odds, which a new g or ρ does not.
    return _RIDGE_SHARE if TAU in model.learned else _LEARNING_SHARE * bool(model.learning)


def latent_for(model: Model, capacity: int) -> Latent | None:
    posterior, counts = model.target
    if counts is None:
        return None
    return new_latent(posterior, counts, capacity, metropolis=model.settings.options["omega_update"] == "metropolis")


class AugmentedSampler(Sampler):
    """Its state has a `factor` and a `latent`. The move that `update_given_model` counts comes before its own."""

    needs = Structure.CONJUGACY | Structure.POLYA_GAMMA
    learns: ClassVar[tuple[Parameter, ...]] = (TAU,)

    def moves(self, model: Model) -> tuple[str, ...]:
        if model.conjugate:
            return ()
        if model.settings.options["omega_update"] == "gibbs":
            return ("ν",)
        return ("ω and ν",) if model.parameter else ("ω",)

    def caveats(self, model: Model) -> tuple[str, ...]:
        if isinstance(family := model.family, CountFamily) and family.stiffness > _HOPELESS_STIFFNESS:
            return (
                f"On these data a Pólya-Gamma sampler moves about {family.stiffness:,.0f} times too slowly, and can "
                "look settled while its PIPs are wrong. Use the sampler quick-jump or laplace-jump, or auto.",
            )
        return ()

    def begin(self, shared: Target, state: Any, start: Ints, rng: np.random.Generator) -> None:
        set_model(shared.posterior, state.factor, start)
        if shared.likelihood is not None:
            begin_latent(shared.posterior, shared.likelihood, state.factor, state.latent, rng)
