"""A matrix of measurements with its sample annotations, and the detection and transposition of genes in rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.blocks import Bulk, as_slice, is_large
from bvs_engine.data.formats.grid import Grid, categorical_positions, grid_from_frame, numbered_columns, orders_of
from bvs_engine.data.formats.labels import by_preference, labels_beside
from bvs_engine.data.formats.names import ABOUT_ASSAYS, date_warnings, distinct_names, identified, matching
from bvs_engine.data.formats.numbers import NumberReader, as_cells
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.missing_codes import with_code_warnings
from bvs_engine.data.table import Cells, Table, column_named
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted

SAMPLE_ID = "sample_id"
CHROMOSOME = r"#?(chr|chrom|chromosome|seqnames?)([ ._]?name)?"
BASE_PAIR = r"pos|position|bp|(chrom|gene)?[ ._]?start([ ._]?position)?"
_GENE = (
    r"(ensembl|entrez|hgnc)?[ ._-]?(gene|probe|probe[ ._]?set|transcript|feature|protein|peptide|metabolite|compound"
    r"|mirna|otu|asv|taxon|snp|rs|variant|marker|cpg|target|tracking|symbol|ensembl|entrez)"
    r"s?[ ._-]?(ids?|names?|symbols?)?|id_ref|hugo_symbol"
)
_GENE_ID = (
    r"ENS[A-Z]*[GTP]\d{6,}.*|FB(gn|tr)\d+|WBGene\d+|AT[1-5CM]G\d{5}.*|Y[A-P][LR]\d{3}[WC].*|[NX][MRP]_\d+.*|.+_at"
    r"|ILMN_\d+|A_\d+_P\d+|cg\d{8}|rs\d+|[a-z]{3}-(mir|let)-.+|gene-.+"
)
_FAMILIAR_GENES = "ACTB|GAPDH|TP53|MYC|EGFR|BRCA1|B2M|A1BG|A2M|XIST|PTEN|KRAS|IL6|TNF"
_SAMPLE_ACCESSION = r"GSM\d+.*|[SED]RR\d+.*|TCGA[-.].+|GTEX[-.].+|.+\.(bam|cel)"
_ABOUT_GENES = (
    rf"{_GENE}|{CHROMOSOME}|{BASE_PAIR}|(chrom|gene)?[ ._]?(end|stop)([ ._]?position)?|strand|width|cm|\(c\)m|gc"
    r"|(gene|transcript|eff|effective)?[ ._]?length|description|base[ ._]?mean|log2?[ ._]?(fc|fold[ ._]?change)"
    r"|lfcse|p[ ._-]?val(ue)?|padj|adj\.p\.val|fdr|m/?z|rt|retention[ ._]time|idx|index|no\.?|#|id"
    r"|.*(gene|entrez|ncbi|hgnc|tax(on(omy)?)?|uniprot|refseq|pubchem|probe)[ ._-]?(id|gi|cid)s?|.*entrez.*"
    r"|(n|num)[ ._]?exons|(exonic|cds|tx)[ ._]?length|tss|mass|maf|(allele[ ._])?freq(uency)?|mol\.? ?weight.*"
    r"|(percent(age)?[ ._])?(gene[ ._])?gc[ ._]?(content|percent|pct)?"
    rf"|{ABOUT_ASSAYS}"
)
# A test's results, perhaps with the name of its contrast before or after.
_STATISTIC = (
    r"(.*[ ._(-])?(log(2|10)?[ ._]?(fc|fold[ ._]?change|cpm)|fold[ ._]?change|lfc(se)?|base[ ._]?mean|ave[ ._]?expr"
    r"|(adj[ ._]?)?[pq][ ._-]?val(ue)?s?|p[ ._]?adj(ust(ed)?)?|fdr|([tfz]|wald|test)?[ ._-]?stat(istic)?)([ ._()-].*)?"
)
_SHORT_STATISTIC = r"[tbfzpq]|lr|se|fc"
_FEWEST_SAMPLES = 3
_FEWEST_GENES = 5
_GENES_SEEN = 500
_ROWS_SEEN = 20_000


@dataclass(eq=False)
class Matrix:
    """Measurements, samples by `names`, beside a frame of `samples`. `text` and the arrays follow `names`."""

    name: str
    names: list[str]
    values: Any
    samples: pd.DataFrame
    id_columns: tuple[str, ...]
    options: ReadOptions
    notes: list[Note] = field(default_factory=list)
    text: Mapping[int, Cells] = field(default_factory=dict)
    genotypes: Bools | None = None
    chromosomes: Cells | None = None
    base_pairs: Floats | None = None
    file_columns: tuple[str, ...] | None = None
    missing_codes: tuple[float, ...] = ()
    alleles: Cells | None = None
    labels: Mapping[str, str] = field(default_factory=dict)

    def table(self, format: str, sheets: tuple[str, ...] = ()) -> Table:
        """The table, with the samples' own columns first. Those that are not ids are annotations."""
        height, count = self.samples.shape
        if height == 0:
            raise InputError(f"{self.name} holds no samples.")
        columns, renamed = distinct_names([*map(str, self.samples.columns), *self.names], self.name)
        given = NumberReader().read(as_cells(self.options.missing))[0].tolist() if self.options.missing else []
        codes = (*self.missing_codes, *(code for code in given if not np.isnan(code)))
        bulk = Bulk(count, self.values, codes) if is_large(*self.values.shape) else None
        values = np.empty((height, count if bulk else len(columns)))
        if bulk is None:
            values[:, count:] = self.values
            if codes:
                values[np.isin(values, codes)] = np.nan
        text = {count + position: cells for position, cells in self.text.items()}
        ids = [columns.index(name) for name in self.id_columns]
        chosen = None if self.options.transpose else self.options.id_column
        if count:
            chosen = chosen and columns[column_named(chosen, columns[:count], self.name)]
            grid = grid_from_frame(self.samples, self.name, ReadOptions(missing=self.options.missing))
            values[:, :count] = grid.values
            textual = np.array(grid.words.any(axis=0))
            textual[ids + ([columns.index(chosen)] if chosen else [])] = True
            text |= dict(
                zip(np.flatnonzero(textual).tolist(), grid.cells(grid.rows, grid.columns[textual]).T, strict=True)
            )
        table = Table(
            name=self.name,
            columns=columns,
            values=values,
            text=text,
            notes=(*self.notes, *renamed, *date_warnings(self.names, self.name)),
            annotations=tuple(name for name in columns[:count] if name not in self.id_columns),
            genotypes=_after(count, False, self.genotypes),
            chromosomes=_after(count, "", self.chromosomes),
            base_pairs=_after(count, np.nan, self.base_pairs),
            format=format,
            options=self.options,
            sheets=sheets,
            file_columns=self.file_columns or columns[:count],
            bulk=bulk,
            alleles=_after(count, "", self.alleles),
            categorical=tuple(columns[position] for position in categorical_positions(self.samples)),
            orders=orders_of(self.samples),
            labels=self.labels,
        )
        table = with_code_warnings(identified(table, ids, chosen))
        return replace(table, options=self.options) if self.options.transpose else table


