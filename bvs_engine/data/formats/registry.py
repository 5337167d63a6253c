"""Every file format that is read or refused by name. The content decides, whatever the file is called."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from bvs_engine.data.formats import (
    count_files,
    excel,
    expression,
    h5ad,
    labelled,
    limits,
    long_tables,
    markers,
    numpy_files,
    parquet,
    plink,
    proteins,
    r_data,
    tenx,
    vcf,
)
from bvs_engine.data.formats.delimited import read_delimited
from bvs_engine.data.formats.grid import Grid, Sheet
from bvs_engine.data.formats.labels import key_column, labels_beside
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.formats.splitting import as_utf8
from bvs_engine.data.formats.tabulating import tabulate, without_blank_columns
from bvs_engine.data.formats.unpacking import HEAD_BYTES, Files, reporting_damage
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import quoted

# From a file's content, what messages call it, and the user's options. A reader imports its library when called.
Reader = Callable[[bytes, str, ReadOptions], Table | Sheet]
AS_CSV = "Save the table as CSV."
_FROM_PGEN = "Convert it with plink2 --pfile NAME --make-bed --out NAME."
_COUNT_READS = "Count the reads of each gene first, with Salmon, STAR or featureCounts."


class Binary(NamedTuple):
    """A format whose first bytes match the regular expression `signature`."""

    name: str
    signature: bytes
    read: Reader


class Refused(NamedTuple):
    """A format that is recognised as a binary one is, only to say how to convert it."""

    name: str
    signature: bytes
    advice: str = AS_CSV


class Text(NamedTuple):
    """A format whose text is matched and read as UTF-8, whatever its encoding was."""

    signature: bytes
    read: Reader


class Delimited(NamedTuple):
    """A kind of delimited text, recognised by its parsed cells or by its text."""

    matches: Callable[[Grid, bytes], bool]
    read: Callable[[Grid], Table]


class Arranged(NamedTuple):
    """An arrangement of cells, in text or in any other sheet. `read` is given the quantity, and may decline."""

    read: Callable[[Grid, str | None], Table | None]


class Several(NamedTuple):
    """A format of several files, in a folder, a zip archive or one upload."""

    matches: Callable[[Files], bool]
    read: Callable[[Files, str, ReadOptions], Table]


# The first match counts, in the order: several files, refused, binary, text, delimited, arranged.
FORMATS: list[Several | Refused | Binary | Text | Delimited | Arranged] = [
    Several(tenx.has_matrix, tenx.read_tenx),
    Several(count_files.are_count_files, count_files.read_count_files),
    Binary("Excel workbook", rb"\xd0\xcf\x11\xe0", excel.read_workbook),
    Binary("Parquet file", rb"PAR1\x15", parquet.read_parquet),
    Binary(".h5ad file", rb"\x89HDF", h5ad.read_h5ad),
    Binary(".npy file", numpy_files.NPY_SIGNATURE, numpy_files.read_npy),
    Binary(
        "R data file",
        rb"RD[XAB][23]\r?\n|X\n\x00\x00|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
        r_data.read_r,
    ),
    Binary("SPSS file", rb"\$FL[23]@", labelled.read_spss),
    Binary("Stata file", rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01\x00", labelled.read_stata),
    Refused("a PDF document", rb"%PDF"),
    Refused("a picture", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00"),
    Refused(
        "a web page or XML",
        rb"(?i)\s*<(!doctype|html|\?xml|table)",
        "If you downloaded it, check that the link worked.",
    ),
    Refused(
        "a BIOM table",
        rb'(?s)\s*\{.*("Biological Observation Matrix|biom-format\.org|"matrix_element_type"|"rows":\s*\[\s*\{\s*"id")',
        h5ad.FROM_BIOM,
    ),
    Refused("JSON", rb"\s*(\{\s*\"|\[\s*[\[{])"),
    Refused("a rich-text document", rb"\{\\rtf"),
    Refused("a BCF file", rb"BCF\x02", "Convert it with bcftools view -Oz -o NAME.vcf.gz NAME.bcf."),
    Refused("a .pgen file of PLINK 2", rb"\x6c\x1b[\x02-\x21]", _FROM_PGEN),
    Refused("the .pvar of a .pgen file of PLINK 2", rb"##fileformat=PVAR", _FROM_PGEN),
    Refused(
        "a BGEN file",
        rb"(?s).{3}\x00.{12}bgen|.{4}\x14\x00{3}.{8}\x00{4}[\x04-\x0a]\x00\x00[\x00\x80]",
        "Convert it with plink2 --bgen NAME.bgen ref-first --sample NAME.sample --make-bed --out NAME.",
    ),
    Refused("a GDS file", rb"COREARRAY", "Convert it in R with SeqArray::seqGDS2VCF or SNPRelate::snpgdsGDS2BED."),
    Refused("a file of aligned reads (SAM, BAM or CRAM)", rb"BAM\x01|CRAM[\x02-\x04]|@(HD\tVN|SQ\tSN):", _COUNT_READS),
    Refused("a FASTQ file", rb"@.*\n[ACGTN]+\r?\n\+", _COUNT_READS),
    Refused("a FASTA file", rb">.*\n[A-Za-z*-]{20,}\r?\n", "Give a table of measurements or genotypes."),
    Refused(
        "an Affymetrix CEL file",
        rb"\[CEL\]|@\x00{3}\x04\x00{3}|;\x01\x00{3}",
        "Summarise the arrays in R with oligo::rma.",
    ),
    Refused(
        "an Illumina IDAT file", rb"IDAT[\x01-\x03]\x00", "Process the arrays in R with minfi or limma::read.idat."
    ),
    Refused(
        "an FCS file", rb"FCS\d\.\d {4}", "Convert it in R with write.csv(flowCore::exprs(flowCore::read.FCS(file)))."
    ),
    Refused(
        "a SAS data set",
        rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
        "Convert it with pandas.read_sas(file).to_csv(...).",
    ),
    Refused("a MATLAB file", rb"MATLAB \d\.\d MAT-file", "Save the table from MATLAB with writetable or writematrix."),
    Refused(
        "a Feather or Arrow file", rb"ARROW1\x00|FEA1\x00", "Convert it with pandas.read_feather(file).to_parquet(...)."
    ),
    Refused(
        "a SQLite database",
        rb"SQLite format 3\x00",
        'Export a table with sqlite3 -header -csv FILE "select * from TABLE".',
    ),
    Refused(
        "a Python pickle",
        rb"\x80[\x02\x03][c}\]]|\x80[\x04\x05]\x95",
        "Loading one can run code. Save the table with to_parquet.",
    ),
    Refused(
        "a Matrix Market file",
        rb"%%MatrixMarket",
        "Name it matrix.mtx, and give it together with its barcodes.tsv and features.tsv.",
    ),
    Refused("a tar archive", rb"(?s).{257}ustar[\x00 ]", "Unpack it first, with tar -xf, and give the folder."),
    Refused("a 7z, RAR or Zstandard archive", rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "Unpack it first."),
    Text(rb"##fileformat=VCF|#CHROM\tPOS\tID\tREF\tALT\tQUAL", vcf.read_vcf),
    Text(rb"#1\.[23]\s", expression.read_gct),
    Text(rb"!Series_|!Sample_", expression.read_geo),
    Text(rb"(?s)\* [^\n=]+=.*?\n\[Results\]", long_tables.read_results),
    Delimited(plink.is_raw, plink.read_raw),
    Delimited(plink.is_phenotypes, plink.read_phenotypes),
    Delimited(expression.is_feature_counts, expression.read_feature_counts),
    Arranged(markers.read_hapmap),
    Arranged(markers.read_cross),
    Arranged(proteins.read_proteins),
    Arranged(long_tables.read_long),
]


def refuse_by_name(head: bytes, name: str) -> None:
    """Refuse a format that is not read. The first bytes suffice, so a huge file is refused at once."""
    for format in FORMATS:
        if isinstance(format, Refused) and re.match(format.signature, head[:HEAD_BYTES]):
            raise InputError(f"{name} is {format.name}, not a table that can be read. {format.advice}")


def read_several(files: Files, name: str, options: ReadOptions) -> Table | None:
    """The one table that the files make together, if they do."""
    for format in FORMATS:
        if isinstance(format, Several) and format.matches(files):
            return format.read(files, name, options)
    return None


def read_content(content: bytes, file_name: str, name: str, options: ReadOptions) -> Table:
    """Read one file that is no archive. Only PLINK's text files, which have no signature, go by `file_name`."""
    refuse_by_name(content, name)
    for format in FORMATS:
        if isinstance(format, Binary) and re.match(format.signature, content):
            with reporting_damage(name, format.name):
                found = format.read(content, name, options)
            return as_table(found)
    if table := plink.read_part(content, file_name, name, options):
        return table
    limits.check_bytes(len(content), name)  # Decoding may copy it.
    text, encoding, notes = as_utf8(content, name, options.encoding)
    table = as_table(_read_text(text, name, replace(options, encoding=encoding)))
    return replace(table, notes=(*notes, *table.notes))


