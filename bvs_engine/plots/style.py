"""Colours, labels, axes and layout that figures share, and several panels in one figure."""

import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from bvs_engine.arrays import Floats
from bvs_engine.wording import printed

# Okabe and Ito's colour-blind-safe hues, with blue lightened and black turned grey to show on dark too.
BLUE = "#2585c7"
ORANGE = "#e69f00"
GREY = "#808b96"
SERIES = (BLUE, ORANGE, "#009e73", "#cc79a7", "#d55e00", "#56b4e9", GREY)
GROUP_COLOURS = ("#009e73", "#cc79a7", GREY, "#d55e00", "#56b4e9")  # beside a map in blue and orange
DIVERGING = [[0, BLUE], [0.5, "#eef1f4"], [1, ORANGE]]
_DASHES = ("solid", "dot", "dash")
_CLEAR = "rgba(0,0,0,0)"

LEGEND_ABOVE = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
PIP_TITLE = "Probability of inclusion (PIP)"
PIP_AXIS = {"title": {"text": PIP_TITLE}, "range": [0, 1.02], "dtick": 0.25, "showgrid": True}
ROW_HEIGHT = 300
_ROW_GAP = 90


def label(name: str, limit: int = 28) -> str:
    """A user's name, shortened in the middle, that Plotly will read as neither HTML nor TeX."""
    if len(name) > limit:
        half = (limit - 1) // 2
        name = f"{name[:half]}…{name[-half:]}"
    return html.escape(name, quote=False).replace("$", "&#36;")


def hover_labels(names: Sequence[str]) -> list[str]:
    return [label(name, 120) for name in names]


def series_line(index: int, width: float) -> dict[str, Any]:
    """The line of the `index`th series; dashes tell series apart once the colours run out."""
    lap, colour = divmod(index, len(SERIES))
    return {"color": SERIES[colour], "dash": _DASHES[lap % len(_DASHES)], "width": width}


def name_axis(names: Sequence[str]) -> dict[str, Any]:
    """A y axis with `names` at 0, 1, ... from the top, so that `7` or `2024-03-01` is only ever a label."""
    return {
        "title": {"text": "Covariate"},
        "tickmode": "array",
        "tickvals": list(range(len(names))),
        "ticktext": [label(name, 36) for name in names],
        "range": [len(names) - 0.5, -0.5],
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }


def segments(starts: Floats, ends: Floats, colour: str, width: float) -> go.Scatter:
    """A level line on each row of a `name_axis`."""
    return go.Scatter(
        x=np.column_stack([starts, ends, np.full(len(starts), np.nan)]).ravel(),
        y=np.arange(len(starts)).repeat(3),
        mode="lines",
        line={"color": colour, "width": width},
        hoverinfo="skip",
        showlegend=False,
    )


def pip_whiskers(pips: Floats, errors: Floats, **look: Any) -> dict[str, Any]:
    """Two standard errors, cut at 0 and 1. An error that is not known yet has none."""
    margin = 2 * np.nan_to_num(errors)
    ends = {"array": np.minimum(margin, 1 - pips), "arrayminus": np.minimum(margin, pips)}
    return ends | {"visible": bool(margin.any()), "thickness": 2, "width": 3} | look


def spread_out(x: Floats, y: Floats, wanted: Sequence[int]) -> list[int]:
    """Those of the `wanted` points whose names would not overlap an earlier one's. Both axes run from 0 to 1."""
    kept: list[int] = []
    for point in wanted:
        if all(abs(x[point] - x[other]) > 0.35 or abs(y[point] - y[other]) > 0.07 for other in kept):
            kept.append(int(point))
    return kept


def point_names(x: Floats, y: Floats, names: Sequence[str], middle: float) -> go.Scatter:
    """Names at these places, each running towards the `middle` of the x axis so that it stays in the figure."""
    return go.Scatter(
        x=x,
        y=y,
        mode="text",
        text=[label(name) for name in names],
        textposition=["middle left" if each > middle else "middle right" for each in x],
        textfont={"size": 11},
        hoverinfo="skip",
        showlegend=False,
    )


def log_ticks(low: float, high: float) -> dict[str, Any]:
    """A log axis whose ticks read as plain numbers; Plotly's own would label both 0.2 and 20 as "2"."""
    first, last = math.log10(low), math.log10(high)
    margin = max(0.05 * (last - first), 0.02)
    first, last = first - margin, last + margin
    if last - first < 0.45:
        rough = (10**last - 10**first) / 6
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(lead * unit for lead in (1, 2, 5, 10) if lead * unit >= rough)
        ticks = [step * (math.ceil(10**first / step) + index) for index in range(7)]
    else:
        leads = (1, 1.5, 2, 3, 5, 7) if last - first < 1.2 else (1, 2, 5) if last - first < 3 else (1,)
        stride = 1 + int(last - first) // 7
        powers = range(stride * math.floor(first / stride), math.ceil(last) + 1, stride)
        ticks = [lead * 10.0**power for power in powers for lead in leads]
    ticks = [tick for tick in ticks if first <= math.log10(tick) <= last]
    return {"type": "log", "range": [first, last], "tickvals": ticks, "ticktext": [printed(tick, 6) for tick in ticks]}


