"""Posteriors of the quantities that belong to the whole model."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.analysis.draws import weighted_quantiles
from bvs_engine.analysis.prior_inclusion import prior_sizes
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats
from bvs_engine.models.wording import quantities
from bvs_engine.plots import style

_BINS = 30
_NEGLIGIBLE = 1e-4


def size_posterior(result: Result) -> go.Figure:
    """The probability of each number of included covariates, beside its prior."""
    sizes = result.size_posterior
    sizes = sizes[sizes >= _NEGLIGIBLE]
    bars = go.Bar(
        x=sizes.index.to_numpy(),
        y=sizes.to_numpy(),
        width=0.8,
        name="Posterior",
        marker={"color": style.BLUE},
        hovertemplate="%{x} covariates: %{y:.3f}<extra></extra>",
    )
    xaxis = {"title": {"text": "Model size"}, "dtick": 1 + len(sizes) // 15}
    traces = [bars]
    if (prior := prior_sizes(result.plan.model.prior)) is not None:
        near = np.arange(max(sizes.index.min() - 3, 0), min(sizes.index.max() + 4, len(prior)))
        traces.append(
            go.Scatter(
                x=near,
                y=prior[near],
                name="Prior",
                mode="lines+markers",
                line={"color": style.GREY, "width": 1.5},
                marker={"color": style.GREY, "size": 5},
                hovertemplate="%{x} covariates: %{y:.3f}<extra></extra>",
            )
        )
    return style.figure(traces, xaxis, {"title": {"text": "Probability"}}, showlegend=True, legend=style.LEGEND_ABOVE)


def parameter_posterior(result: Result, name: str) -> go.Figure:
    """The weighted histogram of one column of `result.parameter_draws`, such as "sigma" or "h"."""
    values, weights = result.parameter_draws[name].to_numpy(), result.draws.weight
    # A tempered chain stores draws of next to no weight, which would stretch the axis.
    low, high = weighted_quantiles(values, weights, (_NEGLIGIBLE, 1 - _NEGLIGIBLE))
    parameter = quantities(result.plan.model)[name]
    draw = ratio_histogram if parameter.log_scale else histogram
    return draw(np.clip(values, low, high), weights, parameter.title)


def histogram(values: Floats, weights: Floats, title: str) -> go.Figure:
    density, edges = np.histogram(values, bins=_BINS, weights=weights, density=True)
    bars = go.Bar(
        x=(edges[:-1] + edges[1:]) / 2,
        y=density,
        marker={"color": style.BLUE},
        hovertemplate="%{x:.3g}<extra></extra>",
    )
    return style.figure([bars], {"title": {"text": title}}, {"title": {"text": "Posterior density"}}, bargap=0.05)


def ratio_histogram(values: Floats, weights: Floats, title: str) -> go.Figure:
    """A histogram on a log axis, drawn as an outline because bars there have no natural width."""
    density, edges = np.histogram(np.log(values), bins=_BINS, weights=weights, density=True)
    outline = go.Scatter(
        x=np.exp(edges).repeat(2),
        y=np.pad(density.repeat(2), 1),
        mode="lines",
        fill="tozeroy",
        fillcolor=style.BLUE,
        line={"color": style.BLUE, "width": 1},
        hovertemplate="%{x:.3g}<extra></extra>",
    )
    xaxis = {"title": {"text": title}, **style.log_ticks(np.exp(edges[0]), np.exp(edges[-1]))}
    return style.figure([outline], xaxis, {"title": {"text": "Posterior density"}, "rangemode": "tozero"})
