"""Rename, delete and bring in runs."""

from pathlib import Path

import streamlit as st

from bvs_dashboard import navigation, session
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.text import plain


@st.dialog("Rename this run")
def rename(run_id: str, name: str) -> None:
    with errors_as_sentences(), st.form("rename", border=False):
        new_name = st.text_input("Name", value=name, max_chars=100)
        if st.form_submit_button("Save", type="primary"):
            session.run_pool().rename(run_id, new_name)
            st.rerun()


@st.dialog("Delete this run?")
def delete(run_id: str, name: str) -> None:
    st.markdown(f"“{plain(name)}” and its results will be deleted for good. Your own data file is not touched.")
    with st.container(horizontal=True):
        confirmed = st.button("Delete for good", type="primary", icon=":material/delete:")
        if st.button("Keep it"):
            st.rerun()
    if confirmed:
        with errors_as_sentences():
            session.run_pool().delete(run_id)
            if session.get_run_id() == run_id:
                session.set_run_id(None)
            st.rerun()


@st.dialog("Bring in a run")
def bring_in() -> None:
    st.markdown("Give the folder that `bvs fit --out` made. It is copied, and the original stays as it is.")
    with errors_as_sentences(), st.form("bring_in", border=False):
        # File managers put quotes around a copied path.
        folder = st.text_input("Folder on this computer").strip().strip("\"'")
        if st.form_submit_button("Bring in", type="primary") and folder:
            session.open_run(session.run_pool().adopt(Path(folder)), navigation.RESULTS)
