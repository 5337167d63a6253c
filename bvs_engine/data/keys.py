"""Keys, which are the columns that could name a table's samples, and the matches between two tables' keys.

A match is judged by its values. Names only say which numbers are meant as ids, and which merely count the rows.
"""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bvs_engine.data.formats.names import is_counter_name
from bvs_engine.data.similar_ids import other_sample_types, propose_pairs
from bvs_engine.data.table import Table
from bvs_engine.wording import quoted

# What a match is worth. Any two tables share their row numbers, and many share a run of whole numbers.
ROW_NUMBERS, SERIAL_NUMBERS, REAL_IDS = range(3)
_FAMILY_AND_MEMBER = (("fid", "iid"), ("famid", "iid"), ("id_1", "id_2"))
_COLUMNS_SEEN = 100
_MOST_HEADINGS = 20_000
_FEWEST_SHARED = 3
_NEARLY_ALL = 0.8


@dataclass(frozen=True, eq=False)
class Key:
    """The `ids` in one column, in two that go together, or in none, as for an index. An empty id is "".

    A `declared` key is known to hold ids, and the `own` one already names the table's samples.
    """

    columns: tuple[str, ...]
    ids: tuple[str, ...]
    declared: bool
    own: bool = False
    leading: bool = False

    @property
    def name(self) -> str:
        return "+".join(self.columns) or "index"

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(filter(None, self.ids))

    @cached_property
    def numbers(self) -> list[int]:
        """The ids as whole numbers, if they all are."""
        whole = all(sample.isdecimal() and len(sample) < 20 for sample in self.counts)
        return [int(sample) for sample in self.ids if sample] if whole else []

    @cached_property
    def dense(self) -> bool:
        """Whether the numbers fill so much of their range that any other numbers in it would match."""
        return bool(self.numbers) and max(self.numbers) - min(self.numbers) < 2 * len(self.counts)

    @cached_property
    def running(self) -> bool:
        return self.dense and self.numbers == list(range(self.numbers[0], self.numbers[0] + len(self.ids)))

    @cached_property
    def worth(self) -> int:
        if self.numbers and is_counter_name(self.name) and self.columns and (self.running or self.numbers[0] < 2):
            return ROW_NUMBERS
        if self.running:
            counter = self.numbers[0] < 2 and (not self.declared or self.name.lower() in dict(_FAMILY_AND_MEMBER))
            return ROW_NUMBERS if counter else SERIAL_NUMBERS
        return SERIAL_NUMBERS if self.dense and not self.declared else REAL_IDS


@dataclass(frozen=True, eq=False)
class Match:
    """A key of X and a key of Y."""

    x: Key
    y: Key

    def __str__(self) -> str:
        return quoted(self.x.name) + ("" if self.x.name == self.y.name else f" with {quoted(self.y.name)}")

    @cached_property
    def shared(self) -> set[str]:
        return self.x.counts.keys() & self.y.counts.keys()

    @property
    def namesakes(self) -> bool:
        return self.x.name.casefold() == self.y.name.casefold()

    @property
    def own(self) -> bool:
        return self.x.own and self.y.own

    @property
    def worth(self) -> int:
        worth = min(self.x.worth, self.y.worth)
        # Serial numbers that come in another order under the same name were carried along as ids.
        carried = self.namesakes and self.declared and not (self.x.running and self.y.running)
        return REAL_IDS if carried and worth == SERIAL_NUMBERS else worth

    @property
    def declared(self) -> bool:
        return self.x.declared and self.y.declared

    @cached_property
    def one_to_one(self) -> bool:
        return all(self.x.counts[sample] == self.y.counts[sample] == 1 for sample in self.shared)

    @cached_property
    def set_aside(self) -> list[str]:
        """Samples of a patient that must not take the place of the patient's tumour."""
        return other_sample_types(self.x.ids, self.y.ids) + other_sample_types(self.y.ids, self.x.ids)

    @cached_property
    def similar(self) -> list[tuple[str, str]]:
        """Pairs among the ids that have no equal."""
        taken = self.shared.union(self.set_aside)
        x, y = ([sample for sample in key.counts if sample not in taken] for key in (self.x, self.y))
        return propose_pairs(x, y) if x and y else []

    def rows(self, partners: dict[str, str] | None = None) -> list[tuple[int, int]]:
        """The rows of X, in order, with those of Y. By default an id's partner is its equal."""
        partners = {sample: sample for sample in self.shared} if partners is None else partners
        y_rows = {sample: row for row, sample in enumerate(self.y.ids)}
        return [(row, y_rows[partners[sample]]) for row, sample in enumerate(self.x.ids) if sample in partners]

    def contradicts(self, rows: list[tuple[int, int]]) -> bool:
        """Whether this match gives another partner to any of these pairs of rows."""
        pairs = ((self.x.ids[x_row], self.y.ids[y_row]) for x_row, y_row in rows)
        return any(x != y and (x in self.shared or y in self.shared) for x, y in pairs)

    def _expected(self) -> float:
        """How many ids unrelated keys would share: no words, but some of the numbers that lie in the same range."""
        ids, other = (self.x, self.y) if self.x.declared else (self.y, self.x)
        if not (ids.numbers and other.numbers):
            return 0.0
        low, high = min(ids.numbers), max(ids.numbers)
        return sum(low <= number <= high for number in other.numbers) * len(ids.counts) / (high - low + 1)

    def is_beyond_chance(self) -> bool:
        x, y, shared = self.x, self.y, len(self.shared)
        fewer, more = sorted((len(x.counts), len(y.counts)))
        if not shared:
            return False
        if (x.declared or y.declared) and self.one_to_one and shared >= _FEWEST_SHARED + 4 * self._expected():
            return True
        if self.declared:
            return self.own or self.namesakes or shared >= max(fewer / 2, _FEWEST_SHARED)
        if shared < max(_FEWEST_SHARED, fewer / 2):
            return False
        if not (x.declared or y.declared):
            # Two copies of a covariate are no ids: they repeat, or say no more than the order of the rows.
            repeat = all(len(key.counts) < _NEARLY_ALL * len(key.ids) for key in (x, y))
            if repeat or (x.running and y.running) or (x.ids == y.ids and (x.numbers or not self.one_to_one)):
                return False
        if not (x.numbers and y.numbers and (x.dense or y.dense)):
            return True
        # Any ages or counts are found among the numbers from 1 to 1,000.
        placed_as_ids = self.namesakes or all(key.declared or key.leading for key in (x, y))
        return shared >= _NEARLY_ALL * (fewer if placed_as_ids else more)


