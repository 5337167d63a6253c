"""Four numbers side by side, for sums that are both quick and always added in the same order.

Letting the compiler reorder a sum would be as quick, but it chooses the order afresh in each compilation, and a
run would then not repeat exactly.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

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


WIDTH = 4

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _gathered(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, WIDTH), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


@intrinsic
def spread(_typing: Any, value: Any) -> Any:
    """The value in every lane."""
    return _LANES(types.float64), lambda _context, builder, _signature, given: _gathered(builder, [given[0]] * WIDTH)


@intrinsic
def load(_typing: Any, array: Any, start: Any) -> Any:
    """array[start : start + WIDTH], widened to float64. Nothing checks the bounds."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        parts = context.make_array(array)(context, builder, given[0])
        places = [builder.add(given[1], given[1].type(lane)) for lane in range(WIDTH)]
        pointers = [cgutils.get_item_pointer(context, builder, array, parts, [place]) for place in places]
        if array.layout == "C":
            whole = ir.VectorType(context.get_data_type(array.dtype), WIDTH)
            vector = builder.load(builder.bitcast(pointers[0], whole.as_pointer()), typ=whole, align=1)
        else:
            vector = _gathered(builder, [builder.load(pointer) for pointer in pointers])
        if array.dtype == types.float64:
            return vector
        return (builder.fpext if array.dtype == types.float32 else builder.sitofp)(vector, _VECTOR)

    readable = array.ndim == 1 and (array.dtype in types.real_domain or array.dtype in types.signed_domain)
    return (_LANES(array, types.intp), emit) if readable else None


@intrinsic
def store(_typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    """array[start : start + WIDTH] = lanes. Nothing checks the bounds."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        first = builder.gep(context.make_array(array)(context, builder, given[0]).data, [given[1]])
        builder.store(given[2], builder.bitcast(first, _VECTOR.as_pointer()), align=1)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _LANES), emit) if array == types.float64[::1] else None


def _operation(instruction: str) -> Any:
    def typer(_typing: Any, left: Any, right: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda _context, builder, _sig, given: getattr(builder, instruction)(*given)

    return intrinsic(typer)


plus, minus, times, over = map(_operation, ("fadd", "fsub", "fmul", "fdiv"))


@intrinsic
def root_of(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.v{WIDTH}f64"), given)

    return _LANES(_LANES), emit


@intrinsic
def prefetch(_typing: Any, array: Any, place: Any) -> Any:
    """Begin to bring array[place] into the cache."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        address = builder.gep(context.make_array(array)(context, builder, given[0]).data, [given[1]])
        shape = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # data, to be read and kept close
        return context.get_dummy_value()

    return types.void(array, types.intp), emit


@intrinsic
def multiply_add(_typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """left × right + addend, of lanes or of floats, in one instruction where the processor has one."""
    kind, suffix = (_LANES, f"v{WIDTH}f64") if left == _LANES else (types.float64, "f64")

    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        shape = ir.FunctionType(given[0].type, [given[0].type] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.{suffix}"), given)

    return kind(kind, kind, kind), emit


@intrinsic
def sum_of(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        a, b, c, d = (builder.extract_element(given[0], _INDEX(lane)) for lane in range(WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), emit


@intrinsic
def sums_of(_typing: Any, w: Any, x: Any, y: Any, z: Any) -> Any:
    """`sum_of` each of four, to the same bits, in half the instructions."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def added(left: Any, right: Any, *orders: list[int]) -> Any:
            masks = (ir.Constant(ir.VectorType(_INDEX, WIDTH), order) for order in orders)
            return builder.fadd(*(builder.shuffle_vector(left, right, mask) for mask in masks))

        w, x, y, z = given
        halves = [added(left, right, [0, 1, 4, 5], [2, 3, 6, 7]) for left, right in ((w, y), (x, z))]
        sums = added(halves[0], halves[1], [0, 4, 2, 6], [1, 5, 3, 7])
        parts = [builder.extract_element(sums, _INDEX(lane)) for lane in range(WIDTH)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(types.float64, WIDTH)(_LANES, _LANES, _LANES, _LANES), emit
