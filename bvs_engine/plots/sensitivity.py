"""Figures of a sweep and of reweighted PIPs. Whiskers show two Monte Carlo standard errors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
import scipy

from bvs_engine.analysis.ordering import position_of
from bvs_engine.arrays import Floats
from bvs_engine.plots import style
from bvs_engine.sensitivity.labels import LABELS, REPORTED_FROM
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.sensitivity.reweighting import Reweighted
from bvs_engine.slabs import TAU

_LABEL_COLOURS = dict(zip(LABELS, (style.SERIES[2], style.ORANGE, style.SERIES[3], style.GREY), strict=True))
_SHADES = [[0.0, "#e3eff9"], [0.5, "#8fc1e6"], [1.0, "#0b5c94"]]
_H_TITLE = "h (larger expects more covariates)"
_SCALE_TITLES = {"tau": "τ (larger expects smaller effects)", "g": "g (larger expects larger effects)"}
_PIP_AXIS = {"title": {"text": style.PIP_TITLE}, "range": [-0.03, 1.03], "dtick": 0.25, "showgrid": True}
_FAINTEST_EVIDENCE = 1000
_TAU_POSTERIOR = "Posterior of τ"
_BINS, _SMOOTHING_BINS = 80, 1.5


def _ticks(values: Sequence[float], positions: Sequence[float]) -> dict[str, Any]:
    return {"tickmode": "array", "tickvals": list(positions), "ticktext": [f"{value:.4g}" for value in values]}


def _column(sweep: SweepResult, name: str) -> tuple[Floats, Floats]:
    """The probabilities and errors of a covariate, or of a set in the findings, laid out as the grid."""
    for row in sweep.findings.rows:
        if row.name == name:
            return row.pip.reshape(sweep.grid.shape), row.error.reshape(sweep.grid.shape)
    j, found = position_of(sweep.run.dataset, name), sweep.record.estimates
    return found.pip[:, j].reshape(sweep.grid.shape), found.pip_mcse[:, j].reshape(sweep.grid.shape)


def _tau_outline(sweep: SweepResult, values: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """The outline from `low` to `high` of the posterior of `values`, one a draw of the run. Its peak is 1."""
    mass, edges = np.histogram(values, _BINS, (low, high), weights=sweep.run.draws.weight)
    density = scipy.ndimage.gaussian_filter1d(mass, _SMOOTHING_BINS)
    middles = np.pad((edges[:-1] + edges[1:]) / 2, 1, mode="edge")
    return middles, np.pad(density / max(density.max(), np.finfo(float).tiny), 1)


def _shaded(x: Floats, y: Floats) -> go.Scatter:
    look = {"fill": "toself", "fillcolor": "rgba(128,139,150,0.25)", "mode": "none", "hoverinfo": "skip"}
    return go.Scatter(x=x, y=y, name=_TAU_POSTERIOR, **look)


def pip_ranges(sweep: SweepResult) -> go.Figure:
    """Each finding's probability under every prior, coloured by its label."""
    leaders = sweep.findings.rows
    names, priors = [row.title for row in leaders], [sweep.axes.describe(prior) for prior in sweep.grid.priors]
    traces = []
    for label, colour in _LABEL_COLOURS.items():
        rows = np.flatnonzero([row.label == label for row in leaders])
        if not len(rows):
            continue
        pips = np.array([leaders[row].pip for row in rows])
        ends = np.column_stack([np.nanmin(pips, axis=1), np.nanmax(pips, axis=1), np.full(len(rows), np.nan)])
        band = {"mode": "lines", "line": {"color": colour, "width": 10}, "opacity": 0.3, "hoverinfo": "skip"}
        traces.append(go.Scatter(x=ends.ravel(), y=np.repeat(rows, 3), legendgroup=label, showlegend=False, **band))
        traces.append(
            go.Scatter(
                x=pips.ravel(),
                y=np.repeat(rows, len(priors)),
                mode="markers",
                marker={"color": colour, "size": 7},
                name=label.capitalize(),
                legendgroup=label,
                text=[f"{style.label(names[row], 120)}<br>{prior}" for row in rows for prior in priors],
                hovertemplate="%{text}<br>PIP %{x:.3f}<extra></extra>",
            )
        )
    shapes = [style.reference_line("x", REPORTED_FROM)]
    return style.figure(traces, _PIP_AXIS, style.name_axis(names), shapes=shapes, legend=style.LEGEND_ABOVE)


