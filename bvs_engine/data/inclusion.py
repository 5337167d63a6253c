"""One prior inclusion probability a covariate, from a file or from Python."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bvs_engine.data.cells import numbers
from bvs_engine.data.joining import repeated_ids
from bvs_engine.data.reading import read_table
from bvs_engine.data.table import label
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed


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
    if repeated := repeated_ids(tuple(names)):
        raise InputError(f"{source} names {listed(repeated)} more than once, so h is ambiguous.")
    return dict(zip(names, values, strict=True))
