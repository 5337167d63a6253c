"""A fitted run applied to new samples."""

import os
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from bvs_engine.analysis.result import Result
from bvs_engine.data import Note, Table, read_table
from bvs_engine.data.findings import Findings
from bvs_engine.data.frames import as_tables
from bvs_engine.data.kinship import read_kinship
from bvs_engine.data.orientation import oriented
from bvs_engine.data.recipe import recipe_of
from bvs_engine.data.table import column_named
from bvs_engine.dataset import Cases
from bvs_engine.errors import InputError
from bvs_engine.prediction.cases import new_cases, own_cases
from bvs_engine.prediction.predictive import predictive_table
from bvs_engine.prediction.result import Prediction
from bvs_engine.wording import listed

_INFLUENTIAL_PIP = 0.1
_OWN_SAMPLES = (
    "These samples were used to fit the model, so it looks better than it is. Cross-validation is the fair test."
)


def predict(
    result: Result,
    X: Any = None,
    y: Any = None,
    *,
    weights: Any = None,
    trials: Any = None,
    offset: Any = None,
    library_size: Any = None,
    group: Any = None,
    status: Any = None,
    strata: Any = None,
    kinship: Any = None,
    match_ids: bool = False,
    words_as_missing: bool = False,
) -> Prediction:
    """Predict samples, averaging over models. They are prepared as the fitted ones were.

    Parameters
    ----------
    X
        A data frame, an array, a file or a `Table`, whose columns are matched by name. Without it, the
        fitted samples themselves.
    y
        The observed responses, to check the predictions by, if X has no column of them.
    weights, trials, offset, library_size, group, status, strata
        One value a sample, if the model has them and a data frame or array X does not.
    kinship
        A square matrix of the fitted and the new samples, in any form that `fit` takes, if the fit's own lacks the
        new ids. Without ids, the fitted samples come first.
    """
    result.dataset.require_samples("Prediction")
    if X is None:
        return _predict_cases(result, own_cases(result.dataset), Note(_OWN_SAMPLES))
    roles = {"weights": weights, "trials": trials, "offset": offset, "library_size": library_size}
    roles |= {"group": group, "status": status, "strata": strata}
    given = {role: values for role, values in roles.items() if values is not None}
    choices = recipe_of(result.dataset).choices
    if unused := [role for role in given if getattr(choices, role) is None]:
        raise InputError(f"The model was fitted without {unused[0]}. Leave it out.")
    if _is_file(X) and (given or not (y is None or _is_file(y))):
        raise InputError("When X is a file, the other values must be its columns, or those of a second file y.")
    names: dict[str, Any] = {}
    if _is_file(X):
        x_table, y_table = _table(X), None if y is None else _table(y)
        if not any(isinstance(source, Table) for source in (X, y)):  # A table may be an upload, with no path.
            x_table, _ = oriented(x_table, None, recipe_of(result.dataset).columns[0])
            x_table, y_table = oriented(x_table, y_table)
    else:
        x_table, y_table, names = as_tables(X, y, given)
        for name in (y, *given.values()):
            if isinstance(name, str):  # The fit's own columns may be absent, but not one that is named here.
                column_named(name, x_table.columns, x_table.name)
    choices = replace(choices, match_ids=match_ids, words_as_missing=words_as_missing, **names)
    matrix = None if kinship is None else read_kinship(kinship)
    return _predict_cases(result, new_cases(result.dataset, x_table, y_table, choices, Findings(), matrix))


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | Table)


def _table(source: Any) -> Table:
    return source if isinstance(source, Table) else read_table(source)


def _predict_cases(result: Result, cases: Cases, *notes: Note) -> Prediction:
    table = predictive_table(result, cases)
    report = [*notes, *cases.report]
    if shifted := _shifted(result, cases):
        text = (
            f"These samples differ greatly from the fitted ones in {listed(shifted)}. Check that the units, "
            "the normalisation and the counted allele are the same."
        )
        report.append(Note(text, "warning"))
    if not result.converged:
        report.append(
            Note("The run has not converged, so these predictions may change if it runs for longer.", "warning")
        )
    return Prediction.of(result.dataset, table, tuple(report))


def _shifted(result: Result, cases: Cases) -> list[str]:
    """Influential columns whose mean has moved by over one SD more than chance could explain."""
    dataset, influential = result.dataset, result.diagnostics.pip > _INFLUENTIAL_PIP
    old, new = (np.column_stack([data.forced, data.X[:, influential]]) for data in (dataset, cases))
    moved = np.abs(new.mean(axis=0) - old.mean(axis=0)) > old.std(axis=0) * (1 + 3 / np.sqrt(len(new)))
    return list(compress([*dataset.forced_names, *compress(dataset.names, influential)], moved))
