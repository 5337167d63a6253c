"""One count file for each sample, as HTSeq, STAR, Salmon, kallisto, RSEM and featureCounts write them."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.delimited import read_delimited
from bvs_engine.data.formats.matrix import SAMPLE_ID, Matrix
from bvs_engine.data.formats.names import matching
from bvs_engine.data.formats.options import ReadOptions, choose_quantity
from bvs_engine.data.formats.splitting import as_utf8
from bvs_engine.data.formats.unpacking import File, Files
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted


class _Kind(NamedTuple):
    """A program's file: its first line below any comments, and the column of each quantity, the usual one first."""

    name: str
    first_line: bytes
    quantities: dict[str, int]
    header: bool = True


_STRANDS = ("unstranded", "forward", "reverse")
_KINDS = (
    _Kind("STAR", rb"N_unmapped(\t\d+){3}|[^\t]+(\t\d+){3}", dict(zip(_STRANDS, (1, 2, 3), strict=True)), False),
    _Kind("STAR", rb"gene_id\tgene_name\tgene_type\tunstranded\t.*", dict(zip(_STRANDS, (3, 4, 5), strict=True))),
    _Kind("Salmon", rb"Name\tLength\tEffectiveLength\tTPM\tNumReads", {"NumReads": 4, "TPM": 3}),
    _Kind("kallisto", rb"target_id\tlength\teff_length\test_counts\ttpm", {"est_counts": 3, "tpm": 4}),
    _Kind("RSEM", rb"([^\t]+\t){4}expected_count\tTPM\tFPKM.*", {"expected_count": 4, "TPM": 5, "FPKM": 6}),
    _Kind("featureCounts", rb"Geneid\tChr\tStart\tEnd\tStrand\tLength\t[^\t]+", {"count": 6}),
    _Kind("HTSeq", rb"[^\t,]+(\t[^\t\d][^\t]*)?\t\d+(\.\d+)?|[^\s,]+[ ,]\d+(\.\d+)?", {"count": -1}, False),
    _Kind("two-column", rb'(?i)"?(gene|transcript|feature|ensembl|symbol|mirna)[\w .]*"?[\t,][^\t,]+', {"count": 1}),
)
# What the programs write beside the counts, some of which would pass for them.
_BESIDE = r"(?i)(.*/)?(aux_info|libParams|logs|_STARtmp)/.*|.*(\.(summary|log|json|md5|out|bed)|SJ\.out\.tab)(\.gz)?"
_COUNTERS = (
    r"__.+|N_(unmapped|multimapping|noFeature|ambiguous)"
    r"|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique"
)
_ENDINGS = re.compile(
    r"([._-]?ReadsPerGene|[._-](htseq|(raw|gene|read|feature)?counts?|quant|salmon|kallisto|star|genes|isoforms|results"
    r"|abundance|out|tab|txt|tsv|csv|sf|gz|bz2|xz))+$",
    re.IGNORECASE,
)
# The share of stranded reads on one strand above which a library counts as stranded.
_STRANDED = 0.8


def are_count_files(files: Files) -> bool:
    return len(_count_files(files)) > 1


def _count_files(files: Files) -> dict[str, _Kind]:
    found = {}
    for path in sorted(files):
        if not re.fullmatch(_BESIDE, path) and b"\0" not in (head := files[path].head()):
            lines = head.removeprefix(b"\xef\xbb\xbf").splitlines()
            first = next((line.rstrip() for line in lines if not line.startswith(b"#")), b"")
            if kind := next((kind for kind in _KINDS if re.fullmatch(kind.first_line, first)), None):
                found[path] = kind
    # Salmon and RSEM may write a file of genes beside each of transcripts.
    beside_genes = {re.sub(r"\.genes\.sf", ".sf", path) for path in found if ".genes.sf" in path}
    beside_genes |= {path.replace(".genes.results", ".isoforms.results") for path in found if ".genes.results" in path}
    return {path: kind for path, kind in found.items() if path not in beside_genes}


def read_count_files(files: Files, name: str, options: ReadOptions) -> Table:
    kinds = _count_files(files)
    paths, kind = list(kinds), next(iter(kinds.values()))
    if other := next((path for path in paths if kinds[path].quantities.keys() != kind.quantities.keys()), None):
        raise InputError(
            f"{name} mixes the files of different programs: {quoted(paths[0])} is of {kind.name}, and {quoted(other)} "
            f"of {kinds[other].name}. Keep one kind together."
        )
    ids, written = _sample_names(paths)
    notes = [Note(f"Read {len(paths):,} {kind.name} count files of {name}, one for each sample: {listed(ids, 4)}.")]
    if others := [path for path in files if path not in kinds]:
        # One named like the count files is most likely a sample whose run failed.
        endings = {_ending(path) for path in paths}
        lost = [path for path in others if _ending(path) in endings and not re.fullmatch(_BESIDE, path)]
        text = f"Passed over {counted(len(others), 'other file')} of {name}"
        notes.append(Note(f"{text}: {listed(list(dict.fromkeys(lost + others)), 4)}.", "warning" if lost else "info"))
    genes: list[pd.Index] = []
    counts, counters = [], dict[str, None]()
    for path in paths:
        names, values = _read_one(files[path], kinds[path], options)
        is_counter = matching(names.to_numpy(), _COUNTERS)
        counters |= dict.fromkeys(names[is_counter])
        names = names[~is_counter]
        genes.append(genes[0] if genes and names.equals(genes[0]) else names)
        counts.append(values[~is_counter])
        limits.check_shape(len(paths) - len(counts) + 1, len(names), name, cell_bytes=8 * (2 + values.shape[1]))
    if counters:
        notes.append(Note(f"Left out the counters of reads that belong to no gene: {listed(list(counters))}."))
    shared = _shared_genes(genes, paths, name, notes)
    offered = tuple(kind.quantities)
    guess = _strand(counts, ids, notes) if offered == _STRANDS and not options.quantity else offered[0]
    quantity, chosen = choose_quantity(offered, guess, name, options.quantity)
    rows = [
        values[slice(None) if names is shared else names.get_indexer(shared), offered.index(quantity)]
        for names, values in zip(genes, counts, strict=True)
    ]
    samples = pd.DataFrame({SAMPLE_ID: ids, "file": written})
    used = ReadOptions(id_column=options.id_column, missing=options.missing, quantity=quantity)
    matrix = Matrix(name, shared.tolist(), np.array(rows), samples, tuple(samples), used, notes + chosen)
    return replace(matrix.table(f"{kind.name} count files"), quantities=offered)


