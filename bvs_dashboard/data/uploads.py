"""Where a table comes from: an upload, or a path when the server is the user's own computer."""

from pathlib import Path

import streamlit as st

from bvs_dashboard import sharing
from bvs_dashboard.data.reading import read_or_ask
from bvs_dashboard.errors import show_error
from bvs_engine.data import Table
from bvs_engine.data.reading import PLINK_SET

_FORMATS = (
    "CSV, TSV and other text, Excel, Parquet, .npy, .npz, .h5ad, GCT, GEO series matrix, featureCounts, VCF, and "
    "PLINK .raw, also in gzip or zip. For PLINK genotypes choose the .bed, .bim and .fam together."
)


def chosen_table(label: str, key: str) -> Table | None:
    """Draw the ways to give one table, and return it once it has been read."""
    uploads = st.file_uploader(label, accept_multiple_files=True, help=_FORMATS, key=key)
    typed = ""
    if not sharing.is_shared():  # A path would show visitors the server's files.
        typed = st.text_input(
            f"{label}: path",
            placeholder="Or, for a large file, paste its path on this computer and press Enter",
            label_visibility="collapsed",
            key=f"{key}_path",
        ).strip(" \"'")
    if typed:
        return _table_at(typed, key)
    if not uploads:
        return None
    # A file that was refused stays in the uploader, and gives way to the next. Part of a PLINK set waits for the rest.
    refused: set[str] = st.session_state.setdefault(f"{key}_refused", set())
    uploads = [upload for upload in uploads if upload.file_id not in refused or upload is uploads[-1]]
    if len(uploads) == 1 and not uploads[0].name.lower().endswith(PLINK_SET):
        refused.add(uploads[0].file_id)  # If it is read, the uploader goes.
    return read_or_ask({upload.name: upload.getvalue() for upload in uploads}, f"{key}_{uploads[-1].file_id}")


def _table_at(typed: str, key: str) -> Table | None:
    try:
        path = Path(typed).expanduser().absolute()
        found = path.is_file()
    except (OSError, RuntimeError):
        found = False
    if not found:
        show_error(f"There is no file at {typed}. Give its whole path, with the folders and the extension.")
        return None
    return read_or_ask(path, f"{key}_{path}")
