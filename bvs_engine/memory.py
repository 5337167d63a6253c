"""Refusing work that will not fit, before the system kills the process for it."""

import contextlib
from pathlib import Path

import psutil

from bvs_engine.errors import InputError

# A container's limit, its use, and the name of the file pages that it would give up: cgroup versions 2 and 1.
_CONTAINER_FILES = (
    ("/sys/fs/cgroup", "memory.max", "memory.current", "file"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_cache"),
)


def available_bytes() -> int:
    available = int(psutil.virtual_memory().available)
    for folder, limit, used, reclaimable in _CONTAINER_FILES:
        with contextlib.suppress(OSError, ValueError, KeyError):
            free = int(Path(folder, limit).read_bytes()) - int(Path(folder, used).read_bytes())
            counts = dict(line.split() for line in Path(folder, "memory.stat").read_text("ascii").splitlines())
            available = min(available, free + int(counts[reclaimable]))
    return available


def in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 1):,.0f} MB"


def require_memory(size: float, what: str, advice: str) -> None:
    """Raise `InputError` unless `size` more bytes fit. `what` is the subject of a sentence, and `advice` one."""
    if size > (available := available_bytes()):
        raise InputError(f"{what} needs about {in_words(size)} of memory, and {in_words(available)} is free. {advice}")
