"""The one shape that every file and data frame takes before preparation."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.blocks import SMALLER, Numbers, as_slice, is_large, read_only, tiles
from bvs_engine.data.bulk import Bulk
from bvs_engine.data.dataset import Note
from bvs_engine.data.formats.names import date_warnings, distinct_names, matching
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.wording import quoted, suggestion
from bvs_engine.errors import InputError
from bvs_engine.memory import require_memory

Cells = NDArray[np.object_]

_THINGS = "sample|subject|patient|participant|individual|donor|animal|mouse|cell|row"
_ID_NAME = (
    rf"|unnamed: 0|#?[fi]?id|fam(ily)?id|.*[ ._-]id|identifier|barcode|name|samples?|subject|patient|participant"
    rf"|({_THINGS})[ ._-]?(ids?|names?)|(sample|subject|patient|row)[ ._-]?(no\.?|number)"
)
_COUNTER_NAME = r"idx|index|no\.?|nr\.?|#|row|obs|nummer|number|\.\.\.1|unnamed: 0\.\d"
# These could name a measurement too, so they are ids only if no value repeats.
_KEY_NAME = (
    r"(individual|donor|animal|mouse|rat|plant|specimen)([ ._-]?(no\.?|nr\.?|number))?"
    r"|(pat|u?subj|study|record|case|person|pt|e)id|mrn|seqn"
)
_FEWEST_TO_JUDGE = 10


@dataclass(frozen=True, eq=False)
class Table:
    """Samples in rows under distinct column names.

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
    name. `sheets` and `file_columns` are what `sheet` and `id_column` could be.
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
    file_columns: tuple[str, ...] = ()
    bulk: Bulk | None = None

    @property
    def n(self) -> int:
        return self.values.shape[0]

    @cached_property
    def positions(self) -> dict[str, int]:
        return dict(zip(self.columns, range(len(self.columns)), strict=True))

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

    def identified_by(self, id_column: str) -> "Table":
        return replace(self, ids=tuple(cell or "" for cell in self.text[self.positions[id_column]]))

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


def is_id_name(name: str) -> bool:
    return re.fullmatch(_ID_NAME, name, re.IGNORECASE) is not None


def named_like_ids(header: Sequence[str]) -> Bools:
    return matching(header, f"{_ID_NAME}|{_COUNTER_NAME}|{_KEY_NAME}")


def column_named(column: str, columns: Sequence[str], name: str) -> int:
    """The position of a column that a reading option names."""
    if column not in columns:
        raise InputError(f"There is no column {quoted(column)} in {name}. {suggestion(column, columns)}")
    return columns.index(column)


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


def identified(table: Table, positions: Sequence[int], chosen: str | None) -> Table:
    """The table with the id columns at `positions`, and the ids of the `chosen` column or else of the best."""

    def merit(name: str) -> tuple[int, bool, bool, bool]:
        cells = table.text[table.positions[name]]
        counts_rows = _counts_rows(table.column(table.positions[name]))
        return len(set(cells)), not counts_rows, name == "IID", name != "column 1"

    id_columns = tuple(table.columns[position] for position in positions)
    best = max(id_columns, key=merit, default="")
    annotations = tuple(name for name in table.annotations if name != chosen)
    if chosen is not None and chosen != best:
        # The others must not be joined on in its place, and are no covariates either.
        annotations += tuple(name for name in id_columns if name != chosen) if chosen else ()
        best, id_columns = chosen, (chosen,) if chosen else ()
    options = replace(table.options, id_column=best)
    table = replace(table, id_columns=id_columns, annotations=annotations, options=options)
    return table.identified_by(best) if best else table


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


def id_positions(header: list[str], values: Floats, text: Mapping[int, Cells]) -> list[int]:
    """Columns named like ids that hold no fraction, row counters, and a first column of distinct words."""
    found = [
        position
        for position in np.flatnonzero(named_like_ids(header)).tolist()
        if (header[position] or position == 0)
        and (position in text or _whole(values[:, position]))
        and _identifies(header[position], text.get(position, values[:, position]), values[:, position])
    ]
    distinct_words = 0 in text and np.isnan(values[:, 0]).mean() > 0.5 and len(set(text[0])) == len(values)
    # Measurements written with a decimal comma or a unit are distinct words too, but are not ids.
    if distinct_words and 0 not in found and not all(_looks_measured(cell) for cell in text[0]):
        found.insert(0, 0)
    return found


def _identifies(name: str, cells: Cells | Floats, numbers: Floats) -> bool:
    distinct = pd.Series(cells).nunique()
    if is_id_name(name):
        # A "patient" of 0 or 1 is a covariate, but a "mouse_id" may name two mice.
        return distinct != 2 or len(cells) < _FEWEST_TO_JUDGE or name.lower().endswith("id")
    if re.fullmatch(_KEY_NAME, name, re.IGNORECASE):
        return distinct == len(cells)
    return _counts_rows(numbers)


def _counts_rows(column: Floats) -> bool:
    return bool(np.all(column[1:] == column[:-1] + 1))


def _whole(column: Floats) -> bool:
    return bool(np.all((column == np.round(column)) | np.isnan(column)))


def _looks_measured(cell: str | None) -> bool:
    return cell is None or re.fullmatch(r"[-+]?\d+([.,]\d+ ?\D*| ?%)?", cell) is not None


def _as_labels(column: pd.Series) -> Cells:
    return np.array([None if pd.isna(cell) else label(cell) for cell in column], dtype=object)


def label(cell: Any) -> str:
    """An id as text, the same whether it was held as 7, 7.0 or "7"."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()
