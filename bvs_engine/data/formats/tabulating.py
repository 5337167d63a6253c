"""A grid into a table: its orientation, the rows of units and totals that go, and warnings about its cells."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats
from bvs_engine.data.formats.grid import Grid, numbered_columns
from bvs_engine.data.formats.layout import is_comment
from bvs_engine.data.formats.matrix import shape_warnings, sign_of_genes_in_rows, transposed
from bvs_engine.data.formats.names import (
    ABOUT_ASSAYS,
    date_warnings,
    distinct_names,
    id_like,
    id_positions,
    identified,
    matching,
)
from bvs_engine.data.formats.options import TO_KEEP_ROWS
from bvs_engine.data.missing_codes import with_code_warnings
from bvs_engine.data.table import Table, column_named
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted

_SUMMARY = (
    r"(grand |column )?(total[se]?|totaal|sum|summe|somme|suma|gesamt|mean|average|avg|mittelwert|moyenne|promedio"
    r"|gemiddelde|median|médiane|(std?|standard)\.? ?(dev|deviation|error)\.?)( ?[(±].*)?:?"
    r"|__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"  # HTSeq's counters
)
# A sample may have one of these names too, so its numbers or a plainer label beside it must bear it out.
_PERHAPS_SUMMARY = r"(sd|sem?|cv|n|min(imum)?|max(imum)?|media):?"
_NO_MEASUREMENT = r"n\.?d\.?|bdl|<.*|lo[dq]|fail(ed)?|missing|lost|[-?]+"
_LAST_ROWS = 6
_COLUMNS_SEEN = 50
_FEWEST_ROWS_SUMMED = 5
_WITH_UNIT = r"[-+<>$€£(]? ?\d[\d.,]* ?([-%)]|[a-zµμ°/]{1,6})?"
_ASSAY_CONTROL = r"(sample|plate|neg(ative)?)[ _]?(control|ctrl).*|control[ _]sample.*|ipc([ _-]?\d+)?"
_EDGE_ROWS = 30
_ROWS_SEEN = 50


def tabulate(grid: Grid, format: str, sheets: tuple[str, ...] = ()) -> Table:
    grid = without_blank_columns(grid.with_options(keep_rows=bool(grid.options.keep_rows)))
    grid = _without_summary_rows(_without_descriptions(grid))
    if grid.options.transpose is None:
        if sign := sign_of_genes_in_rows(grid):
            text = f"{grid.name} seems to have genes in rows, since {sign}, so it was transposed."
            note = Note(f"{text} If each row is a sample, turn off the reading option 'transpose'.", "warning")
            grid = grid.noting(note)
        else:
            grid = grid.noting(*shape_warnings(grid))
        grid = grid.with_options(transpose=sign is not None)
    grid = _without_units_row(grid)
    if grid.options.transpose:
        return transposed(grid).table(format, sheets)
    return replace(samples_in_rows(grid), format=format, sheets=sheets)


def samples_in_rows(grid: Grid) -> Table:
    columns, renamed = distinct_names(grid.header, grid.name)
    textual = grid.words.any(axis=0)
    chosen = grid.options.id_column
    # As numbers, the ids 007 and 7 would become one.
    spelled = textual | id_like(grid.header)
    if chosen:
        chosen = columns[column_named(chosen, columns, grid.name)]
        spelled[columns.index(chosen)] = True
    cells = dict(zip(np.flatnonzero(spelled).tolist(), grid.cells(grid.rows, grid.columns[spelled]).T, strict=True))
    text = {position: cells[position] for position in np.flatnonzero(textual).tolist()}
    ids = id_positions(grid.header, grid.values, text)
    text |= {position: cells[position] for position in [*ids, *([columns.index(chosen)] if chosen else [])]}
    notes = (*grid.notes, *renamed, *date_warnings(grid.header, grid.name))
    table = Table(grid.name, columns, grid.values, text, notes=notes, options=grid.options, file_columns=columns)
    categorical = tuple(name for name in columns if name in grid.categorical) if grid.categorical else ()
    table = identified(replace(table, categorical=categorical, orders=grid.orders), ids, chosen)
    return with_code_warnings(replace(table, notes=(*table.notes, *_cell_warnings(table))))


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


def _without_descriptions(grid: Grid) -> Grid:
    """Leave out the rows at the head and foot that describe the columns: detection limits, or QIIME 2's types."""
    if grid.options.keep_rows or len(grid.rows) < 3 or len(grid.columns) < 2:
        return grid
    edges = np.union1d(grid.rows[:_EDGE_ROWS], grid.rows[-_EDGE_ROWS:])
    labels = grid.written(edges, grid.columns[:1])[:, 0]
    # Where labels repeat, they are the levels of a covariate.
    assays = matching(labels, ABOUT_ASSAYS) & (len(set(labels)) > len(labels) / 2)
    comments = np.array([is_comment(text) for text in labels]) & np.isnan(grid.values[edges]).all(axis=1)
    unwanted = edges[assays | matching(labels, "#q2:.*") | np.cumprod(comments).astype(bool)]
    if not 0 < len(unwanted) < len(grid.rows):
        return grid
    names = grid.column(0)
    if assays.any():
        unwanted = np.union1d(unwanted, np.flatnonzero(matching(names, _ASSAY_CONTROL)))
    text = f"Left out {counted(len(unwanted), 'row')} of {grid.name} about the columns, and not of samples"
    note = Note(f"{text}: {listed(names[unwanted].tolist())}. {TO_KEEP_ROWS}", "warning" if assays.any() else "info")
    return grid.part(np.delete(grid.rows, unwanted), grid.columns).noting(note)


