"""What a sampler declares, and the three steps that it implements."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bvs_engine.arrays import Arrays, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.kernels.tally import Tally
from bvs_engine.models.family import Structure
from bvs_engine.models.model import Model
from bvs_engine.models.registry import dependence_in, dependence_of, family_of, spellings
from bvs_engine.parts import Parameter
from bvs_engine.settings import Option as Option
from bvs_engine.slabs import SLABS

FEWEST_ITERATIONS = 1000


class Sampler(ABC):
    """A sampler keeps nothing itself: each chain's state is a (nested) named tuple of arrays and records.

    That is all that a checkpoint needs to know, and it lets the chain copy a state into a roomier one.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    help: ClassVar[str]
    needs: ClassVar[Structure] = Structure.CONJUGACY  # A family must offer one of these.
    learns: ClassVar[tuple[Parameter, ...]] = ()  # the hyperparameters that it can update
    options: ClassVar[tuple[Option, ...]] = ()
    weighted: ClassVar[bool] = False
    exact: ClassVar[bool] = False
    inherits: ClassVar[tuple[str, ...]] = ()  # the entries of a checkpoint that `inherit` reads
    numbers_a_covariate: ClassVar[int] = 45  # in a chain's state: roughly, `Conditionals` with room for 32 members

    @property
    def families(self) -> tuple[str, ...]:
        """The values of `family` that it can fit."""
        able = (name for name in spellings() if family_of(name).offers & self.needs)
        return tuple(name for name in able if set(dependence_of(name).learns) <= set(self.learns))

    def fits(self, dataset: Dataset) -> bool:
        return dataset.family in self.families and set(dependence_in(dataset).learns) <= set(self.learns)

    @property
    def priors(self) -> tuple[str, ...]:
        return tuple(name for name, slab in SLABS.items() if set(slab.learns) <= set(self.learns))

    def resolve_options(self, model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
        """Fill in the options that are `None`, or raise `InputError` if the model is out of reach."""
        return dict(options)

    def default_burn_in(self, model: Model) -> int:
        return 2000

    def fewest_iterations(self, model: Model) -> int:
        """The kept iterations a chain below which convergence is not judged."""
        return FEWEST_ITERATIONS

    def cache_bytes(self, model: Model) -> int:
        """The most memory that all chains together spend on remembered products."""
        return 8 * model.dataset.p * model.family.cached_rows * model.settings.chains

    def keeps_scales(self, model: Model) -> bool:
        """Whether each draw has a length scale for each of its covariates, in `Tally.draw_scales`."""
        return False

    def moves(self, model: Model) -> tuple[str, ...]:
        """Names of the moves whose acceptance is counted, in the order of `Tally.moves`."""
        return ()

    def caveats(self, model: Model) -> tuple[str, ...]:
        """Reasons, known in advance, why no run of this sampler on this model may claim convergence."""
        return ()

    def forced_coefficients(self, model: Model) -> int:
        """How many numbers come before the candidates' coefficients in each draw."""
        return model.posterior.q + len(model.extras)

    def prepare(self, model: Model) -> Any:
        """Read-only work that all chains share. The other steps get it as `shared`."""
        return model.target

    @abstractmethod
    def new_state(self, model: Model, capacity: int) -> Any:
        """A blank state with room for `capacity` columns in the model, forced ones included."""

    def inherit(self, shared: Any, state: Any, checkpoint: Arrays) -> None:  # noqa: B027
        """Before `begin`: take over what a chain learned in its burn-in under a nearby prior."""

    @abstractmethod
    def begin(self, shared: Any, state: Any, start: Ints, rng: np.random.Generator) -> None:
        """Put the chain at the model `start`."""

    @abstractmethod
    def advance(
        self, shared: Any, state: Any, tally: Tally, rng: np.random.Generator, until: int, adapting: bool
    ) -> None:
        """Sample until `tally.head.iteration` reaches `until`, or return sooner for want of room.

        The path must not depend on where calls begin and end.
        """
