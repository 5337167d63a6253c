"""The first screen: what the product does, the samples, and uploads."""

import streamlit as st

from bvs_dashboard import navigation, sharing
from bvs_dashboard.data.draft import get_draft, open_sample, open_tables, set_choosing
from bvs_dashboard.data.uploads import chosen_table
from bvs_dashboard.designs import show_designs
from bvs_dashboard.text import plain
from bvs_engine.data import Table
from bvs_engine.data.samples import SAMPLES, Sample

_ONE_TABLE, _TWO_TABLES = "One table", "X and Y apart"
_HALVES = {"x": "Covariates (X)", "y": "Response (Y)"}
_WAITING = "data_waiting"
_CARDS_A_ROW = 4
_ON_A_SERVER = "What you upload goes to this server, where other visitors cannot see it."


def show_sources() -> None:
    heading, back = st.columns([3, 1], vertical_alignment="center")
    heading.title("Which of your measurements really matter?", anchor=False)
    if get_draft() is not None:
        with back.container(horizontal_alignment="right"):
            st.button("Back to the open data", icon=":material/undo:", on_click=set_choosing, args=(False,))
    st.markdown(
        "BVS Explorer weighs up thousands of genes, proteins or other covariates together, and gives each "
        "the probability that it helps to explain your response. "
        + (_ON_A_SERVER if sharing.is_shared() else "Your data stays on this computer, unless you choose a cluster.")
    )
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        st.subheader("Use your own data", anchor=False, width="content")
        layout = st.segmented_control(
            "How your data is laid out",
            [_ONE_TABLE, _TWO_TABLES],
            default=_ONE_TABLE,
            required=True,
            label_visibility="collapsed",
            key="data_layout",
            persist_state="session",
        )
    if layout == _ONE_TABLE:
        _upload_one()
    else:
        _upload_two()
    st.subheader("Or try a sample", anchor=False)
    places = [column for _ in range(0, len(SAMPLES), _CARDS_A_ROW) for column in st.columns(_CARDS_A_ROW)]
    for column, (key, sample) in zip(places, SAMPLES.items(), strict=False):
        with column.container(border=True, height="stretch", vertical_alignment="distribute"):
            _sample_card(key, sample)
    show_designs()


def _sample_card(key: str, sample: Sample) -> None:
    with st.container(gap="xsmall"):
        st.markdown(f"**{plain(sample.title)}**")
        kind = ":violet-badge[Simulated]" if sample.simulated else ":blue-badge[Real]"
        st.markdown(f"{kind} :small[:gray[{plain(sample.size)}]]")
        st.markdown(plain(sample.description))
    if st.button("Open sample", key=f"sample_{key}", icon=":material/arrow_forward:", width="stretch"):
        open_sample(sample)
        st.switch_page(navigation.SETUP)


def _upload_one() -> None:
    label = "A file that holds the response too: CSV, Excel, GEO series matrix, .h5ad, PLINK and more"
    if table := chosen_table(label, "data_upload"):
        _open(table, None)


def _upload_two() -> None:
    waiting: dict[str, Table] = st.session_state.setdefault(_WAITING, {})
    for column, (half, label) in zip(st.columns(2), _HALVES.items(), strict=True):
        key = f"data_upload_{half}"
        with column:
            if half in waiting:
                with st.container(border=True, horizontal=True, vertical_alignment="center", height="stretch"):
                    st.markdown(
                        f":green[:material/check_circle:] {label}: {plain(waiting[half].name)}",
                        width="stretch",
                    )
                    if st.button("Remove", key=f"{key}_remove"):
                        del waiting[half]
                        st.rerun()
            elif table := chosen_table(label, key):
                waiting[half] = table
                if len(waiting) == len(_HALVES):
                    _open(waiting.pop("x"), waiting.pop("y"))
                st.rerun()
    st.caption("X may have genes in rows, or be a VCF or PLINK set. Samples are matched by id, in any order.")


def _open(x: Table, y: Table | None) -> None:
    open_tables(x, y)
    st.rerun()
