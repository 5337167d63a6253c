"""Files that are always whole, and arrays too large to copy."""

import contextlib
import json
import os
import time
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from bvs_engine.arrays import Arrays
from bvs_engine.errors import InputError, StoreError

# RuntimeError is zipfile's for a flag of encryption or an unknown method; the last two come from an array's header.
DAMAGE_ERRORS = (
    *(OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error, SyntaxError, tokenize.TokenError),
)
_PIECE_BYTES = 16 * 2**20


def partial_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _replace(source: Path, target: Path) -> None:
    """`os.replace`, retried on Windows, which refuses while the Runs page or a virus scanner has the target open."""
    for pause in (0.01, 0.05, 0.2, 1.0) if os.name == "nt" else ():
        with contextlib.suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    os.replace(source, target)


def write_atomically(path: Path, write: Callable[[IO[bytes]], object]) -> None:
    """Write a file that, after a crash or a full disk, holds either all of its old content or all of the new."""
    partial = partial_path(path)
    try:
        with partial.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise StoreError(f"Cannot write {path}: {error.strerror}. What was saved before is intact.") from error


def write_json(path: Path, values: dict[str, Any]) -> None:
    text = json.dumps(values, indent=2, allow_nan=False) + "\n"
    write_atomically(path, lambda file: file.write(text.encode()))


def write_arrays(path: Path, arrays: Arrays) -> None:
    write_atomically(path, lambda file: np.savez(file, allow_pickle=False, **arrays))


def read_arrays(path: Path) -> Arrays:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return dict(archive)


def section(arrays: Arrays, prefix: str) -> Arrays:
    return {name.removeprefix(prefix): value for name, value in arrays.items() if name.startswith(prefix)}


def _by_columns(matrix: NDArray[Any]) -> bool:
    return abs(matrix.strides[0]) < abs(matrix.strides[1])


def _pieces(matrix: NDArray[Any]) -> Iterator[memoryview]:
    """The bytes in the matrix's own order. Only a piece of a matrix with gaps is ever copied."""
    lines = matrix.T if _by_columns(matrix) else matrix
    step = max(1, _PIECE_BYTES // max(lines[:1].nbytes, 1))
    for first in range(0, len(lines) if lines.size else 0, step):
        yield np.ascontiguousarray(lines[first : first + step]).data.cast("B")


def checksum(matrix: NDArray[Any]) -> int:
    total = 0
    for piece in _pieces(matrix):
        total = zlib.crc32(piece, total)
    return total


def write_matrix(path: Path, matrix: NDArray[Any]) -> None:
    """Write a .npy file of the same dtype and order, without copying the matrix."""

    def write(file: IO[bytes]) -> None:
        header = {"descr": matrix.dtype.str, "fortran_order": _by_columns(matrix), "shape": matrix.shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(_pieces(matrix))

    write_atomically(path, write)


def map_matrix(path: Path) -> NDArray[Any]:
    return np.lib.format.open_memmap(path, mode="r")


def is_mapped(array: Any) -> bool:
    """Whether it is a view of a file, and so takes no memory of its own."""
    return isinstance(array, np.memmap) or (isinstance(array, np.ndarray) and is_mapped(array.base))


class WriterLock:
    """The lock of a folder's only writer, which the end of the process also releases. Claims nest."""

    def __init__(self, path: Path, taken: str) -> None:
        """`taken` is what to tell someone who finds it held."""
        self.path, self._taken = path, taken
        self._lock = FileLock(path, timeout=0.5, thread_local=False)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        try:
            held = self._lock.acquire()
        except Timeout:
            raise InputError(self._taken) from None
        except OSError as error:
            raise StoreError(
                f"Cannot write to {self.path.parent}: {error.strerror}. Use, or copy the run to, another folder."
            ) from error
        with held:
            yield

    def in_use(self) -> bool:
        try:
            with FileLock(self.path, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:
            return False
