"""The page of screens: choose many responses, and follow the fit of each."""

from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.column_config import CheckboxColumn, NumberColumn, ProgressColumn

from bvs_dashboard import navigation, session, widgets
from bvs_dashboard.charts import live_chart
from bvs_dashboard.data.draft import Draft, get_draft, listed_columns, ready_dataset, set_draft, sync_draft_with_url
from bvs_dashboard.data.reopening import draft_from_files
from bvs_dashboard.data.report import without_flags
from bvs_dashboard.data.screening import LATEST, SCREENS, start_screen
from bvs_dashboard.errors import errors_as_sentences, show_error
from bvs_dashboard.jobs import refresh_while
from bvs_dashboard.setup.fields import restore_settings
from bvs_dashboard.setup.form import ask_settings
from bvs_dashboard.setup.view import start_once
from bvs_dashboard.text import plain
from bvs_engine.data import Choices
from bvs_engine.errors import InputError
from bvs_engine.plots.screens import pips_by_response
from bvs_engine.screening.job import Screen, choose_responses
from bvs_engine.screening.result import ScreenResult
from bvs_engine.screening.storage import ScreenData, ScreenFolder, tables_digest
from bvs_engine.settings import Settings
from bvs_engine.wording import listing

_TITLE, _PARAMETER = "Many responses", "screen"
_MOST_ROWS, _MOST_FAILURES, _MOST_DRAWN = 1000, 5, 20
_OFTEN_BLANK = ("problem", "cautions", "event")

_PIP = partial(ProgressColumn, min_value=0.0, max_value=1.0, format="%.3f")
_COLUMNS: dict[str, Any] = {
    "response": "Response",
    "covariate": "Covariate",
    "label": "Label",
    "pip": _PIP("PIP"),
    "pip_mcse": NumberColumn("PIP error", format="%.3f"),
    "coef_mean": NumberColumn(
        "Averaged effect",
        format="%.3g",
        help="Over all models, with zero where it is left out. For a binary response or counts, on the log scale.",
    ),
    "coef_sd": NumberColumn("Averaged SD", format="%.3g"),
    "converged": CheckboxColumn("Converged"),
    "problem": "Problem",
    "cautions": "Cautions",
    "event": "Event",
    "sampler": "Sampler",
    "iterations": NumberColumn("Iterations", format="localized"),
    "status": "Status",
    "n": "Samples",
    "family": "Family",
    "selected": NumberColumn("Selected", help="Covariates with a PIP of at least 0.5."),
    "leader": "Leading covariate",
    "leader_pip": _PIP("Its PIP"),
    "max_mcse": NumberColumn("Largest error", format="%.3f"),
}
_PURPOSE = "Fit many responses, such as genes or drugs, against the same covariates"
_CHOOSE_ONE = "Choose any one as the response: the others will be prepared in the same way."


def show_screen() -> None:
    screen, stored = SCREENS.get(LATEST), session.run_pool().store.screen_folders()
    if screen is not None and screen.folder and st.query_params.get(_PARAMETER) in (None, screen.folder.name):
        st.query_params[_PARAMETER], folder = screen.folder.name, screen.folder
        refresh_while(
            lambda: screen.active, lambda polling: _draw(screen.snapshot(), folder, screen if polling else None)
        )
    elif path := stored.get(st.query_params.get(_PARAMETER, "")):
        _draw(ScreenFolder(path).read(), path)
    else:
        _show_form()
        _list(stored)


