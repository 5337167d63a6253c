"""The Mixing lab's layout and controls, and the URL that holds a lesson and its settings."""

import re
from collections.abc import Mapping
from typing import Any

import streamlit as st

from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.lab import answers
from bvs_dashboard.lab.lessons import FIRST_SEED, LESSONS, Knob, Lesson
from bvs_dashboard.lab.player import show_player
from bvs_dashboard.text import plain
from bvs_engine.wording import listed, quoted

_COMPILING = (
    "Getting this lesson's samplers ready. On first use they are compiled, which can take a minute or two. "
    "After that the picture follows the sliders in a moment."
)
_LESSON, _SEED, _PROJECTOR = "lab_lesson", "lab_seed", "lab_projector"
_WRITTEN, _FIRST_STEP = "lab_url", "lab_first_step"
_PARAMETERS = {"lesson", "seed", "projector", *(knob.name for lesson in LESSONS.values() for knob in lesson.knobs)}
_STEP = "step"  # The player keeps this parameter up to date, without telling the server.
_LARGE_TYPE = """<style>
html { font-size: max(20px, 1.45vw) !important; --lab-above: 13.5rem; }
[data-testid="stVerticalBlock"] { gap: 0.3rem; }
[data-testid="stHeader"] { display: none; }
[data-testid="stMainBlockContainer"] { padding: 0.5rem 1.5rem 2rem; }
</style>"""


def show_lab() -> None:
    complaints = _read_url()
    numbers = {name: number for number, name in enumerate(LESSONS, start=1)}
    st.session_state.setdefault(_LESSON, next(iter(LESSONS)))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title("Mixing lab", anchor=False, width="content")
        projected = st.toggle("Projector", key=_PROJECTOR, persist_state="session")
        st.segmented_control(
            "Lesson",
            list(LESSONS),
            format_func=lambda one: str(numbers[one]) if projected else f"{numbers[one]} · {LESSONS[one].title}",
            required=True,
            label_visibility="collapsed",
            wrap=True,
            key=_LESSON,
            persist_state="session",
        )
    # Always there, so that a complaint's coming or going does not move the lesson.
    with st.container() if complaints else st.empty():
        if complaints:
            st.warning(plain(" ".join([*complaints, "The default is shown instead."])), icon=":material/link_off:")
    st.fragment(_show_lesson)(LESSONS[st.session_state[_LESSON]])
    if projected:
        st.html(_LARGE_TYPE)


def _show_lesson(lesson: Lesson) -> None:
    with errors_as_sentences():
        with st.container(gap=None):
            st.header(lesson.question, anchor=False)
            if not st.session_state[_PROJECTOR]:
                st.markdown(f":gray[{lesson.experiment}]")
        with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
            values = _show_controls(lesson)
            busy = st.container()
        _write_url(lesson, values)
        if answers.is_compiled(lesson):
            with busy, st.spinner("Sampling", show_time=True):
                content = answers.answer(lesson, values)
            body = st.container()
        else:
            place = st.empty()  # which also clears away the last lesson's picture
            with place.container(border=True), st.spinner(_COMPILING, show_time=True):
                content = answers.answer(lesson, values)
            body = place.container()
        with body:
            show_player(lesson, content, st.session_state.pop(_FIRST_STEP, 0))
        if st.session_state[_PROJECTOR]:  # On a projector the picture needs the first screen.
            st.markdown(lesson.experiment)
        answers.prepare_in_background()


def _knob_key(lesson: Lesson, knob: Knob) -> str:
    return f"lab_{lesson.name}_{knob.name}"


def _in_url() -> dict[str, str]:
    return {name: value for name, value in st.query_params.items() if name in _PARAMETERS}


def _read_url() -> list[str]:
    """Obey a URL that this page did not write itself. Returns a sentence for each value that it had to ignore."""
    given = _in_url()
    if not (given or _STEP in st.query_params) or given == st.session_state.get(_WRITTEN):
        return []
    complaints = []
    first = next(iter(LESSONS))
    if (name := given.get("lesson", first)) not in LESSONS:
        complaints.append(f"The link names no lesson: {quoted(name)} is not one of {listed(list(LESSONS))}.")
    lesson = LESSONS.get(name, LESSONS[first])
    st.session_state[_LESSON], st.session_state[_PROJECTOR] = lesson.name, given.get("projector") == "1"
    for knob in lesson.knobs:
        known = {str(value): value for value in knob.values}
        if (text := given.get(knob.name, str(knob.default))) not in known:
            complaints.append(f"The link sets {knob.name} to {quoted(text)}, which this lesson does not offer.")
        st.session_state[_knob_key(lesson, knob)] = known.get(text, knob.default)
    for name, key, default in (("seed", _SEED, FIRST_SEED), (_STEP, _FIRST_STEP, 0)):
        if not re.fullmatch("[0-9]{1,9}", text := st.query_params.get(name, str(default))):
            complaints.append(f"The link's {name}, {quoted(text)}, is not a whole number of up to nine digits.")
            text = str(default)
        st.session_state[key] = int(text)
    return complaints


def _write_url(lesson: Lesson, values: Mapping[str, Any]) -> None:
    wanted = {"lesson": lesson.name} | {name: str(value) for name, value in values.items()}
    if st.session_state[_PROJECTOR]:
        wanted["projector"] = "1"
    if wanted != _in_url():
        others = {name: value for name, value in st.query_params.items() if name not in {*_PARAMETERS, _STEP}}
        st.query_params.from_dict(wanted | others)
    st.session_state[_WRITTEN] = wanted


def _next_seed() -> None:
    st.session_state[_SEED] += 1


def _show_controls(lesson: Lesson) -> dict[str, Any]:
    """The arguments of the lesson's `answer`."""
    values = {knob.name: _knob(knob, _knob_key(lesson, knob)) for knob in lesson.knobs}
    if "seed" in lesson.defaults:
        values["seed"] = st.session_state.setdefault(_SEED, FIRST_SEED)
        explanation = "The same data and settings, with other random numbers."
        st.button("Other chains", help=explanation, on_click=_next_seed)  # An icon would make the browser load a font.
    return values


def _knob(knob: Knob, key: str) -> Any:
    st.session_state.setdefault(key, knob.default)
    kept: dict[str, Any] = {"key": key, "persist_state": "session"}
    if knob.choices:
        return st.segmented_control(
            knob.label, knob.values, format_func=knob.choices.__getitem__, required=True, **kept
        )
    return st.select_slider(knob.label, knob.values, format_func="{:,g}".format, width=260, **kept)
