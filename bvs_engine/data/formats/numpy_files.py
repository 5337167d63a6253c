""".npy and .npz. Pickled objects are never loaded."""

import io
import math
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from bvs_engine.data.blocks import dense, is_large
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.grid import grid_from_frame, numbered_columns
from bvs_engine.data.formats.matrix import Matrix
from bvs_engine.data.formats.names import is_id_name
from bvs_engine.data.formats.options import ReadOptions, choose_sheet
from bvs_engine.data.formats.tabulating import tabulate
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted

NPY_SIGNATURE = b"\x93NUMPY"
_SPARSE_PARTS = {"format", "shape", "data"}


def read_npy(content: bytes, name: str, options: ReadOptions) -> Table:
    return _table(_load(io.BytesIO(content), name), {}, name, replace(options, sheet=None), [], ())


def map_npy(path: Path, name: str, options: ReadOptions) -> Table | None:
    """The table of a large numeric .npy, which stays in its file as a memory map. None for any other array."""
    with path.open("rb") as stream:
        shape, kind = _header(stream)
    if len(shape) != 2 or kind.kind not in "biuf" or not is_large(*shape):
        return None
    limits.check_shape(*shape, name, cell_bytes=0)
    return _table(np.load(path, mmap_mode="r"), {}, name, replace(options, sheet=None), [], ())


def read_npz(content: bytes, name: str, options: ReadOptions) -> Table:
    """The table of an .npz's largest array. Vectors beside it name its columns or describe its samples."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {member.removesuffix(".npy"): member for member in archive.namelist()}

        def load(key: str) -> Any:
            with archive.open(members[key]) as stream:
                return _load(stream, f"The array {quoted(key)} of {name}")

        if set(members) >= _SPARSE_PARTS:
            from scipy.sparse import load_npz

            height, width = load("shape").tolist()
            limits.check_shape(height, width, name, cell_bytes=1)
            return _table(dense(load_npz(io.BytesIO(content)), name), {}, name, replace(options, sheet=None), [], ())
        headers = {key: _header(archive.open(member)) for key, member in members.items()}
        largest = max(headers, key=lambda key: math.prod(headers[key][0]))
        chosen, notes = choose_sheet(tuple(members), largest, "array", name, options)
        array = load(chosen)
        vectors = {
            key: load(key).ravel()
            for key, (shape, kind) in headers.items()
            if key != chosen and shape and shape[1:] in ((), (1,)) and not kind.hasobject and kind.names is None
        }
    if pickled := [key for key, (_, kind) in headers.items() if kind.hasobject]:
        text = f"Left out {listed(pickled)} of {name}: arrays of Python objects are not safe to load."
        notes.append(Note(f"{text} Save them with .astype(str).", "warning"))
    return _table(array, vectors, name, replace(options, sheet=chosen), notes, tuple(members))


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
    shape, _, kind = read_header(stream)
    return shape, kind


def _load(stream: IO[bytes], name: str) -> Any:
    shape, kind = _header(stream)
    if kind.hasobject:
        raise InputError(f"{name} holds Python objects, which are not safe to load. Save it with .astype(float).")
    cell_bytes = kind.itemsize + limits.PARSED_CELL_BYTES * len(kind.names or ())
    limits.check_shape(math.prod(shape[:1]), math.prod(shape[1:]), name, cell_bytes)
    stream.seek(0)
    array = np.lib.format.read_array(stream, allow_pickle=False)
    return array.astype(str) if kind.kind == "S" else array


def _table(
    array: Any, vectors: dict[str, Any], name: str, options: ReadOptions, notes: list[Note], sheets: tuple[str, ...]
) -> Table:
    options = ReadOptions(options.sheet, bool(options.transpose), id_column=options.id_column, missing=options.missing)
    if array.dtype.names and array.ndim == 1:
        return tabulate(grid_from_frame(pd.DataFrame(array), name, options).noting(*notes), "NumPy", sheets)
    if array.ndim not in (1, 2) or array.size == 0 or array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must hold real numbers in one or two dimensions, not {array.dtype} of shape {array.shape}."
        )
    values = array.reshape(len(array), -1)
    values = values.T if options.transpose else values
    height, width = values.shape
    names = [options.sheet] if options.sheet and width == 1 else numbered_columns(width)
    texts = [key for key, vector in vectors.items() if vector.dtype.kind == "U"]
    naming = [key for key in texts if len(vectors[key]) == width and (width != height or not is_id_name(key))]
    if naming and width > 1:
        names = vectors.pop(naming[0]).tolist()
        notes.append(Note(f"The array {quoted(naming[0])} of {name} names the columns."))
    samples = pd.DataFrame({key: vector for key, vector in vectors.items() if len(vector) == height}, range(height))
    ids = tuple(key for key in samples if is_id_name(key) or (key in texts and samples[key].is_unique))
    shape = f"{counted(height, 'sample')} by {counted(width, 'column')}"
    notes.append(Note(f"{name} was read as {shape}. For the reverse, change the reading option 'transpose'."))
    return Matrix(name, names, values, samples, ids, options, notes).table("NumPy", sheets)
