"""A small scratch array for compiled code, which cannot allocate."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

STACK_LENGTH = 256


@intrinsic
def stack_space(_typing: Any) -> Any:
    """An array of STACK_LENGTH floats that lasts until the calling function returns."""
    kind = types.float64[::1]

    def emit(context: Any, builder: Any, _signature: Any, _given: Any) -> Any:
        array, data = (
            context.make_array(kind)(context, builder),
            cgutils.alloca_once(builder, ir.DoubleType(), STACK_LENGTH),
        )
        length, step = (context.get_constant(types.intp, value) for value in (STACK_LENGTH, 8))
        context.populate_array(array, data=data, shape=[length], strides=[step], itemsize=step, meminfo=None)
        return array._getvalue()

    return kind(), emit
