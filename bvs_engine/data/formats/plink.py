"""PLINK's .bed with its .bim and .fam, its .ped with its .map, its .raw, and its phenotype files."""

import re
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from bvs_engine.data.blocks import NO_CALL
from bvs_engine.data.formats import limits, ped
from bvs_engine.data.formats.delimited import read_delimited
from bvs_engine.data.formats.grid import Grid
from bvs_engine.data.formats.matrix import Matrix, allele_pairs
from bvs_engine.data.formats.names import matching
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.formats.splitting import as_utf8, count_lines
from bvs_engine.data.formats.tabulating import samples_in_rows
from bvs_engine.data.formats.unpacking import decompressed
from bvs_engine.data.missing_codes import plink_nines, plink_unknowns
from bvs_engine.data.table import Cells, Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, joined, listed

_BINARY_SET, _TEXT_SET = (".bed", ".bim", ".fam"), (".ped", ".map")
PLINK_SET = (*_BINARY_SET, *_TEXT_SET)
PHENOTYPES = "PLINK phenotypes"
BED_SIGNATURE = b"\x6c\x1b"
_SAMPLE_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_IDS = ("FID", "IID")
_SIX_COLUMNS = ReadOptions(delimiter="space", decimal="point", skip=0, header=False)
# Pedigrees and sample sheets have these endings too.
_FIRST_LINES = {".ped": rb"(\S+[ \t]+){4}-?\d([ \t]+\S+){4}", ".map": rb"\S+[ \t]+\S+([ \t]+[-\d.]+){1,2}\s*\n"}
_VARIANTS_IN_ROWS = BED_SIGNATURE + b"\x01"


def _parts(file: str) -> tuple[str, str]:
    """A file's name without its ending, and that ending, whether or not it is gzipped."""
    stem, dot, suffix = re.sub(r"(?i)\.gz$", "", file).rpartition(".")
    return stem, (dot + suffix).lower()


def companions(file: str, others: Iterable[str]) -> list[str]:
    """Those of `others` that a .bed or .ped needs beside it. A .bim or .map has its set too."""
    stem, suffix = _parts(file)
    wanted = next((set(each) - {suffix} for each in (_BINARY_SET, _TEXT_SET) if suffix in each[:2]), set())
    found = {_parts(other): other for other in sorted(others, reverse=True)}
    return [other for (own, ending), other in found.items() if own == stem and ending in wanted]


def read_set(files: Mapping[str, bytes], name: str | None, options: ReadOptions) -> Table:
    by_suffix = {_parts(file)[1]: file for file in files}
    suffixes = _TEXT_SET if set(by_suffix) <= set(_TEXT_SET) else _BINARY_SET
    if len(by_suffix) < len(files) or not files or not set(by_suffix) <= set(suffixes):
        raise InputError(
            f"{listed(list(files))} cannot be read as one table. Only PLINK's .bed, .bim and .fam, its .ped and .map, "
            "a 10x matrix, or one count file for each sample belong together; give covariates and a response in two "
            "files as X and Y."
        )
    if absent := [suffix for suffix in suffixes if suffix not in by_suffix]:
        raise InputError(
            f"PLINK genotypes are {joined(f'a {suffix}' for suffix in suffixes)}, but there is no "
            f"{' or '.join(absent)} with {listed(list(files))}. Upload them at once, or keep them in one folder under "
            "one name."
        )
    if len({_parts(PurePath(file).name)[0] for file in files}) > 1:
        raise InputError(f"{listed(list(files))} are named differently, so they may not be one set. Name them alike.")
    contents = [decompressed(files[by_suffix[suffix]], by_suffix[suffix]) for suffix in suffixes]
    name = name or PurePath(by_suffix[suffixes[0]]).name
    if suffixes == _TEXT_SET:
        return _read_ped(contents[0], contents[1], name, options)
    return _read_bed(contents[0], contents[1], contents[2], name, options)


def _read_ped(content: bytes, variant_map: bytes, name: str, options: ReadOptions) -> Table:
    variants = _columns(variant_map, f"{_parts(name)[0] or name}.map")
    if len(variants.columns) not in (3, 4):
        raise InputError(f"{variants.name} has {counted(len(variants.columns), 'column')}, but PLINK writes four.")
    fam, counts, alleles = ped.read_calls(as_utf8(content, name, None)[0], variants.column(1), name)
    samples, notes = _samples(_six_columns(fam, name), options)
    notes.insert(0, Note(f"Each genotype of {name} counts the allele that comes first in alphabetical order."))
    return _placed(Matrix(name, [], counts, samples, _IDS, _applicable(options), notes), variants, alleles, ".ped")


def _placed(matrix: Matrix, variants: Grid, alleles: Cells, suffix: str) -> Table:
    """The table of genotypes whose `variants` are a .bim or a .map. An old .map has no column of centimorgans."""
    position, counts = min(3, len(variants.columns) - 1), matrix.values
    chromosomes, names = variants.column(0), variants.column(1)
    if len(unnamed := np.flatnonzero(names == ".")):
        places = chromosomes[unnamed] + ":" + variants.column(position)[unnamed]
        names[unnamed] = places + ":" + alleles[unnamed, 1] + ":" + alleles[unnamed, 0]
    placed = chromosomes != "0"
    matrix.names, matrix.alleles = names.tolist(), allele_pairs(*alleles.T)
    matrix.missing_codes = (NO_CALL,) if counts.min() == NO_CALL else ()
    matrix.genotypes = np.ones(len(names), dtype=bool)
    matrix.chromosomes = np.where(placed, chromosomes, "")
    matrix.base_pairs = np.where(placed, variants.values[:, position], np.nan)
    return matrix.table(f"PLINK {suffix}")


