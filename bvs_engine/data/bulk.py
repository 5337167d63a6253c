"""The great run of numbers in a large table, left in the type, the order and the place in which it came."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bvs_engine.arrays import Numbers
from bvs_engine.data.blocks import SMALLER, is_large
from bvs_engine.memory import require_memory

# What readers of genotypes put in an int8 for a missing call.
NO_CALL = -127


@dataclass(frozen=True, eq=False)
class Bulk:
    """The table's columns from `start` on. `values` may be a caller's array or a mapped file, and never changes.

    A cell that equals one of `missing_codes` is missing.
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
            if (holes := tile == code).any():
                tile = np.where(holes, np.float32(np.nan), tile)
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
