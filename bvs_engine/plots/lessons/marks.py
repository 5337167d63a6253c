"""A scene as plain lines, dots, bars and labels, which a browser can paint without loading Plotly.

Places are whole numbers from 0 to `SPAN` along each axis, and times are frames.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.plots.lessons.scene import LivePanel, Scene
from bvs_engine.plots.style import Panel

SPAN = 2000
_MOST_TICKS = 6
Plain = dict[str, Any]


class _Scale:
    """One of Plotly's axes. Without a range, it spans `values`."""

    def __init__(self, axis: Plain, values: Sequence[Any]) -> None:
        self._axis = axis
        if "range" in axis:
            self._low, self._high = axis["range"]
        else:
            low, high = np.nanmin(numbers := np.concatenate(values)), np.nanmax(numbers)
            margin = 0.04 * (high - low or 1)
            self._low, self._high = low - margin, high + margin

    def places(self, values: Any) -> list[int | None]:
        """None is a gap in a line."""
        numbers = np.log10(values) if self._axis.get("type") == "log" else np.asarray(values, np.float64)
        places = np.round(SPAN * (numbers - self._low) / (self._high - self._low))
        return [int(place) if math.isfinite(place) else None for place in places.tolist()]

    def _round_values(self) -> Floats:
        rough = (self._high - self._low) / _MOST_TICKS
        unit = 10.0 ** math.floor(math.log10(rough))
        gap = self._axis.get("dtick") or next(lead * unit for lead in (1, 2, 5, 10) if lead * unit >= rough)
        return gap * np.arange(math.ceil(self._low / gap), math.floor(self._high / gap) + 1, dtype=np.float64)

    def plain(self) -> Plain:
        if not self._axis.get("visible", True):
            return {"title": "", "ticks": [], "labels": []}
        values = self._axis.get("tickvals", self._round_values())
        labels = self._axis.get("ticktext", [f"{value:,g}" for value in values])
        return {"title": self._axis["title"]["text"], "ticks": self.places(values), "labels": list(labels)}


def _listed(value: Any) -> Any:
    """One value for all points, or a list with one for each."""
    array = np.asarray(value)
    return (array.round(1) if array.dtype.kind == "f" else array).tolist()


def _marks(trace: Plain, across: _Scale, up: _Scale, steps: Ints) -> Iterator[Plain]:
    x, y, marker, line = np.asarray(trace["x"]), np.asarray(trace["y"]), trace.get("marker", {}), trace.get("line", {})
    colour, mode = _listed(marker.get("color", line.get("color"))), trace.get("mode", "")
    shared = {"x": across.places(x), "y": up.places(y), "opacity": marker.get("opacity", trace.get("opacity", 1))}
    shared |= {"colour": colour, "name": trace.get("name", "") if trace.get("showlegend", True) else ""}
    if meta := trace.get("meta"):
        shared |= meta | {"at": np.searchsorted(steps, meta["at"]).tolist()}
    if trace["type"] == "bar":
        start, end = across.places([0, trace["width"]])
        left, width = across.places(x + trace["offset"]), (end or 0) - (start or 0)
        yield shared | {"kind": "bars", "x": left, "size": width, "base": up.places([0])[0]}
    if "lines" in mode:
        yield shared | {"kind": "line", "size": line.get("width", 2), "dashed": line.get("dash", "solid") != "solid"}
    if "error_y" in trace:
        reach = np.asarray(trace["error_y"]["array"])
        ends = np.column_stack([y - reach, y + reach, np.full(len(y), np.nan)]).ravel()
        yield shared | {"kind": "line", "x": across.places(x.repeat(3)), "y": up.places(ends), "size": 2}
    if "markers" in mode:
        yield shared | {"kind": "dots", "size": _listed(marker["size"]), "symbol": _listed(marker.get("symbol", ""))}
    if "text" in mode:
        # A label stands clear of a marker of this size, as in Plotly.
        words = {"text": _listed(trace["text"]), "side": _listed(trace["textposition"])}
        yield shared | words | {"kind": "labels", "size": _listed(marker.get("size", 0))}


def _panel(panel: Panel, steps: Ints) -> Plain:
    traces = [trace.to_plotly_json() for trace in panel.traces]
    across = _Scale(panel.xaxis, [trace["x"] for trace in traces])
    up = _Scale(panel.yaxis, [trace["y"] for trace in traces])
    return {
        "title": panel.title,
        "readouts": list(panel.readouts) if isinstance(panel, LivePanel) else [],
        "width": panel.width,
        "across": across.plain(),
        "up": up.plain(),
        "marks": [mark for trace in traces for mark in _marks(trace, across, up, steps)],
    }


def plain_scene(scene: Scene) -> Plain:
    """Ready for JSON."""
    return {
        "span": SPAN,
        "steps": scene.steps.tolist(),
        "pace": scene.frames_per_second,
        "rows": [[_panel(panel, scene.steps) for panel in row] for row in scene.rows],
    }
