"""The settings of a run. Each is declared once, as an `Option`, from which its check, flag and widget follow."""

import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from types import MappingProxyType
from typing import Any

from bvs_engine.errors import InputError
from bvs_engine.slabs import SLABS

STARTS = ("random", "empty", "stepwise")
BACKENDS = ("auto", "cpu", "torch")
PRECISIONS = ("float32", "float64")
DEFAULT_MAX_SECONDS = 300.0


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


def checked_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} must be one of {', '.join(choices)}, but it is {value!r}.")


def _checked_pair(name: str, value: Any, *, closed: bool) -> tuple[float, float]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two numbers, but it is {value!r}.") from None
    return checked_number(name, first, 0, closed=closed), checked_number(name, second, 0, closed=closed)


def _checked_h(name: str, value: Any) -> float | Mapping[str, float]:
    if isinstance(value, Mapping):
        return MappingProxyType({str(key): checked_number(f"{name} for {key!r}", h, 0, 1) for key, h in value.items()})
    return checked_number(name, value, 0, 1)


def _checked_size_normal(name: str, value: Any) -> tuple[float, float]:
    mean, sd = _checked_pair(name, value, closed=True)
    return mean, checked_number(f"The SD of {name}", sd, 0)


def _checked_start(name: str, value: Any) -> str | tuple[str, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return checked_choice(name, value, STARTS)
    return tuple(map(str, value))


def _checked_device(name: str, value: Any) -> str:
    if re.fullmatch(r"cpu|mps|cuda(:\d+)?", str(value)):
        return str(value)
    raise InputError(f"{name} must be cuda, cuda:N, mps or cpu, but it is {value!r}.")


def _checked_address(name: str, value: Any) -> str:
    if isinstance(value, str) and value.strip():
        return value
    raise InputError(f"{name} must be an address such as tcp://host:8786, but it is {value!r}.")


def refuse_unknown(given: Collection[str], known: Collection[str], error: type[InputError] = InputError) -> None:
    """Raise `error` for a keyword that is not known, and suggest the nearest that is."""
    for name in sorted(set(given) - set(known)):
        close = difflib.get_close_matches(name, known, n=1)
        raise error(f"There is no setting {name!r}." + (f" Did you mean {close[0]!r}?" if close else ""))


@dataclass(frozen=True)
class Option:
    """The declaration of one setting, of a run or of a sampler."""

    name: str
    label: str
    help: str
    default: Any
    kind: type = float  # or int, bool, str, or tuple for two numbers that are not negative
    low: float = 0.0
    high: float = math.inf
    choices: Collection[str] = ()  # read at each check, so it may be a registry that grows
    families: tuple[str, ...] = ()  # those that it matters for; empty means all
    closed: bool = True  # whether a float may equal a bound
    check: Callable[[str, Any], Any] | None = None  # of the name and a value, in place of the kind's own
    unset: str = ""  # the default in words, if it is `None` or depends on something
    metavar: str = ""  # what the flag's help calls the value
    section: str = ""  # the column of Set-up's expert settings that shows it, unless it has a layout of its own

    def checked(self, value: Any) -> Any:
        if self.check:
            return self.check(self.name, value)
        if self.kind is str:
            return checked_choice(self.name, value, self.choices)
        if self.kind is int:
            return checked_integer(self.name, value, self.low, self.high)
        if self.kind is tuple:
            return _checked_pair(self.name, value, closed=self.closed)
        if self.kind is bool:
            if value not in (True, False):
                raise InputError(f"{self.name} must be True or False, but it is {value!r}.")
            return bool(value)
        return checked_number(self.name, value, self.low, self.high, closed=self.closed)


def _setting(default: Any, label: str, help: str, kind: type = float, **details: Any) -> Any:
    return field(default=default, metadata={"option": Option("", label, help, default, kind, **details)})


@dataclass(frozen=True)
class Settings:
    """The priors, sampler and length of a run: frozen, and checked once. `None` asks for what suits the data.

    `bvs fit --help` explains each field. Beyond what its flag takes, `h` may map covariates' names to their own
    probabilities, and `options` holds the sampler's own settings by name.
    """

    prior: str = _setting(
        "isotropic",
        "Prior on effects",
        "The prior on coefficients. learned is recommended: it infers how large effects are, where isotropic "
        "fixes that by tau.",
        str,
        choices=SLABS,
        unset="isotropic; for cox and ordinal, learned unless tau is given",
    )
    tau: float = _setting(
        0.01, "Precision τ", "Precision of the isotropic prior; smaller expects larger effects.", low=1e-12, high=1e12
    )
    g: float | None = _setting(
        None, "Scale g", "Scale of the g-prior, which it implies.", closed=False, unset="the number of samples"
    )
    h: float | Mapping[str, float] | None = _setting(
        None,
        "Inclusion probability h",
        "Prior probability that a covariate matters: the number that you expect to matter, divided by all.",
        check=_checked_h,
        unset="min(5/P, 0.5)",
    )
    h_beta: tuple[float, float] | None = _setting(
        None, "Beta prior on h", "Learn h, under a Beta prior.", tuple, closed=False, metavar="ALPHA BETA"
    )
    max_size: int | None = _setting(
        None, "Largest model size", "The most covariates in a model.", int, low=1, unset="no limit", section="Model"
    )
    noise_prior: tuple[float, float] = _setting(  # σ² ~ InvGamma(ν/2, νλ/2), with λ in the squared units of y
        (0.0, 0.0), "Noise prior", "Prior on σ²: worth NU samples of variance LAMBDA.", tuple, metavar="NU LAMBDA"
    )
    intercept: bool = _setting(
        True, "Fit an intercept", "Turn off only if the response is 0 when all covariates are.", bool, section="Model"
    )
    standardize: bool = _setting(
        True,
        "Standardise covariates",
        "Scale each covariate to SD 1, so that the prior means the same for each. Effects keep your own units.",
        bool,
        section="Model",
    )
    sampler: str = _setting(  # The plan checks the name, since the registry is a layer above.
        "auto",
        "Sampler",
        "Every sampler aims at the same answer. They differ in how soon they reach it, and in how easily they stick.",
        str,
        check=lambda _, name: name,
    )
    options: Mapping[str, Any] = field(default_factory=dict)
    start: str | tuple[str, ...] = _setting(
        "random",
        "Chains start from",
        "The chains' first model. Different random starts make it easiest to notice a chain that is stuck.",
        str,
        check=_checked_start,
    )
    iterations: int | None = _setting(
        None,
        "Kept iterations a chain",
        "Keep this many iterations per chain, instead of running until the target error is met.",
        int,
        low=1,
        unset="until precise enough",
        section="Chains",
    )
    burn_in: int | None = _setting(
        None, "Warm-up (burn-in) iterations", "Iterations that each chain discards first.", int, section="Chains"
    )
    chains: int = _setting(
        4, "Chains", "Independent searches, whose agreement is the main check.", int, low=1, high=64, section="Chains"
    )
    seed: int | None = _setting(
        None, "Random seed", "The same seed gives the same result.", int, unset="a new one", section="Chains"
    )
    target_mcse: float = _setting(
        0.01,
        "Target error",
        "The run ends once the chains agree and every PIP has a standard error below this. "
        "Halving it takes about four times as long.",
        high=0.5,
        closed=False,
    )
    max_seconds: float | None = _setting(
        None,
        "Time limit (seconds)",
        "The run ends here even if it is not yet precise, and says so. A run of fixed length has no default limit.",
        closed=False,
        unset=f"{DEFAULT_MAX_SECONDS:g}",
    )
    threads: int | None = _setting(
        None, "Threads", "Chains that sample at once. It never changes the result.", int, low=1, unset="automatic"
    )
    backend: str = _setting(
        "auto",
        "Backend",
        "Where the arithmetic runs. By default the CPU, unless a CUDA GPU should be at least twice as quick.",
        str,
        choices=BACKENDS,
    )
    device: str | None = _setting(
        None,
        "Device",
        "For torch: cuda, cuda:N, cpu, or mps, which can give wrong answers.",
        str,
        check=_checked_device,
        unset="cuda, or else cpu",
    )
    precision: str | None = _setting(
        None, "Precision", "For torch. float32 takes half the memory; mps has no float64.", str, choices=PRECISIONS
    )
    scheduler: str | None = _setting(
        None, "Dask scheduler", "Sample on this Dask cluster.", str, check=_checked_address, metavar="ADDRESS"
    )
    size_normal: tuple[float, float] | None = _setting(
        None,
        "Size prior",
        "In place of h: a discrete normal prior on the number of covariates.",
        tuple,
        check=_checked_size_normal,
        metavar="MEAN SD",
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", MappingProxyType(dict(self.options)))
        for name, option in SETTINGS.items():
            if (value := getattr(self, name)) is not None or option.default is not None:
                object.__setattr__(self, name, option.checked(value))
        _check_scale(self.prior, g=self.g)
        if self.h is not None and self.h_beta is not None:
            raise InputError("Give h (a fixed inclusion probability) or h_beta (a prior on it), not both.")
        if self.size_normal is not None and (self.h is not None or self.h_beta is not None):
            raise InputError("size_normal is a prior on models in itself. Leave out h and h_beta.")
        if self.backend == "cpu" and (self.device or self.precision):
            raise InputError("device and precision belong to the backend torch, but backend is 'cpu'.")

    @classmethod
    def from_keywords(
        cls, keywords: Mapping[str, Any], option_names: frozenset[str], default_prior: str | None = None
    ) -> "Settings":
        """Build settings from flat keywords, where `None` means not given, and `g` or `tau` implies its prior."""
        given = {name: value for name, value in keywords.items() if value is not None}
        refuse_unknown(given, {"options", *SETTINGS, *option_names})
        options = dict(given.pop("options", {})) | {name: given.pop(name) for name in option_names & given.keys()}
        given.setdefault("prior", "g" if "g" in given else cls.prior if "tau" in given else default_prior or cls.prior)
        _check_scale(given["prior"], tau=given.get("tau"))  # Only here can a given tau be told from the default.
        return cls(**given, options=options)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON; `Settings(**settings.to_dict())` gives them back."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: dict(value) if isinstance(value, Mapping) else value for name, value in values.items()}


SETTINGS: dict[str, Option] = {
    entry.name: replace(entry.metadata["option"], name=entry.name) for entry in fields(Settings) if entry.metadata
}


def _check_scale(prior: str, *, tau: float | None = None, g: float | None = None) -> None:
    """Refuse a scale that belongs to another prior."""
    setting = SLABS[checked_choice("prior", prior, SLABS)].setting
    if tau is not None and setting != "tau":
        raise InputError(f"tau belongs to the isotropic prior, but prior is {prior!r}. Leave out one of them.")
    if g is not None and setting != "g":
        raise InputError(f"g belongs to the g-prior, but prior is {prior!r}. Leave out one of them.")
