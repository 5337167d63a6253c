"""The models as a graph, with the chain on it."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from bvs_engine.plots import style
from bvs_engine.plots.style import Panel, axis, bundle, side_by_side
from bvs_engine.teaching.lessons.steps import P, Walk

# By bit mask: a column for each model size, so that every flip is one edge.
_PLACES = np.array([(0, 0), (1, 1.1), (1, -0.35), (2, 1), (1, -1.15), (2, 0), (2, -1), (3, 0)], np.float64)
_BY_SIZE = (0, 1, 2, 4, 3, 5, 6, 7)


def model_name(mask: int) -> str:
    return " ".join(f"x{j + 1}" for j in range(P) if mask >> j & 1) or "none"


def _graph(walk: Walk, step: int) -> list[Any]:
    here, models = int(walk.models[step]), range(2**P)
    edges = [_PLACES[[mask, mask | 1 << j]] for mask in models for j in range(P) if not mask >> j & 1]
    quiet = {"showlegend": False, "hoverinfo": "skip"}
    faint = {"color": "rgba(128,139,150,0.4)", "width": 1}
    traces = [bundle([edge[:, 0] for edge in edges], [edge[:, 1] for edge in edges], line=faint, **quiet)]
    for j, chance in enumerate(walk.flips[here]):
        x, y = _PLACES[[here, here ^ 1 << j]].T
        line = {"color": style.ORANGE, "width": 1.5 + 10 * chance}
        traces.append(go.Scatter(x=x, y=y, mode="lines", line=line, opacity=0.7, **quiet))
    diameters = 6 + 62 * np.sqrt(walk.posterior)
    marker = {"size": diameters, "color": [style.ORANGE if mask == here else style.BLUE for mask in models]}
    chances = {here ^ 1 << j: f"<b>{chance:.0%}</b>" for j, chance in enumerate(walk.flips[here])}
    if (stay := 1 - walk.flips[here].sum()) > 1e-9:
        chances[here] = f"<b>stay {stay:.0%}</b>"
    nodes = go.Scatter(
        x=_PLACES[:, 0],
        y=_PLACES[:, 1],
        mode="markers+text",
        marker=marker | {"opacity": 1, "line": {"width": 0}},
        text=[f"{model_name(mask)}  {chances.get(mask, '')}".strip() for mask in models],
        textposition=[
            "middle left",
            *("bottom center" if y < -0.5 else "top center" for y in _PLACES[1:-1, 1]),
            "middle right",
        ],
        textfont={"size": 14},
        customdata=walk.posterior,
        hovertemplate="Posterior probability %{customdata:.3f}<extra></extra>",
        showlegend=False,
    )
    return [*traces, nodes]


def figure(walk: Walk, step: int) -> go.Figure:
    order = list(_BY_SIZE)
    heights = {
        "Exact posterior": (walk.posterior, style.BLUE),
        "Share of steps": (walk.shares(step, weighted=False), style.GREY),
        "Share of weight": (walk.shares(step, weighted=True), style.ORANGE),
    }
    bars = [
        go.Bar(x=[model_name(mask) for mask in order], y=shares[order], name=name, marker={"color": colour})
        for name, (shares, colour) in heights.items()
    ]
    state = f"weight {walk.weights[step]:.2f}" if step else "the start"
    hidden = {"visible": False, "fixedrange": True}
    return side_by_side(
        [
            Panel(
                f"<b>Step {step}</b>: at {model_name(walk.models[step])}, {state}. Percentages are for the next step",
                _graph(walk, step),
                hidden | {"range": [-0.65, 3.85]},
                hidden | {"range": [-1.55, 1.9]},
                width=1.3,
            ),
            Panel("<b>The steps so far</b>", bars, axis("Model"), axis("Probability", range=[0, 1])),
        ]
    )
