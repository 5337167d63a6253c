"""The leading covariates as a paper shows them: by group, as a clustered heat map, and beside single tests."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bvs_engine.analysis.correlations import unit_columns
from bvs_engine.analysis.ordering import largest
from bvs_engine.analysis.result import Result
from bvs_engine.analysis.survival import thirds
from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.plots import style

_MOST_POINTS, _MOST_COLUMNS, _MOST_TESTS = 150, 200, 600
_FEW_VALUES, _NAMED, _EXPLAINED = 5, 3, 0.5
_SDS = "SDs from the covariate's mean"


def response_groups(dataset: Dataset) -> pd.Categorical:
    """Each sample's class, or its third of a response that has many values."""
    if dataset.status is not None and not dataset.status.all():
        return pd.Categorical.from_codes(dataset.status.astype(int), ["Censored", "Had the event"])
    if classes := dataset.classes:
        return pd.Categorical.from_codes(dataset.y.astype(int), classes)
    y = dataset.y if dataset.trials is None else dataset.y / dataset.trials
    if len(np.unique(y)) > _FEW_VALUES:
        return thirds(y)
    return pd.Categorical([f"{value:.4g}" for value in y], dict.fromkeys(f"{value:.4g}" for value in np.unique(y)))


def _scores(result: Result, count: int, most: int) -> tuple[list[str], Floats, pd.Categorical, Ints]:
    """The leaders' titles and z-scores, the samples' groups, and at most `most` samples to draw, some of each."""
    dataset, top = result.dataset, result.top(count)
    dataset.require_samples("This picture")
    groups, order = response_groups(dataset).remove_unused_categories(), np.random.default_rng(0).permutation(dataset.n)
    turn = pd.Series(order).groupby(groups.codes[order]).cumcount().to_numpy()
    rows = np.sort(order[np.argsort(turn, kind="stable")[:most]])
    titles = dataset.titles(dataset.names[j] for j in top)
    return titles, unit_columns(dataset, top) * np.sqrt(dataset.n - 1), groups, rows


def _legend(dataset: Dataset, shown: int) -> dict[str, object]:
    some = f" ({shown:,} of the samples)" * (shown < dataset.n)
    return style.LEGEND_ABOVE | {"title": {"text": style.label(dataset.response) + some}}


def leaders_by_group(result: Result, count: int = 8) -> go.Figure:
    """Each leading covariate's values in each group of the response, with their middle half and their median."""
    titles, scores, groups, rows = _scores(result, count, _MOST_POINTS)
    rng, height, traces = np.random.default_rng(0), 0.8 / len(groups.categories), []
    for number, name in enumerate(groups.categories):
        own, centres = rows[groups.codes[rows] == number], np.arange(len(titles)) - 0.4 + height * (number + 0.5)
        low, median, high = np.quantile(scores[groups.codes == number], (0.25, 0.5, 0.75), axis=0)
        colour, quiet = style.series_line(number, 1)["color"], {"showlegend": False, "hoverinfo": "skip"}
        traces += [
            go.Scatter(
                x=scores[own].ravel(),
                y=(centres + height * rng.uniform(-0.3, 0.3, (len(own), len(titles)))).ravel(),
                mode="markers",
                marker={"color": colour, "size": 4, "opacity": 0.45},
                text=np.repeat(style.hover_labels([result.dataset.sample_ids[row] for row in own]), len(titles)),
                hovertemplate="%{text}<extra></extra>",
                showlegend=False,
            ),
            style.bundle(
                np.column_stack([low, high]),
                np.column_stack([centres] * 2),
                line={"color": colour, "width": 4},
                **quiet,
            ),
            go.Scatter(
                x=median,
                y=centres,
                mode="markers",
                marker={"color": colour, "size": 11, "symbol": "diamond"},
                name=style.label(str(name), 24),
                hovertemplate="Median %{x:.2f}",
            ),
        ]
    yaxis, legend = style.name_axis(titles) | {"title": None}, _legend(result.dataset, len(rows))
    return style.figure(traces, style.axis(_SDS, showgrid=True), yaxis, legend=legend)


