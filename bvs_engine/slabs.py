"""Slabs: the priors on the coefficients of included covariates. The spike is a point mass at zero."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.parts import Parameter, Registry


class Terms(NamedTuple):
    """A slab's terms in the evidence, which `kernels.posterior.Posterior` explains."""

    ridge: float
    log_penalty: float
    shrinkage: float


class Slab(ABC):
    """A normal prior on coefficients, in units of the noise SD where the family has one."""

    name: ClassVar[str]  # the value of `prior`
    label: ClassVar[str]
    title: ClassVar[str]  # after "the"
    setting: ClassVar[str | None] = None  # that fixes its scale
    learns: ClassVar[tuple[Parameter, ...]] = ()
    correlated: ClassVar[bool] = False  # Its precision follows XᵀX, so a singular model has no mass.

    def __init__(self, scale: float | None, n: int) -> None:
        """`scale` is the value of `setting`, if that was given."""
        self.scale, self.n = scale or n, n

    def at(self, scale: float) -> Self:
        return type(self)(scale, self.n)

    @property
    @abstractmethod
    def terms(self) -> Terms:
        """Where the scale is learned, at its starting value."""

    @abstractmethod
    def describe(self, covariates: str, noise_variance: str) -> str:
        """A sentence for a methods paragraph. The arguments are like "standardised covariates" and "σ²"."""

    def log_density(self, sizes: Ints, statistics: Floats, half_dof: float) -> Floats:
        """The part of each draw's log density that depends on the scale. A statistic is |β|²/σ²."""
        return sizes * self.terms.log_penalty - 0.5 * self.terms.ridge * statistics


class Isotropic(Slab):
    """Independent coefficients of precision τ."""

    name, label, title = "isotropic", "Independent effects (isotropic)", "isotropic prior"
    setting: ClassVar[str | None] = "tau"

    @property
    def terms(self) -> Terms:
        return Terms(self.scale, 0.5 * math.log(self.scale), 1.0)

    def describe(self, covariates: str, noise_variance: str) -> str:
        return (
            f"Coefficients of the {covariates} had independent normal priors of mean 0 and variance "
            f"{noise_variance}/τ, with τ = {self.scale:g}."
        )


class GPrior(Slab):
    """Zellner's g-prior, with g = n unless it is given."""

    name, label, title = "g", "Zellner's g-prior", "g-prior"
    setting: ClassVar[str | None] = "g"
    correlated = True

    @property
    def terms(self) -> Terms:
        return Terms(0.0, -0.5 * math.log1p(self.scale), self.scale / (1 + self.scale))

    def describe(self, covariates: str, noise_variance: str) -> str:
        return f"Coefficients had the g-prior (Zellner 1986), with g = {self.scale:g}."

    def log_density(self, sizes: Ints, statistics: Floats, half_dof: float) -> Floats:
        """With β and σ integrated out. A statistic is 1 - R²."""
        return (half_dof - 0.5 * sizes) * math.log1p(self.scale) - half_dof * np.log1p(self.scale * statistics)


G = Parameter("g", "g", "Scale of effects", "How large effects are (g)", log_scale=True, long_tailed=True)


class ZellnerSiow(GPrior):
    """The g-prior with g learned."""

    name, label, title = "zellner-siow", "Zellner-Siow: learn g from the data", "Zellner-Siow prior"
    setting, learns = None, (G,)

    def describe(self, covariates: str, noise_variance: str) -> str:
        return "Coefficients had the g-prior, with 1/g ~ Gamma(1/2, rate n/2) (Zellner and Siow 1980)."


TAU = Parameter("tau", "τ", "Precision of effects", "How small effects are (τ)", log_scale=True, long_tailed=True)
# Under the learned prior log τ is normal, so that the typical effect s = 1/√τ has log s ~ N(log 0.5, 1).
CENTRAL_TAU, LOG_TAU_SD = 4.0, 2.0
# Without conjugacy s is cut at 2. Where classes separate it would drift up, into modes that chains cannot leave.
LEAST_TAU, LEAST_CONJUGATE_TAU = 0.25, 1e-12


class Learned(Isotropic):
    """The isotropic prior with τ learned."""

    name, label, title = "learned", "Learn their size from the data", "learned prior"
    setting, learns = None, (TAU,)

    def __init__(self, scale: float | None, n: int) -> None:
        super().__init__(scale or CENTRAL_TAU, n)

    def describe(self, covariates: str, noise_variance: str) -> str:
        cut = f", cut at s = {LEAST_TAU**-0.5:g}" if noise_variance == "1" else ""
        return (
            f"Coefficients of the {covariates} had independent normal priors of mean 0 and variance "
            f"{noise_variance}/τ. The scale s = 1/√τ was inferred, with log s ~ N(log {CENTRAL_TAU**-0.5:g}, "
            f"{(LOG_TAU_SD / 2) ** 2:g}){cut}."
        )


SLABS: Registry[type[Slab]] = Registry(Isotropic, Learned, GPrior, ZellnerSiow)
