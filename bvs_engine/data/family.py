"""What preparation knows of families: which suits a response of numbers and why, and what each takes."""

import re
from typing import TYPE_CHECKING, cast

import numpy as np

from bvs_engine.arrays import Floats

if TYPE_CHECKING:
    from bvs_engine.models.dependence import Dependence
    from bvs_engine.models.family import Family

_MEASUREMENT = re.compile(
    "age|height|weight|mass|length|width|bmi|pressure|[sd]?bp|systolic|diastolic|score|iq|years?|temperature|pulse"
    "|cholesterol|[hl]dl|triglycerides|glucose|concentration|level|intensity|percent|pct|grade|stage|rank"
    "|content|ppm|cm|mm|kg|mg|ml"
)
_COUNT = re.compile("counts?|reads|umis?|num|number|visits|events|cases|colonies|cfu")
# Counts that are less spread out or less skewed than this are close enough to normal.
_LEAST_RELATIVE_SD = 0.4
_LEAST_SKEWNESS = 0.3
_LEAST_VARIANCE_OVER_MEAN = 0.7


def spellings() -> "dict[str, type[Family] | type[Dependence]]":
    """`models.registry.spellings`, imported late so that reading a file need not wait for Numba."""
    from bvs_engine.models import registry

    return registry.spellings()


def family_of(spelling: str) -> "type[Family]":
    part = spellings()[spelling]
    return cast("type[Family]", getattr(part, "base", part))


def is_ordered(spelling: str) -> bool:
    return getattr(spellings()[spelling], "ordered", False)


def suggest_family(name: str, y: Floats) -> tuple[str, str]:
    """The family, and a clause that gives the reason."""
    if len(np.unique(y)) == 2:
        return "binomial", "it has two values"
    if (y != np.round(y)).any():
        return "gaussian", "it has fractions"
    if (y < 0).any():
        return "gaussian", "it has negative values"
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    if any(map(_COUNT.fullmatch, words)):
        return "negbin", "it holds whole numbers and is named like a count"
    if any(map(_MEASUREMENT.fullmatch, words)):
        return "gaussian", "it is named like a measurement, although its values are whole"
    if "n" in words:  # Beside a measurement's name it is nitrogen.
        return "negbin", "it holds whole numbers and is named like a count"
    mean, sd = y.mean(), y.std()
    spread_out = sd > _LEAST_RELATIVE_SD * mean and sd**2 > _LEAST_VARIANCE_OVER_MEAN * mean
    if spread_out and np.mean((y - mean) ** 3) > _LEAST_SKEWNESS * sd**3:
        return "negbin", "it holds whole numbers with a long upper tail, as counts do"
    return "gaussian", "its whole numbers lack the long upper tail of counts"
