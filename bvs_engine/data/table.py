"""The table that every file and data frame becomes before preparation, and its cells as numbers or labels."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bvs_engine.arrays import Bools, Floats, Ints, Numbers
from bvs_engine.data.blocks import Bulk, as_slice, read_only, tiles
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.spelling import own_spelling
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted, suggestion

Cells = NDArray[np.object_]
# Sums of squares of anything larger would overflow.
LARGEST_VALUE = 1e100
_MOST_NUMBERED_CATEGORIES = 5
_MISWRITTEN_NUMBER = re.compile(r"[-+]?\d[\d.]*(,[\d,.]+ ?%?| ?%)")


@dataclass(frozen=True, eq=False)
class Table:
    """A table of samples in rows, under distinct column names.

    `values` is NaN where a cell is missing or is not a number. In a large table it lacks the columns of
    `bulk`, which `column`, `take` and `tiles` reach too. `text` keeps, by column position,
    the cells as written (None where missing) of id columns and of columns that hold any text.
    `id_columns` look like ids, and `ids` are the samples' own, if they have any. An `aligned`
    response table is known to be in the row order of the covariates.

    `annotations` describe the samples (a phenotype, a cell type), so they are candidates only on
    request. By column position, and None if the file has none: `genotypes` marks allele counts from
    0 to 2, `chromosomes` is "" and `base_pairs` NaN for a column without a place in the genome.
    `options` are those that the file was read with, guesses filled in, and None where one does not
    apply to its `format`; `given` has only what the user said, and `file` is the path or the upload's
    name. `sheets`, `quantities` and `file_columns` are what `sheet`, `quantity` and `id_column` could be.
    In a `censored` table, missing values lie below a detection limit. `alleles` has a row for each column: the
    counted allele and the other, or "". The file declares its `categorical` columns to be factors, and
    gives the `orders` of the levels of those that are ordered. `labels` are what the file calls some columns besides.
    """

    name: str
    columns: tuple[str, ...]
    values: Floats
    text: Mapping[int, Cells] = field(default_factory=dict)
    id_columns: tuple[str, ...] = ()
    ids: tuple[str, ...] | None = None
    notes: tuple[Note, ...] = ()
    aligned: bool = False
    annotations: tuple[str, ...] = ()
    genotypes: Bools | None = None
    chromosomes: Cells | None = None
    base_pairs: Floats | None = None
    format: str = ""
    options: ReadOptions = field(default_factory=ReadOptions)
    given: ReadOptions = field(default_factory=ReadOptions)
    file: str = ""
    sheets: tuple[str, ...] = ()
    quantities: tuple[str, ...] = ()
    file_columns: tuple[str, ...] = ()
    bulk: Bulk | None = None
    censored: bool = False
    alleles: Cells | None = None
    categorical: tuple[str, ...] = ()
    orders: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return self.values.shape[0]

    @cached_property
    def positions(self) -> dict[str, int]:
        return dict(zip(self.columns, range(len(self.columns)), strict=True))

    def places(self, names: Sequence[str]) -> Ints:
        """Each name's position, or -1 if it is no column. No Python runs for each, as there may be millions."""
        return np.fromiter(map(self.positions.get, names, repeat(-1)), np.int64, len(names))

    def in_bulk(self, positions: Ints) -> Bools:
        if self.bulk is None:
            return np.zeros(len(positions), dtype=bool)
        return (positions >= self.bulk.start) & (positions < self.bulk.start + self.bulk.width)

    def tiles(self, rows: Ints, positions: Ints) -> Iterator[tuple[slice, Ints, Numbers]]:
        """The chosen cells in pieces, in their own type: places in `rows`, places in `positions`, and cells."""
        inside, bulk = self.in_bulk(positions), self.bulk
        beside, within = np.flatnonzero(~inside), np.flatnonzero(inside)
        own = positions[beside]
        if bulk is not None:
            own = np.where(own < bulk.start, own, own - bulk.width)
            for band, part, tile in tiles(bulk.values, rows, positions[within] - bulk.start):
                yield band, within[part], bulk.decoded(tile)
        for band, part, tile in tiles(self.values, rows, own):
            yield band, beside[part], tile

    def take(self, rows: Ints, positions: Ints) -> Floats:
        """A copy of the chosen cells."""
        block = np.empty((len(rows), len(positions)))
        for band, part, tile in self.tiles(rows, positions):
            block[band, as_slice(part)] = tile
        return block

    def column(self, position: int) -> Floats:
        if self.bulk is None or position < self.bulk.start:
            return self.values[:, position]
        return self.take(np.arange(self.n), np.array([position]))[:, 0]

    def view(self, rows: Ints, positions: Ints) -> Numbers | None:
        """The chosen cells without a copy, if they lie in the bulk just as the engine wants them."""
        bulk = self.bulk
        if bulk is None or bulk.missing_codes or not (self.in_bulk(positions).all() and bulk.values.flags.f_contiguous):
            return None
        run = as_slice(positions - bulk.start)
        usable = bulk.values.dtype in (np.int8, np.float32, np.float64) and bulk.values.flags.aligned
        if usable and isinstance(run, slice) and np.array_equal(rows, np.arange(self.n)):
            return read_only(bulk.values[:, run])
        return None

    def narrowed(self, positions: Ints) -> "Table":
        """A copy with only these columns, which must include the ids."""
        columns = tuple(self.columns[position] for position in positions.tolist())
        by_column = {name: getattr(self, name) for name in ("genotypes", "chromosomes", "base_pairs", "alleles")}
        return replace(
            self,
            columns=columns,
            values=self.take(np.arange(self.n), positions),
            text={new: self.text[old] for new, old in enumerate(positions.tolist()) if old in self.text},
            bulk=None,
            **{name: values[positions] for name, values in by_column.items() if values is not None},
        )

    def ids_in(self, name: str) -> tuple[str, ...]:
        """A column's cells as ids, with "" where one is missing."""
        position = self.positions[name]
        cells = self.text[position] if position in self.text else labels(self, np.arange(self.n), name)
        return tuple(cell or "" for cell in cells)

    def identified_by(self, id_column: str) -> "Table":
        return replace(self, ids=self.ids_in(id_column))

    def only_column(self) -> str | None:
        """The one column that is not an id, if there is just one: in a response table, the response."""
        own = [name for name in self.columns if name not in self.id_columns]
        return own[0] if len(own) == 1 else None

    def describe_row(self, row: int) -> str:
        return f"row {row + 1}" + (f" (sample {quoted(self.ids[row])})" if self.ids and self.ids[row] else "")

    def preview(self, rows: int, columns: int) -> pd.DataFrame:
        """The top left corner, as it was read."""
        names = self.columns[:columns]
        corner = self.take(np.arange(min(rows, self.n)), np.arange(len(names)))
        return pd.DataFrame({name: self.text.get(j, corner[:, j])[:rows] for j, name in enumerate(names)})