def _without_summary_rows(grid: Grid) -> Grid:
    if grid.options.keep_rows:
        return grid
    last = grid.rows[2:][-_LAST_ROWS:]
    cells = grid.written(last, grid.columns[:3])
    plain, perhaps = (_labelled(grid, cells, pattern) for pattern in (_SUMMARY, _PERHAPS_SUMMARY))
    count = int(np.cumprod((plain | perhaps)[::-1]).sum())
    if count and not plain[-count:].any():
        count *= _summarises(grid.values, count, ("std", "sem", "min", "max", "mean"))
    elif not count and len(last):
        nameless = not cells[-1, 0] and grid.words[:-1, 0].all()
        count = int(_summarises(grid.values, 1, ("sum", "mean") if nameless else ("sum",)))
    if not count:
        return grid
    labels = listed([next(filter(None, row), "") for row in cells[-count:]])
    text = f"Left out the summary at the foot of {grid.name}: {labels}. {TO_KEEP_ROWS}"
    return grid.part(grid.rows[:-count], grid.columns).noting(Note(text, "warning"))


def _labelled(grid: Grid, cells: np.ndarray, pattern: str) -> Bools:
    found = matching(cells.ravel(), pattern).reshape(cells.shape)
    for row, column in np.argwhere(found):
        # A label that other rows have too is a level, such as "total" beside "nuclear".
        found[row, column] = (grid.column(column) == cells[row, column]).sum() == 1
    return np.asarray(found.any(axis=1))


def _summarises(values: Floats, count: int, statistics: tuple[str, ...]) -> bool:
    """Whether the `count`th row from the end is one of these statistics of the rows above it."""
    columns = np.flatnonzero(np.isfinite(values[-count]))[:_COLUMNS_SEEN]
    row, above = values[-count, columns], pd.DataFrame(values[:-count, columns])
    if len(above) < _FEWEST_ROWS_SUMMED or np.isinf(above.to_numpy()).any():
        return False
    # Sparse counts can add up by chance.
    if (((above.fillna(0) != 0).sum() >= _FEWEST_ROWS_SUMMED) & (row != 0)).sum() < 2:
        return False
    with np.errstate(all="ignore"):
        rounding = 0.02 * above.std().fillna(0).to_numpy()
        return any(bool((np.abs(above.agg(name).to_numpy() - row) <= rounding).all()) for name in statistics)


def _without_units_row(grid: Grid) -> Grid:
    if grid.options.keep_rows or len(grid.rows) < 3 or not grid.options.header or not np.isnan(grid.values[0]).all():
        return grid
    units = np.flatnonzero(grid.words[0] & ~grid.words[1:].any(axis=0) & ~np.isnan(grid.values[1:]).all(axis=0))
    # With a name, the row may be a sample with one stray word, or the groups of a transposed file's samples.
    named = bool(grid.words[0, 0])
    if not len(units) or (named and (len(units) == 1 or grid.options.transpose)):
        return grid
    words = grid.written(grid.rows[:1], units)[0].tolist()
    if named and matching(words, _NO_MEASUREMENT).all():
        return grid
    text = f"Left out the row under the header of {grid.name}, which has no number and seems to hold units"
    note = Note(f"{text}: {listed(words, 4)}. {TO_KEEP_ROWS}", "warning")
    return grid.part(grid.rows[1:], grid.columns).noting(note)


def _cell_warnings(table: Table) -> list[Note]:
    textual = [position for position in table.text if table.columns[position] not in table.id_columns]
    text = _numbers_with_units(table, textual)
    return [Note(text, "warning")] if text else []


def _numbers_with_units(table: Table, textual: list[int]) -> str | None:
    """A warning about measurements such as 12% or 5 mg, which would otherwise pass for categories."""
    if not textual:
        return None
    cells = np.array([table.text[position][:_ROWS_SEEN] for position in textual])
    with_unit = (
        matching(cells.ravel(), _WITH_UNIT).reshape(cells.shape) & np.isnan(table.values[:_ROWS_SEEN, textual]).T
    )
    mostly = with_unit.sum(axis=1) > 0.4 * cells.astype(bool).sum(axis=1)
    if not mostly.any():
        return None
    return (
        f"Cells such as {quoted(cells[mostly][with_unit[mostly]][0])} were read as text, not as numbers, in "
        f"{listed([table.columns[textual[index]] for index in np.flatnonzero(mostly)])} of {table.name}. If they are "
        "measurements, write them as bare numbers with the same decimal mark as the rest."
    )
