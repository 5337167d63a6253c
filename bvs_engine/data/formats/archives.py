"""gzip and zip. Sizes are checked first, so that a small file that expands hugely never fills the memory."""

import gzip
import io
import zipfile
from pathlib import PurePosixPath

from bvs_engine.data.formats import limits
from bvs_engine.errors import InputError

_CHUNK_BYTES = 1 << 22
_BEST_DEFLATE_RATIO = 1032
# Unpacking holds the content twice for a moment, and no reader needs less.
_COPIES = 2


def gunzip(content: bytes, name: str) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        # The size that gzip declares is modulo 4 GB and of the last member only, so it is measured.
        if len(content) * _BEST_DEFLATE_RATIO > limits.ALWAYS_FITS:
            while stream.read(_CHUNK_BYTES):
                limits.check_bytes(_COPIES * stream.tell(), name)
            stream.seek(0)
        return stream.read()


def zip_members(content: bytes, name: str) -> dict[str, int]:
    """Each file's size, without the hidden ones that macOS adds. zipfile never yields more than is declared."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = [member for member in archive.infolist() if not member.is_dir()]
    if any(member.flag_bits & 1 for member in files):
        raise InputError(f"{name} is protected by a password. Unpack it first.")
    limits.check_bytes(_COPIES * sum(member.file_size for member in files), name)
    sizes = {file.filename: file.file_size for file in files if not PurePosixPath(file.filename).name.startswith(".")}
    if not sizes:
        raise InputError(f"{name} is an empty zip archive.")
    return sizes


def unzip(content: bytes, member: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(member) as stream:
        return stream.read(archive.getinfo(member).file_size + 1)
