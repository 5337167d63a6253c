"""The fitted curve of a covariate under a Gaussian process: its partial dependence, given that it is included."""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bvs_engine.analysis.draws import INTERVAL, Draws
from bvs_engine.analysis.ordering import position_of
from bvs_engine.analysis.process import FittedProcess, fitted_processes, mixture_draws
from bvs_engine.arrays import Floats
from bvs_engine.errors import InputError
from bvs_engine.models.blocks import single_threaded_blas
from bvs_engine.models.model import Model

_GRID, _MOST_LEVELS = 60, 6
_BAND_DRAWS = 4000
_COLUMNS = ["value", "fitted", "low", "high"]


@dataclass(frozen=True, eq=False)
class Curve:
    """`table` has the mean response over the samples, were the covariate set to each `value`, and its 95% band."""

    table: pd.DataFrame
    adjusted: Floats  # each sample's residual, plus the curve at its own value


_known: WeakKeyDictionary[Draws, dict[int, Curve]] = WeakKeyDictionary()


def _at_values(process: FittedProcess, model: Model, j: int, values: Floats) -> tuple[Floats, Floats]:
    """The kernel is a product over the members, so the others' part can be averaged once for all values."""
    own, others = np.flatnonzero(process.members == j), np.flatnonzero(process.members != j)
    averaged = process.kernel(process.inputs[:, others], process.inputs[:, others], others).mean(axis=0)
    design = np.tile(process.design.mean(axis=0), (len(values), 1))
    design[:, len(model.design.forced_names) + own[0]] = (
        values - model.design.scaling.centre[j]
    ) / model.design.scaling.scale[j]
    cross = process.kernel(values[:, None], process.inputs[:, own], own) * averaged
    return process.moments(design, cross, averaged.mean())


@single_threaded_blas()
def _curve(model: Model, draws: Draws, j: int) -> Curve:
    rows = draws.coefficients[:, [j]].tocsc().indices
    if not len(rows):
        raise InputError(f"{model.dataset.names[j]} is in none of the stored draws, so it has no curve.")
    column = np.asarray(model.dataset.X[:, j], np.float64)
    values = np.unique(column)
    if len(values) > _MOST_LEVELS:
        # The quantiles keep the curve smooth where the samples are, however far an outlier stretches the range.
        evenly = np.linspace(0, 1, _GRID // 2)
        values = np.union1d(np.linspace(values[0], values[-1], _GRID), np.quantile(column, evenly))
    fits = [(*_at_values(each, model, j, values), each.noise()) for each in fitted_processes(model, draws, rows)]
    means, sds, noise = (np.column_stack(part) for part in zip(*fits, strict=True))
    fitted, (low, high) = means.mean(axis=1), np.quantile(mixture_draws(means, sds, _BAND_DRAWS), INTERVAL, axis=1)
    table = pd.DataFrame(dict(zip(_COLUMNS, (values, fitted, low, high), strict=True)))
    return Curve(table, noise.mean(axis=1) + np.interp(column, values, fitted))


def curve_of(model: Model, draws: Draws, covariate: str) -> Curve:
    if not model.dependence.curved:
        raise InputError(f"Curves belong to the family gp, and this run's is {model.dataset.family}.")
    j, known = position_of(model.dataset, covariate), _known.setdefault(draws, {})
    if j not in known:
        known[j] = _curve(model, draws, j)
    return known[j]


def curve_table(model: Model, draws: Draws, covariates: Sequence[str]) -> pd.DataFrame:
    """The covariates' curves, one after another."""
    tables = [curve_of(model, draws, name).table for name in covariates]
    names = pd.Index([name for name, table in zip(covariates, tables, strict=True) for _ in table.index], dtype=object)
    joined = pd.concat(tables) if tables else pd.DataFrame(columns=_COLUMNS, dtype=float)
    return joined.set_axis(names.rename("covariate"))
