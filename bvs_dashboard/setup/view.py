"""The layout of the Set-up page, which says what its inputs would do and turns them into one run."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from bvs_dashboard import navigation, session, widgets
from bvs_dashboard.data.draft import get_draft, ready_dataset, sync_draft_with_url
from bvs_dashboard.data.report import show_notes
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.setup import fields, form
from bvs_dashboard.text import plain
from bvs_engine.chains.plan import make_plan
from bvs_engine.chains.precompile import compile_in_background, still_compiling
from bvs_engine.chains.record import SAMPLING
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.execution.run import Run
from bvs_engine.memory import in_words
from bvs_engine.settings import Settings
from bvs_engine.storage.uploads import Uploads, kept_uploads

_DOUBLE_CLICK_SECONDS = 3.0


def _find_run(run_id: str | None) -> Run | None:
    try:
        return session.run_pool().get(run_id) if run_id else None
    except InputError:
        return None


def show_setup() -> None:
    sync_draft_with_url()
    run = _find_run(session.get_run_id())
    dataset, drafted = ready_dataset(), get_draft() is not None
    if dataset is None and run and not drafted:
        dataset = run.dataset  # After a reload the session is empty, but the run named in the URL still has its data.
    if dataset is None:
        st.title("Set-up", anchor=False)
        if drafted:
            widgets.data_not_ready()
        else:
            widgets.signpost("Choose your data first, or open a sample.", ("Choose data", navigation.DATA))
        return
    if run and fields.are_untouched() and dataset.origin == run.dataset.origin:  # A reload emptied them too.
        fields.restore_settings(run.asked_settings, dataset)
        st.rerun()
    _form(dataset, run)


def _form(dataset: Dataset, run: Run | None) -> None:
    with widgets.title_bar("Set-up", widgets.describe_task(dataset)):
        name = st.text_input(
            "Run name",
            placeholder="Name this run (optional)",
            label_visibility="collapsed",
            max_chars=100,
            width=190,
            **fields.kept("name"),
        )
        pressed = st.button(
            "Run", type="primary", icon=":material/play_arrow:", key="start_run", shortcut=navigation.ONWARD
        )
    outcome = st.container()
    keywords = form.ask_settings(dataset)
    with outcome, errors_as_sentences():
        settings = _show_outlook(dataset, keywords)
        if (draft := get_draft()) and draft.was_previewed:
            show_notes(note for note in dataset.report if note.level == "warning")
        if run and run.snapshot().status in SAMPLING:
            st.caption(f"“{plain(run.name)}” is still under way, and a new run will not stop it. Runs lists both.")
        if pressed:
            session.open_run(start_once(dataset, settings, name.strip()), navigation.LIVE)
    if still_compiling():  # Last, so that its going does not move the form.
        st.caption("Samplers are compiled on first use, so a run started now may take up to half a minute to begin.")


@dataclass
class _LastLaunch:
    lock: threading.Lock = field(default_factory=threading.Lock)
    request: tuple[Dataset, Settings, str] | None = None
    run_id: str = ""
    started: float = 0.0


def start_once(dataset: Dataset, settings: Settings, name: str) -> str:
    """The id of a new run, or of the identical one that this tab already has sampling."""
    last: _LastLaunch = st.session_state.setdefault("launcher", _LastLaunch())
    with last.lock:  # A second click starts a second script thread while the first may still be here.
        run = _find_run(last.run_id) if last.request == (dataset, settings, name) else None
        if not (run and (run.snapshot().status in SAMPLING or time.monotonic() - last.started < _DOUBLE_CLICK_SECONDS)):
            last.run_id = session.run_pool().start(dataset, settings, name or None, _uploads_behind(dataset))
            last.request, last.started = (dataset, settings, name), time.monotonic()
        return last.run_id


def _uploads_behind(dataset: Dataset) -> Uploads:
    if (draft := get_draft()) is not None and draft.prepared is dataset:
        return draft.uploads()
    run = _find_run(session.get_run_id())
    return kept_uploads(run.folder) if run and run.folder and run.dataset is dataset else {}


def _look_ahead(dataset: Dataset, keywords: dict[str, Any]) -> tuple[Settings, str, str]:
    """The checked settings, any reasons why they cannot converge, and facts about the run."""
    settings = form.settings_from(keywords)
    plan = make_plan(dataset, settings)
    if not settings.scheduler:
        plan.require_memory()
        compile_in_background(plan)
    facts = [plan.reason, plan.backend_note, f"It needs about {in_words(plan.memory_bytes)} of memory."]
    if plan.settings.backend == "torch":
        facts.append(f"torch will run it on {plan.settings.device}, in {plan.settings.precision}.")
    if settings.scheduler:
        facts.append(f"The chains will go to the cluster at {settings.scheduler}.")
    return settings, " ".join(plan.sampler.caveats(plan.model)), " ".join(filter(None, facts))


def _show_outlook(dataset: Dataset, keywords: dict[str, Any]) -> Settings:
    """Say what the settings would do, and return them checked. Planning reads all of X, so it waits for a change."""
    settings, caveats, facts = session.remembered("plan", (dataset, keywords), lambda: _look_ahead(dataset, keywords))
    if caveats:
        warning = f"**This run will not be able to report convergence.** {plain(caveats)} {plain(facts)}"
        st.warning(warning, icon=":material/warning:")
    else:
        st.info(f"**Ready: press Run.** The defaults suit most data. {plain(facts)}", icon=":material/check:")
    return settings
