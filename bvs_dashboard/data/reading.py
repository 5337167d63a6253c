"""The controls that give a table: an upload or a local path, and the options that override the reader's guesses."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any
from uuid import uuid4

import streamlit as st

from bvs_dashboard import sharing
from bvs_dashboard.data.draft import replace_table, table_sources
from bvs_dashboard.errors import errors_as_sentences, show_error
from bvs_dashboard.text import plain
from bvs_engine.data import ReadOptions, Table, read_table
from bvs_engine.data.formats.options import DECIMALS, DELIMITERS
from bvs_engine.data.formats.plink import PLINK_SET
from bvs_engine.data.reading import Source
from bvs_engine.wording import quoted

_FORMATS = (
    "CSV, TSV and other text, Excel, Parquet, R, SPSS, Stata, .npy, .npz, .h5ad, GCT, GEO series matrix, "
    "featureCounts, MaxQuant, DIA-NN, Olink, qPCR, VCF, HapMap, R/qtl and PLINK .raw, also in gzip or zip. Choose "
    "these together: PLINK's .bed, .bim and .fam, or .ped and .map; the three of a 10x matrix; or one"
    " count file for each sample."
)
_MOST_LISTED = 200
_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac_roman", "cp932", "gb18030", "cp949")
_ORIENTATIONS = {False: "No: samples in rows", True: "Yes: genes in rows"}
_HEADERS = {True: "Column names", False: "None: data from the start"}
_EXTRA_ROWS = {False: "Leave out", True: "Keep as rows"}
_PLINK_CODES = {True: "Missing", False: "Values"}
_NO_ID = "(none)"
_CONTROLS_A_ROW = 4


def chosen_table(label: str, key: str) -> Table | None:
    """Draw the ways to give one table, and return it once it has been read."""
    uploads = st.file_uploader(label, accept_multiple_files=True, help=_FORMATS, key=key)
    typed = ""
    if not sharing.is_shared():  # A path would show visitors the server's files.
        typed = st.text_input(
            f"{label}: path",
            placeholder="Or, for a large file or a folder, paste its path on this computer and press Enter",
            label_visibility="collapsed",
            key=f"{key}_path",
        ).strip(" \"'")
    if typed:
        return _table_at(typed, key)
    if not uploads:
        return None
    # A file that was refused stays in the uploader, and gives way to the next. Part of a set waits for the rest.
    refused: set[str] = st.session_state.setdefault(f"{key}_refused", set())
    uploads = [upload for upload in uploads if upload.file_id not in refused or upload is uploads[-1]]
    # So do files of one name, but all together: one of them must never be read as if it were the whole.
    namesakes: set[str] = st.session_state.setdefault(f"{key}_namesakes", set())
    if uploads[-1].file_id not in namesakes:
        uploads = [upload for upload in uploads if upload.file_id not in namesakes]
    if len(uploads) == 1 and not uploads[0].name.lower().endswith((*PLINK_SET, ".mtx", ".mtx.gz")):
        refused.add(uploads[0].file_id)  # If it is read, the uploader goes.
    if repeated := [name for name, count in Counter(upload.name for upload in uploads).items() if count > 1]:
        show_error(
            f"Several files are called {quoted(repeated[0])}, and an upload does not say which folder each was in. "
            "Zip the folder that holds them all, and upload that."
        )
        namesakes.update(upload.file_id for upload in uploads)
        return None
    return read_or_ask({upload.name: upload.getvalue() for upload in uploads}, f"{key}_{uploads[-1].file_id}")


def _table_at(typed: str, key: str) -> Table | None:
    try:
        path = Path(typed).expanduser().absolute()
        found = path.is_file() or path.is_dir()
    except (OSError, RuntimeError):
        found = False
    if not found:
        show_error(f"There is no file at {typed}. Give its whole path, with the folders and the extension.")
        return None
    return read_or_ask(path, f"{key}_{path}")


def read(source: Source, options: ReadOptions | None = None) -> Table | None:
    """The table, or None once the reason is on the page."""
    with errors_as_sentences(), st.spinner("Reading the file"):
        table = read_table(source, options=options)
        table_sources()[table] = source, f"data_reading_{uuid4().hex}"
        return table
    return None


def read_or_ask(source: Source, key: str) -> Table | None:
    """Read a new file. If that fails, offer the options that may mend it."""
    if table := read(source, st.session_state.get(f"{key}_options")):
        return table
    with st.expander("Reading options", icon=":material/tune:"):
        if options := _options_form(None, key):
            st.session_state[f"{key}_options"] = options
            st.rerun()
    return None


def show_reading(table: Table) -> None:
    """Show how a table of the open draft was read. If it cannot be read again as asked, the draft stays as it is."""
    if table not in table_sources():
        return
    source, key = table_sources()[table]
    title = f"How {plain(table.name)} was read &nbsp; :gray[{plain(_summary(table))}]"
    with st.expander(title, icon=":material/tune:"):
        if (options := _options_form(table, key)) and (again := read(source, options)):
            replace_table(table, again)
            st.rerun()


def _summary(table: Table) -> str:
    options = table.options
    facts = [table.format, options.sheet, options.quantity, options.delimiter, options.transpose and "genes in rows"]
    return " · ".join(str(fact) for fact in facts if fact)


def _options_form(table: Table | None, key: str) -> ReadOptions | None:
    """The options, once they are submitted. Without a table nothing is known, so all are offered."""
    form = _Form(table, key)
    columns = table.file_columns[:_MOST_LISTED] if table else ()
    with st.form(key, border=False):
        if table is None or len(table.sheets) > 1:
            form.choice("sheet", "Sheet", table.sheets if table else (), typed=table is None)
        if table is None or len(table.quantities) > 1:
            form.choice("quantity", "Quantity", table.quantities if table else (), typed=table is None)
        form.choice("transpose", "Transpose", _ORIENTATIONS)
        ids = {"": _NO_ID} | {name: name for name in columns}
        form.choice("id_column", "Gene names" if form.used["transpose"] else "Id column", ids, typed=True)
        form.several("gene_annotations", "Columns that are not samples", columns)
        form.choice("header", "Header", _HEADERS)
        form.choice("delimiter", "Delimiter", tuple(DELIMITERS))
        form.choice("decimal", "Decimal mark", tuple(DECIMALS))
        form.choice("encoding", "Encoding", _ENCODINGS, typed=True)
        form.count("skip", "Skip lines at the top")
        form.choice("keep_rows", "Units, totals and remarks", _EXTRA_ROWS)
        form.choice("plink_missing", "PLINK's -9 and 0", _PLINK_CODES)
        if table is None or table.format != "VCF":
            form.several("missing", "Also read as missing", ("-9", "-999", "0", "-", "ND"), "Choose or type")
        with st.container(horizontal=True, vertical_alignment="center"):
            submitted = st.form_submit_button("Read again", icon=":material/refresh:")
            st.caption("An empty field is guessed.")
    if submitted:
        with errors_as_sentences():
            return ReadOptions(**form.chosen)
    return None


class _Form:
    """Rows of controls. One is drawn only if its option applies to the table's format."""

    def __init__(self, table: Table | None, key: str) -> None:
        self.known, self.key = table is not None, key
        self.used = asdict(table.options if table else ReadOptions())
        self.given = asdict(table.given if table else ReadOptions())
        self.chosen: dict[str, Any] = {}
        self._free: list[Any] = []

    def choice(self, option: str, label: str, choices: Sequence[str] | Mapping[Any, str], typed: bool = False) -> None:
        if place := self._place(option):
            shown = dict(choices) if isinstance(choices, Mapping) else {choice: choice for choice in choices}
            given, used = self.given[option], self.used[option]
            values = list(dict.fromkeys([*shown, *([] if given is None else [given])]))
            self.chosen[option] = place.selectbox(
                label,
                values,
                index=None,
                format_func=lambda value: shown.get(value, value),
                placeholder=self._guess(option, shown.get(used, used)),
                accept_new_options=typed,
                key=self._key(option, given),
            )

    def several(self, option: str, label: str, choices: Sequence[str], placeholder: str | None = None) -> None:
        if place := self._place(option):
            given = list(self.given[option] or ())
            chosen = place.multiselect(
                label,
                list(dict.fromkeys([*choices, *given])),
                placeholder=placeholder or self._guess(option, ", ".join(self.used[option] or ["none"])),
                accept_new_options=True,
                select_all=False,
                key=self._key(option, given),
            )
            self.chosen |= {option: chosen} if chosen else {}

    def count(self, option: str, label: str) -> None:
        if place := self._place(option):
            hint, key = self._guess(option, self.used[option]), self._key(option, self.given[option])
            self.chosen[option] = place.number_input(label, 0, value=None, step=1, placeholder=hint, key=key)

    def _place(self, option: str) -> Any:
        if self.known and self.used[option] is None:
            return None
        self._free = self._free or list(st.columns(_CONTROLS_A_ROW if self.known else 2))
        return self._free.pop(0)

    def _guess(self, option: str, shown: object) -> str:
        return f"{shown} (guessed)" if self.known and self.given[option] is None else "Guess"

    def _key(self, option: str, start: object) -> str:
        """The widget's key. A start set through the state, unlike a default, leaves a field that can be emptied."""
        st.session_state.setdefault(f"{self.key}_{option}", start)
        return f"{self.key}_{option}"
