"""pandas and NumPy input, turned into tables and choices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.data.blocks import SMALLER, Bulk, dense, is_large
from bvs_engine.data.choices import SAMPLE_ROLES, Choices
from bvs_engine.data.findings import Findings
from bvs_engine.data.formats.grid import categorical_positions, orders_of
from bvs_engine.data.formats.names import date_warnings, distinct_names, id_like, id_positions, identified, is_id_name
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.joining import join
from bvs_engine.data.keys import Key, heads_columns
from bvs_engine.data.kinship import split_kinship
from bvs_engine.data.missing_codes import with_code_warnings
from bvs_engine.data.preparation import prepare
from bvs_engine.data.table import Cells, Table, label, labels
from bvs_engine.dataset import Dataset, Note
from bvs_engine.errors import InputError
from bvs_engine.memory import require_memory
from bvs_engine.wording import counted, listed, quoted

_TURNED = Note("X was transposed, since only so does it have the response or its sample ids.", "warning")


def make_dataset(
    X: Any,
    y: Any,
    *,
    force: Iterable[str] = (),
    drop: Iterable[str] = (),
    weights: Any = None,
    family: str = "auto",
    event: Any = None,
    against: Any = None,
    trials: Any = None,
    offset: Any = None,
    library_size: Any = None,
    include: Iterable[str] = (),
    categorical: Iterable[str] = (),
    reference: Mapping[str, Any] | None = None,
    match_ids: bool = False,
    words_as_missing: bool = False,
    missing: str | None = None,
    transform: str | None = None,
    response_transform: str | None = None,
    max_missing: float | None = None,
    min_maf: float | None = None,
    min_variance: float | None = None,
    most_variable: int | None = None,
    time: Any = None,
    join_on: str | None = None,
    codes_as_missing: bool = False,
    merge_levels: bool = False,
    group: Any = None,
    kinship: Any = None,
    pcs: int | None = None,
    status: Any = None,
    strata: Any = None,
    levels: str | Iterable[Any] | None = None,
    exclude: Iterable[str] = (),
) -> Dataset:
    """Check pandas or NumPy data, which is never changed. `Choices` explains the keywords.

    A large covariate-major X (20 million cells or more) is used in place, so leave it unchanged during a run.

    Parameters
    ----------
    X
        Samples in rows. The columns of an array are named x1, x2, ...
    y
        The name of a column of X, an array in X's row order, or a Series, which is matched to a
        data frame by its index.
    weights, trials, offset, library_size, time, group, status, strata
        In any of the forms that `y` takes.
    kinship
        "auto", a file's path, a data frame, which is matched by its index, or an array in X's row order.
    """
    chosen = {name: value for name, value in locals().items() if name not in ("X", "y")}
    chosen["kinship"], matrix = split_kinship(kinship)
    x_table, y_table, names = as_tables(X, y, {role: chosen[role] for role in SAMPLE_ROLES})
    choices = Choices(**{"response": y} | chosen | names)
    dtypes = dict(zip(x_table.columns, X.dtypes, strict=False)) if isinstance(X, pd.DataFrame) else {}
    typed = [name for name in dtypes if isinstance(dtypes[name], pd.CategoricalDtype) and name != choices.response]
    choices = replace(choices, categorical=(*choices.categorical, *typed))
    return replace(prepare(x_table, choices, y_table, kinship=matrix), source="")


def as_tables(X: Any, y: Any, roles: Mapping[str, Any]) -> tuple[Table, Table | None, dict[str, Any]]:
    """The tables of X and y, and the name that the response and each of `roles` has in them."""
    y = _keyed_by_first_column(y, X)
    turned = isinstance(X, pd.DataFrame) and _has_samples_in_columns(X, y)
    X = _transposed(X) if turned else X
    index = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
    x_table, names = _x_table(X), dict(roles)
    if turned:
        x_table = replace(x_table, notes=(_TURNED, *x_table.notes))
    for role, values in roles.items():
        if values is not None and not isinstance(values, str):
            column = _as_series(values, role)
            if index is not None and isinstance(values, pd.Series | pd.DataFrame):
                by_column = column.index.name in x_table.id_columns
                column = _in_order(column, pd.Index(as_frame(X)[column.index.name]) if by_column else index, role)
            x_table, names[role] = _with_column(x_table, column, role)
    if y is None or isinstance(y, str):
        return x_table, None, names | ({} if y is None else {"response": y})
    column = _as_series(y, "y")
    both_indexed = index is not None and isinstance(y, pd.Series | pd.DataFrame)
    x_table, y_table = _tables_to_join(x_table, column, index if both_indexed else None)
    y_table = _named_response(x_table, y_table, column.name)
    return x_table, y_table, names | {"response": y_table.columns[0]}


def _keyed_by_first_column(y: Any, X: Any) -> Any:
    """A frame of ids and a response as a Series. The ids are text, or are among X's labels, or share a name with X."""
    if not (isinstance(y, pd.DataFrame) and y.shape[1] == 2 and isinstance(X, pd.DataFrame)):
        return y
    first = y.iloc[:, 0]
    known = first.name in X.columns or (not _counts_rows(X.index) and first.isin(X.index).mean() > 0.5)
    return y.set_index(first.name).iloc[:, 0] if first.is_unique and (known or first.dtype.kind == "O") else y


