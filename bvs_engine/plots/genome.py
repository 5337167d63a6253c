"""Every covariate's PIP along the genome, or in the order of the columns, and one locus of it."""

import re
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bvs_engine.analysis.correlations import unit_columns
from bvs_engine.analysis.ordering import largest, position_of
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.plots import style

_LEADERS = _BINS = 1200
_MOST_TICKS = 30
_UNPLACED = "?"
_REACH, _FEWEST_NEAR, _MOST_NEAR, _NEAR_IN_ORDER = 500_000, 40, 1500, 200
# The bands and hues that readers know from LocusZoom, by the least r² in each.
_LD_COLOURS = {0.0: "#5b7db1", 0.2: "#56b4e9", 0.4: "#009e73", 0.6: style.ORANGE, 0.8: "#d43f3a"}
_SET_SYMBOLS = ("circle-open", "square-open", "triangle-up-open", "diamond-open")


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
    """The PIPs by position on the genome, or else in the order of the columns.

    The figure's size does not grow with P. Each point's `customdata` is its place in `dataset.names`.
    """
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
            text=style.hover_labels(dataset.titles(dataset.names[j] for j in positions)),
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


def has_loci(dataset: Dataset) -> bool:
    """Whether neighbouring covariates are neighbours in a genome."""
    return dataset.positions is not None or dataset.frequencies is not None or not dataset.has_samples


def _locus(dataset: Dataset, centre: int) -> tuple[Ints, Floats, str]:
    """The candidates near one, their places on the axis, and its title."""
    if dataset.positions is None or np.isnan(dataset.positions[centre]):
        near = np.arange(max(centre - _NEAR_IN_ORDER, 0), min(centre + _NEAR_IN_ORDER + 1, dataset.p))
        return near, (near + 1).astype(np.float64), "Covariate, in the order of the data"
    chromosomes = np.array(dataset.chromosomes or ("",) * dataset.p, dtype=object)
    along = np.flatnonzero((chromosomes == chromosomes[centre]) & ~np.isnan(dataset.positions))
    distance = np.abs(dataset.positions[along] - dataset.positions[centre])
    count = int(np.clip((distance <= _REACH).sum(), _FEWEST_NEAR, _MOST_NEAR))
    near = np.union1d(along[largest(-distance, count)], centre)
    in_bases = dataset.positions[along].max() > _REACH
    title = f"Position on chromosome {style.label(chromosomes[centre].removeprefix('chr'))}".removesuffix(
        " on chromosome "
    )
    return near, dataset.positions[near] / (1e6 if in_bases else 1), title + " (Mb)" * bool(in_bases)


def locus(result: Result, covariate: str) -> go.Figure:
    """The PIPs around a variant, coloured by r² with it in these samples. Each credible set has its own outline."""
    dataset, centre = result.dataset, position_of(result.dataset, covariate)
    near, x, title = _locus(dataset, centre)
    pip, names = result.diagnostics.pip[near], [dataset.names[j] for j in near]
    r_squared = (unit_columns(dataset, [centre])[:, 0] @ unit_columns(dataset, near)) ** 2
    text = np.array(
        [f"{name}<br>r² {r:.2f}" for name, r in zip(style.hover_labels(dataset.titles(names)), r_squared, strict=True)]
    )

    def points(chosen: Any, name: str, **marker: Any) -> go.Scatter:
        hover = {"text": text[chosen], "hovertemplate": "%{text}<br>PIP %{y:.3g}<extra></extra>"}
        return go.Scatter(x=x[chosen], y=pip[chosen], name=name, mode="markers", marker=marker, **hover)

    band = np.searchsorted(list(_LD_COLOURS), r_squared, "right") - 1
    traces = [
        points(band == number, f"r² ≥ {least}" if least else "r² < 0.2", color=colour, size=7)
        for number, (least, colour) in enumerate(_LD_COLOURS.items())
        if (band == number).any()
    ]
    members = {number: np.isin(names, each) for number, each in result.credible_sets()["covariates"].items()}
    here = sorted((number for number in members if members[number].any()), key=lambda k: -r_squared[members[k]].max())
    for number, symbol in zip(here, _SET_SYMBOLS, strict=False):
        traces.append(points(members[number], f"Credible set {number}", color=style.GREY, size=14, symbol=symbol))
    at = near == centre
    traces.append(style.point_names(x[at], pip[at] + 0.08, [dataset.title(covariate)], (x.min() + x.max()) / 2))
    yaxis = style.pip_axis("PIP") | {"range": [-0.06, 1.15]}
    return style.figure(traces, style.axis(title), yaxis, legend=style.LEGEND_ABOVE)
