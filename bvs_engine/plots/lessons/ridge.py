"""Chains on a Gaussian ridge, and their errors as the ridge narrows."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.arrays import Floats
from bvs_engine.plots import style
from bvs_engine.plots.lessons.scene import LivePanel, Scene, timed, walker
from bvs_engine.plots.style import Panel, axis, exact_line, log_axis, side_by_side
from bvs_engine.teaching.lessons.ridge import CORRELATIONS, Trail

_RADIUS_95 = 2.4477  # of a standard bivariate normal
_REACH = 5
_TAIL = 12  # steps


def _trail_panel(index: int, sampler: str, trail: Trail, matrix: Floats, *, moving: bool) -> Panel:
    angles, colour = np.linspace(0, 2 * np.pi, 100), style.SERIES[index]
    x, y = _RADIUS_95 * np.linalg.cholesky(matrix[:2, :2]) @ [np.cos(angles), np.sin(angles)]
    named = {"name": "95% of the target", "legendgroup": "target", "showlegend": not index}
    target = go.Scatter(x=x, y=y, mode="lines", line={"color": style.GREY, "width": 1.5}, **named)
    (x, y), steps = trail.states[:, :2].T, np.arange(len(trail.weights))
    marker = {"size": 2.5 + 7 * np.sqrt(trail.weights / max(trail.weights.max(), 1)), "color": colour, "opacity": 0.65}
    states = go.Scatter(x=x, y=y, mode="markers", marker=marker, showlegend=False, hoverinfo="skip")
    square = {"range": [-_REACH, _REACH], "dtick": 2}
    axes = axis("x1", **square), axis("" if index else "x2", **square)
    if not moving:
        return Panel(f"<b>{sampler}</b>: ESS {trail.weight_ess:,.0f}", [target, states], *axes)
    tail = go.Scatter(x=x, y=y, mode="lines", line={"color": colour, "width": 1.5}, showlegend=False)
    traces = [target, timed(states, steps), timed(tail, steps, _TAIL), walker(x, y, steps)]
    sizes = trail.weights.cumsum() ** 2 / (trail.weights**2).cumsum()
    readouts = [f"Weights' ESS: {size:,.0f} of {step + 1:,}" for step, size in enumerate(sizes)]
    return LivePanel(f"<b>{sampler}</b>", traces, *axes, readouts=readouts)


def _running_means(trails: dict[str, Trail]) -> LivePanel:
    means = np.array([(one.weights * one.states[:, 0]).cumsum() / one.weights.cumsum() for one in trails.values()])
    steps = np.arange(means.shape[1])
    lines = [
        timed(go.Scatter(x=steps, y=row, mode="lines", line=style.series_line(index, 2.5), showlegend=False), steps)
        for index, row in enumerate(means)
    ]
    return LivePanel(
        "<b>Their estimates of the mean of x1</b>, which is 0",
        [exact_line([0, steps[-1]], [0, 0], in_legend=True), *lines],
        axis("Steps"),
        axis("Mean so far"),
        width=2.05,
        readouts=[", ".join(f"{name} {mean:.2f}" for name, mean in zip(trails, now, strict=True)) for now in means.T],
    )


def _error_panel(errors: dict[str, Floats], correlation: float) -> Panel:
    places, marker = list(range(len(CORRELATIONS))), {"size": [13 if one == correlation else 5 for one in CORRELATIONS]}
    lines = [
        go.Scatter(x=places, y=values, name=name, mode="lines+markers", line=style.series_line(i, 2.5), marker=marker)
        for i, (name, values) in enumerate(errors.items())
    ]
    xaxis = axis("ρ", tickvals=places, ticktext=[f"{one:g}" for one in CORRELATIONS])
    return Panel("<b>Many such chains</b>", lines, xaxis, log_axis("Error (RMS)", [0.1, 1.2, *errors.values()]))


def scene(trails: dict[str, Trail], matrix: Floats, errors: dict[str, Floats], correlation: float) -> Scene:
    walks = [_trail_panel(index, *named, matrix, moving=True) for index, named in enumerate(trails.items())]
    means = _running_means(trails)
    steps = np.arange(len(means.readouts))
    return Scene([walks, [means, _error_panel(errors, correlation)]], steps, frames_per_second=3 * len(matrix))


def figure(trails: dict[str, Trail], matrix: Floats, errors: dict[str, Floats], correlation: float) -> go.Figure:
    panels = [_trail_panel(index, *named, matrix, moving=False) for index, named in enumerate(trails.items())]
    return side_by_side([*panels, _error_panel(errors, correlation)])
