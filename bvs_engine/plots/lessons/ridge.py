"""Chains on a Gaussian ridge, and their errors as the ridge narrows."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.arrays import Floats
from bvs_engine.plots import style
from bvs_engine.plots.style import Panel, axis, log_axis, side_by_side
from bvs_engine.teaching.lessons.ridge import CORRELATIONS, Trail

_RADIUS_95 = 2.4477  # of a standard bivariate normal


def _trail_panel(index: int, sampler: str, trail: Trail, matrix: Floats) -> Panel:
    angles = np.linspace(0, 2 * np.pi, 100)
    x, y = _RADIUS_95 * np.linalg.cholesky(matrix[:2, :2]) @ [np.cos(angles), np.sin(angles)]
    named = {"name": "95% of the target", "legendgroup": "target", "showlegend": not index}
    target = go.Scatter(x=x, y=y, mode="lines", line={"color": style.GREY, "width": 1.5}, **named)
    marker = {"size": 2.5 + 5 * np.sqrt(trail.weights / max(trail.weights.max(), 1)) * 1.4, "line": {"width": 0}}
    states = go.Scatter(
        x=trail.states[:, 0],
        y=trail.states[:, 1],
        mode="markers",
        marker=marker | {"color": style.SERIES[index], "opacity": 0.65},
        showlegend=False,
        hoverinfo="skip",
    )
    square = {"range": [-5, 5], "dtick": 2}
    title = f"<b>{sampler}</b>: weights' ESS {trail.weight_ess:,.0f} of {len(trail.weights):,}"
    return Panel(title, [target, states], axis("x1", **square), axis("" if index else "x2", **square))


def figure(trails: dict[str, Trail], matrix: Floats, errors: dict[str, Floats], correlation: float) -> go.Figure:
    panels = [_trail_panel(index, *named, matrix) for index, named in enumerate(trails.items())]
    sizes = [13 if one == correlation else 5 for one in CORRELATIONS]
    lines = [
        go.Scatter(
            x=[f"{one:g}" for one in CORRELATIONS],
            y=values,
            name=sampler,
            line=style.series_line(index, 2.5),
            marker={"size": sizes},
        )
        for index, (sampler, values) in enumerate(errors.items())
    ]
    yaxis = log_axis("Error of the mean (RMS)", [0.1, 1.2, *errors.values()])
    return side_by_side([*panels, Panel("<b>Many such chains</b>", lines, axis("ρ", type="category"), yaxis)])
