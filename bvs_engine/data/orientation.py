"""A second reading of a file the other way round, when only that holds the response or the other table's ids."""

from collections.abc import Callable
from dataclasses import replace

from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.joining import ranked_matches
from bvs_engine.data.keys import ROW_NUMBERS, heads_columns, keys_of
from bvs_engine.data.reading import read_table
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import quoted

Reread = Callable[[Table, ReadOptions], Table]


def _from_path(table: Table, options: ReadOptions) -> Table:
    return read_table(table.file, table.name, options)


def oriented(
    x: Table, y: Table | None, response: object = None, reread: Reread = _from_path
) -> tuple[Table, Table | None]:
    """The tables, turned where the reader's guess hides what is wanted. The user's own `transpose` always stands."""
    holder = y or x
    if isinstance(response, str) and response not in holder.positions and _names_a_row(holder, response):
        turned = _turned(holder, f"it have a column {quoted(response)}", reread)
        if turned is not None and response in turned.positions:
            x, y = (turned, None) if y is None else (x, turned)
    if y is None or any(match.worth > ROW_NUMBERS for match in ranked_matches(x, y)):
        return x, y
    for table, other in ((x, y), (y, x)):
        if _may_turn(table) and heads_columns(keys_of(other), table.columns):
            turned = _turned(table, f"it have the sample ids of {other.name}", reread)
            if turned is not None and ranked_matches(turned, other):
                return (turned, y) if table is x else (x, turned)
    return x, y


def _may_turn(table: Table) -> bool:
    return bool(table.file) and table.given.transpose is None and table.options.transpose is not None


def _names_a_row(table: Table, name: str) -> bool:
    if table.options.transpose:
        return name in table.file_columns
    return any(name in cells for cells in list(table.text.values())[:3])


def _turned(table: Table, reason: str, reread: Reread) -> Table | None:
    if not _may_turn(table):
        return None
    transpose = not table.options.transpose
    try:
        turned = reread(table, replace(table.given, transpose=transpose))
    except InputError:
        return None  # The first reading stands, and its error says what is absent.
    text = (
        f"{table.name} was {'transposed' if transpose else 'read with one row a sample'}, since only so does {reason}."
    )
    return replace(turned, notes=(Note(text, "warning"), *turned.notes))
