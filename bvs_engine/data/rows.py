"""The samples still in use, as rows of one table or of two joined ones."""

import re
from collections import ChainMap, Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Literal

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.choices import Choices
from bvs_engine.data.findings import Action, ChoiceNeededError, Findings
from bvs_engine.data.formats.names import ABOUT_ASSAYS, matching
from bvs_engine.data.formats.options import flag_of
from bvs_engine.data.formats.plink import PHENOTYPES
from bvs_engine.data.joining import duplicates, join
from bvs_engine.data.missing_codes import (
    as_plink_reads,
    describe_code,
    is_code_warning,
    suspect_codes,
    with_code_warnings,
    without_codes,
)
from bvs_engine.data.spelling import folded, lookalike_levels, merged, own_spelling
from bvs_engine.data.table import Cells, Table, holds_words, labels, numbers, word_rows
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted, suggestion

_STRAYS_SHOWN = 5
_BELOW_LIMIT = r"[<≤].*|(oor|out of range) ?<|b?l?lo[dq]|b[dq]l|blq|n\.?d\.?|below .*|(not |un|non-?)detect.*"
_READING_FLAG = re.compile(r"\(--(?=missing-as|(no-)?transpose|id-column|sheet|skip)")


def reading_notes(x: Table, y: Table | None = None) -> list[Note]:
    """What the readers noticed, with the flags that apply to each table."""
    of_y = [] if y is None else [Note(_READING_FLAG.sub("(--y-", note.text), note.level) for note in y.notes]
    return [*x.notes, *of_y]


def _is_plink_phenotypes(table: Table, x: Table) -> bool:
    """Without a header, such a file is known by its ids: the second column names the samples of genotypes."""
    headless = table.options.header is False and len(table.columns) > 2 and table is not x and x.genotypes is not None
    return table.format == PHENOTYPES or (headless and not set(table.ids_in(table.columns[1])).isdisjoint(_members(x)))


def _members(x: Table) -> tuple[str, ...]:
    return x.ids_in("IID") if "IID" in x.positions else x.ids or ()


