"""Files that are not yet read, wherever they lie, and their compression. What expands is measured before it is held."""

import bz2
import gzip
import io
import lzma
import os
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bvs_engine.data.formats import limits
from bvs_engine.errors import InputError

HEAD_BYTES = 1 << 12
_CHUNK_BYTES = 1 << 22
# What code raises when it meets a version of a library that it was not written for, or has a bug.
_FAULTS = (AttributeError, ImportError, NameError, SystemError, TypeError)
_COMPRESSIONS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    rb"\x1f\x8b": ("gzip file", gzip.open),
    rb"BZh\d1AY": ("bzip2 file", bz2.open),
    rb"\xfd7zXZ": ("xz file", lzma.open),
}


class File(NamedTuple):
    """A file of a folder, a zip archive or an upload. `open` gives a new stream of its `size` bytes."""

    name: str
    size: int
    open: Callable[[], Any]

    @classmethod
    def of(cls, name: str, content: bytes) -> "File":
        return cls(name, len(content), lambda: io.BytesIO(content))

    @classmethod
    def at(cls, source: Any) -> "File":
        """From a path, or one upload by name."""
        if isinstance(source, Mapping):
            return cls.of(*next(iter(source.items())))
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"Give the path of a file, not a {type(source).__name__}.")
        if not (path := Path(source).expanduser()).is_file():
            raise InputError(f"There is no file {path}.")
        return cls(path.name, path.stat().st_size, partial(path.open, "rb"))

    def head(self) -> bytes:
        """The first bytes, decompressed."""
        with reporting_damage(self.name, "file"), self.open() as stream:
            start: bytes = stream.read(HEAD_BYTES)
            if not (compression := _compression(start)):
                return start
            stream.seek(0)
            with reporting_damage(self.name, compression[0]), compression[1](stream) as inner:
                return bytes(inner.read(HEAD_BYTES))

    @contextmanager
    def unpacked(self) -> Iterator[Any]:
        """A stream of it, decompressed as it is read, for a reader that keeps only a part."""
        with self.open() as stream:
            compression = _compression(stream.read(HEAD_BYTES))
            stream.seek(0)
            yield compression[1](stream) if compression else stream

    def stored(self) -> bytes:
        limits.check_bytes(self.size, self.name)
        with reporting_damage(self.name, "file"), self.open() as stream:
            return expanded(stream, self.name)

    def content(self) -> bytes:
        """All of it, decompressed."""
        return decompressed(self.stored(), self.name)


# By path within the folder or archive, with "/" between its parts.
Files = Mapping[str, File]


def _compression(start: bytes) -> tuple[str, Callable[[Any], Any]] | None:
    return next((found for signature, found in _COMPRESSIONS.items() if re.match(signature, start)), None)


def is_compressed(content: bytes) -> bool:
    return _compression(content) is not None


def decompressed(content: bytes, name: str) -> bytes:
    if not (compression := _compression(content)):
        return content
    with reporting_damage(name, compression[0]), compression[1](io.BytesIO(content)) as stream:
        return expanded(stream, name)


def expanded(stream: Any, name: str) -> bytes:
    """All of a stream, which is first measured against the limits. The size that gzip declares cannot be trusted."""
    chunk: bytes = stream.read(_CHUNK_BYTES)
    if len(chunk) < _CHUNK_BYTES:
        return chunk
    # Matrix Market has a line for each cell, and not for each row.
    has_rows = b"\0" not in chunk[:HEAD_BYTES] and not chunk.startswith(b"%%MatrixMarket")
    line_end = b"\r" if b"\r" in chunk and b"\n" not in chunk else b"\n"
    rows = columns = 0
    while chunk:
        if has_rows:
            rows += chunk.count(line_end)
            columns += 0 if rows else max(map(chunk.count, (b",", b"\t", b";", b" ")))
            limits.check_extent(rows, columns, name)
        limits.check_expanded(stream.tell(), name)
        chunk = stream.read(_CHUNK_BYTES)
    size = stream.tell()
    stream.seek(0)
    return bytes(stream.read(size))


@contextmanager
def reporting_damage(name: str, kind: str) -> Iterator[None]:
    """Report an exception as damage, unless it is a fault of code. Each library has its own, and few list them."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        if isinstance(error, _FAULTS) or any(frame.f_code.co_name == "<module>" for frame in frames):
            raise InputError(
                f"The code that reads {name} failed ({type(error).__name__} in {frames[-1].f_globals.get('__name__')}: "
                f"{str(error)[:200]}). The file may well be sound. Install the tested versions of the libraries, "
                "which constraints.txt lists, or save the file as CSV."
            ) from error
        raise InputError(
            f"{name} is a damaged, incomplete or protected {kind} ({str(error)[:100] or type(error).__name__}). "
            "Copy or save it again."
        ) from error
