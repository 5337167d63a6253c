"""A reload empties the session. The latest draft is kept outside it, under a token in the page's address."""

from dataclasses import replace
from typing import Any
from uuid import uuid4

import streamlit as st

from bvs_dashboard import sharing
from bvs_dashboard.data.draft import Draft, get_draft, set_draft
from bvs_dashboard.data.reading import table_sources

PARAMETER = "data"
_TOKEN = "data_token"


@st.cache_resource(show_spinner=False)
def _latest() -> dict[str, tuple[Draft, Any]]:
    """Never more than one, since it outlives its tab and may be large."""
    return {}


def sync_draft_with_url() -> None:
    """Keep this tab's draft, or bring it back after a reload. A shared server keeps nothing of a closed tab."""
    if sharing.is_shared():
        return
    latest = _latest()
    if get_draft() is None and (kept := latest.get(st.query_params.get(PARAMETER, ""))):
        st.session_state[_TOKEN] = st.query_params[PARAMETER]
        table_sources().update(kept[1])
        set_draft(replace(kept[0], chosen=dict(kept[0].chosen)))
    if (draft := get_draft()) is None:
        st.query_params.pop(PARAMETER, None)
        return
    token = st.session_state.setdefault(_TOKEN, uuid4().hex)
    latest.clear()
    latest[token] = draft, table_sources()
    if st.query_params.get(PARAMETER) != token:
        st.query_params[PARAMETER] = token
