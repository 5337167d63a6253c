"""How the engine compiles its loops."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.core import boxing, cgutils, pythonapi
from numba.core.registry import CPUDispatcher

from bvs_engine.call_stack import with_room
from bvs_engine.kernels.bundles import type_of
from bvs_engine.kernels.code_cache import CodeCache
from bvs_engine.kernels.linking import compiling, machine_code
from bvs_engine.kernels.passes import LeanCompiler


def _unbox(kind: Any, generator: Any, call: Any) -> Any:
    """Borrow a NumPy generator. Numba would count a reference at each call that only its runtime gives back."""
    if call.context.enable_nrt:  # Someone else's function.
        return boxing.unbox_numpy_random_generator(kind, generator, call)
    fields = cgutils.create_struct_proxy(kind)(call.context, call.builder)
    source = call.pyapi.object_getattr_string(generator, "bit_generator")
    bits = call.unbox(types.NumPyRandomBitGeneratorType("bit_generator"), source)
    fields.bit_generator, fields.parent = bits.value, generator
    call.pyapi.decref(source)
    return pythonapi.NativeValue(fields._getvalue(), is_error=bits.is_error)


pythonapi._unboxers.functions[types.NumPyRandomGeneratorType] = _unbox

Function = TypeVar("Function", bound=Callable[..., Any])


def _structure(value: Any) -> Hashable:
    if isinstance(value, tuple):
        return (type(value), *map(_structure, value))
    if isinstance(value, np.ndarray | np.void):
        return (type(value), value.dtype, value.ndim, value.flags.num)
    return (type(value),)


class _Dispatcher(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        with compiling():
            return super().compile(signature)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile a function again for each constant that it is called with."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


def _compile(function: Function, **options: Any) -> Function:
    # Without Numba's runtime nothing is reference-counted, so threads do not contend for the
    # counts of shared arrays. The price is that compiled code cannot allocate.
    # There is no fast-math, under which two compilations round differently: see `lanes`.
    options |= {"nopython": True, "error_model": "numpy", "_nrt": False}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = _Dispatcher(function, {}, options, pipeline_class=LeanCompiler)
    dispatcher._cache = CodeCache(function)
    return cast(Function, dispatcher)


class _Kernel:
    """A function that both Python and compiled code can call. Only a call from Python makes machine code for it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._dispatcher = cast(Any, _compile(function))
        self._numba_type_ = self._dispatcher._numba_type_
        # Numba would work out a nested state's type at every call, holding the GIL for a millisecond.
        self._entries: dict[Hashable, Callable[..., Any]] = {}
        self._typed_entries: dict[Any, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        structure = _structure(arguments)
        if structure not in self._entries:
            self._entries[structure] = self._entry(tuple(map(type_of, arguments)))
        return self._entries[structure](*arguments)

    def _entry(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        with compiling():
            if signature not in self._typed_entries:
                cache = self._dispatcher._cache
                if (code := cache.read(signature, "machine")) is None:
                    with_room(self._dispatcher.compile, signature)
                    code = machine_code(self._dispatcher.overloads[signature])
                    cache.write(signature, "machine", code)
                self._typed_entries[signature] = code.load(self._function)
            return self._typed_entries[signature]


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, with positional arguments. It releases the GIL and must not allocate."""
    return cast(Function, _Kernel(function))


def inner(function: Function) -> Function:
    """Compile a function that only compiled code may call, and that Python must not."""
    return _compile(function)


def elementwise(function: Function) -> Function:
    """Like `inner`, inlined into its loop."""
    return _compile(function, forceinline=True)


def view(function: Function) -> Function:
    """Like `inner`, for a function that returns part of an array, which Numba allows only when inlined."""
    return _compile(function, inline="always")


@functools.cache
def _record_type(kinds: tuple[tuple[str, type], ...]) -> np.dtype[Any]:
    """One object for each layout, because a type that compiled code has been given is never wholly freed."""
    return np.dtype((np.record, list(kinds)))


def scalars(**values: float | int | bool) -> Any:
    """A record of named numbers that both Python and compiled code can change in place."""
    kinds = tuple((name, np.float64 if isinstance(value, float) else np.int64) for name, value in values.items())
    return np.array([tuple(values.values())], _record_type(kinds))[0]
