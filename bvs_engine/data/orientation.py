"""A second reading of a file the other way round, when only that holds the response or the other table's ids."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bvs_engine.arrays import Ints
from bvs_engine.data.formats.grid import Grid
from bvs_engine.data.formats.matrix import transposed
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.joining import ranked_matches
from bvs_engine.data.keys import ROW_NUMBERS, heads_columns, keys_of
from bvs_engine.data.missing_codes import is_code_warning
from bvs_engine.data.reading import read_table
from bvs_engine.data.spelling import own_spelling
from bvs_engine.data.table import Cells, Table, word_rows
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import quoted

Reread = Callable[[Table, ReadOptions], Table]


def _from_path(table: Table, options: ReadOptions) -> Table:
    return read_table(table.file, table.name, options) if table.file else in_memory(table, options)


def in_memory(table: Table, options: ReadOptions) -> Table:
    """The transpose of a table that was read with one row a sample. An upload has no file to read again."""
    if not options.transpose or table.bulk is not None:
        raise InputError(f"{table.name} cannot be read again.")
    words = np.zeros(table.values.shape, dtype=bool)
    for position in table.text:
        words[:, position] = word_rows(table, np.arange(table.n), table.columns[position])

    def written(rows: Ints, columns: Ints) -> Cells:
        cells = [np.array(table.ids_in(table.columns[position]), dtype=object)[rows] for position in columns]
        return np.array(cells, dtype=object).reshape(len(columns), len(rows)).T

    resolved = replace(table.options, id_column=options.id_column)
    grid = Grid(table.name, list(table.columns), table.values, words, written, resolved)
    turned = transposed(grid).table(table.format, table.sheets)
    kept = [note for note in table.notes if not is_code_warning(note) and "'transpose'" not in note.text]
    return replace(turned, file=table.file, given=options, notes=(*kept, *turned.notes))


def oriented(
    x: Table, y: Table | None, response: object = None, reread: Reread = _from_path
) -> tuple[Table, Table | None]:
    """The tables, turned where the reader's guess hides what is wanted. The user's own `transpose` always stands."""
    holder = y or x
    if isinstance(response, str) and not _has_column(holder, response) and _names_a_row(holder, response):
        turned = _turned(holder, f"it have a column {quoted(response)}", reread)
        if turned is not None and _has_column(turned, response):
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
    return table.given.transpose is None and table.options.transpose is not None


def _has_column(table: Table, name: str) -> bool:
    return own_spelling(name, table.positions) in table.positions


def _names_a_row(table: Table, name: str) -> bool:
    if table.options.transpose:
        names = set(table.file_columns)
    else:
        names = {cell for cells in list(table.text.values())[:3] for cell in cells if cell}
    return own_spelling(name, names) in names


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
