"""Predictions of ordered classes against the classes observed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from bvs_engine.plots import style
from bvs_engine.prediction.result import ClassPrediction


def class_axis(title: str, levels: Sequence[str]) -> dict[str, Any]:
    names = [style.label(level, 16) for level in levels]
    places = {"tickvals": list(range(len(names))), "ticktext": names, "range": [-0.5, len(names) - 0.5]}
    return style.axis(title, showgrid=False, **places)


def confusion(prediction: ClassPrediction) -> go.Figure:
    """Numbers of samples, shaded by their share of the observed class."""
    counts = prediction.confusion.to_numpy()
    shades = go.Heatmap(
        z=counts / np.maximum(counts.sum(axis=1, keepdims=True), 1),
        zmin=0,
        zmax=1,
        colorscale=[[0, "#f2f5f8"], [1, "#56b4e9"]],
        showscale=False,
        hovertemplate="%{z:.0%} of the observed class<extra></extra>",
    )
    down, across = np.indices(counts.shape).reshape(2, -1)
    text = [f"{count:,}" for count in counts.ravel()]
    numbers = go.Scatter(x=across, y=down, mode="text", text=text, textfont={"color": "#1b2733"}, hoverinfo="skip")
    observed = class_axis("Observed class", prediction.levels) | {"range": [len(counts) - 0.5, -0.5]}
    return style.figure([shades, numbers], class_axis("Likeliest class", prediction.levels), observed)


def class_probabilities(prediction: ClassPrediction) -> go.Figure:
    """The mean predicted probability of each class, among the samples of each observed class."""
    known = prediction.checked
    means = known[prediction.probabilities.values()].groupby(known.observed.cat.codes.to_numpy()).mean()
    lines = [
        go.Scatter(
            x=means.index.to_numpy(),
            y=means[column].to_numpy(),
            mode="lines+markers",
            line=style.series_line(number, 2),
            name=style.label(level, 16),
            hovertemplate="%{y:.0%}",
        )
        for number, (level, column) in enumerate(prediction.probabilities.items())
    ]
    axes = class_axis("Observed class", prediction.levels), style.pip_axis("Mean predicted probability")
    return style.figure(lines, *axes, legend=style.LEGEND_ABOVE)
