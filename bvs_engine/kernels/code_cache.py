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
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import caching, compiler, serialize, sigutils
from numba.core.registry import cpu_target

from bvs_engine.kernels.bundles import Bundle
from bvs_engine.kernels.linking import when_finished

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


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("bvs-explorer"))


class CodeCache(caching.NullCache):
    """What a Numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _path(self, signature: Any, stage: str) -> Path | None:
        """None for a function or class from outside the package, whose code may hold addresses in this process."""
        arguments = sigutils.normalize_signature(signature)[0]
        # A likelihood's methods are compiled in, so the source of its class counts too.
        classes = {module for kind in arguments if isinstance(kind, Bundle) for module in kind.modules()}
        modules = sorted({self._function.__module__, *classes})
        if not all(module.startswith(f"{_PACKAGE.name}.") for module in modules):
            return None
        sources = [Path(str(sys.modules[module].__file__)) for module in modules]
        processor = cpu_target.target_context.codegen().magic_tuple()
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, processor
        key = repr((self._function.__module__, list(map(str, arguments)), list(map(_fingerprint, sources)), versions))
        return cache_folder() / f"{self._function.__qualname__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.{stage}"

    def read(self, signature: Any, stage: str) -> Any:
        try:
            return (path := self._path(signature, stage)) and pickle.loads(path.read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):  # Absent, or cut short by a crash: compile it again.
            return None

    def write(self, signature: Any, stage: str, code: Any) -> None:
        if (path := self._path(signature, stage)) is None:
            return
        partial = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        with contextlib.suppress(OSError):  # Code that cannot be saved still runs.
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(serialize.dumps(code))
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        parts = self.read(signature, "linked")
        return parts and compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        when_finished(lambda: self.write(signature, "linked", result._reduce()))
