"""Genotypes that are written as letters: HapMap tables and R/qtl crosses."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.data.blocks import BLOCK_CELLS, NO_CALL
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.grid import Grid
from bvs_engine.data.formats.matrix import SAMPLE_ID, Matrix, allele_pairs
from bvs_engine.data.formats.names import id_like, matching
from bvs_engine.data.formats.numbers import MISSING
from bvs_engine.data.table import Cells, Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted

_HAPMAP_COLUMNS = r"strand|assembly.*|cent(er|re)|(prot|assay|panel).*|qc.*"
_IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "0": "+-"}
_HAPMAP_ALLELES = "ACGT+-ID"
_CHROMOSOME = r"([a-z]{1,10}[ ._]?)?\d{1,3}[a-z]{0,2}|(chr)?([xyzwm]|mt|un|[ivx]+)"
_MOST_CODES = 8
_CELLS_SEEN = 50


def read_hapmap(grid: Grid, quantity: str | None) -> Table | None:
    """Up to eleven columns describe each variant, and the rest are samples."""
    if not matching([" ".join(grid.header[:4])], r"\S+ alleles chr\w* pos\w*")[0]:
        return None
    first = 4 + int(np.cumprod(matching(grid.header[4:11], _HAPMAP_COLUMNS)).sum())
    called = (grid.words[:, first:] | np.isfinite(grid.values[:, first:])).any(axis=1)
    if not called.any() or not (first > 4 or matching(grid.header[:1], "rs#?")[0]):
        return None
    if (unplaced := ~called & (grid.column(1) == "")).any():
        note = Note(f"Left out rows of {grid.name} that are no variants: {listed(grid.column(0)[unplaced].tolist())}.")
        grid = grid.part(grid.rows[~unplaced], grid.columns).noting(note)
    samples, declared = grid.columns[first:], grid.column(1)
    counts = grid.values[:, first:]
    options = replace(grid.options, transpose=None, keep_rows=None)
    ids = pd.DataFrame({SAMPLE_ID: grid.header[first:]})
    matrix = Matrix(grid.name, grid.column(0).tolist(), counts.T, ids, (SAMPLE_ID,), options, list(grid.notes))
    if grid.words[:, first:].sum() >= np.isfinite(counts).sum():
        calls, alleles, odd = np.empty(counts.shape, np.int8), [], []
        for rows in np.array_split(grid.rows, min(counts.size // BLOCK_CELLS + 1, len(grid.rows))):
            codes, distinct = pd.factorize(grid.written(rows, samples).ravel())
            letters = np.array([_letters(call, grid) for call in distinct])[codes].reshape(len(rows), -1, 2)
            for row, pairs in zip(rows, letters, strict=True):
                other, effect = _two_alleles(declared[row], pairs)
                known = ((pairs == effect) | (pairs == other)).all(axis=1) & (pairs != "").all(axis=1)
                calls[row] = np.where(known, (pairs == effect).sum(axis=1), NO_CALL)
                alleles.append((effect, other))
                odd += [matrix.names[row]] * bool(
                    (~known & (pairs != "").all(axis=1) & (pairs != "-").all(axis=1)).any()
                )
        matrix.values, matrix.missing_codes = calls.T, (NO_CALL,)
        matrix.alleles = allele_pairs(*np.array(alleles, dtype=object).T)
        matrix.notes.append(Note(f"Each genotype of {grid.name} counts the second allele in its column 'alleles'."))
        if odd:
            text = f"Calls of a third allele were read as missing in {counted(len(odd), 'variant')}: {listed(odd)}."
            matrix.notes.append(Note(text, "warning"))
    if matrix.alleles is not None or not ((counts < 0) | (counts > 2)).any():
        matrix.genotypes = np.ones(len(grid.rows), dtype=bool)
    matrix.chromosomes, matrix.base_pairs = grid.column(2), grid.values[:, 3].copy()
    return matrix.table("HapMap")


def _letters(call: str, grid: Grid) -> tuple[str, str]:
    """The two alleles of a call such as AG, A/G or R."""
    letters = call.upper().replace("/", "").replace("|", "")
    if call in (*MISSING, *grid.options.missing) or set(letters) & set("N?X.") or letters in ("", "00"):
        return "", ""
    letters = _IUPAC.get(letters, letters * 2) if len(letters) == 1 else letters
    if len(letters) != 2 or not set(letters) <= set(_HAPMAP_ALLELES):
        raise InputError(f"{grid.name} has {quoted(call)} where a HapMap genotype, such as AG, R or NN, should be.")
    return letters[0], letters[1]


def _two_alleles(declared: str, pairs: np.ndarray) -> list[str]:
    """The other allele and the counted one: as declared, or else the commonest and the next."""
    named = [allele for allele in declared.upper().split("/") if len(allele) == 1 and allele in _HAPMAP_ALLELES]
    if len(named) == 2 and np.isin(pairs, [*named, "", "-"]).all():
        return named
    seen, counts = np.unique(pairs[(pairs != "") & ((pairs != "-") | ("-" in named))], return_counts=True)
    commonest = seen[np.argsort(-counts, kind="stable")][:2].tolist()
    return [*sorted(commonest, key=lambda allele: [*named, allele].index(allele)), "", ""][:2]


def read_cross(grid: Grid, quantity: str | None) -> Table | None:
    """R/qtl's csv: phenotypes and then markers, whose chromosomes and positions lie under the header. Or rotated."""
    if min(grid.values.shape) < 3:
        return None
    first_line = grid.header[:2] if grid.options.header else grid.written(grid.rows[:1], grid.columns[:2])[0].tolist()
    rotated = bool(first_line[0]) and not first_line[1]
    if not (rotated or (grid.options.header and (np.isnan(grid.values[0]) & ~grid.words[0]).any())):
        return None
    edge = grid.column(1) if rotated else grid.written(grid.rows[:1], grid.columns)[0]
    placed = np.flatnonzero(edge != "")
    chromosomes = edge[placed]
    if not 2 <= len(placed) < len(edge) + rotated or not matching(chromosomes, _CHROMOSOME).all():
        return None
    corner = (placed[:_CELLS_SEEN], grid.columns[3:]) if rotated else (grid.rows[2:], placed[:_CELLS_SEEN])
    # A chromosome's markers stand together, and have few codes.
    if (chromosomes[1:] != chromosomes[:-1]).sum() >= 2 * len(set(chromosomes)) or (
        len(set(grid.written(corner[0][:_CELLS_SEEN], corner[1][:_CELLS_SEEN]).ravel())) > 2 * _MOST_CODES
    ):
        return None
    limits.check_objects(grid.values.size, "cells", grid.name)
    cells = grid.written(grid.rows, grid.columns)
    cells = np.vstack([np.array(grid.header, dtype=object), cells]) if grid.options.header else cells
    cells = cells.T if rotated else cells
    return _cross(cells[:, np.argsort(cells[1] != "", kind="stable")], chromosomes, grid)


