"""One covariate in detail."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.special import ndtri

from bvs_engine.analysis.ordering import position_of
from bvs_engine.analysis.ratios import effect_step
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats
from bvs_engine.dataset import Dataset
from bvs_engine.models.registry import family_of
from bvs_engine.plots import style
from bvs_engine.plots.classes import class_axis
from bvs_engine.plots.covariates import effect_title
from bvs_engine.plots.posteriors import histogram, ratio_histogram
from bvs_engine.plots.survival import kaplan_meier

_FEWEST_DRAWS = 200
_MOST_POINTS = 2000
_GROUPS = 6


def effect_posterior(result: Result, covariate: str) -> go.Figure | None:
    """The effect's posterior given inclusion, or None for a covariate that was never included.

    With few draws it is the normal with the same mean and SD.
    """
    model, position = result.plan.model, position_of(result.dataset, covariate)
    column = result.draws.coefficients[:, [position]].tocsc()
    values, weights = column.data, result.draws.weight[column.indices]
    if len(values) < _FEWEST_DRAWS:
        mean, sd = result.summary_at(np.array([position])).iloc[0][["coef_mean_if_included", "coef_sd_if_included"]]
        if not sd > 0:
            return None
        weights = np.ones(4000)
        values = mean + sd * ndtri((np.arange(len(weights)) + 0.5) / len(weights))
    per, step = effect_step(model, position)
    title = effect_title(model, [per])
    if model.family.ratio:
        return ratio_histogram(np.exp(np.clip(values * step, -200, 200)), weights, title)
    return histogram(values, weights, title)


def _response(dataset: Dataset) -> tuple[Floats, str]:
    name = style.label(dataset.response, 20)
    if dataset.trials is not None:
        return dataset.y / dataset.trials, f"{name}, as a proportion"
    if family_of(dataset.family).proportion:
        return dataset.y, f"Share {style.label(dataset.outcome, 20)}" if dataset.event else name
    if dataset.offset is not None:
        return dataset.y / np.exp(dataset.offset - dataset.offset.mean()), f"{name}, offset removed"
    return dataset.y, name


def against_response(result: Result, covariate: str) -> go.Figure:
    """The samples, and the response's mean in groups of them. Nothing is adjusted for other covariates.

    Censored times have no mean, and get Kaplan-Meier curves.
    """
    dataset, family = result.dataset, result.plan.model.family
    dataset.require_samples("A plot against the response")
    if family.censored:
        return kaplan_meier(result, covariate)
    x, (y, title) = dataset.X[:, position_of(dataset, covariate)].astype(np.float64), _response(dataset)
    levels, rng = np.unique(x), np.random.default_rng(0)
    few = len(levels) <= _GROUPS
    groups = x if few else np.searchsorted(np.quantile(x, np.arange(1, _GROUPS) / _GROUPS), x)
    means = pd.DataFrame({"x": x, "y": y}).groupby(groups).mean()
    rows = np.sort(rng.permutation(dataset.n)[:_MOST_POINTS])
    # Without a shake, samples with the same coded value would hide each other.
    shake = rng.uniform(-1, 1, (2, len(rows)))
    binary = family.proportion and dataset.trials is None
    samples = go.Scatter(
        x=x[rows] + few * 0.12 * np.diff(levels).min() * shake[0],
        y=y[rows] + (binary * 0.04 + family.graded * 0.15) * shake[1],
        name="Samples" if len(rows) == dataset.n else f"{len(rows):,} of the samples",
        mode="markers",
        marker={"color": style.BLUE, "size": 5},
        opacity=0.5,
        text=style.hover_labels([dataset.sample_ids[row] for row in rows]),
        hovertemplate="%{text}<extra></extra>",
    )
    trend = go.Scatter(
        x=means["x"].to_numpy(),
        y=means["y"].to_numpy(),
        name="Group means",
        mode="lines+markers",
        line={"color": style.ORANGE, "width": 2},
        marker={"color": style.ORANGE, "size": 7},
        hovertemplate="%{y:.3g}<extra></extra>",
    )
    xaxis = {"title": {"text": style.label(dataset.title(covariate), 40)}, "zeroline": False}
    yaxis = class_axis(title, dataset.levels or ()) if family.graded else style.axis(title)
    return style.figure([samples, trend], xaxis, yaxis, showlegend=True, legend=style.LEGEND_ABOVE)
