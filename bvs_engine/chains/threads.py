"""Handing work to a pool of threads, which Python shuts down when it exits."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any


class InterpreterExiting(Exception):
    """Python is shutting down and takes no more work."""


def submitted(threads: ThreadPoolExecutor, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    try:
        return threads.submit(function, *arguments)
    except RuntimeError as error:
        threads.shutdown()
        raise InterpreterExiting from error


def side_by_side(threads: ThreadPoolExecutor, calls: Sequence[Callable[[], object]]) -> None:
    """All have ended when this returns or raises."""
    work = [submitted(threads, call) for call in calls]
    wait(work)
    for finished in work:
        finished.result()
