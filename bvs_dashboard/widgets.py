"""Pieces that several pages draw."""

from typing import Literal

import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from bvs_dashboard import navigation, session
from bvs_dashboard.errors import show_error
from bvs_dashboard.text import plain
from bvs_engine.data.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.runs.run import Run

SAMPLING = ("preparing", "running")
UNDER_WAY = (*SAMPLING, "paused")

_Colour = Literal["blue", "orange", "red", "gray"]
_STATUS_BADGES: dict[str, tuple[_Colour, str]] = {
    "preparing": ("blue", "hourglass_top"),
    "waiting": ("blue", "schedule"),
    "running": ("blue", "play_arrow"),
    "paused": ("orange", "pause"),
    "finished": ("gray", "check"),
    "stopped": ("gray", "stop"),
    "interrupted": ("orange", "power_off"),
    "failed": ("red", "error"),
}
_FAMILY_WORDS = {"gp": " with a Gaussian process", "ar1": " as a time course"}
CHART_CONFIG = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d", "zoomIn2d", "zoomOut2d"],
}


def chart(figure: go.Figure, key: str, height: int) -> None:
    st.plotly_chart(figure, key=key, height=height, config=CHART_CONFIG)


def title_bar(title: str, subtitle: str) -> DeltaGenerator:
    """Draw a page's title over a line of plain text, and return the place for its buttons."""
    left, right = st.columns([11, 9], vertical_alignment="center")
    with left.container(gap=None):
        st.title(title, anchor=False)
        st.markdown(f":gray[{plain(subtitle)}]")
    return right.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center")


def describe_data(dataset: Dataset) -> str:
    return f"{dataset.n:,} samples, {dataset.p:,} candidate covariates"


def describe_task(dataset: Dataset) -> str:
    event = f" ({dataset.event})" if dataset.event else ""
    return f"Explaining {dataset.response}{event}{_FAMILY_WORDS.get(dataset.family, '')}: {describe_data(dataset)}"


def status_badge(status: str, place: int | None = None) -> None:
    """`place` is the job's place in the queue, if it is waiting."""
    status = "waiting" if place else status
    colour, icon = _STATUS_BADGES.get(status, ("gray", "help"))
    st.badge(plain(status.capitalize()), icon=f":material/{icon}:", color=colour)


def convergence_badge(converged: bool) -> None:
    if converged:
        st.badge("Converged", icon=":material/verified:", color="green")
    else:
        st.badge("Not converged", icon=":material/warning:", color="orange")


def signpost(sentence: str, *destinations: tuple[str, str]) -> None:
    """Say why a page is empty, with a button for each (label, page) that leads on."""
    with st.container(border=True):
        st.markdown(sentence)
        with st.container(horizontal=True):
            for index, (label, page) in enumerate(destinations):
                if st.button(label, type="secondary" if index else "primary"):
                    st.switch_page(page)


def require_run(title: str) -> Run:
    """The tab's run. Without one, draw a page called `title` that says how to get one, and stop."""
    run_id, problem = session.get_run_id(), None
    if run_id is not None:
        try:
            return session.run_pool().get(run_id)
        except InputError as error:
            problem = str(error)
            session.set_run_id(None)
    st.title(title, anchor=False)
    if problem:
        show_error(problem)
    has_data = session.get_dataset() is not None
    signpost(
        "No run is open. Start one, or reopen an earlier one.",
        ("Set up a run", navigation.SETUP) if has_data else ("Choose data", navigation.DATA),
        ("Earlier runs", navigation.RUNS),
    )
    st.stop()
