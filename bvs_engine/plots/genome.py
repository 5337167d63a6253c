"""Every covariate's PIP along the genome, or in the order of the columns."""

import re
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bvs_engine.analysis.ordering import largest, position_of
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.plots import style

_LEADERS = _BINS = 1200
_MOST_TICKS = 30
_UNPLACED = "?"


def _natural(name: str) -> tuple[bool, list[Any]]:
    """chr2 before chr10, and unplaced covariates last."""
    parts = re.split(r"([0-9]+)", name)
    return name == _UNPLACED, [int(part) if index % 2 else part or "\0" for index, part in enumerate(parts)]


def _layout(dataset: Dataset) -> tuple[Floats, Ints, dict[str, Any]]:
    """Each candidate's place on the axis, the number of its chromosome, and the axis."""
    x, band = np.arange(1.0, dataset.p + 1), np.zeros(dataset.p, np.int64)
    if dataset.positions is None or np.isnan(dataset.positions).all():
        return x, band, {"title": {"text": "Covariate, in the order of the data"}}
    positions, unknown = dataset.positions, np.isnan(dataset.positions)
    labels = np.array(dataset.chromosomes or ("",) * dataset.p, dtype=object)
    labels[unknown] = _UNPLACED
    codes, names = pd.factorize(labels)
    if len(names) == 1:
        return positions, band, {"title": {"text": f"Position on {style.label(names[0])}" if names[0] else "Position"}}
    order = np.array(sorted(range(len(names)), key=lambda code: _natural(names[code])))
    band = np.argsort(order)[codes]
    # Covariates with no position get a stretch of their own, in the order of the data.
    stretch = max(0.1 * (np.nanmax(positions) - np.nanmin(positions)), 1.0)
    local = np.where(unknown, unknown.cumsum() * stretch / max(unknown.sum(), 1), positions)
    starts, ends = pd.Series(local).groupby(band).agg(["min", "max"]).to_numpy().T
    lengths = ends - starts
    gap = max(0.1 * lengths.mean(), 1.0)
    offsets = np.cumsum(lengths + gap) - lengths
    named = np.sort(np.argsort(-lengths, kind="stable")[:_MOST_TICKS])
    axis = {
        "title": {"text": "Chromosome"},
        "tickvals": (offsets + lengths / 2)[named],
        "ticktext": [style.label(names[code], 10) for code in order[named]],
    }
    return local + (offsets - starts)[band], band, axis


def _visible(x: Floats, pip: Floats) -> Ints:
    """The leaders, and the highest in each narrow stretch of the axis: the rest lie under those."""
    bins = ((x - x.min()) * (_BINS / max(np.ptp(x), 1e-300))).astype(np.int64)
    return np.union1d(largest(pip, _LEADERS), pd.Series(pip).groupby(bins).idxmax())


def manhattan(result: Result, chosen: str | None = None) -> go.Figure:
    """The figure's size does not grow with P. Each point's `customdata` is its place in `dataset.names`."""
    dataset, pip = result.dataset, result.diagnostics.pip
    x, band, xaxis = _layout(dataset)
    shown = _visible(x, pip)
    sets = result.credible_sets()
    grouped = set(sets.loc[sets["size"] > 1, "covariates"].explode())
    in_set = np.array([dataset.names[j] in grouped for j in shown])

    def points(positions: Ints, name: str | None = None, **marker: Any) -> go.Scatter:
        return go.Scatter(
            x=x[positions],
            y=pip[positions],
            name=name,
            showlegend=name is not None,
            mode="markers",
            marker={"size": 6, **marker},
            unselected={"marker": {"opacity": 1}},
            customdata=positions.tolist(),
            text=style.hover_labels([dataset.names[j] for j in positions]),
            hovertemplate="%{text}<br>PIP %{y:.3g}<extra></extra>",
        )

    odd = band[shown] % 2 == 1
    traces = [points(shown[~odd & ~in_set], color=style.BLUE), points(shown[odd & ~in_set], color=style.GREY)]
    if in_set.any():
        traces.append(
            points(shown[in_set], "In a credible set with others", color=style.ORANGE, symbol="diamond", size=8)
        )
    if chosen is not None:
        ring = np.array([position_of(dataset, chosen)])
        traces.append(points(ring, color=style.SERIES[4], symbol="circle-open", size=16, line={"width": 2}))
    yaxis = {"title": {"text": "PIP"}, "range": [-0.05, 1.07], "dtick": 0.25, "fixedrange": True, "zeroline": False}
    return style.figure(traces, xaxis | {"zeroline": False}, yaxis, legend=style.LEGEND_ABOVE)
