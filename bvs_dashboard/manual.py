"""The manual, drawn from the files that come with the product."""

import posixpath
import re
from functools import cache
from pathlib import Path

import streamlit as st

_PARAMETER, GLOSSARY = "topic", "glossary"
_IN_DOCS = """
    first-analysis input-formats preparing-data responses related-samples fine-mapping priors
    reading-results convergence sensitivity prediction exporting command-line-and-python
    many-machines gpu teaching shared-server models glossary reference
    architecture run-format samplers ttmcmc estimates
"""
# Each topic's file, in the order of the contents.
PAGES = {topic: f"docs/{topic}.md" for topic in _IN_DOCS.split()} | {
    "benchmarks": "benchmarks/README.md",
    "papers": "benchmarks/papers.md",
}
_TOPICS = {path: topic for topic, path in PAGES.items()}
_LINK = re.compile(r"\]\(([^):#]+\.md)(#[^)]*)?\)")
_CODE = re.compile(r"(```.*?```|`[^`\n]*`|^ {4}[^\n]*)", re.DOTALL | re.MULTILINE)


def _folder() -> Path:
    in_wheel = Path(__file__).with_name("site")
    return in_wheel if in_wheel.is_dir() else Path(__file__).parents[1]


@cache
def _text(topic: str) -> str:
    return (_folder() / PAGES[topic]).read_text(encoding="utf-8")


def _title(topic: str) -> str:
    return _text(topic).partition("\n")[0].removeprefix("# ")


def show_topic(topic: str) -> None:
    def relinked(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(PAGES[topic]), link[1]))
        return f"](manual?{_PARAMETER}={_TOPICS[path]}{link[2] or ''})"

    parts = _CODE.split(_LINK.sub(relinked, _text(topic)))
    parts[::2] = [part.replace("$", r"\$") for part in parts[::2]]  # Two of them would be read as mathematics.
    st.markdown("".join(parts))


def show_manual() -> None:
    topics, asked = list(PAGES), st.query_params.get(_PARAMETER)
    if "manual_topic" not in st.session_state and asked in topics:
        st.session_state["manual_topic"] = asked
    contents, text = st.columns([1, 3], gap="large")
    topic = st.query_params[_PARAMETER] = contents.radio("Contents", topics, format_func=_title, key="manual_topic")
    with text:
        show_topic(topic)
