"""How long a sweep will take, judged from the run that it surrounds."""

import math

import numpy as np

from bvs_engine.analysis.diagnostics import MAX_RHAT
from bvs_engine.analysis.result import Result
from bvs_engine.sensitivity.cell import FIRST_LENGTH, cell_burn_in
from bvs_engine.sensitivity.grid import Grid
from bvs_engine.wording import counted

# Cells share draws, so the work is taken to grow as the root of their number. benchmarks/sweep_cost.py checks this.
_RUNS_A_ROOT_CELL = 2.0
_SECONDS_A_CELL = 0.08


def expected_seconds(run: Result, grid: Grid, target_mcse: float, iterations: int | None = None) -> float:
    """Only a rough guide: the run cannot show how much harder the other priors are."""
    cells, found = len(grid.priors), run.diagnostics
    if run.plan.sampler.exact:
        return cells * (run.sampling_seconds + _SECONDS_A_CELL)
    # The share of the run that would have met this target. Squared errors and R-hat² - 1 fall with length.
    share = np.nan_to_num([(found.max_mcse / target_mcse) ** 2, (found.max_rhat**2 - 1) / (MAX_RHAT**2 - 1)], nan=1.0)
    needed = _RUNS_A_ROOT_CELL * math.sqrt(cells) * run.record.kept * share.max()
    kept = cells * iterations if iterations else max(needed, cells * FIRST_LENGTH)
    pace = run.sampling_seconds / max(run.record.iteration, 1)
    return pace * (kept + cells * cell_burn_in(run)) + cells * _SECONDS_A_CELL


def roughly(seconds: float) -> str:
    """To one figure, which is as much as a forecast knows."""
    value, unit = (seconds, "second") if seconds < 85 else (seconds / 60, "minute")
    value, unit = (value / 60, "hour") if value >= 85 else (value, unit)
    return counted(max(round(float(f"{value:.1g}")), 1), unit)
