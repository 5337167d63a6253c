"""Everything that a run is told apart from its data: frozen, and checked once."""

import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from types import MappingProxyType
from typing import Any

from bvs_engine.errors import InputError
from bvs_engine.slabs import SLABS

STARTS = ("random", "empty", "stepwise")
BACKENDS = ("auto", "cpu", "torch")
PRECISIONS = ("float32", "float64")
DEFAULT_MAX_SECONDS = 300.0
MAX_CHAINS = 64
_DEVICE = re.compile(r"cpu|mps|cuda(:\d+)?")


def checked_number(name: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False) -> float:
    """Return `value` as a float if it lies between the bounds, which `closed` includes."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (low <= number <= high if closed else low < number < high):
            return number
    if high == math.inf:
        allowed = f"{low:g} or more" if closed else f"above {low:g}"
    else:
        allowed = f"from {low:g} to {high:g}" if closed else f"above {low:g} and below {high:g}"
    raise InputError(f"{name} must be a number {allowed}, but it is {value!r}.")


def checked_integer(name: str, value: Any, low: float, high: float = math.inf) -> int:
    """Return `value` as an int if it is whole and from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and low <= number <= high:
            return int(value) if isinstance(value, int) else int(number)
    allowed = f"{low:,.0f} or more" if high == math.inf else f"from {low:,.0f} to {high:,.0f}"
    raise InputError(f"{name} must be a whole number {allowed}, but it is {value!r}.")


def checked_choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} must be one of {', '.join(choices)}, but it is {value!r}.")


def _checked_pair(name: str, value: Any, *, closed: bool) -> tuple[float, float]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two numbers, but it is {value!r}.") from None
    return checked_number(name, first, 0, closed=closed), checked_number(name, second, 0, closed=closed)


