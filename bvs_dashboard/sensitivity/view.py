"""Lay out the Sensitivity page, and refresh it while a sweep is under way."""

from collections.abc import Callable, Sequence
from functools import partial

import streamlit as st

from bvs_dashboard import navigation, session, sharing, widgets
from bvs_dashboard.data.report import show_alerts
from bvs_dashboard.errors import errors_as_sentences, show_error
from bvs_dashboard.jobs import HOLD_STILL, refresh_while
from bvs_dashboard.sensitivity import sections, sliders, sweeps
from bvs_dashboard.text import plain
from bvs_engine.analysis.result import Result
from bvs_engine.chains.record import SAMPLING
from bvs_engine.errors import InputError
from bvs_engine.execution.run import Run
from bvs_engine.sensitivity.forecast import expected_seconds, roughly
from bvs_engine.sensitivity.grid import Grid, GridRequest
from bvs_engine.sensitivity.labels import ENOUGH_MCSE
from bvs_engine.sensitivity.priors import LEARNED, PriorAxes
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.sensitivity.sweep import Sweep
from bvs_engine.settings import DEFAULT_MAX_SECONDS

_TITLE = "Sensitivity"


def show_sensitivity() -> None:
    run = widgets.require_run(_TITLE)
    snapshot = run.snapshot()
    result = snapshot.result
    if result is None or result.warming_up or snapshot.status in SAMPLING:
        widgets.run_title_bar(_TITLE, run)
        widgets.signpost("Come back when this run has ended and has results.", ("Go to the live view", navigation.LIVE))
        return
    try:
        PriorAxes(result.plan.model)
    except InputError as obstacle:
        widgets.run_title_bar(_TITLE, run)
        widgets.signpost(plain(obstacle), ("Set up a run", navigation.SETUP))
        return
    st.html(HOLD_STILL)  # The sliders redraw too.
    refresh_while(lambda: sweeps.is_under_way(result), partial(_draw, run, result))


def _draw(run: Run, result: Result, polling: bool) -> None:
    handle = sweeps.unstored(result)
    buttons, notices = widgets.run_title_bar(_TITLE, run), st.container(key="sweep_status", gap="xsmall")
    sweep = None
    # Neither a damaged file nor a mistyped grid may take the rest of the page away.
    with notices, errors_as_sentences():
        sweep = _current(result, handle, polling)
    with notices, errors_as_sentences(), buttons:
        if handle is not None and polling:
            st.button("Stop", icon=":material/stop:", on_click=handle.stop, key="stop_sweep")
        elif sweeps.can_resume(result) and st.button("Resume", icon=":material/play_arrow:", key="resume_sweep"):
            sweeps.resume(result)
            st.rerun()
        elif asked := _show_start(result, sweep):
            sweeps.start(result, *asked)
            st.rerun()
    if sweep is not None:
        with notices:
            _verdict(sweep, polling)
        _tabs(run, result, sweep)
    elif not polling:
        with notices:
            _invitation(result)
        st.markdown("**Or try a nearby prior at once**")
        sliders.show(result, None, run.name)


def _current(result: Result, handle: Sweep | None, polling: bool) -> SweepResult | None:
    """The sweep to show, after a word on one that is under way or was not stored."""
    if handle is None:
        return sweeps.stored(result)
    sweep = handle.snapshot()
    if polling:
        cells = sweep.cells
        counts = f"{len(sweep.sampled)} of {len(cells)} sampled, {cells.converged.sum()} converged. {handle.outlook}"
        st.progress(handle.progress, plain(f"{sweep.record.message} {counts}"))
    elif sweep.record.status == "failed":
        show_error(sweep.record.message)
    else:
        st.info(plain(sweep.record.message), icon=":material/info:")
    if len(sweep.sampled):
        return sweep
    return None if polling else sweeps.stored(result)


def _usual_target(result: Result) -> float:
    return max(result.settings.target_mcse, ENOUGH_MCSE)


def _invitation(result: Result) -> None:
    seconds = expected_seconds(result, GridRequest().around(PriorAxes.around(result)), _usual_target(result))
    with st.container(border=True, gap="xsmall"):
        st.subheader("Would you report the same covariates under another prior?", anchor=False)
        st.markdown(
            "A sweep repeats this run under a grid of priors, from sceptical to generous, and tells you which findings "
            "hold under all of them. It runs in the background and is stored with the run. "
            f"With the usual options it should take about **{roughly(seconds)}**."
        )


def _verdict(sweep: SweepResult, under_way: bool) -> None:
    found = sweep.findings
    with st.container(border=True, key="sweep_verdict", gap="xsmall"):
        st.subheader(plain(found.headline), anchor=False)
        st.markdown(plain(found.scope))
        show_alerts(sweep.run.dataset.alerts)  # No prior mends these.
        if sweep.converged:
            st.markdown(f":green[:material/verified:] {plain(found.trust)}")
        elif not under_way:
            step = "Resume, or sweep" if sweeps.can_resume(sweep.run) else "Sweep"
            advice = f"{step} again before you report this; Options has the time limit and the grid."
            st.warning(plain(f"{sweep.record.message} {found.trust} {advice}"), icon=":material/warning:")


def _tabs(run: Run, result: Result, sweep: SweepResult) -> None:
    shows: dict[str, Callable[[SweepResult], None]] = {
        "Findings": sections.findings,
        "PIP curves": sections.curves,
        "Heat maps": sections.maps,
        "What the data favour": sections.evidence,
        "Try a prior": lambda sweep: sliders.show(result, sweep, run.name),
        "Reliability": sections.reliability,
    }
    for tab, show in zip(st.tabs(list(shows), key="sweep_tab", on_change="rerun"), shows.values(), strict=True):
        if tab.open:
            with tab, errors_as_sentences():
                show(sweep)


def _axis(label: str, shown: Sequence[float], usual: Sequence[float]) -> Sequence[float] | str:
    """Untouched text stands for the values themselves, since it rounds the run's own."""
    text = ", ".join(f"{value:.4g}" for value in shown)
    typed = st.text_input(label, text, key=f"{label} {session.get_run_id()}", placeholder="Around the run's own")
    return shown if typed == text else typed.strip() or usual


def _show_start(result: Result, earlier: SweepResult | None) -> tuple[GridRequest, float, float] | None:
    """Draw the options and the buttons. Returns what to sweep once the button is pressed."""
    axes = PriorAxes.around(result)
    usual = GridRequest().around(axes)
    grid: Grid = earlier.grid if earlier else usual
    with st.popover("Options", icon=":material/tune:"):
        h = _axis("Values of h", grid.h, usual.h)
        scales = usual.scale if LEARNED in grid.scale else grid.scale
        scale = _axis(f"Values of {axes.symbol}", scales, usual.scale) if axes.scaled else usual.scale
        target = st.number_input(
            "Target Monte Carlo error of a PIP", value=_usual_target(result), step=0.005, format="%g"
        )
        seconds = st.number_input(
            "Time limit in seconds", value=DEFAULT_MAX_SECONDS, max_value=sharing.time_limit(), step=60.0, format="%g"
        )
        st.caption("Put commas between values. A new sweep replaces the one before.")
    pressed = st.button(
        "Sweep again" if earlier else "Sweep the priors",
        icon=":material/grid_on:",
        type="secondary" if earlier else "primary",
        key="start_sweep",
    )
    if earlier:
        widgets.download_button("Download table", "sweep.csv", earlier.csv, primary=True)
    return (GridRequest.of(h, **{axes.scale_name: scale}), target, seconds) if pressed else None
