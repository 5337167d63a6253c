"""The models as a graph, with the chain on it."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from bvs_engine.arrays import Ints
from bvs_engine.plots import style
from bvs_engine.plots.lessons.scene import HIDDEN_AXIS, LivePanel, Scene, timed, walker
from bvs_engine.plots.style import axis, bundle, side_by_side
from bvs_engine.teaching.lessons.steps import STEPS, P, Walk

# By bit mask: a column for each model size, so that every flip is one edge.
_PLACES = np.array([(0, 0), (1, 1.1), (1, -0.35), (2, 1), (1, -1.15), (2, 0), (2, -1), (3, 0)], np.float64)
_SIDES = ("middle left", *("bottom center" if y < -0.5 else "top center" for y in _PLACES[1:-1, 1]), "middle right")
_BY_SIZE = [0, 1, 2, 4, 3, 5, 6, 7]
_SHOWN = np.array([*range(101), *range(200, 1000, 100), *range(1000, STEPS + 1, 500)])


def model_name(mask: int) -> str:
    return " ".join(f"x{j + 1}" for j in range(P) if mask >> j & 1) or "none"


def _labels(walk: Walk, here: int) -> list[str]:
    chances = {here ^ 1 << j: f"<b>{chance:.0%}</b>" for j, chance in enumerate(walk.flips[here])}
    if (stay := 1 - walk.flips[here].sum()) > 1e-9:
        chances[here] = f"<b>stay {stay:.0%}</b>"
    return [f"{model_name(mask)}  {chances.get(mask, '')}".strip() for mask in range(2**P)]


def _graph(walk: Walk, steps: Ints) -> list[Any]:
    visited, count = walk.models[steps], len(steps)
    edges = [_PLACES[[mask, mask | 1 << j]] for mask in range(2**P) for j in range(P) if not mask >> j & 1]
    quiet = {"showlegend": False, "hoverinfo": "skip"}
    faint = {"color": "rgba(128,139,150,0.4)", "width": 1}
    traces = [bundle([edge[:, 0] for edge in edges], [edge[:, 1] for edge in edges], line=faint, **quiet)]
    for here in np.unique(visited):
        when = steps[visited == here]
        for j, chance in enumerate(walk.flips[here]):
            x, y = np.tile(_PLACES[[here, here ^ 1 << j]].T, len(when))
            line = {"color": style.ORANGE, "width": 1.5 + 10 * chance}
            traces.append(timed(go.Scatter(x=x, y=y, mode="lines", line=line, opacity=0.7, **quiet), when.repeat(2), 1))
    x, y = np.tile(_PLACES.T, count)
    colours = np.where(visited[:, None] == np.arange(2**P), style.ORANGE, style.BLUE).ravel()
    nodes = go.Scatter(
        x=x,
        y=y,
        mode="markers+text",
        marker={"size": np.tile(6 + 62 * np.sqrt(walk.posterior), count), "color": colours, "opacity": 1},
        text=[label for here in visited.tolist() for label in _labels(walk, here)],
        textposition=_SIDES * count,
        textfont={"size": 14},
        customdata=walk.posterior,
        hovertemplate="Posterior probability %{customdata:.3f}<extra></extra>",
        showlegend=False,
    )
    x, y = _PLACES[visited].T
    return [*traces, timed(nodes, steps.repeat(2**P), 1), walker(x, y, steps)]


def _bars(walk: Walk, steps: Ints) -> list[Any]:
    def bars(place: int, name: str, colour: str, rows: list[Any]) -> go.Bar:
        x, y = np.tile(np.arange(2**P), len(rows)), np.array(rows)[:, _BY_SIZE].ravel()
        return go.Bar(x=x, y=y, offset=0.27 * (place - 1.5), width=0.27, name=name, marker={"color": colour})

    plain, weighted = ([walk.shares(step, weighted=each) for step in steps] for each in (False, True))
    return [
        bars(0, "Exact posterior", style.BLUE, [walk.posterior]),
        timed(bars(1, "Share of steps", style.GREY, plain), steps.repeat(2**P), 1),
        timed(bars(2, "Share of weight", style.ORANGE, weighted), steps.repeat(2**P), 1),
    ]


def _state(walk: Walk, step: int) -> str:
    return f"At {model_name(walk.models[step])}, " + (f"weight {walk.weights[step]:.2f}" if step else "the start")


def _panels(walk: Walk, steps: Ints, title: str) -> list[LivePanel]:
    names = [model_name(mask).replace(" ", "<br>") for mask in _BY_SIZE]
    models = axis("Model", range=[-0.5, 2**P - 0.5], tickvals=list(range(2**P)), ticktext=names, tickangle=0)
    return [
        LivePanel(
            f"{title}. Percentages are for the next step",
            _graph(walk, steps),
            HIDDEN_AXIS | {"range": [-0.8, 4.0]},
            HIDDEN_AXIS | {"range": [-1.55, 1.9]},
            width=1.3,
            readouts=[_state(walk, step) for step in steps],
        ),
        LivePanel("<b>The steps so far</b>", _bars(walk, steps), models, axis("Probability", range=[0, 1])),
    ]


def scene(walk: Walk) -> Scene:
    return Scene([_panels(walk, _SHOWN, f"<b>{walk.label}</b>")], _SHOWN, frames_per_second=1.5)


def figure(walk: Walk, step: int) -> go.Figure:
    return side_by_side(_panels(walk, np.array([step]), f"<b>Step {step}</b>. {_state(walk, step)}"))
