"""The Mixing lab page, and the URL that holds a lesson and its settings."""

import re
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import streamlit as st

from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.lab import answers
from bvs_dashboard.lab.component import show_lesson
from bvs_dashboard.lab.lessons import FIRST_SEED, LESSONS, Knob, Lesson
from bvs_dashboard.text import plain
from bvs_engine.wording import listed, quoted

_COMPILING = (
    "Getting this lesson's samplers ready. On first use they are compiled, which can take a minute or two. "
    "After that the picture follows the settings in a moment."
)
_LESSON, _SEED, _PROJECTOR = "lab_lesson", "lab_seed", "lab_projector"
_WRITTEN, _ASKED, _FIRST_STEP = "lab_url", "lab_asked", "lab_first_step"
_PARAMETERS = {"lesson", "seed", "projector", *(knob.name for lesson in LESSONS.values() for knob in lesson.knobs)}
_STEP = "step"  # The player keeps this parameter up to date, without telling the server.


@st.fragment
def show_lab() -> None:
    state = st.session_state
    complaints = _obey(state.pop(_ASKED), remembering=True) if _ASKED in state else _read_url()
    lesson = LESSONS[state.setdefault(_LESSON, next(iter(LESSONS)))]
    values = {knob.name: state.get(_knob_key(lesson, knob), knob.default) for knob in lesson.knobs}
    if "seed" in lesson.defaults:
        values["seed"] = state.get(_SEED, FIRST_SEED)
    address, content = _write_url(lesson, values), None
    # Always there, so that a message's coming or going does not make the lesson start afresh.
    with st.container() if complaints or not answers.is_compiled(lesson) else st.empty():
        if complaints:
            st.warning(plain(" ".join([*complaints, "The default is shown instead."])), icon=":material/link_off:")
        with errors_as_sentences(), nullcontext() if answers.is_compiled(lesson) else st.spinner(_COMPILING):
            content = answers.answer(lesson, values)
    show_lesson(lesson, address, content, state.pop(_FIRST_STEP, 0), lambda asked: state.update({_ASKED: asked}))
    answers.prepare_in_background()


def _knob_key(lesson: Lesson, knob: Knob) -> str:
    return f"lab_{lesson.name}_{knob.name}"


def _in_url() -> dict[str, str]:
    return {name: value for name, value in st.query_params.items() if name in _PARAMETERS}


def _read_url() -> list[str]:
    """Obey a URL that this page did not write itself."""
    if not (_in_url() or _STEP in st.query_params) or _in_url() == st.session_state.get(_WRITTEN):
        return []
    return _obey(st.query_params.to_dict(), remembering=False)


def _obey(given: Mapping[str, str], *, remembering: bool) -> list[str]:
    """Returns a sentence for each value that was ignored. What is not given takes its last value, or its default."""
    state, complaints, first = st.session_state, [], next(iter(LESSONS))
    last = state.get if remembering else lambda _, default: default
    if (name := given.get("lesson", first)) not in LESSONS:
        complaints.append(f"The link names no lesson: {quoted(name)} is not one of {listed(list(LESSONS))}.")
    lesson = LESSONS.get(name, LESSONS[first])
    state[_LESSON], state[_PROJECTOR] = lesson.name, given.get("projector") == "1"
    for knob in lesson.knobs:
        key, known = _knob_key(lesson, knob), {str(value): value for value in knob.values}
        if (text := given.get(knob.name, str(last(key, knob.default)))) not in known:
            complaints.append(f"The link sets {knob.name} to {quoted(text)}, which this lesson does not offer.")
        state[key] = known.get(text, knob.default)
    for name, key, default in (("seed", _SEED, FIRST_SEED), (_STEP, _FIRST_STEP, 0)):
        if not re.fullmatch("[0-9]{1,9}", text := given.get(name, str(last(key, default)))):
            complaints.append(f"The link's {name}, {quoted(text)}, is not a whole number of up to nine digits.")
            text = str(default)
        state[key] = int(text)
    return complaints


def _write_url(lesson: Lesson, values: Mapping[str, Any]) -> dict[str, str]:
    wanted = {"lesson": lesson.name} | {name: str(value) for name, value in values.items()}
    if st.session_state.get(_PROJECTOR):
        wanted["projector"] = "1"
    if not wanted == _in_url() == st.session_state.get(_WRITTEN):
        others = {name: value for name, value in st.query_params.items() if name not in {*_PARAMETERS, _STEP}}
        st.query_params.from_dict(wanted | others)
    st.session_state[_WRITTEN] = wanted
    return wanted