def _after(count: int, filler: object, array: Any) -> Any:
    return None if array is None else np.concatenate([np.full((count, *array.shape[1:]), filler, array.dtype), array])


def allele_pairs(effect: Cells, other: Cells) -> Cells:
    """A row for each variant, in capitals, and with "" for an allele that no sample has or the file does not name."""
    codes, distinct = pd.factorize(np.column_stack([effect, other]).ravel())
    spelled = ["" if allele in ("0", ".", "-9", "N", "?") else allele.upper() for allele in distinct]
    return np.array(spelled, dtype=object)[codes].reshape(-1, 2)


def sign_of_genes_in_rows(grid: Grid) -> str | None:
    """What shows that the rows are genes, in words, or None if nothing does."""
    if _numeric_columns(grid).sum() < _FEWEST_SAMPLES or len(grid.rows) < 2:
        return None
    position = _name_column(grid) or 0
    heading, names = grid.header[position], grid.written(grid.rows[:_ROWS_SEEN], np.array([position]))[:, 0]
    textual = grid.words[:, position].mean() > 0.5
    if len(set(names)) > len(names) / 2:
        if matching([heading], _GENE)[0] and (grid.words[:, position].any() or heading.lower().endswith(("id", "ref"))):
            return f"its rows are named in a column {quoted(heading)}"
        if textual and (genes := matching(names, _GENE_ID)).mean() > 0.5:
            return f"its rows have names such as {quoted(names[genes][0])}"
        if textual and (genes := matching(names, _FAMILIAR_GENES)).sum() >= 3:
            return f"its rows have names such as {quoted(names[genes][0])}"
    if (samples := matching(grid.header[:_ROWS_SEEN], _SAMPLE_ACCESSION)).mean() > 0.5:
        return f"its columns have names such as {quoted(grid.header[samples.argmax()])}"
    return None