def pip_curves(sweep: SweepResult, along: str, names: Sequence[str], held: int | None = None) -> go.Figure:
    """PIPs along "h" or along "scale". The other stays at its value number `held`, or nearest the run's."""
    grid, by_h = sweep.grid, along == "h"
    values, across = (grid.h, 1) if by_h else (grid.scale, 0)
    held = grid.nearest(sweep.axes.centre)[across] if held is None else held
    lines = []
    for index, name in enumerate(names):
        pips, errors = (np.take(part, held, axis=across) for part in _column(sweep, name))
        lines.append(
            go.Scatter(
                x=values,
                y=pips,
                error_y=style.pip_whiskers(pips, errors, thickness=1.5),
                name=style.label(sweep.run.dataset.title(name), 20),
                mode="lines+markers",
                line=style.series_line(index, 2),
                hovertemplate="PIP %{y:.3f}",
            )
        )
    title = _H_TITLE if by_h else _SCALE_TITLES[sweep.axes.scale_name]
    xaxis = {"title": {"text": title}} | style.log_ticks(values[0], values[-1]) | _ticks(values, values)
    if sweep.axes.learned_tau and not by_h:
        logs, density = _tau_outline(sweep, np.log10(sweep.run.draws.parameters[TAU.name]), *xaxis["range"])
        lines.insert(0, _shaded(10**logs, density))
    yaxis = _PIP_AXIS | {"title": {"text": "PIP"}}
    return style.figure(lines, xaxis, yaxis, shapes=[style.reference_line("y", REPORTED_FROM)], showlegend=True)


def _grid_map(sweep: SweepResult, shades: Floats, texts: Sequence[str], details: Sequence[str]) -> go.Figure:
    """Shades run from 0 to 1. An outline marks the run's own prior, and a star a cell that has not converged."""
    grid, problems = sweep.grid, sweep.record.estimates.problems
    rows, columns = np.indices(grid.shape).reshape(2, -1)
    tiles = go.Heatmap(
        z=shades.reshape(grid.shape).T,
        x=np.arange(len(grid.h)),
        y=np.arange(len(grid.scale)),
        zmin=0,
        zmax=1,
        colorscale=_SHADES,
        showscale=False,
        xgap=2,
        ygap=2,
        hoverinfo="skip",
    )
    known = np.isfinite(shades)
    numbers = go.Scatter(
        x=rows,
        y=columns,
        mode="text",
        text=[
            text + "*" * bool(problem) if ok else "–" for text, problem, ok in zip(texts, problems, known, strict=True)
        ],
        textfont={"color": np.where(known, np.where(shades > 0.7, "#ffffff", "#1b2733"), style.GREY).tolist()},
        customdata=[
            f"{sweep.axes.describe(prior)}<br>{detail if ok else 'Not known'}" + "<br>Not converged" * bool(problem)
            for prior, detail, problem, ok in zip(grid.priors, details, problems, known, strict=True)
        ],
        hovertemplate="%{customdata}<extra></extra>",
    )
    shapes = []
    if sweep.axes.own in grid.priors:
        x, y = grid.nearest(sweep.axes.own)
        corners = {"x0": x - 0.48, "x1": x + 0.48, "y0": y - 0.46, "y1": y + 0.46}
        shapes.append({"type": "rect", "line": {"color": style.ORANGE, "width": 2.5}, **corners})

    def axis(title: str, values: Sequence[float]) -> dict[str, Any]:
        plain = {"showgrid": False, "zeroline": False, "fixedrange": True, "range": [-0.5, len(values) - 0.5]}
        return {"title": {"text": title}} | plain | _ticks(values, range(len(values)))

    scale_axis = axis(_SCALE_TITLES[sweep.axes.scale_name], grid.scale) | {"visible": sweep.axes.scaled}
    traces, h_axis = [tiles, numbers], axis(_H_TITLE, grid.h)
    if sweep.axes.learned_tau and len(grid.scale) > 1:
        # In a column of its own beside the tiles, whose rows need not be evenly spaced in log τ.
        to_rows = scipy.interpolate.make_interp_spline(np.log(grid.scale), np.arange(len(grid.scale)), k=1)
        places, density = _tau_outline(
            sweep, to_rows(np.log(sweep.run.draws.parameters[TAU.name])), *scale_axis["range"]
        )
        traces.append(_shaded(len(grid.h) - 0.4 + 0.8 * density, places))
        h_axis["range"][1] += 1
        h_axis["tickvals"].append(len(grid.h))
        h_axis["ticktext"].append(_TAU_POSTERIOR.replace(" ", "<br>", 1))
    return style.figure(traces, h_axis, scale_axis, shapes=shapes)


