"""Files, from a path or an upload, into tables. The content decides the format, whatever the file is called."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from importlib import import_module
from pathlib import Path, PurePath

from bvs_engine.data.formats import archives, expression, limits, numpy_files, plink, vcf
from bvs_engine.data.formats.decoding import as_utf8
from bvs_engine.data.formats.delimited import read_delimited
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.formats.sheets import choose_sheet
from bvs_engine.data.formats.tabulating import tabulate, without_blank_columns
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import listed

Source = str | os.PathLike[str] | bytes | Mapping[str, bytes]

PLINK_SET = (".bed", ".bim", ".fam")
_BED = b"\x6c\x1b"
_NPY = b"\x93NUMPY"
_DEEPEST_NESTING = 3
# These readers' libraries load only when such a file is met: what it is, and the module and function.
_WORKBOOK = ("Excel workbook", "excel", "read_workbook")
_NPZ = (".npz file", "numpy_files", "read_npz")
_BINARY = {
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"PAR1\x15": ("Parquet file", "parquet", "read_parquet"),
    b"\x89HDF": (".h5ad file", "h5ad", "read_h5ad"),
    _NPY: (".npy file", "numpy_files", "read_npy"),
}
_AS_CSV = "Save the table as CSV."
_UNREADABLE = {
    rb"%PDF": ("a PDF document", _AS_CSV),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00": ("a picture", _AS_CSV),
    rb"(?i)\s*<(!doctype|html|\?xml|table)": ("a web page or XML", "If you downloaded it, check that the link worked."),
    rb"\s*(\{\s*\"|\[\s*[\[{])": ("JSON", _AS_CSV),
    rb"\{\\rtf": ("a rich-text document", _AS_CSV),
    rb"RD[XA][23]\n|X\n\x00\x00": ("an R data file", "Save the table from R with write.csv."),
    rb"\$FL[23]@": ("an SPSS file", _AS_CSV),
    rb"BCF\x02": ("a BCF file", "Convert it with bcftools view."),
    rb"\x6c\x1b[\x02-\x21]": ("a .pgen file of PLINK 2", "Convert it with plink2 --make-bed."),
    rb"%%MatrixMarket": ("a Matrix Market file", "Save it with its barcodes and features as .h5ad."),
    rb"(?s)BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\x00 ]": (
        "an archive other than gzip or zip",
        "Unpack it first.",
    ),
}


def read_table(source: Source, name: str | None = None, options: ReadOptions | None = None) -> Table:
    """Read a file in any supported format. The table's `notes` say what was guessed.

    Parameters
    ----------
    source
        A path, a file's content, or contents by file name for PLINK's .bed, .bim and .fam.
    name
        What messages call the file.
    options
        What to take in place of the guesses.
    """
    options = options or ReadOptions()
    if isinstance(source, bytes):
        file, source = name or "", {name or "the file": source}
    elif isinstance(source, Mapping):
        file = min(source, key=str.lower, default="")  # Of a PLINK set, the .bed.
    else:
        file = os.fspath(source)
    if isinstance(source, Mapping):
        table = _read_files(source, name, options)
    else:
        table = _mapped(Path(file), name, options) or _read_files(_read_paths(Path(file)), name, options)
    return replace(table, file=file, given=options, notes=(*table.notes, *_unused_options(options, table)))


def _read_files(files: Mapping[str, bytes], name: str | None, options: ReadOptions) -> Table:
    if len(files) != 1:
        return _read_plink_set(files, name, options)
    ((file_name, content),) = files.items()
    return _read_content(content, file_name, name or file_name, options)


def _mapped(path: Path, name: str | None, options: ReadOptions) -> Table | None:
    try:
        if not path.is_file():  # A pipe can be read only once.
            return None
        with path.open("rb") as stream:
            if stream.read(len(_NPY)) != _NPY:
                return None
    except OSError:
        return None  # Reading it whole will name the cause.
    with _damage_named(name or path.name, ".npy file"):
        return numpy_files.map_npy(path, name or path.name, options)


def _read_paths(path: Path) -> dict[str, bytes]:
    files = {path.name: _read_path(path)}
    if files[path.name].startswith(_BED) or path.suffix == ".bim":
        others = [path.with_suffix(suffix) for suffix in PLINK_SET if suffix != path.suffix.lower()]
        files |= {other.name: _read_path(other) for other in others if other.is_file()}
    return files


def _read_path(path: Path) -> bytes:
    try:
        limits.check_bytes(path.stat().st_size, path.name)
        with path.open("rb") as stream:
            if path.is_file():
                return stream.read()
            chunks: list[bytes] = []
            while chunk := stream.read(limits.ALWAYS_FITS):  # A pipe has no size.
                chunks.append(chunk)
                limits.check_bytes(2 * sum(map(len, chunks)), path.name)
            return b"".join(chunks)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _read_plink_set(files: Mapping[str, bytes], name: str | None, options: ReadOptions) -> Table:
    by_suffix = {PurePath(file).suffix.lower(): file for file in files}
    if len(by_suffix) < len(files) or not files or not set(by_suffix) <= set(PLINK_SET):
        raise InputError(
            f"{listed(list(files))} cannot be read as one table. Only the .bed, .bim and .fam of PLINK belong "
            "together; give covariates and a response in two files as X and Y."
        )
    if absent := [suffix for suffix in PLINK_SET if suffix not in by_suffix]:
        raise InputError(
            f"PLINK genotypes are a .bed, a .bim and a .fam, but there is no {' or '.join(absent)} with "
            f"{listed(list(files))}. Upload the three at once, or keep them in one folder under one name."
        )
    if len({PurePath(file).stem for file in files}) > 1:
        raise InputError(f"{listed(list(files))} are named differently, so they may not be one set. Name them alike.")
    bed, bim, fam = (files[by_suffix[suffix]] for suffix in PLINK_SET)
    return plink.read_bed(bed, bim, fam, name or PurePath(by_suffix[".bed"]).name, options)


def _read_content(content: bytes, file_name: str, name: str, options: ReadOptions, depth: int = 0) -> Table:
    if depth > _DEEPEST_NESTING:
        raise InputError(f"{name} is an archive inside other archives. Unpack it first.")
    if content.startswith(b"\x1f\x8b"):
        with _damage_named(name, "gzip file"):
            content = archives.gunzip(content, name)
        return _read_content(content, file_name.removesuffix(".gz"), name, options, depth + 1)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(content, name, options, depth)
    for signature, reader in _BINARY.items():
        if content.startswith(signature):
            return _read_binary(reader, content, name, options)
    for pattern, (kind, advice) in _UNREADABLE.items():
        if re.match(pattern, content[:1024]):
            raise InputError(f"{name} is {kind}, not a table that can be read. {advice}")
    suffix = PurePath(file_name).suffix.lower()
    if content.startswith(_BED) or suffix == ".bim":
        return _read_plink_set(
            {PurePath(file_name).stem + (".bim" if suffix == ".bim" else ".bed"): b""}, name, options
        )
    return plink.read_fam(content, name, options) if suffix == ".fam" else _read_text(content, name, options)


def _read_zip(content: bytes, name: str, options: ReadOptions, depth: int) -> Table:
    with _damage_named(name, "Excel workbook or zip archive"):
        sizes = archives.zip_members(content, name)
        if {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"} & set(sizes):
            return _read_binary(_WORKBOOK, content, name, options)
        if "[Content_Types].xml" in sizes:
            raise InputError(f"{name} is a Word or PowerPoint document, not a table that can be read. {_AS_CSV}")
        if all(member.endswith(".npy") for member in sizes):
            return _read_binary(_NPZ, content, name, options)
        companions = {
            member[:-4] + suffix for member in sizes if member.endswith(".bed") for suffix in (".bim", ".fam")
        }
        members = tuple(member for member in sizes if member not in companions)
        chosen, notes = members[0], list[Note]()
        if len(members) > 1:
            chosen, notes = choose_sheet(members, max(members, key=sizes.__getitem__), "file", name, options)
            options = replace(options, sheet=None)
        parts = [chosen, *(member for member in sizes if member in companions and member[:-4] + ".bed" == chosen)]
        files = {member: archives.unzip(content, member) for member in parts}
    if len(files) > 1:
        table = _read_plink_set(files, name, options)
    else:
        table = _read_content(files[chosen], chosen, name, options, depth + 1)
    if len(members) == 1:
        return table
    return replace(table, notes=(*notes, *table.notes), sheets=members, options=replace(table.options, sheet=chosen))


def _read_binary(reader: tuple[str, str, str], content: bytes, name: str, options: ReadOptions) -> Table:
    kind, module, function = reader
    read = getattr(import_module(f"bvs_engine.data.formats.{module}"), function)
    with _damage_named(name, kind):
        return read(content, name, options)


def _read_text(content: bytes, name: str, options: ReadOptions) -> Table:
    limits.check_bytes(len(content), name)  # Decoding may copy it.
    text, encoding, notes = as_utf8(content, name, options.encoding)
    options = replace(options, encoding=encoding)
    if text.startswith((b"##fileformat=VCF", b"#CHROM\tPOS\tID\tREF\tALT\tQUAL")):
        table = vcf.read_vcf(text, name, options)
    elif re.match(rb"#1\.[23]\s", text):
        table = expression.read_gct(text, name, replace(options, sheet=None))
    elif text.startswith((b"!Series_", b"!Sample_")):
        table = expression.read_geo(text, name, replace(options, sheet=None))
    else:
        grid = without_blank_columns(read_delimited(text, name, replace(options, sheet=None)))
        if grid.header[:6] == plink.SAMPLE_COLUMNS:
            table = plink.raw_table(grid)
        elif grid.header[:2] == plink.SAMPLE_COLUMNS[:2] and not options.transpose:
            table = plink.phenotype_table(grid)
        elif text.startswith(b"# Program:featureCounts") and options.transpose is None:
            grid = grid.noting(Note(f"{name} is from featureCounts, so its genes are in rows."))
            table = tabulate(replace(grid, options=replace(grid.options, transpose=True)), "featureCounts")
        else:
            table = tabulate(grid, "Delimited text")
    return replace(table, notes=(*notes, *table.notes))


@contextmanager
def _damage_named(name: str, kind: str) -> Iterator[None]:
    """Each library has its own exceptions for a broken file, and few list them."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"{name} is a damaged, incomplete or protected {kind} ({str(error)[:100] or type(error).__name__}). "
            "Copy or save it again."
        ) from error


def _unused_options(given: ReadOptions, table: Table) -> list[Note]:
    unused = [
        option.name
        for option in fields(given)
        if getattr(given, option.name) not in (None, ()) and getattr(table.options, option.name) in (None, ())
    ]
    text = f"These reading options do not apply to {table.name} ({table.format}), so had no effect: {listed(unused)}."
    return [Note(text, "warning")] if unused else []