def _has_samples_in_columns(X: pd.DataFrame, y: Any) -> bool:
    if isinstance(y, str):
        return y not in X.columns and y in X.index
    if not isinstance(y, pd.Series | pd.DataFrame) or _counts_rows(y.index) or y.index.isin(X.index).any():
        return False
    return not _counts_rows(X.columns) and heads_columns([Key((), _labels(y.index), True)], _labels(X.columns))


def transposed_table(X: pd.DataFrame) -> Table:
    table = _x_table(_transposed(X))
    return replace(table, notes=(_TURNED, *table.notes))


def _transposed(X: pd.DataFrame) -> pd.DataFrame:
    """The numbers of a frame with genes in rows, which its index or else its first column of text names."""
    text = X.select_dtypes(exclude=["number", "bool"]).columns
    if len(text) == X.shape[1]:  # A row of words, such as the response, makes text of every column.
        return X.T
    return (X.set_index(text[0]) if len(text) and _counts_rows(X.index) else X).select_dtypes(["number", "bool"]).T


def as_frame(X: Any) -> pd.DataFrame:
    """X with the column names that its dataset will use."""
    if isinstance(X, pd.DataFrame | pd.Series):
        return pd.DataFrame(X)
    array = _as_matrix(X)
    return pd.DataFrame(array, columns=_numbered(array), copy=False)


def _x_table(X: Any) -> Table:
    if not isinstance(X, pd.DataFrame | pd.Series):
        X = _as_matrix(X)
        if is_large(*X.shape) and X.dtype.kind in "biuf" and not np.ma.isMaskedArray(X):
            return Table("X", _numbered(X), np.empty((len(X), 0)), bulk=Bulk(0, X))
    frame = as_frame(X)
    return table_from_frame(frame, "X", _index_ids(frame.index))


def _numbered(array: Any) -> tuple[str, ...]:
    return tuple(f"x{position + 1}" for position in range(array.shape[1]))


def _as_matrix(X: Any) -> Any:
    array = _as_array(dense(X, "X"), "X")
    if array.ndim != 2:
        raise InputError(f"X must be a data frame or a samples-by-covariates array, but its shape is {array.shape}.")
    return array


def _as_array(values: Any, name: str) -> Any:
    try:
        return values if np.ma.isMaskedArray(values) else np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length.") from None


def _as_series(values: Any, name: str) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, pd.DataFrame) and values.shape[1] == 2 and is_id_name(str(values.columns[0])):
        values = values.set_index(values.columns[0])
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return values.iloc[:, 0]
    array = _as_array(values, name)
    if array.ndim == 0 or array.shape[1:] not in ((), (1,)):
        raise InputError(f"{name} must be a column's name or one value a sample, but its shape is {array.shape}.")
    return pd.Series(array.ravel())


def _counts_rows(index: pd.Index) -> bool:
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def _labels(index: pd.Index) -> tuple[str, ...]:
    return tuple(label(entry) for entry in index)


def _index_ids(index: pd.Index) -> tuple[str, ...] | None:
    return None if _counts_rows(index) else _labels(index)


def _unused_name(name: str, table: Table) -> str:
    while name in table.positions:
        name += "_"
    return name


def _check_length(table: Table, column: pd.Series, role: str) -> None:
    if len(column) != table.n:
        raise InputError(f"X has {counted(table.n, 'row')}, but {role} has {counted(len(column), 'value')}.")


