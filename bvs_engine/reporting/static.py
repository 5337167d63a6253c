"""The project's Plotly figures as SVG or PNG, drawn by Matplotlib because Plotly's own export needs a browser.

It knows bars, points, lines, text, heat maps and straight shapes on one pair of axes.
"""

import html
import io
import math
import re
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import plotly.graph_objects as go
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from bvs_engine.collector import collector_paused
from bvs_engine.plots import style
from bvs_engine.reporting.frame import LINE, Scale, draw_frame, width_of
from bvs_engine.settings import checked_choice

FORMATS = ("svg", "png")
_PNG_DPI = 300
_MOST_LEGEND_COLUMNS = 4
_LEGEND_ROW_POINTS, _BAR_POINTS = 14.0, 14.0
_ROUNDING = 1e-9
_POINTS_A_PIXEL = 0.75
_LETTER_INCHES, _KEY_INCHES, _Y_AXIS_INCHES = 0.065, 0.55, 0.7
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",  # labels stay text, which a journal's editor can change
    "svg.hashsalt": "bvs",
    "font.size": 9,
    "axes.titley": 1.0,  # Otherwise every axis is measured again, to place a title that there never is.
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.edgecolor": style.GREY,
}
_MARKERS = {"diamond": "D", "square": "s", "triangle-right": ">", "triangle-left": "<", "triangle-up": "^", "x": "X"}
_ANCHORS: dict[str, Any] = {"middle left": "right", "middle right": "left"}
_MOST_OUTLINED_CELLS = 400
_DASHES = {"dot": ":", "dash": "--", "dashdot": "-."}
_drawing = threading.Lock()  # Matplotlib's settings are global.


def _text(markup: object) -> str:
    """What Plotly would show. Control characters are not allowed in SVG."""
    lines = (html.unescape(re.sub(r"<[^>]*>", "", line)) for line in str(markup or "").split("<br>"))
    return "\n".join("".join(each if each.isprintable() else " " for each in line) for line in lines)


def _colour(value: Any) -> Any:
    if value is not None and not isinstance(value, str):
        return [_colour(each) for each in value]
    if value and value.startswith("rgb"):
        red, green, blue, *alpha = map(float, re.findall(r"[\d.]+", value))
        return (red / 255, green / 255, blue / 255, *alpha)
    return to_rgba(value or style.BLUE)


def _line(line: Any) -> dict[str, Any]:
    width = _POINTS_A_PIXEL * (2 if line.width is None else line.width)
    return {"color": _colour(line.color), "linewidth": width, "linestyle": _DASHES.get(line.dash, "-")}


def _whiskers(axes: Axes, trace: Any) -> None:
    for direction, error in (("xerr", trace.error_x), ("yerr", trace.error_y)):
        if error.array is not None and error.visible is not False:
            lengths: Any = {direction: [error.array if error.arrayminus is None else error.arrayminus, error.array]}
            axes.errorbar(trace.x, trace.y, fmt="none", ecolor=_colour(error.color), capsize=2, **lengths)


def _bars(axes: Axes, trace: Any) -> Any:
    level = trace.orientation == "h"
    places, lengths = (trace.y, trace.x) if level else (trace.x, trace.y)
    spacing = np.diff(places).min() if len(places) > 1 else 1.0
    thickness = trace.width or spacing * (0.7 if level else 0.95)
    drawn = (axes.barh if level else axes.bar)(places, lengths, thickness, color=_colour(trace.marker.color))
    _whiskers(axes, trace)
    return drawn


