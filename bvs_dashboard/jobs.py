"""Background work on a page: keeping races, sweeps, cross-validations and screens, and redrawing while work goes on.

A job outlives page changes and reloads, and belongs to the visitor who started it.
"""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

import streamlit as st

from bvs_dashboard import sharing, widgets
from bvs_dashboard.errors import errors_as_sentences, show_error
from bvs_dashboard.text import duration, plain
from bvs_engine.execution.background import Job
from bvs_engine.execution.run import Snapshot
from bvs_engine.teaching.racing import RaceSnapshot

_ENDED_KEPT_EACH, _ENDED_KEPT = 4, 48
REFRESH_SECONDS = 1.0
# Streamlit dims the page and shows a spinner during any refresh that takes over half a second.
HOLD_STILL = """<style>
[data-testid="stElementContainer"] { opacity: 1 !important; }
[data-testid="stStatusWidget"] { visibility: hidden; }
</style>"""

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


def refresh_while(active: Callable[[], bool], draw: Callable[[bool], None]) -> None:
    """Call `draw` now, and on a timer for as long as `active` holds. It is told whether the timer is on."""
    if polling := active():
        st.html(HOLD_STILL)

    def refresh() -> None:
        with errors_as_sentences():
            if active() != polling:
                st.rerun()  # Only a whole rerun starts or ends the timer.
            draw(polling)

    st.fragment(refresh, run_every=REFRESH_SECONDS if polling else None)()


def show_status(snapshot: Snapshot | RaceSnapshot, since: float, converged: bool | None = None) -> None:
    """A run's or a race's badges, message and progress. The page was opened at the monotonic time `since`."""
    with st.container(gap="xsmall", key="run_status"):
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            widgets.status_badge(snapshot.status, snapshot.place)
            if converged is not None and snapshot.status not in widgets.UNDER_WAY:
                widgets.convergence_badge(converged)
            if snapshot.status == "preparing":
                st.markdown(f"{plain(snapshot.message)} :gray[{duration(time.monotonic() - since)} so far]")
            elif snapshot.status != "failed":
                st.markdown(plain(snapshot.message))
        if snapshot.status == "failed":
            show_error(snapshot.message)
        else:
            st.progress(min(max(snapshot.progress, 0.0), 1.0))
