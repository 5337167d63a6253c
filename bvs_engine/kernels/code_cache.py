"""Machine code on disk: one file for each function and signature, named by a digest of all that shaped it.

Numba's own cache checks only a function's own file, so it would go on using an old copy of a changed callee. It also
keeps an index, which two processes can garble and a renamed class makes unreadable.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba import types
from numba.core import caching, compiler, serialize, sigutils

_PACKAGE = Path(__file__).parents[1]
_ENGINE_IMPORT = re.compile(r"^from bvs_engine\.([\w.]+) import", re.MULTILINE)


@functools.cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@functools.cache
def _fingerprint(path: Path) -> str:
    """Digest of a module and of the compiled modules that it imports."""
    digest = hashlib.sha256(_source(path).encode())
    for module in _ENGINE_IMPORT.findall(_source(path)):
        imported = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
        if imported.is_file() and (
            "kernels" in imported.parts or imported.stem == "slabs" or "kernels.jit" in _source(imported)
        ):
            digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()


def _tuple_modules(kinds: Iterable[Any]) -> set[str]:
    """The modules that define the named tuples among these types. A likelihood's methods are compiled in."""
    tuples = [kind for kind in kinds if isinstance(kind, types.BaseNamedTuple)]
    return {kind.instance_class.__module__ for kind in tuples}.union(*map(_tuple_modules, tuples))


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("bvs-explorer"))


class CodeCache(caching.NullCache):
    """What a Numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        """None for code that is not kept: from a notebook's cell, or for a class from outside the package."""
        source = Path(self._function.__code__.co_filename)
        arguments = sigutils.normalize_signature(signature)[0]
        modules = sorted(_tuple_modules(arguments))
        if not source.is_file() or not all(module.startswith(f"{_PACKAGE.name}.") for module in modules):
            return None
        sources = [source, *(Path(str(sys.modules[module].__file__)) for module in modules)]
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, codegen.magic_tuple()
        key = repr((self._function.__module__, list(map(str, arguments)), list(map(_fingerprint, sources)), versions))
        return cache_folder() / f"{self._function.__qualname__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.code"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (path := self._path(signature, context.codegen())) is None:
            return None
        try:
            parts = pickle.loads(path.read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):  # Absent, or cut short by a crash: compile it again.
            return None
        return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if (path := self._path(signature, result.codegen)) is None or result.library.has_dynamic_globals:
            return
        partial = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        with contextlib.suppress(OSError):  # Code that cannot be saved still runs.
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(serialize.dumps(result._reduce()))
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
