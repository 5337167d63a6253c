"""Rows of a table that are no samples: units under the header, and summaries at the foot."""

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats
from bvs_engine.data.formats.grid import Grid
from bvs_engine.data.formats.names import matching
from bvs_engine.data.formats.options import TO_KEEP_ROWS
from bvs_engine.dataset import Note
from bvs_engine.wording import listed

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


def without_summary_rows(grid: Grid) -> Grid:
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


def without_units_row(grid: Grid) -> Grid:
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
