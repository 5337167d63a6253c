"""The genotypes of a VCF file, as counts of each ALT allele."""

import re
from collections import Counter
from dataclasses import replace
from typing import TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bvs_engine.arrays import Floats, Ints, Numbers
from bvs_engine.data.blocks import NO_CALL, is_large
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.layout import ragged
from bvs_engine.data.formats.matrix import SAMPLE_ID, Matrix, allele_pairs
from bvs_engine.data.formats.numbers import as_words
from bvs_engine.data.formats.options import ReadOptions, choose_sheet
from bvs_engine.data.formats.splitting import count_lines, lines_of, split_rows
from bvs_engine.data.table import Cells, Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, quoted

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_FIELDS = ("GT", "DS")
_MOST_HAPLOID = 1.05
_REMARKS = {
    "split": "{} with several ALT alleles became one column an allele.",
    "filtered": "{} that did not pass the file's FILTER were kept.",
    "ploidy": "{} had calls that are not diploid; these were scaled to run from 0 to 2.",
    "called": "{} had calls without a dosage (DS); their GT was used.",
}


def read_vcf(text: bytes, name: str, options: ReadOptions) -> Table:
    with lines_of(text) as stream:
        ids, fields, above = _header(stream, name)
        lines = count_lines(text) - above
        limits.check_shape(len(ids), lines, name, cell_bytes=2)
        field, notes = choose_sheet(fields, fields[0], "field", name, options)
        records = _Records(name, field, len(ids), np.float32 if is_large(len(ids), lines) else np.float64)
        width = len(_FIXED) + len(ids)
        for batch in split_rows(stream, "\t", name, above + 1, quoting=False):
            kept = batch.filled() > 0
            if (wrong := kept & (batch.filled(width) < width) | (batch.filled() > width)).any():
                raise ragged(name, batch.lines[wrong][0], batch.filled()[wrong][0], width)
            if kept.any():
                records.add(batch.rectangle(np.flatnonzero(kept), width))
    if not records.counts:
        raise InputError(f"{name} has a header but no variants.")
    chromosomes, base_pairs, names, alt, ref = np.concatenate(records.sites).T
    notes.append(Note(f"Each genotype of {name} counts the ALT allele."))
    notes += [Note(_REMARKS[kind].format(counted(count, "variant"))) for kind, count in (+records.remarks).items()]
    resolved = replace(ReadOptions(sheet=field), encoding=options.encoding, id_column=options.id_column)
    samples = pd.DataFrame({SAMPLE_ID: ids})
    limits.check_shape(len(ids), len(names), name, max(counts.itemsize for counts in records.counts))
    matrix = Matrix(name, names.tolist(), np.concatenate(records.counts).T, samples, (SAMPLE_ID,), resolved, notes)
    matrix.missing_codes = (NO_CALL,) if records.lacks_calls else ()
    matrix.genotypes = np.ones(len(names), dtype=bool)
    matrix.chromosomes, matrix.alleles = chromosomes, allele_pairs(alt, ref)
    matrix.base_pairs = pd.to_numeric(base_pairs, errors="coerce").astype(np.float64)
    return matrix.table("VCF", fields)


def _header(stream: TextIO, name: str) -> tuple[list[str], tuple[str, ...], int]:
    """The samples, the fields that can give genotypes, and the number of header lines."""
    declared = set()
    for count, line in enumerate(iter(stream.readline, ""), 1):
        if found := re.match(r"##FORMAT=<ID=(\w+)", line):
            declared.add(found[1])
        elif line.startswith(_FIXED[0]):
            cells = line.strip().split("\t")
            if cells[: len(_FIXED)] != _FIXED or len(cells) == len(_FIXED):
                raise InputError(f"{name} has no samples: its #CHROM line names none after FORMAT, parted by tabs.")
            return cells[len(_FIXED) :], tuple(field for field in _FIELDS if field in declared) or ("GT",), count
    raise InputError(f"{name} lacks the #CHROM line that names the samples of a VCF file.")


