"""PLINK's .bed with its .bim and .fam, its .raw, and its phenotype files."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from bvs_engine.data.blocks import NO_CALL
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.delimited import read_delimited
from bvs_engine.data.formats.grid import Grid
from bvs_engine.data.formats.matrix import Matrix
from bvs_engine.data.formats.names import matching
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.formats.splitting import as_utf8, count_lines
from bvs_engine.data.formats.tabulating import samples_in_rows
from bvs_engine.data.missing_codes import plink_nines, plink_unknowns
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed

PLINK_SET = (".bed", ".bim", ".fam")
PHENOTYPES = "PLINK phenotypes"
BED_SIGNATURE = b"\x6c\x1b"
_SAMPLE_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_IDS = ("FID", "IID")
_SIX_COLUMNS = ReadOptions(delimiter="space", decimal="point", skip=0, header=False)
_VARIANTS_IN_ROWS = BED_SIGNATURE + b"\x01"


def read_set(files: Mapping[str, bytes], name: str | None, options: ReadOptions) -> Table:
    by_suffix = {PurePath(file).suffix.lower(): file for file in files}
    if len(by_suffix) < len(files) or not files or not set(by_suffix) <= set(PLINK_SET):
        raise InputError(
            f"{listed(list(files))} cannot be read as one table. Only PLINK's .bed, .bim and .fam, a 10x matrix, "
            "or one count file for each sample belong together; give covariates and a response in two files as X and Y."
        )
    if absent := [suffix for suffix in PLINK_SET if suffix not in by_suffix]:
        raise InputError(
            f"PLINK genotypes are a .bed, a .bim and a .fam, but there is no {' or '.join(absent)} with "
            f"{listed(list(files))}. Upload the three at once, or keep them in one folder under one name."
        )
    if len({PurePath(file).stem for file in files}) > 1:
        raise InputError(f"{listed(list(files))} are named differently, so they may not be one set. Name them alike.")
    bed, bim, fam = (files[by_suffix[suffix]] for suffix in PLINK_SET)
    return _read_bed(bed, bim, fam, name or PurePath(by_suffix[".bed"]).name, options)


def _read_bed(bed: bytes, bim: bytes, fam: bytes, name: str, options: ReadOptions) -> Table:
    stem = name.removesuffix(".bed")
    limits.check_shape(count_lines(fam), count_lines(bim), name, cell_bytes=1)
    samples, notes = _samples(_six_columns(fam, f"{stem}.fam"), options)
    variants = _six_columns(bim, f"{stem}.bim")
    height, width = len(samples), len(variants.rows)
    if not bed.startswith(_VARIANTS_IN_ROWS):
        raise InputError(f"{name} is not a .bed file of PLINK 1.9. Write it again with plink --make-bed.")
    if len(bed) != len(_VARIANTS_IN_ROWS) + width * ((height + 3) // 4):
        raise InputError(
            f"The size of {name} does not fit the {counted(height, 'sample')} of its .fam and the "
            f"{counted(width, 'variant')} of its .bim. One is cut off, or they are from different sets."
        )
    from bed_reader import open_bed

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "genotypes.bed")
        path.write_bytes(bed)
        with open_bed(path, iid_count=height, sid_count=width, count_A1=True, num_threads=1) as reader:
            counts = reader.read(dtype="int8", order="F")
    chromosomes, names = variants.column(0), variants.column(1)
    if len(unnamed := np.flatnonzero(names == ".")):
        base_pairs, counted_allele, other = variants.written(unnamed, variants.columns[3:]).T
        names[unnamed] = chromosomes[unnamed] + ":" + base_pairs + ":" + other + ":" + counted_allele
    placed = chromosomes != "0"
    matrix = Matrix(name, names.tolist(), counts, samples, _IDS, _applicable(options))
    matrix.notes = [Note(f"Each genotype of {name} counts the allele in the fifth column of its .bim (A1)."), *notes]
    matrix.missing_codes = (NO_CALL,) if counts.min() == NO_CALL else ()
    matrix.genotypes = np.ones(width, dtype=bool)
    matrix.chromosomes = np.where(placed, chromosomes, "")
    matrix.base_pairs = np.where(placed, variants.values[:, 3], np.nan)
    return matrix.table("PLINK .bed")


def read_part(content: bytes, file_name: str, name: str, options: ReadOptions) -> Table | None:
    """A .fam on its own. A .bed or .bim is refused for want of the rest, and any other file gives None."""
    stem, suffix = PurePath(file_name).stem, PurePath(file_name).suffix.lower()
    if content.startswith(BED_SIGNATURE) or suffix == ".bim":
        return read_set({stem + (".bim" if suffix == ".bim" else ".bed"): b""}, name, options)
    if suffix != ".fam":
        return None
    samples, notes = _samples(_six_columns(content, name), options)
    return Matrix(name, [], np.empty((len(samples), 0)), samples, _IDS, _applicable(options), notes).table("PLINK .fam")


def is_raw(grid: Grid, text: bytes) -> bool:
    return grid.header[:6] == _SAMPLE_COLUMNS


def read_raw(grid: Grid) -> Table:
    samples, notes = _samples(grid, grid.options)
    first = len(_SAMPLE_COLUMNS)
    textual = first + np.flatnonzero(grid.words[:, first:].any(axis=0))
    options = replace(grid.options, transpose=None, plink_missing=grid.options.plink_missing is not False)
    matrix = Matrix(grid.name, grid.header[first:], grid.values[:, first:], samples, _IDS, options)
    matrix.notes = [*grid.notes, *notes]
    matrix.text = dict(zip((textual - first).tolist(), grid.cells(grid.rows, textual).T, strict=True))
    matrix.genotypes = ~matching(matrix.names, ".*_HET") & ~((matrix.values < 0) | (matrix.values > 2)).any(axis=0)
    return matrix.table("PLINK .raw")


def is_phenotypes(grid: Grid, text: bytes) -> bool:
    ids = tuple(heading.upper() for heading in grid.header[:2])
    return (ids == _IDS or ids[0] == "IID" or _is_oxford(grid)) and not grid.options.transpose


def _is_oxford(grid: Grid) -> bool:
    """An Oxford .sample file gives each column's type under its name: 0 for ids, then D, C, P or B."""
    if not grid.header[0].upper().startswith("ID") or grid.values[0, 0] != 0 or len(grid.rows) < 2:
        return False
    types = grid.written(grid.rows[:1], grid.columns)[0]
    return bool(matching(types, "[0DCPB]").all()) and (grid.header[0].upper() == "ID_1" or set(types) != {"0"})