def _clustered(rows: Floats) -> Ints:
    from scipy.cluster.hierarchy import leaves_list, linkage

    return leaves_list(linkage(rows, "ward")) if len(rows) > 2 else np.arange(len(rows))


def clustered_heat_map(result: Result, count: int = 20) -> go.Figure:
    """The leaders' z-scores, with both axes in the order of Ward's clustering, under each sample's group."""
    titles, scores, groups, rows = _scores(result, count, _MOST_COLUMNS)
    rows, order = rows[_clustered(scores[rows])], _clustered(scores.T)
    cells = go.Heatmap(
        z=scores[np.ix_(rows, order)].T.round(2),
        zmin=-2.5,
        zmax=2.5,
        colorscale=style.DIVERGING,
        colorbar={"title": {"text": "SDs"}, "thickness": 12},
        hovertemplate="%{z} SDs<extra></extra>",
    )
    marks = [
        go.Scatter(
            x=(places := np.flatnonzero(groups.codes[rows] == number)),
            y=np.full(len(places), -1.2),
            mode="markers",
            marker={"color": style.GROUP_COLOURS[number % len(style.GROUP_COLOURS)], "size": 7, "symbol": "square"},
            name=style.label(str(name), 24),
            text=style.hover_labels([result.dataset.sample_ids[row] for row in rows[places]]),
            hovertemplate="%{text}",
        )
        for number, name in enumerate(groups.categories)
    ]
    xaxis = style.axis("Samples, clustered", tickvals=[], range=[-0.5, len(rows) - 0.5], showgrid=False)
    yaxis = style.name_axis([titles[place] for place in order]) | {"title": None, "range": [len(order) - 0.5, -2]}
    return style.figure([cells, *marks], xaxis, yaxis, legend=_legend(result.dataset, len(rows)))


def pips_and_single_tests(result: Result) -> go.Figure:
    """Each PIP against the p-value of that covariate tested alone.

    A covariate that is significant alone has a low PIP when a leader that it is correlated with explains as much.
    """
    dataset, pip, p_values = result.dataset, result.diagnostics.pip, result.single_p_values
    shown = np.union1d(result.top(_MOST_TESTS // 4), largest(-p_values, _MOST_TESTS))
    table = result.single_tests_at(shown)
    x, threshold = -np.log10(np.maximum(p_values[shown], 1e-300)), -np.log10(0.05 / dataset.p)
    close = (table.correlation.abs() >= _EXPLAINED).to_numpy() & (pip[shown] < 0.5)
    titles = style.hover_labels(dataset.titles(table.index))
    text = np.array(
        [
            title + (f"<br>r = {r:.2f} with {style.label(dataset.title(leader), 120)}" if leader else "")
            for title, leader, r in zip(titles, table.closest_leader, table.correlation, strict=True)
        ]
    )
    kinds = {"Others": (~close, style.BLUE), f"Correlated with a leader (|r| ≥ {_EXPLAINED})": (close, style.ORANGE)}
    traces = [
        go.Scatter(
            x=x[chosen],
            y=pip[shown][chosen],
            name=name,
            showlegend=chosen is close,
            mode="markers",
            marker={"color": colour, "size": 6, "opacity": 0.8},
            text=text[chosen],
            hovertemplate="%{text}<br>PIP %{y:.3g}<extra></extra>",
        )
        for name, (chosen, colour) in kinds.items()
    ]
    top = max(x.max(), threshold)
    named = style.spread_out(
        x / top, pip[shown], np.column_stack([largest(x, _NAMED), largest(pip[shown], _NAMED)]).ravel().tolist()
    )
    traces.append(style.point_names(x[named], pip[shown][named] + 0.05, dataset.titles(table.index[named]), top / 2))
    xaxis = style.axis("Significance when tested alone (−log10 p)", range=[-0.02 * top, 1.05 * top])
    yaxis, shapes = style.pip_axis("PIP") | {"range": [-0.04, 1.12]}, [style.reference_line("x", threshold)]
    return style.figure(traces, xaxis, yaxis, shapes=shapes, legend=style.LEGEND_ABOVE)
