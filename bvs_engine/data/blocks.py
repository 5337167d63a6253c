"""Large matrices, which cannot be widened or copied freely, and so are processed in blocks of columns.

A matrix that is not large is float64 and a single block. A large one keeps its own type, and is covariate-major.
"""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from bvs_engine.arrays import Floats, Ints, Numbers
from bvs_engine.memory import require_memory

Index = slice | Ints

LARGE_CELLS = 20_000_000
BLOCK_CELLS = 1 << 18
SMALLER = "Keep only the samples and columns that you need."
_CACHE_LINE_BYTES = 64
# What readers of genotypes put in an int8 for a missing call.
NO_CALL = -127


def is_large(rows: int, columns: int) -> bool:
    return rows * columns >= LARGE_CELLS


def column_blocks(rows: int, columns: int) -> list[slice]:
    return _slices(columns, BLOCK_CELLS // rows if is_large(rows, columns) else columns)


def _slices(length: int, step: int) -> list[slice]:
    step = max(step, 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def as_slice(index: Ints) -> Index:
    """A run of consecutive places as a slice, which makes a view where an array makes a copy."""
    if len(index) and index[-1] - index[0] == len(index) - 1 and (np.diff(index) == 1).all():
        return slice(int(index[0]), int(index[-1]) + 1)
    return index


def allocate(rows: int, columns: int, dtype: DTypeLike) -> Numbers:
    if not is_large(rows, columns):
        return np.empty((rows, columns))
    advice = f"{SMALLER} A float32 or int8 .npy file in Fortran order is used without a copy."
    require_memory(rows * columns * np.dtype(dtype).itemsize, f"A copy of {rows:,} by {columns:,} values", advice)
    return np.empty((rows, columns), dtype, order="F")


def read_only(values: Numbers) -> Numbers:
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


def tiles(values: Numbers, rows: Ints, columns: Ints) -> Iterator[tuple[slice, slice, Numbers]]:
    """The chosen cells in the order of their storage, as places in `rows`, places in `columns`, and cells."""
    if not (len(rows) and len(columns)):
        return
    by_column = abs(values.strides[0]) <= abs(values.strides[1])
    # A band of rows fills whole cache lines of a covariate-major copy.
    height = len(rows) if by_column else max(_CACHE_LINE_BYTES // values.itemsize, BLOCK_CELLS // values.shape[1])
    parts = [(part, as_slice(columns[part])) for part in _slices(len(columns), BLOCK_CELLS // min(height, len(rows)))]
    for band in _slices(len(rows), height):
        some_rows = as_slice(rows[band])
        for part, some_columns in parts:
            if isinstance(some_rows, slice) or isinstance(some_columns, slice):
                yield band, part, values[some_rows, some_columns]
            elif by_column:
                yield band, part, values.T[some_columns].take(some_rows, axis=1).T
            else:
                yield band, part, values[np.ix_(some_rows, some_columns)]
        if not by_column:
            release_pages(values)


def gather(values: Numbers, rows: Ints, columns: Ints) -> Numbers:
    """A copy of the chosen cells."""
    copy = allocate(len(rows), len(columns), values.dtype)
    for band, part, tile in tiles(values, rows, columns):
        copy[band, part] = tile
    return copy


def release_pages(values: Numbers) -> None:
    """Give back the memory that reading a mapped file has filled. Windows has no such call, and trims by itself."""
    owner: Any = values
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    # A copy-on-write map would lose its changes.
    shared = isinstance(owner, np.memmap) and owner.mode != "c" and isinstance(owner.base, mmap.mmap)
    if shared and hasattr(mmap, "MADV_DONTNEED"):
        owner.base.madvise(mmap.MADV_DONTNEED)


def column_range(block: Numbers) -> tuple[Floats, Floats]:
    """Each column's lowest and highest value, missing ones apart."""
    return np.fmin.reduce(block, axis=0).astype(np.float64), np.fmax.reduce(block, axis=0).astype(np.float64)


def count_holes(block: Numbers) -> Ints:
    """Each column's number of missing values."""
    counts = np.zeros(block.shape[1], dtype=np.int64)
    for part in column_blocks(*block.shape) if block.dtype.kind == "f" else ():
        if (missing := np.isnan(block[:, part])).any():
            counts[part] = missing.sum(axis=0)
    return counts


@dataclass(frozen=True, eq=False)
class Bulk:
    """A large table's run of numeric columns from `start` on, in the type, order and place in which it came.

    `values` may be a caller's array or a mapped file, and never changes. Cells among `missing_codes` are missing.
    """

    start: int
    values: Numbers
    missing_codes: tuple[float, ...] = ()

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def decoded(self, tile: Numbers) -> Numbers:
        """Some of `values`, with NaN for the missing codes."""
        for code in self.missing_codes:
            if (missing := tile == code).any():
                tile = np.where(missing, np.float32(np.nan), tile)
        return tile


def dense(values: Any, name: str) -> Any:
    """A sparse matrix written out in full, covariate-major if it is large. Anything else stays as it is."""
    if not hasattr(values, "toarray"):
        return values
    if values.ndim != 2 or not is_large(*values.shape):
        return values.toarray()
    height, width = values.shape
    require_memory(height * width * values.dtype.itemsize, f"{name}, at {height:,} by {width:,} in full,", SMALLER)
    return values.toarray(order="F")
