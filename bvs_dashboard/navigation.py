"""The pages, their URLs, and the frame that every page is drawn in."""

from contextvars import ContextVar
from pathlib import Path

import streamlit as st

from bvs_dashboard import server, session, sharing
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.scripts import run_in_browser
from bvs_engine.chains.precompile import compile_in_background

DATA = "pages/data.py"
SETUP = "pages/setup.py"
LIVE = "pages/live.py"
RESULTS = "pages/results.py"
SENSITIVITY = "pages/sensitivity.py"
SCREEN = "pages/screen.py"
RUNS = "pages/runs.py"
COMPARE = "pages/compare.py"
LAB = "pages/lab.py"
MANUAL = "pages/manual.py"
GLOSSARY = "pages/glossary.py"
ONWARD = "Mod+Enter"  # the keys that press a page's main button

_LOGO = Path(__file__).with_name("logo.svg")
_in_frame = ContextVar("in_frame", default=False)


def _go_to_data() -> None:
    st.switch_page(DATA)


# Streamlit keeps its wide margins, and cuts labels short instead.
_NARROW_WINDOWS = """<style>@media (max-width: 1100px) {
    [data-testid="stMainBlockContainer"] { padding-inline: 1.25rem; }
    [data-testid="stMetricLabel"] { min-height: 2.6rem; align-items: end; }
    [data-testid="stMetricLabel"] * { white-space: normal !important; }
}</style>"""


def _pages() -> dict[str, list[st.Page]]:
    # No icons: Streamlit would make one the favicon, and fetch it from Google.
    analysis = [
        st.Page(DATA, title="Data", url_path="home", default=True),
        st.Page(SETUP, title="Set-up", url_path="setup"),
        st.Page(LIVE, title="Live", url_path="live"),
        st.Page(RESULTS, title="Results", url_path="results"),
        st.Page(SENSITIVITY, title="Sensitivity", url_path="sensitivity"),
        st.Page(SCREEN, title="Many responses", url_path="screen"),
        st.Page(RUNS, title="Runs", url_path="runs"),
        # Streamlit serves the default page at / alone, so /data needs a page of its own.
        st.Page(_go_to_data, title="Data", url_path="data", visibility="hidden"),
    ]
    teaching = [
        st.Page(LAB, title="Mixing lab", url_path="lab"),
        st.Page(COMPARE, title="Race samplers", url_path="compare"),
    ]
    reading = [
        st.Page(MANUAL, title="Manual", url_path="manual"),
        st.Page(GLOSSARY, title="Glossary", url_path="glossary"),
    ]
    return {"": analysis, "Teaching": teaching, "Help": reading}


def run_app() -> None:
    """Draw the page that the URL asks for."""
    server.keep_address_private()  # for `streamlit run app.py`, which has no earlier chance
    server.free_closed_tabs()
    page = st.navigation(_pages(), position="top")
    st.set_page_config(page_title=f"{page.title} · BVS Explorer", page_icon=str(_LOGO), layout="wide")
    st.logo(str(_LOGO), size="large")
    st.html(_NARROW_WINDOWS)
    token = _in_frame.set(True)
    try:
        with errors_as_sentences():
            run_in_browser("history.js")
            sharing.remember_visitor()
            if page.url_path != "lab":  # A lesson's address goes on slides, and must not name the lecturer's run.
                session.sync_run_with_url()
            page.run()
    finally:
        _in_frame.reset(token)
        compile_in_background()  # after the first page, which it would slow down


def require_frame() -> None:
    """Every page calls this first: a deep link to a cold server runs its script without app.py."""
    if not _in_frame.get():
        run_app()
        st.stop()
