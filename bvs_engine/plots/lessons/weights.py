"""Three estimators against the exact PIPs: in one chain as it runs, and over many."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.plots import style
from bvs_engine.plots.lessons.scene import LivePanel, Scene, timed
from bvs_engine.plots.style import Panel, axis, bundle, log_axis, side_by_side
from bvs_engine.teaching.lessons.weights import CHAINS, ESTIMATORS, LENGTHS, Estimates, Progress
from bvs_engine.teaching.standings import rms_error

_COLOURS = (style.ORANGE, style.BLUE, style.SERIES[2])


def _many_chains(found: Estimates, iterations: int) -> list[Panel]:
    index, places = LENGTHS.index(iterations), np.arange(len(found.names))
    zero = bundle([[-0.5, len(places) - 0.5]], [[0, 0]], line={"color": style.GREY, "dash": "dash"}, name="Exact")
    dots, lines = [zero], []
    for shift, estimator, colour in zip((-0.25, 0, 0.25), ESTIMATORS, _COLOURS, strict=True):
        shared = {"name": estimator, "legendgroup": estimator}
        misses = (found.pips[estimator][index] - found.exact).ravel()
        marker = {"color": colour, "size": 6, "opacity": 0.6}
        dots.append(
            go.Scatter(
                x=np.tile(places + shift, CHAINS), y=misses, mode="markers", marker=marker, showlegend=False, **shared
            )
        )
        sizes = [13 if length == iterations else 5 for length in LENGTHS]
        look = {"mode": "lines+markers", "line": {"color": colour, "width": 2.5}, "marker": {"size": sizes}}
        lines.append(go.Scatter(x=LENGTHS, y=found.errors(estimator), **look, **shared))
    labels = [f"{name}<br>{pip:.2f}" for name, pip in zip(found.names, found.exact, strict=True)]
    reach = 1.05 * max(np.abs(pips[index] - found.exact).max() for pips in found.pips.values())
    return [
        Panel(
            f"<b>After {iterations:,} iterations</b>: a dot for each of {CHAINS} wTGS chains",
            dots,
            axis("Covariate and its exact PIP", tickvals=places, ticktext=labels),
            axis("Estimate − exact", range=[-reach, reach]),
            width=1.6,
        ),
        Panel(
            "<b>As the chains run on</b>",
            lines,
            log_axis("Iterations", [LENGTHS]),
            log_axis("Error (RMS)", [line.y for line in lines]),
        ),
    ]


def _one_chain(label: str, chain: Progress, found: Estimates) -> LivePanel:
    places, weighted = np.arange(len(found.names)), len(chain.pips) > 1
    x, at, width = np.tile(places, len(chain.steps)), chain.steps.repeat(len(places)), 0.75 / len(chain.pips)
    traces = []
    for index, (estimator, pips) in enumerate(chain.pips.items()):
        look = {"marker": {"color": _COLOURS[index]}, "name": estimator}
        traces.append(timed(go.Bar(x=x, y=pips.ravel(), offset=index * width - 0.375, width=width, **look), at, 1))
    # It stays for every frame, so that it is painted over the bars.
    exact = bundle(list(places[:, None] + [-0.45, 0.45]), list(found.exact[:, None] + [0, 0]), name="Exact")
    traces.append(timed(exact, np.zeros(len(exact.x)), len(chain.steps) + 1))
    row, member = np.nonzero(chain.included)
    marker = {"color": style.SERIES[3], "size": 3 + 8 * np.sqrt(chain.weights[row])}
    model = go.Scatter(x=member, y=np.full(len(row), 1.15), mode="markers", marker=marker)
    traces.append(timed(model.update(name="In the model now; size is the step's weight"), chain.steps[row], 1))
    errors = (
        ", ".join(f"{rms_error(pips, found.exact):.3f}" for pips in now)
        for now in zip(*chain.pips.values(), strict=True)
    )
    return LivePanel(
        f"<b>{label}</b>: one chain",
        traces,
        axis("", range=[-0.5, len(places) - 0.5], tickvals=places, ticktext=found.names),
        axis("PIP so far", range=[0, 1.24], dtick=0.25),
        width=1.5 if weighted else 1.0,
        readouts=[
            "",
            *(f"Weight {w:.2f}. Error{'s' * weighted} {e}" for w, e in zip(chain.weights, errors, strict=True)),
        ],
    )


def scene(found: Estimates, chains: dict[str, Progress]) -> Scene:
    steps = next(iter(chains.values())).steps
    moving = [_one_chain(label, chain, found) for label, chain in chains.items()]
    return Scene([moving, _many_chains(found, int(steps[-1]))], np.append(0, steps), frames_per_second=6)


def figure(found: Estimates, iterations: int) -> go.Figure:
    return side_by_side(_many_chains(found, iterations))
