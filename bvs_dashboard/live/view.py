"""Lay out the Live page, and refresh it while the run is under way."""

import time

import streamlit as st

from bvs_dashboard import widgets
from bvs_dashboard.diagnostics import show_diagnostics, show_traces
from bvs_dashboard.errors import errors_as_sentences, show_error
from bvs_dashboard.live.chart import HOLD_STILL, live_chart
from bvs_dashboard.live.controls import is_exact, show_controls
from bvs_dashboard.text import duration, plain
from bvs_engine import plots
from bvs_engine.analysis.result import Result
from bvs_engine.runs.run import Run, Snapshot

_REFRESH_SECONDS = 1.0


def show_live() -> None:
    run = widgets.require_run("Live")
    polling = run.snapshot().status in widgets.UNDER_WAY
    if polling:
        st.html(HOLD_STILL)
    st.fragment(_refresh, run_every=_REFRESH_SECONDS if polling else None)(run, polling, time.monotonic())


def _refresh(run: Run, polling: bool, since: float) -> None:
    with errors_as_sentences():
        snapshot = run.snapshot()
        if (snapshot.status in widgets.UNDER_WAY) != polling:
            st.rerun()  # Only a whole rerun starts or ends the timer.
        with widgets.title_bar("Live", f"{run.name} · {widgets.describe_data(run.dataset)}"):
            show_controls(run, snapshot)
        _status(snapshot, time.monotonic() - since)
        if snapshot.result is None:
            if polling:
                st.caption("The plots appear with the first draws.")
        elif is_exact(run):
            _pip_bars(snapshot.result, 15, 420)
        else:
            show_diagnostics(snapshot.result)
            _estimates(snapshot.result)
            show_traces(snapshot.result, live_chart, "live")


def _status(snapshot: Snapshot, waited: float) -> None:
    with st.container(gap="xsmall", key="run_status"):
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            widgets.status_badge(snapshot.status, snapshot.place)
            if snapshot.result is not None and snapshot.status not in widgets.UNDER_WAY:
                widgets.convergence_badge(snapshot.result.converged)
            if snapshot.status == "preparing":
                st.markdown(f"{plain(snapshot.message)} :gray[{duration(waited)} so far]")
            elif snapshot.status != "failed":
                st.markdown(plain(snapshot.message))
        if snapshot.status == "failed":
            show_error(snapshot.message)
        else:
            st.progress(min(max(snapshot.progress, 0.0), 1.0))


def _pip_bars(result: Result, count: int, height: int) -> None:
    st.markdown(
        "**Which covariates matter**" + (" :gray[(provisional: warming up)]" if result.warming_up else ""),
        help="The PIP is the probability that a covariate belongs in the model. "
        "Orange whiskers show two standard errors, and shrink as the run goes on.",
    )
    live_chart(plots.pip_bars(result, count), "live_pips", height)


def _estimates(result: Result) -> None:
    left, right = st.columns(2, gap="medium")
    with left.container(gap=None):
        _pip_bars(result, 10, 220)
    with right.container(gap=None):
        st.markdown("**How the leaders settle**", help="Lines that have gone flat are estimates that have settled.")
        live_chart(plots.running_pips(result), "live_running", 220)
