"""Lay out the Results page. A new section is one module and one entry in `_TABS`."""

from collections.abc import Callable

import streamlit as st

from bvs_dashboard import navigation, session, widgets
from bvs_dashboard.errors import errors_as_sentences, show_error
from bvs_dashboard.live import is_exact
from bvs_dashboard.results import checks, downloads, explore, findings, model, prediction, table, verdict
from bvs_engine.analysis.result import Result
from bvs_engine.chains.record import SAMPLING
from bvs_engine.execution.run import Run

_TABS: dict[str, Callable[[Result], None]] = {
    "Findings": findings.show,
    "Explore": explore.show,
    "Table": table.show,
    "Models": model.show,
    "Prediction": prediction.show,
    "Run details": checks.show,
    "Export": downloads.show,
}


def show_results() -> None:
    run = widgets.require_run("Results")
    snapshot = run.snapshot()
    result = snapshot.result
    buttons = widgets.run_title_bar("Results", run)
    if snapshot.status == "failed":
        show_error(snapshot.message)
    if result is None or result.warming_up:
        widgets.signpost("This run has no results yet.", ("Go to the live view", navigation.LIVE))
        return
    with buttons:
        widgets.status_badge(snapshot.status)
        _next_step(run, snapshot.status)
        downloads.title_buttons(result)
    verdict.show(result, under_way=snapshot.status in widgets.UNDER_WAY)
    tabs = st.tabs(list(_TABS), key="results_tab", on_change="rerun")
    for tab, show in zip(tabs, _TABS.values(), strict=True):
        if tab.open:
            with tab, errors_as_sentences():
                show(result)


def _next_step(run: Run, status: str) -> None:
    if status in SAMPLING:
        st.button("Refresh", icon=":material/refresh:")
    elif status == "finished":
        if not is_exact(run) and st.button("Run longer", icon=":material/more_time:"):
            session.run_longer(run)
            st.switch_page(navigation.LIVE)
    elif st.button("Resume", icon=":material/play_arrow:"):
        session.resume(run)
        st.switch_page(navigation.LIVE)
