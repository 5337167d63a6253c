"""The Mixing lab's layout and controls, and the URL that holds a lesson and its settings."""

import re
import time
from collections.abc import Mapping
from typing import Any

import streamlit as st

from bvs_dashboard.charts import live_chart
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.jobs import HOLD_STILL
from bvs_dashboard.lab import answers
from bvs_dashboard.lab.lessons import FIRST_SEED, LESSONS, Knob, Lesson
from bvs_dashboard.text import plain
from bvs_engine.wording import listed, quoted

_COMPILING = (
    "Getting this lesson's samplers ready. On first use they are compiled, which can take a minute or two. "
    "After that the picture follows the sliders in a moment."
)
_LESSON, _SEED = "lab_lesson", "lab_seed"
_WRITTEN = "lab_url"
_PARAMETERS = {"lesson", "seed", *(knob.name for lesson in LESSONS.values() for knob in lesson.knobs)}
_PLAY_SECONDS = 1.0
_PLAYING = "lab_playing"  # when the last step was played, or absent


def show_lab() -> None:
    complaints = _read_url()
    numbers = {name: number for number, name in enumerate(LESSONS, start=1)}
    st.session_state.setdefault(_LESSON, next(iter(LESSONS)))
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        st.title("Mixing lab", anchor=False, width="content")
        st.segmented_control(
            "Lesson",
            list(LESSONS),
            format_func=lambda one: f"{numbers[one]} · {LESSONS[one].title}",
            required=True,
            label_visibility="collapsed",
            on_change=_pause,
            key=_LESSON,
            persist_state="session",
        )
    # Always there, so that a complaint's coming or going does not move the lesson.
    with st.container() if complaints else st.empty():
        if complaints:
            st.warning(plain(" ".join([*complaints, "The default is shown instead."])), icon=":material/link_off:")
    lesson, playing = LESSONS[st.session_state[_LESSON]], _is_playing()
    st.fragment(_show_lesson, run_every=_PLAY_SECONDS if playing else None)(lesson, playing)
    if playing:
        st.html(HOLD_STILL)


def _show_lesson(lesson: Lesson, playing: bool) -> None:
    with errors_as_sentences():
        with st.container(gap=None):
            st.header(lesson.question, anchor=False)
            st.markdown(f":gray[{lesson.experiment}]")
        with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
            values = _show_controls(lesson)
            busy = st.container()
        if _is_playing() != playing:
            st.rerun()  # Only a whole rerun starts or ends the timer.
        if not playing:  # Browsers limit how often the address may change.
            _write_url(lesson, values)
        if answers.is_compiled(lesson):
            with busy, st.spinner("Sampling", show_time=True):
                drawn = answers.answer(lesson, values)
            body = st.container()
        else:
            place = st.empty()  # which also clears away the last lesson's picture
            with place.container(border=True), st.spinner(_COMPILING, show_time=True):
                drawn = answers.answer(lesson, values)
            body = place.container()
        with body:
            live_chart(drawn.picture, f"lab_picture_{lesson.name}", answers.PICTURE_HEIGHT)
            with st.container(key="lab_notice"):
                st.markdown("**What to notice**\n" + "\n".join(f"- {sentence}" for sentence in drawn.notice))
        answers.prepare_in_background()


def _knob_key(lesson: Lesson, knob: Knob) -> str:
    return f"lab_{lesson.name}_{knob.name}"


def _in_url() -> dict[str, str]:
    return {name: value for name, value in st.query_params.items() if name in _PARAMETERS}


def _read_url() -> list[str]:
    """Obey a URL that this page did not write itself. Returns a sentence for each value that it had to ignore."""
    given = _in_url()
    if not given or given == st.session_state.get(_WRITTEN):
        return []
    complaints = []
    first = next(iter(LESSONS))
    if (name := given.get("lesson", first)) not in LESSONS:
        complaints.append(f"The link names no lesson: {quoted(name)} is not one of {listed(list(LESSONS))}.")
    lesson = LESSONS.get(name, LESSONS[first])
    st.session_state[_LESSON] = lesson.name
    for knob in lesson.knobs:
        known = {str(value): value for value in knob.values}
        if (text := given.get(knob.name, str(knob.default))) not in known:
            complaints.append(f"The link sets {knob.name} to {quoted(text)}, which this lesson does not offer.")
        st.session_state[_knob_key(lesson, knob)] = known.get(text, knob.default)
    if not re.fullmatch("[0-9]{1,9}", seed := given.get("seed", str(FIRST_SEED))):
        complaints.append(f"The link's seed, {quoted(seed)}, is not a whole number of up to nine digits.")
        seed = str(FIRST_SEED)
    st.session_state[_SEED] = int(seed)
    return complaints


def _write_url(lesson: Lesson, values: Mapping[str, Any]) -> None:
    wanted = {"lesson": lesson.name} | {name: str(value) for name, value in values.items()}
    if wanted != _in_url():
        others = {name: value for name, value in st.query_params.items() if name not in _PARAMETERS}
        st.query_params.from_dict(wanted | others)
    st.session_state[_WRITTEN] = wanted


def _is_playing() -> bool:
    return _PLAYING in st.session_state


def _pause() -> None:
    st.session_state.pop(_PLAYING, None)


def _play() -> None:
    st.session_state[_PLAYING] = 0.0


def _count_up(key: str) -> None:
    st.session_state[key] += 1


def _show_controls(lesson: Lesson) -> dict[str, Any]:
    """The arguments of the lesson's `answer`."""
    values = {knob.name: _knob(knob, _knob_key(lesson, knob)) for knob in lesson.knobs}
    seed = st.session_state.setdefault(_SEED, FIRST_SEED)
    explanation = "The same data and settings, with other random numbers."
    st.button("Other chains", icon=":material/casino:", help=explanation, on_click=_count_up, args=(_SEED,))
    return values | {"seed": seed}


def _knob(knob: Knob, key: str) -> Any:
    st.session_state.setdefault(key, knob.default)
    kept: dict[str, Any] = {"key": key, "persist_state": "session"}
    if knob.choices:
        return st.segmented_control(
            knob.label, knob.values, format_func=knob.choices.__getitem__, required=True, **kept
        )
    if knob.plays_up_to is not None and _is_playing():
        if st.session_state[key] >= knob.plays_up_to:
            _pause()
        elif time.monotonic() - st.session_state[_PLAYING] > _PLAY_SECONDS / 2:
            st.session_state[_PLAYING] = time.monotonic()
            _count_up(key)
    value = st.select_slider(knob.label, knob.values, format_func="{:,}".format, width=340, on_change=_pause, **kept)
    if knob.plays_up_to is not None:
        ended = value >= knob.plays_up_to
        with st.container(horizontal=True, gap="xsmall", width="content"):
            st.button("Step", icon=":material/skip_next:", disabled=ended, on_click=_count_up, args=(key,))
            if _is_playing():
                st.button("Pause", icon=":material/pause:", type="primary", on_click=_pause)
            else:
                st.button("Play", icon=":material/play_arrow:", type="primary", disabled=ended, on_click=_play)
    return value