def _cross(cells: Cells, chromosomes: Cells, grid: Grid) -> Table | None:
    first, unknown = cells.shape[1] - len(chromosomes), {*MISSING, *grid.options.missing, "-", ""}
    written = pd.Series(cells[2, first:]).str.replace(",", ".")
    positions = pd.to_numeric(written, errors="coerce").to_numpy(np.float64)
    mapped = not any(cells[2, :first]) and bool(np.isfinite(positions).all())
    body = cells[2 + mapped :]
    codes, distinct = pd.factorize(body[:, first:].ravel())
    calls = {call.upper() for call in distinct if call not in unknown}
    numbered = all(map(str.isdigit, calls))
    # Numbers could be those of any table whose first samples lack their response.
    if not 0 < len(calls) <= _MOST_CODES or (numbered and (not mapped or set(written) <= calls)):
        return None
    meaning, effect, other = _cross_codes(calls)
    if not meaning:
        if numbered or not mapped:
            return None
        raise InputError(
            f"{grid.name} is an R/qtl cross, but its genotypes ({listed(sorted(calls))}) are not those of two "
            "parents. Write them as A, H and B, with - for a missing one."
        )
    counts: Floats = np.array([meaning.get(call.upper(), np.nan) for call in distinct])[codes].reshape(len(body), -1)
    names = cells[0].tolist()
    phenotypes = pd.DataFrame(np.where(body[:, :first] == "-", "", body[:, :first]), columns=names[:first])
    if grid.options.decimal == "comma":
        phenotypes = phenotypes.replace(r"^(-?\d+),(\d+)$", r"\1.\2", regex=True)
    ids = tuple(name for name, is_id in zip(names, id_like(names[:first]), strict=False) if is_id)
    coding = ", ".join(f"{call} as {count}" for call, count in sorted(meaning.items(), key=lambda pair: pair[1]))
    text = f"{grid.name} is an R/qtl cross{', with positions in cM' * mapped}. Its genotypes were read with {coding}."
    if partial := sorted(calls - set(meaning)):
        text += f" Those known only in part ({listed(partial)}) are missing."
    notes = [*(note for note in grid.notes if "'header'" not in note.text), Note(text)]
    options = replace(grid.options, transpose=None, keep_rows=None)
    matrix = Matrix(grid.name, names[first:], counts, phenotypes, ids, options, notes)
    matrix.genotypes = np.ones(len(chromosomes), dtype=bool)
    matrix.alleles = allele_pairs(*(np.full(len(chromosomes), allele, dtype=object) for allele in (effect, other)))
    matrix.chromosomes, matrix.base_pairs = chromosomes, positions if mapped else np.full(len(chromosomes), np.nan)
    return matrix.table("R/qtl")


def _cross_codes(calls: set[str]) -> tuple[Mapping[str, int], str, str]:
    """The count that each call stands for, the counted parent and the other. Empty if the calls are not known."""
    for codes in ("AHB", "012", "123"):
        if calls <= {*codes, *{"AHB": "CD", "123": "45"}.get(codes, "")} and codes[0] in calls:
            return {code: count for count, code in enumerate(codes) if code in calls}, "B", "A"
    calls = {call for call in calls if not call.startswith("NOT ")}
    parents = sorted(set("".join(calls - {"H"})))
    if not (1 <= len(parents) <= 2 and all(map(str.isalpha, parents)) and all(len(call) <= 2 for call in calls)):
        return {}, "", ""
    other, effect = [*parents, ""][:2]
    return {call: 1 if call == "H" else 2 - 2 * call.count(other) // len(call) for call in calls}, effect, other
