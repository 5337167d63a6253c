"""Chains between two correlated covariates, and their running estimates for one of them."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from bvs_engine.arrays import Floats, Ints
from bvs_engine.plots import style
from bvs_engine.plots.lessons.scene import HIDDEN_AXIS, LivePanel, Scene, timed, walker
from bvs_engine.plots.style import Panel, axis, bundle, exact_line, pip_axis, side_by_side
from bvs_engine.teaching.lessons.twins import SWEEPS, Crossings, crossings_so_far
from bvs_engine.teaching.paths import Path

_POINTS = 250
_CORNERS = np.array([(0, 0), (-1, 0.5), (1, 0.5), (0, 1)])  # neither, x1, x2 and both: every edge is one flip
_CLOUD = np.array([0.17, 0.13])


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


def _walk(label: str, path: Path, draws: Ints, corners: Floats, colour: str) -> LivePanel:
    """`draws` are the path's at steps 1, 2 and so on. The chain starts with neither."""
    steps, rng = np.arange(len(draws) + 1), np.random.default_rng(0)
    corner = np.append(0, path.included([0, 1])[draws] @ (1, 2)).astype(np.int64)
    angles, radii = rng.uniform(0, 2 * np.pi, len(steps)), np.sqrt(rng.random(len(steps)))
    x, y = (_CORNERS[corner] + _CLOUD * np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])).T
    marker = {"color": colour, "size": 2 + 3 * np.sqrt(path.weights[draws] / path.weights.max()), "opacity": 0.5}
    around = _CORNERS[[0, 1, 3, 2, 0]]
    shares = (f"{share:.1%}" if share >= 0.001 else "<0.1%" for share in corners)
    names = [f"{name}: {share}" for name, share in zip(("neither", "x1", "x2", "both"), shares, strict=True)]
    places = _CORNERS + np.array([(0.2, -0.03), (0, -0.2), (0, -0.2), (0.2, 0.03)])
    sides = ["middle right", "bottom center", "bottom center", "middle right"]
    traces = [
        bundle([around[:, 0]], [around[:, 1]], line={"color": style.GREY, "width": 1}, opacity=0.4, showlegend=False),
        go.Scatter(x=places[:, 0], y=places[:, 1], mode="text", text=names, textposition=sides, showlegend=False),
        timed(go.Scatter(x=x[1:], y=y[1:], mode="markers", marker=marker, showlegend=False), steps[1:]),
        walker(x, y, steps),
    ]
    readouts = [f"Crossings: {count}" for count in (0, *crossings_so_far(path)[draws])]
    spans = HIDDEN_AXIS | {"range": [-1.45, 1.45]}, HIDDEN_AXIS | {"range": [-0.2, 1.2]}
    return LivePanel(f"<b>{label}</b>: one chain", traces, *spans, readouts=readouts)


def scene(found: Crossings) -> Scene:
    """A step is one tempered iteration, or the Gibbs iterations that do as much work."""
    steps, walks, estimates = np.arange(SWEEPS + 1), [], []
    for (label, paths), colour in zip(found.paths.items(), style.SERIES, strict=False):
        per_step = round(len(paths[0]) * paths[0].stride / SWEEPS)
        draws = paths[0].draws_at(per_step * steps[1:])
        walks.append(_walk(label, paths[0], draws, found.corners, colour))
        *lines, exact = running_lines(paths, found.exact, in_legend=False)
        for number, line in enumerate(lines):
            look = {"color": style.GREY, "width": 1} if number else {"color": colour, "width": 3}
            timed(line.update(x=line.x / per_step, line=look), line.x)
        readouts = [f"{pip:.2f} so far; exactly {found.exact:.2f}" for pip in paths[0].running_share(0)[draws]]
        estimates.append(
            LivePanel(
                f"<b>Its estimate</b>, and {len(paths) - 1} other chains'",
                [exact.update(x=[0, SWEEPS]), *reversed(lines)],
                axis("Steps", range=[0, SWEEPS]),
                pip_axis("PIP of x1"),
                readouts=[f"Exactly {found.exact:.2f} (dashed)", *readouts],
            )
        )
    return Scene([walks, estimates], steps)
