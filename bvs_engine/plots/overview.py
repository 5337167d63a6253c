"""Pictures of the data before a run."""

import warnings

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bvs_engine.arrays import Floats, Ints
from bvs_engine.data.overview import Overview
from bvs_engine.plots import style
from bvs_engine.plots.classes import class_axis

_MOST_LEVELS, _MOST_POINTS, _MOST_SAMPLES, _MOST_INCOMPLETE, _MOST_NAMED = 7, 3000, 200, 40, 8
_SAMPLES = "Samples, in the order of the file"


def _some(count: int, most: int) -> Ints:
    return np.arange(0, count, -(-count // most))


def _with_few_levels(column: pd.Series) -> pd.Series:
    text = column.astype(object).fillna("(missing)")
    commonest = text.value_counts().index
    return text if len(commonest) <= _MOST_LEVELS else text.where(text.isin(commonest[: _MOST_LEVELS - 1]), "(others)")


def response_picture(column: pd.Series) -> go.Figure:
    """A bar for each level, or a histogram of amounts."""
    title = style.label(str(column.name))
    if column.dtype == "category":
        counts = _with_few_levels(column).value_counts().sort_index()
        bars, xaxis = go.Bar(x=np.arange(len(counts)), y=counts.to_numpy()), class_axis(title, list(counts.index))
    else:
        heights, edges = np.histogram(column.dropna(), min(int(np.sqrt(len(column))) + 3, 40))
        bars, xaxis = go.Bar(x=(edges[1:] + edges[:-1]) / 2, y=heights), style.axis(title)
    bars.update(marker={"color": style.BLUE}, hovertemplate="%{y} samples<extra></extra>")
    return style.figure([bars], xaxis, style.axis("Samples"), bargap=0.08)


def components_picture(
    overview: Overview, colour_by: pd.Series | None = None, event: str | None = None
) -> go.Figure | None:
    """The samples on the first two principal components, with the outlying ones named.

    An `event` is coloured last, as it is in the results.
    """
    if overview.components is None:
        return None
    (scores, shares), far = overview.components, overview.outliers
    rows = np.union1d(_some(len(scores), _MOST_POINTS), far)

    def points(chosen: Ints, name: str | None = None, **marker: object) -> go.Scatter:
        return go.Scatter(
            x=scores[chosen, 0],
            y=scores[chosen, 1],
            name=name,
            showlegend=name is not None,
            mode="markers",
            marker={"size": 7 if len(rows) < 500 else 4, "opacity": 0.8, **marker},
            text=style.hover_labels([overview.ids[row] for row in chosen]),
            hovertemplate="%{text}<extra></extra>",
        )

    if colour_by is None:
        traces = [points(rows, color=style.BLUE)]
    elif colour_by.dtype == "category":
        levels = _with_few_levels(colour_by).to_numpy()[rows]
        traces = [
            points(rows[levels == level], style.label(level, 26), color=colour)
            for level, colour in zip(
                sorted(set(levels), key=lambda each: (each == event, each)), style.SERIES, strict=False
            )
        ]
    else:
        traces = [points(rows, color=colour_by.to_numpy()[rows], colorscale="Viridis", colorbar={"thickness": 10})]
    low, span = scores.min(axis=0), np.ptp(scores, axis=0) + 1e-12
    across, up = ((scores - low) / span).T
    named = style.spread_out(across, up, far[:_MOST_NAMED].tolist())
    ids, middle = [overview.ids[row] for row in named], low[0] + span[0] / 2
    traces.append(style.point_names(scores[named, 0], scores[named, 1] + 0.05 * span[1], ids, middle))
    axes = (style.axis(f"PC{number} ({share:.1%} of the variance)") for number, share in enumerate(shares, start=1))
    return style.figure(traces, *axes, legend=style.LEGEND_ABOVE)


def sample_distributions(overview: Overview, values: Floats) -> go.Figure:
    """For each sample, the median, middle half and middle 90% of `values`, the overview's `before` or `after`."""
    rows = _some(len(values), _MOST_SAMPLES)
    with warnings.catch_warnings(action="ignore"):  # A sample may have no value at all.
        levels = np.nanquantile(values[rows], (0.05, 0.95, 0.25, 0.75, 0.5), axis=1)
    places, width = np.column_stack([rows + 1] * 2), float(np.clip(250 / len(rows), 1.5, 10))
    whiskers = style.bundle(places, levels[:2].T, line={"color": style.GREY, "width": 0.7}, hoverinfo="skip")
    boxes = style.bundle(places, levels[2:4].T, line={"color": style.BLUE, "width": width}, hoverinfo="skip")
    medians = go.Scatter(
        x=rows + 1,
        y=levels[4],
        mode="markers",
        marker={"color": style.ORANGE, "size": 4},
        text=style.hover_labels([overview.ids[row] for row in rows]),
        hovertemplate="%{text}<br>Median %{y:.3g}<extra></extra>",
    )
    return style.figure([whiskers, boxes, medians], style.axis(_SAMPLES), style.axis("Value"))


def missing_picture(overview: Overview) -> go.Figure | None:
    """Where the gaps lie in the most incomplete columns. With many samples, a cell is the share missing of several."""
    missing = np.isnan(overview.before)
    worst = np.argsort(-missing.sum(axis=0), kind="stable")[: min(missing.any(axis=0).sum(), _MOST_INCOMPLETE)]
    if not len(worst):
        return None
    starts = _some(len(missing), _MOST_SAMPLES)
    shares = pd.DataFrame(missing[:, worst]).groupby(np.searchsorted(starts, np.arange(len(missing)), "right")).mean()
    cells = go.Heatmap(
        x=starts + 1,
        z=shares.to_numpy().T.round(2),
        zmin=0,
        zmax=1,
        colorscale=[[0, "rgba(128,139,150,0.15)"], [1, style.ORANGE]],
        showscale=False,
        hoverinfo="skip",
    )
    names = style.name_axis([f"{overview.names[j]}: {missing[:, j].mean():.0%}" for j in worst])
    ticks = _some(len(worst), 14).tolist()
    names |= {"title": None, "tickvals": ticks, "ticktext": [names["ticktext"][tick] for tick in ticks]}
    return style.figure([cells], style.axis(_SAMPLES), names)