def _ending(path: str) -> str:
    return found[0] if (found := _ENDINGS.search(path)) else PurePosixPath(path).suffix


def _sample_names(paths: list[str]) -> tuple[list[str], list[str]]:
    """The samples' ids, and the names that they come from: of the files, or else of the folders that differ."""
    parts = [PurePosixPath(path).parts for path in paths]
    levels = ([each[-level] for each in parts] for level in range(1, min(map(len, parts)) + 1))
    written = next((names for names in levels if len(set(names)) == len(names)), paths)
    ids = [_ENDINGS.sub("", name) or name for name in written]
    if repeated := [sample for sample, count in Counter(ids).items() if count > 1]:
        twins = [path for path, sample in zip(paths, ids, strict=True) if sample == repeated[0]]
        raise InputError(f"{listed(twins)} seem to be the same sample. Keep one file for each sample.")
    return ids, written


def _read_one(file: File, kind: _Kind, options: ReadOptions) -> tuple[pd.Index, Floats]:
    """The genes, and a column for each quantity."""
    text = as_utf8(file.content(), file.name, None)[0]
    skip = len(found[0].splitlines()) if (found := re.match(rb"(#.*\n)+", text)) else 0
    layout = ReadOptions(decimal="point", skip=skip, header=kind.header, missing=options.missing)
    grid = read_delimited(text, file.name, layout)
    columns = list(kind.quantities.values())
    values, genes = grid.values[:, columns], grid.column(0)
    absent = np.isnan(values) & (grid.words[:, columns] | (not options.missing))
    if absent.any():
        gene = quoted(genes[absent.any(axis=1).argmax()])
        raise InputError(f"{file.name} has no number for {gene}. It may be cut off: copy it again, or remove it.")
    return pd.Index(genes), values


def _shared_genes(genes: list[pd.Index], paths: list[str], name: str, notes: list[Note]) -> pd.Index:
    """The genes that every file has. Their order in a file does not matter."""
    if all(names is genes[0] for names in genes):
        return genes[0]
    for path, names in zip(paths, genes, strict=True):
        if names.has_duplicates:
            raise InputError(
                f"The files of {name} differ in their genes, and cannot be lined up since {quoted(path)} has "
                f"{quoted(names[names.duplicated()][0])} twice. Count all samples with one annotation."
            )
    held_by = pd.Series(np.concatenate(genes)).value_counts(sort=False)
    shared, partial = held_by.index[held_by == len(genes)], held_by.index[held_by < len(genes)]
    if len(partial):
        usual = held_by.index[held_by > len(genes) / 2]
        odd = [path for path, names in zip(paths, genes, strict=True) if len(names.symmetric_difference(usual))]
        fact = (
            f"The files of {name} share {len(shared):,} of their {len(held_by):,} genes, and differ in "
            f"{listed(partial.tolist(), 3)}. Check whether {listed(odd, 3)} had another annotation or was cut off"
        )
        if len(shared) < len(partial):
            raise InputError(f"{fact}, and count again or remove what does not belong.")
        notes.append(Note(f"{fact}. Only the shared genes were kept.", "warning"))
    return shared


def _strand(counts: list[Floats], ids: list[str], notes: list[Note]) -> str:
    """Which of STAR's columns suits the libraries. A stranded one has nearly all of its reads on one strand."""
    _, forward, reverse = np.array([np.nansum(values, axis=0) for values in counts]).T
    stranded = forward + reverse
    verdicts = np.select([forward > _STRANDED * stranded, reverse > _STRANDED * stranded], _STRANDS[1:], _STRANDS[0])
    if len(set(verdicts)) == 1:
        share = forward.sum() / max(stranded.sum(), 1)
        notes.append(
            Note(f"The libraries look {verdicts[0]}: {share:.0%} of stranded reads are on the forward strand.")
        )
        return str(verdicts[0])
    examples = ", ".join(
        f"{quoted(sample)} looks {kind}" for kind, sample in dict(zip(verdicts, ids, strict=True)).items()
    )
    notes.append(Note(f"The libraries differ in strandedness ({examples}), which may be a batch effect.", "warning"))
    return _STRANDS[0]
