"""How the engine compiles its loops, and where the machine code is kept."""

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from filelock import FileLock
from numba import types
from numba.core import boxing, cgutils, pythonapi, sigutils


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

_PACKAGE = Path(__file__).parents[1]
_ENGINE_IMPORT = re.compile(r"^from bvs_engine\.([\w.]+) import", re.MULTILINE)


@functools.cache
def _fingerprint(path: Path) -> str:
    """Digest of a module and of the compiled modules that it imports.

    Numba checks only a function's own file, so it would go on using an old copy of a changed callee.
    """
    source = path.read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    for module in _ENGINE_IMPORT.findall(source):
        imported = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
        if imported.is_file() and (
            "kernels" in imported.parts
            or imported.stem == "slabs"
            or "kernels.jit" in imported.read_text(encoding="utf-8")
        ):
            digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()[:16]


def _structure(value: Any) -> Hashable:
    if isinstance(value, tuple):
        return (type(value), *map(_structure, value))
    if isinstance(value, np.ndarray | np.void):
        return (type(value), value.dtype, value.ndim, value.flags.num)
    return (type(value),)


_known_types: dict[Hashable, Any] = {}


def _remembered_type(value: Any) -> Any:
    """Numba would work out a nested state's type at every call, holding the GIL for a millisecond."""
    structure = _structure(value)
    if structure not in _known_types:
        _known_types[structure] = numba.typeof(value)
    return _known_types[structure]


def _tuple_modules(kinds: Iterable[Any]) -> set[str]:
    """The modules that define the named tuples among these types."""
    tuples = [kind for kind in kinds if isinstance(kind, types.BaseNamedTuple)]
    return {kind.instance_class.__module__ for kind in tuples}.union(*map(_tuple_modules, tuples))


def _guard(cache: Any) -> None:
    """Make a function's cache safe for likelihoods, whose methods are compiled in, and for several processes."""
    key, save = cache._index_key, cache.save_overload

    def modules(signature: Any) -> list[str]:
        return sorted(_tuple_modules(sigutils.normalize_signature(signature)[0]))

    def foreign(signature: Any) -> bool:
        return not all(module.startswith(f"{_PACKAGE.name}.") for module in modules(signature))

    def wider_key(signature: Any, codegen: Any) -> Any:
        sources = () if foreign(signature) else (Path(str(sys.modules[each].__file__)) for each in modules(signature))
        return *key(signature, codegen), *map(_fingerprint, sources)

    def locked(signature: Any, result: Any) -> None:
        if foreign(signature):  # A process that lacks the class could no longer read the index.
            return
        # Two processes that save at once can pick one file name. Code that cannot be saved still runs.
        with contextlib.suppress(OSError), FileLock(Path(cache.cache_path, ".lock"), timeout=10):
            save(signature, result)

    cache._index_key, cache.save_overload = wider_key, locked


def _compile(function: Function, **options: Any) -> Function:
    # Without Numba's runtime nothing is reference-counted, so threads do not contend for the
    # counts of shared arrays. The price is that compiled code cannot allocate.
    # There is no fast-math, under which two compilations round differently: see `lanes`.
    dispatcher = numba.njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)(function)
    dispatcher.typeof_pyval = _remembered_type
    if (source := Path(function.__code__.co_filename)).is_file():  # A notebook's cell has none.
        configured = numba.config.CACHE_DIR
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("bvs-explorer"))
        numba.config.CACHE_DIR = str(root / _fingerprint(source))
        try:
            with contextlib.suppress(RuntimeError):  # No folder is writable: compile afresh in each process.
                dispatcher.enable_caching()
                _guard(dispatcher._cache)
        finally:
            numba.config.CACHE_DIR = configured
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and must not allocate."""
    return _compile(function)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code may call, which is much quicker to build."""
    return _compile(function, no_cpython_wrapper=True)


def elementwise(function: Function) -> Function:
    """Like `inner`, inlined into its loop."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def view(function: Function) -> Function:
    """Like `inner`, for a function that returns part of an array, which Numba allows only when inlined."""
    return _compile(function, inline="always", no_cpython_wrapper=True)


@functools.cache
def _record_type(kinds: tuple[tuple[str, type], ...]) -> np.dtype[Any]:
    """One object for each layout, because a type that compiled code has been given is never wholly freed."""
    return np.dtype((np.record, list(kinds)))


def scalars(**values: float | int | bool) -> Any:
    """A record of named numbers that both Python and compiled code can change in place."""
    kinds = tuple((name, np.float64 if isinstance(value, float) else np.int64) for name, value in values.items())
    return np.array([tuple(values.values())], _record_type(kinds))[0]
