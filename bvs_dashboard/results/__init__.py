"""The Results page: a verdict, then one module a tab. What the tabs share is here."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

LIST_WIDTH = 480  # of a column of lists of names; a double click shows the rest
MAX_ROWS = 500  # of a table, that travel to the browser


def switch(label: str, options: Sequence[Any], key: str, **looks: Any) -> Any:
    """A row of buttons of which one is always chosen, at first the first."""
    looks |= {"required": True, "label_visibility": "collapsed", "persist_state": "session"}
    return st.segmented_control(label, options, default=options[0], key=key, **looks)
