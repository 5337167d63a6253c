"""Where each chain has been."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.analysis.result import Result
from bvs_engine.models.wording import quantities
from bvs_engine.plots import style
from bvs_engine.plots.acceptance import acceptance_lines

_POINTS = 1600


def traced(result: Result) -> list[str]:
    """The quantities that `trace` is worth calling with, for this family and sampler."""
    sampler, model = result.plan.sampler, result.plan.model
    extra = {each.name: each in model.learned or not model.conjugate for each in model.parameters.values()}
    extra |= {"weight": sampler.weighted, "acceptance": not result.acceptance.empty}
    return ["log_posterior", "size", *(name for name, present in extra.items() if present)]


def trace(result: Result, quantity: str) -> go.Figure:
    """One column of `result.traces` against the iteration, a line a chain, with burn-in shaded.

    "acceptance" has a line a move instead.
    """
    if quantity == "acceptance":
        return acceptance_lines(result)
    traces, parameter = result.traces, quantities(result.plan.model)[quantity]
    # Odd, or a chain that flips at every step would show only its odd sizes, or only its even ones.
    stride = -(-len(traces) // _POINTS) | 1
    lines = [
        go.Scatter(
            x=rows["iteration"].to_numpy()[::stride],
            y=rows[quantity].to_numpy(np.float32)[::stride],
            name=str(chain),
            mode="lines",
            line=style.series_line(index, 1),
            opacity=0.8,
            hovertemplate=f"Chain {chain}: %{{y:.4g}}<extra></extra>",
        )
        for index, (chain, rows) in enumerate(traces.groupby("chain"))
    ]
    yaxis = {"title": {"text": parameter.title}, "zeroline": False}
    if quantity == "weight":
        yaxis |= {"type": "log", "exponentformat": "power"}
    elif parameter.log_scale:
        yaxis |= style.log_ticks(*np.nanquantile(traces[quantity], [0.002, 0.998]))
    shading = {
        "type": "rect",
        "x0": 0,
        "x1": min(result.settings.burn_in or 0, result.iterations_done),
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": style.GREY,
        "opacity": 0.2,
        "line": {"width": 0},
        "layer": "below",
    }
    return style.figure(
        lines,
        {"title": {"text": "Iteration"}},
        yaxis,
        shapes=[shading],
        showlegend=len(lines) <= len(style.SERIES),
        legend={"title": {"text": "Chain"}, **style.LEGEND_ABOVE},
    )
