"""R's .rds and .RData: a data frame or a matrix, which may lie in a list.

`rdata` parses the file, and its objects are converted here. Its own conversion keeps only the last of columns that
share a name, and fails on a matrix within a data frame or on an unrelated object that it does not know.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bvs_engine.data.formats import limits
from bvs_engine.data.formats.grid import Sheet, sheet_from_frame
from bvs_engine.data.formats.labelled import with_labels
from bvs_engine.data.formats.options import ReadOptions, choose_sheet
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import listed, quoted

_VECTORS = ("LGL", "INT", "REAL", "STR")
_DEEPEST_LIST = 3


def read_r(content: bytes, name: str, options: ReadOptions) -> Sheet:
    root = _parsed(content, name)
    objects = _pairs(root) if _kind(root) == "LIST" else {"data": root}
    tables = {path: (table, beside) for path, table, beside in _tables(objects)}
    if not tables:
        held = [f"{key} ({(_classes(value) or ['no table'])[0]})" for key, value in objects.items()]
        raise InputError(
            f"{name} is an R data file with no data frame or matrix: it holds {listed(held)}. Save the table from R "
            "with saveRDS(as.data.frame(x), file), taking x from assay(), exprs() or GetAssayData() if need be."
        )
    largest = max(tables, key=lambda path: np.prod(_shape(tables[path][0])))
    chosen, notes = choose_sheet(list(tables), largest, "object", name, options)
    table, beside = tables[chosen]
    height, width = _shape(table)
    limits.check_shape(height, width, name)
    frame = _data_frame(table, name, notes) if _is_frame(table) else _matrix(table, "x")
    row_names = _row_names(table, height)
    # As in list(x = matrix, y = response). Names of the rows may be genes, so then the vector must carry them too.
    vectors = {
        key: _column(value, f"{quoted(key)} of {name}", notes)
        for key, value in ({} if _is_frame(table) or options.transpose else beside).items()
        if _kind(value) in _VECTORS and len(value.value) == height and "dim" not in _attributes(value)
        if _names(value) in ([], row_names)
    }
    if vectors:
        notes.append(
            Note(f"These vectors of {name} have a value for each row, so were added: {listed(list(vectors))}.")
        )
        options = replace(options, transpose=False)
    frame = pd.concat([pd.DataFrame(({"": row_names} if row_names else {}) | vectors), frame], axis=1)
    sheet = sheet_from_frame(frame, name, options, "R data", notes)
    return Sheet(sheet.grid.with_options(sheet=chosen), sheet.format, tuple(tables))


def _parsed(content: bytes, name: str) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def checked(expand: Any) -> Any:
        def expand_sequence(state: Any) -> Any:  # R stores 1:n as three numbers, however large n is.
            limits.check_shape(int(state.value[0]), 1, name)
            return expand(state)

        return expand_sequence

    expanders = {key: checked(each) if key.startswith(b"compact") else each for key, each in DEFAULT_ALTREP_MAP.items()}
    with warnings.catch_warnings(action="ignore"):  # They concern the file's extension.
        return parse_data(content, altrep_constructor_dict=expanders).object


def _kind(item: Any) -> str:
    return str(item.info.type.name)


def _text(item: Any) -> str | None:
    if item.value is None:
        return None
    try:
        return str(item.value.decode())
    except UnicodeDecodeError:
        return str(item.value.decode("cp1252", errors="replace"))


def _pairs(item: Any) -> dict[str, Any]:
    """A pairlist, in which R keeps attributes and the objects of an .RData."""
    pairs = {}
    while item is not None and _kind(item) == "LIST":
        if item.tag is not None:
            pairs[_text((item.tag.referenced_object or item.tag).value) or ""] = item.value[0]
        item = item.value[1]
    return pairs


def _attributes(item: Any) -> dict[str, Any]:
    return _pairs(item.attributes)


def _strings(item: Any) -> list[str]:
    return [_text(each) or "" for each in item.value] if item is not None and _kind(item) == "STR" else []


def _names(item: Any) -> list[str]:
    return _strings(_attributes(item).get("names"))


def _classes(item: Any) -> list[str]:
    return _strings(_attributes(item).get("class"))


def _is_frame(item: Any) -> bool:
    return _kind(item) == "VEC" and "data.frame" in _classes(item)


def _is_matrix(item: Any) -> bool:
    size = _attributes(item).get("dim")
    return "dgCMatrix" in _classes(item) or (_kind(item) in _VECTORS and size is not None and len(size.value) == 2)


def _tables(objects: dict[str, Any], within: tuple[str, ...] = ()) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each table's name as R writes it, the table, and the objects beside it."""
    for key, item in objects.items():
        if _is_frame(item) or _is_matrix(item):
            yield "$".join((*within, key)), item, objects
        elif _kind(item) == "VEC" and len(within) < _DEEPEST_LIST:
            names = _names(item) or [""] * len(item.value)
            inner = {names[index] or str(index + 1): each for index, each in enumerate(item.value)}
            yield from _tables(inner, (*within, key))


