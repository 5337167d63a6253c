"""Predicted hazard ratios and survival curves, and how well they rank censored times."""

import bisect
from itertools import groupby

import numpy as np
import pandas as pd

from bvs_engine.analysis.draws import INTERVAL
from bvs_engine.analysis.survival import log_baseline, round_times, strata_rows
from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.dataset import Cases, Dataset
from bvs_engine.models.dependence import Linear

CURVE_DRAWS = 500
SURVIVAL = "survival_at_"  # and a time
_MOST_TIMES, _AT_ONCE = 40, 100


def curve_times(dataset: Dataset) -> Floats:
    return round_times(float(dataset.y[dataset.status].max()), _MOST_TIMES)


def survival_table(dataset: Dataset, cases: Cases, linear: Linear, times: Floats) -> pd.DataFrame:
    """The columns that `SurvivalPrediction` describes."""
    n, fitted = len(cases.y), linear(dataset, slice(None))
    centre, ratios, curves = fitted.mean(axis=0), np.empty((3, n)), np.full((len(times), 3, n), np.nan)
    for start in range(0, n, _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        ratios[:, part] = np.exp(np.clip(_with_interval(linear(cases, part) - centre), -700, 700))
    labels, rng = np.array(cases.strata or [""] * n), np.random.default_rng(0)
    for label, rows in strata_rows(dataset):
        baseline, members = log_baseline(dataset, rows, fitted[rows], times, rng), np.flatnonzero(labels == label)
        for start in range(0, len(members), _AT_ONCE):
            some = members[start : start + _AT_ONCE]
            hazards = np.exp(np.minimum(baseline[:, None] + linear(cases, some), 700))
            curves[:, :, some] = _with_interval(np.exp(-hazards)).swapaxes(0, 1)
    columns: dict[str, object] = dict(zip(("predicted", "mean_low", "mean_high"), ratios, strict=True))
    if cases.strata is not None:
        columns["stratum"] = cases.strata
    if cases.status is not None and not np.isnan(cases.y).all():
        columns |= {"observed": cases.y, "event": np.where(np.isnan(cases.y), np.nan, cases.status)}
    for time, curve in zip(times, curves, strict=True):
        columns |= {
            f"{SURVIVAL}{time:g}{end}": values for end, values in zip(("", "_low", "_high"), curve, strict=True)
        }
    return pd.DataFrame(columns)


def _with_interval(draws: Floats) -> Floats:
    return np.array([draws.mean(axis=-1), *np.quantile(draws, INTERVAL, axis=-1)])


def concordance(times: Floats, status: Bools, risks: Floats, strata: Ints) -> float:
    """Harrell's C: among pairs of one stratum whose order is known, the share in which the riskier ends first."""
    right, pairs = 0.0, 0
    for _, stratum in groupby(np.lexsort((status, -times, strata)), strata.__getitem__):
        outlasting: list[float] = []
        for (_, ended), rows in groupby(stratum, lambda row: (times[row], status[row])):
            tied = risks[list(rows)].tolist()
            for risk in tied if ended else ():
                right += (bisect.bisect_left(outlasting, risk) + bisect.bisect_right(outlasting, risk)) / 2
                pairs += len(outlasting)
            for risk in tied:
                bisect.insort(outlasting, risk)
    return right / pairs if pairs else np.nan