def _scatter(axes: Axes, trace: Any) -> Any:
    x, y, mode, marker = np.array(trace.x, float), np.array(trace.y, float), trace.mode or "lines", trace.marker
    drawn: Any = None
    if trace.fill in ("tozeroy", "toself"):
        drawn = axes.fill(x, y, color=_colour(trace.fillcolor), linewidth=0)[0]
    if "markers" in mode:
        colour = _colour(trace.line.color if marker.color is None else marker.color)
        symbols = np.broadcast_to(np.array(marker.symbol or "circle"), x.shape)
        for symbol in np.unique(symbols):
            chosen, hollow = symbols == symbol, symbol.endswith("-open")
            colours = np.broadcast_to(colour, (len(x), 4))[chosen]
            drawn = axes.scatter(
                x[chosen],
                y[chosen],
                s=(_POINTS_A_PIXEL * np.broadcast_to(6 if marker.size is None else marker.size, x.shape)[chosen]) ** 2,
                marker=_MARKERS.get(symbol.removesuffix("-open"), "o"),
                facecolors="none" if hollow else colours,
                edgecolors=colours if hollow else "none",
                alpha=marker.opacity or trace.opacity,
                zorder=3,
            )
    if "lines" in mode:
        drawn = axes.plot(x, y, alpha=trace.opacity, zorder=3 if "markers" in mode else 2, **_line(trace.line))[0]
    if "text" in mode:
        inks = np.broadcast_to(_colour(trace.textfont.color or "black"), (len(x), 4))
        sides = np.broadcast_to(np.array(trace.textposition or ""), x.shape)
        for across, up, text, ink, side in zip(x, y, trace.text, inks, sides, strict=True):
            axes.text(across, up, _text(text), color=ink, ha=_ANCHORS.get(side, "center"), va="center")
    _whiskers(axes, trace)
    return drawn


def _heat_map(axes: Axes, trace: Any) -> None:
    z = np.array(trace.z, float)
    x, y = (np.arange(size) if at is None else at for at, size in ((trace.x, z.shape[1]), (trace.y, z.shape[0])))
    colours = LinearSegmentedColormap.from_list("", [(at, _colour(colour)) for at, colour in trace.colorscale])
    shades: Any = {"cmap": colours, "vmin": trace.zmin, "vmax": trace.zmax}
    cells: Any
    if z.size > _MOST_OUTLINED_CELLS and trace.x is None and trace.y is None:  # As an image it is far smaller.
        cells = axes.imshow(z, aspect="auto", interpolation="none", **shades)
    else:
        cells = axes.pcolormesh(x, y, z, edgecolors="white", linewidth=0.5, **shades)
    if trace.showscale is False:
        return
    width = _BAR_POINTS / 72 * axes.figure.dpi / axes.figure.bbox.width
    place = axes.inset_axes((1 + width, 0, width, 1))
    bar = axes.figure.colorbar(cells, cax=place, label=_text(trace.colorbar.title.text))
    if trace.colorbar.ticktext:
        bar.set_ticks(trace.colorbar.tickvals, labels=[_text(tick) for tick in trace.colorbar.ticktext])


def _room_for_colour_bars(axes: Axes) -> float:
    labels = [label.get_text() for bar in axes.child_axes for label in bar.get_yticklabels()]
    return 2 * _BAR_POINTS + max(map(width_of, labels)) + 2 * LINE if labels else 0.0


def _shape(axes: Axes, shape: Any) -> None:
    if "paper" not in (shape.xref, shape.yref):
        x, y = np.array([shape.x0, shape.x1]), np.array([shape.y0, shape.y1])
        corners = (x, y) if shape.type == "line" else (x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]])
        axes.plot(*corners, **_line(shape.line))
    elif shape.type == "line":
        draw, at = (axes.axvline, shape.x0) if shape.yref == "paper" else (axes.axhline, shape.y0)
        draw(at, zorder=1, **_line(shape.line))
    else:
        shade, ends = (
            (axes.axvspan, (shape.x0, shape.x1)) if shape.yref == "paper" else (axes.axhspan, (shape.y0, shape.y1))
        )
        shade(*ends, color=_colour(shape.fillcolor), alpha=shape.opacity, linewidth=0, zorder=0)


