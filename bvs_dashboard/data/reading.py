"""The controls that override the reader's guesses, and the files that they read again."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any
from uuid import uuid4
from weakref import WeakKeyDictionary

import streamlit as st

from bvs_dashboard.data.draft import replace_table
from bvs_dashboard.errors import errors_as_sentences
from bvs_dashboard.text import plain
from bvs_engine.data import ReadOptions, Table, read_table
from bvs_engine.data.formats.options import DECIMALS, DELIMITERS
from bvs_engine.data.reading import Source

_SOURCES = "data_table_sources"
_MOST_LISTED = 200
_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac_roman", "cp932", "gb18030", "cp949")
_ORIENTATIONS = {False: "No: samples in rows", True: "Yes: genes in rows"}
_HEADERS = {True: "Column names", False: "None: data from the start"}
_EXTRA_ROWS = {False: "Leave out", True: "Keep as rows"}
_PLINK_CODES = {True: "Missing", False: "Values"}
_NO_ID = "(none)"
_CONTROLS_A_ROW = 4


def table_sources() -> WeakKeyDictionary[Table, tuple[Source, str]]:
    """Each table's source and widget key. An upload's content goes when its table does."""
    return st.session_state.setdefault(_SOURCES, WeakKeyDictionary())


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
    """For a table of the open draft. If it cannot be read as asked, the draft stays as it is."""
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
    facts = [table.format, options.sheet, options.delimiter, options.transpose and "genes in rows"]
    return " · ".join(str(fact) for fact in facts if fact)


def _options_form(table: Table | None, key: str) -> ReadOptions | None:
    """The options, once they are submitted. Without a table nothing is known, so all are offered."""
    form = _Form(table, key)
    columns = table.file_columns[:_MOST_LISTED] if table else ()
    with st.form(key, border=False):
        if table is None or len(table.sheets) > 1:
            form.choice("sheet", "Sheet", table.sheets if table else (), typed=table is None)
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
        """A start set through the state, unlike a default, leaves the field one that can be emptied."""
        st.session_state.setdefault(f"{self.key}_{option}", start)
        return f"{self.key}_{option}"
