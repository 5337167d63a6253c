"""Pieces that several pages draw."""

import mimetypes
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Literal

import pandas as pd
import streamlit as st
from streamlit import column_config
from streamlit.delta_generator import DeltaGenerator

from bvs_dashboard import navigation, session
from bvs_dashboard.errors import show_error
from bvs_dashboard.text import plain
from bvs_engine.chains.record import SAMPLING
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.execution.run import Run
from bvs_engine.models.registry import dependence_of

UNDER_WAY = (*SAMPLING, "paused")

_Colour = Literal["blue", "orange", "red", "gray", "green"]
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
_GRADE_BADGES: dict[str, tuple[_Colour, str]] = {
    "no answer yet": ("red", "hourglass_empty"),
    "ranking usable": ("orange", "warning"),
    "converged": ("green", "verified"),
}
_ROWS_UNSCROLLED = 12


def heading(title: str, explanation: str) -> None:
    st.markdown(f"**{title}**", help=explanation)


def text_table(text: pd.DataFrame, first_width: int | None = None) -> None:
    """A table from `reporting.readable`. Unlike st.table, this never reads a name as Markdown."""
    st.dataframe(
        text,
        hide_index=True,
        height="content" if len(text) <= _ROWS_UNSCROLLED else "auto",
        column_config={name: column_config.TextColumn(alignment="right") for name in text.columns[1:]}
        | {text.columns[0]: column_config.TextColumn(width=first_width)},
    )


def download_button(
    label: str, path: str, make: Callable[[], bytes], *, primary: bool = False, hint: str | None = None
) -> None:
    """The file is made only when it is asked for."""
    st.download_button(
        label,
        make,
        file_name=PurePosixPath(path).name,
        mime=mimetypes.guess_type(path)[0] or "application/octet-stream",
        icon=":material/download:",
        type="primary" if primary else "secondary",
        help=hint,
        on_click="ignore",
    )


def title_bar(title: str, subtitle: str) -> DeltaGenerator:
    """Draw a page's title over a line of plain text, and return the place for its buttons."""
    left, right = st.columns(2, vertical_alignment="center")
    with left.container(gap=None):
        st.title(title, anchor=False)
        st.markdown(f":gray[{plain(subtitle)}]")
    return right.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center")


def run_title_bar(title: str, run: Run) -> DeltaGenerator:
    return title_bar(title, f"{run.name} · {describe_data(run.dataset)}")


def describe_data(dataset: Dataset) -> str:
    return f"{dataset.sample_size:,} samples, {dataset.p:,} candidate covariates"


def describe_task(dataset: Dataset) -> str:
    event = f" ({dataset.event})" if dataset.status is not None and dataset.event else ""
    return f"Explaining {dataset.subject}{event}{dependence_of(dataset.family).manner}: {describe_data(dataset)}"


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


def grade_badge(grade: str, *, doubted: bool = False) -> None:
    colour, icon = _GRADE_BADGES[grade]
    st.badge(grade.capitalize(), icon=f":material/{icon}:", color="gray" if doubted else colour)


def signpost(sentence: str, *destinations: tuple[str, str]) -> None:
    """Say why a page is empty, with a button for each (label, page) that leads on."""
    with st.container(border=True):
        st.markdown(sentence)
        with st.container(horizontal=True):
            for index, (label, page) in enumerate(destinations):
                if st.button(label, type="secondary" if index else "primary"):
                    st.switch_page(page)


def data_not_ready(advice: str = "") -> None:
    sentence = f"Your data is open, but the Data page still needs a choice. {advice}"
    signpost(sentence, ("Go to the Data page", navigation.DATA))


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
