"""The arguments of the Python API that may be paths: the data, its reading options, and a prior h a covariate."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bvs_engine.data.choices import SAMPLE_ROLES, Choices
from bvs_engine.data.formats.options import ReadOptions, flag_of
from bvs_engine.data.frames import as_tables, transposed_table
from bvs_engine.data.joining import duplicates, only_response, ranked_matches
from bvs_engine.data.keys import heads_columns, keys_of
from bvs_engine.data.kinship import split_kinship
from bvs_engine.data.orientation import oriented
from bvs_engine.data.preparation import prepare
from bvs_engine.data.reading import read_table
from bvs_engine.data.table import Table, label, numbers
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed


def _keywords(for_y: bool) -> dict[str, str]:
    return {flag_of(option.name, for_y)[2:].replace("-", "_"): option.name for option in fields(ReadOptions)}


READING_KEYWORDS = frozenset({*_keywords(for_y=False), *_keywords(for_y=True)})


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def names_file(y: Any, response: Any) -> bool:
    """Whether `y` is a path. Text alone names a column, unless the response is named apart from it."""
    return isinstance(y, os.PathLike) or (isinstance(y, str) and response is not None and _path(y).is_file())


def dataset_from_files(
    X: Any, y: Any, response: Any, choices: dict[str, Any], reading: dict[str, Any]
) -> tuple[Dataset, list[str]]:
    """The dataset, and the columns of X that are not ids. X or y is a path."""
    x_table = read_by_keywords(X, reading, for_y=False) if is_path(X) else as_tables(X, None, {})[0]
    y_table = None
    if names_file(y, response) or (isinstance(y, str) and y not in x_table.positions and _path(y).is_file()):
        y_table = read_by_keywords(y, reading, for_y=True)
    elif y is not None and response is not None:
        raise InputError(f"Beside response, y is the path of the response's file, but there is no file {y!s:.200}.")
    elif y is not None:
        response = y
    refuse_unread(reading)
    unmatched = isinstance(X, pd.DataFrame) and y_table is not None and not ranked_matches(x_table, y_table)
    if unmatched and y_table is not None and heads_columns(keys_of(y_table), x_table.columns):
        x_table = transposed_table(X)
    x_table, y_table = oriented(x_table, y_table, response)
    if response is None and y_table is not None:
        response = only_response(x_table, y_table)
    for role, column in {"response": response, **{role: choices.get(role, "") for role in SAMPLE_ROLES}}.items():
        if not isinstance(column, str):
            raise InputError(f"With data from a file, give {role} as the name of a column.")
    source, kinship = split_kinship(choices.get("kinship"))
    dataset = prepare(x_table, Choices(response, **choices | {"kinship": source}), y_table, kinship=kinship)
    return dataset, [name for name in x_table.columns if name not in x_table.id_columns]


def refuse_unread(reading: dict[str, Any]) -> None:
    if reading:
        raise InputError(f"{', '.join(sorted(reading))} can only be given with the path of a file to read.")


def _path(file: Any) -> Path:
    return Path(os.path.expanduser(file))


def read_by_keywords(file: Any, reading: dict[str, Any], for_y: bool) -> Table:
    """Read X's or y's file, and take the options that it uses out of `reading`."""
    given = {option: reading.pop(keyword) for keyword, option in _keywords(for_y).items() if keyword in reading}
    return read_table(_path(file), options=ReadOptions(**given))


def read_h(source: str | os.PathLike[str] | bytes, name: str | None = None) -> dict[str, float]:
    """Read a table of two columns under a header line: covariates' names, and their h."""
    table = read_table(source, name)
    if len(table.columns) != 2 or pd.notna(pd.to_numeric(table.columns[1], errors="coerce")):
        raise InputError(f"{table.name} must have two columns under a header line, such as: covariate,h")
    cells = table.text.get(0, table.values[:, 0])
    if pd.isna(cells).any():
        raise InputError(f"Row {pd.isna(cells).argmax() + 1} of {table.name} names no covariate.")
    h = numbers(table, np.arange(table.n), table.columns[1:], "leave that covariate at the default")
    return _by_name([label(cell) for cell in cells], h[:, 0].tolist(), table.name)


def h_by_name(h: Any, dataset: Dataset, columns: Sequence[str]) -> Any:
    """Turn a Series, or an array over the input's `columns` or the candidates, into a mapping."""
    if isinstance(h, pd.Series) and not h.index.equals(pd.RangeIndex(len(h))):
        return _by_name([str(name) for name in h.index], h.tolist(), "h")
    if isinstance(h, Mapping) or not isinstance(h, list | tuple | np.ndarray | pd.Series):
        return h
    values = np.asarray(h, dtype=object).ravel().tolist()
    if len(values) == dataset.p:
        return _by_name(dataset.names, values, "h")
    if len(values) == len(columns):
        candidates = set(dataset.names)
        return {name: value for name, value in _by_name(columns, values, "X").items() if name in candidates}
    raise InputError(
        f"h has {counted(len(values), 'value')}, but X has {counted(len(columns), 'column')} and "
        f"{counted(dataset.p, 'candidate')}. Give one for each, or a mapping from names."
    )


def _by_name(names: Sequence[str], values: Sequence[float], source: str) -> dict[str, float]:
    if repeated := duplicates(tuple(names)):
        raise InputError(f"{source} names {listed(repeated)} more than once, so h is ambiguous.")
    return dict(zip(names, values, strict=True))
