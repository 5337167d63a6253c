"""The design matrix before preprocessing: numbers, indicator columns and logs, each sample on its own."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, compress

import numpy as np

from bvs_engine.arrays import Bools, Floats, Ints, Numbers
from bvs_engine.data.blocks import allocate, as_slice, column_blocks, column_range, is_large
from bvs_engine.data.rows import Samples
from bvs_engine.data.table import LARGEST_VALUE, Table, numbers
from bvs_engine.errors import InputError
from bvs_engine.wording import listed, quoted

Levels = Mapping[str, Sequence[str]]

LOG_WORDS = {
    "log": "its natural log",
    "log1p": "the natural log of one plus it",
    "log-cpm": "log2 counts per million",
}
_OTHERWISE = "ignore (drop) the column"
_MOST_CHECKED = 1000
_LARGEST_SINGLE = 1e18  # Its square is still a float32.
_MOST_SPREADS = 1000


def indicator_names(factor: str, levels: Levels) -> list[str]:
    return [f"{factor}={level}" for level in levels[factor][1:]]


def encoded_names(columns: Sequence[str], levels: Levels) -> list[str]:
    if not levels or levels.keys().isdisjoint(columns):
        return list(columns)
    return [name for column in columns for name in (indicator_names(column, levels) if column in levels else (column,))]


def encode(samples: Samples, columns: Sequence[str], levels: Levels, *, for_logs: bool = False) -> Numbers:
    """The matrix with a column for each of `encoded_names`. A level that is not among `levels` counts as missing.

    A large result has the narrowest type that will do, and is a read-only view of the table if it can be one.
    With `for_logs` it is a copy that can hold fractions.
    """
    x, rows = samples.x, samples.rows[samples.x]
    places = samples.own_places(columns, levels)
    plain = places >= 0
    others = {index: _other_columns(samples, columns[index], levels) for index in np.flatnonzero(~plain).tolist()}
    widths = np.ones(len(columns), dtype=np.int64)
    widths[~plain] = [values.shape[1] for values in others.values()]
    ends, shape = widths.cumsum(), (samples.n, int(widths.sum()))
    large = is_large(*shape)
    block = x.view(rows, places) if large and not (others or for_logs) else None
    if block is None:
        dtype = _narrowest(x, rows, places[plain], others.values(), for_logs) if large else np.float64
        block, targets = allocate(*shape, dtype), ends[plain] - 1
        for band, part, tile in x.tiles(rows, places[plain]):
            block[band, as_slice(targets[part])] = tile
        for index, values in others.items():
            block[:, ends[index] - widths[index] : ends[index]] = values
    if block.dtype.kind == "f" and block.size:
        low, high = column_range(block)
        unusable = np.flatnonzero(plain)[(np.maximum(-low, high) >= LARGEST_VALUE)[ends[plain] - 1]]
        numbers(x, rows, [columns[index] for index in unusable[:_MOST_CHECKED]], _OTHERWISE, missing_allowed=True)
    return block


def _other_columns(samples: Samples, name: str, levels: Levels) -> Floats:
    if name in levels:
        return _indicators(samples, name, levels[name])
    table = samples.table_of(name)
    return numbers(table, samples.rows[table], [name], _OTHERWISE, missing_allowed=True)


def _narrowest(x: Table, rows: Ints, places: Ints, others: Iterable[Floats], fractions: bool) -> type:
    """The narrowest type: int8 if it holds every value, or float32 unless most columns are float64 or it spoils one."""
    in_bulk = x.in_bulk(places)
    beside = chain((tile for _, _, tile in x.tiles(rows, places[~in_bulk])), others)
    bulk = (tile for _, _, tile in x.tiles(rows, places[in_bulk]))
    source = x.bulk.values.dtype if x.bulk is not None and in_bulk.any() else np.dtype(np.float64)
    dtype: type = np.float32 if fractions or source == np.float32 else np.int8
    for tile in chain(beside, bulk):
        if dtype is np.int8 and not _holds(np.int8, tile):
            dtype = np.float32
        if dtype is np.float32 and not (_holds(np.float32, tile) or (source.itemsize <= 4 and _survives(tile))):
            return np.float64
    return dtype


def _holds(dtype: type, tile: Numbers) -> bool:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.can_cast(tile.dtype, dtype) or np.array_equal(tile.astype(dtype), tile, equal_nan=True)


def _survives(tile: Numbers) -> bool:
    """Whether rounding to float32 is slight beside each column's spread, as it is not for a time stamp."""
    low, high = column_range(tile)
    size = np.maximum(-low, high)
    return not ((size > _LARGEST_SINGLE) | (size > _MOST_SPREADS * (high - low)) & (high > low)).any()


def _indicators(samples: Samples, name: str, levels: Sequence[str]) -> Floats:
    numbered = {level: number for number, level in enumerate(levels)}
    cells = samples.labels(name)
    codes = np.array([numbered.get(cell, -1) for cell in cells])
    if unknown := sorted({cell for cell in cells[codes < 0] if cell is not None}):
        samples.warn(f"{quoted(name)} has levels that the model never saw, which count as missing: {listed(unknown)}.")
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(1, len(levels)))


def log_in_place(samples: Samples, block: Numbers, names: Sequence[str], measured: Bools, transform: str) -> None:
    """Transform the `measured` columns by a key of `LOG_WORDS`. For log-CPM they are the whole library."""
    parts = column_blocks(*block.shape)
    library = np.zeros(len(block))
    for part in parts if transform == "log-cpm" else ():
        library += np.nansum(block[:, part][:, measured[part]], axis=1, dtype=np.float64)
    for part in parts:
        cells, chosen = block[:, part], measured[part]
        values = cells[:, chosen].astype(np.float64, copy=False)
        cells[:, chosen] = take_logs(samples, values, list(compress(names[part], chosen)), transform, library)


def take_logs(
    samples: Samples, block: Floats, names: Sequence[str], transform: str, library: Floats | None = None
) -> Floats:
    """Transform the columns called `names`. For log-CPM they are the whole library, unless its size is given."""
    bad = block <= 0 if transform == "log" else block < 0
    if bad.any():
        first = int(bad.any(axis=0).argmax())
        rule = f"The {transform} transform needs values {'above zero' if transform == 'log' else 'of zero or more'}"
        remedy = "The values may be logs already." if (block < 0).any() else "Use log1p, which allows zeros."
        samples.refuse(names[first], bad[:, first], rule, remedy)
    if transform != "log-cpm":
        return np.log(block) if transform == "log" else np.log1p(block)
    library = np.nansum(block, axis=1) if library is None else library
    if empty := list(compress(samples.ids(), library == 0)):
        raise InputError(
            f"These samples have no counts at all, so no counts per million: {listed(empty)}. Remove them."
        )
    # The offsets are those of voom (Law et al. 2014), and keep a zero count finite.
    return np.log2((block + 0.5) / (library[:, None] + 1) * 1e6)
