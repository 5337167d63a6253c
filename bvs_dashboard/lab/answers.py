"""The lessons' answers, worked out once for all visitors. They hold nothing of any visitor's."""

import contextlib
import functools
import threading
from collections.abc import Mapping
from typing import Any

from bvs_dashboard.lab.component import lesson_json
from bvs_dashboard.lab.lessons import LESSONS, Lesson

_KEPT = 256
_finding = threading.Lock()
_compiled: set[str] = set()


@functools.lru_cache(_KEPT)
def _lock(name: str, values: frozenset[tuple[str, Any]]) -> threading.Lock:
    return threading.Lock()


@functools.lru_cache(_KEPT)
def _draw(name: str, values: frozenset[tuple[str, Any]]) -> str:
    return lesson_json(LESSONS[name], LESSONS[name].answer(**dict(values)))


def _drawn(lesson: Lesson, values: Mapping[str, Any]) -> str:
    """The cached answer. When a whole class chooses the same setting, one of them computes and the rest wait."""
    key = lesson.name, frozenset(values.items())
    with _finding:
        lock = _lock(*key)
    with lock:
        return _draw(*key)


def is_compiled(lesson: Lesson) -> bool:
    return lesson.name in _compiled


def answer(lesson: Lesson, values: Mapping[str, Any]) -> str:
    """What the player needs, as JSON."""
    if not is_compiled(lesson):
        # A knob that chooses the sampler would otherwise compile later, unannounced.
        for sampler in next((knob.values for knob in lesson.knobs if knob.name == "sampler"), ()):
            _drawn(lesson, {**values, "sampler": sampler})
    drawn = _drawn(lesson, values)
    _compiled.add(lesson.name)
    return drawn


def _answer_all() -> None:
    for lesson in LESSONS.values():
        with contextlib.suppress(Exception):  # It will be raised again for whoever opens the lesson.
            answer(lesson, lesson.defaults)


@functools.cache
def prepare_in_background() -> None:
    """Get the other lessons ready while the first is being read."""
    threading.Thread(target=_answer_all, name="bvs-lessons", daemon=True).start()
