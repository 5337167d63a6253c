"""Running estimates for one of two correlated covariates."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from bvs_engine.plots import style
from bvs_engine.plots.style import Panel, axis, exact_line, pip_axis, side_by_side
from bvs_engine.teaching.lessons.twins import Crossings
from bvs_engine.teaching.paths import Path

_POINTS = 250


def running_lines(paths: list[Path], exact: float, *, in_legend: bool) -> list[Any]:
    """Each chain's weighted share of iterations with x1 so far, over the exact PIP."""
    lines = []
    for number, path in enumerate(paths):
        at = np.unique(np.linspace(0, len(path) - 1, _POINTS).astype(np.int64))
        lines.append(
            go.Scatter(
                x=(at + 1) * path.stride,
                y=path.running_share(0)[at].astype(np.float32),
                mode="lines",
                line=style.series_line(number, 2),
                name=f"Chain {number + 1}",
                legendgroup=str(number),
                showlegend=in_legend,
            )
        )
    return [*lines, exact_line([0, len(paths[0]) * paths[0].stride], [exact, exact], in_legend=in_legend)]


def figure(found: Crossings) -> go.Figure:
    panels = [
        Panel(
            f"<b>{label}</b>: {found.count(label):.1f} crossings a chain",
            running_lines(paths, found.exact, in_legend=not index),
            axis("Iterations"),
            pip_axis("PIP of x1 so far"),
        )
        for index, (label, paths) in enumerate(found.paths.items())
    ]
    return side_by_side(panels, same_y=True)
