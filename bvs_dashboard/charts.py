"""Plotly figures on a page."""

from collections.abc import Callable
from importlib.resources import files

import plotly.graph_objects as go
import plotly.io
import streamlit as st
from streamlit.components import v1, v2

from bvs_engine.plots import style

_SCRIPT = files(__package__).joinpath("charts.js").read_text(encoding="utf-8")
CHART_CONFIG = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d", "zoomIn2d", "zoomOut2d"],
}


Draw = Callable[[go.Figure, str, int], None]


def chart(figure: go.Figure, key: str, height: int) -> None:
    st.plotly_chart(figure, key=key, height=height, config=CHART_CONFIG)


@st.cache_resource(show_spinner=False)
def _library_url() -> str:
    """Declaring a folder as a component is how Streamlit is told to serve it."""
    served = v1.declare_component("plotly", path=str(files("plotly") / "package_data"))
    return f"component/{served.name}/plotly.min.js"


def figure_json(figure: go.Figure) -> str:
    spec = figure.to_dict()
    spec["layout"].pop("template", None)  # charts.js makes one from the page's theme
    return plotly.io.to_json(spec, validate=False)


def live_chart(figure: go.Figure | str, key: str, height: int, *, paced: bool = False) -> None:
    """Draw a figure, or what `figure_json` made of one, and update it in place.

    `st.plotly_chart` throws its chart away and builds another whenever the figure changes, which flickers
    and loses the zoom. This one keeps the chart, and uses the copy of plotly.js in the plotly package.
    A slow browser may put off a `paced` update, so that is for a timer's and never for one that the user asked for.
    """
    v2.component("live_chart", js=_SCRIPT, isolate_styles=False)(
        key=key,
        height=height,
        data={
            "figure": figure if isinstance(figure, str) else figure_json(figure),
            "config": CHART_CONFIG,
            "height": height,
            "paced": paced,
            "library": _library_url(),
        },
    )


def load_library() -> None:
    """Have the server and the browser load Plotly while they wait, by drawing nothing."""
    hidden = {"visible": False}
    live_chart(style.figure([], hidden, hidden), "library", 20)
