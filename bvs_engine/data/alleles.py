"""A new table's variants, made to count the alleles that the fitted ones counted."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Ints
from bvs_engine.data.blocks import NO_CALL, SMALLER, column_blocks
from bvs_engine.data.preprocessing import GENOTYPE
from bvs_engine.data.recipe import recipe_of
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset, Note
from bvs_engine.errors import InputError
from bvs_engine.memory import require_memory
from bvs_engine.wording import counted, listed, quoted

Pair = tuple[str, str]  # the counted allele and the other, with "" for one that is not known
_COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A", "": ""}


class _Variant(NamedTuple):
    name: str
    alleles: Pair
    locus: tuple[str, float] | None = None


def aligned(table: Table, dataset: Dataset) -> Table:
    """The table with the dataset's names and counted alleles, and notes on what that took."""
    variants = list(_fitted_variants(dataset))
    if table.alleles is None or not variants:
        if not variants and (table.alleles is None or GENOTYPE not in recipe_of(dataset).kinds):
            return table
        silent = table.name if variants else "The fitted data"
        text = f"{silent} does not say which allele each genotype counts, so check that old and new count the same."
        return replace(table, notes=(*table.notes, Note(text, "warning")))
    table = _with_fitted_names(table, variants)
    pairs = list(map(tuple, np.asarray(table.alleles).tolist()))
    found: dict[str, list[str]] = defaultdict(list)
    for name, fitted, _ in variants:
        if name in table.positions:
            for finding in compare_alleles(fitted, pairs[table.positions[name]]):
                found[finding].append(name)
    if len(found["other"]) > len(variants) / 2:
        name, fitted, _ = next(each for each in variants if each.name == found["other"][0])
        raise InputError(
            f"Most variants of {table.name} have other alleles than the fitted ones: {quoted(name)} has "
            f"{'/'.join(pairs[table.positions[name]])}, not {'/'.join(fitted)}. Write both files with the same codes."
        )
    table = _recounted(table, table.places(found["swapped"]), table.places(found["other"]))
    return replace(table, notes=(*table.notes, *_notes(found, table.name)))


def _fitted_variants(dataset: Dataset) -> Iterator[_Variant]:
    for name, (effect, other) in recipe_of(dataset).alleles.items():
        place = re.match(r"([^:]+):(\d+):", name)  # the name of a variant that has no id
        yield _Variant(name, (effect, other), _locus(place[1], float(place[2])) if place else None)
    for j, pair in enumerate(zip(dataset.effect_alleles or (), dataset.other_alleles or (), strict=True)):
        if any(pair):
            locus = None
            if dataset.chromosomes is not None and dataset.positions is not None:
                locus = _locus(dataset.chromosomes[j], dataset.positions[j])
            yield _Variant(dataset.names[j], pair, locus)


def _locus(chromosome: str, position: float) -> tuple[str, float] | None:
    return (chromosome.lower().removeprefix("chr"), position) if chromosome and position > 0 else None


def _bare(name: str, alleles: Pair) -> str:
    """A variant's id without the allele that a .raw file, or a VCF of several ALT alleles, puts after it."""
    for ending in (f"_{alleles[0]}(/{alleles[1]})", f"_{alleles[0] or 0}", f":{alleles[0]}"):
        if name.upper().endswith(ending):
            return name[: -len(ending)]
    return name


