"""The same variances against two measures of cost."""

import plotly.graph_objects as go

from bvs_engine.plots import style
from bvs_engine.plots.lessons.scene import Scene
from bvs_engine.plots.style import Panel, log_axis, side_by_side
from bvs_engine.teaching.lessons.cost import Curve


def scene(curves: dict[str, Curve]) -> Scene:
    yaxis = log_axis("Variance of the PIPs, summed", [curve.variances for curve in curves.values()])
    panels = []
    for by_work, unit in enumerate(("Iterations", "Conditional PIPs computed")):
        lines = [
            go.Scatter(
                x=curve.conditionals if by_work else curve.lengths,
                y=curve.variances,
                mode="lines+markers",
                line=style.series_line(index, 2.5),
                marker={"size": 6},
                name=label,
                legendgroup=label,
                showlegend=not by_work,
            )
            for index, (label, curve) in enumerate(curves.items())
        ]
        title = "<b>Counted in work</b>" if by_work else "<b>Counted in iterations</b>"
        panels.append(Panel(title, lines, log_axis(unit, [line.x for line in lines]), yaxis))
    return Scene([panels])


def figure(curves: dict[str, Curve]) -> go.Figure:
    return side_by_side(scene(curves).rows[0], same_y=True)
