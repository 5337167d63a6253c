"""Named tuples of arrays, which compiled code passes by address.

Numba would pass each array of a nested state as seven numbers, hundreds in a call, and most of what it compiled would
be copying. Compiled code reads a bundle's fields by name, or by number if all are of one type. It cannot unpack one.
"""

import hashlib
import operator
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, overload, register_model, unbox

_INDEX = ir.IntType(32)


class Bundle(types.Type):
    """The fields that its class lists as `varying` travel beside the address, so that `varied` can change them."""

    def __init__(self, instance_class: Any, members: tuple[Any, ...]) -> None:
        self.instance_class, self.fields = instance_class, dict(zip(instance_class._fields, members, strict=True))
        self.varying = getattr(instance_class, "varying", ())
        described = f"{instance_class.__module__}.{instance_class.__qualname__}{self.fields}"
        super().__init__(f"{instance_class.__name__}_{hashlib.sha256(described.encode()).hexdigest()[:12]}")

    @property
    def key(self) -> Any:
        return self.instance_class, self.name

    def modules(self) -> set[str]:
        """Those that define its class, and the classes of the bundles in it."""
        nested = (member.modules() for member in self.fields.values() if isinstance(member, Bundle))
        return {self.instance_class.__module__}.union(*nested)


def type_of(value: Any) -> Any:
    """Numba's type for an argument, with a bundle for each named tuple that holds more than numbers."""
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        members = tuple(map(type_of, value))
        if not all(isinstance(member, types.Number | types.Boolean) for member in members):
            return Bundle(type(value), members)
    return numba.typeof(value)


@register_model(Bundle)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Bundle) -> None:
        super().__init__(
            manager, kind, [("address", types.voidptr), *((name, kind.fields[name]) for name in kind.varying)]
        )


def _layout(context: Any, kind: Any) -> Any:
    if isinstance(kind, Bundle):
        return ir.LiteralStructType([_layout(context, member) for member in kind.fields.values()])
    return context.get_value_type(kind)


def _place(builder: Any, whole: Any, number: int) -> Any:
    return builder.gep(whole, [_INDEX(0), _INDEX(number)], inbounds=True)


def _read(context: Any, builder: Any, kind: Any, place: Any, fixed: bool = True) -> Any:
    """With `fixed`, the optimiser is told that no store can change it, and so lifts it out of loops."""
    if isinstance(kind, Bundle):
        places = {name: number for number, name in enumerate(kind.fields)}
        beside = [
            _read(context, builder, kind.fields[name], _place(builder, place, places[name]), fixed)
            for name in kind.varying
        ]
        return cgutils.make_anonymous_struct(builder, [builder.bitcast(place, cgutils.voidptr_t), *beside])
    value = builder.load(place)
    if fixed:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@infer_getattr
class _Fields(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, kind: Bundle, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(Bundle)
def read_field(context: Any, builder: Any, kind: Bundle, value: Any, name: str) -> Any:
    if name in kind.varying:
        return builder.extract_value(value, 1 + kind.varying.index(name))
    whole = builder.bitcast(builder.extract_value(value, 0), _layout(context, kind).as_pointer())
    return _read(context, builder, kind.fields[name], _place(builder, whole, list(kind.fields).index(name)))


@intrinsic
def _item(_typing: Any, bundle: Any, _number: Any) -> Any:
    member = next(iter(bundle.fields.values()))

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        first = builder.bitcast(builder.extract_value(given[0], 0), _layout(context, member).as_pointer())
        return _read(context, builder, member, builder.gep(first, [given[1]], inbounds=True))

    return member(bundle, types.intp), emit


@overload(operator.getitem, jit_options={"_nrt": False, "forceinline": True}, strict=False)
def _index(bundle: Any, number: Any) -> Any:
    if isinstance(bundle, Bundle) and len(set(bundle.fields.values())) == 1:
        return lambda bundle, number: _item(bundle, number)
    return None


@intrinsic
def varied(_typing: Any, bundle: Any, values: Any) -> Any:
    """The bundle, with this tuple of values for its `varying` fields."""

    def emit(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        address = builder.extract_value(given[0], 0)
        return cgutils.make_anonymous_struct(builder, [address, *cgutils.unpack_tuple(builder, given[1])])

    return bundle(bundle, types.BaseTuple.from_types([bundle.fields[name] for name in bundle.varying])), emit


def _fill(kind: Any, given: Any, place: Any, call: Any) -> list[Any]:
    """Write a Python object to its place. Returns Numba's records of the parts that can fail, or must be released."""
    if isinstance(kind, Bundle):
        return [
            part
            for number, member in enumerate(kind.fields.values())
            for part in _fill(
                member, call.pyapi.tuple_getitem(given, number), _place(call.builder, place, number), call
            )
        ]
    if isinstance(kind, types.Array):  # Its type was read off this very array, so there is nothing to check.
        call.pyapi.numba_array_adaptor(given, call.builder.bitcast(place, call.pyapi.voidptr))
        return []
    part = call.unbox(kind, given)
    call.builder.store(part.value, place)
    return [part]


@unbox(Bundle)
def _unbox(kind: Bundle, given: Any, call: Any) -> Any:
    whole, failed = cgutils.alloca_once(call.builder, _layout(call.context, kind)), cgutils.false_bit
    parts = _fill(kind, given, whole, call)
    for part in parts:
        failed = call.builder.or_(failed, part.is_error)

    def release() -> None:
        for part in parts:
            if part.cleanup is not None:
                part.cleanup()

    return NativeValue(_read(call.context, call.builder, kind, whole, fixed=False), is_error=failed, cleanup=release)
