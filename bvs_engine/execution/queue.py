"""A fair, bounded queue for work that shares one computer."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from bvs_engine.errors import BusyError

_POLL_SECONDS = 0.1


class WorkQueue:
    """A round-robin queue of jobs: visitors are served in rotation, and each one's jobs in order.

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
        self._working: set[Ticket] = set()
        self._waiting: dict[str, list[Ticket]] = {}  # in the order of the rotation

    def join(self, ticket: "Ticket") -> None:
        with self._changed:
            waiting = self._in_order()
            own = sum(other.visitor == ticket.visitor for other in (*self._working, *waiting))
            # The computer's own user has no name, and nobody to be fair to.
            if ticket.visitor and own >= self.most_each:
                raise BusyError(f"You already have {own} jobs under way. Wait for one to end, or stop it.")
            if len(self._working) >= self.slots and len(waiting) >= self.most_waiting:
                raise BusyError(f"The queue is full: {len(waiting)} jobs are waiting. Try again in a minute.")
            self._waiting.setdefault(ticket.visitor, []).append(ticket)
            self._admit()

    def leave(self, ticket: "Ticket") -> None:
        with self._changed:
            self._remove(ticket)
            self._admit()

    def give_way(self, ticket: "Ticket") -> None:
        with self._changed:
            self._remove(ticket)
            self._waiting[ticket.visitor] = [*self._waiting.pop(ticket.visitor, []), ticket]
            self._admit()

    def place(self, ticket: "Ticket") -> int | None:
        with self._changed:
            order = [] if ticket in self._working else self._in_order()
            return order.index(ticket) + 1 if ticket in order else None

    def admits(self, ticket: "Ticket", seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: ticket in self._working, seconds)

    @property
    def crowded(self) -> bool:
        return bool(self._waiting)

    def _remove(self, ticket: "Ticket") -> None:
        self._working.discard(ticket)
        if ticket in (own := self._waiting.get(ticket.visitor, [])):
            own.remove(ticket)
            if not own:
                del self._waiting[ticket.visitor]

    def _in_order(self) -> list["Ticket"]:
        rounds = {ticket: k for own in self._waiting.values() for k, ticket in enumerate(own)}
        return sorted(rounds, key=rounds.__getitem__)

    def _admit(self) -> None:
        while self._waiting and len(self._working) < self.slots:
            ticket = self._in_order()[0]
            self._remove(ticket)
            self._working.add(ticket)
            if ticket.visitor in self._waiting:
                self._waiting[ticket.visitor] = self._waiting.pop(ticket.visitor)
        self._changed.notify_all()


@dataclass(frozen=True)
class VisitorQueue:
    """The work queue as one visitor joins it."""

    shared: WorkQueue
    visitor: str = ""


class Ticket(AbstractContextManager["Ticket"]):
    """One job's membership of the queue, until `leave` or the end of its `with` block. Without one it never waits."""

    def __init__(self, queue: VisitorQueue | None) -> None:
        queue = queue or VisitorQueue(WorkQueue(slots=1))
        self._queue, self.visitor = queue.shared, queue.visitor
        self._since: float | None = None
        self._admitted = False
        self._queue.join(self)

    def __exit__(self, *_: object) -> None:
        self.leave()

    def leave(self) -> None:
        self._queue.leave(self)

    @property
    def place(self) -> int | None:
        """1 for the job that is next, and None for one that is not waiting."""
        return self._queue.place(self)

    def overdue(self) -> bool:
        """Whether `hold` would give way. The slice starts at the first asking, so preparation does not use it up."""
        if not self._admitted:
            return False
        if self._since is None:
            self._since = time.monotonic()
            return False
        return self._queue.crowded and time.monotonic() - self._since >= self._queue.slice_seconds

    def hold(self, halted: Callable[[], object]) -> bool:
        """Block until the job has a slot, or return False once it is `halted`. Call before each stretch of work."""
        if self.overdue():
            self._since, self._admitted = None, False
            self._queue.give_way(self)
        while not halted():
            if self._queue.admits(self, _POLL_SECONDS):
                self._admitted = True
                return True
        return False


def describe_place(place: int | None) -> str:
    if place is None:
        return ""
    return f"Waiting for a free slot on the server: {'next' if place == 1 else f'number {place}'} in the queue."
