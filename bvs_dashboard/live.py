"""The Live page: a run as it samples, and its controls."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import streamlit as st

from bvs_dashboard import navigation, session, widgets
from bvs_dashboard.charts import Draw, live_chart, load_library
from bvs_dashboard.data.report import without_flags
from bvs_dashboard.diagnostics import show_diagnostics, show_traces
from bvs_dashboard.jobs import refresh_while, show_status
from bvs_dashboard.setup.view import start_once
from bvs_dashboard.text import plain
from bvs_engine import plots
from bvs_engine.analysis.result import Result
from bvs_engine.chains.record import SAMPLING
from bvs_engine.errors import InputError
from bvs_engine.execution.run import Run, Snapshot
from bvs_engine.reporting.repeating import with_learned_prior
from bvs_engine.samplers.registry import SAMPLERS


def show_live() -> None:
    run = widgets.require_run("Live")
    refresh_while(lambda: run.snapshot().status in widgets.UNDER_WAY, partial(_draw, run, time.monotonic()))


def _draw(run: Run, since: float, polling: bool) -> None:
    snapshot, draw = run.snapshot(), partial(live_chart, paced=polling)
    with widgets.run_title_bar("Live", run):
        _show_controls(run, snapshot)
    show_status(snapshot, since, snapshot.result.converged if snapshot.result else None)
    if snapshot.result is not None and snapshot.result.tau_caution:
        offer_learned_prior(run, snapshot.result)
    if not polling and not _has_draws(snapshot) and snapshot.status != "failed":
        st.info(why_no_results(snapshot), icon=":material/info:")
    if snapshot.result is None:
        if polling:
            st.caption("The plots appear with the first draws.")
            load_library()
    elif is_exact(run):
        _pip_bars(snapshot.result, draw, 15, 420)
    else:
        show_diagnostics(snapshot.result)
        _estimates(snapshot.result, draw)
        show_traces(snapshot.result, draw, "live")


def _pip_bars(result: Result, draw: Draw, count: int, height: int) -> None:
    st.markdown(
        "**Which covariates matter**" + (" :gray[(provisional: warming up)]" if result.warming_up else ""),
        help="The PIP is the probability that a covariate belongs in the model. "
        "Orange whiskers show two standard errors, and shrink as the run goes on.",
    )
    draw(plots.pip_bars(result, count), "live_pips", height)


def _estimates(result: Result, draw: Draw) -> None:
    left, right = st.columns(2, gap="medium")
    with left.container(gap=None):
        _pip_bars(result, draw, 10, 220)
    with right.container(gap=None):
        widgets.heading("How the leaders settle", "Lines that have gone flat are estimates that have settled.")
        draw(plots.running_pips(result), "live_running", 220)


def _has_draws(snapshot: Snapshot) -> bool:
    return snapshot.result is not None and not snapshot.result.warming_up


def why_no_results(snapshot: Snapshot) -> str:
    """For a run that has kept no draws."""
    if snapshot.status in SAMPLING:
        return "This run has no results yet: they begin when its warm-up is over."
    step = "Run longer" if snapshot.status == "finished" else "Resume"
    return f"This run has no results yet: it halted before its warm-up was over. Press **{step}** to carry it on."


def offer_learned_prior(run: Run, result: Result) -> None:
    """Say why the run's τ does not suit its data, beside a button that starts it again with τ learned."""
    words, onward = st.columns([5, 2], vertical_alignment="center")
    words.markdown(f":orange[:material/warning:] {plain(without_flags(result.tau_caution))}")
    if onward.button("Run with the learned prior", icon=":material/play_arrow:", type="primary", width="stretch"):
        settings = replace(with_learned_prior(result), scheduler=session.scheduler())
        session.open_run(start_once(run.dataset, settings, f"{run.name}, learned prior"), navigation.LIVE)


def is_exact(run: Run) -> bool:
    return SAMPLERS[run.settings.sampler].exact


def _action(label: str, icon: str, act: Callable[[], None], notice: str = "") -> None:
    if st.button(label, icon=f":material/{icon}:", key=f"control_{icon}"):
        try:
            act()
        except InputError as error:
            st.toast(plain(error), icon=":material/error:", duration="long")
            return
        if notice:
            st.toast(notice, icon=f":material/{icon}:")
        st.rerun()


def _show_controls(run: Run, snapshot: Snapshot) -> None:
    status = snapshot.status
    notice = "The run will halt as soon as it is prepared." if status == "preparing" and not snapshot.place else ""
    if status in SAMPLING:
        _action("Pause", "pause", run.pause, notice)
    elif status != "finished":
        _action("Resume", "play_arrow", lambda: session.resume(run))
    elif not is_exact(run):
        _action("Run longer", "more_time", lambda: session.run_longer(run))
    if status in widgets.UNDER_WAY:
        _action("Stop", "stop", run.stop, notice)
    if st.button(
        "See results",
        icon=":material/arrow_forward:",
        icon_position="right",
        type="secondary" if status in widgets.UNDER_WAY else "primary",
        disabled=not _has_draws(snapshot),
        key="see_results",
        shortcut=navigation.ONWARD,
    ):
        st.switch_page(navigation.RESULTS)
