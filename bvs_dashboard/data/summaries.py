"""The way in for GWAS summary statistics. They have no samples to prepare, so they make a dataset and no draft."""

from typing import Any

import streamlit as st

from bvs_dashboard import navigation, session, sharing
from bvs_dashboard.data.draft import close_draft
from bvs_dashboard.data.report import show_notes, without_flags
from bvs_dashboard.errors import show_error
from bvs_dashboard.widgets import describe_data
from bvs_engine.data.summaries.locus import summary_dataset
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError


def _source(label: str, key: str, *, several: bool) -> tuple[Any, Any]:
    """What to read, and what tells it from other files without holding its content."""
    given: Any = st.file_uploader(label, accept_multiple_files=several, key=key)
    uploads = given if several else [given] * bool(given)
    if not sharing.is_shared():  # A path would show visitors the server's files.
        hint = "Or its path on this computer"
        if typed := st.text_input(f"{label}: path", placeholder=hint, label_visibility="collapsed").strip(" \"'"):
            return typed, typed
    return {upload.name: upload.getvalue() for upload in uploads}, [upload.file_id for upload in uploads]


def _attempt(*sources: Any, **choices: Any) -> Dataset | str:
    try:
        return summary_dataset(*sources, **choices)
    except InputError as error:
        return str(error)


def choose_summaries() -> None:
    left, right = st.columns(2)
    with left:
        statistics, first = _source(
            "Association results, from PLINK, REGENIE, SAIGE and others", "data_sumstats", several=False
        )
    with right:
        ld, second = _source("LD: a matrix of r, PLINK's pairs, or a PLINK or VCF panel", "data_ld", several=True)
    boxes = iter(st.columns(5))
    choices = {
        "region": next(boxes).text_input("Region", placeholder="All, or 1:46000001-49000001").strip() or None,
        "n": next(boxes).number_input("Samples in the study", 1, value=None, placeholder="From the file"),
        "panel_size": next(boxes).number_input(
            "Samples behind the LD", 1, value=None, placeholder="Unknown, or the panel's"
        ),
        "trait": next(boxes).text_input("Trait", placeholder="If the file has several").strip() or None,
        "prior_column": next(boxes).text_input("Column of priors", placeholder="SNPVAR or prob, if there").strip()
        or None,
    }
    if not (statistics and ld):
        return
    with st.spinner("Checking the statistics against the LD"):
        found = session.remembered("summaries", (first, second, choices), lambda: _attempt(statistics, ld, **choices))
    if isinstance(found, str):
        show_error(without_flags(found))
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{describe_data(found)}**", width="stretch")
        if st.button("Continue to set-up", type="primary", icon=":material/arrow_forward:", shortcut=navigation.ONWARD):
            close_draft()
            session.set_dataset(found)
            st.switch_page(navigation.SETUP)
    show_notes(found.report)
