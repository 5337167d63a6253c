"""A lesson's sliders and buttons."""

import time
from typing import Any

import streamlit as st

from bvs_dashboard.lab import address
from bvs_dashboard.lab.lesson import FIRST_SEED, Knob, Lesson

PLAY_SECONDS = 1.0
_PLAYING = "lab_playing"  # when the last step was played, or absent


def is_playing() -> bool:
    return _PLAYING in st.session_state


def pause() -> None:
    st.session_state.pop(_PLAYING, None)


def _play() -> None:
    st.session_state[_PLAYING] = 0.0


def _count_up(key: str) -> None:
    st.session_state[key] += 1


def show_controls(lesson: Lesson) -> dict[str, Any]:
    """The arguments of the lesson's `answer`."""
    values = {knob.name: _knob(knob, address.knob_key(lesson, knob)) for knob in lesson.knobs}
    seed = st.session_state.setdefault(address.SEED, FIRST_SEED)
    explanation = "The same data and settings, with other random numbers."
    st.button("Other chains", icon=":material/casino:", help=explanation, on_click=_count_up, args=(address.SEED,))
    return values | {"seed": seed}


def _knob(knob: Knob, key: str) -> Any:
    st.session_state.setdefault(key, knob.default)
    kept: dict[str, Any] = {"key": key, "persist_state": "session"}
    if knob.choices:
        return st.segmented_control(
            knob.label, knob.values, format_func=knob.choices.__getitem__, required=True, **kept
        )
    if knob.plays_up_to is not None and is_playing():
        if st.session_state[key] >= knob.plays_up_to:
            pause()
        elif time.monotonic() - st.session_state[_PLAYING] > PLAY_SECONDS / 2:
            st.session_state[_PLAYING] = time.monotonic()
            _count_up(key)
    value = st.select_slider(knob.label, knob.values, format_func="{:,}".format, width=340, on_change=pause, **kept)
    if knob.plays_up_to is not None:
        ended = value >= knob.plays_up_to
        with st.container(horizontal=True, gap="xsmall", width="content"):
            st.button("Step", icon=":material/skip_next:", disabled=ended, on_click=_count_up, args=(key,))
            if is_playing():
                st.button("Pause", icon=":material/pause:", type="primary", on_click=pause)
            else:
                st.button("Play", icon=":material/play_arrow:", type="primary", disabled=ended, on_click=_play)
    return value