@dataclass(frozen=True)
class Settings:
    """Priors, sampler and run length. `None` asks for the default that suits the data.

    Attributes
    ----------
    prior, tau, g
        The prior on coefficients: isotropic with precision `tau`, the g-prior (`g` = n), or Zellner-Siow,
        which learns g.
    h, h_beta, size_normal, max_size
        The prior on models: one inclusion probability (min(5/P, 0.5)), one for each named
        covariate (the rest keep the default), a Beta prior on it, or a discrete normal (mean, SD) on
        the model's size; cut at `max_size` covariates.
    noise_prior
        (ν0, λ0) of the InvGamma(ν0/2, ν0 λ0/2) prior on σ², with λ0 in the squared units of y.
    sampler, options
        A name from the registry, and the settings that the registry declares for it.
    start
        "random", "empty", "stepwise", or the names of the covariates that every chain starts with.
    iterations
        Kept iterations a chain. Without it the run ends once every PIP's standard error is under
        `target_mcse` and the chains agree, or after `max_seconds` (300).
    threads
        How many chains sample at once. It never changes the result.
    backend, device, precision
        Compiled CPU kernels, or torch on `device` (cuda, mps or cpu) in float32 or float64.
    scheduler
        The address of a Dask scheduler, whose workers then run the chains. It never changes the result.
    """

    prior: str = "isotropic"
    tau: float = 0.01
    g: float | None = None
    h: float | Mapping[str, float] | None = None
    h_beta: tuple[float, float] | None = None
    max_size: int | None = None
    noise_prior: tuple[float, float] = (0.0, 0.0)
    intercept: bool = True
    standardize: bool = True
    sampler: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    start: str | tuple[str, ...] = "random"
    iterations: int | None = None
    burn_in: int | None = None
    chains: int = 4
    seed: int | None = None
    target_mcse: float = 0.01
    max_seconds: float | None = None
    threads: int | None = None
    backend: str = "auto"
    device: str | None = None
    precision: str | None = None
    scheduler: str | None = None
    size_normal: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name, value in {**self._checked_priors(), **self._checked_run(), **self._checked_hardware()}.items():
            object.__setattr__(self, name, value)

    def _checked_priors(self) -> dict[str, Any]:
        checked: dict[str, Any] = {
            "prior": checked_choice("prior", self.prior, tuple(SLABS)),
            "tau": checked_number("tau", self.tau, 1e-12, 1e12, closed=True),
            "noise_prior": _checked_pair("noise_prior", self.noise_prior, closed=True),
        }
        if self.g is not None:
            if SLABS[self.prior].setting != "g":
                raise InputError(f"g belongs to the g-prior, but prior is {self.prior!r}. Leave out one of them.")
            checked["g"] = checked_number("g", self.g, 0)
        if self.h is not None and self.h_beta is not None:
            raise InputError("Give h (a fixed inclusion probability) or h_beta (a prior on it), not both.")
        if isinstance(self.h, Mapping):
            each = {str(name): checked_number(f"h for {name!r}", h, 0, 1) for name, h in self.h.items()}
            checked["h"] = MappingProxyType(each)
        elif self.h is not None:
            checked["h"] = checked_number("h", self.h, 0, 1)
        if self.h_beta is not None:
            checked["h_beta"] = _checked_pair("h_beta", self.h_beta, closed=False)
        if self.size_normal is not None:
            if self.h is not None or self.h_beta is not None:
                raise InputError("size_normal is a prior on models in itself. Leave out h and h_beta.")
            mean, sd = _checked_pair("size_normal", self.size_normal, closed=True)
            checked["size_normal"] = mean, checked_number("The SD of size_normal", sd, 0)
        for name in ("intercept", "standardize"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False, but it is {getattr(self, name)!r}.")
            checked[name] = bool(getattr(self, name))
        return checked

    def _checked_run(self) -> dict[str, Any]:
        checked: dict[str, Any] = {
            "options": MappingProxyType(dict(self.options)),
            "chains": checked_integer("chains", self.chains, 1, MAX_CHAINS),
            "target_mcse": checked_number("target_mcse", self.target_mcse, 0, 0.5),
        }
        if isinstance(self.start, str):
            checked_choice("start", self.start, STARTS)
        else:
            checked["start"] = tuple(str(name) for name in self.start)
        for name, low in (("max_size", 1), ("iterations", 1), ("burn_in", 0), ("seed", 0), ("threads", 1)):
            if getattr(self, name) is not None:
                checked[name] = checked_integer(name, getattr(self, name), low)
        if self.max_seconds is not None:
            checked["max_seconds"] = checked_number("max_seconds", self.max_seconds, 0)
        return checked

    def _checked_hardware(self) -> dict[str, Any]:
        checked_choice("backend", self.backend, BACKENDS)
        if self.device is not None and not _DEVICE.fullmatch(str(self.device)):
            raise InputError(f"device must be cuda, cuda:N, mps or cpu, but it is {self.device!r}.")
        if self.precision is not None:
            checked_choice("precision", self.precision, PRECISIONS)
        if self.backend == "cpu" and (self.device or self.precision):
            raise InputError("device and precision belong to the backend torch, but backend is 'cpu'.")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler.strip()):
            raise InputError(f"scheduler must be an address such as tcp://host:8786, but it is {self.scheduler!r}.")
        return {"device": None if self.device is None else str(self.device)}

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], option_names: frozenset[str]) -> "Settings":
        """Build settings from flat keywords, where `None` means not given and `g` implies the g-prior."""
        given = {name: value for name, value in keywords.items() if value is not None}
        known = {entry.name for entry in fields(cls)} | option_names
        for name in sorted(given.keys() - known):
            close = difflib.get_close_matches(name, known, n=1)
            raise InputError(f"There is no setting {name!r}." + (f" Did you mean {close[0]!r}?" if close else ""))
        options = dict(given.pop("options", {})) | {name: given.pop(name) for name in option_names & given.keys()}
        if "g" in given:
            given.setdefault("prior", "g")
        if "tau" in given and (slab := SLABS.get(given.get("prior", cls.prior))) and slab.setting != "tau":
            raise InputError(
                f"tau belongs to the isotropic prior, but prior is {given['prior']!r}. Leave out one of them."
            )
        return cls(**given, options=options)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON; `Settings(**settings.to_dict())` gives them back."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: dict(value) if isinstance(value, Mapping) else value for name, value in values.items()}
