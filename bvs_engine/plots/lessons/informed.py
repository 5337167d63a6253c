"""Chains climbing to the best model, and how the time that takes grows with P."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.plots import style
from bvs_engine.plots.style import Panel, axis, bundle, log_axis, side_by_side
from bvs_engine.teaching.lessons.informed import CHAINS, SIZES, Climb

_POINTS = 200


def figure(by_size: dict[int, dict[str, Climb]], p: int) -> go.Figure:
    """`by_size` holds the experiment at each P to compare, and `p` is the one to show in full."""
    climbs, arrivals = [], []
    for index, (label, climb) in enumerate(by_size[p].items()):
        line = style.series_line(index, 1.5)
        marks = np.geomspace(1, climb.iterations[-1], _POINTS)
        at = np.unique(np.searchsorted(climb.iterations, marks).clip(max=len(climb.iterations) - 1))
        name = f"{label}: {climb.arrived} of {CHAINS} arrive"
        named = {"legendgroup": label, "name": name}
        climbs.append(bundle([climb.iterations[at]] * CHAINS, list(climb.gaps[:, at]), line=line, opacity=0.8, **named))
        # A chain that never arrived is marked where it was given up.
        runs = [found[label] for found in by_size.values()]
        times = np.concatenate([np.minimum(run.arrivals, run.iterations[-1]) for run in runs])
        lost = np.concatenate([np.isinf(run.arrivals) for run in runs])
        marker = {"color": line["color"], "size": np.where(lost, 10, 7), "symbol": np.where(lost, "x", "circle")}
        arrivals.append(
            go.Scatter(
                x=np.outer(list(by_size), np.geomspace(0.88, 1.14, CHAINS)).ravel(),
                y=times,
                mode="markers",
                marker=marker | {"opacity": 0.8, "line": {"width": 0}},
                showlegend=False,
                hovertemplate="%{y:,.0f} iterations<extra></extra>",
                **named,
            )
        )
    sizes = log_axis("Covariates (P)", [0.88 * SIZES[0], 1.14 * SIZES[-1]])
    return side_by_side(
        [
            Panel(
                f"<b>The climb at P = {p:,}</b>: a line a chain",
                climbs,
                log_axis("Iteration", [lines.x for lines in climbs]),
                axis("Log posterior, from the best model's"),
                width=1.4,
            ),
            Panel(
                "<b>Arrival at the best model</b> (✕: gave up)",
                arrivals,
                sizes | {"tickvals": SIZES, "ticktext": [f"{size:,}" for size in SIZES]},
                log_axis("Iterations", [dots.y for dots in arrivals]),
            ),
        ]
    )
