"""Paths, folders, uploads and archives into tables, through the readers of `formats.registry`."""

import io
import os
import posixpath
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath

from bvs_engine.data.formats import excel, limits, numpy_files, plink, tenx
from bvs_engine.data.formats.grid import Sheet
from bvs_engine.data.formats.options import ReadOptions, choose_sheet
from bvs_engine.data.formats.registry import AS_CSV, as_table, read_content, read_several, refuse_by_name
from bvs_engine.data.formats.unpacking import File, decompressed, is_compressed, reporting_damage
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import listed

Source = str | os.PathLike[str] | bytes | Mapping[str, bytes]

_DEEPEST_NESTING = 3
_DEEPEST_FOLDER = 4


def read_table(source: Source, name: str | None = None, options: ReadOptions | None = None) -> Table:
    """Read a file in any supported format. The table's `notes` say what was guessed.

    Parameters
    ----------
    source
        The path of a file or a folder, a file's content, or contents by file name for files that belong together:
        a PLINK set, a 10x matrix, or one count file for each sample.
    name
        What messages call the file.
    options
        What to take in place of the guesses.
    """
    options = options or ReadOptions()
    if isinstance(source, bytes):
        file, table = name or "", _unpack_and_read(source, name or "the file", name or "the file", options)
    elif isinstance(source, Mapping):
        file, table = _read_uploads(source, name, options)
    else:
        file = os.path.expanduser(source)
        if not file:  # As a path, it would be the working folder.
            raise InputError("Cannot read a file whose path is empty.")
        table = _read_at(Path(file), name, options)
    if not table.quantities:
        table = replace(table, options=replace(table.options, quantity=None))
    return replace(table, file=file, given=options, notes=(*table.notes, *_unused_options(options, table)))


def _read_uploads(uploads: Mapping[str, bytes], name: str | None, options: ReadOptions) -> tuple[str, Table]:
    """The path that would read the same again where the files came from, and the table."""
    files = {path: File.of(path, content) for path, content in uploads.items()}
    if table := read_several(files, name or "the upload", options):
        return posixpath.commonpath([posixpath.dirname(path).lstrip("/") for path in files]) or ".", table
    if len(files) > 1:
        for file in files.values():
            refuse_by_name(file.head(), file.name)
    first = min(uploads, key=lambda file: (".map" in file.lower(), file.lower()), default="")  # the .bed or .ped
    return first, _read_files(uploads, name, options)


def _read_files(files: Mapping[str, bytes], name: str | None, options: ReadOptions) -> Table:
    if len(files) != 1:
        return plink.read_set(files, name, options)
    ((file_name, content),) = files.items()
    return _unpack_and_read(content, file_name, name or file_name, options)


def _read_at(path: Path, name: str | None, options: ReadOptions) -> Table:
    try:
        if path.is_dir():
            return _read_folder(path, name or path.resolve().name or str(path), options)
        if path.is_file():  # A pipe can be read only once.
            path.open("rb").close()
            if (part := tenx.PART.fullmatch(path.name)) and ".mtx" in part[2]:
                beside = {each.name: tenx.PART.fullmatch(each.name) for each in path.parent.iterdir()}
                parts = {
                    each: _file(path.with_name(each), each) for each, it in beside.items() if it and it[1] == part[1]
                }
                return tenx.read_tenx(parts, name or path.name, options)
            refuse_by_name(_file(path, name or path.name).head(), name or path.name)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from None
    return _mapped(path, name, options) or _read_files(_read_paths(path), name, options)


def _file(path: Path, name: str) -> File:
    return File(name, path.stat().st_size, partial(path.open, "rb"))