def _with_fitted_names(table: Table, variants: list[_Variant]) -> Table:
    """A name may hold the counted allele, so an absent variant is sought by its bare id, or its place and alleles."""
    absent = [variant for variant in variants if variant.name not in table.positions]
    if not absent or table.alleles is None:
        return table
    taken, columns = {variant.name for variant in variants}, list(table.columns)
    pairs, spare = list(map(tuple, table.alleles.tolist())), defaultdict[object, list[int]](list)
    for j, name in enumerate(columns):
        if name not in taken and table.genotypes is not None and table.genotypes[j]:
            spare[_bare(name, pairs[j])].append(j)
            if table.chromosomes is not None and table.base_pairs is not None:
                spare[_locus(table.chromosomes[j], table.base_pairs[j])].append(j)
    renamed = []
    for name, fitted, locus in absent:
        fitting = [j for j in spare[_bare(name, fitted)] if "other" not in compare_alleles(fitted, pairs[j])]
        fitting = fitting or [j for j in spare[locus] if locus and set(pairs[j]) - {""} <= set(fitted)]
        if len(fitting) == 1 and columns[fitting[0]] not in taken:
            renamed.append(f"{columns[fitting[0]]} for {name}")
            columns[fitting[0]] = name
    text = f"Found {counted(len(renamed), 'variant')} of {table.name} under another name: {listed(renamed, 3)}."
    return replace(table, columns=tuple(columns), notes=(*table.notes, Note(text))) if renamed else table


@lru_cache(maxsize=1024)
def compare_alleles(fitted: Pair, new: tuple[str, ...]) -> list[str]:
    """What sets `new` apart: it is "swapped", on the other "strand", "ambiguous" as to strand, or has "other" ones."""
    ambiguous = ["ambiguous"] * (all(fitted) and _COMPLEMENT.get(fitted[0]) == fitted[1])
    strands = [(new, ambiguous)]
    if all(allele in _COMPLEMENT for allele in new):
        strands.append((tuple(_COMPLEMENT[allele] for allele in new), ["strand"]))
    for pair, findings in strands:
        if _agree(fitted, pair):
            return findings
        if _agree(fitted, pair[::-1]):
            return [*findings, "swapped"]
    return ["other"]


def _agree(fitted: Pair, new: tuple[str, ...]) -> bool:
    """Whether the two can be the same alleles in the same order."""
    clash = any(own and other and own != other for own, other in zip(fitted, new, strict=True))
    crossed = any(own and own == other for own, other in zip(fitted, new[::-1], strict=True))
    return not (clash or crossed)


def _recounted(table: Table, swapped: Ints, lost: Ints) -> Table:
    if not (len(swapped) or len(lost)):
        return table
    if (bulk := table.bulk) is None:
        values = table.values.copy()
        values[:, swapped], values[:, lost] = 2 - values[:, swapped], np.nan
        return replace(table, values=values)
    require_memory(bulk.values.nbytes, f"Aligning the alleles of {table.name}", SMALLER)
    calls, codes = np.array(bulk.values, order="F"), (*bulk.missing_codes, NO_CALL)
    for part in column_blocks(table.n, len(swapped)):
        some = swapped[part] - bulk.start
        calls[:, some] = np.where(np.isin(calls[:, some], codes), NO_CALL, 2 - calls[:, some])
    calls[:, lost - bulk.start] = NO_CALL
    return replace(table, bulk=replace(bulk, values=calls, missing_codes=codes))


def _notes(found: dict[str, list[str]], name: str) -> Iterator[Note]:
    def some(finding: str) -> str:
        return f"{counted(len(found[finding]), 'variant')} ({listed(found[finding], 3)})"

    if found["swapped"]:
        yield Note(f"{name} counts the other allele of {some('swapped')}. These were recounted as the model's were.")
    if found["strand"]:
        yield Note(f"{name} gives the alleles of {some('strand')} on the other strand. These were aligned.")
    if found["strand"] and found["ambiguous"]:
        text = f"The strands differ, and the letters cannot show that for A/T and C/G: {some('ambiguous')}."
        yield Note(f"{text} These were taken as written, and may be reversed. Put both files on one strand.", "warning")
    if found["other"]:
        yield Note(f"{name} has other alleles than the model for {some('other')}, which count as missing.", "warning")
    if not (found["swapped"] or found["strand"] or found["other"]):
        yield Note(f"{name} counts the same alleles as the fitted data.")
