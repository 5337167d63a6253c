"""Each candidate's one-at-a-time test, which is what most readers know, to set beside its PIP."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from bvs_engine.analysis.correlations import unit_columns
from bvs_engine.analysis.ordering import covariate_index, largest
from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.models.blocks import for_each_block

_LEADERS, _LIKELY = 30, 0.1


def _scores(dataset: Dataset) -> Floats:
    """The response as an amount. A survival time gives its log-rank score: the event, less the cumulative hazard."""
    if dataset.status is not None:
        frame = pd.DataFrame({"time": dataset.y, "event": dataset.status, "stratum": dataset.strata or ""})
        at_risk = frame.groupby("stratum").time.rank(method="max", ascending=False)
        steps = (frame.event / at_risk).groupby([frame.stratum, frame.time]).sum()
        hazard = steps.groupby(level=0).cumsum().loc[pd.MultiIndex.from_frame(frame[["stratum", "time"]])]
        return dataset.status - hazard.to_numpy()
    y = dataset.y if dataset.trials is None else dataset.y / dataset.trials
    return y if dataset.offset is None else y / np.exp(dataset.offset - dataset.offset.mean())


def single_tests(dataset: Dataset) -> tuple[Floats, Floats]:
    """t and its two-sided p-value, by least squares on one candidate and the forced columns."""
    if dataset.z is not None:
        return dataset.z, 2 * stdtr(dataset.sample_size - 2, -np.abs(dataset.z))
    roots = np.ones(dataset.n) if dataset.weights is None else np.sqrt(dataset.weights)
    basis = np.linalg.qr(np.column_stack([roots, dataset.forced * roots[:, None]]))[0]
    rest = _scores(dataset) * roots
    rest = rest - basis @ (basis.T @ rest)
    rest /= np.linalg.norm(rest) or 1.0
    correlation, spare = np.empty(dataset.p), max(dataset.n - basis.shape[1] - 1, 1)

    def fill(start: int, stop: int) -> None:
        block = dataset.X[:, start:stop]
        block = (block - block.mean(axis=0, dtype=np.float64)) * roots[:, None]
        whole = np.einsum("ij,ij->j", block, block)
        left = whole - ((basis.T @ block) ** 2).sum(axis=0)
        correlation[start:stop] = rest @ block / np.sqrt(np.where(left > 1e-12 * whole, left, np.inf))

    for_each_block(fill, dataset.p, dataset.n)
    t = correlation * np.sqrt(spare / np.maximum(1 - correlation**2, 1e-15))
    return t, 2 * stdtr(spare, -np.abs(t))


def stand_ins(dataset: Dataset, pip: Floats, positions: Ints) -> pd.DataFrame:
    """For each of these candidates, its closest correlate among the leaders that have a larger PIP, if any has."""
    leaders = largest(pip, _LEADERS)
    correlation = unit_columns(dataset, positions).T @ unit_columns(dataset, leaders)
    ahead = (pip[leaders] > pip[positions, None]) & (pip[leaders] >= _LIKELY)
    best, found = np.argmax(np.abs(correlation) * ahead - ~ahead, axis=1), ahead.any(axis=1)
    columns = {
        "closest_leader": np.where(found, [dataset.names[j] for j in leaders[best]], ""),
        "correlation": np.where(found, correlation[np.arange(len(positions)), best], np.nan),
    }
    return pd.DataFrame(columns, index=covariate_index(dataset, positions))
