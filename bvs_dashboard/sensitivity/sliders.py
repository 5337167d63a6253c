"""Sliders that reweight stored draws, and that sample a prior afresh where those do not reach."""

from dataclasses import replace
from functools import partial

import streamlit as st

from bvs_dashboard import navigation, session
from bvs_dashboard.charts import live_chart
from bvs_dashboard.jobs import refresh_while
from bvs_dashboard.sensitivity import sweeps
from bvs_dashboard.setup.view import start_once
from bvs_dashboard.text import plain
from bvs_engine.analysis.result import Result
from bvs_engine.models.wording import describe_h, describe_tau
from bvs_engine.plots.sensitivity import reweighted_bars
from bvs_engine.sensitivity.grid import slider_stops
from bvs_engine.sensitivity.priors import Prior, PriorAxes
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.sensitivity.reweighting import Reweighted
from bvs_engine.sensitivity.sweep import Sweep

_STEADY_BARS, _NEWCOMERS, _NEWCOMER_PIP = 10, 4, 0.25


def _slider(label: str, stops: tuple[float, ...], own: float, key: str) -> float:
    return st.select_slider(label, stops, own, format_func="{:.4g}".format, key=f"{key}_{session.get_run_id()}")


def _scale(axes: PriorAxes, stops: tuple[float, ...]) -> float:
    isotropic = axes.scale_name == "tau"
    label = "Precision of effects τ" if isotropic else "Scale of effects g"
    scale = _slider(label, stops, axes.centre.scale, "slider_scale")
    family = axes.model.dataset.family
    meaning = describe_tau(scale, family) if isotropic else "A larger g expects larger effects."
    st.caption(plain(f"{meaning} {axes.meaning_of_scale}".strip()))
    return scale


def show(result: Result, sweep: SweepResult | None, run_name: str) -> None:
    reweighter, dataset = sweeps.reweighter(result, sweep), result.dataset
    axes = reweighter.axes
    stops = slider_stops(axes)
    left, right = st.columns([2, 3], gap="large")
    with left.container(gap="xsmall"):
        h = _slider("Inclusion probability h", stops.h, axes.own.h, "slider_h")
        st.caption(plain(f"{describe_h(h, dataset.p).capitalize()}. {axes.meaning_of_h}"))
        scale = _scale(axes, stops.scale) if axes.scaled else axes.own.scale
        found = reweighter.at(h, **{axes.scale_name: scale})
        if st.button("Run with this prior", icon=":material/play_arrow:"):
            sweeps.end_trial_and_survey()
            name = f"{run_name}, {axes.describe(Prior(h, scale))}"
            session.open_run(
                start_once(dataset, replace(found.settings, scheduler=session.scheduler()), name), navigation.LIVE
            )
    source = "the sweep's draws" if sweep and sweep.record.draws else "the run's draws"
    # A run that could not converge is no start for another, and a sweep under way is about to answer.
    may_sample = result.converged and not sweeps.is_under_way(result)
    survey = sweeps.survey(result, axes) if may_sample and sweep is None else None
    if survey and not found.reliable and (wider := survey.reweight(h, **{axes.scale_name: scale})).reliable:
        found, source = wider, "fresh draws at several values of h"
    with right:
        if found.reliable or not may_sample:
            sweeps.end_trial()
            _answer(result, found, f"under this prior {source} are worth {found.ess:,.0f} effective draws")
        else:
            trial = sweeps.trial(result, Prior(h, scale))
            refresh_while(lambda: trial.active, partial(_trial_answer, result, found, trial))


def _trial_answer(result: Result, reweighted: Reweighted, trial: Sweep, sampling: bool) -> None:
    so_far = trial.snapshot()
    found = so_far.cell(0) if len(so_far.sampled) else reweighted
    if not found.reliable and (sampling or not len(so_far.sampled)):
        state = "It is being sampled now, and the bars will settle." if sampling else so_far.record.message
        found = replace(found, problems=(f"The stored draws do not reach this prior. {state}",))
    _answer(result, found, "this prior was sampled afresh, and its chains converged")


def _answer(result: Result, found: Reweighted, grounds: str) -> None:
    # The run's leaders keep their rows, so that the eye can follow a bar as it moves.
    steady = list(result.leaders(_STEADY_BARS).index)
    risen = found.summary.head(_STEADY_BARS + _NEWCOMERS).query(f"pip >= {_NEWCOMER_PIP}").index
    names = steady + [name for name in risen if name not in steady][:_NEWCOMERS]
    live_chart(reweighted_bars(found, names, result.dataset.titles(names)), "reweighted_pips", 330)
    with st.container(key="reweighting_guard"):
        if found.reliable:
            st.success(f"Reliable: {grounds}.", icon=":material/verified:")
        else:
            st.warning(f"**Do not trust these bars.** {plain(' '.join(found.problems))}", icon=":material/warning:")