def shape_warnings(grid: Grid) -> list[Note]:
    """A warning for a long table of named rows whose columns are all correlated, as samples' expression is."""
    height, width = grid.values.shape
    if height < max(200, 5 * width) or width <= _FEWEST_SAMPLES or grid.words[:, 0].mean() < 0.5:
        return []
    corner = pd.DataFrame(grid.values[:1000, np.flatnonzero(_numeric_columns(grid))[:20]])
    if corner.shape[1] < _FEWEST_SAMPLES or not corner.rank().corr().median().median() > 0.7:
        return []
    text = (
        f"{grid.name} was read with one row a sample, but its {height:,} rows and few, very similar columns suggest "
        "genes in rows. If so, set the reading option 'transpose'."
    )
    return [Note(text, "warning")]


def _name_column(grid: Grid) -> int | None:
    """The first column if it is headed like ids, or else the first of text."""
    textual = ~_numeric_columns(grid)
    if grid.options.header is not False and matching(grid.header[:1], f"({_GENE}|entrez)[ ._-]?id|id_ref|id|name")[0]:
        return 0
    if textual.any():
        return int(textual.argmax())
    return 0 if matching(grid.header[:1], f"{_GENE}|")[0] else None


def _numeric_columns(grid: Grid) -> Bools:
    return (~np.isnan(grid.values)).sum(axis=0) >= grid.words.sum(axis=0)


def _named_as_about_genes(header: list[str]) -> Bools:
    statistics, short = matching(header, _STATISTIC), matching(header, _SHORT_STATISTIC)
    # limma's t and B stand beside other statistics, and a sample B beside a sample A.
    lettered = (matching(header, "[a-z]") & ~short).any()
    return matching(header, _ABOUT_GENES) | statistics | (short & statistics.any() & ~lettered)


def _unlike_samples(grid: Grid, columns: Ints) -> list[int]:
    """Columns with no digit in their name where most have one, whose values are of another kind than theirs too."""
    numbered = matching([grid.header[position] for position in columns], r".*\d.*")
    if numbered.all() or numbered.sum() < max(_FEWEST_SAMPLES, len(columns) / 2) or len(grid.rows) < _FEWEST_GENES:
        return []
    usual = grid.values[:_GENES_SEEN, columns[numbered][:_GENES_SEEN]]
    usual, odd = usual[np.isfinite(usual)], []
    for position in columns[~numbered].tolist() if len(usual) else ():
        values = grid.values[:_GENES_SEEN, position]
        values = values[np.isfinite(values) & (values != 0)]
        if len(values) >= _FEWEST_GENES and (
            abs((values % 1 > 0).mean() - (usual[usual != 0] % 1 > 0).sum() / max((usual != 0).sum(), 1)) > 0.8
            or not usual.min() <= np.median(values) <= usual.max()
            or ((values < 0).mean() > 0.2 and usual.min() >= 0)
        ):
            odd.append(position)
    return odd


