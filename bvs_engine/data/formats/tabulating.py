"""A grid into a table, whichever way round it lies."""

from dataclasses import replace

import numpy as np

from bvs_engine.data.formats.doubts import doubts
from bvs_engine.data.formats.extra_rows import without_summary_rows, without_units_row
from bvs_engine.data.formats.grid import Grid, numbered_columns
from bvs_engine.data.formats.ids import id_positions, identified, named_like_ids
from bvs_engine.data.formats.names import date_warnings, distinct_names
from bvs_engine.data.formats.orientation import shape_warnings, sign_of_genes_in_rows, transposed
from bvs_engine.data.table import Table, column_named
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError


def tabulate(grid: Grid, format: str, sheets: tuple[str, ...] = ()) -> Table:
    grid = replace(grid, options=replace(grid.options, keep_rows=bool(grid.options.keep_rows)))
    grid = without_summary_rows(without_blank_columns(grid))
    if grid.options.transpose is None:
        if sign := sign_of_genes_in_rows(grid):
            text = f"{grid.name} seems to have genes in rows, since {sign}, so it was transposed."
            note = Note(f"{text} If each row is a sample, turn off the reading option 'transpose'.", "warning")
            grid = grid.noting(note)
        else:
            grid = grid.noting(*shape_warnings(grid))
        grid = replace(grid, options=replace(grid.options, transpose=sign is not None))
    grid = without_units_row(grid)
    if grid.options.transpose:
        return transposed(grid).table(format, sheets)
    return replace(samples_in_rows(grid), format=format, sheets=sheets)


def samples_in_rows(grid: Grid) -> Table:
    columns, renamed = distinct_names(grid.header, grid.name)
    wordy = grid.words.any(axis=0)
    chosen = grid.options.id_column
    # As numbers, the ids 007 and 7 would become one.
    spelled = wordy | named_like_ids(grid.header)
    if chosen:
        spelled[column_named(chosen, columns, grid.name)] = True
    cells = dict(zip(np.flatnonzero(spelled).tolist(), grid.cells(grid.rows, grid.columns[spelled]).T, strict=True))
    text = {position: cells[position] for position in np.flatnonzero(wordy).tolist()}
    ids = id_positions(grid.header, grid.values, text)
    text |= {position: cells[position] for position in [*ids, *([columns.index(chosen)] if chosen else [])]}
    notes = (*grid.notes, *renamed, *date_warnings(grid.header, grid.name))
    table = Table(grid.name, columns, grid.values, text, notes=notes, options=grid.options, file_columns=columns)
    table = identified(table, ids, chosen)
    return replace(table, notes=(*table.notes, *doubts(table)))


def without_blank_columns(grid: Grid) -> Grid:
    """Drop the nameless empty columns, and number the columns of a file without a header."""
    nameless = np.flatnonzero(np.array(grid.header, dtype=object) == "")
    blank = nameless[(np.isnan(grid.values[:, nameless]) & ~grid.words[:, nameless]).all(axis=0)]
    if len(blank) == len(grid.header):
        raise InputError(f"{grid.name} holds only missing values.")
    grid = grid.part(grid.rows, np.delete(grid.columns, blank))
    if grid.options.header is not False:
        return grid
    header = numbered_columns(len(grid.header))
    if len(header) == 2 and grid.words[:, 0].all():
        header[1] = "value"
    return replace(grid, header=header)
