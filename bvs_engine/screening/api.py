"""The Python interface to screens."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bvs_engine.analysis.ordering import as_names
from bvs_engine.api import checked_settings, split_keywords
from bvs_engine.data import files
from bvs_engine.data.choices import SAMPLE_ROLES, Choices
from bvs_engine.data.frames import as_frame, as_tables, table_from_frame
from bvs_engine.data.kinship import Kinship, split_kinship
from bvs_engine.data.labels import labels_from
from bvs_engine.data.orientation import oriented
from bvs_engine.data.table import Table
from bvs_engine.errors import InputError
from bvs_engine.keywords import Folder, Keywords
from bvs_engine.screening.job import MIN_PIP, Screen, choose_classes, choose_responses
from bvs_engine.screening.result import ScreenResult


def screen(
    X: Any,
    y: Any = None,
    *,
    response: str | Iterable[str] = (),
    each_class: bool = False,
    min_pip: float = MIN_PIP,
    out: Folder | None = None,
    **settings: Unpack[Keywords],
) -> ScreenResult:
    """Fit each of many responses to the same X, and wait for the table of results.

    Parameters
    ----------
    X
        As for `fit`.
    y
        The responses, one a column: a file's path, a data frame, which is matched to X by its ids or index, or an
        array, whose columns are named y1, y2, ...
    response
        Names, or patterns such as "drug_*", of the columns to explain. By default, every column of `y`. Without
        `y` they are columns of X.
    each_class
        Fit each class of the one response against the rest. `plots.screens.pips_by_response` draws the heat map.
    min_pip
        The table lists the covariates with at least this PIP.
    out
        A folder that gets each fit as it ends, and the tables. The same call carries on a screen that was cut short.
    **settings
        As for `fit`. They hold for each response, the time limit too.

    Raises
    ------
    InputError
        If the settings, or every response, cannot be used. One bad response only gets a row that says why.

    Examples
    --------
    >>> found = bvs_engine.screen("sample_data/three_signals.csv.gz", response=["trait", "x1"], seed=1)
    >>> found.converged
    True
    """
    choices, reading, given = split_keywords(settings)
    if each_class and isinstance(y, str) and not response and not Path(y).expanduser().is_file():
        y, response = None, y
    choices["kinship"], kinship = split_kinship(choices.get("kinship"))
    x_table, y_table, chosen = _tables(X, y, choices, reading)
    files.refuse_unread(reading)
    return start_screen(
        x_table,
        y_table,
        chosen,
        as_names(response),
        min_pip=min_pip,
        out=out,
        each_class=each_class,
        matrix=kinship,
        **given,
    ).wait()


def start_screen(
    x: Table,
    y: Table | None,
    choices: Choices,
    named: list[str],
    *,
    min_pip: float,
    out: Folder | None,
    each_class: bool = False,
    matrix: Kinship | None = None,
    **given: Any,
) -> Screen:
    """Begin a screen of tables in the background. `matrix` is the kinship, if it has been read already."""
    if (labels := given.pop("labels", None)) is not None:
        x = replace(x, labels={**x.labels, **labels_from(labels, x.columns)})
    if isinstance(given.get("h"), pd.Series):
        given["h"] = given["h"].to_dict()
    responses, folder = choose_responses(x, y, choices, named), None if out is None else Path(out).expanduser()
    if each_class:
        if len(responses) > 1:
            raise InputError("A screen of classes takes one response. Name the column that holds them (--response).")
        choices = replace(choices, response=responses[0])
        responses = choose_classes(x, y, choices)
    settings = checked_settings(given, choices.implied_family)
    return Screen(
        x, y, choices, responses, settings, min_pip=min_pip, folder=folder, kinship=matrix, each_class=each_class
    )


def _tables(X: Any, y: Any, choices: dict[str, Any], reading: dict[str, Any]) -> tuple[Table, Table | None, Choices]:
    roles = {role: choices.get(role) for role in SAMPLE_ROLES}
    frame = None if y is None or files.is_path(y) else _response_frame(y)
    y_table = files.read_by_keywords(y, reading, for_y=True) if files.is_path(y) else None
    if frame is not None:
        y_table = table_from_frame(frame, "y")
    if files.is_path(X):
        if unnamed := [role for role, column in roles.items() if not isinstance(column, str | None)]:
            raise InputError(f"With data from a file, give {unnamed[0]} as the name of a column.")
        if frame is not None and y_table is not None and not frame.index.equals(pd.RangeIndex(len(frame))):
            y_table = replace(y_table, ids=as_tables(frame, None, {})[0].ids)
        return *oriented(files.read_by_keywords(X, reading, for_y=False), y_table), Choices("", **choices)
    # A stand-in for the responses is matched to X exactly as the y of `fit` is.
    stand_in = None
    if frame is not None and y_table is not None and not (y_table.ids and isinstance(frame.index, pd.RangeIndex)):
        stand_in = pd.Series(0.0, frame.index) if isinstance(y, pd.DataFrame | pd.Series) else np.zeros(len(frame))
    x_table, matched, names = as_tables(X, stand_in, roles)
    if matched is not None and y_table is not None:
        y_table = replace(y_table, ids=matched.ids, aligned=matched.aligned)
    chosen = Choices(**choices | names | {"response": ""})
    typed = X.select_dtypes("category").columns if isinstance(X, pd.DataFrame) else ()
    return x_table, y_table, replace(chosen, categorical=(*chosen.categorical, *map(str, typed)))


def _response_frame(y: Any) -> pd.DataFrame:
    if isinstance(y, pd.DataFrame | pd.Series):
        return pd.DataFrame(y)
    try:
        frame = as_frame(y)
    except InputError:
        raise InputError(
            "y must be a path, a data frame or a samples-by-responses array. Name columns of X with response=."
        ) from None
    return frame.set_axis([f"y{position + 1}" for position in range(frame.shape[1])], axis=1)
