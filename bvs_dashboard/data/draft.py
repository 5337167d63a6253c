"""The tables and choices that a browser tab has open, and the column pickers that set them.

They live in the tab's session, as an upload widget forgets them. A reload empties the session, so the latest
draft is also kept outside it, under a token in the page's address.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple
from uuid import uuid4
from weakref import WeakKeyDictionary

import numpy as np
import streamlit as st

from bvs_dashboard import session, sharing
from bvs_engine.data import Choices, Dataset, ReadOptions, Table, prepare, read_table
from bvs_engine.data.choices import SAMPLE_ROLES
from bvs_engine.data.findings import Action, ChoiceNeededError, Findings
from bvs_engine.data.joining import only_response
from bvs_engine.data.kinship import AUTO, Kinship
from bvs_engine.data.orientation import oriented
from bvs_engine.data.reading import Source
from bvs_engine.data.survival import survival_pairs
from bvs_engine.errors import InputError
from bvs_engine.storage.uploads import Uploads

_DRAFT = "data_draft"
_SOURCES = "data_table_sources"
_CHOOSING = "data_choosing"
_UNCHOSEN: dict[str, Any] = asdict(Choices("")) | {"response": None}
_ROLES = ("response", "force", "drop", "include", *SAMPLE_ROLES)
_OF_OUTCOME = ("status", "strata", "levels")
_OF_FAMILY = ("event", "against", "trials", "offset", "library_size", "response_transform", "time", *_OF_OUTCOME)
# What a choice makes meaningless, so that no control that has gone from the page still has an effect.
_OUTDATES = {
    "response": ("family", "reference", *_OF_FAMILY),
    "family": _OF_FAMILY,
    "event": ("against",),
    "status": ("event",),
    "trials": ("event", "against"),
    "offset": ("library_size",),
    "library_size": ("offset",),
}
_RIVALS = {"group": "kinship", "kinship": "group"}
_PARAMETER = "data"
_TOKEN = "data_token"
# The browser's time to open a picker grows with its options, so wider tables list only some.
_MOST_LISTED = 5000
_LISTED_OF_EACH_KIND = 200
# Preparing more columns than this takes seconds, so until the user goes on, the page prepares only some.
_MOST_PREPARED_AT_ONCE, _PREVIEWED = 50_000, 2000


class Attempt(NamedTuple):
    """A dataset or the reason why there is none. Until there is a response, neither."""

    findings: Findings
    dataset: Dataset | None = None
    problem: InputError | None = None
    stamp: str = ""  # tells attempts apart


@dataclass
class Draft:
    """Tables, and the fields of `Choices` as the controls have set them."""

    x: Table
    y: Table | None = None
    chosen: dict[str, Any] = field(default_factory=lambda: dict(_UNCHOSEN))
    kinship: Kinship | None = None  # It is set after the choice of its file, which is "" until there is one.
    kinship_source: Source | None = None
    labels: dict[str, str] = field(default_factory=dict)  # from a table of them
    _id: str = field(default_factory=lambda: uuid4().hex)
    _attempt: Attempt | None = None
    _whole: Attempt | None = None  # with every column, if `_attempt` had only some

    @property
    def tables(self) -> list[Table]:
        return [self.x] if self.y is None else [self.x, self.y]

    def key(self, control: str) -> str:
        """A widget key of this draft alone, so that no choice carries over to other data."""
        return f"data_{control}_{self._id}"

    def choose(self, name: str, value: Any) -> None:
        """Set a field. A column has one role, so the latest choice takes it from any other."""
        value = tuple(value) if isinstance(value, list) else value
        taken = set(value) if isinstance(value, tuple) else {value} if isinstance(value, str) else set()
        for role in _ROLES if name in _ROLES else ():
            held = self.chosen[role]
            if isinstance(held, tuple):
                self.chosen[role] = tuple(column for column in held if column not in taken)
            elif held in taken:
                self.chosen[role] = None
        if name in _RIVALS and value is not None:
            self.chosen[_RIVALS[name]] = None
        if name == "kinship" or self.chosen["kinship"] is None:
            self.kinship = None
        if name == "categorical":
            unmarked = set(self.chosen[name]) - taken
            self.chosen["reference"] = {
                key: level for key, level in self.chosen["reference"].items() if key not in unmarked
            }
        self.chosen |= {other: _UNCHOSEN[other] for other in _OUTDATES.get(name, ())} | {name: value}
        self._attempt = self._whole = None

    def with_choices(self, choices: Choices, labels: Mapping[str, str]) -> "Draft":
        """Another draft of the same files."""
        return Draft(self.x, self.y, asdict(choices), self.kinship, self.kinship_source, {**labels, **self.labels})

    def act(self, action: Action) -> None:
        held = self.chosen[action.choice]
        self.choose(action.choice, (*held, *action.value) if isinstance(held, tuple) else action.value)

    def label(self, labels: dict[str, str]) -> None:
        self.labels, self._attempt, self._whole = labels, None, None

    def uploads(self) -> Uploads:
        """The content of those of its files that were uploaded."""
        sources = {role: table_sources().get(table, [None])[0] for role, table in zip("xy", self.tables, strict=False)}
        sources["kinship"] = self.kinship_source if self.kinship else None
        return {role: source for role, source in sources.items() if isinstance(source, Mapping)}

    def choose_survival(self, time: str, status: str) -> None:
        self.choose("response", time)
        self.choose("status", status)

    def matrix(self) -> Kinship | None:
        """The kinship that was read. An upload's name must never be taken for a path on the server."""
        if self.kinship is None and self.chosen["kinship"] not in (None, AUTO):
            raise ChoiceNeededError("Give the file of the kinship matrix.", "kinship")
        return self.kinship

    def control(self, name: str, shown: Any = None, offered: Container[Any] | None = None) -> dict[str, Any]:
        """The keywords that tie a widget to a field. It shows the field's value, or else `shown`, if `offered`."""
        key, value = self.key(name), self.chosen[name] if shown is None else shown
        value = value if offered is None or value in offered else None
        st.session_state[key] = list(value) if isinstance(value, tuple) else value
        return {"key": key, "on_change": lambda: self.choose(name, st.session_state[key])}

    @property
    def is_previewed(self) -> bool:
        """Whether `attempt` has only some of the columns."""
        return len(self.x.columns) > _MOST_PREPARED_AT_ONCE and self._whole is None

    @property
    def was_previewed(self) -> bool:
        """Whether the user went on before every column had been checked."""
        return self._whole is not None

    def previewed(self) -> Table:
        """X, or of a very wide one the columns that have a role or are listed, and others spread evenly."""
        if not self.is_previewed:
            return self.x
        choices = Choices(**self.chosen | {"response": self.chosen["response"] or ""})
        named = [*(name for name, _ in choices.roles()), *choices.categorical, *choices.reference]
        places = self.x.places([*named, *listed_columns([self.x], ids=True), *self.x.id_columns])
        spread = np.linspace(0, len(self.x.columns) - 1, _PREVIEWED, dtype=np.int64)
        return self.x.narrowed(np.union1d(places[places >= 0], spread))

    def attempt(self) -> Attempt:
        if self._attempt is None:
            session.set_dataset(None)  # Otherwise a large copy would be held while the next is made.
            self._attempt = self._prepare(self.previewed())
        return self._whole or self._attempt

    @property
    def prepared(self) -> Dataset | None:
        """The dataset, if that needs no more work than `attempt`."""
        dataset = self.attempt().dataset
        return None if self.is_previewed else dataset

    def dataset(self) -> Dataset | None:
        if self.attempt().dataset is not None and self.is_previewed:
            self._whole = self._prepare(self.x)
        return self.attempt().dataset

    def _prepare(self, x: Table) -> Attempt:
        findings, tables = Findings(), [x, *self.tables[1:]]
        if self.chosen["response"] is None:
            pairs = [pair for pair in survival_pairs(tables).items() if pair[0] in tables[-1].positions]
            notes = [note for table in tables for note in table.notes]
            return Attempt(Findings(notes, survival=pairs[0] if pairs else None), stamp=uuid4().hex)
        try:
            dataset = prepare(x, Choices(**self.chosen), self.y, findings, kinship=self.matrix())
        except InputError as problem:
            return Attempt(findings, problem=problem.with_traceback(None), stamp=uuid4().hex)
        return Attempt(findings, replace(dataset, labels={**dataset.labels, **self.labels}), stamp=uuid4().hex)


