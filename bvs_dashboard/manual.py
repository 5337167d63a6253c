"""The manual, drawn from the files that come with the product."""

import re
from functools import cache
from pathlib import Path

import streamlit as st

_PARAMETER, _FIRST, GLOSSARY = "topic", "first-analysis", "glossary"
_LINK = re.compile(r"!?\[([^\]]*)\]\((?!https?:|#)([^)#]*)(#[^)]*)?\)")
_CODE = re.compile(r"(```.*?```|`[^`\n]*`|^ {4}[^\n]*)", re.DOTALL | re.MULTILINE)


@cache
def _topics() -> dict[str, str]:
    """Each page's text, by its file's name."""
    in_wheel = Path(__file__).with_name("site") / "docs"
    folder = in_wheel if in_wheel.is_dir() else Path(__file__).parents[1] / "docs"
    paths = sorted(folder.glob("*.md"), key=lambda path: (path.stem != _FIRST, path.stem))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def _title(topic: str) -> str:
    return _topics()[topic].partition("\n")[0].removeprefix("# ")


def _relinked(found: re.Match[str]) -> str:
    """A link to another page of the manual leads to it here. One to any other file has nowhere to lead."""
    topic = found[2].removesuffix(".md")
    return f"[{found[1]}](manual?{_PARAMETER}={topic}{found[3] or ''})" if topic in _topics() else found[1]


def show_topic(topic: str) -> None:
    parts = _CODE.split(_LINK.sub(_relinked, _topics()[topic]))
    parts[::2] = [part.replace("$", r"\$") for part in parts[::2]]  # Two of them would be read as mathematics.
    st.markdown("".join(parts))


def show_manual() -> None:
    topics, asked = list(_topics()), st.query_params.get(_PARAMETER)
    if "manual_topic" not in st.session_state and asked in topics:
        st.session_state["manual_topic"] = asked
    contents, text = st.columns([1, 3], gap="large")
    topic = st.query_params[_PARAMETER] = contents.radio("Contents", topics, format_func=_title, key="manual_topic")
    with text:
        show_topic(topic)
