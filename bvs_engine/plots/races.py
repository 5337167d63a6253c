"""Figures of a race. With `by_time` the horizontal axis is CPU time, otherwise iterations."""

import math

import numpy as np
import plotly.graph_objects as go

from bvs_engine.arrays import Floats
from bvs_engine.errors import InputError
from bvs_engine.plots import style
from bvs_engine.plots.style import Panel, axis, bundle, exact_line, log_axis, pip_axis, side_by_side
from bvs_engine.teaching import paths
from bvs_engine.teaching.standings import Standing, Standings

_MOST_COLUMNS = 4
_RASTER_COLUMNS = 150
_FAINT = "rgba(128,139,150,0.12)"


def _grid(panels: list[Panel]) -> go.Figure:
    rows = math.ceil(len(panels) / _MOST_COLUMNS)
    return side_by_side(panels, columns=math.ceil(len(panels) / rows), same_y=True)


def _title(standing: Standing) -> str:
    return f"<b>{style.label(standing.label)}</b>" + (" (warming up)" if standing.warming_up else "")


def _clock(standing: Standing, by_time: bool) -> Floats:
    return np.array([point.seconds if by_time else point.iteration for point in standing.milestones], np.float64)


def _clock_title(by_time: bool) -> str:
    return "CPU seconds after burn-in" if by_time else "Iterations after burn-in"


def _featured(standings: Standings, count: int) -> list[str]:
    """The doubtful covariates, which show how a sampler mixes, then the leaders; in the data's order."""
    names = list(dict.fromkeys([*standings.undecided[:count], *standings.pips.index[:count]]))
    return sorted(names[:count], key=standings.position)


def running_pips(standings: Standings, covariate: str | None = None, *, by_time: bool = True) -> go.Figure:
    """A panel a sampler and a line a chain, for one covariate or else up to four."""
    names = [covariate] if covariate else _featured(standings, min(max(len(standings.undecided), 2), 4))
    panels: list[Panel] = []
    for standing in standings.samplers.values():
        clock, traces = _clock(standing, by_time), []
        for index, name in enumerate(names):
            j, line = standings.position(name), style.series_line(index, 1.3)
            chains = list(np.transpose([point.pips(j) for point in standing.milestones]))
            legend = {"name": style.label(name), "legendgroup": str(index), "showlegend": not panels}
            traces.append(bundle([clock] * len(chains), chains, line=line, opacity=0.75, **legend))
            if standings.exact is not None:
                level, named = [standings.exact[j]] * 2, not panels and not index
                traces.append(exact_line([0, clock[-1] if len(clock) else 1], level, in_legend=named))
        xaxis = axis(_clock_title(by_time), rangemode="tozero")
        panels.append(Panel(_title(standing), traces, xaxis, pip_axis("PIP so far")))
    return _grid(panels)


def chain_spread(standings: Standings, covariate: str | None = None) -> go.Figure:
    """Each chain's latest estimate as a dot, a row a sampler, for one covariate or else up to three."""
    names = [covariate] if covariate else _featured(standings, min(max(len(standings.undecided), 2), 3))
    rows = style.name_axis(list(standings.samplers)) | {"title": None}
    panels: list[Panel] = []
    for name in names:
        j = standings.position(name)
        traces = [
            go.Scatter(
                x=standing.estimates[:, j],
                y=row + np.linspace(-0.25, 0.25, len(standing.estimates)),
                mode="markers",
                marker={"color": style.series_line(row, 1)["color"], "size": 9, "opacity": 0.8},
                showlegend=False,
                hovertemplate="PIP %{x:.4f}<extra></extra>",
            )
            for row, standing in enumerate(standings.samplers.values())
        ]
        if standings.exact is not None:
            traces.append(exact_line([standings.exact[j]] * 2, rows["range"], in_legend=not panels))
        xaxis = pip_axis("PIP from one chain") | {"showgrid": True}
        panels.append(Panel(f"<b>{style.label(name)}</b>", traces, xaxis, rows))
    return side_by_side(panels, same_y=True)


def error_curves(standings: Standings, *, by_time: bool = True) -> go.Figure:
    """How far one chain's PIPs are from the exact ones as the race goes on."""
    if standings.exact is None:
        raise InputError("This race has no exact answer to measure the error against: it has too many models.")
    lines = [
        go.Scatter(
            x=_clock(standing, by_time),
            y=np.array([point.error for point in standing.milestones]),
            name=style.label(standing.label),
            mode="lines",
            line=style.series_line(index, 2.5),
        )
        for index, standing in enumerate(standings.samplers.values())
    ]
    xaxis = log_axis(_clock_title(by_time), [line.x for line in lines])
    yaxis = log_axis("Error of a chain's PIPs (RMS)", [line.y for line in lines])
    return side_by_side([Panel("<b>Distance from the exact answer</b>", lines, xaxis, yaxis)])


def autocorrelations(standings: Standings, covariate: str | None = None, *, by_time: bool = True) -> go.Figure:
    """How long each sampler remembers whether the covariate was in. By default, the most doubtful one."""
    name = covariate or standings.undecided[0]
    lines, spans = [], []
    for index, standing in enumerate(standings.samplers.values()):
        lags, values = paths.autocorrelation(standing.levels, standings.position(name))
        milliseconds = 1000 * standing.seconds / max(standing.iterations * len(standing.estimates), 1)
        spans.append(lags * milliseconds if by_time else lags)
        lines.append(
            go.Scatter(
                x=spans[-1] if len(lags) else [None],
                y=values if len(lags) else [None],
                name=style.label(standing.label) + ("" if len(lags) else " (no change seen)"),
                mode="lines",
                line=style.series_line(index, 2.5),
            )
        )
    xaxis = log_axis("Lag, in CPU milliseconds" if by_time else "Lag, in iterations", spans)
    yaxis = axis("Autocorrelation", range=[-0.3, 1.05], dtick=0.25, zeroline=True, zerolinecolor=style.GREY)
    return side_by_side([Panel(f"<b>Memory of whether {style.label(name)} is in the model</b>", lines, xaxis, yaxis)])


def inclusion_rasters(standings: Standings, *, close_up: bool = False, count: int = 10) -> go.Figure:
    """Covariates by iteration for each sampler's first chain: all since burn-in, or just the first 150."""
    names = _featured(standings, count)
    covariates = [standings.position(name) for name in names]
    rows = style.name_axis([*names, "weight"]) | {"title": None}
    panels = []
    for standing in standings.samplers.values():
        path = standing.levels[0 if close_up else -1][0]
        raster = paths.raster(path, covariates, _RASTER_COLUMNS, _RASTER_COLUMNS if close_up else None)
        shared = {"x": raster.edges, "zmin": 0, "zmax": 1, "showscale": False, "ygap": 2}
        traces = [
            go.Heatmap(
                z=raster.shares.astype(np.float32),
                colorscale=[[0, _FAINT], [1, style.BLUE]],
                hovertemplate="In the model: %{z:.0%}<extra></extra>",
                **shared,
            ),
            go.Heatmap(
                z=raster.weights[None, :].astype(np.float32),
                y=[len(names) - 0.3, len(names) + 0.3],
                colorscale=[[0, _FAINT], [1, style.ORANGE]],
                hovertemplate="%{z:.0%} of the largest weight<extra></extra>",
                **shared,
            ),
        ]
        title = "Iterations" if standing.warming_up else "Iterations after burn-in"
        panels.append(Panel(_title(standing), traces, axis(title), rows))
    return _grid(panels)
