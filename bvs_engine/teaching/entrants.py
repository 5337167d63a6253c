"""A sampler with its options, under the short name that its paper gave it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bvs_engine.samplers.registry import SAMPLERS

_SHORT_NAMES = {
    "gibbs": "Gibbs",
    "tgs": "TGS",
    "wtgs": "wTGS",
    "wgs": "wGS",
    "subset-wtgs": "Subset wTGS",
    "vc-wtgs": "VC-wTGS",
    "rw-mh": "RW-MH",
    "lit-mh": "LIT-MH",
    "lb-mh": "LB-MH",
    "asi": "ASI",
    "hamming-ball": "Hamming ball",
    "laplace-jump": "Laplace jump",
    "quick-jump": "Quick jump",
    "scouted-wtgs": "Scouted wTGS",
    "ttmcmc": "TTMCMC",
}
_VARIANT = "variant"


@dataclass(frozen=True)
class Entrant:
    """One sampler in a race. Give a `label` to tell apart two entries of the same sampler."""

    sampler: str
    options: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""

    def __post_init__(self) -> None:
        if not self.label:
            variant = f"-{self.options[_VARIANT]}" if _VARIANT in self.options else ""
            object.__setattr__(self, "label", f"{_SHORT_NAMES.get(self.sampler, self.sampler)}{variant}")


def entrants_for(family: str, prior: str = "isotropic") -> dict[str, Entrant]:
    """By label, every sampler that can race on this family and prior, with each numbered variant apart."""
    found = []
    for name, sampler in SAMPLERS.items():
        if family in sampler.families and prior in sampler.priors and not sampler.exact:
            numbered = any(option.name == _VARIANT for option in sampler.options)
            found += [Entrant(name, {_VARIANT: number}) for number in (1, 2)] if numbered else [Entrant(name)]
    order = {name: place for place, name in enumerate(_SHORT_NAMES)}
    return {entrant.label: entrant for entrant in sorted(found, key=lambda one: order.get(one.sampler, len(order)))}
