"""The Python interface to sweeps and reweighting."""

import os
from pathlib import Path
from typing import Any, Unpack

from bvs_engine import api
from bvs_engine.analysis.result import Result
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError, StoreError
from bvs_engine.execution.run import Run
from bvs_engine.keywords import FitKeywords
from bvs_engine.models.registry import dependence_of
from bvs_engine.sensitivity.grid import GridRequest
from bvs_engine.sensitivity.priors import SCALE_IS_LEARNED
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.sensitivity.reweighting import Reweighted, Reweighter
from bvs_engine.sensitivity.storage import SweepFolder
from bvs_engine.sensitivity.sweep import Sweep
from bvs_engine.settings import Settings, checked_choice
from bvs_engine.slabs import SLABS, TAU
from bvs_engine.wording import joined

_LIMITS = ("target_mcse", "iterations", "max_seconds", "scheduler")


def sweep(
    X: Any,
    y: Any = None,
    *,
    h_grid: Any = None,
    tau_grid: Any = None,
    g_grid: Any = None,
    **settings: Unpack[FitKeywords],
) -> SweepResult:
    """Find the PIPs under each prior of a grid, and wait for the result.

    Parameters
    ----------
    X, y, **settings
        As for `fit`, whose run comes first and holds the sweep in its folder. Or X is a `Result` or the
        folder of a stored run; then the only settings are `target_mcse`, `iterations`, `max_seconds` and
        `scheduler`.
    h_grid, tau_grid, g_grid
        The values to try. With none given, five of each around the run's prior. With one given, the
        other stays at the run's value. Around the learned prior, each value of tau is fixed in turn.

    Raises
    ------
    InputError
        If the data, the settings or the grid cannot be used.

    Examples
    --------
    >>> swept = bvs_engine.sweep("sample_data/three_signals.csv.gz", "trait", h_grid=[0.01, 0.1], seed=1)
    >>> swept.converged
    True
    """
    given: dict[str, Any] = dict(settings)
    request = GridRequest.of(h_grid, tau_grid, g_grid)
    stored = isinstance(X, str | os.PathLike) and Path(X).expanduser().is_dir()
    if not stored and not isinstance(X, Result):
        run = start_first_run(X, y, request, given)
        return sweep_after(run, request, given).wait()
    if needless := ["y"] * (y is not None) + sorted(settings.keys() - set(_LIMITS)):
        raise InputError(f"A run already has its data and settings, so leave out {joined(needless)}.")
    return Sweep(api.load(X) if stored else X, request, **given).wait()


def resume_sweep(folder: api.Folder, *, max_seconds: float | None = None, scheduler: str | None = None) -> SweepResult:
    """Carry on a stored run's sweep that was stopped, killed or out of time, to the result of an unbroken one."""
    return Sweep.resume(api.load(folder), max_seconds=max_seconds, scheduler=scheduler).wait()


def start_first_run(X: Any, y: Any, request: GridRequest, settings: dict[str, Any]) -> Run:
    """Begin the run that a sweep surrounds. As with `g`, a grid of g implies the g-prior."""
    prior = settings.get("prior") or ("g" if settings.get("g") is not None or request.g else Settings.prior)
    family = X.family if isinstance(X, Dataset) else settings.get("family")
    slab = SLABS[checked_choice("prior", prior, tuple(SLABS))]
    scale = TAU.name if TAU in slab.learns else slab.setting
    if (request.tau or request.g) and (dependence_of(str(family)).curved or scale is None):
        raise InputError(SCALE_IS_LEARNED)
    if request.tau and scale != "tau":
        raise InputError("A grid of tau belongs to the isotropic prior; the g-prior takes a grid of g.")
    if request.g and scale != "g":
        raise InputError(f"A grid of g belongs to the g-prior, but prior is {prior!r}. Leave out one of them.")
    return api.start(X, y, **settings | ({"prior": prior} if request.g else {}))


def sweep_after(run: Run, request: GridRequest, settings: dict[str, Any]) -> Sweep:
    """Wait for the run, then begin its sweep under the limits that the run was given."""
    return Sweep(run.wait(), request, **{name: settings[name] for name in _LIMITS if name in settings})


def stored_sweep(run: Result) -> SweepResult | None:
    record = SweepFolder(run.folder).read(run.dataset.p) if run.folder else None
    return None if record is None else SweepResult(run, record)


def sweep_outcome(run: Result) -> str | None:
    """What the run's stored sweep found, in one sentence of plain text. None if it has not been swept."""
    try:
        record = SweepFolder(run.folder).read(run.dataset.p, with_draws=False) if run.folder else None
    except StoreError:
        return "The stored sweep could not be read."
    return None if record is None else SweepResult(run, record).findings.headline


def load_sweep(folder: api.Folder) -> SweepResult:
    """Read the sweep of a stored run."""
    found = stored_sweep(api.load(folder))
    if found is None:
        raise StoreError(f"The run in {folder} has not been swept.")
    return found


def reweight(result: Result, *, h: float | None = None, tau: float | None = None, g: float | None = None) -> Reweighted:
    """PIPs under a prior near the run's own, from its stored draws. Check `reliable` before using them."""
    return Reweighter.of_run(result).at(h, tau, g)
