"""Stuck chains, and what the diagnostics make of one, two or more of them."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.analysis.diagnostics import rhat_text
from bvs_engine.plots import style
from bvs_engine.plots.lessons.scene import Scene
from bvs_engine.plots.lessons.twins import running_lines
from bvs_engine.plots.style import Panel, axis, exact_line, pip_axis, side_by_side
from bvs_engine.teaching.lessons.stuck import CHAINS, Checks

_TRACE_POINTS = 300


def scene(found: Checks, chains: int) -> Scene:
    reports = found.diagnostics[:chains]
    estimates = go.Scatter(
        x=list(range(1, chains + 1)),
        y=[report.pip[0] for report in reports],
        error_y={"array": [2 * report.mcse[0] for report in reports], "thickness": 2},
        mode="markers",
        marker={"color": style.BLUE, "size": 11},
        showlegend=False,
        hovertemplate="PIP %{y:.3f}<extra></extra>",
    )
    ticks = [f"{count}<br>{rhat_text(report.max_rhat)}" for count, report in enumerate(reports, start=1)]
    ticks += [str(count) for count in range(chains + 1, CHAINS + 1)]
    at = np.linspace(0, len(found.paths[0]) - 1, _TRACE_POINTS).astype(np.int64)
    traces = [
        go.Scatter(
            x=(at + 1) * found.paths[0].stride,
            y=values[at],
            mode="lines",
            line=style.series_line(number, 1),
            legendgroup=str(number),
            showlegend=False,
        )
        for number, values in enumerate(found.log_posteriors[:chains])
    ]
    span = [0.5, CHAINS + 0.5]
    used = axis("Chains used, and their R-hat", range=span, tickvals=list(range(1, CHAINS + 1)), ticktext=ticks)
    panels = [
        Panel("<b>The usual trace plot</b>", traces, axis("Iterations"), axis("Log posterior")),
        Panel(
            "<b>Each chain's estimate</b>",
            running_lines(found.paths[:chains], found.exact, in_legend=True),
            axis("Iterations"),
            pip_axis("PIP of x1"),
        ),
        Panel(
            "<b>What you would report</b>, with two standard errors",
            [exact_line(span, [found.exact] * 2, in_legend=False), estimates],
            used | {"tickangle": 0},
            pip_axis("PIP of x1"),
            width=1.3,
        ),
    ]
    return Scene([panels])


def figure(found: Checks, chains: int) -> go.Figure:
    return side_by_side(scene(found, chains).rows[0])
