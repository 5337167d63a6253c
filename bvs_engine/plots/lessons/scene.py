"""A lesson's picture as rows of panels, whose points can appear and vanish as a chain takes its steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import plotly.graph_objects as go

from bvs_engine.arrays import Floats, Ints
from bvs_engine.plots.style import Panel

HIDDEN_AXIS: dict[str, Any] = {"visible": False, "fixedrange": True}


@dataclass(frozen=True)
class LivePanel(Panel):
    readouts: Sequence[str] = ()  # a line under the title, one for each frame


@dataclass(frozen=True, eq=False)
class Scene:
    """There is a frame for each of `steps`. Without any, the picture is still."""

    rows: Sequence[Sequence[Panel]]
    steps: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    frames_per_second: float = 10.0  # at normal speed


def timed(trace: Any, at: Any, lasts: int | None = None) -> Any:
    """Show each point from its step in `at`, which must not fall: for good, or for `lasts` frames."""
    return trace.update(meta={"at": np.asarray(at), "lasts": lasts})


def walker(x: Floats, y: Floats, steps: Ints) -> go.Scatter:
    """A ring around the chain's state at each of the scene's `steps`, which glides from one to the next."""
    marker = {"size": 15, "symbol": "circle-open"}
    meta = {"at": steps, "lasts": 1, "glides": True}
    return go.Scatter(x=x, y=y, mode="markers", marker=marker, meta=meta, showlegend=False)
