"""Lay out the Runs page."""

import streamlit as st

from bvs_dashboard import navigation, session, sharing, widgets
from bvs_dashboard.data.reopening import offer_editing
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.runs import dialogs, side_by_side
from bvs_dashboard.text import plain
from bvs_engine.chains.record import SAMPLING
from bvs_engine.memory import in_words
from bvs_engine.models.registry import spellings
from bvs_engine.storage.differences import distinctions
from bvs_engine.storage.store import RunEntry

_PAGE_SIZE = 20


def show_runs() -> None:
    store, shared = session.run_pool().store, sharing.is_shared()
    entries = store.entries()
    where = "on this server as it goes, for this browser alone" if shared else "on this computer as it goes"
    room = (
        f" You use {in_words(store.used_bytes())} of your {in_words(store.quota)}." if store.quota and entries else ""
    )
    with widgets.title_bar("Runs", f"Every run is saved {where}.{room}"):
        query = st.text_input(
            "Search runs",
            placeholder="Search by name",
            icon=":material/search:",
            label_visibility="collapsed",
            width=240,
            disabled=not entries,
        )
        if not shared and st.button("Bring in a run", icon=":material/drive_folder_upload:"):
            dialogs.bring_in()
    if not entries:
        widgets.signpost("There are no runs yet.", ("Choose data", navigation.DATA))
        return
    listed, paired = st.tabs(["All runs", "Side by side"], key="runs_tab", on_change="rerun")
    if paired.open:
        with paired, errors_as_sentences():
            side_by_side.show(entries)
    else:
        with listed:
            _list(entries, query)


def _list(entries: list[RunEntry], query: str) -> None:
    matches = [entry for entry in entries if query.strip().casefold() in entry.name.casefold()]
    if not matches:
        st.info("No run has that in its name.")
    shown = st.session_state.get("runs_shown", _PAGE_SIZE)
    for entry in matches[:shown]:
        alike = [other.facts for other in entries if (other.source, other.response) == (entry.source, entry.response)]
        _card(entry, distinctions(entry.facts, alike))
    if len(matches) > shown and st.button(f"Show older runs ({len(matches) - shown:,} more)"):
        st.session_state["runs_shown"] = shown + _PAGE_SIZE
        st.rerun()


def _card(entry: RunEntry, differences: list[str]) -> None:
    with st.container(border=True):
        about, buttons = st.columns(2, vertical_alignment="center")
        with about.container(gap="xxsmall"):
            _describe(entry)
            if differences and entry.problem is None:
                st.markdown(" ".join(f":blue-badge[{plain(phrase)}]" for phrase in differences))
        with buttons.container(horizontal=True, horizontal_alignment="right"):
            if entry.problem is None:
                _actions(entry)
            if st.button("Delete", icon=":material/delete:", key=f"delete_{entry.id}"):
                dialogs.delete(entry.id, entry.name)


def _describe(entry: RunEntry) -> None:
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.markdown(f"**{plain(entry.name)}**")
        if entry.problem is not None:
            st.badge("Cannot be opened", icon=":material/error:", color="red")
        else:
            widgets.status_badge(entry.status, _place(entry))
            if entry.status not in widgets.UNDER_WAY and entry.grade:
                widgets.grade_badge(entry.grade)
            elif entry.status not in widgets.UNDER_WAY:
                widgets.convergence_badge(entry.converged)
    if entry.problem is not None:
        st.caption(plain(entry.problem))
        return
    facts = [
        f"{entry.created.astimezone():%d %b %Y, %H:%M}",
        f"{entry.response}: {entry.n:,} samples, {entry.p:,} covariates",
        f"{getattr(spellings().get(entry.family), 'label', entry.family).lower()}, by {entry.sampler}",
    ]
    if entry.top and entry.grade != "no answer yet":
        facts.append(f"led by {', '.join(entry.top_titles[:3])}")
    st.caption(plain(" · ".join(facts)))


def _place(entry: RunEntry) -> int | None:
    """Elsewhere than on a shared server the run may be another program's, and asking would load its data."""
    waiting = entry.status in SAMPLING and sharing.is_shared()
    return session.run_pool().get(entry.id).snapshot().place if waiting else None


def _actions(entry: RunEntry) -> None:
    if entry.status in ("interrupted", "stopped") and st.button(
        "Resume", icon=":material/play_arrow:", key=f"resume_{entry.id}"
    ):
        with errors_as_sentences():
            session.resume(session.run_pool().get(entry.id))
            session.open_run(entry.id, navigation.LIVE)
    if st.button("Open", type="primary", key=f"open_{entry.id}"):
        session.open_run(entry.id, navigation.LIVE if entry.status in widgets.UNDER_WAY else navigation.RESULTS)
    offer_editing(entry.id)
    if st.button("Rename", icon=":material/edit:", key=f"rename_{entry.id}"):
        dialogs.rename(entry.id, entry.name)
