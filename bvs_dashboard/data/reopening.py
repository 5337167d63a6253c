"""From a stored run or screen back to its tables, choices and settings."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import streamlit as st

from bvs_dashboard import navigation, session, sharing
from bvs_dashboard.data.draft import Draft, close_draft, set_choosing, set_draft, table_sources
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.setup.fields import restore_settings
from bvs_engine.data import Choices, ReadOptions, Table, read_table
from bvs_engine.data.kinship import read_kinship
from bvs_engine.data.reading import Source
from bvs_engine.data.restoring import as_table, same_numbers
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.errors import InputError
from bvs_engine.execution.run import Run
from bvs_engine.storage.uploads import kept_uploads


def draft_from_files(origin: Mapping[str, Any], folder: Path) -> Draft | None:
    """The draft that `origin` describes, if its uploads were kept or its files can still be read."""
    uploads = kept_uploads(folder)

    def source(role: str) -> Source:
        if role not in uploads and (sharing.is_shared() or not Path(origin[role]["file"]).name):
            raise InputError("It was not kept.")  # On a shared server a stored name must never be taken for a path.
        return uploads.get(role) or origin[role]["file"]

    def table(role: str) -> Table:
        samples = [each for each in SAMPLES.values() if str(each.path) == origin[role]["file"]]
        if samples and role not in uploads:
            return samples[0].table()
        found = read_table(source(role), options=ReadOptions(**origin[role]["options"]))
        table_sources()[found] = source(role), f"data_reading_{role}_{folder.name}"
        return found

    if "x" not in origin:
        return None
    try:
        draft = Draft(table("x"), table("y") if "y" in origin else None, asdict(Choices(**origin["choices"])))
        if "kinship" in origin:
            draft.kinship, draft.kinship_source = read_kinship(source("kinship")), source("kinship")
    except InputError:
        return None
    return draft


def _draft_of(run: Run) -> Draft:
    draft = draft_from_files(run.dataset.origin, run.folder) if run.folder else None
    if draft is not None:
        draft.labels = dict(run.dataset.labels)
        if (again := draft.dataset()) is not None and same_numbers(again, run.dataset):
            return draft
    table, choices, kinship = as_table(run.dataset)
    return Draft(table, None, asdict(choices), kinship)


def offer_editing(run_id: str, label: str = "Edit and run again", **looks: Any) -> None:
    """A button that opens a run's data and choices on the Data page, and its settings on Set-up."""
    help = "Brings back its data, choices and settings. The run itself stays as it is."
    if st.button(label, icon=":material/edit_note:", help=help, key=f"edit_{run_id}", **looks):
        with errors_as_sentences():
            run = session.run_pool().get(run_id)
            if run.dataset.has_samples:
                with st.spinner("Opening its data"):
                    set_draft(_draft_of(run))
            else:  # Only its settings can be changed.
                close_draft()
                session.set_dataset(run.dataset)
            set_choosing(False)
            restore_settings(run.asked_settings, run.dataset)
            session.open_run(run_id, navigation.DATA if run.dataset.has_samples else navigation.SETUP)
