"""The one thread on which this process uses torch, and the settings that torch has there.

Two threads on MPS kill the process, only one CUDA graph can be captured at a time, and the settings belong to the whole
process. So runs, the folds of a cross-validation and the cells of a sweep take turns, a stretch at a time.
"""

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bvs_engine.errors import InterpreterExiting

_T = TypeVar("_T")
_thread = ThreadPoolExecutor(1, "torch")  # Not "bvs-", which marks the threads that end with their run.


def _replace_thread() -> None:
    """A forked process inherits the pool but not its thread, and would wait for ever."""
    global _thread
    _thread = ThreadPoolExecutor(1, "torch")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_replace_thread)


def on_torch_thread(work: Callable[[], _T]) -> _T:
    """Wait for `work`, which must not itself call this."""
    try:
        future = _thread.submit(_with_settings, work)
    except RuntimeError as error:
        raise InterpreterExiting from error
    return future.result()


def _with_settings(work: Callable[[], _T]) -> _T:
    import torch

    with torch.inference_mode(), _one_core(), _full_precision():
        return work()


@contextlib.contextmanager
def _one_core() -> Iterator[None]:
    """torch's threads gain nothing on operations this small, and on a busy machine they cost dozens of times the work.

    Their number would also change the rounding.
    """
    import torch

    usual = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(usual)


@contextlib.contextmanager
def _full_precision() -> Iterator[None]:
    """TF32, which a user may have turned on, errs by up to 0.011 in log odds. The float32 guard allows for 0.002."""
    import torch

    # From 2.9 torch also has a switch for each library, and will not read the general one if they contradict it.
    libraries = (torch.backends.cuda.matmul, getattr(torch.backends.mkldnn, "matmul", None))
    switches = [(each, each.fp32_precision) for each in libraries if each and hasattr(each, "fp32_precision")]
    for library, _ in switches:
        library.fp32_precision = "ieee"
    usual = torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision("highest")
    try:
        yield
    finally:
        torch.set_float32_matmul_precision(usual)
        for library, precision in switches:
            library.fp32_precision = precision