def table_sources() -> WeakKeyDictionary[Table, tuple[Source, str]]:
    """Each table's source and widget key. An upload's content goes when its table does."""
    return st.session_state.setdefault(_SOURCES, WeakKeyDictionary())


def get_draft() -> Draft | None:
    return st.session_state.get(_DRAFT)


def set_draft(draft: Draft) -> None:
    st.session_state[_DRAFT] = draft
    with st.spinner("Preparing the data"):
        session.set_dataset(draft.prepared)


def close_draft() -> None:
    st.session_state.pop(_DRAFT, None)
    st.query_params.pop(_PARAMETER, None)


def ready_dataset() -> Dataset | None:
    """The tab's dataset, for a page that needs all of it."""
    if (draft := get_draft()) is not None and draft.is_previewed:
        with st.spinner("Preparing every column"):
            session.set_dataset(draft.dataset())
    return session.get_dataset()


def open_tables(x: Table, y: Table | None = None, choices: Choices | None = None) -> None:
    """Make these the tab's data. Without `choices`, a response table's only column is the response."""
    turned = oriented(x, y, reread=_read_again)
    for old, new in zip((x, y), turned, strict=True):
        if old is not None and new is not None and new is not old:
            table_sources()[new] = table_sources()[old]
    x, y = turned
    draft = Draft(x, y)
    if choices is not None:
        draft.chosen = asdict(choices)
    elif y is not None and (response := only_response(x, y)) is not None:
        draft.choose("response", response)
    set_draft(draft)
    set_choosing(False)


