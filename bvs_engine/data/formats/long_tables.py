"""Long tables, with a row for each assay of each sample, as Olink and qPCR software write them.

A table is long if it has columns named like a sample, an assay and a value, and most samples have most assays.
Repeated measures have no column of assays, so they stay as they are.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.delimited import read_delimited
from bvs_engine.data.formats.grid import Grid, Sheet
from bvs_engine.data.formats.matrix import Matrix
from bvs_engine.data.formats.names import id_like, matching
from bvs_engine.data.formats.options import TO_KEEP_ROWS, ReadOptions, choose_quantity
from bvs_engine.data.formats.tabulating import tabulate
from bvs_engine.data.table import Cells, Table
from bvs_engine.dataset import Note
from bvs_engine.wording import counted, listed, quoted

# Patterns of headings, each list in order of preference.
_NAME = r"[ ._-]?(id|name|symbol)?"
_SAMPLES = (f"(sample|specimen){_NAME}", f"(subject|patient|participant|donor|animal|mouse){_NAME}|u?subjid|id")
_ASSAYS = (
    f"(assay|target|detector|analyte){_NAME}",
    f"(gene|protein|metabolite|cytokine|compound|(bio)?marker|feature|probe|primer|variable|parameter|test){_NAME}",
    r"olink.?id|uniprot",
)
_CYCLES = r"c[tтqp]|crt|c\(t\)"
_INSTRUMENT_VALUES = (r"npx", _CYCLES, rf"({_CYCLES}).?(mean|value)|mean.?({_CYCLES})", r".+npx|quantified.?value")
_VALUES = (
    r"(value|result|conc(entration)?|expression|abundance|intensity|quantity|measurement|level|signal|area|counts?"
    r"|tpm|rq)( ?[(\[].*)?",
)
_REPLICATE = r"well.*|pos(ition)?|(tech(nical)?.?)?rep(licate)?.*"
_OCCASION = r"(time.?(point)?|visit|day|week|month|year|date|period|dose|treatment|condition|group|tissue)(\W.*|_.*)?"
_UNDETERMINED = r"undet(ermined|ected)?\.?|no.?c[tq]|n\.?d\.?|-+"
# No instrument runs this many cycles: 999 and its like stand for no signal, as 0 and -1 do.
_MOST_CYCLES = 99
# The rows that check the instrument: a heading, and the cells under it that mark them.
_CONTROLS = {
    r"sample.?type|assay.?type|task|content|type": (
        r"(plate|negative|sample).control|(ext|inc|amp|det|neg|pos).ctrl.*|(ntc|nrt|std|standard|blank)(-\d+)?"
    ),
    f"sample{_NAME}": r"(ntc|nrt|h2o|water|blank)([ _-]?\d+)?|control_sample.*",
    r"omit(ted)?": r"true",
}
_MOST_COLUMNS = 100
_MOST_OTHER_MEASUREMENTS = 2


def read_results(text: bytes, name: str, options: ReadOptions) -> Sheet:
    """The results among the sections that Applied Biosystems' software exports. A blank line ends their table."""
    start = text.index(b"\n[Results]") + 1
    end = re.compile(rb"\n\s*\n|\n\[|\Z").search(text, start)
    skip = text.count(b"\n", 0, start) + 1 if options.skip is None else options.skip
    grid = read_delimited(text[: end.start() if end else None], name, replace(options, skip=skip))
    return Sheet(grid.noting(Note(f"Read the section [Results] of {name}.")), "qPCR results")