def _scale(axes: Axes, letter: str, layout: Any) -> Scale:
    axis, logarithmic = getattr(axes, f"{letter}axis"), layout.type == "log"
    if logarithmic:
        getattr(axes, f"set_{letter}scale")("log")
    if layout.range is not None:
        getattr(axes, f"set_{letter}lim")(np.power(10.0, layout.range) if logarithmic else layout.range)
    if layout.visible is False:
        return Scale()
    low, high = sorted(getattr(axes, f"get_{letter}lim")())
    if layout.tickvals is not None:
        places = np.array(layout.tickvals, float)
        if layout.range is None and len(places):
            low, high = min(low, places.min()), max(high, places.max())
            axis.set_view_interval(low, high)
    elif logarithmic:
        places = axis.get_majorticklocs()
    else:
        locator = MultipleLocator(layout.dtick) if layout.dtick else MaxNLocator(6, steps=[1, 2, 5, 10])
        places = np.array(locator.tick_values(low, high))
        places[np.abs(places) < _ROUNDING * (high - low)] = 0.0
    labels = layout.ticktext or [f"{at:,.8g}".replace("-", "−") for at in places]
    slack = _ROUNDING * (low if logarithmic else high - low)
    ticks = ((at, _text(label)) for at, label in zip(places, labels, strict=True) if low - slack <= at <= high + slack)
    grid = letter == "y" if layout.showgrid is None else layout.showgrid
    return Scale(_text(layout.title.text), tuple(ticks), grid, -(layout.tickangle or 0))


def _draw(figure: go.Figure, axes: Axes, inches: float) -> None:
    """The layout makes no room for a legend or a title that is wider than `inches`, so they are folded to fit."""
    entries = []
    for trace in figure.data:
        drawn = {"bar": _bars, "scatter": _scatter, "scattergl": _scatter, "heatmap": _heat_map}[trace.type](
            axes, trace
        )
        if drawn is not None and trace.name and trace.showlegend is not False:
            entries.append((drawn, _text(trace.name)))
    for shape in figure.layout.shapes:
        _shape(axes, shape)
    x, y, above = _scale(axes, "x", figure.layout.xaxis), _scale(axes, "y", figure.layout.yaxis), 0.0
    names = max((len(_text(name)) for name in figure.layout.yaxis.ticktext or ()), default=0)
    letters = int((inches - _Y_AXIS_INCHES) / _LETTER_INCHES) - names
    if figure.layout.showlegend and entries:
        title = _text(figure.layout.legend.title.text) or None
        column = _KEY_INCHES + _LETTER_INCHES * max(len(label) for _, label in entries)
        columns = int(np.clip((inches - _Y_AXIS_INCHES) // column, 1, _MOST_LEGEND_COLUMNS))
        place: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns, "alignment": "left"}
        axes.legend(*zip(*entries, strict=True), title=title, frameon=False, borderaxespad=0.1, **place)
        above = _LEGEND_ROW_POINTS * (math.ceil(len(entries) / columns) + bool(title)) + LINE / 2
    draw_frame(axes, x._replace(title=textwrap.fill(x.title, max(letters, 20))), y, above, _room_for_colour_bars(axes))


@contextmanager
def _our_style() -> Iterator[None]:
    with _drawing, collector_paused(), matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Drawing:
    """A figure on white, laid out once for files of either kind. Its size is in inches."""

    @_our_style()
    def __init__(self, figure: go.Figure, width: float, height: float) -> None:
        self._canvas = Figure(figsize=(width, height), facecolor="white")
        _draw(figure, self._canvas.add_axes((0, 0, 1, 1)), width)

    @_our_style()
    def as_bytes(self, kind: str) -> bytes:
        file, undated = io.BytesIO(), {"Date": None} if kind == "svg" else None
        self._canvas.savefig(file, format=checked_choice("kind", kind, FORMATS), dpi=_PNG_DPI, metadata=undated)
        return file.getvalue()


def figure_bytes(figure: go.Figure, kind: str = "svg", width: float = 6.5, height: float = 3.8) -> bytes:
    """The figure as an "svg" or a "png" file, on white. Its size is in inches."""
    return Drawing(figure, width, height).as_bytes(kind)