def _shape(table: Any) -> tuple[int, int]:
    attributes = _attributes(table)
    if not _is_frame(table):
        height, width = (attributes.get("dim") or attributes["Dim"]).value
        return int(height), int(width)
    rows = attributes["row.names"].value
    # Rows without names are stored as NA and their count.
    height = abs(int(rows[1])) if np.ma.is_masked(rows) else len(rows)
    return height, sum(_shape(column)[1] if _is_matrix(column) else 1 for column in table.value)


def _dimension_names(matrix: Any, axis: int) -> list[str]:
    attributes = _attributes(matrix)
    names = attributes.get("dimnames") or attributes.get("Dimnames")
    return _strings(names.value[axis]) if names else []


def _row_names(table: Any, height: int) -> list[str]:
    """The names of the rows, unless they only count them."""
    if not _is_frame(table):
        names = _dimension_names(table, 0)
    elif _kind(rows := _attributes(table)["row.names"]) == "STR":
        names = _strings(rows)
    else:
        names = [] if np.ma.is_masked(rows.value) else list(map(str, rows.value))
    return [] if names == list(map(str, range(1, height + 1))) else names


def _values(item: Any) -> Any:
    if _kind(item) == "STR":
        return np.array(list(map(_text, item.value)), dtype=object)
    values = np.ma.filled(item.value.astype(np.float64), np.nan)
    return np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN, on which NumPy would warn.


def _matrix(matrix: Any, stem: str) -> pd.DataFrame:
    shape = _shape(matrix)
    if _kind(matrix) in _VECTORS:
        values = _values(matrix).reshape(shape, order="F")
    else:
        from scipy.sparse import csc_array

        sparse = csc_array(tuple(np.asarray(_attributes(matrix)[slot].value) for slot in "xip"), shape)
        sparse.check_format()
        values = sparse.toarray()
    numbered = [stem] if shape[1] == 1 else [f"{stem}{index + 1}" for index in range(shape[1])]
    return pd.DataFrame(values, columns=_dimension_names(matrix, 1) or numbered)


def _column(item: Any, what: str, notes: list[Note]) -> Any:
    values, attributes, classes = _values(item), _attributes(item), _classes(item)
    if "factor" in classes:
        levels = _strings(attributes["levels"])
        cells = np.array([None, *levels], dtype=object)[np.nan_to_num(values).astype(int)]
        return pd.Categorical(cells, list(dict.fromkeys(levels)), ordered="ordered" in classes)
    if "Date" in classes or "POSIXct" in classes:
        return pd.to_datetime(values, unit="D" if "Date" in classes else "s").astype(str).where(~np.isnan(values))
    if "integer64" in classes:  # Its bits are stored as if they were a double's.
        whole = np.asarray(item.value).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if "haven_labelled" in classes and (labels := attributes.get("labels")):
        return with_labels(pd.Series(values), dict(zip(_values(labels), _names(labels), strict=True)), what, notes)
    return values


def _data_frame(table: Any, name: str, notes: list[Note]) -> pd.DataFrame:
    columns, header, lists = [], [], []
    for heading, item in zip(_names(table), table.value, strict=True):
        if _is_matrix(item):
            block = _matrix(item, heading)
            columns += list(block.to_numpy().T)
            header += [heading] if block.shape[1] == 1 else list(block)
        elif _kind(item) in _VECTORS:
            columns.append(_column(item, f"{quoted(heading)} of {name}", notes))
            header.append(heading)
        else:
            lists.append(heading)
    if lists:
        notes.append(Note(f"Left out the columns of {name} that are lists, not values: {listed(lists)}.", "warning"))
    return pd.DataFrame(dict(enumerate(columns))).set_axis(header, axis=1)
