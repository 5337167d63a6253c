"""Every file format that is read or refused by name. The content decides, whatever the file is called."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from bvs_engine.data.formats import excel, expression, h5ad, limits, numpy_files, parquet, plink, vcf
from bvs_engine.data.formats.delimited import read_delimited
from bvs_engine.data.formats.grid import Grid
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.formats.splitting import as_utf8
from bvs_engine.data.formats.tabulating import tabulate, without_blank_columns
from bvs_engine.data.table import Table
from bvs_engine.errors import InputError

# From a file's content, what messages call it, and the user's options. A reader imports its library when called.
Reader = Callable[[bytes, str, ReadOptions], Table]
AS_CSV = "Save the table as CSV."
_SIGNATURE_BYTES = 1024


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


# The first match counts, with binary and refused formats before text, and text before delimited ones.
FORMATS: list[Binary | Refused | Text | Delimited] = [
    Binary("Excel workbook", rb"\xd0\xcf\x11\xe0", excel.read_workbook),
    Binary("Parquet file", rb"PAR1\x15", parquet.read_parquet),
    Binary(".h5ad file", rb"\x89HDF", h5ad.read_h5ad),
    Binary(".npy file", numpy_files.NPY_SIGNATURE, numpy_files.read_npy),
    Refused("a PDF document", rb"%PDF"),
    Refused("a picture", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00"),
    Refused(
        "a web page or XML",
        rb"(?i)\s*<(!doctype|html|\?xml|table)",
        "If you downloaded it, check that the link worked.",
    ),
    Refused("JSON", rb"\s*(\{\s*\"|\[\s*[\[{])"),
    Refused("a rich-text document", rb"\{\\rtf"),
    Refused("an R data file", rb"RD[XA][23]\n|X\n\x00\x00", "Save the table from R with write.csv."),
    Refused("an SPSS file", rb"\$FL[23]@"),
    Refused("a BCF file", rb"BCF\x02", "Convert it with bcftools view."),
    Refused("a .pgen file of PLINK 2", rb"\x6c\x1b[\x02-\x21]", "Convert it with plink2 --make-bed."),
    Refused("a Matrix Market file", rb"%%MatrixMarket", "Save it with its barcodes and features as .h5ad."),
    Refused(
        "an archive other than gzip or zip",
        rb"(?s)BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\x00 ]",
        "Unpack it first.",
    ),
    Text(rb"##fileformat=VCF|#CHROM\tPOS\tID\tREF\tALT\tQUAL", vcf.read_vcf),
    Text(rb"#1\.[23]\s", expression.read_gct),
    Text(rb"!Series_|!Sample_", expression.read_geo),
    Delimited(plink.is_raw, plink.read_raw),
    Delimited(plink.is_phenotypes, plink.read_phenotypes),
    Delimited(expression.is_feature_counts, expression.read_feature_counts),
]


def read_content(content: bytes, file_name: str, name: str, options: ReadOptions) -> Table:
    """Read one file that is no archive. Only PLINK's .bim and .fam, which have no signature, go by `file_name`."""
    for format in FORMATS:
        if isinstance(format, Binary | Refused) and re.match(format.signature, content[:_SIGNATURE_BYTES]):
            if isinstance(format, Refused):
                raise InputError(f"{name} is {format.name}, not a table that can be read. {format.advice}")
            with reporting_damage(name, format.name):
                return format.read(content, name, options)
    if table := plink.read_part(content, file_name, name, options):
        return table
    limits.check_bytes(len(content), name)  # Decoding may copy it.
    text, encoding, notes = as_utf8(content, name, options.encoding)
    table = _read_text(text, name, replace(options, encoding=encoding))
    return replace(table, notes=(*notes, *table.notes))


def _read_text(text: bytes, name: str, options: ReadOptions) -> Table:
    for format in FORMATS:
        if isinstance(format, Text) and re.match(format.signature, text):
            return format.read(text, name, options)
    grid = without_blank_columns(read_delimited(text, name, options))
    for format in FORMATS:
        if isinstance(format, Delimited) and format.matches(grid, text):
            return format.read(grid)
    return tabulate(grid, "Delimited text")


@contextmanager
def reporting_damage(name: str, kind: str) -> Iterator[None]:
    """Report any exception as damage to the file. Each library has its own for that, and few list them."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"{name} is a damaged, incomplete or protected {kind} ({str(error)[:100] or type(error).__name__}). "
            "Copy or save it again."
        ) from error
