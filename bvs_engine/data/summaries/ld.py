"""The LD of a locus: from a square matrix, PLINK's list of pairs, or a panel of genotypes."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.data.alleles import compare_alleles
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.formats.unpacking import File
from bvs_engine.data.joining import duplicates
from bvs_engine.data.reading import read_table
from bvs_engine.data.summaries.statistics import Statistics, chunks_of
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed

_ROUNDING = 2e-3
_FEWEST_TO_JUDGE_SIGNS = 8
_SIGNED_R = "Fine-mapping needs the signed correlation r: in PLINK 1.9 use --r, not --r2, and in PLINK 2 --r-unphased."
_NO_ALLELES = "names no alleles, so it is taken to count each variant's effect allele."


class LD(NamedTuple):
    """`correlations` follow the rows of `variants`, and count their effect alleles."""

    name: str
    variants: pd.DataFrame
    correlations: Floats
    notes: list[Note]
    panel_size: int | None = None


def read_ld(source: Any, statistics: Statistics) -> LD:
    """`source` is a path, uploads by name, a data frame or an array. Variants that it lacks are left out."""
    if isinstance(source, pd.DataFrame | np.ndarray):
        columns = getattr(source, "columns", pd.RangeIndex(0))
        ids = None if pd.api.types.is_integer_dtype(columns) else list(map(str, columns))
        try:
            values = np.asarray(source, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The LD matrix must hold only numbers ({error}). Make any ids its index.") from None
        return _from_square("the LD matrix", values, ids, statistics)
    if not isinstance(source, Mapping) or len(source) == 1:
        file = File.at(source)
        if re.search(rb"\b(SNP|ID)_A\b", file.head().partition(b"\n")[0]):
            return _from_pairs(file, statistics)
    table = read_table(source, options=ReadOptions(transpose=False, keep_rows=True, header=_has_header(source)))
    if table.genotypes is not None:
        return _from_panel(table, statistics)
    values, spare = table.take(np.arange(table.n), np.arange(len(table.columns))), len(table.columns) - table.n
    if spare == 1 and 0 in table.text:
        return _from_square(table.name, values[:, 1:], list(table.ids_in(table.columns[0])), statistics)
    return _from_square(table.name, values, list(table.columns) if table.options.header else None, statistics)


def _has_header(source: Any) -> bool | None:
    """No, if the file begins with a correlation of 1 or a gap. A matrix's first line could pass for names."""
    several = isinstance(source, Mapping) and len(source) > 1
    return False if not several and re.match(rb"\s*(1(\.0*)?(e\+?0+)?|-?nan|NA)[\s,]", File.at(source).head()) else None


def left_out(ids: pd.Series, reason: str, *, doubtful: bool = False) -> list[Note]:
    text = f"Left out {counted(len(ids), 'variant')} {reason}: {listed(list(ids), 5)}."
    return [Note(text, "warning", doubtful)] if len(ids) else []


def _none_found(name: str, statistics: Statistics, example: str) -> InputError:
    return InputError(
        f"{name} has none of the variants of {statistics.name}. It names them like {example!r}, and the statistics "
        f"like {statistics.table.id.iloc[0]!r}. Check the ids, the region and the genome build."
    )


def _with_own_ids(variants: pd.DataFrame, name: str, repeated: Sequence[str] = ()) -> tuple[pd.DataFrame, list[Note]]:
    """Without those that share an id, as the alleles of one site may, or whose id is `repeated` in the LD."""
    ids = variants.drop_duplicates(["id", "effect_allele", "other_allele"]).id
    shared = variants.id.isin([*ids[ids.duplicated()], *repeated])
    return variants[~shared], left_out(variants.id[shared], f"whose id is not unique, and so cannot be found in {name}")


def _from_square(name: str, values: Floats, ids: list[str] | None, statistics: Statistics) -> LD:
    variants, notes = statistics.table, list[Note]()
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(f"An LD matrix is square, but {name} is {' by '.join(f'{size:,}' for size in values.shape)}.")
    if ids and re.fullmatch("0|[VXx]?1", ids[0]) and not variants.id.isin(ids).any():
        ids = None  # R and pandas number the rows and columns of a matrix that has no names.
    if ids is not None:
        variants, notes = _with_own_ids(variants, name, duplicates(ids))
        place = {each: number for number, each in enumerate(ids)}
        places = np.array([place.get(each, -1) for each in variants.id])
        if (places < 0).all():
            raise _none_found(name, statistics, ids[0])
    elif len(values) in (len(variants), statistics.rows):
        places = np.arange(len(values)) if len(values) == len(variants) else variants.index.to_numpy()
    else:
        raise InputError(
            f"{name} has {len(values):,} rows and no names, but {statistics.name} has "
            f"{counted(len(variants), 'variant')}. Without names the two must have the same variants in the same order."
        )
    found = places >= 0
    notes += [Note(f"{name} {'is matched by id, but' if ids else 'follows the order of the rows. It'} {_NO_ALLELES}")]
    notes += left_out(variants.id[~found], f"that {name} lacks")
    return _checked(LD(name, variants[found], values[np.ix_(places[found], places[found])], notes))


