"""A file's cells as they lie, before it is known which way round the table is."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.layout import Layout, is_comment, ragged
from bvs_engine.data.formats.numbers import NumberReader, as_cells, as_words, guess_decimal
from bvs_engine.data.formats.options import TO_KEEP_ROWS, ReadOptions
from bvs_engine.data.formats.splitting import Rows
from bvs_engine.data.table import Cells, label
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed


@dataclass(frozen=True, eq=False)
class Grid:
    """A rectangle of cells, each a number in `values`, or marked in `words`, or missing.

    `written(rows, columns)` gives cells as the file spells them, for rows in rising order.
    """

    name: str
    header: list[str]
    values: Floats
    words: Bools
    written: Callable[[Ints, Ints], Cells]
    options: ReadOptions
    notes: tuple[Note, ...] = ()
    categorical: frozenset[str] = frozenset()  # the headings of declared factors
    orders: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the levels of the ordered ones

    @property
    def rows(self) -> Ints:
        return np.arange(self.values.shape[0])

    @property
    def columns(self) -> Ints:
        return np.arange(self.values.shape[1])

    def column(self, position: int) -> Cells:
        return self.written(self.rows, np.array([position]))[:, 0]

    def cells(self, rows: Ints, columns: Ints) -> Cells:
        """The cells as written, with None where missing."""
        limits.check_objects(len(rows) * len(columns), "cells in columns that hold text", self.name)
        cells, block = self.written(rows, columns), np.ix_(rows, columns)
        cells[np.isnan(self.values[block]) & ~self.words[block]] = None
        return cells

    def part(self, rows: Ints, columns: Ints) -> "Grid":
        if (len(rows), len(columns)) == self.values.shape:
            return self
        block, written = np.ix_(rows, columns), self.written
        return replace(
            self,
            header=np.array(self.header, dtype=object)[columns].tolist(),
            values=self.values[block],
            words=self.words[block],
            written=lambda some_rows, some_columns: written(rows[some_rows], columns[some_columns]),
        )

    def with_options(self, **changes: Any) -> "Grid":
        return replace(self, options=replace(self.options, **changes))

    def noting(self, *notes: Note) -> "Grid":
        return replace(self, notes=(*self.notes, *notes))


class Sheet(NamedTuple):
    """The cells that a reader found, for the registry to arrange. `sheets` are the tables that the file has."""

    grid: Grid
    format: str
    sheets: tuple[str, ...] = ()
    # By name, the columns of other sheets, which may describe this one's covariates.
    others: tuple[tuple[str, dict[str, list[str]]], ...] = ()


def sheet_from_frame(
    frame: pd.DataFrame, name: str, options: ReadOptions, format: str, notes: Iterable[Note] = ()
) -> Sheet:
    options = replace(options, sheet=None, delimiter=None, encoding=None, skip=None, header=None)
    return Sheet(grid_from_frame(frame, name, options).noting(*notes), format)


def numbered_columns(count: int) -> list[str]:
    # A lone column is a response, which must not share a name with the covariates' first.
    return ["value"] if count == 1 else list(map("x{}".format, range(1, count + 1)))


def grid_from_rows(batches: Iterable[Rows], layout: Layout, name: str, options: ReadOptions) -> Grid:
    """The grid of a text file or a sheet. `batches` are the rows below the header."""
    blocks, notes = _rectangles(batches, layout, name, options)
    if options.decimal is None:
        decimal, guessed = guess_decimal(blocks, name, options.delimiter == "semicolon")
        options, notes = replace(options, decimal=decimal), notes + guessed
    width = layout.width
    starts = np.cumsum([0, *(len(block) // width for block in blocks)])
    values, words = np.empty((starts[-1], width)), np.empty((starts[-1], width), dtype=bool)
    reader = NumberReader(options.decimal or "point", options.missing)
    for block, start, end in zip(blocks, starts, starts[1:], strict=False):
        values[start:end], words[start:end] = (part.reshape(-1, width) for part in reader.read(block))

    def written(rows: Ints, columns: Ints) -> Cells:
        groups = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        pieces = [
            block.take(((group - start)[:, None] * width + columns).ravel()).cast(pa.large_string())
            for block, start, group in zip(blocks, starts, groups, strict=False)
        ]
        return as_words(pa.concat_arrays(pieces)).reshape(len(rows), len(columns))

    options = replace(options, header=layout.header is not None, keep_rows=bool(options.keep_rows))
    notes = [*layout.notes, *notes, *reader.notes(name)]
    return Grid(name, layout.header or [""] * width, values, words, written, options, tuple(notes))


def _rectangles(
    batches: Iterable[Rows], layout: Layout, name: str, options: ReadOptions
) -> tuple[list[pa.Array], list[Note]]:
    """Blocks of whole rows, without blank rows, comments and footnotes."""
    width, blocks = layout.width, []
    remarks: list[str] = []
    facts = []
    for batch in batches:
        filled = batch.filled()
        # In a single column, a blank line is a missing value.
        kept = (filled > 0) | (width == 1)
        for row in np.flatnonzero(kept & (filled > 0) & ((batch.widths != width) | (filled == 1)) & (width > 1)):
            if not options.keep_rows and is_comment(first := batch.cells[batch.offsets[row]].as_py()):
                kept[row] = False
                remarks.append(first)
        if (batch.widths > width).any() and (too_long := kept & (filled > batch.filled(width))).any():
            raise ragged(name, batch.lines[too_long][0], batch.widths[too_long][0], width)
        blocks.append(batch.rectangle(np.flatnonzero(kept), width))
        facts.append(np.column_stack([batch.lines, batch.widths, filled])[kept])
    lines, widths, filled = np.concatenate([np.empty((0, 3), dtype=np.int64), *facts]).T
    keep_all = options.keep_rows and width > 1
    height = len(widths) if keep_all else _drop_footer(blocks, widths, filled, width, remarks)
    if height == 0:
        raise InputError(f"{name} has a header line but no rows of data.")
    notes = [
        Note(f"Skipped {counted(len(remarks), 'line')} of remarks in {name}: {listed(remarks, 3)}. {TO_KEEP_ROWS}")
    ]
    return blocks, notes * bool(remarks) + _check_short_rows(lines[:height], widths[:height], width, name, options)


def _drop_footer(blocks: list[pa.Array], widths: Ints, filled: Ints, width: int, remarks: list[str]) -> int:
    """Take closing blank rows and sentences off `blocks`, and return how many rows are left."""
    height = len(widths)
    while height and filled[height - 1] <= (width > 1):
        while not len(blocks[-1]):
            blocks.pop()
        first = blocks[-1][-width].as_py()
        if filled[height - 1]:
            if not (first.startswith(("*", "!")) or first.count(" ") >= (1 if widths[height - 1] < width else 2)):
                break
            remarks.append(first)
        blocks[-1] = blocks[-1][:-width]
        height -= 1
    return height


def _check_short_rows(lines: Ints, widths: Ints, width: int, name: str, options: ReadOptions) -> list[Note]:
    """Some programs leave off a row's closing empty cells. Elsewhere a short row means lost or shifted cells."""
    short = np.flatnonzero((widths < width) & (width > 1))
    if not len(short):
        return []
    if short[0] == len(lines) - 1:
        raise InputError(
            f"The last row of {name} (line {lines[-1]}) has {widths[-1]:,} of its {width:,} cells. The file may have "
            "been cut off: copy it again, or complete or remove the row."
        )
    if options.delimiter == "space" or len(short) == len(lines):
        raise ragged(name, lines[short[0]], widths[short[0]], width)
    text = (
        f"{name} has {counted(len(short), 'row')} with fewer cells than the header, first on line {lines[short[0]]}. "
        "The last columns were taken to be missing there; check that no cell has shifted."
    )
    return [Note(text, "warning")]


