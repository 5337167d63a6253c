"""The lessons' answers, worked out once for all visitors. They hold nothing of any visitor's."""

import contextlib
import functools
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bvs_dashboard.charts import figure_json
from bvs_dashboard.lab.lessons import FIRST_SEED, LESSONS, Lesson

PICTURE_HEIGHT = 320
_KEPT = 256
_finding = threading.Lock()
_compiled: set[str] = set()


@dataclass(frozen=True)
class Drawn:
    picture: str  # as JSON, which takes longer to make than most lessons take to sample
    notice: Sequence[str]


@functools.lru_cache(_KEPT)
def _lock(name: str, values: frozenset[tuple[str, Any]]) -> threading.Lock:
    return threading.Lock()


@functools.lru_cache(_KEPT)
def _draw(name: str, values: frozenset[tuple[str, Any]]) -> Drawn:
    found = LESSONS[name].answer(**dict(values))
    return Drawn(figure_json(found.figure.update_layout(height=PICTURE_HEIGHT)), found.notice)


def _drawn(lesson: Lesson, values: Mapping[str, Any]) -> Drawn:
    """The cached answer. When a whole class moves the same slider, one of them computes and the rest wait."""
    key = lesson.name, frozenset(values.items())
    with _finding:
        lock = _lock(*key)
    with lock:
        return _draw(*key)


def is_compiled(lesson: Lesson) -> bool:
    return lesson.name in _compiled


def answer(lesson: Lesson, values: Mapping[str, Any]) -> Drawn:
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
            answer(lesson, {knob.name: knob.default for knob in lesson.knobs} | {"seed": FIRST_SEED})


@functools.cache
def prepare_in_background() -> None:
    """Get the other lessons ready while the first is being read."""
    threading.Thread(target=_answer_all, name="bvs-lessons", daemon=True).start()
