"""Background work other than runs: races, sweeps, cross-validations and screens.

It outlives page changes and reloads, belongs to the visitor who started it, and is bounded.
"""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, Protocol, TypeVar

from bvs_dashboard import sharing

_ENDED_KEPT_EACH, _ENDED_KEPT = 4, 48


class Job(Protocol):
    @property
    def active(self) -> bool: ...

    def stop(self) -> None: ...


J = TypeVar("J", bound=Job)


class Jobs(Generic[J]):
    """All jobs of one kind. The pool's queue bounds those under way, and only the latest are kept once ended."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._jobs: dict[tuple[str | None, Hashable], J] = {}  # by visitor and key, least recently seen first

    def get(self, key: Hashable) -> J | None:
        place = sharing.visitor(), key
        with self._lock:
            if place in self._jobs:
                self._jobs[place] = self._jobs.pop(place)
            return self._jobs.get(place)

    def start(self, key: Hashable, make: Callable[[], J]) -> J:
        """A second click, or a second tab, finds the job under way and leaves it be."""
        visitor = sharing.visitor()
        with self._lock:
            job = self.get(key)
            if job is None or not job.active:
                job = self._jobs[visitor, key] = make()
                self._forget_old(visitor)
            return job

    def discard(self, key: Hashable) -> None:
        with self._lock:
            job = self._jobs.pop((sharing.visitor(), key), None)
        if job is not None and job.active:
            job.stop()

    def _forget_old(self, visitor: str | None) -> None:
        ended = [place for place, job in self._jobs.items() if not job.active]
        own = [place for place in ended if place[0] == visitor]
        for place in {*own[:-_ENDED_KEPT_EACH], *ended[:-_ENDED_KEPT]}:
            del self._jobs[place]
