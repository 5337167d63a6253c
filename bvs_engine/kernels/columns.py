"""A large X left as the user stored it, and scaled each time that it is read."""

from typing import Any, NamedTuple

from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.bundles import read_field
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.vector_math import add_scaled, copy, dot


class Stored(NamedTuple):
    """Candidate j is (values[j] - centre[j]) / scale[j], times `root_weights`, less its part along `basis`."""

    values: NDArray[Any]  # a row a candidate: float64, float32 or int8
    centre: Floats
    scale: Floats
    root_weights: Floats
    basis: Floats  # orthonormal rows


class Decoded(NamedTuple):
    """One chain's scaled copies of the columns in its model."""

    rows: Floats
    held: Ints  # the column in each row, or -1


@intrinsic
def rows_or(_typing: Any, holder: Any, columns: Any) -> Any:
    """The first field of a `Stored` or a `Decoded`, or `columns` if there is none. The types may differ."""
    if holder == types.none:
        return columns(holder, columns), lambda _context, _builder, _signature, given: given[1]
    name, rows = next(iter(holder.fields.items()))
    return rows(holder, columns), lambda context, builder, _, given: read_field(
        context, builder, holder, given[0], name
    )


@inner
def _decode(stored: Stored, j: int, out: Floats) -> None:
    values, centre, gain = stored.values[j], stored.centre[j], 1.0 / stored.scale[j]
    for i in range(len(out)):
        out[i] = (values[i] - centre) * gain * stored.root_weights[i]
    for a in range(len(stored.basis)):
        add_scaled(out, -dot(out, stored.basis[a]), stored.basis[a])


@inner
def ready_row(stored: Stored | None, columns: Floats, decoded: Any, place: int, j: int) -> int:
    """The row of `rows_or(decoded, columns)` that holds scaled column j. It is decoded into `place` if need be."""
    if stored is None:
        return j
    if decoded.held[place] != j:
        if j < len(stored.values):
            _decode(stored, j, decoded.rows[place])
        else:
            copy(decoded.rows[place], columns[j - len(stored.values)])
        decoded.held[place] = j
    return place
