"""What a worker holds for one client: the data, and the work in progress on it."""

import functools
import hashlib
import pickle
import threading
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bvs_engine.errors import InputError, RunError


@functools.cache
def release() -> str:
    """The version with a digest of the source, since two checkouts can share a version."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_text(encoding="utf-8").encode())
    return f"{version('bvs-explorer')} (source {digest.hexdigest()[:8]})"


class Desk:
    """It is Dask's data, so all that it holds is freed when the client goes away.

    Whatever is kept here can vanish with the worker. Every function that uses a desk must be able to start again.
    """

    def __init__(self, data: Any) -> None:
        self.data = data
        self.lock = threading.Lock()
        self._jobs: dict[str, dict[Any, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Desk, (self.data,)

    def kept(self, job: str) -> dict[Any, Any]:
        return self._jobs.setdefault(job, {})

    def forget(self, job: str) -> None:
        self._jobs.pop(job, None)

    def __call__(self, request: bytes) -> tuple[Any, Exception | None]:
        """Errors are returned, so that the client can tell the work's own from those of the cluster."""
        try:
            function, arguments = pickle.loads(request)
            return function(self, *arguments), None
        except Exception as error:
            return None, _portable(error)


def as_request(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Opaque to the scheduler, which therefore needs no copy of this package."""
    return pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)


def _portable(error: Exception) -> Exception:
    for kind in (InputError, RunError, MemoryError):
        if isinstance(error, kind):
            return kind(str(error))
    return error if type(error).__module__ == "builtins" else RuntimeError(f"{type(error).__name__}: {error}")
