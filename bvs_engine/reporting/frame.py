"""The ticks, titles and margins around a static figure's axes. Lengths are in points.

Matplotlib would make five artists for each tick, and draw a figure once just to measure it: half of a report's time.
"""

import functools
import math
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

from bvs_engine.plots import style

LINE = 11.0  # the height of a line of text
_TICK, _GAP, _MARGIN = 3.5, 3.5, 5.0
_GRID = "#e3e8ed"


class Scale(NamedTuple):
    """What one axis shows."""

    title: str = ""
    ticks: tuple[tuple[float, str], ...] = ()
    grid: bool = False
    slant: float = 0.0  # of the labels, in degrees


@functools.lru_cache(4096)
def width_of(text: str) -> float:
    measure = text_to_path.get_text_width_height_descent
    return max(float(measure(line, FontProperties(), ismath=False)[0]) for line in text.split("\n"))


def _height_of(text: str) -> float:
    return LINE * (text.count("\n") + 1) if text else 0.0


def _shifted(axes: Axes, transform: Any, right: float, up: float) -> Any:
    return transform + ScaledTranslation(right / 72, up / 72, axes.figure.dpi_scale_trans)


def _share(axes: Axes, x: float) -> float:
    """How far along the horizontal axis a value is."""
    return float((axes.transScale + axes.transLimits).transform((x, axes.get_ylim()[0]))[0])


def draw_frame(axes: Axes, x: Scale, y: Scale, above: float, beside: float) -> None:
    """Also places the axes in their figure, with room `above` for a legend and `beside` for a colour bar."""
    page, points = axes.figure.bbox, 72 / axes.figure.dpi
    page_width, page_height = points * page.width, points * page.height
    sine, cosine = abs(math.sin(math.radians(x.slant))), math.cos(math.radians(x.slant))
    offset = _TICK + _GAP
    names = offset + max((width_of(label) for _, label in y.ticks), default=0.0)
    depth = offset + max((sine * width_of(label) + cosine * _height_of(label) for _, label in x.ticks), default=0.0)
    left, right = names + _GAP + _height_of(y.title), beside
    for at, label in (*x.ticks[:2], *x.ticks[-2:]):  # These may overhang the ends.
        share, length, reach = _share(axes, at), page_width - left - right - 2 * _MARGIN, width_of(label)
        left = max(left, reach * (cosine if x.slant else 0.5) - share * length)
        right = max(right, (0.0 if x.slant else reach / 2) - (1 - share) * length)
    left, bottom = _MARGIN + left, _MARGIN + depth + _GAP + _height_of(x.title)
    width = max(page_width - left - right - _MARGIN, LINE)
    height = max(page_height - bottom - max(above, LINE / 2) - _MARGIN, LINE)
    axes.set_position((left / page_width, bottom / page_height, width / page_width, height / page_height))
    axes.set_axis_off()

    across, up = axes.get_xaxis_transform(), axes.get_yaxis_transform()

    def rule(lines: list[Any], transform: Any, colour: str, layer: float) -> None:
        drawn = LineCollection(lines, transform=transform, colors=colour, linewidths=0.8, zorder=layer, clip_on=False)
        axes.add_collection(drawn, autolim=False)

    rule([[(0, 1), (0, 0), (1, 0)]], axes.transAxes, style.GREY, 2.5)
    rule([[(at, 0), (at, -_TICK / height)] for at, _ in x.ticks], across, "black", 2.5)
    rule([[(0, at), (-_TICK / width, at)] for at, _ in y.ticks], up, "black", 2.5)
    if x.grid:
        rule([[(at, 0), (at, 1)] for at, _ in x.ticks], across, _GRID, 0.5)
    if y.grid:
        rule([[(0, at), (1, at)] for at, _ in y.ticks], up, _GRID, 0.5)

    under, before = _shifted(axes, across, 0, -offset), _shifted(axes, up, -offset, 0)
    slanted: Any = {"rotation": x.slant, "ha": "right", "rotation_mode": "anchor"} if x.slant else {"ha": "center"}
    for at, label in x.ticks:
        axes.text(at, 0, label, transform=under, va="top", **slanted)
    for at, label in y.ticks:
        axes.text(0, at, label, transform=before, ha="right", va="center_baseline")
    under, before = _shifted(axes, axes.transAxes, 0, -depth - _GAP), _shifted(axes, axes.transAxes, -names - _GAP, 0)
    axes.text(0.5, 0, x.title, transform=under, ha="center", va="top")
    axes.text(0, 0.5, y.title, transform=before, ha="center", va="bottom", rotation=90, rotation_mode="anchor")