def _read_bed(bed: bytes, bim: bytes, fam: bytes, name: str, options: ReadOptions) -> Table:
    stem = re.sub(r"\.(bed|zip)$", "", name)
    limits.check_shape(count_lines(fam), count_lines(bim), name, cell_bytes=1)
    samples, notes = _samples(_six_columns(fam, f"{stem}.fam", or_more=True), options)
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
    notes.insert(0, Note(f"Each genotype of {name} counts the allele in the fifth column of its .bim (A1)."))
    matrix = Matrix(name, [], counts, samples, _IDS, _applicable(options), notes)
    return _placed(matrix, variants, variants.written(variants.rows, variants.columns[4:]), ".bed")


def read_part(content: bytes, file_name: str, name: str, options: ReadOptions) -> Table | None:
    """A .fam on its own. Genotypes are refused for want of the rest, and any other file gives None."""
    stem, suffix = PurePath(file_name).stem, PurePath(file_name).suffix.lower()
    if content.startswith(BED_SIGNATURE) or suffix == ".bim":
        return read_set({stem + (".bim" if suffix == ".bim" else ".bed"): b""}, name, options)
    if suffix in _FIRST_LINES and re.match(_FIRST_LINES[suffix], content):
        return read_set({stem + suffix: b""}, name, options)
    if suffix == ".tped":
        raise InputError(
            f"{name} is a transposed PLINK file. Convert it with plink --tfile NAME --make-bed --out NAME."
        )
    if suffix != ".fam":
        return None
    samples, notes = _samples(_six_columns(content, name, or_more=True), options)
    return Matrix(name, [], np.empty((len(samples), 0)), samples, _IDS, _applicable(options), notes).table("PLINK .fam")


def is_raw(grid: Grid, text: bytes) -> bool:
    return grid.header[:6] == _SAMPLE_COLUMNS


def read_raw(grid: Grid) -> Table:
    samples, notes = _samples(grid.part(grid.rows, grid.columns[: len(_SAMPLE_COLUMNS)]), grid.options)
    first = len(_SAMPLE_COLUMNS)
    textual = first + np.flatnonzero(grid.words[:, first:].any(axis=0))
    options = replace(grid.options, transpose=None, plink_missing=grid.options.plink_missing is not False)
    matrix = Matrix(grid.name, grid.header[first:], grid.values[:, first:], samples, _IDS, options)
    matrix.notes = [*grid.notes, *notes]
    matrix.text = dict(zip((textual - first).tolist(), grid.cells(grid.rows, textual).T, strict=True))
    matrix.genotypes = ~matching(matrix.names, ".*_HET") & ~((matrix.values < 0) | (matrix.values > 2)).any(axis=0)
    # Each heading ends with the counted allele, and on request the other: rs1_A, or rs1_A(/G).
    named = pd.Series(matrix.names, dtype=object).str.extract(r"_([ACGTDI*+-]+|[0-4B])(?:\(/(.+)\))?$").fillna("")
    if (named[0] != "").any():
        matrix.alleles = allele_pairs(*np.where(matrix.genotypes, named.to_numpy(dtype=object).T, ""))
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


def _columns(content: bytes, name: str) -> Grid:
    return read_delimited(as_utf8(content, name, None)[0], name, _SIX_COLUMNS)


def _six_columns(content: bytes, name: str, *, or_more: bool = False) -> Grid:
    grid = _columns(content, name)
    if len(grid.columns) < len(_SAMPLE_COLUMNS) or (len(grid.columns) > len(_SAMPLE_COLUMNS) and not or_more):
        raise InputError(f"{name} has {counted(len(grid.columns), 'column')}, but PLINK writes six.")
    return grid


def _samples(grid: Grid, options: ReadOptions) -> tuple[pd.DataFrame, list[Note]]:
    """The ids, with the sex and each phenotype that any sample has. GEMMA keeps more of those after the first."""
    samples = pd.DataFrame({"FID": grid.column(0), "IID": grid.column(1)})
    sex = grid.values[:, 4]
    if np.isin(sex, (1, 2)).any():
        samples["SEX"] = np.where(np.isin(sex, (1, 2)), sex, np.nan)
    phenotypes, notes = {}, list[Note]()
    for position in grid.columns[5:].tolist():
        name, values = "PHENOTYPE" + (str(position - 4) if position > 5 else ""), grid.values[:, position]
        if options.plink_missing is False:
            phenotypes[name] = grid.column(position)
        elif grid.words[:, position].any():
            phenotypes[name] = np.where(values == -9, "", grid.column(position))
        else:
            unknown, said = plink_unknowns(values, name, grid.name)
            if not (np.isin(values, unknown) | np.isnan(values)).all():
                phenotypes[name] = np.where(np.isin(values, unknown), np.nan, values)
                notes += said
    return pd.concat([samples, pd.DataFrame(phenotypes, samples.index)], axis=1), notes