def transposed(grid: Grid) -> Matrix:
    """The matrix of a grid with genes in rows. Columns that describe the genes give their names and loci, and go."""
    file_columns, _ = distinct_names(grid.header, grid.name)
    options, numeric = grid.options, _numeric_columns(grid)
    if options.id_column is None:
        guess = _name_column(grid)
        options = replace(options, id_column="" if guess is None else file_columns[guess])
    name_column = column_named(options.id_column, file_columns, grid.name) if options.id_column else None
    described, notes = ~numeric | _named_as_about_genes(grid.header), list(grid.notes)
    described[0] |= not grid.header[0]  # Row numbers, from R or pandas.
    if options.gene_annotations is None:
        odd = [position for position in _unlike_samples(grid, np.flatnonzero(~described)) if position != name_column]
        described[odd] = True
        if odd:
            text = (
                f"Neither the names nor the values of {listed([file_columns[position] for position in odd])} in "
                f"{grid.name} are like those of its samples. If one is a sample, name the columns that are not in "
                "the reading option 'gene_annotations'."
            )
            notes.append(Note(text, "warning"))
    else:
        described[:] = False
        described[[column_named(column, file_columns, grid.name) for column in options.gene_annotations]] = True
    is_sample = ~described
    if name_column is not None:
        described[name_column] = is_sample[name_column] = False
    if not is_sample.any():
        raise InputError(f"{grid.name} has no column of numbers to be a sample. Are its genes really in rows?")
    samples = np.flatnonzero(is_sample)
    annotations = tuple(file_columns[position] for position in np.flatnonzero(described))
    if annotations:
        left_out = f"Left out {counted(len(annotations), 'column')} of {grid.name} that"
        notes.append(Note(f"{left_out} cannot be samples, being about the genes: {listed(annotations)}."))
    textual = np.flatnonzero(grid.words[:, samples].any(axis=1))
    about_genes = {grid.header[position]: position for position in np.flatnonzero(~is_sample).tolist()}
    places = [heading for heading in about_genes if matching([heading], f"{CHROMOSOME}|{BASE_PAIR}")[0]]
    chromosomes, base_pairs = loci(pd.DataFrame({heading: grid.column(about_genes[heading]) for heading in places}))
    ids = np.array(grid.header, dtype=object)[samples]
    names = numbered_columns(len(grid.rows)) if name_column is None else grid.column(name_column).tolist()
    return Matrix(
        name=grid.name,
        names=names,
        labels=row_labels(grid, names, np.flatnonzero(described & ~numeric).tolist()),
        values=grid.values[:, as_slice(samples)].T,
        samples=pd.DataFrame({} if options.header is False else {SAMPLE_ID: ids}, index=range(len(ids))),
        id_columns=() if options.header is False else (SAMPLE_ID,),
        options=replace(options, transpose=True, gene_annotations=annotations),
        notes=notes,
        text=dict(zip(textual.tolist(), grid.cells(textual, samples), strict=True)),
        chromosomes=chromosomes,
        base_pairs=base_pairs,
        file_columns=file_columns,
    )


def row_labels(grid: Grid, names: list[str], about_genes: list[int]) -> dict[str, str]:
    """The labels that these columns give a grid's rows, which are called `names`."""
    suited = [about_genes[place] for place in by_preference([grid.header[position] for position in about_genes])]
    return labels_beside(names, {grid.header[position]: grid.column(position) for position in suited})


def loci(genes: pd.DataFrame) -> tuple[Cells | None, Floats | None]:
    """Chromosome and position from a table of one row a gene. featureCounts lists every exon; the first counts."""
    headings = list(map(str, genes.columns))
    found = [matching(headings, pattern) for pattern in (CHROMOSOME, BASE_PAIR)]
    if not all(matches.any() for matches in found):
        return None, None
    chromosomes, base_pairs = (
        genes.iloc[:, matches.argmax()].astype("string").fillna("").str.replace(";.*", "", regex=True)
        for matches in found
    )
    numbers = pd.to_numeric(base_pairs, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    return chromosomes.to_numpy(dtype=object), numbers
