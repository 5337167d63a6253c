"""Keep the lesson and its settings in the URL."""

import re
from collections.abc import Mapping
from typing import Any

import streamlit as st

from bvs_dashboard.lab.lesson import FIRST_SEED, Knob, Lesson
from bvs_dashboard.lab.lessons import LESSONS
from bvs_engine.wording import listed, quoted

LESSON, SEED = "lab_lesson", "lab_seed"
_WRITTEN = "lab_url"
_PARAMETERS = {"lesson", "seed", *(knob.name for lesson in LESSONS.values() for knob in lesson.knobs)}


def knob_key(lesson: Lesson, knob: Knob) -> str:
    return f"lab_{lesson.name}_{knob.name}"


def _in_url() -> dict[str, str]:
    return {name: value for name, value in st.query_params.items() if name in _PARAMETERS}


def read() -> list[str]:
    """Obey a URL that this page did not write itself. Returns a sentence for each value that it had to ignore."""
    given = _in_url()
    if not given or given == st.session_state.get(_WRITTEN):
        return []
    complaints = []
    first = next(iter(LESSONS))
    if (name := given.get("lesson", first)) not in LESSONS:
        complaints.append(f"The link names no lesson: {quoted(name)} is not one of {listed(list(LESSONS))}.")
    lesson = LESSONS.get(name, LESSONS[first])
    st.session_state[LESSON] = lesson.name
    for knob in lesson.knobs:
        known = {str(value): value for value in knob.values}
        if (text := given.get(knob.name, str(knob.default))) not in known:
            complaints.append(f"The link sets {knob.name} to {quoted(text)}, which this lesson does not offer.")
        st.session_state[knob_key(lesson, knob)] = known.get(text, knob.default)
    if not re.fullmatch("[0-9]{1,9}", seed := given.get("seed", str(FIRST_SEED))):
        complaints.append(f"The link's seed, {quoted(seed)}, is not a whole number of up to nine digits.")
        seed = str(FIRST_SEED)
    st.session_state[SEED] = int(seed)
    return complaints


def write(lesson: Lesson, values: Mapping[str, Any]) -> None:
    wanted = {"lesson": lesson.name} | {name: str(value) for name, value in values.items()}
    if wanted != _in_url():
        others = {name: value for name, value in st.query_params.items() if name not in _PARAMETERS}
        st.query_params.from_dict(wanted | others)
    st.session_state[_WRITTEN] = wanted