def keys_of(table: Table, measured: Container[str] = ()) -> list[Key]:
    """The table's keys, its own first. Columns that are known to be `measured` are none."""
    declared = [Key((name,), table.ids_in(name), True) for name in table.id_columns]
    own = next((key for key in declared if key.ids == table.ids and key.name == table.options.id_column), None)
    own = own or next((key for key in declared if key.ids == table.ids), None)
    keys = [] if table.ids is None else [Key(own.columns if own else (), table.ids, True, own=True)]
    if table.given.id_column is not None and not table.options.transpose:
        return keys
    keys += [key for key in declared if key is not own]
    by_name = {key.name.lower(): key.name for key in keys}
    pairs = [
        (by_name[family], by_name[member]) for family, member in _FAMILY_AND_MEMBER if {family, member} <= {*by_name}
    ]
    if table.options.header is False and len(table.columns) > 2:  # As PLINK's phenotype files may be.
        pairs.append((table.columns[0], table.columns[1]))
    for pair in pairs:
        ids = tuple(map(" ".join, zip(*map(table.ids_in, pair), strict=True)))
        if not Key(pair[:1], table.ids_in(pair[0]), True).running:  # A running FID adds nothing to the IID.
            keys.append(Key(pair, ids, True))
    return keys + [key for key in _undeclared_keys(table) if key.name not in measured]


def _undeclared_keys(table: Table) -> Iterator[Key]:
    """Columns of text or whole numbers that are nearly all different. In a wide table they lie near its edges."""
    positions = range(len(table.columns))
    for position in dict.fromkeys([*positions[:_COLUMNS_SEEN], *list(table.text)[:_COLUMNS_SEEN], *positions[-10:]]):
        name = table.columns[position]
        if name in table.id_columns:
            continue
        if position not in table.text:
            values = table.column(position)
            values = values[np.isfinite(values)]
            if (values % 1).any() or (values < 0).any() or len(np.unique(values)) < _NEARLY_ALL * len(values):
                continue
        key = Key((name,), table.ids_in(name), False, leading=position < 2)
        if len(key.counts) >= max(_FEWEST_SHARED, key.counts.total() * 0.4):
            yield key


def possible_matches(x_keys: list[Key], y_keys: list[Key]) -> list[Match]:
    """Every pair of keys but those of two unrelated columns of numbers, of which wide tables have thousands."""
    matches = []
    for x in x_keys:
        for y in y_keys:
            match = Match(x, y)
            if x.numbers and y.numbers and not (x.declared and y.declared):
                if not (x.declared or y.declared or match.namesakes or (x.leading and y.leading)):
                    continue
                match = Match(_unpadded(x), _unpadded(y))  # A column that was read as numbers has lost its zeros.
            matches.append(match)
    return matches


def heads_columns(keys: Sequence[Key], columns: Sequence[str]) -> bool:
    """Whether most ids of one of the keys are among these headings, or most headings among its ids."""
    headings = Key((), tuple(columns[:_MOST_HEADINGS]), True)
    for key in keys:
        match, enough = Match(key, headings), max(min(len(key.counts), len(columns)) / 2, 2)
        # Bare numbers are similar to g1, g2 and any other numbered names.
        if key.worth > ROW_NUMBERS and len(match.shared) + (0 if key.numbers else len(match.similar)) >= enough:
            return True
    return False


def _unpadded(key: Key) -> Key:
    if not any(sample[0] == "0" and len(sample) > 1 for sample in key.counts):
        return key
    return replace(key, ids=tuple(sample and str(int(sample)) for sample in key.ids))
