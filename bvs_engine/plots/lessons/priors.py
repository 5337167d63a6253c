"""The prior on an effect, the PIPs that it gives, and how they change with τ."""

import numpy as np
import plotly.graph_objects as go
from scipy.special import ndtr

from bvs_engine.plots import style
from bvs_engine.plots.lessons.scene import Scene
from bvs_engine.plots.style import Panel, axis, bundle, log_axis, pip_axis, side_by_side
from bvs_engine.teaching.lessons.priors import EFFECTS, TAUS, Inclusion

_REACH = 4.0


def _slab(tau: float) -> Panel:
    x = np.linspace(-_REACH, _REACH, 321)
    density = np.sqrt(tau / (2 * np.pi)) * np.exp(-tau * x**2 / 2)
    top = max(1.08 * density.max(), 0.45)
    curve = go.Scatter(x=x, y=density, mode="lines", line={"color": style.GREY, "width": 2.5}, showlegend=False)
    marker = {"color": style.SERIES[: len(EFFECTS)], "size": 9}
    effects = go.Scatter(
        x=list(EFFECTS.values()), y=np.zeros(len(EFFECTS)), mode="markers", marker=marker, showlegend=False
    )
    return Panel(
        f"<b>The prior on an effect</b>: {200 * ndtr(np.sqrt(tau)) - 100:.3g}% within ±1",
        [curve, effects],
        axis("Effect, in noise SDs (dots: the true ones)", range=[-_REACH, _REACH]),
        axis("Density", range=[-0.05 * top, top]),
    )


def scene(found: Inclusion) -> Scene:
    places, real = np.arange(len(found.names)), len(EFFECTS)
    colours = [*style.SERIES[:real], *[style.GREY] * (len(places) - real)]
    bars = go.Bar(x=places, y=found.pips, offset=-0.35, width=0.7, marker={"color": colours}, showlegend=False)
    idle = list(found.by_tau.T[real:])
    curves = [bundle([TAUS] * len(idle), idle, line={"color": style.GREY, "width": 1}, name="No effect")]
    for j, (name, effect) in enumerate(EFFECTS.items()):
        line = style.series_line(j, 2.5)
        curves.append(go.Scatter(x=TAUS, y=found.by_tau[:, j], mode="lines", line=line, name=f"{name}: {effect:g}"))
    curves.append(bundle([[found.tau] * 2], [[0, 1]], line={"color": style.GREY, "dash": "dash"}, name="This τ"))
    names = axis("Covariate", range=[-0.6, len(places) - 0.4], tickvals=places, ticktext=found.names)
    taus = log_axis("τ: vaguer to the left", [TAUS])
    panels = [
        _slab(found.tau),
        Panel("<b>The exact PIPs</b>", [bars], names, pip_axis("PIP"), width=1.1),
        Panel("<b>At every τ</b>, for this h", curves, taus, pip_axis("PIP"), width=1.3),
    ]
    return Scene([panels])


def figure(found: Inclusion) -> go.Figure:
    return side_by_side(scene(found).rows[0])
