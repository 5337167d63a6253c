"""The posterior predictive distribution of each sample, averaged over models."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bvs_engine.analysis.draws import INTERVAL
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Cases, Dataset
from bvs_engine.errors import InputError
from bvs_engine.models.dependence import Linear
from bvs_engine.models.family import Family, Predictor
from bvs_engine.prediction.classes import class_columns
from bvs_engine.prediction.process import ProcessPredictor
from bvs_engine.prediction.series import SeriesPast
from bvs_engine.prediction.survival import CURVE_DRAWS, curve_times, survival_table

DRAWS = 2000
_SAMPLES_AT_ONCE = 500


def predictive_table(result: Result, cases: Cases, seed: int = 0, whole: Dataset | None = None) -> pd.DataFrame:
    """A row a sample, with the columns that `Prediction.table` describes. `seed` breaks the ties of the PIT.

    Folds name the `whole` dataset, so that their survival curves share its times.
    """
    if result.warming_up:
        raise InputError("This run has no draws yet. Let it run for longer.")
    dataset, model, n = result.dataset, result.plan.model, len(cases.y)
    index = pd.Index(cases.sample_ids, name="sample_id")
    if model.family.censored:
        linear = _linear_predictor(result, result.draws.equally_weighted(CURVE_DRAWS))
        return survival_table(dataset, cases, linear, curve_times(whole or dataset)).set_axis(index)
    rows, family, binary = result.draws.equally_weighted(DRAWS), model.family, model.family.is_binary(dataset)
    drawn = {name: values[rows] for name, values in result.draws.parameters.items()}
    predictor_of: Callable[[slice], Floats]
    if model.dependence.curved:
        process = ProcessPredictor(model, result.draws, cases.X, cases.forced, DRAWS)
        predictor_of, parameter = process.predictor, process.sigma
    else:
        predictor_of = partial(_linear_predictor(result, rows), cases)
        parameter = next((drawn[each.name] for each in family.parameters), np.ones(DRAWS))
    past = SeriesPast(dataset, cases, drawn["rho"], parameter) if model.dependence.ordered else None
    size, jitter, parts = _sizes(family, cases), np.random.default_rng(seed).random(n), []
    checked = not np.isnan(cases.y).all()
    for start in range(0, n, _SAMPLES_AT_ONCE):
        part = slice(start, start + _SAMPLES_AT_ONCE)
        predictor = predictor_of(part)
        sizes = size[part, None]
        if past is not None:
            predictor, sizes = past.advance(part, predictor, size[part])
        given = Predictor(predictor, parameter, sizes, result.draws.forced[rows, : len(model.design.cuts)].T)
        if family.graded:
            parts.append(pd.DataFrame(class_columns(family, given, cases.y[part], checked=checked)))
            continue
        columns = _intervals(family, given, of_new=not binary and _has_size(dataset, cases))
        if checked:
            columns |= _checks(family, given, cases.y[part], None if family.continuous else jitter[part])
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts).set_axis(index)
    if past is not None:
        table = table.assign(previous=past.previous, steps_ahead=past.steps_ahead)
    if cases.trials is not None and not binary:
        table["trials"] = cases.trials
        if "observed" in table:
            table["observed"] /= size
        table.loc[cases.trials == 0, table.columns.drop(["predicted", "mean_low", "mean_high", "trials"])] = np.nan
    return table.drop(columns="pit", errors="ignore") if binary else table


def _linear_predictor(result: Result, rows: Ints) -> Linear:
    """For some of the cases: a row a case, and a column for each of these `rows` of the draws."""
    design, used = result.plan.model.design, np.unique(result.draws.coefficients[rows].indices)
    coefficients, fixed = result.draws.coefficients[rows][:, used], result.draws.forced[rows, len(design.cuts) :].T

    def linear(cases: Dataset | Cases, part: Ints | slice) -> Floats:
        forced = np.column_stack([np.ones((len(cases.y[part]), int(design.intercept))), cases.forced[part]])
        offset = 0.0 if cases.offset is None else cases.offset[part, None]
        return (coefficients @ cases.X[part][:, used].T).T + forced @ fixed + offset

    drawn = {name: values[rows] for name, values in result.draws.parameters.items()}
    cuts = result.draws.forced[rows, : len(design.cuts)].T
    return result.plan.model.dependence.with_random_effects(linear, drawn, cuts)


def _has_size(dataset: Dataset, cases: Cases) -> bool:
    return dataset.trials is None or cases.trials is not None


def _sizes(family: Family, cases: Cases) -> Floats:
    dataset = family.dataset
    if cases.trials is not None:
        return np.maximum(cases.trials, 1.0)
    if family.continuous and cases.weights is not None and dataset.weights is not None:
        return np.nan_to_num(cases.weights / dataset.weights.mean(), nan=1.0)
    return np.ones(len(cases.y))


def _intervals(family: Family, given: Predictor, *, of_new: bool) -> dict[str, Floats]:
    mean = family.mean(given)
    columns = {"predicted": mean.mean(axis=1)}
    columns["mean_low"], columns["mean_high"] = np.quantile(mean, INTERVAL, axis=1)
    if of_new:
        columns["low"], columns["high"] = np.quantile(family.simulate(given), INTERVAL, axis=1, method="inverted_cdf")
    return columns


def _checks(family: Family, given: Predictor, observed: Floats, jitter: Floats | None) -> dict[str, Floats]:
    """A count's PIT is spread over the step that the distribution takes at it, so that it can be uniform."""
    known = ~np.isnan(observed)
    y = np.where(known, observed, 0.0)[:, None]
    log_density = logsumexp(family.log_density(given, y), axis=1) - np.log(DRAWS)
    pit = family.cdf(given, y).mean(axis=1) - (0.0 if jitter is None else jitter * np.exp(log_density))
    return {
        "observed": observed,
        "pit": np.where(known, np.clip(pit, 0.0, 1.0), np.nan),
        "log_density": np.where(known, log_density, np.nan),
    }