def read_long(grid: Grid, quantity: str | None) -> Table | None:
    """The table with a row for each sample, or None if it is not long."""
    if len(grid.header) > _MOST_COLUMNS or grid.options.transpose:
        return None
    header, name = grid.header, grid.name
    samples = [header.index(grid.options.id_column)] if grid.options.id_column in header else _named(header, _SAMPLES)
    assays = [place for place in _named(header, _ASSAYS) if grid.words[:, place].any() and place not in samples[:1]]
    numeric = np.isfinite(grid.values).sum(axis=0) > 0
    offered = [header[place] for place in _named(header, (*_INSTRUMENT_VALUES, *_VALUES)) if numeric[place]]
    if quantity in header and quantity not in offered:
        offered.append(quantity)
    if not (samples and assays and offered):
        return None
    sample, assay = samples[0], assays[0]
    exported = matching([header[sample]], _SAMPLES[0])[0] and matching(offered, "|".join(_INSTRUMENT_VALUES))[0]
    certain = quantity is not None or exported
    rows, notes = _measured_rows(grid, sample, assay)
    sample_codes, sample_ids = pd.factorize(grid.column(sample)[rows])
    assay_codes, assay_names = pd.factorize(_assay_names(grid, assay, rows))
    pairs, shape = sample_codes * len(assay_names) + assay_codes, (len(sample_ids), len(assay_names))
    filled = len(np.unique(pairs))
    if len(rows) <= shape[0] or shape[0] < 2 or (not certain and (filled <= shape[0] or 2 * filled < np.prod(shape))):
        return None
    quantity, chosen = choose_quantity(offered, offered[0], name, quantity)
    value = header.index(quantity)
    others = {place: _cells(grid, rows, place) for place in grid.columns if place not in (sample, assay, value)}
    of_assays = {place for place, cells in others.items() if _constant_within(cells, assay_codes)}
    of_samples = [place for place in others if place not in of_assays and _constant_within(others[place], sample_codes)]
    of_rows = [place for place in others if place not in of_assays and place not in of_samples]
    if not certain and numeric[of_rows].sum() > _MOST_OTHER_MEASUREMENTS:
        return None
    differing = [header[place] for place in of_rows if not _constant_within(others[place], pairs)]
    occasions = [heading for heading in differing if matching([heading], _OCCASION)[0]]
    if occasions or (differing and not certain and not matching(differing, _REPLICATE).any()):
        text = (
            f"{name} looks like a long table, but rows of one {quoted(header[sample])} and {quoted(header[assay])} "
            f"differ in {listed(occasions or differing, 3)}, so they are no replicates and each row was read as a "
            "sample. For a column for each assay, give every sample an id of its own."
        )
        return tabulate(grid.noting(Note(text, "warning")).with_options(transpose=False), "Long table")
    limits.check_shape(*shape, name)
    text = (
        f"{name} is a long table, so its {len(rows):,} rows became {counted(shape[0], 'sample')} "
        f"({quoted(header[sample])}) by {counted(shape[1], 'assay')} ({quoted(header[assay])}). If each row is a "
        "sample, turn off the reading option 'transpose'."
    )
    notes = [*grid.notes, Note(text, "info" if certain else "warning"), *chosen, *notes]
    if left_out := [header[place] for place in others if place not in of_samples]:
        notes.append(Note(f"Left out the columns of {name} that do not describe a sample: {listed(left_out)}."))
    values, words = _readings(grid, rows, value, notes)
    readings = pd.Series(values).groupby(pairs)
    means, wide = readings.mean(), np.full(shape, np.nan)
    wide.flat[means.index.to_numpy()] = means.to_numpy()
    if filled < len(rows):
        spread = (readings.max() - readings.min()).fillna(0)
        row, column = divmod(int(spread.idxmax()), shape[1])
        text = f"Rows of one sample and assay in {name} were averaged as technical replicates. They differ by up to"
        notes.append(Note(f"{text} {spread.max():.3g} ({quoted(sample_ids[row])}, {quoted(assay_names[column])})."))
    described = {header[place]: pd.Series(others[place]).groupby(sample_codes).first() for place in of_samples}
    frame = pd.DataFrame({header[sample]: sample_ids, **described})
    options = replace(grid.options, id_column=None, quantity=quantity, keep_rows=bool(grid.options.keep_rows))
    matrix = Matrix(name, list(assay_names), wide, frame, (header[sample],), options, notes, file_columns=tuple(header))
    matrix.text = _words_left(wide, pairs[words], grid.column(value)[rows[words]])
    table = replace(matrix.table("Long table"), quantities=tuple(offered))
    return replace(table, options=replace(table.options, transpose=True))


