"""Hand a lesson to the browser, which draws all of it, asks for the prediction, and plays the scene by itself.

The controls are the component's own, because redrawing Streamlit's widgets cost a browser more than the picture does.
"""

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from importlib.resources import files

import streamlit as st
from streamlit.components import v2

from bvs_dashboard.lab.lessons import LESSONS, Answer, Lesson
from bvs_dashboard.lab.terms import terms_in
from bvs_engine.plots.lessons.marks import plain_scene

_KEY = "lab"
_STYLE, *_SCRIPTS = (
    files(__package__).joinpath(name).read_text(encoding="utf-8")
    for name in ("lesson.css", "plot.js", "player.js", "lesson.js")
)


def lesson_json(lesson: Lesson, answer: Answer) -> str:
    content = {
        "prediction": asdict(lesson.prediction),
        "scene": plain_scene(answer.scene),
        "notice": answer.notice,
    }
    compact = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, allow_nan=False).encode
    around = [lesson.question, lesson.experiment, *(knob.choices for knob in lesson.knobs)]
    return compact(content | {"terms": terms_in(compact([around, content]))})


def show_lesson(
    lesson: Lesson, address: Mapping[str, str], content: str | None, step: int, ask: Callable[[dict[str, str]], None]
) -> None:
    """`address` holds the URL's parameters, and `ask` is given those that a click asks for.

    `content` is from `lesson_json`, or None if the experiment failed. A newly opened lesson begins at `step`.
    """
    knobs = [
        {
            "name": knob.name,
            "label": knob.label,
            "options": [(str(one), knob.choices[one] if knob.choices else f"{one:,g}") for one in knob.values],
        }
        for knob in lesson.knobs
    ]
    data = {
        "lessons": [(name, one.title) for name, one in LESSONS.items()],
        "question": lesson.question,
        "experiment": lesson.experiment,
        "knobs": knobs,
        "address": address,
        "content": content,
        "step": step,
        "sent": time.monotonic(),  # Streamlit would not pass on an answer that is the same as the last.
    }
    component = v2.component("lesson", js="".join(_SCRIPTS), css=_STYLE, isolate_styles=False)
    component(key=_KEY, data=data, on_address_change=lambda: ask(st.session_state[_KEY]["address"]))
