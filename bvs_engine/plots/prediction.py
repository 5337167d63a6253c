"""Predictions against what was observed."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from bvs_engine.models.registry import family_of
from bvs_engine.plots import classes, style, survival
from bvs_engine.prediction import checks
from bvs_engine.prediction.result import ClassPrediction, Prediction, SurvivalPrediction

_MOST_POINTS = 5000
_OVER_BARS = {"layer": "above", "line": {"color": style.ORANGE, "width": 2, "dash": "dot"}}
_SHARE = {"range": [-0.02, 1.02]}


def check_figures(prediction: Prediction) -> dict[str, go.Figure]:
    """The checks that suit the family, by title. There are none without observed responses."""
    if prediction.checked.empty:
        return {}
    if isinstance(prediction, SurvivalPrediction):
        return {"Survival by predicted risk": survival.risk_groups(prediction)}
    if isinstance(prediction, ClassPrediction):
        return {
            "Confusion table": classes.confusion(prediction),
            "Class probabilities": classes.class_probabilities(prediction),
        }
    if not prediction.binary:
        return {
            "Observed against predicted": observed_against_predicted(prediction),
            "PIT histogram": pit_histogram(prediction),
        }
    both_classes = prediction.checked.observed.nunique() == 2
    return ({"ROC curve": roc(prediction)} if both_classes else {}) | {"Calibration": calibration(prediction)}


def _axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **more}


def _diagonal(low: float, high: float) -> go.Scatter:
    line = {"color": style.GREY, "width": 1, "dash": "dot"}
    return go.Scatter(x=[low, high], y=[low, high], mode="lines", line=line, hoverinfo="skip")


def observed_against_predicted(prediction: Prediction) -> go.Figure:
    """Of a great many samples, an even selection."""
    table = prediction.checked.iloc[:: -(-len(prediction.checked) // _MOST_POINTS)]
    points = go.Scatter(
        x=table.predicted.to_numpy(),
        y=table.observed.to_numpy(),
        mode="markers",
        marker={"color": style.BLUE, "size": 6, "opacity": 0.6},
        text=style.hover_labels(list(table.index)),
        hovertemplate="%{text}<br>predicted %{x:.3g}, observed %{y:.3g}<extra></extra>",
    )
    subject, values = style.label(prediction.subject, 40), table[["predicted", "observed"]].to_numpy()
    family = family_of(prediction.family)
    skewed = not (family.continuous or family.proportion) and 0 < 20 * values.min() < values.max()
    scale = style.log_ticks(values.min(), values.max()) if skewed else {}
    observed = "Observed share" if family.proportion else f"Observed {subject}"
    ends = table.predicted.min(), table.predicted.max()
    return style.figure([_diagonal(*ends), points], _axis(f"Predicted {subject}", **scale), _axis(observed, **scale))


def pit_histogram(prediction: Prediction) -> go.Figure:
    """Flat if the predictive distributions are right. Chance keeps 19 bars in 20 between the dotted lines."""
    bars = go.Bar(
        x=(np.arange(checks.PIT_BINS) + 0.5) / checks.PIT_BINS,
        y=checks.pit_counts(prediction.checked),
        width=0.95 / checks.PIT_BINS,
        marker={"color": style.BLUE},
        hovertemplate="%{y} samples<extra></extra>",
    )
    band = [style.reference_line("y", limit) | _OVER_BARS for limit in checks.pit_band(len(prediction.checked))]
    return style.figure([bars], _axis("Predicted probability of a lower response"), _axis("Samples"), shapes=band)


def roc(prediction: Prediction) -> go.Figure:
    curve = checks.roc_curve(prediction.checked)
    line = go.Scatter(
        x=curve.false_positive_rate.to_numpy(),
        y=curve.sensitivity.to_numpy(),
        mode="lines",
        line={"color": style.BLUE, "width": 2},
        hovertemplate="%{y:.0%} of events found, with %{x:.0%} false alarms<extra></extra>",
    )
    return style.figure([_diagonal(0, 1), line], _axis("False positive rate", **_SHARE), _axis("Sensitivity", **_SHARE))


def calibration(prediction: Prediction) -> go.Figure:
    bins = checks.calibration(prediction.checked)
    above, below = (bins.high - bins.observed).clip(lower=0), (bins.observed - bins.low).clip(lower=0)
    points = go.Scatter(
        x=bins.predicted.to_numpy(),
        y=bins.observed.to_numpy(),
        mode="markers",
        marker={"color": style.BLUE, "size": 8},
        error_y={"array": above.to_numpy(), "arrayminus": below.to_numpy(), "thickness": 1, "width": 0},
        customdata=bins.samples.to_numpy(),
        hovertemplate="%{customdata} samples: predicted %{x:.0%}, observed %{y:.0%}<extra></extra>",
    )
    predicted = _axis(f"Predicted {style.label(prediction.subject, 40)}", **_SHARE)
    return style.figure([_diagonal(0, 1), points], predicted, _axis("Observed share", **_SHARE))
