"""The Export tab: the result as files, each made only when it is asked for."""

import contextlib
import threading
from importlib import import_module

import streamlit as st

from bvs_dashboard import widgets
from bvs_dashboard.results.explore import chosen_covariate
from bvs_dashboard.results.findings import chosen_fdr
from bvs_engine.analysis.export import csv_bytes, label_first
from bvs_engine.analysis.result import Result
from bvs_engine.reporting.files import File, export_files, matching, zip_bytes

_NOT_YET_READY = threading.Lock()
_MAIN_FILES = {"Report": "report.html", "Excel tables": "tables.xlsx", "Draws for ArviZ": "draws.nc"}


def _detailed(result: Result) -> list[str]:
    covariate = chosen_covariate(result)
    return list(dict.fromkeys([*result.leaders(3).index, covariate])) if covariate else []


def _get_ready(result: Result) -> None:
    """A first report would wait for Matplotlib to load, and for the scoring of models to compile."""
    with contextlib.suppress(Exception):  # The report itself will say what is wrong.
        import_module("bvs_engine.reporting.static")
        result.models_by_bayes_factor()


def get_ready_once(result: Result) -> None:
    if _NOT_YET_READY.acquire(blocking=False):
        threading.Thread(target=_get_ready, args=(result,), name="bvs-report", daemon=True).start()


def title_buttons(result: Result) -> None:
    fdr, detailed = chosen_fdr(), _detailed(result)
    widgets.download_button(
        "Download report", "report.html", lambda: result.report(fdr=fdr, covariates=detailed).encode()
    )
    widgets.download_button(
        "Download table",
        "summary.csv",
        lambda: csv_bytes(label_first(result.summary, result.dataset.labels)),
        primary=True,
    )


def _one_of(label: str, files: dict[str, File], endings: dict[str, str]) -> None:
    """A choice among files, and a button for each (label, ending) that they come in."""
    first = next(iter(endings.values()))
    stems = {name.removesuffix(first): file.description for name, file in matching(files, [f"*{first}"]).items()}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        stem = st.selectbox(label, list(stems), format_func=stems.__getitem__, width=560)
        for kind, ending in endings.items():
            widgets.download_button(kind, stem + ending, files[stem + ending].make)


def show(result: Result) -> None:
    files = export_files(result, chosen_fdr(), _detailed(result))
    with st.container(horizontal=True):
        for label, name in _MAIN_FILES.items():
            file = files[name]
            widgets.download_button(label, name, file.make, primary=label == "Report", hint=file.description)
        widgets.download_button(
            "Everything", "results.zip", lambda: zip_bytes(files), hint="All that this tab offers, in a zip file."
        )
    _one_of("One table", files, {"CSV": ".csv"})
    _one_of("One figure", files, {"SVG": ".svg", "PNG": ".png"})
    widgets.heading(
        "Repeat this run", "With the same data, versions and kind of computer, these give the same numbers."
    )
    if result.repeat_command is not None:
        st.code(result.repeat_command, language=None, wrap_lines=True)
    widgets.download_button("Python script", "repeat.py", files["repeat.py"].make)
