"""Chains that look settled in a minor mode, the valley that keeps them there, and what they would report."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.analysis.diagnostics import rhat_text
from bvs_engine.arrays import Floats, Ints
from bvs_engine.plots import style
from bvs_engine.plots.lessons.scene import LivePanel, Scene, timed
from bvs_engine.plots.style import Panel, axis, exact_line, log_axis, pip_axis, side_by_side
from bvs_engine.teaching.lessons.modes import CROSSING, DECOY, Exploration

_FRAMES = 250
_GENES_SHOWN = 4


def _running(found: Exploration) -> list[Panel]:
    """The trace of Gibbs, then each sampler's estimates."""
    steps, xaxis = _steps(found)[1:], axis("Steps", range=[0, found.steps])
    exact, panels = found.exact[found.decoy], list[Panel]()

    def lines(rows: list[Floats], width: float) -> list[go.Scatter]:
        look = {"mode": "lines", "showlegend": False}
        return [
            timed(go.Scatter(x=steps, y=y, line=style.series_line(n, width), **look), steps) for n, y in enumerate(rows)
        ]

    for label, chains in found.samplers.items():
        draws = np.maximum(steps * len(chains.paths[0]) // found.steps - 1, 0)
        if not panels:
            title = f"<b>{label}</b>: the usual trace plot of {len(chains.paths)} chains"
            panels.append(Panel(title, lines(list(chains.noise[:, draws]), 1), xaxis, axis("Noise SD")))
        shares = [path.running_share(found.decoy)[draws] for path in chains.paths]
        traces = [exact_line([0, found.steps], [exact] * 2, in_legend=True), *lines(shares, 2)]
        readouts = ["", *(f"Their mean is {mean:.2f}; exactly {exact:.2f}" for mean in np.mean(shares, axis=0))]
        title = f"<b>{label}</b>: each chain's estimate"
        panels.append(LivePanel(title, traces, xaxis, pip_axis(f"PIP of {DECOY}"), readouts=readouts))
    return panels


def _steps(found: Exploration) -> Ints:
    return np.unique(np.linspace(0, found.steps, _FRAMES + 1).astype(np.int64))


def _valley(found: Exploration) -> Panel:
    places, names = list(range(len(CROSSING))), ["<br>".join([model[0], " ".join(model[1:])]) for model in CROSSING]
    line = go.Scatter(
        x=places,
        y=found.crossing,
        mode="lines+markers+text",
        line={"color": style.GREY},
        marker={"size": 11},
        text=[f"{share:.2g}" if share > 0.001 else f"1 in {round(1 / share, -3):,.0f}" for share in found.crossing],
        textposition=["top center", "middle right", "top center"],
        showlegend=False,
    )
    xaxis = axis("", range=[-0.5, places[-1] + 0.5], tickvals=places, ticktext=names)
    title = "<b>The valley</b> from the stepwise model to the best"
    return Panel(title, [line], xaxis, log_axis("Exact probability", [found.crossing / 2, 4]))


def _reported(found: Exploration) -> Panel:
    shown, places = np.argsort(-found.exact)[:_GENES_SHOWN], np.arange(_GENES_SHOWN)
    pips = {"Exact": found.exact} | {
        f"{label} (R-hat {rhat_text(chains.diagnostics.max_rhat)})": chains.diagnostics.pip
        for label, chains in found.samplers.items()
    }
    bars = [
        go.Bar(x=places, y=values[shown], offset=0.27 * (index - 1.5), width=0.27, name=name, marker={"color": colour})
        for index, ((name, values), colour) in enumerate(
            zip(pips.items(), (style.GREY, *style.SERIES[4:]), strict=False)
        )
    ]
    xaxis = axis("", range=[-0.5, _GENES_SHOWN - 0.5], tickvals=places, ticktext=[found.names[j] for j in shown])
    return Panel("<b>What you would report</b> at the end", bars, xaxis, pip_axis("PIP"))


def scene(found: Exploration) -> Scene:
    return Scene([_running(found), [_valley(found), _reported(found)]], _steps(found), frames_per_second=15)


def figure(found: Exploration) -> go.Figure:
    return side_by_side([*_running(found)[1:], _valley(found), _reported(found)], columns=2)
