"""Paths, uploads and archives into tables, through the readers of `formats.registry`.

An archive's size is checked first, so that a small file that expands hugely never fills the memory.
"""

import gzip
import io
import os
import zipfile
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path, PurePosixPath

from bvs_engine.data.formats import excel, limits, numpy_files, plink
from bvs_engine.data.formats.options import ReadOptions, choose_sheet
from bvs_engine.data.formats.registry import AS_CSV, read_content, reporting_damage
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import listed

Source = str | os.PathLike[str] | bytes | Mapping[str, bytes]

_DEEPEST_NESTING = 3
_CHUNK_BYTES = 1 << 22
_BEST_DEFLATE_RATIO = 1032
# Unpacking holds the content twice for a moment, and no reader needs less.
_COPIES = 2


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
        file, table = name or "", _read_files({name or "the file": source}, name, options)
    elif isinstance(source, Mapping):
        file = min(source, key=str.lower, default="")  # Of a PLINK set, the .bed.
        table = _read_files(source, name, options)
    else:
        file = os.fspath(source)
        table = _mapped(Path(file), name, options) or _read_files(_read_paths(Path(file)), name, options)
    return replace(table, file=file, given=options, notes=(*table.notes, *_unused_options(options, table)))


def _read_files(files: Mapping[str, bytes], name: str | None, options: ReadOptions) -> Table:
    if len(files) != 1:
        return plink.read_set(files, name, options)
    ((file_name, content),) = files.items()
    return _unpack_and_read(content, file_name, name or file_name, options)


def _mapped(path: Path, name: str | None, options: ReadOptions) -> Table | None:
    try:
        if not path.is_file():  # A pipe can be read only once.
            return None
        with path.open("rb") as stream:
            if stream.read(len(numpy_files.NPY_SIGNATURE)) != numpy_files.NPY_SIGNATURE:
                return None
    except OSError:
        return None  # Reading it whole will name the cause.
    with reporting_damage(name or path.name, ".npy file"):
        return numpy_files.map_npy(path, name or path.name, options)


def _read_paths(path: Path) -> dict[str, bytes]:
    files = {path.name: _read_path(path)}
    if files[path.name].startswith(plink.BED_SIGNATURE) or path.suffix == ".bim":
        others = [path.with_suffix(suffix) for suffix in plink.PLINK_SET if suffix != path.suffix.lower()]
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


def _unpack_and_read(content: bytes, file_name: str, name: str, options: ReadOptions, depth: int = 0) -> Table:
    if depth > _DEEPEST_NESTING:
        raise InputError(f"{name} is an archive inside other archives. Unpack it first.")
    if content.startswith(b"\x1f\x8b"):
        return _unpack_and_read(_gunzip(content, name), file_name.removesuffix(".gz"), name, options, depth + 1)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(content, name, options, depth)
    return read_content(content, file_name, name, options)


def _read_zip(content: bytes, name: str, options: ReadOptions, depth: int) -> Table:
    with reporting_damage(name, "Excel workbook or zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes = _zip_members(archive, name)
        if {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"} & set(sizes):
            with reporting_damage(name, "Excel workbook"):
                return excel.read_workbook(content, name, options)
        if "[Content_Types].xml" in sizes:
            raise InputError(f"{name} is a Word or PowerPoint document, not a table that can be read. {AS_CSV}")
        if all(member.endswith(".npy") for member in sizes):
            with reporting_damage(name, ".npz file"):
                return numpy_files.read_npz(content, name, options)
        companions = {
            member[:-4] + suffix for member in sizes if member.endswith(".bed") for suffix in (".bim", ".fam")
        }
        members = tuple(member for member in sizes if member not in companions)
        chosen, notes = members[0], list[Note]()
        if len(members) > 1:
            chosen, notes = choose_sheet(members, max(members, key=sizes.__getitem__), "file", name, options)
            options = replace(options, sheet=None)
        parts = [chosen, *(member for member in sizes if member in companions and member[:-4] + ".bed" == chosen)]
        files = {member: archive.open(member).read(sizes[member] + 1) for member in parts}
    if len(files) > 1:
        table = plink.read_set(files, name, options)
    else:
        table = _unpack_and_read(files[chosen], chosen, name, options, depth + 1)
    if len(members) == 1:
        return table
    return replace(table, notes=(*notes, *table.notes), sheets=members, options=replace(table.options, sheet=chosen))


def _unused_options(given: ReadOptions, table: Table) -> list[Note]:
    unused = [
        option.name
        for option in fields(given)
        if getattr(given, option.name) not in (None, ()) and getattr(table.options, option.name) in (None, ())
    ]
    text = f"These reading options do not apply to {table.name} ({table.format}), so had no effect: {listed(unused)}."
    return [Note(text, "warning")] if unused else []


def _gunzip(content: bytes, name: str) -> bytes:
    with reporting_damage(name, "gzip file"), gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        # The size that gzip declares is modulo 4 GB and of the last member only, so it is measured.
        if len(content) * _BEST_DEFLATE_RATIO > limits.ALWAYS_FITS:
            while stream.read(_CHUNK_BYTES):
                limits.check_bytes(_COPIES * stream.tell(), name)
            stream.seek(0)
        return stream.read()


def _zip_members(archive: zipfile.ZipFile, name: str) -> dict[str, int]:
    """Each file's size, without the hidden ones that macOS adds. zipfile never yields more than is declared."""
    files = [member for member in archive.infolist() if not member.is_dir()]
    if any(member.flag_bits & 1 for member in files):
        raise InputError(f"{name} is protected by a password. Unpack it first.")
    limits.check_bytes(_COPIES * sum(member.file_size for member in files), name)
    sizes = {file.filename: file.file_size for file in files if not PurePosixPath(file.filename).name.startswith(".")}
    if not sizes:
        raise InputError(f"{name} is an empty zip archive.")
    return sizes