def _draw(found: ScreenResult, folder: Path, under_way: Screen | None = None) -> None:
    with widgets.title_bar(_TITLE, "This screen is saved as it goes"):
        _controls(found, under_way)
    with st.container(key="run_status", gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            widgets.status_badge(found.status, under_way.place if under_way else None)
            if not under_way:
                _verdict_badge(found)
            st.markdown(plain(found.headline))
        if under_way:
            st.progress(under_way.progress, plain(found.message))
        elif found.status == "failed":
            show_error(found.message)
    for alert in found.alerts[:_MOST_FAILURES]:
        st.warning(plain(without_flags(alert)), icon=":material/warning:")
    if not found.pips.empty:
        _offer_one_in_full(found, folder)
        figure = pips_by_response(found, _MOST_DRAWN)
        live_chart(figure, "screen_classes", figure.layout.height)
    findings, fits = st.tabs(["Findings", "Each response"], key="screen_tab", on_change="rerun")
    with fits if fits.open else findings:
        _table(found.fits.reset_index() if fits.open else found.table)
    _failures(found)


def _offer_one_in_full(found: ScreenResult, folder: Path) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        fitted = [record.response for record in found.records if record.fitted]
        response = st.selectbox("Response to open", fitted, label_visibility="collapsed", width=300)
        help = "Fits it again as a run of its own, with the same seed, so that every page can show it."
        pressed = st.button("Open in full", icon=":material/open_in_full:", help=help)
    if pressed:
        header = ScreenFolder(folder).header()
        draft = draft_from_files(header.get("origin", {}), folder)
        if draft is None or tables_digest(draft.x, draft.y) != header["tables"]:
            draft = get_draft()
        if draft is None or tables_digest(draft.x, draft.y) != header.get("tables"):
            raise InputError("The files of this screen are gone or have changed. Open them on the Data page first.")
        choices, responses = Choices(**header["origin"]["choices"]), tuple(header["responses"])
        data = ScreenData(draft.x, draft.y, choices, responses, each_class=bool(found.classes_of))
        draft = draft.with_choices(data.choices_for(response), found.labels)
        settings = Settings(**header["settings"] | {"seed": found.seed, "scheduler": session.scheduler()})
        set_draft(draft)
        if (dataset := ready_dataset()) is None:
            raise draft.attempt().problem or InputError("That response cannot be prepared.")
        restore_settings(settings, dataset)
        session.open_run(start_once(dataset, settings, ""), navigation.LIVE)


def _list(stored: dict[str, Path]) -> None:
    if stored:
        st.subheader("Earlier screens", anchor=False)
    for name, path in stored.items():
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            with errors_as_sentences():
                header, began = ScreenFolder(path).header(), datetime.strptime(name[:13], "%Y%m%d-%H%M")
                what = (
                    f"The classes of {header['classes_of']}"
                    if header["classes_of"]
                    else listing(header["responses"], 3)
                )
                st.markdown(
                    f"**{plain(what)}** in {plain(header['source'])} :gray[{began:%d %b %Y, %H:%M}]", width="stretch"
                )
                st.button("Open", key=f"open_{name}", on_click=st.query_params.__setitem__, args=(_PARAMETER, name))
            with st.popover("Delete", icon=":material/delete:"):
                if st.button("Delete for good", type="primary", key=f"delete_{name}"):
                    ScreenFolder(path).delete()
                    st.rerun()


def _verdict_badge(found: ScreenResult) -> None:
    if found.converged or any(record.status == "not converged" for record in found.records):
        widgets.convergence_badge(found.converged)
    else:
        st.badge("Incomplete", icon=":material/warning:", color="orange")


def _failures(found: ScreenResult) -> None:
    """The reasons are too long for a cell of the table."""
    failed = [record for record in found.records if record.status == "failed"]
    lines = [
        f"- **{plain(record.response)}**: {plain(without_flags(record.problem))}" for record in failed[:_MOST_FAILURES]
    ]
    if len(failed) > len(lines):
        lines.append(f"- The table's Problem column has {len(failed) - len(lines):,} more.")
    if lines:
        st.warning("\n".join(["These could not be fitted.", *lines]), icon=":material/warning:")


def _controls(found: ScreenResult, under_way: Screen | None) -> None:
    if under_way:
        st.button("Stop", icon=":material/stop:", on_click=under_way.stop, key="screen_stop")
    elif st.button("New screen", icon=":material/restart_alt:", help="This one stays among the earlier screens."):
        if (latest := SCREENS.get(LATEST)) is not None and not latest.active:
            SCREENS.discard(LATEST)
        del st.query_params[_PARAMETER]
        st.rerun()
    widgets.download_button("Download table", "screen.csv", found.csv, primary=not under_way)


def _in_order(table: pd.DataFrame) -> list[str]:
    return sorted(table.columns, key=lambda name: name not in ("response", "covariate", "label"))


def _table(table: pd.DataFrame) -> None:
    shown = [name for name in _in_order(table) if name not in _OFTEN_BLANK or table[name].any()]
    st.dataframe(table[:_MOST_ROWS], hide_index=True, column_order=shown, column_config=_COLUMNS, placeholder="")
    if len(table) > _MOST_ROWS:
        st.caption(f"The first {_MOST_ROWS:,} of {len(table):,} rows. The download has every response.")


def _show_form() -> None:
    sync_draft_with_url()
    draft, dataset = get_draft(), ready_dataset()
    buttons = widgets.title_bar(_TITLE, _PURPOSE)
    if draft is None:
        advice = "Open your data first, best as **X and Y apart** with a column of Y for each response."
        widgets.signpost(f"{advice} {_CHOOSE_ONE}", ("Choose data", navigation.DATA))
        return
    if dataset is None:
        widgets.data_not_ready(_CHOOSE_ONE if draft.chosen["response"] is None else "")
        return
    pressed = buttons.button("Start the screen", type="primary", icon=":material/play_arrow:", key="screen_start")
    outcome = st.container()
    with st.container(border=True):
        named = _responses(draft)
        st.caption(
            f"Each is prepared as {plain(dataset.response)} is on the Data page, and is never a covariate of another. "
            "The settings below are shared with Set-up, and the time limit is for each response."
        )
    keywords = ask_settings(dataset)
    if pressed:
        with outcome, errors_as_sentences():
            if draft.y is None and not named:
                raise InputError("Choose the responses to screen.")
            choices = Choices(**draft.chosen)
            start_screen(draft, choices, choose_responses(draft.x, draft.y, choices, named), keywords)
            st.query_params.pop(_PARAMETER, None)
            st.rerun()


def _responses(draft: Draft) -> list[str]:
    first = [] if draft.y else [draft.chosen["response"]]
    return st.multiselect(
        "Responses",
        list(dict.fromkeys([*listed_columns([draft.y or draft.x]), *first])),  # A wide table lists only some.
        default=first,
        placeholder=f"Every column of {draft.y.name}" if draft.y else "Choose columns",
        help="Pick columns, or type a pattern such as `drug_*`.",
        accept_new_options=True,
        select_all=False,
        key=draft.key("screened"),
        persist_state="session",
    )
