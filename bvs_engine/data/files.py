"""Paths and keywords from Python, turned into tables and choices as the command line does with its flags."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from bvs_engine.data.choices import SAMPLE_ROLES, Choices
from bvs_engine.data.formats.options import ReadOptions, flag_of
from bvs_engine.data.frames import as_tables
from bvs_engine.data.preparation import prepare
from bvs_engine.data.reading import read_table
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError


def _keywords(for_y: bool) -> dict[str, str]:
    return {flag_of(option.name, for_y)[2:].replace("-", "_"): option.name for option in fields(ReadOptions)}


READING_KEYWORDS = frozenset({*_keywords(for_y=False), *_keywords(for_y=True)})


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def names_file(y: Any, response: Any) -> bool:
    """Text alone names a column, unless the response is named apart from it."""
    return isinstance(y, os.PathLike) or (isinstance(y, str) and response is not None and _path(y).is_file())


def dataset_from_files(
    X: Any, y: Any, response: Any, choices: dict[str, Any], reading: dict[str, Any]
) -> tuple[Dataset, list[str]]:
    """The dataset, and the columns of X that are not ids. X or y is a path."""
    x_table = read_by_keywords(X, reading, for_y=False) if is_path(X) else as_tables(X, None, {})[0]
    y_table = None
    if names_file(y, response) or (isinstance(y, str) and y not in x_table.positions and _path(y).is_file()):
        y_table = read_by_keywords(y, reading, for_y=True)
        response = y_table.only_column() if response is None else response
    elif y is not None and response is not None:
        raise InputError(f"Beside response, y is the path of the response's file, but there is no file {y!s:.200}.")
    elif y is not None:
        response = y
    refuse_unread(reading)
    for role, column in {"response": response, **{role: choices.get(role, "") for role in SAMPLE_ROLES}}.items():
        if not isinstance(column, str):
            raise InputError(f"With data from a file, give {role} as the name of a column.")
    dataset = prepare(x_table, Choices(response, **choices), y_table)
    return dataset, [name for name in x_table.columns if name not in x_table.id_columns]


def refuse_unread(reading: dict[str, Any]) -> None:
    if reading:
        raise InputError(f"{', '.join(sorted(reading))} can only be given with the path of a file to read.")


def _path(file: Any) -> Path:
    return Path(os.path.expanduser(file))


def read_by_keywords(file: Any, reading: dict[str, Any], for_y: bool) -> Table:
    """Takes its options out of `reading`."""
    given = {option: reading.pop(keyword) for keyword, option in _keywords(for_y).items() if keyword in reading}
    return read_table(_path(file), options=ReadOptions(**given))
