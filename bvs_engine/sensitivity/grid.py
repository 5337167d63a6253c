"""The values of h and of τ or g that a sweep tries."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bvs_engine.errors import InputError
from bvs_engine.sensitivity.priors import Prior, PriorAxes, checked_scale
from bvs_engine.settings import checked_number
from bvs_engine.slabs import LEAST_TAU

MAX_CELLS = 144
_ODDS_FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0)
_SURVEY_FACTORS = (0.1, 0.3, 2.0, 4.0)
_SCALE_FACTORS = {"tau": (0.01, 0.1, 1.0, 10.0, 100.0), "g": (0.1, 0.3, 1.0, 3.0, 10.0)}
_LEARNED_REACH = (2, 100)  # the least and the most by which a grid multiplies and divides a learned τ
# Priors further apart may both lack a model that one between them favours, and their draws could not show it.
_NEAR_FACTOR = 3
_STOPS_A_DECADE = 8
_DECADES = {"h": 1, "tau": 3, "g": 2}


@dataclass(frozen=True)
class Grid:
    """Both axes ascend. Cells are numbered along `scale` first."""

    h: tuple[float, ...]
    scale: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.h), len(self.scale)

    @property
    def priors(self) -> list[Prior]:
        return [Prior(h, scale) for h in self.h for scale in self.scale]

    def nearest(self, prior: Prior) -> tuple[int, int]:
        """The row and column of the cell that is most like `prior`."""
        row = np.argmin(np.abs(logit(self.h) - logit(prior.h)))
        if len(self.scale) == 1:
            return int(row), 0
        return int(row), int(np.argmin(np.abs(np.log(self.scale) - math.log(prior.scale))))

    def between(self) -> dict[int, list[int]]:
        """Every other cell, as on a chessboard, with the near neighbours that enclose it along either axis or both."""
        gaps, around = (np.diff(logit(self.h)), np.diff(np.log(self.scale))), defaultdict[int, list[int]](list)
        for number, place in enumerate(np.ndindex(self.shape)):
            for at, gap, step in zip(place, gaps, (len(self.scale), 1), strict=True):
                if sum(place) % 2 and 0 < at < len(gap) and max(gap[at - 1 : at + 1]) <= math.log(_NEAR_FACTOR):
                    around[number] += [number - step, number + step]
        return dict(around)


def _checked_h(name: str, value: object) -> float:
    return checked_number(name, value, 0, 1)


def _number(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word  # The check of its range names it.


def _checked_axis(name: str, given: Any, check: Callable[[str, object], float]) -> tuple[float, ...] | None:
    if given is None:
        return None
    if isinstance(given, str):
        given = [_number(word) for word in given.replace(",", " ").split()]
    values = {check(f"Each value in the grid of {name}", value) for value in (given if np.iterable(given) else [given])}
    if not values:
        raise InputError(f"The grid of {name} is empty. Give numbers with commas between them.")
    return tuple(sorted(values))


@dataclass(frozen=True)
class GridRequest:
    """The axes that the user gave, checked before any work is done."""

    h: tuple[float, ...] | None = None
    tau: tuple[float, ...] | None = None
    g: tuple[float, ...] | None = None

    @classmethod
    def of(cls, h: Any = None, tau: Any = None, g: Any = None) -> "GridRequest":
        """Each axis is numbers, or text with commas between them."""
        if tau is not None and g is not None:
            raise InputError("Give a grid of tau (the isotropic prior) or of g (the g-prior), not both.")
        request = cls(
            _checked_axis("h", h, _checked_h),
            _checked_axis("tau", tau, checked_scale),
            _checked_axis("g", g, checked_scale),
        )
        cells = len(request.h or [0]) * len(request.tau or request.g or [0])
        if cells > MAX_CELLS:
            raise InputError(f"A sweep takes up to {MAX_CELLS} cells, but this grid has {cells:,}. Use fewer values.")
        return request

    def around(self, axes: PriorAxes) -> Grid:
        """With one axis given, the other stays at the run's value. With neither, both surround the run's."""
        scales = axes.chosen(self.tau, self.g)
        if self.h or scales:
            return Grid(self.h or (axes.own.h,), scales or (axes.own.scale,))
        if axes.learned_tau:
            below, above = _plausible_reach(axes)
            return _multiples(axes.centre, _ODDS_FACTORS, (1 / below, below**-0.5, above**0.5, above))
        return _multiples(axes.own, _ODDS_FACTORS, _SCALE_FACTORS[axes.scale_name] if axes.scaled else ())


def _plausible_reach(axes: PriorAxes) -> list[float]:
    """The factors from a learned τ down and up to the ends of its 95% interval, and never past its prior's cut."""
    median, low, high = axes.learned_tau
    below, above = np.clip([median / low, high / median], *_LEARNED_REACH).tolist()
    return [below if axes.model.conjugate else min(below, axes.centre.scale / LEAST_TAU), above]


def slider_stops(axes: PriorAxes) -> Grid:
    """A fine grid around the run's prior, which reaches beyond the usual sweep."""

    def factors(decades: int) -> list[float]:
        steps = decades * _STOPS_A_DECADE
        return [10 ** (step / _STOPS_A_DECADE) for step in range(-steps, steps + 1)]

    decades = math.ceil(math.log10(max(_plausible_reach(axes)))) if axes.learned_tau else _DECADES[axes.scale_name]
    return _multiples(axes.centre, factors(_DECADES["h"]), factors(decades) if axes.scaled else ())


def survey_grid(axes: PriorAxes) -> Grid:
    """A few values of h whose draws together serve its slider. Beyond them, models grow too large to sample quickly."""
    return _multiples(axes.centre, _SURVEY_FACTORS, ())


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _multiples(own: Prior, odds_factors: Any, scale_factors: Any) -> Grid:
    """Round values near these multiples of the odds of h and of the scale, and the run's own exactly."""
    hs = {_rounded(expit(logit(own.h) + math.log(factor))) for factor in odds_factors if factor != 1}
    scales = {_rounded(own.scale * factor) for factor in scale_factors if factor != 1}
    hs = {h for h in hs - {_rounded(own.h)} if 0 < h < 1}
    scales = {scale for scale in scales if 1e-12 <= scale <= 1e12}
    return Grid(tuple(sorted(hs | {own.h})), tuple(sorted(scales | {own.scale})))
