"""The samples still in use, as rows of one table or of two joined ones."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.choices import Choices
from bvs_engine.data.findings import ChoiceNeededError, Findings
from bvs_engine.data.joining import duplicates, match_rows
from bvs_engine.data.table import Cells, Table, holds_words, labels, numbers, word_rows
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted, suggestion

_STRAYS_SHOWN = 5


class Samples:
    """The samples that have not been left out, with their columns by name."""

    def __init__(self, x: Table, y: Table | None, choices: Choices, findings: Findings) -> None:
        self.x, self.y, self.choices, self.findings = x, y or x, choices, findings
        self.rows = {table: np.arange(table.n) for table in (self.x, self.y)}
        findings.notes += [note for table in self.rows for note in table.notes]
        if self.y is not x:
            self.rows[x], self.rows[self.y] = match_rows(x, self.y, findings, accept_similar=choices.match_ids)
        elif repeated := duplicates(x.ids or ()):
            self.warn(f"Some sample ids repeat ({listed(repeated)}). Every row counts as its own sample.")

    def check_names(self) -> None:
        categories = [(name, "categorical") for name in (*self.choices.categorical, *self.choices.reference)]
        for name, role in [*self.choices.roles(), *categories]:
            tables = [self.y] if name == self.choices.response else list(self.rows)
            if not any(name in table.positions for table in tables):
                hint = suggestion(name, [column for table in tables for column in table.columns])
                for table in tables:
                    if table.options.transpose and name in (table.ids or ()):
                        hint = f"{table.name} was transposed, which made that a sample. Undo it (--no-transpose)."
                where = " or ".join(table.name for table in tables)
                raise InputError(f"There is no column {quoted(name)} in {where} to be {role}. {hint}")

    @property
    def n(self) -> int:
        return len(self.rows[self.x])

    def table_of(self, name: str) -> Table:
        return self.x if name in self.x.positions and name != self.choices.response else self.y

    def numbers(self, name: str, otherwise: str) -> Floats:
        table = self.table_of(name)
        return numbers(table, self.rows[table], [name], otherwise)[:, 0]

    def labels(self, name: str) -> Cells:
        table = self.table_of(name)
        return labels(table, self.rows[table], name)

    def _with_text(self, names: Sequence[str]) -> list[str]:
        textual = {table.columns[position] for table in self.rows for position in table.text}
        return [name for name in names if name in textual] if textual else []

    def factors_among(self, names: Sequence[str]) -> list[str]:
        """The columns that hold words, or were marked as categories."""
        factors = {name for name in self._with_text(names) if holds_words(self.table_of(name), name)}
        factors.update(self.choices.categorical, self.choices.reference)
        return [name for name in names if name in factors] if factors else []

    def own_places(self, names: Sequence[str], apart: Iterable[str]) -> Ints:
        """Each name's position in X, or -1 if it is not there or is among those set `apart`."""
        places = self.x.places(names)
        return np.where(np.isin(places, self.x.places(list(apart))), -1, places)

    def are_genotypes(self, names: Sequence[str]) -> Bools:
        if self.x.genotypes is None:
            return np.zeros(len(names), dtype=bool)
        places = self.x.places(names)
        return self.x.genotypes[places] & (places >= 0)

    def missing(self, names: Sequence[str]) -> Bools:
        """A mask of missing cells, with a column for each name. A stray word among numbers counts as missing."""
        missing, factors = np.empty((self.n, len(names)), dtype=bool), set(self.factors_among(names))
        for index, name in enumerate(names):
            table = self.table_of(name)
            cells = self.labels(name) if name in factors else table.column(table.positions[name])[self.rows[table]]
            missing[:, index] = pd.isna(cells)
        return missing

    def count_missing(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        """The sums of `missing` for each name and for each sample, however many the names."""
        x, places = self.x, self.own_places(names, self.factors_among(names))
        own, others = np.flatnonzero(places >= 0), np.flatnonzero(places < 0)
        missing = self.missing([names[index] for index in others.tolist()])
        by_name, by_sample = np.zeros(len(names), dtype=np.int64), missing.sum(axis=1)
        by_name[others] = missing.sum(axis=0)
        for band, part, tile in x.tiles(self.rows[x], places[own]):
            if tile.dtype.kind == "f" and (missing := np.isnan(tile)).any():
                by_name[own[part]] += missing.sum(axis=0)
                by_sample[band] += missing.sum(axis=1)
        return by_name, by_sample

    def check_strays(self, names: Sequence[str], *, categories_allowed: bool = True) -> None:
        """Name each word that stands among numbers. It is an error unless the user has called them missing."""
        factors, count = set(self.factors_among(names) if categories_allowed else ()), 0
        cells: list[tuple[Table, str, int]] = []
        for name in self._with_text(names):
            if name not in factors:
                table = self.table_of(name)
                rows = self.rows[table][word_rows(table, self.rows[table], name)]
                count += len(rows)
                cells += [(table, name, row) for row in rows[: _STRAYS_SHOWN - len(cells)]]
        if not cells:
            return
        phrases = [
            f"Column {quoted(name)} of {table.name} has the text {quoted(table.text[table.positions[name]][row])} "
            f"in {table.describe_row(row)}."
            for table, name, row in cells
        ]
        if count > len(cells):
            phrases.append(f"So do {counted(count - len(cells), 'more cell')}.")
        self.findings.strays += phrases
        if not self.choices.words_as_missing:
            recode = ", or mark the column as categorical (--categorical)" * categories_allowed
            raise ChoiceNeededError(
                f"{' '.join(phrases)} Numbers are expected there, with a decimal point and no units. Correct the "
                f"text, or treat it as missing (--words-as-missing){recode}.",
                "words_as_missing",
            )
        self.note(f"Text among numbers was taken as missing. {' '.join(phrases)}")

    def ids(self) -> tuple[str, ...]:
        for table, rows in self.rows.items():
            if table.ids is not None:
                return tuple(table.ids[row] or str(row + 1) for row in rows)
        return tuple(str(row + 1) for row in self.rows[self.x])

    def leave_out(self, unwanted: Bools, reason: str) -> None:
        if names := list(compress(self.ids(), unwanted)):
            self.note(f"Left out {counted(len(names), 'sample')} {reason}: {listed(names)}.")
            self.rows = {table: rows[~unwanted] for table, rows in self.rows.items()}

    def refuse(self, name: str, bad: Bools, rule: str, remedy: str = "") -> None:
        """If any sample is `bad`, raise an error that gives the rule and the first cell that breaks it."""
        if bad.any():
            table, first = self.table_of(name), int(np.argmax(bad))
            place = f"{table.describe_row(self.rows[table][first])} of {table.name}"
            others = f", and so for {counted(int(bad.sum()) - 1, 'more row')}" if bad.sum() > 1 else ""
            raise InputError(
                f"{rule}, but {quoted(name)} is {self.labels(name)[first]} in {place}{others}. {remedy}".rstrip()
            )

    def note(self, text: str) -> None:
        self.findings.notes.append(Note(text))

    def warn(self, text: str) -> None:
        self.findings.notes.append(Note(text, "warning"))
