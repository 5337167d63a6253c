"""What a dependence declares: how the noise of samples is related."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy.sparse import csr_array

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.dataset import Cases, Dataset
from bvs_engine.kernels.hyperparameters import NO_LAG, Lag
from bvs_engine.kernels.process import NO_PROCESS, Process
from bvs_engine.models.family import Estimates, Family, Target
from bvs_engine.parts import Parameter

Linear = Callable[[Dataset | Cases, Ints | slice], Floats]  # of some samples: a row a sample, and a column a draw


class Dependence:
    """Independent samples. A subclass with a name is chosen by giving that as `family`, and brings its `base` family.

    Those for related samples are chosen by the dataset's `groups` or `kinship`.
    """

    name: ClassVar[str] = ""
    base: ClassVar[type[Family]]
    label: ClassVar[str]
    kind: ClassVar[str]  # after "is modelled as"
    roles: ClassVar[tuple[str, ...]] = ()
    learns: ClassVar[tuple[Parameter, ...]] = ()
    ordered: ClassVar[bool] = False  # The rows are in order of time, and each is predicted from those before.
    curved: ClassVar[bool] = False  # Covariates act through the noise's covariance too.
    manner: ClassVar[str] = ""  # after "Explaining y"
    regression: ClassVar[str] = ""  # in place of the family's word
    effect_name: ClassVar[str] = "Effect"
    effect_caveat: ClassVar[str] = ""  # what a coefficient leaves out

    def __init__(self, family: Any) -> None:
        self.family = family

    @classmethod
    def uncounted(cls, dataset: Dataset, forced: int) -> Bools:
        """The samples that have no term in the likelihood. Raises `InputError` for data that it cannot take."""
        return np.zeros(dataset.n, bool)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Its own and the family's, in the order in which chains record them."""
        return (*self.family.parameters, *self.learns)

    @property
    def traced(self) -> str | None:
        """The parameter that chains trace at every iteration. They store the others with each draw."""
        return next((each.name for each in self.parameters), None)

    @property
    def target_bytes(self) -> int:
        """The memory that it adds to the family's."""
        return 0

    def target(self, prior_terms: dict[str, Any]) -> Target:
        return self.family.target(prior_terms)

    @property
    def lag(self) -> Lag:
        return NO_LAG

    @property
    def process(self) -> Process:
        return NO_PROCESS

    def forced_draws(self, sampled: Floats, coefficients: csr_array, first: Floats) -> Floats:
        """As `Family.forced_draws`, given draws of the `first` of `parameters`."""
        return self.family.forced_draws(sampled, coefficients, first)

    def with_random_effects(self, linear: Linear, drawn: dict[str, Floats], cuts: Floats) -> Linear:
        """The linear predictor plus what a sample's group or relatives add, given the `drawn` parameters and cuts.

        A sample of unknown group or kinship gets an effect from the prior, which widens its interval.
        """
        return linear

    def methods(self) -> list[str]:
        """Sentences for a methods paragraph."""
        return []

    def findings(self, estimates: Estimates) -> dict[str, str]:
        """Sentences for the verdict, by label."""
        return {}
