"""The leading covariates' PIPs against their prior, against each other, and against another run's."""

import math

import numpy as np
import plotly.graph_objects as go

from bvs_engine.analysis.comparison import Comparison
from bvs_engine.analysis.evidence import AT_LEAST, AT_MOST, describe_factor
from bvs_engine.analysis.result import Result
from bvs_engine.dataset import titled
from bvs_engine.plots import style

_SYMBOLS = {"": "circle", AT_LEAST: "triangle-right", AT_MOST: "triangle-left"}


def prior_and_posterior(result: Result, count: int = 15) -> go.Figure:
    """Each leader's probability of inclusion before and after the data."""
    leaders = result.evidence_at(result.top(count))
    names = result.dataset.titles(leaders.index)
    points = [
        go.Scatter(
            x=leaders[column].to_numpy(),
            y=np.arange(len(names)),
            name=name,
            mode="markers",
            marker={"color": colour, "size": 10, "symbol": symbol},
            text=style.hover_labels(names),
            hovertemplate=f"%{{text}}<br>{name} %{{x:.3g}}<extra></extra>",
        )
        for column, name, colour, symbol in (
            ("prior", "Prior", style.GREY, "diamond"),
            ("pip", "Posterior (PIP)", style.BLUE, "circle"),
        )
    ]
    return style.figure(
        [style.segments(leaders["prior"], leaders["pip"], style.GREY, 1), *points],
        {"title": {"text": "Probability of inclusion"}, "range": [-0.03, 1.03], "dtick": 0.25, "showgrid": True},
        style.name_axis(names),
        legend=style.LEGEND_ABOVE,
    )


def bayes_factors(result: Result, count: int = 15) -> go.Figure:
    """Inclusion Bayes factors on a log scale. A triangle is a bound, and points towards the true value."""
    leaders = result.evidence_at(result.top(count))
    names, factors = result.dataset.titles(leaders.index), leaders["log10_bayes_factor"].to_numpy()
    values = map(describe_factor, factors, leaders["bound"])
    points = go.Scatter(
        x=factors,
        y=np.arange(len(names)),
        mode="markers",
        marker={"color": style.BLUE, "size": 11, "symbol": [_SYMBOLS[bound] for bound in leaders["bound"]]},
        text=[f"{name}<br>{value}" for name, value in zip(style.hover_labels(names), values, strict=True)],
        hovertemplate="%{text}<extra></extra>",
    )
    first, last = math.floor(np.nanmin([*factors, 0])), math.ceil(np.nanmax([*factors, 1]))
    stride = 1 + (last - first) // 7
    ticks = list(range(stride * (first // stride), last + 1, stride))
    xaxis = {
        "title": {"text": "Inclusion Bayes factor (log scale)"},
        "range": [first - 0.2, last + 0.2],
        "tickvals": ticks,
        "ticktext": [describe_factor(tick) for tick in ticks],
        "showgrid": True,
        "zeroline": False,
    }
    stems = style.segments(np.zeros(len(names)), factors, style.BLUE, 1.5)
    return style.figure([stems, points], xaxis, style.name_axis(names), shapes=[style.reference_line("x", 0)])


def co_inclusion(result: Result, count: int = 15) -> go.Figure:
    """Which undecided covariates go together (blue), and which replace each other (orange)."""
    matrix = result.co_inclusion(count)
    names = result.dataset.titles(matrix.index)
    labels = style.hover_labels(names)
    cells = go.Heatmap(
        z=matrix.to_numpy(),
        zmin=-1,
        zmax=1,
        colorscale=[[0, style.ORANGE], [0.5, "#eef1f4"], [1, style.BLUE]],
        colorbar={
            "tickvals": [-1, 0, 1],
            "ticktext": ["Replace each other", "Unrelated", "Go together"],
            "thickness": 12,
        },
        text=[[f"{row}<br>{column}" for column in labels] for row in labels],
        hovertemplate="%{text}<br>%{z:.2f}<extra></extra>",
        hoverongaps=False,
        xgap=1,
        ygap=1,
    )
    xaxis = style.name_axis(names) | {"range": [-0.5, len(names) - 0.5], "tickangle": -45}
    return style.figure([cells], xaxis, style.name_axis(names))


def paired_pips(comparison: Comparison, count: int = 15) -> go.Figure:
    """The covariates that lead in either run, with whiskers of two Monte Carlo standard errors."""
    leaders = comparison.table.head(count)
    names = [titled(name, comparison.labels) for name in leaders.index]
    bars = []
    for letter, colour, shift in (("a", style.BLUE, -0.2), ("b", style.ORANGE, 0.2)):
        pips, errors = (leaders[f"{column}_{letter}"].to_numpy() for column in ("pip", "pip_mcse"))
        bars.append(
            go.Bar(
                x=pips,
                y=np.arange(len(names)) + shift,
                width=0.38,
                name=f"Run {letter.upper()}",
                orientation="h",
                marker={"color": colour},
                error_x=style.pip_whiskers(pips, errors, color=style.GREY),
                customdata=style.hover_labels(names),
                hovertemplate="%{customdata}<br>PIP %{x:.3f}",
            )
        )
    return style.figure(bars, style.PIP_AXIS, style.name_axis(names), barmode="overlay", legend=style.LEGEND_ABOVE)
