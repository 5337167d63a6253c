"""Lay out the Set-up page, and turn its inputs into a run."""

import streamlit as st

from bvs_dashboard import navigation, session, widgets
from bvs_dashboard.data.draft import get_draft, sync_draft_with_url
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.setup import fields, form, launch, outlook
from bvs_dashboard.text import plain
from bvs_engine.chains.precompile import still_compiling
from bvs_engine.chains.record import SAMPLING
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.execution.run import Run


def _open_run() -> Run | None:
    run_id = session.get_run_id()
    try:
        return session.run_pool().get(run_id) if run_id else None
    except InputError:
        return None


def show_setup() -> None:
    sync_draft_with_url()
    run = _open_run()
    dataset, drafted = session.get_dataset(), get_draft() is not None
    if dataset is None and run and not drafted:
        dataset = run.dataset  # After a reload the session is empty, but the run named in the URL still has its data.
    if dataset is None:
        st.title("Set-up", anchor=False)
        if drafted:
            widgets.data_not_ready()
        else:
            widgets.signpost("Choose your data first, or open a sample.", ("Choose data", navigation.DATA))
        return
    _form(dataset, run)


def _form(dataset: Dataset, run: Run | None) -> None:
    with widgets.title_bar("Set-up", widgets.describe_task(dataset)):
        name = st.text_input(
            "Run name",
            placeholder="Name this run (optional)",
            label_visibility="collapsed",
            max_chars=100,
            width=260,
            **fields.kept("name"),
        )
        pressed = st.button("Run", type="primary", icon=":material/play_arrow:", width=140, key="start_run")
    outcome = st.container()
    keywords = form.ask_settings(dataset)
    with outcome, errors_as_sentences():
        settings = outlook.show_outlook(dataset, keywords)
        if run and run.snapshot().status in SAMPLING:
            st.caption(f"“{plain(run.name)}” is still under way, and a new run will not stop it. Runs lists both.")
        if pressed:
            session.open_run(launch.start_once(dataset, settings, name.strip()), navigation.LIVE)
    if still_compiling():  # Last, so that its going does not move the form.
        st.caption("Samplers are compiled on first use, so a run started now may take up to a minute to begin.")
