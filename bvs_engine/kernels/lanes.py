"""Numbers side by side, for sums that are both quick and always added in the same order.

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


WIDTH, WIDE = 4, 8

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(_DOUBLE, kind.width))


def _gathered(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


def _spreading(width: int) -> Any:
    """spread(value) has the value in every lane."""

    def typer(_typing: Any, value: Any) -> Any:
        return _Lanes(width)(types.float64), lambda _context, builder, _sig, given: _gathered(builder, [*given] * width)

    return intrinsic(typer)


def _loading(width: int) -> Any:
    """load(array, start) is array[start : start + width], widened to float64. Nothing checks the bounds."""

    def typer(_typing: Any, array: Any, start: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
            parts = context.make_array(array)(context, builder, given[0])
            places = [builder.add(given[1], given[1].type(lane)) for lane in range(1 if array.layout == "C" else width)]
            pointers = [cgutils.get_item_pointer(context, builder, array, parts, [place]) for place in places]
            if array.layout == "C":
                whole = ir.VectorType(context.get_data_type(array.dtype), width)
                vector = builder.load(builder.bitcast(pointers[0], whole.as_pointer()), typ=whole, align=1)
            else:
                vector = _gathered(builder, [builder.load(pointer) for pointer in pointers])
            if array.dtype == types.float64:
                return vector
            widen = builder.fpext if array.dtype == types.float32 else builder.sitofp
            return widen(vector, ir.VectorType(_DOUBLE, width))

        readable = array.ndim == 1 and (array.dtype in types.real_domain or array.dtype in types.signed_domain)
        return (_Lanes(width)(array, types.intp), emit) if readable else None

    return intrinsic(typer)


spread, load = _spreading(WIDTH), _loading(WIDTH)
# Eight lanes suit short rows, where the loops cost as much as the arithmetic. A narrower processor takes them in parts.
spread_wide, load_wide = _spreading(WIDE), _loading(WIDE)


@intrinsic
def store(_typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write the lanes into the array from `start` on. Nothing checks the bounds."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        first = builder.gep(context.make_array(array)(context, builder, given[0]).data, [given[1]])
        builder.store(given[2], builder.bitcast(first, given[2].type.as_pointer()), align=1)
        return context.get_dummy_value()

    return (types.void(array, types.intp, lanes), emit) if array == types.float64[::1] else None


def _operation(instruction: str) -> Any:
    def typer(_typing: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _context, builder, _sig, given: getattr(builder, instruction)(*given)

    return intrinsic(typer)


plus, minus, times, over = map(_operation, ("fadd", "fsub", "fmul", "fdiv"))


@intrinsic
def root_of(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        shape = ir.FunctionType(given[0].type, [given[0].type])
        name = f"llvm.sqrt.v{lanes.width}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), given)

    return lanes(lanes), emit


@intrinsic
def prefetch(_typing: Any, array: Any, place: Any) -> Any:
    """Begin to bring array[place] into the cache."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        address = builder.gep(context.make_array(array)(context, builder, given[0]).data, [given[1]])
        address = builder.bitcast(address, cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # data, to be read and kept close
        return context.get_dummy_value()

    return types.void(array, types.intp), emit


@intrinsic
def multiply_add(_typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """left × right + addend, of lanes or of floats, in one instruction where the processor has one."""
    kind, suffix = (left, f"v{left.width}f64") if isinstance(left, _Lanes) else (types.float64, "f64")

    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        shape = ir.FunctionType(given[0].type, [given[0].type] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.{suffix}"), given)

    return kind(kind, kind, kind), emit


@intrinsic
def sum_of(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        (vector,) = given
        while half := vector.type.count // 2:
            masks = (ir.Constant(ir.VectorType(_INDEX, half), [*range(first, first + half)]) for first in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(lanes), emit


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

    return types.UniTuple(types.float64, WIDTH)(*[_Lanes(WIDTH)] * 4), emit