def _read_folder(folder: Path, name: str, options: ReadOptions) -> Table:
    paths = {path.relative_to(folder).as_posix(): path for path in islice(_walk(folder), limits.MOST_FILES + 1)}
    _check_count(len(paths), name)
    if table := read_several({inner: _file(path, inner) for inner, path in paths.items()}, name, options):
        return table
    raise InputError(
        f"Cannot read {name}: it is a folder, but holds neither one count file for each sample nor a 10x matrix. "
        + (f"Give the path of one of its files: {listed(list(paths), 5)}." if paths else "It has no files.")
    )


def _walk(folder: Path, depth: int = 0) -> Iterator[Path]:
    """The files in and below a folder, but for hidden ones. Pipelines link to their outputs, so links count."""
    for path in sorted(folder.glob("[!.]*")):
        if path.is_file():
            yield path
        elif path.is_dir() and depth < _DEEPEST_FOLDER and not folder.resolve().is_relative_to(path.resolve()):
            yield from _walk(path, depth + 1)


def _check_count(files: int, name: str) -> None:
    if files > limits.MOST_FILES:
        raise InputError(f"{name} has more than {limits.MOST_FILES:,} files, which is the limit. Keep only the data.")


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
    if files[path.name].startswith(plink.BED_SIGNATURE) or not path.name.lower().endswith(".bed"):
        endings = (*plink.PLINK_SET, *map(str.upper, plink.PLINK_SET))
        stem = Path(path.name.removesuffix(".gz")).stem
        beside = [stem + ending + packed for ending in endings for packed in ("", ".gz")]
        found = plink.companions(path.name, [other for other in beside if os.path.isfile(path.with_name(other))])
        files |= {other: _read_path(path.with_name(other)) for other in found}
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
    if is_compressed(content):
        refuse_by_name(File.of(name, content).head(), name)
        inner = re.sub(r"\.(gz|bz2|xz)$", "", file_name)
        return _unpack_and_read(decompressed(content, name), inner, name, options, depth + 1)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return as_table(_read_zip(content, name, options, depth))
    return read_content(content, file_name, name, options)


def _read_zip(content: bytes, name: str, options: ReadOptions, depth: int) -> Table | Sheet:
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
        if any(re.fullmatch(r"[0-9a-f-]{36}/metadata\.yaml", member) for member in sizes):
            raise InputError(
                f"{name} is a QIIME 2 artifact, not a table that can be read. Export it with qiime tools export "
                "--input-path NAME.qza --output-path FOLDER, and convert its .biom with biom convert --to-tsv."
            )
        packed = {member: File(member, size, partial(archive.open, member)) for member, size in sizes.items()}
        # A member that the user names is read alone, unless it is a matrix among its parts.
        alone = options.sheet in sizes and ".mtx" not in (options.sheet or "")
        if not alone and (together := read_several(packed, name, options)):
            return together
        leads = [member for member in sizes if re.search(r"(?i)\.[bp]ed(\.gz)?$", member)]
        sets = {lead: plink.companions(lead, sizes) for lead in leads}
        companions = {member for members in sets.values() for member in members}
        members = tuple(member for member in sizes if member not in companions)
        chosen, notes = members[0], list[Note]()
        if len(members) > 1:
            chosen, notes = choose_sheet(members, max(members, key=sizes.__getitem__), "file", name, options)
            options = replace(options, sheet=None)
        parts = [chosen, *sets.get(chosen, ())]
        files = {member: packed[member].stored() for member in parts}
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


def _zip_members(archive: zipfile.ZipFile, name: str) -> dict[str, int]:
    """Each file's size, without the hidden ones that macOS adds. zipfile never yields more than is declared."""
    files = [member for member in archive.infolist() if not member.is_dir()]
    if any(member.flag_bits & 1 for member in files):
        raise InputError(f"{name} is protected by a password. Unpack it first.")
    _check_count(len(files), name)
    limits.check_expanded(sum(member.file_size for member in files), name)
    sizes = {file.filename: file.file_size for file in files if not PurePosixPath(file.filename).name.startswith(".")}
    if not sizes:
        raise InputError(f"{name} is an empty zip archive.")
    return sizes
