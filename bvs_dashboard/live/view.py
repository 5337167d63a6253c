"""Lay out the Live page, and refresh it while the run is under way."""

import time
from functools import partial

import streamlit as st

from bvs_dashboard import widgets
from bvs_dashboard.charts import Draw, live_chart
from bvs_dashboard.diagnostics import show_diagnostics, show_traces
from bvs_dashboard.errors import show_error
from bvs_dashboard.live.controls import is_exact, show_controls
from bvs_dashboard.refreshing import refresh_while
from bvs_dashboard.text import duration, plain
from bvs_engine import plots
from bvs_engine.analysis.result import Result
from bvs_engine.execution.run import Run, Snapshot


def show_live() -> None:
    run = widgets.require_run("Live")
    refresh_while(lambda: run.snapshot().status in widgets.UNDER_WAY, partial(_draw, run, time.monotonic()))


def _draw(run: Run, since: float, polling: bool) -> None:
    snapshot, draw = run.snapshot(), partial(live_chart, paced=polling)
    with widgets.run_title_bar("Live", run):
        show_controls(run, snapshot)
    _status(snapshot, time.monotonic() - since)
    if snapshot.result is None:
        if polling:
            st.caption("The plots appear with the first draws.")
    elif is_exact(run):
        _pip_bars(snapshot.result, draw, 15, 420)
    else:
        show_diagnostics(snapshot.result)
        _estimates(snapshot.result, draw)
        show_traces(snapshot.result, draw, "live")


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
