"""The protein tables of MaxQuant (proteinGroups.txt) and DIA-NN (pg_matrix.tsv)."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools
from bvs_engine.data.formats.grid import Grid
from bvs_engine.data.formats.matrix import SAMPLE_ID, Matrix, row_labels
from bvs_engine.data.formats.names import matching
from bvs_engine.data.formats.options import TO_KEEP_ROWS, choose_quantity
from bvs_engine.data.table import Table, column_named
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, joined

# R writes a point for each space in a heading, so "." stands for either in these patterns.
_MAXQUANT_IDS = r"(majority.)?protein.ids"
_DIANN_IDS = r"protein\.group"
# In order of preference. In a count, unlike an intensity, zero is a value.
_INTENSITIES = ("LFQ intensity", "Reporter intensity corrected", "Intensity", "iBAQ", "Reporter intensity")
_COUNTS = ("MS/MS count",)
_NO_SAMPLE = r"peptides|(corrected|count).*"
_ABOUT_PRECURSORS = (
    r"protein\..+|genes|first\.protein\.description|n\.(all\.|proteotypic\.)?sequences|proteotypic"
    r"|(stripped|modified)\.sequence|precursor\.(charge|id)|"
)
_RUN_ENDING = re.compile(r"(\.(raw|d|mzml|wiff2?|dia))+$", re.IGNORECASE)
# What is no protein of the sample: the column that marks it with "+", and failing that how its id starts.
_NOT_PROTEINS = {
    "decoy": (r"reverse|decoy", r"REV_"),
    "contaminant": (r"(potential.)?contaminant", r"CON__|cRAP-|Cont(am)?_"),
    "only-by-site row": (r"only.identified.by.site", ""),
}


def read_proteins(grid: Grid, quantity: str | None) -> Table | None:
    """The table, or None if it is from neither program."""
    if (ids := matching(grid.header, _MAXQUANT_IDS)).any() and (found := _maxquant_columns(grid.header)):
        quantity, notes = choose_quantity(list(found), next(iter(found)), grid.name, quantity)
        grid = grid.noting(*notes).with_options(quantity=quantity)
        return replace(_table(grid, int(ids.argmax()), found[quantity], "MaxQuant"), quantities=tuple(found))
    if not (ids := matching(grid.header, _DIANN_IDS)).any() or not grid.words[:, ids.argmax()].any():
        return None
    if {"Run", "Precursor.Id"} <= set(grid.header):
        raise InputError(
            f"{grid.name} is DIA-NN's main report, with a row for each precursor in each run. Give its pg_matrix.tsv, "
            "which DIA-NN writes with --matrices."
        )
    numeric = np.isfinite(grid.values).sum(axis=0) >= grid.words.sum(axis=0)
    about = matching(grid.header, _ABOUT_PRECURSORS)
    runs = np.flatnonzero(numeric & ~about).tolist()
    if about.sum() < 2 or not runs:
        return None
    stems = [_RUN_ENDING.sub("", re.split(r"[/\\]", grid.header[run])[-1]) for run in runs]
    names = stems if len(set(stems)) == len(stems) else [grid.header[run] for run in runs]
    if grid.options.id_column is None and "Precursor.Id" in grid.header:
        grid = grid.with_options(id_column="Precursor.Id")
    return _table(grid, int(ids.argmax()), dict(zip(runs, names, strict=True)), "DIA-NN")


def _maxquant_columns(header: list[str]) -> dict[str, dict[int, str]]:
    """For each quantity that the file has, the sample in each of its columns."""
    found = {}
    for quantity in (*_INTENSITIES, *_COUNTS):
        pattern = re.compile(re.sub("[ /]", ".", quantity) + f"[ ._](?!(?:{_NO_SAMPLE})$)(.+)", re.IGNORECASE)
        samples = {place: match.groups()[-1] for place, text in enumerate(header) if (match := pattern.fullmatch(text))}
        # A channel or label of several experiments also has a column for its total.
        totals = {match[1] for name in samples.values() if (match := re.match(r"(\d+|[LMH]) ", name))}
        if samples := {place: name for place, name in samples.items() if name not in totals}:
            found[quantity] = samples
    return found


def _table(grid: Grid, id_column: int, samples: dict[int, str], program: str) -> Table:
    name, columns = grid.name, np.array(list(samples))
    ids = names = grid.column(id_column)
    if grid.options.id_column:
        names = grid.column(column_named(grid.options.id_column, grid.header, name))
        names = np.where(names == "", ids, names)
    notes = [*grid.notes, Note(f"{name} is from {program}, so its proteins are in rows.")]
    marked = {} if grid.options.keep_rows else _not_proteins(grid, id_column)
    rows = np.flatnonzero(~np.any([np.zeros(len(ids), dtype=bool), *marked.values()], axis=0))
    if marked:
        left_out = joined(counted(int(mask.sum()), noun) for noun, mask in marked.items())
        notes.append(Note(f"Left out {counted(len(ids) - len(rows), 'row')} of {name}: {left_out}. {TO_KEEP_ROWS}"))
    values = grid.values[np.ix_(rows, columns)].T
    censored = grid.options.quantity not in _COUNTS
    if censored and (zeros := values == 0).any():
        values[zeros] = np.nan
        text = f"{counted(int(zeros.sum()), 'zero')} of {name} ({zeros.mean():.0%} of its cells)"
        notes.append(Note(f"Read {text} as missing, since zero means not quantified.", "warning"))
    # A design sheet may name a sample either way.
    frame = pd.DataFrame({SAMPLE_ID: list(samples.values()), "heading": [grid.header[place] for place in samples]})
    options = replace(
        grid.options,
        transpose=True,
        id_column=grid.options.id_column or grid.header[id_column],
        gene_annotations=None,
        keep_rows=bool(grid.options.keep_rows),
    )
    matrix = Matrix(name, names[rows].tolist(), values, frame, tuple(frame), options, notes)
    textual = np.flatnonzero(grid.words[np.ix_(rows, columns)].any(axis=1))
    matrix.text = dict(zip(textual.tolist(), grid.cells(rows[textual], columns), strict=True))
    matrix.file_columns = tuple(grid.header)
    matrix.labels = row_labels(grid, names.tolist(), np.flatnonzero(grid.words.any(axis=0)).tolist())
    return replace(matrix.table(program), censored=censored)


def _not_proteins(grid: Grid, id_column: int) -> dict[str, Bools]:
    marked = {}
    for noun, (heading, prefix) in _NOT_PROTEINS.items():
        if (columns := matching(grid.header, heading)).any():
            mask = grid.column(int(columns.argmax())) == "+"
        else:
            mask = matching(grid.column(id_column), f"({prefix}).*") & bool(prefix)
        if mask.any():
            marked[noun] = mask
    return marked