def _from_pairs(file: File, statistics: Statistics) -> LD:
    (variants, notes), first = _with_own_ids(statistics.table, file.name), next(chunks_of(file, chunksize=1))
    headings = {heading.lstrip("#"): heading for heading in first}
    ends = [headings.get(f"SNP_{end}") or headings[f"ID_{end}"] for end in "AB"]
    if not (value := next((headings[key] for key in ("R", "UNPHASED_R", "PHASED_R") if key in headings), None)):
        raise InputError(f"{file.name} lists r², or no correlation at all. {_SIGNED_R}")
    place, values = {each: number for number, each in enumerate(variants.id)}, np.full((len(variants),) * 2, np.nan)
    for chunk in chunks_of(file, [*ends, value]):
        places = chunk[ends].apply(lambda ids: ids.map(place)).dropna().astype(int)
        one, other = places.to_numpy().T
        values[one, other] = values[other, one] = pd.to_numeric(chunk[value][places.index], errors="coerce")
    if not (found := ~np.isnan(values).all(axis=1)).any():
        raise _none_found(file.name, statistics, next(iter(first[ends[0]]), ""))
    np.fill_diagonal(values, 1.0)
    values = values[np.ix_(found, found)]
    if absent := int(np.isnan(values).sum()) // 2:
        raise InputError(
            f"{file.name} lacks {counted(absent, 'pair')} of the {len(values):,} variants, and a missing correlation "
            "is not zero. Write them all, with --ld-window 99999 --ld-window-kb 99999, or give the panel itself."
        )
    notes += [Note(f"{file.name} {_NO_ALLELES}"), *left_out(variants.id[~found], f"that {file.name} lacks")]
    return _checked(LD(file.name, variants[found], values, notes))


def _checked(ld: LD) -> LD:
    name, values, ids = ld.name, ld.correlations, ld.variants.id
    # PLINK writes a whole row of gaps for a variant that does not vary.
    usable = np.isfinite(values).sum(axis=1) > min(1, len(values) - 1)
    notes, values = ld.notes + left_out(ids[~usable], f"with no LD in {name}"), values[np.ix_(usable, usable)]
    faults = {
        "has no number": ~np.isfinite(values),
        "is beyond -1 to 1, so holds no correlation,": np.abs(values) > 1 + _ROUNDING,
        "is not 1 on its diagonal": np.diag(np.abs(np.diag(values) - 1) > _ROUNDING),
        "is not symmetric, or is only a triangle,": np.abs(values - values.T) > _ROUNDING,
    }
    for fault, cells in faults.items():
        if cells.any():
            pair = listed(list(dict.fromkeys(ids[usable].iloc[np.argwhere(cells)[0]])))
            raise InputError(f"{name} {fault} at {pair}. Give the whole matrix of correlations.")
    between = values[np.triu_indices(len(values), 1)]
    # Correlations that come near zero would fall on both sides of it.
    if len(values) >= _FEWEST_TO_JUDGE_SIGNS and between.min() >= 0 and ((between > 0) & (between < 0.05)).sum() > 6:
        raise InputError(f"{name} has no negative value, so it seems to hold r² and not r. {_SIGNED_R}")
    return ld._replace(variants=ld.variants[usable], correlations=(values + values.T) / 2, notes=notes)


def _from_panel(panel: Table, statistics: Statistics) -> LD:
    variants, by_place = statistics.table, defaultdict(list)
    if panel.chromosomes is not None and panel.base_pairs is not None:
        for j in np.flatnonzero(np.isin(panel.base_pairs, variants.position)).tolist():
            by_place[panel.chromosomes[j].upper().removeprefix("CHR"), panel.base_pairs[j]].append(j)
    places, signs, found = np.full(len(variants), -1), np.ones(len(variants)), defaultdict(list)
    for row, variant in enumerate(variants.itertuples()):
        named = [panel.positions[variant.id]] if variant.id in panel.positions else []
        findings = ["absent"]
        for j in named + by_place[variant.chromosome.upper(), variant.position]:
            own = ("", "") if panel.alleles is None else tuple(panel.alleles[j])
            if (findings := compare_alleles((variant.effect_allele, variant.other_allele), own)) != ["other"]:
                places[row], signs[row] = j, -1 if "swapped" in findings else 1
                break
        for finding in findings:
            found[finding].append(variant.id)
    if len(found["absent"]) == len(variants):
        raise _none_found(panel.name, statistics, panel.columns[-1])
    if len(found["other"]) > len(variants) / 2:
        raise InputError(
            f"Most variants have other alleles in {panel.name} than in {statistics.name}. Check the build."
        )
    calls = pd.DataFrame(panel.take(np.arange(panel.n), places[places >= 0]) * signs[places >= 0])
    varies, variants = (calls.std() > 0).to_numpy(), variants[places >= 0]
    centred = np.nan_to_num((calls - calls.mean()).to_numpy()[:, varies])
    centred /= np.linalg.norm(centred, axis=0)
    notes = [Note(f"The LD is that of the {panel.n:,} samples of {panel.name}."), *_alignment(found, panel.name)]
    if panel.alleles is None or not variants.effect_allele.any():
        notes.append(
            Note(f"The alleles cannot be compared, so {panel.name} is taken to count the effect ones.", "warning")
        )
    notes += left_out(variants.id[~varies], f"with only one allele in {panel.name}")
    return LD(panel.name, variants[varies], centred.T @ centred, notes, panel.n)


def _alignment(found: dict[str, list[str]], name: str) -> list[Note]:
    said = {
        "swapped": f"{name} counts the other allele, so the sign of the LD was flipped, for",
        "strand": f"{name} is on the other strand, which was allowed for, in",
        "ambiguous": "The letters cannot show the strand of A/T and C/G. They were taken as written, for",
    }
    notes = [
        Note(
            f"{sentence} {counted(len(ids), 'variant')}: {listed(ids, 5)}.",
            "warning" if finding == "ambiguous" and found["strand"] else "info",
        )
        for finding, sentence in said.items()
        if (ids := found[finding])
    ]
    notes += left_out(pd.Series(found["absent"]), f"that {name} lacks")
    return notes + left_out(pd.Series(found["other"]), f"with other alleles in {name}")
