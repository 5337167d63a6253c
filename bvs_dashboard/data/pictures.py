"""The pictures of the Data page: the response, the samples' principal components, their values and their gaps."""

import numpy as np
import streamlit as st

from bvs_dashboard import session, widgets
from bvs_dashboard.charts import chart
from bvs_dashboard.data.draft import Attempt, Draft, listed_columns
from bvs_dashboard.text import plain
from bvs_engine.data import Choices
from bvs_engine.data.overview import Overview
from bvs_engine.plots import overview as pictures
from bvs_engine.wording import counted, listing

_HEIGHT = 290


def show_pictures(draft: Draft, attempt: Attempt) -> None:
    rows = attempt.findings.rows or {draft.previewed(): np.arange(draft.x.n)}
    if not len(next(iter(rows.values()))):
        return
    response = draft.chosen["response"]
    apart = {name for name, _ in Choices(**draft.chosen | {"response": response or ""}).roles()}
    overview = session.remembered("overview", attempt.stamp, lambda: Overview(rows, apart, attempt.dataset))
    known = [name for name in listed_columns(list(rows), ids=True) if name not in next(iter(rows)).id_columns[:1]]
    response = response if any(response in table.positions for table in rows) else None
    views = {
        "Samples": lambda: _samples(
            draft, overview, response, attempt.dataset.event if attempt.dataset else None, known
        ),
        "Response": lambda: _response(overview, response),
        "Values": lambda: _values(overview, transformed=bool(attempt.dataset and draft.chosen["transform"])),
        "Missing": lambda: _gaps(overview),
    }
    for tab, show in zip(st.tabs(list(views), key="data_pictures", on_change="rerun"), views.values(), strict=True):
        if tab.open:
            with tab:
                show()
    if overview.partial or draft.is_previewed:
        st.caption(f"The pictures use {len(overview.names):,} of the columns, spread evenly.")


def _response(overview: Overview, response: str | None) -> None:
    if response is None:
        st.caption("The response is drawn here once you choose it.")
    else:
        chart(pictures.response_picture(overview.column(response)), "data_response", _HEIGHT)


def _samples(draft: Draft, overview: Overview, response: str | None, event: str | None, columns: list[str]) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.heading("Principal components", "Alike samples lie close. Look for batches, and for strays.")
        colour = st.selectbox(
            "Colour by",
            list(dict.fromkeys([*filter(None, [response]), *columns])),
            index=0 if response else None,
            placeholder="Colour by a column",
            label_visibility="collapsed",
            width=200,
            key=draft.key(f"colour_{response}"),
        )
    if (figure := pictures.components_picture(overview, overview.column(colour) if colour else None, event)) is None:
        st.caption("They need at least three samples and three columns of numbers.")
    else:
        chart(figure, "data_components", _HEIGHT)
    _outliers(draft, list(dict.fromkeys(overview.ids[row] for row in overview.outliers)))


def _outliers(draft: Draft, far: list[str]) -> None:
    left_out = draft.chosen["exclude"]
    if far and draft.chosen["response"] is not None:
        with st.container(horizontal=True, vertical_alignment="center"):
            label = f"Leave out {counted(len(far), 'outlying sample')}"
            st.button(
                label, icon=":material/person_remove:", on_click=draft.choose, args=("exclude", [*left_out, *far])
            )
            st.caption(f"{plain(listing(far, 8))}. Leave out only what you believe to be faulty.", width="stretch")
    if left_out:
        label = f"Put back {counted(len(left_out), 'sample')}"
        st.button(label, icon=":material/undo:", on_click=draft.choose, args=("exclude", ()))


def _values(overview: Overview, *, transformed: bool) -> None:
    if not overview.names:
        st.caption("There are no columns of numbers to draw.")
        return
    shown = {"As read": overview.before} | ({"After the transform": overview.after} if transformed else {})
    for title, values in shown.items():
        with st.container(gap=None):
            widgets.heading(title, "Each sample's median, middle half and middle 90%. They should be about level.")
            chart(pictures.sample_distributions(overview, values), f"data_values_{title[:2]}", 200)


def _gaps(overview: Overview) -> None:
    if (figure := pictures.missing_picture(overview)) is None:
        st.caption("None of these columns has a missing value.")
        return
    share = np.isnan(overview.before).mean()
    st.caption(f"{share:.1%} of the values are missing. The gaps of the most incomplete columns are orange.")
    chart(figure, "data_missing", _HEIGHT)