def reference_line(axis: str, value: float) -> dict[str, Any]:
    """A shape across the whole plot, where `axis` ("x" or "y") has `value`."""
    other = "y" if axis == "x" else "x"
    ends = {f"{axis}0": value, f"{axis}1": value, f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
    return {"type": "line", "line": {"color": GREY, "width": 1, "dash": "dot"}, "layer": "below", **ends}


def figure(data: Sequence[Any], xaxis: dict[str, Any], yaxis: dict[str, Any], **layout: Any) -> go.Figure:
    """A figure with a clear background, whose zoom and hidden series survive a refresh."""
    shared = {
        "xaxis": {"automargin": True, **xaxis},
        "yaxis": {"automargin": True, **yaxis},
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "paper_bgcolor": _CLEAR,
        "plot_bgcolor": _CLEAR,
        "showlegend": "legend" in layout,
        "uirevision": "keep",
    }
    return go.Figure(data=list(data), layout=shared | layout)


@dataclass(frozen=True)
class Panel:
    title: str
    traces: Sequence[Any]
    xaxis: dict[str, Any]
    yaxis: dict[str, Any]
    width: float = 1.0  # relative to the others in its row


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": title}, "zeroline": False, **settings}


def log_axis(title: str, values: Sequence[Any]) -> dict[str, Any]:
    """A log axis that spans the positive numbers among `values`, which are arrays or numbers."""
    numbers = np.concatenate([np.ravel(part) for part in (*values, ())]).astype(np.float64)
    shown = numbers[np.isfinite(numbers) & (numbers > 0)]
    ticks = log_ticks(shown.min(), shown.max()) if len(shown) else log_ticks(1, 10)
    return axis(title, **ticks)


def pip_axis(title: str) -> dict[str, Any]:
    return axis(title, range=[-0.04, 1.04], dtick=0.25)


def bundle(xs: Iterable[Any], ys: Iterable[Any], **settings: Any) -> go.Scatter:
    """Several lines as one trace, which keeps a figure of many chains light."""

    def joined(parts: Iterable[Any]) -> Floats:
        return np.concatenate([np.append(part, np.nan) for part in (*parts, ())])

    return go.Scatter(x=joined(xs), y=joined(ys), mode="lines", **settings)


def exact_line(x: Sequence[float], y: Sequence[float], *, in_legend: bool, colour: str = GREY) -> go.Scatter:
    line = {"color": colour, "width": 2, "dash": "dash"}
    return go.Scatter(x=x, y=y, mode="lines", line=line, name="Exact", legendgroup="exact", showlegend=in_legend)


def side_by_side(panels: Sequence[Panel], *, columns: int | None = None, same_y: bool = False) -> go.Figure:
    """Rows of panels over one legend. With `same_y` only the first of a row labels its y axis."""
    columns = columns or len(panels)
    rows = math.ceil(len(panels) / columns)
    gap, row_gap = (0.025 if same_y else 0.075), _ROW_GAP / (rows * ROW_HEIGHT)
    height = (1 - row_gap * (rows - 1)) / rows
    widths = np.array([panel.width for panel in panels[:columns]])
    widths = widths / widths.sum() * (1 - gap * (columns - 1))
    traces, titles, axes = [], [], {}
    for index, panel in enumerate(panels):
        (row, column), suffix = divmod(index, columns), str(index + 1) if index else ""
        left, top = widths[:column].sum() + column * gap, 1 - row * (height + row_gap)
        across, down = [left, min(left + widths[column], 1)], [max(top - height, 0), top]
        unlabelled = {"title": None, "showticklabels": False} if same_y and column else {}
        axes[f"xaxis{suffix}"] = {"automargin": True, **panel.xaxis, "domain": across, "anchor": f"y{suffix}"}
        axes[f"yaxis{suffix}"] = {
            "automargin": True,
            **panel.yaxis,
            "domain": down,
            "anchor": f"x{suffix}",
        } | unlabelled
        traces += [trace.update(xaxis=f"x{suffix}", yaxis=f"y{suffix}") for trace in panel.traces]
        place = {"x": left, "y": top, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        titles.append({"text": panel.title, "showarrow": False, "font": {"size": 14}, "yshift": 2, **place})
    return figure(
        traces,
        axes.pop("xaxis"),
        axes.pop("yaxis"),
        annotations=titles,
        margin={"l": 8, "r": 8, "t": 28, "b": 8},
        legend={"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom", "font": {"size": 13}},
        height=rows * ROW_HEIGHT + 40,
        **axes,
    )
