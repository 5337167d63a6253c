"""A blocked Cholesky factorisation for the n by n matrices of a Gaussian process.

It stands in for LAPACK, whose own threads would compete with the chains and change the rounding.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bvs_engine.arrays import Floats
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.vector_math import add_scaled

_TILE_ROWS, _TILE_COLUMNS = 4, 8


@intrinsic
def _subtract_tile(typing_context: Any, matrix: Any, top: Any, left: Any, depth: Any) -> Any:
    """The tile at (top, left) loses Σ matrix[t, its rows]ᵀ matrix[t, its columns] over t < depth.

    The compiler would not keep a whole tile in vector registers if this were written as loops.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        _, top, left, depth = arguments
        width = builder.extract_value(array.shape, 1)
        vector, lane = ir.VectorType(ir.DoubleType(), _TILE_COLUMNS), ir.IntType(32)

        def entry(row: Any, column: Any) -> Any:
            return builder.gep(array.data, [builder.add(builder.mul(row, width), column)])

        def stretch(row: Any) -> Any:
            return builder.bitcast(entry(row, left), vector.as_pointer())

        rows = [builder.add(top, top.type(offset)) for offset in range(_TILE_ROWS)]
        sums = [cgutils.alloca_once_value(builder, builder.load(stretch(row), align=8)) for row in rows]
        with cgutils.for_range(builder, depth) as loop:
            source = builder.load(stretch(loop.index), align=8)
            for row, running in zip(rows, sums, strict=True):
                one = builder.insert_element(vector(None), builder.load(entry(loop.index, row)), lane(0))
                spread = builder.shuffle_vector(one, one, ir.VectorType(lane, _TILE_COLUMNS)(None))
                builder.store(builder.fsub(builder.load(running), builder.fmul(spread, source)), running)
        for row, running in zip(rows, sums, strict=True):
            builder.store(builder.load(running), stretch(row), align=8)
        return context.get_dummy_value()

    return types.void(types.float64[:, ::1], types.int64, types.int64, types.int64), emit


def whole_tiles(count: int) -> int:
    return -(-count // _TILE_COLUMNS) * _TILE_COLUMNS


@inner
def tile_start(index: int) -> int:
    return index - index % _TILE_COLUMNS


@inner
def eliminate(matrix: Floats, count: int, width: int) -> float:
    """Turn [[V, B], [·, C]] into [[U, U⁻ᵀB], [·, C - BᵀV⁻¹B]], where V = UᵀU has `count` rows. Returns log det U.

    `count` and the whole `width` must be whole tiles, and each row must be filled from its `tile_start`.
    Only the upper triangle of the result has meaning. The return is NaN unless V is positive definite.
    """
    log_determinant = 0.0
    for top in range(0, width, _TILE_ROWS):
        for left in range(tile_start(top), width, _TILE_COLUMNS):
            _subtract_tile(matrix, top, left, min(top, count))
        product = 1.0
        for i in range(top, min(top + _TILE_ROWS, count)):
            row = matrix[i, i:width]
            for above in range(top, i):
                add_scaled(row, -matrix[above, i], matrix[above, i:width])
            if not row[0] > 0.0:
                return math.nan
            pivot = math.sqrt(row[0])
            product, scale = product * pivot, 1.0 / pivot
            for j in range(len(row)):
                row[j] *= scale
        log_determinant += math.log(product)
    return log_determinant
