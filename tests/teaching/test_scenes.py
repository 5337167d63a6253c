"""What the browser is given to paint, and the Plotly figures that are made from the same panels."""

import numpy as np
import plotly.graph_objects as go
import pytest

from bvs_engine.plots.lessons import cost, informed, modes, priors, ridge, steps, stuck, twins, weights
from bvs_engine.plots.lessons.marks import SPAN, plain_scene
from bvs_engine.plots.lessons.scene import Scene, timed
from bvs_engine.plots.style import Panel, axis
from bvs_engine.teaching import lessons
from bvs_engine.teaching.paths import timeline


def plain_panel(traces, xaxis, yaxis, steps=()):
    return plain_scene(Scene([[Panel("", traces, xaxis, yaxis)]], np.array(steps)))["rows"][0][0]


def test_points_are_placed_along_their_axes_and_timed_in_frames():
    line = timed(go.Scatter(x=[1, 10, 100, np.nan], y=[0, 1, 4, np.nan], mode="lines"), [0, 3, 10, 10])
    panel = plain_panel([line], axis("", type="log", range=[0, 2], tickvals=[10]), axis("", range=[0, 4]), [0, 5, 10])
    (mark,) = panel["marks"]
    assert mark["x"] == [0, SPAN / 2, SPAN, None]
    assert mark["y"] == [0, SPAN / 4, SPAN, None]
    assert mark["at"] == [0, 1, 2, 2]
    assert panel["across"]["ticks"] == [SPAN / 2]
    assert panel["up"]["labels"] == ["0", "1", "2", "3", "4"]


def test_bars_and_whiskers_keep_their_sizes():
    bar = go.Bar(x=[2], y=[3], offset=-1, width=2)
    dot = go.Scatter(x=[2], y=[1], error_y={"array": [1]}, mode="markers", marker={"size": 5})
    bars, whisker, _ = plain_panel([bar, dot], axis("", range=[0, 4]), axis("", range=[-1, 3]))["marks"]
    assert (bars["x"], bars["size"], bars["base"], bars["y"]) == ([SPAN / 4], SPAN / 2, SPAN / 4, [SPAN])
    assert whisker["y"] == [SPAN / 4, 3 * SPAN / 4, None]


@pytest.mark.parametrize("last", [5, 40, 60, 4000])
def test_a_timeline_starts_with_single_steps_and_ends_at_the_last(last):
    shown = timeline(last).tolist()
    assert shown[:41] == list(range(min(last, 40) + 1))
    assert shown[-1] == last
    assert len(shown) < 250


def test_the_pair_is_played_from_the_chains_that_are_counted():
    found = lessons.twins.crossings(0.999)
    assert found.corners.sum() == pytest.approx(1)
    for (first, *_), walk, estimate in zip(found.paths.values(), *twins.scene(found).rows, strict=True):
        x, y = walk.traces[-1].x[1:], walk.traces[-1].y[1:]
        sides = np.sign(x[np.abs(x) > 0.5])
        assert np.count_nonzero(np.diff(sides)) == pytest.approx(int(walk.readouts[-1].split()[-1]), abs=2)
        with_x1 = (x < -0.5) | (y > 0.8)
        assert with_x1[-1] == first.included([0])[-1, 0]
        if first.stride == 1:
            assert estimate.traces[-1].y[-1] == pytest.approx(np.average(with_x1, weights=first.weights))


FIGURES = {
    "steps": lambda: steps.figure(lessons.steps.walk(), 7),
    "twins": lambda: twins.figure(lessons.twins.crossings()),
    "weights": lambda: weights.figure(lessons.weights.estimates(), 500),
    "ridge": lambda: ridge.figure(
        lessons.ridge.trails(), lessons.ridge.covariance("two", 0.999), lessons.ridge.errors(), 0.999
    ),
    "informed": lambda: informed.figure({30: lessons.informed.climbs(30)}, 30),
    "cost": lambda: cost.figure(lessons.cost.curves()),
    "stuck": lambda: stuck.figure(lessons.stuck.checks(), 2),
    "priors": lambda: priors.figure(lessons.priors.inclusion()),
    "modes": lambda: modes.figure(lessons.modes.exploration()),
}


@pytest.mark.parametrize("name", FIGURES)
def test_each_lesson_has_a_plotly_figure(name):
    figure = FIGURES[name]()
    assert len(figure.layout.annotations) >= 2
    assert all(len(trace.x) == len(trace.y) > 0 for trace in figure.data)
    assert figure.to_json()