def column_named(column: str, columns: Sequence[str], name: str) -> int:
    """The position of a column that a reading option names."""
    column = own_spelling(column, columns)
    if column not in columns:
        raise InputError(f"There is no column {quoted(column)} in {name}. {suggestion(column, columns)}")
    return columns.index(column)


def label(cell: Any) -> str:
    """An id as text, the same whether it was held as 7, 7.0 or "7"."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def numbers(table: Table, rows: Ints, names: Sequence[str], otherwise: str, *, missing_allowed: bool = False) -> Floats:
    """A copy of the cells as finite numbers. `otherwise` is the advice for someone who cannot mend a bad one."""
    positions = np.array([table.positions[name] for name in names], dtype=np.int64)
    block = table.take(rows, positions)
    bad = (block >= LARGEST_VALUE) | (block <= -LARGEST_VALUE)
    if not missing_allowed:
        bad |= np.isnan(block)
    if not bad.any():
        return block
    first, *others = np.flatnonzero(bad.any(axis=0)).tolist()
    bad_rows = rows[bad[:, first]]
    fault, remedy = _diagnose(table, int(bad_rows[0]), positions[first])
    message = f"Column {quoted(names[first])} of {table.name} has {fault} in {table.describe_row(bad_rows[0])}"
    if len(bad_rows) > 1:
        message += f", and {counted(len(bad_rows) - 1, 'more cell')} that cannot be used"
    message += f". {remedy}, or {otherwise}."
    if others:
        message += f" Also check {listed([names[index] for index in others], 5)}."
    raise InputError(message)


def _diagnose(table: Table, row: int, position: int) -> tuple[str, str]:
    value = table.column(position)[row]
    if np.isinf(value):
        return "an infinite value", "Correct it (the logarithm of zero is a common cause)"
    if not np.isnan(value):
        return f"too large a value ({value:g})", "Correct it"
    cell = table.text[position][row] if position in table.text else None
    if cell is None:
        return "a missing value", "Fill it in, remove the row"
    if re.fullmatch(r"[-+]?\d+,\d+", cell):
        return f"the text {quoted(cell)}", "Write numbers with a decimal point and no commas"
    return f"the text {quoted(cell)}", "Only numbers can be used: recode it"


def labels(table: Table, rows: Ints, name: str) -> Cells:
    """A column's cells as text, with None where one is missing. The number 2 is "2", however it was written."""
    position = table.positions[name]
    cells = table.column(position)[rows].astype(object)
    if position in table.text:
        cells = np.where(pd.isna(cells), table.text[position][rows], cells)
    codes, distinct = pd.factorize(cells)
    return np.array([*(label(cell) or None for cell in distinct), None], dtype=object)[codes]


def word_rows(table: Table, rows: Ints, name: str) -> Bools:
    """Which of the rows hold text that is not a number."""
    position = table.positions[name]
    if position not in table.text:
        return np.zeros(len(rows), dtype=bool)
    written = np.array([bool(cell and cell.strip()) for cell in table.text[position][rows]], dtype=bool)
    return np.isnan(table.column(position)[rows]) & written


def holds_words(table: Table, name: str) -> bool:
    """Whether a column is one of categories, and not of measurements with some words among them."""
    position, textual = table.positions[name], word_rows(table, np.arange(table.n), name)
    values = table.column(position)
    values = values[np.isfinite(values)]
    if textual.sum() <= len(values) or (values % 1).any() or len(np.unique(values)) > _MOST_NUMBERED_CATEGORIES:
        return False
    words = set(table.text[position][textual])
    return not all(_MISWRITTEN_NUMBER.fullmatch(word) for word in words) or len(words) <= 2