def grid_from_frame(frame: pd.DataFrame, name: str, options: ReadOptions) -> Grid:
    """The grid of a format whose columns have types. Its text is read as that of a text file is."""
    if 0 in frame.shape:
        raise InputError(f"{name} has no {'rows' if frame.shape[0] == 0 else 'columns'} of data.")
    kinds = frame.dtypes.to_numpy()
    numeric = pd.Series(kinds).isin([kind for kind in set(kinds) if kind.kind in "biuf"]).to_numpy()
    limits.check_objects(len(frame) * int((~numeric).sum()), "cells in columns that hold text", name)

    def written(rows: Ints, columns: Ints) -> Cells:
        return as_words(_spelled(frame.iloc[rows, columns])).reshape(len(rows), len(columns))

    values, words = np.empty(frame.shape), np.zeros(frame.shape, dtype=bool)
    reader = NumberReader(options.decimal or "point", options.missing)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(dtype=np.float64, na_value=np.nan)
    if options.missing:
        values[np.isin(values, NumberReader().read(as_cells(options.missing))[0])] = np.nan
    if not numeric.all():
        parts = reader.read(_spelled(frame.iloc[:, ~numeric]))
        values[:, ~numeric], words[:, ~numeric] = (part.reshape(len(frame), -1) for part in parts)
    header = list(map(str, frame.columns))
    categorical = frozenset(header[position] for position in categorical_positions(frame))
    return Grid(name, header, values, words, written, options, (*reader.notes(name),), categorical, orders_of(frame))


def categorical_positions(frame: pd.DataFrame) -> list[int]:
    return [position for position, kind in enumerate(frame.dtypes.tolist()) if isinstance(kind, pd.CategoricalDtype)]


def orders_of(frame: pd.DataFrame) -> dict[str, tuple[str, ...]]:
    kinds = {str(frame.columns[j]): frame.iloc[:, j].cat for j in categorical_positions(frame)}
    return {name: tuple(map(label, kind.categories)) for name, kind in kinds.items() if kind.ordered}


def _spelled(frame: pd.DataFrame) -> pa.Array:
    cells = frame.astype(object).to_numpy().ravel()
    return as_cells(np.where(pd.isna(cells), "", np.frompyfunc(label, 1, 1)(cells)))
