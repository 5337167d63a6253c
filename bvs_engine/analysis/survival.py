"""What is read off censored times: Kaplan-Meier curves, Breslow's baseline, and a check of proportional hazards."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.ordering import largest, position_of
from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.wording import listed

_FEW_VALUES = 4
_FEWEST_CHECKED, _MOST_CHECKED, _LEVEL = 3, 10, 0.05


def _status(dataset: Dataset) -> Bools:
    if dataset.status is None:
        raise InputError(f"This needs survival times, but the response is {dataset.family}.")
    return dataset.status


def round_times(last: float, most: int) -> Floats:
    """At most `most` evenly spaced round times, above 0 and up to `last`."""
    if last <= 0:
        return np.zeros(1)
    unit = 10.0 ** math.floor(math.log10(last / most))
    step = next(lead * unit for lead in (1, 2, 5, 10) if lead * unit * most >= last)
    return np.array([float(f"{step * count:.6g}") for count in range(1, int(last / step) + 1)])


def thirds(values: Floats, names: tuple[str, str, str] = ("Low", "Middle", "High")) -> pd.Categorical:
    """Equal values stay together, so a third may be absent."""
    limits = np.quantile(values, [1 / 3, 2 / 3])
    places = (values > limits[0]).astype(np.int64) + (values > limits[1])
    if not places.any():  # Most have the largest value.
        places = np.where(values < values.max(), 0, 2 if np.ptp(values) else 1)
    return pd.Categorical.from_codes(places, names).remove_unused_categories()


def kaplan_meier(times: Floats, status: Bools, groups: pd.Categorical) -> pd.DataFrame:
    """A row for each group and time: the numbers `at_risk`, of `events` and `censored`, and `survival` after it."""
    samples = pd.DataFrame({"group": groups, "time": times, "events": status, "censored": ~status})
    table = samples.groupby(["group", "time"], observed=True).sum().reset_index("time")
    table["at_risk"] = (table.events + table.censored)[::-1].groupby("group", observed=True).cumsum().to_numpy()[::-1]
    return table.assign(survival=(1 - table.events / table.at_risk).groupby("group", observed=True).cumprod())


def survival_by(dataset: Dataset, covariate: str) -> pd.DataFrame:
    """`kaplan_meier` for each value of a candidate, or for its thirds if it has many."""
    values = dataset.X[:, position_of(dataset, covariate)].astype(np.float64)
    distinct, places = np.unique(values, return_inverse=True)
    names = [f"{value:g}" for value in distinct[: _FEW_VALUES + 1]]
    few = len(distinct) <= _FEW_VALUES and len(set(names)) == len(distinct)
    return kaplan_meier(
        dataset.y, _status(dataset), pd.Categorical.from_codes(places, names) if few else thirds(values)
    )


def strata_rows(dataset: Dataset) -> Iterator[tuple[str, Ints]]:
    """Each stratum's label and samples, in order of time. Without strata the one label is empty."""
    order = np.argsort(dataset.y, kind="stable")
    labels = np.array(dataset.strata or [""] * dataset.n)[order]
    for label in np.unique(labels):
        yield str(label), order[labels == label]


def _weights(dataset: Dataset) -> Floats:
    return np.ones(dataset.n) if dataset.weights is None else dataset.weights


def log_baseline(
    dataset: Dataset, rows: Ints, linear: Floats, times: Floats, rng: np.random.Generator | None = None
) -> Floats:
    """Breslow's log cumulative hazard of one of `strata_rows`, a row a time. It is NaN after the follow-up ends.

    `linear` is the linear predictor of those rows, a column a draw. With `rng`, each step is drawn from its
    posterior, an exponential whose mean is Breslow's step.
    """
    y, log_weights, ended = dataset.y[rows], np.log(_weights(dataset)[rows, None]), _status(dataset)[rows]
    at_risk = np.logaddexp.accumulate((linear + log_weights)[::-1])[::-1][np.searchsorted(y, y[ended])]
    steps = np.vstack([np.full(linear.shape[1], -np.inf), log_weights[ended] - at_risk])
    if rng is not None:
        steps += np.log(rng.standard_exponential(steps.shape))
    cumulative = np.logaddexp.accumulate(steps)[np.searchsorted(y[ended], times, side="right")]
    return np.where(times[:, None] <= y[-1], cumulative, np.nan)


def trend_scores(dataset: Dataset, columns: Floats, linear: Floats) -> Floats:
    """For each column, the z of a score test that its coefficient changes with the rank of time.

    The constant effects of all columns are projected out, so `linear` need only be near the best fit.
    """
    events, k = _weights(dataset) * _status(dataset), columns.shape[1]
    clock = pd.Series(np.where(events > 0, dataset.y, np.nan)).rank(pct=True).fillna(0.0).to_numpy() - 0.5
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    scores, information = np.zeros((3, k)), np.zeros((3, k, k))  # by the power of the clock
    for _, rows in strata_rows(dataset):
        x, y = columns[rows], dataset.y[rows]
        risks = _weights(dataset)[rows] * np.exp(np.maximum(linear[rows] - linear[rows].max(), -300.0))
        first, last = np.searchsorted(y, y), np.searchsorted(y, y, side="right") - 1
        at_risk = risks[::-1].cumsum()[::-1][first]
        means = (risks[:, None] * x)[::-1].cumsum(axis=0)[::-1][first] / at_risk[:, None]
        for power in range(3):
            counted = events[rows] * clock[rows] ** power
            scores[power] += counted @ (x - means)
            information[power] += (x.T * (risks * (counted / at_risk).cumsum()[last])) @ x - (means.T * counted) @ means
    explained = information[1] @ np.linalg.pinv(information[0], rcond=1e-10, hermitian=True)
    variances = np.diag(information[2] - explained @ information[1])
    return (scores[1] - explained @ scores[0]) / np.sqrt(np.where(variances > 1e-9, variances, np.nan))


def hazards_table(dataset: Dataset, draws: Draws, pip: Floats) -> pd.DataFrame:
    top = largest(pip, int(np.clip((pip >= 0.5).sum(), _FEWEST_CHECKED, _MOST_CHECKED)))
    mean = draws.weight @ draws.coefficients
    used = np.flatnonzero(mean)
    linear = dataset.X[:, used] @ mean[used] + dataset.forced @ (draws.weight @ draws.forced)
    z = trend_scores(dataset, np.column_stack([dataset.X[:, top], dataset.forced]), linear)
    index = pd.Index([*(dataset.names[j] for j in top), *dataset.forced_names], name="covariate")
    pips = np.append(pip[top], np.ones(len(dataset.forced_names)))
    return pd.DataFrame({"pip": pips, "z": z, "p_value": 2 * ndtr(-np.abs(z))}, index=index)


def hazards_cautions(dataset: Dataset, draws: Draws, pip: Floats) -> Iterator[str]:
    """For the likely and the forced covariates, allowing for the number of tests."""
    if not len(draws.weight):
        return
    table = hazards_table(dataset, draws, pip)
    if changing := list(table.index[(table.pip >= 0.5) & (table.p_value < _LEVEL / len(table))]):
        yield (
            f"The effect of {listed(changing)} seems to change with time, so its hazard ratio is an average over "
            "the follow-up. Look at the Kaplan-Meier curves. A column of categories can be the strata instead."
        )
