"""GCT, GEO series matrix and featureCounts: tab-delimited expression with genes in rows."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from bvs_engine.data.formats.delimited import read_delimited
from bvs_engine.data.formats.grid import Grid
from bvs_engine.data.formats.matrix import SAMPLE_ID, Matrix, transposed
from bvs_engine.data.formats.names import distinct_names
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.formats.splitting import csv_rows, lines_of
from bvs_engine.data.formats.tabulating import tabulate, without_blank_columns
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import listed

_GEO = "GEO series matrix"
_TABLE_END = b"!series_matrix_table_end"


def _genes_in_rows(text: bytes, name: str, skip: int, options: ReadOptions) -> Grid:
    """The table below `skip` lines. The format fixes its layout, so that is not offered for change."""
    grid = read_delimited(text, name, replace(options, delimiter="tab", skip=skip, header=True))
    return without_blank_columns(grid).with_options(delimiter=None, skip=None, header=None)


def read_gct(text: bytes, name: str, options: ReadOptions) -> Table:
    with lines_of(text) as stream:
        sizes = "".join(islice(stream, 1, 2)).split()
    if len(sizes) not in (2, 4) or not all(map(str.isdecimal, sizes)):
        raise InputError(f"{name} starts like a GCT file, but its second line does not give the size of its table.")
    genes, samples, about_genes, about_samples = (*map(int, sizes), 1, 0)[:4]
    if re.search(rb"\t-666(\.0*)?\s", text):
        grid = _genes_in_rows(text, name, 2, replace(options, missing=(*options.missing, "-666")))
        grid = grid.noting(Note(f"-666 is GCT's mark of a missing value, and was read so in {name}."))
    else:
        grid = _genes_in_rows(text, name, 2, options)
    found = len(grid.rows) - about_samples, len(grid.columns) - about_genes - 1
    if found != (genes, samples):
        raise InputError(
            f"The second line of {name} promises {genes:,} genes and {samples:,} samples, but it holds {found[0]:,} "
            f"and {found[1]:,}. Copy the file again, or correct that line."
        )
    if options.transpose is False:
        return tabulate(grid, "GCT")
    described = grid.options.gene_annotations
    if described is None:
        columns = distinct_names(grid.header, name)[0]
        described = tuple(column for column in columns[: about_genes + 1] if column != options.id_column)
    grid = grid.with_options(id_column=options.id_column or grid.header[0], gene_annotations=described)
    table = transposed(grid.noting(Note(f"{name} is a GCT file, so its genes are in rows."))).table("GCT")
    return replace(table, annotations=table.columns[1 : 1 + about_samples])


def read_geo(text: bytes, name: str, options: ReadOptions) -> Table:
    lines, skip, has_genes = [], 0, False
    with lines_of(text) as stream:
        for skip, line in enumerate(stream, 1):  # noqa: B007
            if line.startswith("!Sample_"):
                lines.append(line)
            elif line.startswith("!series_matrix_table_begin"):
                has_genes = not "".join(islice(stream, 1, 2)).startswith("!")
                break
    if (end := text.rfind(_TABLE_END)) < 0:
        raise InputError(f"{name} lacks the line that ends a GEO series matrix, so it is cut off. Download it again.")
    samples = _characteristics(list(csv_rows(lines, "\t", strict=False)), name)
    if has_genes:
        grid = _genes_in_rows(text[:end], name, skip, options)
        if options.transpose is False:
            return tabulate(grid, _GEO)
        matrix = transposed(grid)
        matrix.samples = matrix.samples.merge(samples.drop_duplicates(SAMPLE_ID), how="left", on=SAMPLE_ID)
        note = Note(f"{name} is a {_GEO}. These columns describe its samples: {listed(list(samples)[1:])}.")
    else:
        matrix = Matrix(
            name, [], np.empty((len(samples), 0)), samples, (SAMPLE_ID,), replace(options, sheet=None, transpose=None)
        )
        advice = "GEO keeps them in a supplementary file: use that as X, and this file as Y."
        note = Note(f"{name} describes its samples but holds no measurements. {advice}", "warning")
    if "title" in samples and samples["title"].is_unique:
        matrix.id_columns += ("title",)
    matrix.notes.append(note)
    return matrix.table(_GEO)


def _characteristics(rows: list[list[str]], name: str) -> pd.DataFrame:
    """GEO's sample characteristics, a column a key. A sample that lacks one shifts the rest, so a line can mix keys."""
    ids = next((row[1:] for row in rows if row[0] == "!Sample_geo_accession"), None)
    if not ids:
        raise InputError(f"{name} has no line !Sample_geo_accession, which a GEO series matrix needs.")
    columns: dict[str, dict[int, str]] = {SAMPLE_ID: dict(enumerate(ids))}
    spellings: dict[str, str] = {}
    for tag, *cells in rows:
        found = re.fullmatch(r"!Sample_(title|source_name|characteristics)(?:_ch(\d))?", tag)
        for sample, cell in enumerate(cells[: len(ids)] if found else ()):
            assert found
            key, value = found[1], cell
            if key == "characteristics" and ":" in cell:
                key, value = map(str.strip, cell.split(":", 1))
            key += "" if found[2] in (None, "1") else f" (channel {found[2]})"
            if value:
                column = columns.setdefault(spellings.setdefault(key.lower(), key + "_" * (key == SAMPLE_ID)), {})
                column[sample] = f"{column[sample]}; {value}" if sample in column else value
    return pd.DataFrame(columns, index=range(len(ids)))


def is_feature_counts(grid: Grid, text: bytes) -> bool:
    return text.startswith(b"# Program:featureCounts") and grid.options.transpose is None


def read_feature_counts(grid: Grid) -> Table:
    grid = grid.noting(Note(f"{grid.name} is from featureCounts, so its genes are in rows."))
    return tabulate(grid.with_options(transpose=True), "featureCounts")
