"""How the engine compiles its loops, and where the machine code is kept."""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from filelock import FileLock
from numba import types
from numba.core import boxing, cgutils, pythonapi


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
            imported.parent.name == "kernels" or "kernels.jit" in imported.read_text(encoding="utf-8")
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


def _save_in_turn(cache: Any) -> None:
    """Two processes that save at once can pick one file name, and leave one signature with the other's code."""
    save = cache.save_overload

    def locked(signature: Any, result: Any) -> None:
        # Code that cannot be saved, as on a full disk, still runs.
        with contextlib.suppress(OSError), FileLock(Path(cache.cache_path, ".lock"), timeout=10):
            save(signature, result)

    cache.save_overload = locked


def _compile(function: Function, **options: Any) -> Function:
    configured = numba.config.CACHE_DIR
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("bvs-explorer"))
    numba.config.CACHE_DIR = str(root / _fingerprint(Path(function.__code__.co_filename)))
    try:
        # Without Numba's runtime nothing is reference-counted, so threads do not contend for the
        # counts of shared arrays. The price is that compiled code cannot allocate.
        # There is no fast-math, under which two compilations round differently: see `lanes`.
        dispatcher = numba.njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)(function)
        with contextlib.suppress(RuntimeError):  # No folder is writable: compile afresh in each process.
            dispatcher.enable_caching()
            _save_in_turn(dispatcher._cache)
        dispatcher.typeof_pyval = _remembered_type
        return cast(Function, dispatcher)
    finally:
        numba.config.CACHE_DIR = configured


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