def _with_column(table: Table, column: pd.Series, role: str) -> tuple[Table, str]:
    """The table with this column, unless it has it already, and the column's name."""
    _check_length(table, column, role)
    added = table_from_frame(column.to_frame(role), role)
    position = table.positions.get(str(column.name))
    rows = np.arange(table.n)
    if position is not None and np.array_equal(labels(table, rows, str(column.name)), labels(added, rows, role)):
        return table, table.columns[position]
    name = _unused_name(role, table)
    text = {**table.text, **({len(table.columns): added.text[0]} if added.text else {})}
    values = np.column_stack([table.values, added.values])
    return replace(table, columns=(*table.columns, name), values=values, text=text), name


def _in_order(column: pd.Series, index: pd.Index, role: str) -> pd.Series:
    if column.index.equals(index) or (_counts_rows(column.index) and index.dtype.kind not in "iu"):
        return column
    if not column.index.is_unique:
        raise InputError(f"The index of {role} repeats, so it cannot be matched to X. Pass an array instead.")
    if absent := _labels(index[~index.isin(column.index)]):
        raise InputError(f"{role} has no value for these rows of X: {listed(absent)}.")
    return column.loc[index]


def _tables_to_join(x_table: Table, y: pd.Series, index: pd.Index | None) -> tuple[Table, Table]:
    """The tables of X and y, with the ids that match them. `index` is X's, when both have one."""
    y_table = table_from_frame(y.to_frame("y"), "y")
    if y.index.name in x_table.id_columns or (y.index.name in x_table.positions and not y.index.equals(index)):
        x_table = replace(x_table, id_columns=tuple(dict.fromkeys((*x_table.id_columns, y.index.name))))
        chosen = ReadOptions(id_column=y.index.name)
        return replace(x_table.identified_by(y.index.name), given=chosen), replace(y_table, ids=_labels(y.index))
    if index is None or y.index.equals(index):
        _check_length(x_table, y, "y")
        return x_table, replace(y_table, aligned=True)
    y_ids = _index_ids(y.index)
    if index.dtype.kind in "iu" and y.index.dtype.kind in "iu":
        # Shuffling or filtering one of the two keeps its old row numbers, and pandas matches on those.
        x_table, y_ids = replace(x_table, ids=_labels(index)), _labels(y.index)
        if y.index.name == index.name and (y.index.isin(index).all() or index.isin(y.index).all()):
            x_table = replace(x_table, given=ReadOptions(id_column=""))  # No column may take the index's place.
    return x_table, replace(y_table, ids=y_ids)


def _named_response(x_table: Table, y_table: Table, name: Any) -> Table:
    """Name the response. It keeps the name of a column of X only if it is that column."""
    if name is None or str(name) not in x_table.positions:
        return _headed(y_table, (name if isinstance(name, str) else _unused_name("y", x_table)))
    _, _, x_rows, y_rows = join(x_table, y_table, Findings(), accept_similar=True, measured=(str(name), "y"))
    if np.array_equal(labels(x_table, x_rows, str(name)), labels(y_table, y_rows, y_table.columns[0])):
        return _headed(y_table, str(name))
    # Arithmetic on a Series keeps its name: y may be a transformed column, or simulated from a covariate.
    text = (
        f"y has the name of the column {quoted(name)} of X but other values, so that column was kept. "
        "If y is only a transformation of it, drop it."
    )
    return replace(_headed(y_table, _unused_name("y", x_table)), notes=(*y_table.notes, Note(text, "warning")))


def _headed(y_table: Table, name: str) -> Table:
    orders = dict(zip((name,), y_table.orders.values(), strict=False))
    return replace(y_table, columns=(name,), categorical=(name,) if y_table.categorical else (), orders=orders)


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
    table = with_code_warnings(replace(identified(table, positions, None), options=ReadOptions()))
    categorical = tuple(columns[position] for position in categorical_positions(frame))
    table = replace(table, categorical=categorical, orders=orders_of(frame) if categorical else {})
    return table if ids is None else replace(table, ids=tuple(ids))


def _bulk_of(frame: pd.DataFrame, header: Sequence[str]) -> Bulk | None:
    """The longest run of columns of one type of number, if it is large. pandas gives a view of it where it can."""
    if not is_large(*frame.shape):
        return None
    codes, dtypes = pd.factorize(frame.dtypes.to_numpy())
    numeric = np.array([isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes])
    codes[~numeric[codes] | id_like(header)] = -1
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
    textual = np.flatnonzero((np.isnan(numbers) & ~missing).any(axis=0))
    return values, {int(others[index]): cells[:, index] for index in textual}


def _as_labels(column: pd.Series) -> Cells:
    return np.array([None if pd.isna(cell) else label(cell) for cell in column], dtype=object)