def pip_map(sweep: SweepResult, name: str) -> go.Figure:
    """One covariate's PIP over the grid."""
    pips, errors = (part.ravel() for part in _column(sweep, name))
    details = [f"PIP {pip:.3f}, Monte Carlo error {error:.3f}" for pip, error in zip(pips, errors, strict=True)]
    return _grid_map(sweep, pips, [f"{pip:.2f}" for pip in pips], details)


def size_map(sweep: SweepResult) -> go.Figure:
    """The expected number of covariates in the model, over the grid."""
    sizes = sweep.cells.model_size.to_numpy()
    shades = sizes / max(np.nanmax(sizes), 1.0)
    return _grid_map(sweep, shades, [f"{size:.1f}" for size in sizes], [f"{size:.2f} covariates" for size in sizes])


def evidence_map(sweep: SweepResult) -> go.Figure:
    """Each prior's marginal likelihood as a share of the best one's, where it is reliable."""
    logs, errors = sweep.record.estimates.log_evidence, sweep.record.estimates.log_evidence_mcse
    faintest = math.log(_FAINTEST_EVIDENCE)
    texts = [f"< {1 / _FAINTEST_EVIDENCE:g}" if log < -faintest else f"{math.exp(log):.2g}" for log in logs]
    details = [f"Log of the ratio {log:.2f}, error {error:.2f}" for log, error in zip(logs, errors, strict=True)]
    return _grid_map(sweep, np.maximum(1 + logs / faintest, 0.0), texts, details)


def reweighted_bars(reweighted: Reweighted, names: Sequence[str], titles: Sequence[str] = ()) -> go.Figure:
    """The PIPs of `names` under another prior, beside the run's own. Unreliable bars are grey."""
    shown, rows = reweighted.summary.loc[list(names)], np.arange(len(names))
    pips, hover = shown.pip.to_numpy(), style.hover_labels(titles or names)
    bars = go.Bar(
        x=pips,
        y=rows,
        orientation="h",
        name="Under this prior" if reweighted.reliable else "Under this prior (unreliable)",
        marker={"color": style.BLUE} if reweighted.reliable else {"color": style.GREY, "opacity": 0.35},
        error_x=style.pip_whiskers(pips, shown.pip_mcse.to_numpy() * reweighted.reliable, color=style.ORANGE),
        customdata=hover,
        hovertemplate="%{customdata}<br>PIP %{x:.3f}<extra></extra>",
    )
    own = go.Scatter(
        x=shown.run_pip.to_numpy(),
        y=rows,
        mode="markers",
        name="Under the run's prior",
        marker={"symbol": "diamond", "size": 9, "color": "#ffffff", "line": {"color": "#1b2733", "width": 1.5}},
        customdata=hover,
        hovertemplate="%{customdata}<br>PIP in the run %{x:.3f}<extra></extra>",
    )
    return style.figure([bars, own], _PIP_AXIS, style.name_axis(titles or names), bargap=0.3, legend=style.LEGEND_ABOVE)
