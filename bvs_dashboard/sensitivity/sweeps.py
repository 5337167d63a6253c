"""A visitor's sweeps, and what one tab keeps so that its sliders answer at once."""

from typing import Any

import streamlit as st

from bvs_dashboard import session
from bvs_dashboard.jobs import Jobs
from bvs_engine.analysis.result import Result
from bvs_engine.errors import InputError
from bvs_engine.sensitivity.api import stored_sweep, sweep_outcome
from bvs_engine.sensitivity.checkpoint import Checkpoint
from bvs_engine.sensitivity.grid import Grid, GridRequest, survey_grid
from bvs_engine.sensitivity.labels import ENOUGH_MCSE
from bvs_engine.sensitivity.priors import Prior, PriorAxes
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.sensitivity.reweighting import Reweighter
from bvs_engine.sensitivity.storage import SweepFolder
from bvs_engine.sensitivity.sweep import Sweep

_SWEEPS: Jobs[Sweep] = Jobs()  # by run folder
_TRIAL, _SURVEY = "slider_trial", "slider_survey"  # Each tab has its own.
_SECONDS = {_TRIAL: 60, _SURVEY: 30}


def _where() -> dict[str, Any]:
    return {"queue": session.run_pool().queue, "scheduler": session.scheduler()}


def start(result: Result, request: GridRequest, target_mcse: float | None, max_seconds: float | None) -> None:
    session.run_pool().store.require_room()
    end_trial_and_survey()
    _SWEEPS.start(
        result.folder, lambda: Sweep(result, request, target_mcse=target_mcse, max_seconds=max_seconds, **_where())
    )


def _in_this_tab(key: str, result: Result, grid: Grid) -> Sweep:
    earlier = st.session_state[key].snapshot() if key in st.session_state else None
    if earlier is None or earlier.run is not result or earlier.grid != grid:
        _end(key)
        request = Checkpoint(grid, ENOUGH_MCSE, None)
        st.session_state[key] = Sweep(result, request, max_seconds=_SECONDS[key], store=False, **_where())
    return st.session_state[key]


def _end(key: str) -> None:
    if key in st.session_state:
        st.session_state.pop(key).stop()


def trial(result: Result, prior: Prior) -> Sweep:
    """Sample one prior, in place of the trial before."""
    return _in_this_tab(_TRIAL, result, Grid((prior.h,), (prior.scale,)))


def end_trial() -> None:
    _end(_TRIAL)


def end_trial_and_survey() -> None:
    """They must not hold up work that was asked for."""
    _end(_TRIAL)
    _end(_SURVEY)


def survey(result: Result, axes: PriorAxes) -> SweepResult | None:
    """Sample along the slider of h before it is moved. None until that has ended."""
    try:
        so_far = _in_this_tab(_SURVEY, result, survey_grid(axes)).snapshot()
    except InputError:  # No memory or no place in the queue, which matters only once a prior is asked for.
        return None
    return so_far if so_far.record.draws and so_far.record.status == "finished" else None


def can_resume(result: Result) -> bool:
    return result.folder is not None and SweepFolder(result.folder).resumable


def resume(result: Result) -> None:
    end_trial_and_survey()
    _SWEEPS.start(result.folder, lambda: Sweep.resume(result, **_where()))


def unstored(result: Result) -> Sweep | None:
    """The run's sweep while it is under way, or if it ended with nothing to store."""
    sweep = _SWEEPS.get(result.folder)
    if sweep and not sweep.active and sweep.snapshot().record.draws and sweep.snapshot().record.status != "failed":
        _SWEEPS.discard(result.folder)
        return None
    return sweep


def is_under_way(result: Result) -> bool:
    sweep = _SWEEPS.get(result.folder)
    return sweep is not None and sweep.active


def _version(result: Result) -> object:
    """A stored sweep is read again only when the run or the file has changed."""
    return result, result.folder and SweepFolder(result.folder).written


def stored(result: Result) -> SweepResult | None:
    return session.remembered("sweep", _version(result), lambda: stored_sweep(result))


def outcome(result: Result) -> str | None:
    return session.remembered("sweep_outcome", _version(result), lambda: sweep_outcome(result))


def reweighter(result: Result, sweep: SweepResult | None) -> Reweighter:
    if sweep is not None and sweep.record.draws is not None:
        return sweep.reweighter
    return session.remembered("reweighter", result, lambda: Reweighter.of_run(result))
