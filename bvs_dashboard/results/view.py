"""The layout of the Results page: the verdict, then the tabs. A new tab is one module and one entry in `_TABS`."""

from collections.abc import Callable
from itertools import groupby
from operator import attrgetter

import streamlit as st

from bvs_dashboard import navigation, session, widgets
from bvs_dashboard.errors import errors_as_sentences, show_error
from bvs_dashboard.live import is_exact, offer_learned_prior, why_no_results
from bvs_dashboard.results import checks, downloads, explore, findings, model, prediction, table
from bvs_dashboard.text import plain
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
        with buttons:
            widgets.status_badge(snapshot.status)
            _next_step(run, snapshot.status)
        widgets.signpost(why_no_results(snapshot), ("Go to the live view", navigation.LIVE))
        return
    with buttons:
        widgets.status_badge(snapshot.status)
        _next_step(run, snapshot.status)
        downloads.title_buttons(result)
    _verdict(run, result, under_way=snapshot.status in widgets.UNDER_WAY)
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


def _verdict(run: Run, result: Result, *, under_way: bool) -> None:
    verdict = result.verdict
    with st.container(border=True, key="verdict", gap="xsmall"):
        st.subheader(plain(verdict.headline), anchor=False)
        with st.container(gap=None):
            for name, points in groupby(verdict.points, attrgetter("label")):
                label, text = st.columns([1, 6], gap="xsmall")
                label.markdown(f"**{name}**")
                text.markdown("  \n".join(plain(point.text) for point in points))
        st.space(1)
        problems = "".join(f"\n- {plain(problem)}" for problem in verdict.problems)
        trust = ("\n\n" if problems else " ").join([f"**{plain(verdict.status)}**{problems}", plain(verdict.advice)])
        if under_way:
            trust = f"The run has not ended, so these numbers will still move. {trust}"
        if verdict.level == "good":
            words, onward = st.columns([6, 1], vertical_alignment="center")
            words.success(trust, icon=":material/verified:")
            if onward.button("Try other priors", icon=":material/tune:", width="stretch"):
                st.switch_page(navigation.SENSITIVITY)
        else:
            st.warning(trust, icon=":material/warning:")
        for sentence in result.cautions:
            if sentence == result.tau_caution:
                offer_learned_prior(run, result)
            else:
                st.markdown(f":orange[:material/warning:] {plain(sentence)}")
