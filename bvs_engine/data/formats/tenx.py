"""A 10x Genomics matrix: matrix.mtx with its barcodes, and its features (or genes, before Cell Ranger 3)."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bvs_engine.data.blocks import dense
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.matrix import SAMPLE_ID, Matrix
from bvs_engine.data.formats.options import ReadOptions, choose_quantity, choose_sheet
from bvs_engine.data.formats.splitting import as_utf8, count_lines
from bvs_engine.data.formats.unpacking import File, Files, reporting_damage
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError

# The three files may share a prefix, as they do on GEO.
PART = re.compile(r"(?i)(.*?)(matrix\.mtx|barcodes\.tsv|features\.tsv|genes\.tsv)(\.gz)?")
_GENES = "Gene Expression"


def _sets(files: Files) -> dict[str, dict[str, File]]:
    """The parts of each matrix, by the path of its .mtx."""
    parts = [(found[1], found[2].lower(), path) for path in files if (found := PART.fullmatch(path))]
    return {
        path: {role.replace("genes", "features"): files[other] for start, role, other in parts if start == prefix}
        for prefix, part, path in parts
        if part == "matrix.mtx"
    }


def has_matrix(files: Files) -> bool:
    return bool(_sets(files))


def read_tenx(files: Files, name: str, options: ReadOptions) -> Table:
    from scipy.io import mminfo, mmread

    sets = _sets(files)
    # The raw matrix beside a filtered one is mostly empty droplets.
    chosen, notes = choose_sheet(
        list(sets), min(sets, key=lambda path: "filtered" not in path), "matrix", name, options
    )
    parts = sets[chosen]
    if absent := [part for part in ("barcodes.tsv", "features.tsv") if part not in parts]:
        raise InputError(
            f"A 10x matrix is matrix.mtx, barcodes.tsv and features.tsv (or genes.tsv), but there is no "
            f"{' or '.join(absent)} with {chosen}. Upload the three at once, or keep them in one folder."
        )
    barcodes, features = _lines(parts["barcodes.tsv"]), _lines(parts["features.tsv"])
    content = parts["matrix.mtx"].content()
    with reporting_damage(chosen, "Matrix Market file"):
        height, width, entries = mminfo(io.BytesIO(content))[:3]
        limits.check_shape(width, height, name, cell_bytes=4)
        limits.check_bytes(entries * limits.PARSED_CELL_BYTES, name)
        if (height, width) != (len(features), len(barcodes)):
            raise InputError(
                f"{chosen} has {height:,} features and {width:,} barcodes, but the files beside it list "
                f"{len(features):,} and {len(barcodes):,}. One is cut off, or they are from different sets."
            )
        counts = mmread(io.BytesIO(content)).T.tocsc()
    if counts.dtype.kind == "i" and np.abs(counts.data).max(initial=0) < 2**24:
        counts = counts.astype(np.float32)  # Exact, at half the size.
    types = np.array([row[2] if len(row) > 2 else _GENES for row in features])
    offered = tuple(dict.fromkeys(types.tolist()))
    quantity, said = choose_quantity(offered, _GENES if _GENES in offered else offered[0], name, options.quantity)
    kept = np.flatnonzero(types == quantity)
    names = [features[index][:2][-1] for index in kept]
    notes += [Note(f"{name} is a 10x matrix, so each barcode is a sample."), *said]
    samples = pd.DataFrame({SAMPLE_ID: [row[0] for row in barcodes]})
    used = ReadOptions(sheet=chosen, missing=options.missing, quantity=quantity)
    matrix = Matrix(name, names, dense(counts[:, kept], name), samples, (SAMPLE_ID,), used, notes)
    return replace(matrix.table("10x matrix", tuple(sets)), quantities=offered)


def _lines(file: File) -> list[list[str]]:
    text = as_utf8(file.content(), file.name, None)[0]
    limits.check_shape(count_lines(text), 3, file.name)
    return [line.split("\t") for line in text.decode().splitlines() if line]
