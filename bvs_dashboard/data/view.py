"""The Data page: choose a source, then give its columns their roles and see what was done to it."""

import streamlit as st

from bvs_dashboard import navigation, session, widgets
from bvs_dashboard.data.draft import Draft, get_draft, is_choosing, set_choosing
from bvs_dashboard.data.options import choose_options
from bvs_dashboard.data.reading import show_reading
from bvs_dashboard.data.reloading import sync_draft_with_url
from bvs_dashboard.data.report import show_report
from bvs_dashboard.data.roles import choose_roles
from bvs_dashboard.data.sources import show_sources
from bvs_dashboard.text import plain
from bvs_engine.data import Table
from bvs_engine.wording import counted

_PREVIEW_ROWS = 50
_PREVIEW_COLUMNS = 30


def show_data() -> None:
    sync_draft_with_url()
    draft = get_draft()
    if draft is None or is_choosing():
        show_sources()
    else:
        _show_draft(draft)


def _show_draft(draft: Draft) -> None:
    buttons = widgets.title_bar("Data", " and ".join(table.name for table in draft.tables))
    with st.spinner("Preparing the data"):
        attempt = draft.attempt()
    dataset = attempt.dataset
    roles, report = st.columns(2, border=True)
    with roles:
        st.subheader("Choose the columns", anchor=False)
        choose_roles(draft, attempt.findings)
        choose_options(draft, attempt.findings)
    with report:
        st.subheader("What will be analysed", anchor=False)
        show_report(draft, attempt)
    session.set_dataset(dataset)
    with buttons:
        st.button("Use other data", icon=":material/folder_open:", on_click=set_choosing, args=(True,))
        if st.button(
            "Continue to set-up",
            type="primary",
            icon=":material/arrow_forward:",
            disabled=dataset is None,
            key="data_continue",
        ):
            st.switch_page(navigation.SETUP)
    for table in draft.tables:
        show_reading(table)
        _show_preview(table)


def _show_preview(table: Table) -> None:
    corner = table.preview(_PREVIEW_ROWS, _PREVIEW_COLUMNS)
    rows, columns = corner.shape
    extent = f"{rows} of {counted(table.n, 'row')}, {columns} of {counted(len(table.columns), 'column')}"
    st.markdown(f"**Preview of {plain(table.name)}** &nbsp; :gray[{extent}]")
    st.dataframe(corner, hide_index=True, height=280 if rows > 7 else "content", placeholder="")