class _Records:
    """The variants so far: a row of `counts` (int8 if whole, else `fractional`) and of `sites` for each ALT allele."""

    def __init__(self, name: str, field: str, samples: int, fractional: type) -> None:
        self.name, self.field, self.samples = name, field, samples
        self.fractional, self.lacks_calls = fractional, False
        self.counts: list[Numbers] = []
        self.sites: list[Cells] = []
        self.remarks: Counter[str] = Counter()

    def add(self, cells: pa.Array) -> None:
        starts = np.arange(0, len(cells), len(_FIXED) + self.samples)
        chromosome, position, ids, ref, alt, passed, formats = (
            as_words(cells.take(starts + column)) for column in (0, 1, 2, 3, 4, 6, 8)
        )
        for layout in dict.fromkeys(formats):
            if {self.field, "GT"}.isdisjoint(layout.split(":")):
                raise InputError(f"A variant of {self.name} has no {self.field} field, only {quoted(layout)}.")
        codes, calls = self._calls(cells, starts, formats, "GT")
        ploidies = np.array([2 if call == "." else len(re.findall(r"\d+|\.", call)) for call in calls])
        alleles = pc.split_pattern(pa.array(alt), ",")
        site = pc.list_parent_indices(alleles).to_numpy()
        number = np.arange(len(site)) - alleles.offsets.to_numpy()[site] + 1
        limits.check_shape(self.samples, len(site), self.name)
        counts = self._counts(codes, calls, "GT", site, number)
        if self.field == "DS":
            dosages = self._counts(*self._calls(cells, starts, formats, "DS"), "DS", site, number)
            counts = self._with_dosages(counts, dosages, ploidies[codes[site]])
        letters, several = as_words(alleles.values), np.bincount(site) > 1
        names = np.where(several[site], ids[site] + ":" + letters, ids[site])
        names = np.where(ids[site] == ".", (chromosome + ":" + position + ":" + ref)[site] + ":" + letters, names)
        self.lacks_calls |= bool(np.isnan(counts).any())
        whole = np.isin(counts[~np.isnan(counts)], (0, 1, 2)).all()
        self.counts.append(np.where(np.isnan(counts), NO_CALL, counts).astype(np.int8 if whole else self.fractional))
        self.sites.append(np.column_stack([chromosome[site], position[site], names, letters, ref[site]]))
        self.remarks.update(split=int(several.sum()), filtered=int(((passed != ".") & (passed != "PASS")).sum()))
        self.remarks.update(ploidy=int((ploidies != 2)[codes].any(axis=1).sum()))

    def _counts(self, codes: Ints, calls: list[str], field: str, site: Ints, number: Ints) -> Floats:
        counts = np.empty((len(site), self.samples))
        for allele in range(1, number.max() + 1):
            meaning = np.array([self._count(call, allele, field) for call in calls])
            counts[number == allele] = meaning[codes[site[number == allele]]]
        return counts

    def _with_dosages(self, counts: Floats, dosages: Floats, ploidies: Ints) -> Floats:
        """Dosages on the scale of the calls, which stand in where there is none."""
        # Some programs write a haploid dosage from 0 to 2 already.
        doubled = ((ploidies == 1) & (dosages > _MOST_HAPLOID)).any(axis=1, keepdims=True) & (ploidies == 1)
        dosages = np.where(doubled, dosages, 2 * dosages / np.maximum(ploidies, 1))
        self.remarks.update(called=int((np.isnan(dosages) & ~np.isnan(counts)).any(axis=1).sum()))
        return np.where(np.isnan(dosages), counts, dosages)

    def _calls(self, cells: pa.Array, starts: Ints, formats: Cells, field: str) -> tuple[Ints, list[str]]:
        """Each sample's call at each site, as its place among the distinct calls."""
        codes = np.empty((len(starts), self.samples), dtype=np.int64)
        calls: list[str] = []
        for layout in dict.fromkeys(formats):
            rows, keys = formats == layout, layout.split(":")
            if field not in keys:
                codes[rows] = len(calls)
                calls.append(".")
                continue
            some = cells.take((starts[rows, None] + len(_FIXED) + np.arange(self.samples)).ravel())
            if len(keys) > 1:
                found = pc.extract_regex(some, f"^(?:[^:]*:){{{keys.index(field)}}}(?P<call>[^:]+)")
                some = pc.struct_field(found, "call").fill_null(".")
            coded = some.dictionary_encode()
            codes[rows] = len(calls) + coded.indices.to_numpy().reshape(-1, self.samples)
            calls += coded.dictionary.to_pylist()
        return codes, calls

    def _count(self, call: str, allele: int, field: str) -> float:
        try:
            if field == "DS":
                dosage = "".join(call.split(",")[allele - 1 : allele])
                return np.nan if dosage in ("", ".") else float(dosage)
            copies = re.split(r"[/|]", call.lstrip("/|"))
            return np.nan if "." in copies else 2 * list(map(int, copies)).count(allele) / len(copies)
        except ValueError:
            raise InputError(f"{self.name} has {quoted(call)} where a genotype ({field}) should be.") from None