def _named(header: list[str], patterns: tuple[str, ...]) -> list[int]:
    return list(
        dict.fromkeys(int(place) for pattern in patterns for place in np.flatnonzero(matching(header, pattern)))
    )


def _cells(grid: Grid, rows: Ints, place: int) -> Cells:
    """A column as numbers if it is of amounts, and else as written, so that the id 007 keeps its zeros."""
    values = grid.values[rows, place]
    if not grid.words[rows, place].any() and not id_like([grid.header[place]])[0]:
        return values.astype(object)
    return grid.cells(rows, np.array([place]))[:, 0]


def _constant_within(cells: Cells, groups: Ints) -> bool:
    return bool(pd.Series(cells).groupby(groups).nunique().max() <= 1)


def _measured_rows(grid: Grid, sample: int, assay: int) -> tuple[Ints, list[Note]]:
    """The rows that are not empty wells, footers or controls."""
    named = pd.notna(_cells(grid, grid.rows, sample)) & (grid.column(assay) != "")
    control, marks = np.zeros(len(named), dtype=bool), []
    for heading, mark in () if grid.options.keep_rows else _CONTROLS.items():
        for place in _named(grid.header, (heading,)):
            cells = grid.column(place)
            # Beside "case", a control is a subject. Beside "sample", as Olink writes it, it is not.
            found = matching(cells, mark + "|control" * bool(matching(cells, "sample").any())) & named
            control |= found
            marks += [f"{grid.header[place]} {cell}" for cell in pd.unique(cells[found])]
    notes = []
    if not named.all():
        notes.append(Note(f"Left out {counted(int((~named).sum()), 'row')} of {grid.name} with no sample or no assay."))
    if marks:
        text = f"Left out {counted(int(control.sum()), 'row')} of controls or omitted wells in {grid.name}"
        notes.append(Note(f"{text}: {listed(marks, 4)}. {TO_KEEP_ROWS}"))
    return np.flatnonzero(named & ~control), notes


def _assay_names(grid: Grid, assay: int, rows: Ints) -> Cells:
    """Olink measures some proteins on several panels. Those are different assays, which its own ids tell apart."""
    names = grid.column(assay)[rows]
    for place in _named(grid.header, (r"olink.?id",)) or _named(grid.header, ("panel",)):
        ids = grid.column(place)[rows]
        several = pd.Series(ids).groupby(names).transform("nunique").to_numpy() > 1
        names[several] = names[several] + " " + ids[several]
    return names


def _readings(grid: Grid, rows: Ints, value: int, notes: list[Note]) -> tuple[Floats, Bools]:
    """The numbers, and which cells are words. A well that never amplified is missing."""
    values, words = grid.values[rows, value], grid.words[rows, value]
    if not matching([grid.header[value]], "|".join(_INSTRUMENT_VALUES[1:3]))[0]:
        return values, words
    silent = matching(grid.column(value)[rows], _UNDETERMINED) | ~(words | ((values > 0) & (values < _MOST_CYCLES)))
    if silent.any():
        text = (
            f"{grid.name} has {counted(int(silent.sum()), 'undetermined well')}, read as missing; where a replicate "
            "amplified, its value is used. Such a well lies beyond the last cycle, so neither a mean nor a low value "
            "suits it: drop the assay, or write the last cycle's number in the file."
        )
        notes.append(Note(text, "warning"))
    return np.where(silent, np.nan, values), words & ~silent


def _words_left(wide: Floats, pairs: Ints, words: Cells) -> dict[int, Cells]:
    """The text of each assay that has a word, such as "<LOD", in place of all of a sample's numbers."""
    text: dict[int, Cells] = {}
    for pair, word in zip(pairs.tolist(), words, strict=True):
        row, column = divmod(pair, wide.shape[1])
        if np.isnan(wide[row, column]):
            if column not in text:
                text[column] = np.where(np.isnan(wide[:, column]), None, wide[:, column].astype(str).astype(object))  # type: ignore[call-overload]
            text[column][row] = word
    return text
