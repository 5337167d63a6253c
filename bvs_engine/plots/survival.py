"""Survival curves, observed and predicted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb

from bvs_engine.analysis.result import Result
from bvs_engine.analysis.survival import round_times, survival_by
from bvs_engine.plots import style
from bvs_engine.prediction.result import SurvivalPrediction

_TIME_TICKS, _MOST_MARKS, _ROW = 7, 300, 0.1
_SHARES = (0, 0.25, 0.5, 0.75, 1)


def _steps(table: pd.DataFrame, time: str, legend: str) -> go.Figure:
    """An `analysis.survival.kaplan_meier` table. The numbers at risk are below 0, so that one pair of axes does."""
    last = float(table.time.max())
    ticks, traces, rows = np.union1d(0, round_times(last, _TIME_TICKS)), [], {-0.12: "At risk"}
    for number, (group, curve) in enumerate(table.groupby("group", observed=True)):
        name, colour, height = style.label(str(group)), style.SERIES[number], -0.12 - _ROW * (number + 1)
        shown = curve[(curve.events > 0) | (curve.time == curve.time.max())]
        marks = curve[curve.censored > 0]
        marks = marks.iloc[:: 1 + len(marks) // _MOST_MARKS]
        at_risk = np.append(curve.at_risk, 0)[np.searchsorted(curve.time, ticks)]
        quiet = {"hoverinfo": "skip", "showlegend": False, "legendgroup": name}
        traces += [
            go.Scatter(
                x=np.append(0, shown.time.to_numpy().repeat(2)),
                y=np.append(1, shown.survival).repeat(2)[:-1],
                mode="lines",
                line=style.series_line(number, 2),
                name=name,
                legendgroup=name,
                hovertemplate="%{y:.0%} at %{x:.3g}",
            ),
            go.Scatter(
                x=marks.time.to_numpy(),
                y=marks.survival.to_numpy(),
                mode="markers",
                marker={"color": colour, "size": 5, "symbol": "x"},
                **quiet,
            ),
            go.Scatter(
                x=ticks,
                y=np.full(len(ticks), height),
                mode="text",
                text=[f"{count:,}" for count in at_risk],
                textfont={"color": colour},
                **quiet,
            ),
        ]
        rows[height] = name
    return style.figure(
        traces,
        style.axis(style.label(time), range=[-0.06 * (last or 1), 1.05 * (last or 1)], tickvals=ticks, showgrid=False),
        style.axis(
            "Share without the event",
            range=[min(rows) - 0.07, 1.04],
            tickvals=[*_SHARES, *rows],
            ticktext=[*(f"{share:.0%}" for share in _SHARES), *rows.values()],
            showgrid=False,
        ),
        shapes=[style.reference_line("y", 0)],
        legend=style.LEGEND_ABOVE | {"title": {"text": legend}},
    )


def kaplan_meier(result: Result, covariate: str) -> go.Figure:
    """Survival by a covariate's values or thirds, with numbers at risk. Nothing is adjusted for other covariates."""
    return _steps(
        survival_by(result.dataset, covariate),
        result.dataset.response,
        style.label(result.dataset.title(covariate), 40),
    )


def risk_groups(prediction: SurvivalPrediction) -> go.Figure:
    """Observed survival in each third of the predicted risk, with numbers at risk."""
    return _steps(prediction.risk_groups, prediction.time, "Predicted risk")


def predicted_survival(prediction: SurvivalPrediction, samples: Sequence[str] = ()) -> go.Figure:
    """Curves with 95% bands. By default, of the samples at the 10th, 50th and 90th percentile of risk."""
    bands, lines = [], []
    for number, sample in enumerate(samples or prediction.typical_samples):
        curve, line, name = prediction.curve(sample), style.series_line(number, 2), style.label(sample)
        times = curve.index.to_numpy()
        bands.append(
            go.Scatter(
                x=np.append(times, times[::-1]),
                y=np.append(curve.low, curve.high.to_numpy()[::-1]),
                mode="none",
                fill="toself",
                fillcolor="rgba({}, {}, {}, 0.18)".format(*hex_to_rgb(line["color"])),
                hoverinfo="skip",
                showlegend=False,
                legendgroup=name,
            )
        )
        look = {"line": line, "name": name, "legendgroup": name, "hovertemplate": "%{y:.0%} at %{x:.3g}"}
        lines.append(go.Scatter(x=times, y=curve.survival.to_numpy(), mode="lines", **look))
    return style.figure(
        [*bands, *lines],
        style.axis(style.label(prediction.time)),
        style.pip_axis("Chance of no event yet"),
        legend=style.LEGEND_ABOVE | {"title": {"text": "Sample"}},
    )
