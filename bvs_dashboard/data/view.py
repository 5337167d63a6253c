"""The Data page: choose a source, then give its columns their roles and see what was done to it."""

import streamlit as st

from bvs_dashboard import navigation, session, sharing, widgets
from bvs_dashboard.data.draft import Draft, get_draft, is_choosing, open_tables, set_choosing, sync_draft_with_url
from bvs_dashboard.data.options import choose_options
from bvs_dashboard.data.pictures import show_pictures
from bvs_dashboard.data.reading import chosen_table, show_reading
from bvs_dashboard.data.related import choose_related
from bvs_dashboard.data.reopening import offer_editing
from bvs_dashboard.data.report import show_report
from bvs_dashboard.data.roles import choose_roles
from bvs_dashboard.data.summaries import choose_summaries
from bvs_dashboard.designs import show_designs
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.text import plain
from bvs_engine.data import Table
from bvs_engine.data.sample_datasets import SAMPLES, SampleDataset
from bvs_engine.wording import counted

_PREVIEW_ROWS = 50
_PREVIEW_COLUMNS = 30
_ONE_TABLE, _TWO_TABLES, _SUMMARIES = "One table", "X and Y apart", "GWAS summary statistics"
_HALVES = {"x": "Covariates (X)", "y": "Response (Y)"}
_WAITING = "data_waiting"
_CARDS_A_ROW = 4
_ON_A_SERVER = "What you upload goes to this server, where other visitors cannot see it."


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
        choose_related(draft, attempt.findings)
        choose_options(draft, attempt.findings)
    with report:
        st.subheader("What will be analysed", anchor=False)
        show_report(draft, attempt)
        with errors_as_sentences():
            show_pictures(draft, attempt)
    session.set_dataset(draft.prepared)
    with buttons:
        st.button("Use other data", icon=":material/folder_open:", on_click=set_choosing, args=(True,))
        if st.button(
            "Continue to set-up",
            type="primary",
            icon=":material/arrow_forward:",
            disabled=dataset is None,
            key="data_continue",
            shortcut=navigation.ONWARD,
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


def show_sources() -> None:
    heading, back = st.columns([3, 1], vertical_alignment="center")
    heading.title("Which of your measurements really matter?", anchor=False)
    if get_draft() is not None:
        with back.container(horizontal_alignment="right"):
            st.button("Back to the open data", icon=":material/undo:", on_click=set_choosing, args=(False,))
    elif run_id := session.get_run_id():
        with back.container(horizontal_alignment="right"):
            offer_editing(run_id, "Back to the open run's data", type="primary")
    st.markdown(
        "BVS Explorer weighs up thousands of genes, proteins or other covariates together, and gives each "
        "the probability that it helps to explain your response. "
        + (_ON_A_SERVER if sharing.is_shared() else "Your data stays on this computer, unless you choose a cluster.")
    )
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        st.subheader("Use your own data", anchor=False, width="content")
        layout = st.segmented_control(
            "How your data is laid out",
            [_ONE_TABLE, _TWO_TABLES, _SUMMARIES],
            default=_ONE_TABLE,
            required=True,
            label_visibility="collapsed",
            key="data_layout",
            persist_state="session",
        )
    {_ONE_TABLE: _upload_one, _TWO_TABLES: _upload_two, _SUMMARIES: choose_summaries}[layout]()
    st.subheader("Or try a sample", anchor=False)
    places = [column for _ in range(0, len(SAMPLES), _CARDS_A_ROW) for column in st.columns(_CARDS_A_ROW)]
    for column, (key, sample) in zip(places, SAMPLES.items(), strict=False):
        with column.container(border=True, height="stretch", vertical_alignment="distribute"):
            _sample_card(key, sample)
    show_designs()


def _sample_card(key: str, sample: SampleDataset) -> None:
    with st.container(gap="xsmall"):
        st.markdown(f"**{plain(sample.title)}**")
        kind = ":violet-badge[Simulated]" if sample.simulated else ":blue-badge[Real]"
        st.markdown(f"{kind} :small[:gray[{plain(sample.size)}]]")
        st.markdown(plain(sample.description))
    if st.button("Open sample", key=f"sample_{key}", icon=":material/arrow_forward:", width="stretch"):
        open_tables(sample.table(), None, sample.choices)
        st.switch_page(navigation.SETUP)


def _upload_one() -> None:
    label = "A file that holds the response too: CSV, Excel, GEO series matrix, .h5ad, PLINK and more"
    if table := chosen_table(label, "data_upload"):
        open_tables(table)
        st.rerun()


def _upload_two() -> None:
    waiting: dict[str, Table] = st.session_state.setdefault(_WAITING, {})
    for column, (half, label) in zip(st.columns(2), _HALVES.items(), strict=True):
        key = f"data_upload_{half}"
        with column:
            if half in waiting:
                with st.container(border=True, horizontal=True, vertical_alignment="center", height="stretch"):
                    st.markdown(
                        f":green[:material/check_circle:] {label}: {plain(waiting[half].name)}", width="stretch"
                    )
                    if st.button("Remove", key=f"{key}_remove"):
                        del waiting[half]
                        st.rerun()
            elif table := chosen_table(label, key):
                waiting[half] = table
                if len(waiting) == len(_HALVES):
                    open_tables(waiting.pop("x"), waiting.pop("y"))
                st.rerun()
    st.caption("X may have genes in rows, or be a VCF or PLINK set. Samples are matched by id, in any order.")
