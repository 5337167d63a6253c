"""A pandas data frame as a table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.data.blocks import SMALLER, is_large
from bvs_engine.data.bulk import Bulk
from bvs_engine.data.formats.ids import id_positions, identified, named_like_ids
from bvs_engine.data.formats.names import date_warnings, distinct_names
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.table import Cells, Table, label
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.memory import require_memory


def table_from_frame(
    frame: pd.DataFrame, name: str, ids: Sequence[str] | None = None, notes: Sequence[Note] = ()
) -> Table:
    """A table that shares no memory with the frame, but for its bulk. Without `ids`, its best id column gives them."""
    if frame.shape[0] == 0 or frame.shape[1] == 0:
        raise InputError(f"{name} has no {'rows' if frame.shape[0] == 0 else 'columns'} of data.")
    header = list(map(str, frame.columns))
    columns, renamed = distinct_names(header, name)
    bulk = _bulk_of(frame, header)
    beside = np.delete(np.arange(len(header)), slice(bulk.start, bulk.start + bulk.width) if bulk else []).tolist()
    values, text = _split_numbers_from_text(frame.iloc[:, beside] if bulk else frame)
    positions = [beside[index] for index in id_positions([header[position] for position in beside], values, text)]
    text = {beside[index]: cells for index, cells in text.items()}
    text |= {position: _as_labels(frame.iloc[:, position]) for position in positions}
    table = Table(name, columns, values, text, notes=(*notes, *renamed, *date_warnings(header, name)), bulk=bulk)
    table = replace(identified(table, positions, None), options=ReadOptions())
    return table if ids is None else replace(table, ids=tuple(ids))


def _bulk_of(frame: pd.DataFrame, header: Sequence[str]) -> Bulk | None:
    """The longest run of columns of one type of number, if it is large. pandas gives a view of it where it can."""
    if not is_large(*frame.shape):
        return None
    codes, dtypes = pd.factorize(frame.dtypes.to_numpy())
    numeric = np.array([isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes])
    codes[~numeric[codes] | named_like_ids(header)] = -1
    edges = np.flatnonzero(np.diff(codes, prepend=-2, append=-2))
    longest = np.argmax(np.diff(edges) * (codes[edges[:-1]] >= 0))
    start, stop = edges[longest : longest + 2].tolist()
    if codes[start] < 0 or 2 * (stop - start) < len(header):
        return None
    if len(dtypes) > 1:
        require_memory(len(frame) * (stop - start) * dtypes[codes[start]].itemsize, "A copy of the data frame", SMALLER)
    return Bulk(start, frame.iloc[:, start:stop].to_numpy())


def _split_numbers_from_text(frame: pd.DataFrame) -> tuple[Floats, dict[int, Cells]]:
    numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], dtype=bool)
    if numeric.all():
        return frame.to_numpy(dtype=np.float64, na_value=np.nan, copy=True), {}
    values = np.empty(frame.shape)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(dtype=np.float64, na_value=np.nan)
    others = np.flatnonzero(~numeric)
    cells = frame.iloc[:, others].to_numpy(dtype=object)
    missing = pd.isna(cells)
    cells = np.asarray(np.frompyfunc(str, 1, 1)(cells))
    cells[missing] = None
    numbers = pd.to_numeric(cells.ravel(), errors="coerce").astype(np.float64).reshape(cells.shape)
    values[:, others] = numbers
    wordy = np.flatnonzero((np.isnan(numbers) & ~missing).any(axis=0))
    return values, {int(others[index]): cells[:, index] for index in wordy}


def _as_labels(column: pd.Series) -> Cells:
    return np.array([None if pd.isna(cell) else label(cell) for cell in column], dtype=object)
