"""What a family declares: the response that it takes, its likelihood, its predictive distribution and its words."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from enum import Flag, auto
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.columns import Stored
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.models.design import Design
from bvs_engine.parts import Parameter
from bvs_engine.settings import Settings

FORCED_PRECISION = 0.01
Estimates = Callable[[str], tuple[float, float, float, float]]  # a parameter's mean, SD and 95% interval


class Structure(Flag):
    """What a family offers to samplers."""

    CONJUGACY = auto()  # The coefficients integrate out.
    POLYA_GAMMA = auto()  # They do so given Pólya-Gamma variables.
    GRADIENT = auto()  # There is a compiled `kernels.likelihood.Likelihood`.


class Target(NamedTuple):
    """The arrays that samplers read."""

    posterior: Posterior
    likelihood: Any = None  # a `Likelihood`, unless the family is conjugate


class Predictor(NamedTuple):
    """What a response's distribution depends on. Arrays have a row a sample and a column a draw."""

    linear: Floats  # with any offset
    dispersion: Floats  # the family's own parameter
    size: Floats  # a sample's trials, or σ² over its variance
    cuts: Floats = np.zeros((0, 0))  # between ordered classes, a row each


class Family(ABC):
    """The distribution of a response given its linear predictor. Making one checks that it suits the data."""

    name: ClassVar[str]  # the value of `family`
    label: ClassVar[str]
    kind: ClassVar[str]  # after "is modelled as"
    offers: ClassVar[Structure]
    continuous: ClassVar[bool] = False  # If not, responses are whole numbers from 0.
    proportion: ClassVar[bool] = False  # They count successes, or the samples at one level.
    censored: ClassVar[bool] = False  # They are times, and the dataset's `status` says which ended in the event.
    graded: ClassVar[bool] = False  # They are places among the dataset's `levels`.
    default_prior: ClassVar[str] = Settings.prior  # the slab when neither a prior nor its scale is named
    exact_curvature: ClassVar[bool] = True  # If not, its Newton weights are good only for shaping proposals.
    roles: ClassVar[tuple[str, ...]] = ()  # the fields of `Choices` that only some families take
    parameters: ClassVar[tuple[Parameter, ...]] = ()  # its dispersion, if it has one
    ratio: ClassVar[str | None] = None  # what exp(coefficient) is called
    effect_scale: ClassVar[str]  # what a covariate moves, with {} for how far
    has_gram = False
    cached_rows = 0

    def __init__(self, design: Design, settings: Settings, uncounted: Bools) -> None:
        """The `uncounted` samples are scaled with the rest, but have no term in the likelihood."""
        self.design, self.dataset, self.settings = design, design.dataset, settings
        self.terms = design.terms(uncounted)

    @classmethod
    def is_binary(cls, dataset: Dataset) -> bool:
        return cls.proportion and (dataset.trials is None or bool((dataset.trials == 1).all()))

    @classmethod
    def in_place_of_intercept(cls, dataset: Dataset) -> tuple[str, ...] | None:
        """For a family that takes no intercept, the names of the cuts that it has instead, if any."""
        return None

    def scaled_rows(self, start: int, stop: int) -> Floats:
        """Those candidates as the samplers see them, one in each row of a new array."""
        return self.design.scaling.rows(self.dataset.X, start, stop)

    @abstractmethod
    def target(self, prior_terms: dict[str, Any]) -> Target:
        """`prior_terms` are the fields of `Posterior` that come from the slab and the prior on models."""

    @abstractmethod
    def forced_draws(self, sampled: Floats, coefficients: csr_array, dispersion: Floats) -> Floats:
        """Forced coefficients on the original scale, a row a draw.

        `sampled` holds those that the chain drew itself, and `coefficients` the candidates' on the original scale.
        """

    @abstractmethod
    def mean(self, given: Predictor) -> Floats: ...

    @abstractmethod
    def simulate(self, given: Predictor) -> Floats:
        """A new response for each draw, on the scale of `mean`. No sample's depends on the other samples."""

    @abstractmethod
    def cdf(self, given: Predictor, y: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, given: Predictor, y: Floats) -> Floats: ...

    @property
    def regression(self) -> str:
        """As in "a linear regression"."""
        return self.kind

    @property
    def effect_subject(self) -> str:
        """What an effect changes."""
        return self.dataset.response

    def facts(self) -> dict[str, str]:
        """What a reader should know of the response, by label."""
        return {}

    def methods(self) -> list[str]:
        """Sentences on the priors of its parameters."""
        return []

    def cautions(self, estimates: Estimates) -> Iterable[str]:
        """Warnings about a fit."""
        return ()

    def extremes(self) -> tuple[Bools, Bools]:
        """The samples whose likelihood rises without limit as the linear predictor falls, and as it grows."""
        return np.zeros(self.dataset.n, bool), np.zeros(self.dataset.n, bool)


class GeneralizedFamily(Family):
    """A family without conjugacy. Its samplers draw the coefficients, the forced ones included."""

    offers = Structure.GRADIENT
    baseline = 0.0  # what its likelihood adds to the intercept

    def __init__(self, design: Design, settings: Settings, uncounted: Bools) -> None:
        if any(settings.noise_prior):
            raise InputError(f"noise_prior is for Gaussian responses, and this one is {self.name}. Leave it out.")
        super().__init__(design, settings, uncounted)
        dataset = design.dataset
        self.weights = np.ones(dataset.n) if dataset.weights is None else dataset.weights  # how often each counts
        self.offset = np.zeros(dataset.n) if dataset.offset is None else np.array(dataset.offset)

    @property
    def term_samples(self) -> Ints:
        """For each entry of the likelihood's ψ, the sample whose linear predictor it contains, or -1 for none."""
        return np.arange(self.dataset.n)

    def as_terms(self, linear: Floats, cuts: Floats) -> Floats:
        """The likelihood's ψ, from the fitted samples' `Predictor.linear`. Each has a column a draw."""
        return linear - self.offset[:, None]

    def latent_variance(self, estimates: Estimates) -> float:
        """Of one sample's own noise on the scale of the linear predictor, or 0 if the family has no such figure."""
        return 0.0

    @abstractmethod
    def likelihood(self) -> Any:
        """The response as a `kernels.likelihood.Likelihood`."""

    def columns(self) -> tuple[Floats, Stored | None]:
        """The `columns` and `stored` of its `Posterior`, with an entry for each of ψ."""
        n = self.dataset.n
        return self.design.columns(self.scaled_rows, self.design.forced_rows, np.ones(n), np.zeros((0, n)))

    def target(self, prior_terms: dict[str, Any]) -> Target:
        columns, stored = self.columns()
        posterior = Posterior(
            columns=columns,
            stored=stored,
            gram=np.zeros((0, 0)),
            diagonal=np.zeros(0),
            target=np.zeros(0),
            p=self.dataset.p,
            q=len(self.design.forced_names),
            forced_ridge=FORCED_PRECISION,
            singular_below=-1.0,
            known_variance=True,
            half_dof=0.0,
            total_squares=0.0,
            **prior_terms,
        )
        return Target(posterior, self.likelihood())

    def forced_draws(self, sampled: Floats, coefficients: csr_array, dispersion: Floats) -> Floats:
        original = self.design.unscale_forced(sampled[:, : len(self.design.forced_names)], coefficients)
        original[:, : int(self.design.intercept)] += self.baseline
        return original