def _read_again(table: Table, options: ReadOptions) -> Table:
    """Read from the table's own source. An upload's name must never be taken for a path on the server."""
    if table not in table_sources():
        raise InputError(f"{table.name} cannot be read again.")
    return read_table(table_sources()[table][0], options=options)


def replace_table(old: Table, new: Table) -> None:
    """Swap a table of the draft for another reading of its file. Columns that are still there keep their roles."""
    before: Draft = st.session_state[_DRAFT]
    draft = Draft(*((new, before.y) if old is before.x else (before.x, new)))
    known = {name for table in draft.tables for name in table.columns}
    draft.chosen, draft.labels = dict(before.chosen), before.labels
    draft.kinship, draft.kinship_source = before.kinship, before.kinship_source
    for role in (*_ROLES, "categorical"):
        held = draft.chosen[role]
        if isinstance(held, tuple):
            draft.chosen[role] = tuple(name for name in held if name in known)
        elif held is not None and held not in known:
            draft.choose(role, None)
    draft.chosen["reference"] = {name: level for name, level in draft.chosen["reference"].items() if name in known}
    # Consent was given to the pairs of the earlier reading.
    draft.chosen["exclude"] = draft.chosen["exclude"] if old.ids == new.ids else ()
    draft.chosen["match_ids"] &= old.ids == new.ids
    draft.chosen["join_on"] = None
    set_draft(draft)


def is_choosing() -> bool:
    """Whether the user has asked for other data. The open draft is kept until there is some."""
    return st.session_state.get(_CHOOSING, False)


def set_choosing(choosing: bool) -> None:
    st.session_state[_CHOOSING] = choosing


@st.cache_resource(show_spinner=False)
def _latest() -> dict[str, tuple[Draft, Any]]:
    """The latest draft by its token. Never more than one, since it outlives its tab and may be large."""
    return {}


def sync_draft_with_url() -> None:
    """Keep this tab's draft, or bring it back after a reload. A shared server keeps nothing of a closed tab."""
    if sharing.is_shared():
        return
    latest = _latest()
    if get_draft() is None and (kept := latest.get(st.query_params.get(_PARAMETER, ""))):
        st.session_state[_TOKEN] = st.query_params[_PARAMETER]
        table_sources().update(kept[1])
        set_draft(replace(kept[0], chosen=dict(kept[0].chosen)))
    if (draft := get_draft()) is None:
        st.query_params.pop(_PARAMETER, None)
        return
    token = st.session_state.setdefault(_TOKEN, uuid4().hex)
    latest.clear()
    latest[token] = draft, table_sources()
    if st.query_params.get(_PARAMETER) != token:
        st.query_params[_PARAMETER] = token


def is_wide(draft: Draft) -> bool:
    return any(len(table.columns) > _MOST_LISTED for table in draft.tables)


def listed_columns(tables: Sequence[Table], *, ids: bool = False) -> list[str]:
    """The columns that a picker offers. Annotations and a response table's come first, as the likely choices."""
    names: list[str] = []
    for table in reversed(tables):
        own = list(table.columns if len(table.columns) <= _MOST_LISTED else _likely(table))
        names += [name for name in (*table.annotations[:_MOST_LISTED], *own) if ids or name not in table.id_columns]
    return list(dict.fromkeys(names))


def _likely(table: Table) -> list[str]:
    """The first columns, the first that hold text, and the last."""
    few, columns = _LISTED_OF_EACH_KIND, table.columns
    return [*columns[:few], *(columns[position] for position in list(table.text)[:few]), *columns[-few:]]


def pick_column(draft: Draft, name: str, label: str, options: Sequence[str], placeholder: str, help: str) -> None:
    held = [] if draft.chosen[name] is None else [draft.chosen[name]]
    st.selectbox(
        label,
        list(dict.fromkeys([*options, *held])),
        index=None,
        placeholder=placeholder,
        help=help,
        accept_new_options=is_wide(draft),
        **draft.control(name),
    )


def pick_columns(draft: Draft, name: str, label: str, options: Sequence[str], help: str) -> None:
    st.multiselect(
        label,
        list(dict.fromkeys([*options, *draft.chosen[name]])),
        placeholder="None",
        select_all=False,
        help=help,
        accept_new_options=is_wide(draft),
        **draft.control(name),
    )
