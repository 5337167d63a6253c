"""Work on a background thread: starting, stopping and awaiting it, and throttling what it does periodically."""

import contextlib
import logging
import math
import threading
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable

from bvs_engine.errors import InputError, RunError
from bvs_engine.execution.queue import Ticket, VisitorQueue

# Waits are short, because Windows delivers Ctrl-C only between them.
_WAIT_SECONDS = 0.2
_REST_OVER_WORK = 20

_log = logging.getLogger(__name__)


def explain(error: Exception) -> str:
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Use fewer covariates or chains."
    return f"Sampling failed ({type(error).__name__}: {error})."


def kept_error(error: Exception) -> Exception:
    """The error without the variables of its frames, which would keep the chains' large arrays alive."""
    _log.debug("A job failed", exc_info=error)
    traceback.clear_frames(error.__traceback__)
    return error


def wait_until(ended: Callable[[float], bool], timeout: float | None, stop: Callable[[], None]) -> bool:
    """Whether `ended`, which may block for the seconds that it is given, held in time. Ctrl-C calls `stop`."""
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    try:
        while not ended(min(_WAIT_SECONDS, max(deadline - time.monotonic(), 0))):
            if time.monotonic() >= deadline:
                return False
    except KeyboardInterrupt:
        stop()
        raise
    return True


class Job(ABC):
    """A sweep, screen, cross-validation or race: work that queues, runs once on its own thread, and can be stopped."""

    def _begin(self, name: str, queue: VisitorQueue | None, claims: contextlib.ExitStack | None = None) -> None:
        """Join the queue and start `_work`. What `claims` holds is released when that ends."""
        self._stop, self._ended = threading.Event(), threading.Event()
        self._error: Exception | None = None
        claims = claims or contextlib.ExitStack()
        self._ticket = claims.enter_context(Ticket(queue))
        threading.Thread(target=self._drive, args=(claims.pop_all(),), name=name, daemon=False).start()

    @abstractmethod
    def _work(self) -> None: ...

    def _failed(self, reason: str) -> None:  # noqa: B027
        """Note a failure, in a job whose snapshots tell of one."""

    def _drive(self, claims: contextlib.ExitStack) -> None:
        try:
            with claims:
                self._work()
        except Exception as error:
            self._error = kept_error(error)
            self._failed(explain(error))
        finally:
            self._ended.set()

    @property
    def active(self) -> bool:
        return not self._ended.is_set()

    @property
    def place(self) -> int | None:
        """Its place in the queue, while it waits for a slot."""
        return self._ticket.place

    def stop(self) -> None:
        """Ask it to end after the current block, keeping what is done. Returns at once."""
        self._stop.set()

    def _join(self, timeout: float | None) -> None:
        if not wait_until(self._ended.wait, timeout, self.stop):
            raise TimeoutError(f"It is still going after {timeout:g} seconds.")


class Throttle:
    """A timer for periodic work, due again after the interval or, if longer, 20 times its `with` block's cost.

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
