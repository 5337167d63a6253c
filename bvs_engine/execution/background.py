"""What sweeps, screens and cross-validation share: a thread, a turn in the queue, and a way to stop."""

import contextlib
import logging
import math
import threading
import time
import traceback
from abc import ABC, abstractmethod

from bvs_engine.errors import InputError, RunError
from bvs_engine.execution.turns import Line, Turn

# Waits are short, because Windows delivers Ctrl-C only between them.
WAIT_SECONDS = 0.2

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


class Job(ABC):
    def _begin(self, name: str, line: Line | None, claims: contextlib.ExitStack) -> None:
        """Join the queue and start `_work`. What `claims` holds is released when that ends."""
        self._stop, self._ended = threading.Event(), threading.Event()
        self._error: Exception | None = None
        self._turn = claims.enter_context(Turn(line))
        threading.Thread(target=self._drive, args=(claims.pop_all(),), name=name, daemon=False).start()

    @abstractmethod
    def _work(self) -> None: ...

    def _failed(self, reason: str) -> None:  # noqa: B027
        """For a job whose snapshots tell of a failure."""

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
        """In the queue, while the job waits for its turn."""
        return self._turn.place

    def stop(self) -> None:
        """Ask it to end after the current block, keeping what is done. Returns at once."""
        self._stop.set()

    def _join(self, timeout: float | None) -> None:
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        try:
            while not self._ended.wait(min(WAIT_SECONDS, max(deadline - time.monotonic(), 0))):
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"It is still going after {timeout:g} seconds.")
        except KeyboardInterrupt:
            self.stop()
            raise
