"""The little that must be done in the browser itself."""

import json
from functools import cache
from importlib.resources import files

import streamlit as st

_TAKE_NO_ROOM = '<style>[data-testid="stElementContainer"]:has(.bvs-script) { display: none; }</style>'


@cache
def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def run_in_browser(name: str, *arguments: str) -> None:
    """Call the one function in this package's script `name`. Never pass a user's text."""
    call = f"({_source(name)})(...{json.dumps(arguments)})"
    st.html(f'<span class="bvs-script"></span>{_TAKE_NO_ROOM}<script>{call}</script>', unsafe_allow_javascript=True)
