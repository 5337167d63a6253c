"""The layout of the Results page: the verdict, then the tabs. A new tab is one module and one entry in `_TABS`."""

from collections.abc import Callable
from itertools import groupby
from operator import attrgetter

import streamlit as st

from bvs_dashboard import navigation, session, widgets
from bvs_dashboard.data.reopening import offer_editing
from bvs_dashboard.data.report import show_alerts, without_flags
from bvs_dashboard.errors import errors_as_sentences, show_error
from bvs_dashboard.live import is_exact, offer_learned_prior, why_no_results
from bvs_dashboard.results import checks, downloads, explore, findings, model, pictures, prediction, table
from bvs_dashboard.sensitivity import sweeps
from bvs_dashboard.text import plain
from bvs_engine.analysis.result import Result
from bvs_engine.analysis.verdict import Point
from bvs_engine.chains.record import SAMPLING
from bvs_engine.execution.run import Run
from bvs_engine.wording import counted

_TABS: dict[str, Callable[[Result], None]] = {
    "Findings": findings.show,
    "Pictures": pictures.show,
    "Explore": explore.show,
    "Table": table.show,
    "Models": model.show,
    "Prediction": prediction.show,
    "Run details": checks.show,
    "Export": downloads.show,
}
_FOLDED = ("Effect", "Typical effect")
_ALWAYS = ("Groups", "Heritability", "Relatedness")
_MOST_POINTS_SHOWN = 3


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
        if snapshot.status != "finished":
            widgets.status_badge(snapshot.status)
        _next_step(run, snapshot.status)
        offer_editing(str(session.get_run_id()))
        downloads.title_buttons(result)
    _verdict(run, result, under_way=snapshot.status in widgets.UNDER_WAY)
    tabs = st.tabs(list(_TABS), key="results_tab", on_change="rerun")
    for tab, show in zip(tabs, _TABS.values(), strict=True):
        if tab.open:
            with tab, errors_as_sentences():
                show(result)
    downloads.get_ready_once(result)  # after the page, which it would slow down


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
    """The grade, the main findings and what to do. The rest folds away, so that the charts stay on the screen."""
    verdict = result.verdict
    main = [point for point in verdict.points if point.label not in _FOLDED]
    main = main[:_MOST_POINTS_SHOWN] + [point for point in main[_MOST_POINTS_SHOWN:] if point.label in _ALWAYS]
    with st.container(border=True, key="verdict", gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            widgets.grade_badge(verdict.grade, doubted=bool(result.dataset.alerts))
            st.markdown(f"**{plain(verdict.headline)}**", width="stretch")
        _points(main)
        if outcome := sweeps.outcome(result):
            st.markdown(f"**Other priors:** {plain(outcome)}")
        show_alerts(result.dataset.alerts)
        advice = plain(verdict.advice)
        words, onward = st.columns([4, 1], vertical_alignment="center")
        moving = "The run has not ended, so these numbers will still move. " * under_way
        words.markdown(
            f":{'green' if verdict.level == 'good' else 'orange'}[{moving}**{plain(verdict.status)}**] {advice}"
        )
        if verdict.level == "good" and onward.button("Try other priors", icon=":material/tune:", width="stretch"):
            st.switch_page(navigation.SENSITIVITY)
        if result.tau_caution:
            offer_learned_prior(run, result)
        cautions = [*result.diagnostics.problems, *(each for each in result.cautions if each != result.tau_caution)]
        rest = [point for point in verdict.points if point not in main]
        warned = f":orange[:material/warning: {counted(len(cautions), 'caution')}]" * bool(cautions)
        if title := " and ".join(filter(None, [warned, counted(len(rest), "more point") * bool(rest)])):
            with st.expander(title, type="compact"):
                for sentence in cautions:
                    st.markdown(f":orange[:material/warning:] {plain(without_flags(sentence))}")
                _points(rest)


def _points(points: list[Point]) -> None:
    lines = (
        f"**{name}:** " + "; ".join(plain(each.text) for each in same)
        for name, same in groupby(points, attrgetter("label"))
    )
    st.markdown("  \n".join(lines))
