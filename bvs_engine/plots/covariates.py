"""Figures of the leading covariates. Their size depends on `count`, never on P."""

import textwrap
from collections.abc import Iterable

import numpy as np
import plotly.graph_objects as go

from bvs_engine.analysis.ratios import effect_name
from bvs_engine.analysis.result import Result
from bvs_engine.models.model import Model
from bvs_engine.plots import style

_TITLE_LETTERS = 42
_WIDEST_DOUBTFUL_RATIO, _WIDEST_INTERVAL = 100, 1e12


def pip_bars(result: Result, count: int = 15) -> go.Figure:
    """The largest PIPs, with whiskers of two Monte Carlo standard errors cut at 0 and 1."""
    leaders = result.leaders(count)
    names = result.dataset.titles(leaders.index)
    pips = leaders["pip"].to_numpy()
    bars = go.Bar(
        x=pips,
        y=np.arange(len(names)),
        orientation="h",
        marker={"color": style.BLUE},
        error_x=style.pip_whiskers(pips, leaders["pip_mcse"].to_numpy(), color=style.ORANGE),
        customdata=style.hover_labels(names),
        hovertemplate="%{customdata}<br>PIP %{x:.3f}<extra></extra>",
    )
    return style.figure([bars], style.PIP_AXIS, style.name_axis(names), bargap=0.3)


def running_pips(result: Result, count: int = 6) -> go.Figure:
    """How the leaders' PIP estimates have settled as the run went on."""
    history = result.running_pips(count)
    lines = [
        go.Scatter(
            x=history.index.to_numpy(),
            y=history[name].to_numpy(),
            name=style.label(result.dataset.title(name), 24),
            mode="lines" if len(history) > 1 else "markers",
            line=style.series_line(index, 2),
            hovertemplate="PIP %{y:.3f}",
        )
        for index, name in enumerate(history.columns)
    ]
    return style.figure(
        lines,
        {"title": {"text": "Kept iterations a chain"}},
        {"title": {"text": "PIP so far"}, "range": [-0.02, 1.02], "dtick": 0.25},
        showlegend=True,
    )


def _folded(title: str) -> str:
    """In short lines, since long names can leave the axis beneath them little room."""
    return "<br>".join(style.label(line, _TITLE_LETTERS) for line in textwrap.wrap(title, _TITLE_LETTERS, max_lines=4))


def effect_title(model: Model, steps: Iterable[str]) -> str:
    """The axis title for effects that are quoted per each of `steps`."""
    if model.dependence.curved:
        return f"Slope of the linear mean of {style.label(model.dataset.response)}"
    if not model.dataset.has_samples:
        return "SDs of the trait per SD of the variant"
    if not model.family.ratio:
        return _folded(f"Change in {model.dataset.response} per unit of the covariate")
    subject = model.dataset.subject
    kinds = set(steps)
    per = kinds.pop() if len(kinds) == 1 else "SD (per unit if coded 0, 1, 2)"
    if model.family.censored:  # Its event may be a bare code, and its response is only the clock.
        return f"{effect_name(model)}, per {per}"
    return _folded(f"{effect_name(model)} for {subject}, per {per}")


def coefficient_intervals(result: Result, count: int = 15, *, if_included: bool = True) -> go.Figure:
    """The leaders' effects with 95% intervals: given inclusion, or averaged over all models.

    Odds ratios and fold changes are on a log axis.
    """
    model, effects = result.plan.model, result.effects(count, if_included=if_included)
    names = result.dataset.titles(effects.index)
    mean, low, high = (effects[part].to_numpy() for part in ("effect", "low", "high"))
    rows = np.arange(len(names))
    # Segments, not error bars: a model-averaged mean can lie outside its own interval.
    intervals = style.segments(low, high, style.BLUE, 2.5)
    means = go.Scatter(
        x=mean,
        y=rows,
        mode="markers",
        marker={"color": style.BLUE, "size": 10},
        text=[f"{name}, per {per}" for name, per in zip(style.hover_labels(names), effects["per"], strict=True)],
        customdata=np.column_stack([low, high]),
        hovertemplate="%{text}<br>%{x:.3g} (%{customdata[0]:.3g} to %{customdata[1]:.3g})<extra></extra>",
    )
    xaxis = {"title": {"text": effect_title(model, effects["per"])}, "showgrid": True, "zeroline": False}
    if model.family.ratio:
        ends = np.concatenate([low, high, mean, [1.0]])
        # A rare indicator can have an interval so wide that all others would shrink to dots.
        measured = (effects["pip"] >= 0.5) & (high / _WIDEST_INTERVAL < low)
        likely = effects.loc[measured, ["low", "high"]].to_numpy()
        reach = np.append(likely, [1 / _WIDEST_DOUBTFUL_RATIO, _WIDEST_DOUBTFUL_RATIO])
        ends = np.clip(ends, np.nanmin(reach), np.nanmax(reach))
        xaxis |= style.log_ticks(max(np.nanmin(ends), 1e-100), min(np.nanmax(ends), 1e100))
    else:
        xaxis["rangemode"] = "tozero"
    no_effect = style.reference_line("x", 1 if model.family.ratio else 0)
    return style.figure([intervals, means], xaxis, style.name_axis(names), shapes=[no_effect])