def read_phenotypes(grid: Grid) -> Table:
    """A phenotype or covariate file. As in PLINK, -9 is missing, unless a column has other negative values."""
    if _is_oxford(grid):
        note = Note(f"{grid.name} is an Oxford .sample file, so its types and its column 'missing' are not data.")
        grid = grid.part(grid.rows[1:], np.flatnonzero(~matching(grid.header, "missing"))).noting(note)
    plink_missing = grid.options.plink_missing is not False
    missing = plink_nines(grid.values) & plink_missing
    grid.values[missing] = np.nan
    if missing.any():
        columns = [grid.header[position] for position in np.flatnonzero(missing.any(axis=0))]
        grid = grid.noting(Note(f"As in PLINK, -9 was read as missing in {listed(columns)} of {grid.name}."))
    table = samples_in_rows(grid.with_options(transpose=False, plink_missing=plink_missing))
    return replace(table, format=PHENOTYPES)


def _applicable(options: ReadOptions) -> ReadOptions:
    return ReadOptions(
        id_column=options.id_column, missing=options.missing, plink_missing=options.plink_missing is not False
    )


def _six_columns(content: bytes, name: str) -> Grid:
    text, _, _ = as_utf8(content, name, None)
    grid = read_delimited(text, name, _SIX_COLUMNS)
    if len(grid.columns) != len(_SAMPLE_COLUMNS):
        raise InputError(f"{name} has {counted(len(grid.columns), 'column')}, but PLINK writes six.")
    return grid


def _samples(grid: Grid, options: ReadOptions) -> tuple[pd.DataFrame, list[Note]]:
    """The ids, with the sex and the phenotype if any sample has them."""
    samples = pd.DataFrame({"FID": grid.column(0), "IID": grid.column(1)})
    sex = grid.values[:, 4]
    if np.isin(sex, (1, 2)).any():
        samples["SEX"] = np.where(np.isin(sex, (1, 2)), sex, np.nan)
    if options.plink_missing is False:
        return samples.assign(PHENOTYPE=grid.column(5)), []
    if grid.words[:, 5].any():
        return samples.assign(PHENOTYPE=np.where(grid.values[:, 5] == -9, "", grid.column(5))), []
    unknown, notes = plink_unknowns(grid.values[:, 5], "PHENOTYPE", grid.name)
    phenotype = np.where(np.isin(grid.values[:, 5], unknown), np.nan, grid.values[:, 5])
    return (samples, []) if np.isnan(phenotype).all() else (samples.assign(PHENOTYPE=phenotype), notes)
