"""A fair, bounded queue for work that shares one computer."""

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from bvs_engine.errors import BusyError

_POLL_SECONDS = 0.1


class WorkQueue:
    """Visitors are served in rotation, one job each, and each one's jobs in order.

    Parameters
    ----------
    slots
        How many jobs work at once.
    most_waiting, most_each
        How many jobs may wait, and how many one visitor may have, working or waiting.
    slice_seconds
        How long a job works before it gives way to one that waits.
    """

    def __init__(
        self, slots: int | None = None, most_waiting: int = 60, most_each: int = 4, slice_seconds: float = 20.0
    ) -> None:
        self.slots = slots or max(2, (os.cpu_count() or 1) // 2)
        self.most_waiting, self.most_each, self.slice_seconds = most_waiting, most_each, slice_seconds
        self._changed = threading.Condition()
        self._working: set[Turn] = set()
        self._waiting: dict[str, list[Turn]] = {}  # in the order of the rotation

    def join(self, turn: "Turn") -> None:
        with self._changed:
            waiting = self._in_order()
            own = sum(other.visitor == turn.visitor for other in (*self._working, *waiting))
            # The computer's own user has no name, and nobody to be fair to.
            if turn.visitor and own >= self.most_each:
                raise BusyError(f"You already have {own} jobs under way. Wait for one to end, or stop it.")
            if len(self._working) >= self.slots and len(waiting) >= self.most_waiting:
                raise BusyError(f"The queue is full: {len(waiting)} jobs are waiting. Try again in a minute.")
            self._waiting.setdefault(turn.visitor, []).append(turn)
            self._admit()

    def leave(self, turn: "Turn") -> None:
        with self._changed:
            self._remove(turn)
            self._admit()

    def give_way(self, turn: "Turn") -> None:
        with self._changed:
            self._remove(turn)
            self._waiting[turn.visitor] = [*self._waiting.pop(turn.visitor, []), turn]
            self._admit()

    def place(self, turn: "Turn") -> int | None:
        with self._changed:
            order = [] if turn in self._working else self._in_order()
            return order.index(turn) + 1 if turn in order else None

    def admits(self, turn: "Turn", seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: turn in self._working, seconds)

    @property
    def crowded(self) -> bool:
        return bool(self._waiting)

    def _remove(self, turn: "Turn") -> None:
        self._working.discard(turn)
        if turn in (own := self._waiting.get(turn.visitor, [])):
            own.remove(turn)
            if not own:
                del self._waiting[turn.visitor]

    def _in_order(self) -> list["Turn"]:
        rounds = {turn: k for own in self._waiting.values() for k, turn in enumerate(own)}
        return sorted(rounds, key=rounds.__getitem__)

    def _admit(self) -> None:
        while self._waiting and len(self._working) < self.slots:
            turn = self._in_order()[0]
            self._remove(turn)
            self._working.add(turn)
            if turn.visitor in self._waiting:
                self._waiting[turn.visitor] = self._waiting.pop(turn.visitor)
        self._changed.notify_all()


@dataclass(frozen=True)
class Line:
    """Where one visitor's jobs queue."""

    queue: WorkQueue
    visitor: str = ""


class Turn:
    """One job's stay in the queue, from now until `leave` or the end of its `with` block.

    Without a line the job never waits.
    """

    def __init__(self, line: Line | None) -> None:
        self._queue: WorkQueue | None = line.queue if line else None
        self.visitor = line.visitor if line else ""
        self._since: float | None = None
        self._admitted = False
        if self._queue:
            self._queue.join(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.leave()

    def leave(self) -> None:
        if self._queue:
            self._queue.leave(self)

    @property
    def place(self) -> int | None:
        """1 for the job that is next, and None for one that is not waiting."""
        return self._queue.place(self) if self._queue else None

    @property
    def message(self) -> str:
        return describe_place(self.place)

    def overdue(self) -> bool:
        """Whether `hold` would give way. The slice starts at the first asking, so preparation does not use it up."""
        if self._queue is None or not self._admitted:
            return False
        if self._since is None:
            self._since = time.monotonic()
            return False
        return self._queue.crowded and time.monotonic() - self._since >= self._queue.slice_seconds

    def hold(self, halted: Callable[[], object]) -> bool:
        """Call before each stretch of work. Blocks until the job may go on, or returns False once it is `halted`."""
        if self._queue and self.overdue():
            self._since, self._admitted = None, False
            self._queue.give_way(self)
        while not halted():
            if self._queue is None or self._queue.admits(self, _POLL_SECONDS):
                self._admitted = True
                return True
        return False


def describe_place(place: int | None) -> str:
    if place is None:
        return ""
    return f"Waiting for a turn on the server: {'next' if place == 1 else f'number {place}'} in the queue."
