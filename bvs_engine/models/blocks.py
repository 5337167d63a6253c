"""Passes over X in blocks of candidates: little memory, every core, and the same bits on any number of threads."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from bvs_engine.arrays import Floats

_BLOCK_NUMBERS = 2**17
_GRAM_BLOCK, _GRAM_BLOCK_NUMBERS = 1024, 2**24

_lock = threading.Lock()
_limits: list[Any] = []  # one for each caller inside `single_threaded_blas`


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """BLAS rounds according to how many threads it has, which differs between a laptop and a cluster's worker."""
    with _lock:
        _limits.append(_libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:  # Whoever leaves last undoes the first limit, which knows the original.
            _limits.pop().restore_original_limits()


def for_each_block(work: Callable[[int, int], object], p: int, n: int, size: int | None = None) -> None:
    """Call `work(start, stop)` over p candidates of n samples each."""
    size = size or max(_BLOCK_NUMBERS // n, 16)
    starts = range(0, p, size)
    if len(starts) == 1:
        work(0, p)
        return
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        list(threads.map(lambda start: work(start, min(start + size, p)), starts))


def gram_of(rows: Callable[[int, int], Floats], p: int, n: int) -> Floats:
    gram, size = np.empty((p, p)), min(_GRAM_BLOCK, max(_GRAM_BLOCK_NUMBERS // n, 16))

    def fill(start: int, stop: int) -> None:
        block = rows(start, stop)
        gram[start:stop, start:stop] = block @ block.T
        for other in range(stop, p, size):
            part = block @ rows(other, min(other + size, p)).T
            gram[start:stop, other : other + size], gram[other : other + size, start:stop] = part, part.T

    for_each_block(fill, p, n, size)
    return gram


def needs_copy(X: NDArray[Any]) -> bool:
    return not (X.T.flags.c_contiguous and X.flags.aligned and X.dtype in (np.float64, np.float32, np.int8))


def by_candidate(X: NDArray[Any]) -> NDArray[Any]:
    """X with a candidate in each row, read-only. It is copied, in its own width, only if it lies the other way."""
    rows = np.asarray(X).T
    if needs_copy(X):
        source, kind = rows, X.dtype if X.dtype in (np.float32, np.int8) else np.float64
        rows = np.empty(source.shape, kind)
        for_each_block(lambda start, stop: np.copyto(rows[start:stop], source[start:stop]), len(rows), len(X))
    rows = rows.view()
    rows.flags.writeable = False
    return rows
