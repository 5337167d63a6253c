"""Start a run once, however often Run is pressed."""

import threading
import time
from dataclasses import dataclass, field

import streamlit as st

from bvs_dashboard import session
from bvs_engine.chains.record import SAMPLING
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.execution.pool import RunPool
from bvs_engine.settings import Settings

_DOUBLE_CLICK_SECONDS = 3.0


@dataclass
class _Launcher:
    """A second click starts a second script thread while the first may still be here: hence the lock."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    request: tuple[Dataset, Settings, str] | None = None
    run_id: str = ""
    started: float = 0.0

    def start(self, pool: RunPool, dataset: Dataset, settings: Settings, name: str) -> str:
        with self.lock:
            if self.request != (dataset, settings, name) or not self._last_is_fresh(pool):
                self.run_id = pool.start(dataset, settings, name or None)
                self.request, self.started = (dataset, settings, name), time.monotonic()
            return self.run_id

    def _last_is_fresh(self, pool: RunPool) -> bool:
        try:
            status = pool.get(self.run_id).snapshot().status
        except InputError:
            return False
        return status in SAMPLING or time.monotonic() - self.started < _DOUBLE_CLICK_SECONDS


def start_once(dataset: Dataset, settings: Settings, name: str) -> str:
    """The id of a new run, or of the identical one that this tab already has sampling."""
    launcher: _Launcher = st.session_state.setdefault("launcher", _Launcher())
    return launcher.start(session.run_pool(), dataset, settings, name)
