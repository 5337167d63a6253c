"""The controls for samples that are not independent: groups, kinship and principal components."""

import streamlit as st

from bvs_dashboard import sharing
from bvs_dashboard.data.draft import Draft, listed_columns, pick_column
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.text import plain
from bvs_engine.data.findings import Findings
from bvs_engine.data.kinship import AUTO, read_kinship

_SOURCES = {"none": "None", AUTO: "From the candidates", "file": "From a file"}
_MOST_SUGGESTED = 3


def choose_related(draft: Draft, findings: Findings) -> None:
    with st.container(gap="xsmall"):
        pick_column(
            draft,
            "group",
            "Are some samples from the same subject?",
            [*findings.groupings, *listed_columns(draft.tables, ids=True)],
            "No. Or choose the column that names the subject",
            "Samples of one person, pair, cage or batch are alike, and treating them as independent gives false "
            "findings. Each group gets a random intercept.",
        )
        if findings.groupings and draft.chosen["group"] is None:
            found = list(findings.groupings.items())[:_MOST_SUGGESTED]
            st.caption(plain(f"Suggested: {'; '.join(f'{name}, with {phrase}' for name, phrase in found)}."))
    in_use = bool(findings.relatives or draft.chosen["kinship"] is not None or draft.chosen["pcs"])
    with st.expander("Kinship and principal components", expanded=in_use):
        _choose_kinship(draft)
        st.number_input(
            "Principal components to force",
            1,
            value=None,
            step=1,
            placeholder="None",
            help="The leading components of the scaled candidates stand for ancestry or batch, with any response.",
            **draft.control("pcs"),
        )


def _choose_kinship(draft: Draft) -> None:
    key, chosen = draft.key("kinship_source"), draft.chosen["kinship"]
    source = st.session_state[key] = "none" if chosen is None else AUTO if chosen == AUTO else "file"
    st.segmented_control(
        "Kinship",
        list(_SOURCES),
        format_func=_SOURCES.__getitem__,
        required=True,
        help="For relatives, with a continuous response. It is computed from the genotypes, or read from a square "
        "matrix with the samples' ids, or without ids in the order of X's rows.",
        key=key,
        on_change=lambda: draft.choose("kinship", {"none": None, "file": ""}.get(st.session_state[key], AUTO)),
    )
    if source != "file":
        return
    if draft.kinship is not None:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f":green[:material/check_circle:] {plain(draft.kinship.name)}", width="stretch")
            st.button("Remove", key=draft.key("kinship_remove"), on_click=draft.choose, args=("kinship", ""))
        return
    upload, typed = st.file_uploader("A square kinship matrix", key=draft.key("kinship_file")), ""
    if not sharing.is_shared():  # A path would show visitors the server's files.
        typed = st.text_input("Or its path on this computer", key=draft.key("kinship_path")).strip(" \"'")
    if given := typed or (upload and {upload.name: upload.getvalue()}):
        with errors_as_sentences(), st.spinner("Reading the matrix"):
            matrix = read_kinship(given)
            draft.choose("kinship", matrix.file)
            draft.kinship, draft.kinship_source = matrix, given
        if draft.kinship is not None:
            st.rerun()
