"""The tab's race. Its id is in the URL, so that a reload finds it again."""

import threading
from collections.abc import Callable
from uuid import uuid4

import streamlit as st

from bvs_dashboard.jobs import Jobs
from bvs_engine.teaching import Race

_PARAMETER = "race"
_RACES: Jobs[Race] = Jobs()
_starting = threading.Lock()


def current() -> Race | None:
    race_id = st.query_params.get(_PARAMETER) or st.session_state.get(_PARAMETER)
    if race_id is None:
        return None
    race = _RACES.get(race_id)
    if race is None:
        st.toast("That race is no longer in memory, or was started in another browser. Start another.")
        st.query_params.pop(_PARAMETER, None)
        if st.session_state.get(_PARAMETER) == race_id:
            del st.session_state[_PARAMETER]
    else:
        st.session_state[_PARAMETER] = race_id
        if st.query_params.get(_PARAMETER) != race_id:
            st.query_params[_PARAMETER] = race_id
    return race


def start(make: Callable[[], Race]) -> None:
    """A tab has one race, so a double click cannot leave a second one running."""
    race_id = uuid4().hex[:12]
    with _starting:
        _RACES.discard(st.session_state.pop(_PARAMETER, None))
        _RACES.start(race_id, make)
        st.session_state[_PARAMETER] = st.query_params[_PARAMETER] = race_id


def leave() -> None:
    _RACES.discard(st.session_state.pop(_PARAMETER, None))
    st.query_params.pop(_PARAMETER, None)