def _read_text(text: bytes, name: str, options: ReadOptions) -> Table | Sheet:
    for format in FORMATS:
        if isinstance(format, Text) and re.match(format.signature, text):
            return format.read(text, name, options)
    grid = without_blank_columns(read_delimited(text, name, options))
    for format in FORMATS:
        if isinstance(format, Delimited) and format.matches(grid, text):
            return format.read(grid)
    return Sheet(grid, "Delimited text")


def as_table(found: Table | Sheet) -> Table:
    """A sheet in the arrangement that it has. With `transpose` off, each row is a sample whatever it looks like."""
    if isinstance(found, Table):
        return found
    quantity, grid = found.grid.options.quantity, found.grid.with_options(quantity=None)
    if grid.options.transpose is not False:
        for format in FORMATS:
            if isinstance(format, Arranged) and (table := format.read(grid, quantity)):
                return replace(table, sheets=found.sheets)
    return _with_labels(tabulate(grid, found.format, found.sheets), found)


def _with_labels(table: Table, found: Sheet) -> Table:
    """The table, labelled by another sheet that has a row for most of its columns, or that lists mostly those."""
    for sheet, columns in found.others:
        key, held = key_column(columns, table.positions)
        if held > 1 and 2 * held > min(len(table.columns), len(columns[key])):
            beside = {heading: cells for heading, cells in columns.items() if heading != key}
            if labels := labels_beside(columns[key], beside):
                note = Note(f"The covariates' labels come from the sheet {quoted(sheet)} of {table.name}.")
                return replace(table, labels={**labels, **table.labels}, notes=(*table.notes, note))
    return table
