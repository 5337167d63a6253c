"""Chains climbing to the best model, and how the time that takes grows with P."""

import numpy as np
import plotly.graph_objects as go

from bvs_engine.arrays import Ints
from bvs_engine.plots import style
from bvs_engine.plots.lessons.scene import LivePanel, Scene, timed, walker
from bvs_engine.plots.style import Panel, axis, bundle, log_axis, pip_axis, side_by_side
from bvs_engine.teaching.lessons.informed import CHAINS, EFFECTS, SIZES, Climb, Search

_POINTS = 200


def _many_chains(by_size: dict[int, dict[str, Climb]], p: int) -> list[Panel]:
    climbs, arrivals = [], []
    for index, (label, climb) in enumerate(by_size[p].items()):
        line = style.series_line(index, 1.5)
        marks = np.geomspace(1, climb.iterations[-1], _POINTS)
        at = np.unique(np.searchsorted(climb.iterations, marks).clip(max=len(climb.iterations) - 1))
        name = f"{label}: {climb.arrived} of {CHAINS} arrive"
        named = {"legendgroup": label, "name": name}
        climbs.append(bundle([climb.iterations[at]] * CHAINS, list(climb.gaps[:, at]), line=line, opacity=0.8, **named))
        # A chain that never arrived is marked where it was given up.
        runs = [found[label] for found in by_size.values()]
        times = np.concatenate([np.minimum(run.arrivals, run.iterations[-1]) for run in runs])
        lost = np.concatenate([np.isinf(run.arrivals) for run in runs])
        marker = {"color": line["color"], "size": np.where(lost, 10, 7), "symbol": np.where(lost, "x", "circle")}
        arrivals.append(
            go.Scatter(
                x=np.outer(list(by_size), np.geomspace(0.88, 1.14, CHAINS)).ravel(),
                y=times,
                mode="markers",
                marker=marker | {"opacity": 0.8, "line": {"width": 0}},
                showlegend=False,
                hovertemplate="%{y:,.0f} iterations<extra></extra>",
                **named,
            )
        )
    sizes = log_axis("Covariates (P)", [0.88 * SIZES[0], 1.14 * SIZES[-1]])
    return [
        Panel(
            f"<b>The climb at P = {p:,}</b>: a line a chain",
            climbs,
            log_axis("Iteration", [lines.x for lines in climbs]),
            axis("Log posterior − best"),
            width=1.2,
        ),
        Panel(
            "<b>Arrival at the best</b> (✕: gave up)",
            arrivals,
            sizes | {"tickvals": SIZES, "ticktext": [f"{size:,}" for size in SIZES]},
            log_axis("Iterations", [dots.y for dots in arrivals]),
        ),
    ]


def _walk(label: str, search: Search, steps: Ints, colour: str, most_false: float) -> LivePanel:
    """A chain that ends before the last of `steps` is left where it ended."""
    true, false = (np.pad(part, (0, len(steps) - len(part)), "edge") for part in (search.true, search.false))
    goal = go.Scatter(x=[EFFECTS], y=[0], mode="markers", marker={"size": 9}, name="The true model")
    trail = go.Scatter(x=true, y=false, mode="lines", line={"color": colour, "width": 2.5}, showlegend=False)
    ended = [""] * len(search.steps) + [f" (by {search.steps[-1]:,})"] * len(steps)
    return LivePanel(
        f"<b>{label}</b>",
        [timed(trail, steps), goal, walker(true, false, steps)],
        axis("True ones in the model", range=[-0.7, EFFECTS + 0.7]),
        axis("False ones", range=[-1, most_false + 1], dtick=5),
        readouts=[
            f"{hits:.0f} true, {misses:.0f} false{end}" for hits, misses, end in zip(true, false, ended, strict=False)
        ],
    )


def scene(by_size: dict[int, dict[str, Climb]], p: int, searches: dict[str, Search]) -> Scene:
    steps = max((search.steps for search in searches.values()), key=len)
    colours = dict(zip([*by_size[p], "Gibbs"], style.SERIES, strict=False))
    most_false = max(search.false.max() for search in searches.values())
    walks = [_walk(label, search, steps, colours[label], most_false) for label, search in searches.items()]
    lines = [bundle([[1, steps[-1]]], [[1, 1]], line={"color": style.GREY, "dash": "dash"}, name="Truth")]
    for label, search in searches.items():
        look = {"line": {"color": colours[label], "width": 2.5}, "name": label, "showlegend": label not in by_size[p]}
        lines.append(
            timed(go.Scatter(x=search.steps[1:], y=search.estimates[1:], mode="lines", **look), search.steps[1:])
        )
    estimates = Panel("<b>The true ones' mean PIP</b>, so far", lines, log_axis("Iteration", [steps]), pip_axis("PIP"))
    return Scene([walks, [estimates, *_many_chains(by_size, p)]], steps, frames_per_second=7)


def figure(by_size: dict[int, dict[str, Climb]], p: int) -> go.Figure:
    """`by_size` holds the experiment at each P to compare, and `p` is the one to show in full."""
    return side_by_side(_many_chains(by_size, p))
