"""Periodic work that must stay a small share of a run's time."""

import time
from collections.abc import Callable

_REST_OVER_WORK = 20


class Throttle:
    """Times its `with` block, and is due again after the interval or, if longer, 20 times that cost.

    Cost is this thread's processor time, so that a busy machine does not starve the live view. Work that waits
    for a disk or a network needs another `clock`.
    """

    def __init__(self, interval: float, clock: Callable[[], float] = time.thread_time) -> None:
        self._interval, self._clock, self._next = interval, clock, 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    def __enter__(self) -> None:
        self._began = self._clock()

    def __exit__(self, *_: object) -> None:
        self._next = time.monotonic() + max(self._interval, _REST_OVER_WORK * (self._clock() - self._began))
