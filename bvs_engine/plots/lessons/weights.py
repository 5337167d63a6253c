"""Three estimators against the exact PIPs."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.plots import style
from bvs_engine.plots.style import Panel, axis, bundle, log_axis, side_by_side
from bvs_engine.teaching.lessons.weights import CHAINS, ESTIMATORS, LENGTHS, Estimates

_COLOURS = (style.ORANGE, style.BLUE, style.SERIES[2])


def figure(found: Estimates, iterations: int) -> go.Figure:
    index, places = LENGTHS.index(iterations), np.arange(len(found.names))
    zero = bundle([[-0.5, len(places) - 0.5]], [[0, 0]], line={"color": style.GREY, "dash": "dash"}, name="Exact")
    dots, lines = [zero], []
    for shift, estimator, colour in zip((-0.25, 0, 0.25), ESTIMATORS, _COLOURS, strict=True):
        shared = {"name": estimator, "legendgroup": estimator}
        misses = (found.pips[estimator][index] - found.exact).ravel()
        marker = {"color": colour, "size": 6, "opacity": 0.6}
        dots.append(
            go.Scatter(
                x=np.tile(places + shift, CHAINS), y=misses, mode="markers", marker=marker, showlegend=False, **shared
            )
        )
        sizes = [13 if length == iterations else 5 for length in LENGTHS]
        line = {"color": colour, "width": 2.5}
        lines.append(go.Scatter(x=LENGTHS, y=found.errors(estimator), line=line, marker={"size": sizes}, **shared))
    labels = [f"{name}<br>{pip:.2f}" for name, pip in zip(found.names, found.exact, strict=True)]
    reach = 1.05 * max(np.abs(pips[index] - found.exact).max() for pips in found.pips.values())
    return side_by_side(
        [
            Panel(
                f"<b>After {iterations:,} iterations</b>: a dot for each of {CHAINS} chains",
                dots,
                axis("Covariate and its exact PIP", tickvals=places, ticktext=labels),
                axis("Estimate minus exact PIP", range=[-reach, reach]),
                width=1.6,
            ),
            Panel(
                "<b>As the chains run on</b>",
                lines,
                log_axis("Iterations", [LENGTHS]),
                log_axis("Error (RMS)", [line.y for line in lines]),
            ),
        ]
    )
