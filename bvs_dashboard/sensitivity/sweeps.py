"""A visitor's sweeps, and what one tab keeps so that its sliders answer at once."""

from typing import Any

import streamlit as st

from bvs_dashboard import session
from bvs_dashboard.jobs import Jobs
from bvs_engine.analysis.result import Result
from bvs_engine.sensitivity.api import stored_sweep, sweep_outcome
from bvs_engine.sensitivity.checkpoint import Checkpoint
from bvs_engine.sensitivity.grid import Grid, GridRequest
from bvs_engine.sensitivity.labels import ENOUGH_MCSE
from bvs_engine.sensitivity.priors import Prior
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.sensitivity.reweighting import Reweighter
from bvs_engine.sensitivity.storage import SweepFolder
from bvs_engine.sensitivity.sweep import Sweep

_SWEEPS: Jobs[Sweep] = Jobs()  # by run folder
_TRIAL, _TRIAL_SECONDS = "slider_trial", 60  # Each tab has its own, at the prior where its sliders stand.


def _where() -> dict[str, Any]:
    return {"queue": session.run_pool().queue, "scheduler": session.scheduler()}


def start(result: Result, request: GridRequest, target_mcse: float | None, max_seconds: float | None) -> None:
    session.run_pool().store.require_room()
    end_trial()
    _SWEEPS.start(
        result.folder, lambda: Sweep(result, request, target_mcse=target_mcse, max_seconds=max_seconds, **_where())
    )


def trial(result: Result, prior: Prior) -> Sweep:
    """Sample one prior without storing it, in place of the trial before."""
    earlier = st.session_state[_TRIAL].snapshot() if _TRIAL in st.session_state else None
    if earlier is None or earlier.run is not result or earlier.grid.priors != [prior]:
        end_trial()
        request = Checkpoint(Grid((prior.h,), (prior.scale,)), ENOUGH_MCSE, None)
        st.session_state[_TRIAL] = Sweep(result, request, max_seconds=_TRIAL_SECONDS, store=False, **_where())
    return st.session_state[_TRIAL]


def end_trial() -> None:
    if _TRIAL in st.session_state:
        st.session_state.pop(_TRIAL).stop()


def can_resume(result: Result) -> bool:
    return result.folder is not None and SweepFolder(result.folder).resumable


def resume(result: Result) -> None:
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