class Samples:
    """The samples that have not been left out, with their columns by name."""

    def __init__(self, x: Table, y: Table | None, choices: Choices, findings: Findings) -> None:
        self.findings = findings
        self.choices = choices = self._spelled_as_columns(choices, x, y or x)
        self.spellings: dict[str, Sequence[str]] = {}  # by column, the levels that lookalikes are merged into
        self.codes: dict[str, list[float]] = {}
        tables = [x] if y is None or y is x else [x, y]
        rows, first_note = [np.arange(x.n)], len(findings.notes)
        try:
            if len(tables) == 2:
                measured = {name for name, _ in choices.roles()} - {choices.time, choices.group, choices.join_on}
                joint = join(
                    x, tables[1], findings, accept_similar=choices.match_ids, on=choices.join_on, measured=measured
                )
                tables, rows = [joint.x, joint.y], [joint.x_rows, joint.y_rows]
            if _is_plink_phenotypes(tables[-1], x):
                tables[-1] = as_plink_reads(tables[-1], choices.response)
            tables = [self._without_suspect_codes(table) for table in tables]
        finally:  # What the reader noticed comes first, and may explain a join that failed.
            findings.notes[first_note:first_note] = reading_notes(*tables)
        self.x, self.y, self.rows = tables[0], tables[-1], dict(zip(tables, rows, strict=True))
        findings.censored |= self.x.censored
        if len(tables) == 1 and not x.format and x.ids is not None:  # A file's reader has done this already.
            self.leave_out(matching(x.ids, ABOUT_ASSAYS), "named like a description of the assays")
        if len(tables) == 1 and choices.group is None and (repeated := duplicates(x.ids or ())):
            self.warn(f"Some sample ids repeat ({listed(repeated)}). Every row counts as its own sample.")

    def _spelled_as_columns(self, choices: Choices, x: Table, y: Table) -> Choices:
        """A name that matches one column but for case means that column."""
        named = [*(name for name, _ in choices.roles()), *choices.categorical, *choices.reference, choices.join_on]
        columns = {
            name: y.positions if name == choices.response else ChainMap(x.positions, y.positions) for name in named
        }
        meant = {name: own for name in named if name and (own := own_spelling(name, columns[name])) != name}
        for name, own in meant.items():
            self.note(f"{quoted(name)} was taken to mean the column {quoted(own)}.")
        return choices.renamed(meant) if meant else choices

    def _without_suspect_codes(self, table: Table) -> Table:
        """The table as the user wants it read. The reader's warnings go once they no longer hold."""
        if not any(map(is_code_warning, table.notes)):
            return table
        found, codes = suspect_codes(table), dict[str, list[float]]()
        phrases = [describe_code(code, columns, table) for code, columns in found.items()]
        self.findings.codes += phrases
        table = replace(table, notes=tuple(note for note in table.notes if not is_code_warning(note)))
        if not self.choices.codes_as_missing:
            return with_code_warnings(table)
        for code, columns in found.items():
            for name in columns:
                codes.setdefault(name, []).append(code)
        self.codes |= codes
        notes = (*table.notes, *(Note(f"{phrase}, and was taken as missing.") for phrase in phrases))
        return replace(without_codes(table, codes), notes=notes, censored=table.censored or list(found) == [0])

    def check_names(self) -> None:
        categories = [(name, "categorical") for name in (*self.choices.categorical, *self.choices.reference)]
        key = self.choices.join_on
        joining = [] if key is None or key in self.findings.joins else [(key, "joined on")]
        for name, role in [*self.choices.roles(), *categories, *joining]:
            tables = [self.y] if name == self.choices.response else list(self.rows)
            if not any(name in table.positions for table in tables):
                hint = suggestion(name, [column for table in tables for column in table.columns])
                for table in tables:
                    flag = flag_of("transpose", table is not self.x, on=not table.options.transpose)
                    if table.options.transpose and name in (table.ids or ()):
                        hint = f"{table.name} was transposed, which made that a sample. Undo it ({flag})."
                    elif table.options.transpose is False and name in (table.ids or ()):
                        hint = f"That is a row of {table.name}. If its samples are in columns, transpose it ({flag})."
                if tables == [self.y] and name in self.x.positions:
                    hint = f"It is in {self.x.name}, but with two tables the response must be in the second."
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
        cells = labels(table, self.rows[table], name)
        if not self.choices.merge_levels or table.positions[name] not in table.text:
            return cells
        if name not in self.spellings:
            self.spellings[name] = [level for level, _ in Counter(filter(None, cells)).most_common()]
        return merged(cells, self.spellings[name])

    def report_lookalikes(self, name: str) -> None:
        """Warn of the column's levels that are written almost alike, or say that they were merged."""
        table = self.table_of(name)
        if not (alike := lookalike_levels(set(labels(table, self.rows[table], name)) - {None})):
            return
        self.findings.lookalikes[name] = alike = sorted(alike, key=lambda level: (folded(level), level))
        if self.choices.merge_levels:
            self.note(f"In {quoted(name)}, levels that are written almost alike were merged: {listed(alike)}.")
        else:
            self.warn(
                f"These levels of {quoted(name)} are written almost alike, but count as different: {listed(alike)}. "
                "If they are the same, merge them (--merge-levels)."
            )

    def _with_text(self, names: Sequence[str]) -> list[str]:
        textual = {table.columns[position] for table in self.rows for position in table.text}
        return [name for name in names if name in textual] if textual else []

    def factors_among(self, names: Sequence[str]) -> list[str]:
        """The columns that hold words, or that the user or the file marked as categories."""
        factors = {name for name in self._with_text(names) if holds_words(self.table_of(name), name)}
        factors.update(self.choices.categorical, self.choices.reference)
        factors.update(name for table in self.rows for name in table.categorical if self.table_of(name) is table)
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
        mostly_text = []
        for name in self._with_text(names):
            if name not in factors:
                table = self.table_of(name)
                rows = self.rows[table][word_rows(table, self.rows[table], name)]
                count += len(rows)
                if matching(table.text[table.positions[name]][rows], _BELOW_LIMIT).any():
                    self.findings.censored |= name != self.choices.response
                elif len(rows) > self.n / 2:
                    mostly_text.append(name)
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
        lost = f"most of {counted(len(mostly_text), 'column')}: {listed(mostly_text, 5)}"
        if mostly_text and not self.choices.words_as_missing:
            recode = ", or mark such a column as categorical (--categorical)" * categories_allowed
            raise ChoiceNeededError(
                f"{' '.join(phrases)} Numbers are expected there, but treating the text as missing would lose {lost}. "
                f"Remove any rows that are not samples, and write measurements as bare numbers{recode}.",
                "words_as_missing",
            )
        if mostly_text:
            self.warn(f"Treating text as missing loses {lost}.")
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

    def leave_out(self, unwanted: Bools, reason: str, level: Literal["info", "warning"] = "info") -> None:
        if names := list(compress(self.ids(), unwanted)):
            text = f"Left out {counted(len(names), 'sample')} {reason}: {listed(names)}."
            self.findings.notes.append(Note(text, level))
            self.rows = {table: rows[~unwanted] for table, rows in self.rows.items()}

    def exclude(self) -> None:
        """Leave out the samples that the user named."""
        if not (unwanted := set(self.choices.exclude)):
            return
        ids = self.ids()
        of_y = unwanted.difference(ids, self.x.ids or ())  # Joined tables may name one sample differently.
        if unknown := sorted(of_y.difference(self.y.ids or ())):
            raise InputError(f"There is no sample {listed(unknown)} to leave out. The samples are {listed(ids)}.")
        y_ids = [self.y.ids[row] for row in self.rows[self.y]] if self.y.ids else ids
        named = [own in unwanted or other in of_y for own, other in zip(ids, y_ids, strict=True)]
        self.leave_out(np.array(named), "as you asked")

    def offer(self, label: str, choice: str, value: object) -> None:
        """Say how to act on the latest note."""
        self.findings.actions[self.findings.notes[-1].text] = Action(label, choice, value)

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

    def alert(self, text: str) -> None:
        """Warn that the model does not suit the data, so that the verdict says so too."""
        self.findings.notes.append(Note(text, "warning", in_verdict=True))
