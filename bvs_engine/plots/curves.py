"""A covariate's fitted curve under a Gaussian process."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.analysis.curves import curve_of
from bvs_engine.analysis.ordering import position_of
from bvs_engine.analysis.result import Result
from bvs_engine.plots import style

_BAND = "rgba(37,133,199,0.25)"
_MOST_MARKED = 6


def fitted_curve(result: Result, covariate: str) -> go.Figure:
    """The mean response as the covariate varies, with its 95% band and the samples adjusted for the others."""
    dataset, curve = result.dataset, curve_of(result.plan.model, result.draws, covariate)
    values, fitted, low, high = curve.table.to_numpy().T
    band = go.Scatter(
        x=np.append(values, values[::-1]),
        y=np.append(low, high[::-1]),
        name="95% band",
        mode="none",
        fill="toself",
        fillcolor=_BAND,
        hoverinfo="skip",
    )
    samples = go.Scatter(
        x=np.asarray(dataset.X[:, position_of(dataset, covariate)], np.float64),
        y=curve.adjusted,
        name="Samples, adjusted",
        mode="markers",
        marker={"color": style.GREY, "size": 4},
        opacity=0.6,
        text=style.hover_labels(dataset.sample_ids),
        hovertemplate="%{text}<extra></extra>",
    )
    line = go.Scatter(
        x=values,
        y=fitted,
        name="Fitted",
        mode="lines+markers" if len(values) <= _MOST_MARKED else "lines",
        line={"color": style.BLUE, "width": 2.5},
        customdata=np.column_stack([low, high]),
        hovertemplate="At %{x:.3g}: %{y:.3g} (%{customdata[0]:.3g} to %{customdata[1]:.3g})<extra></extra>",
    )
    xaxis, yaxis = style.axis(style.label(dataset.title(covariate), 40)), style.axis(style.label(dataset.response, 20))
    return style.figure([band, samples, line], xaxis, yaxis, legend=style.LEGEND_ABOVE)
