"""AnnData's .h5ad: one matrix, with the columns of `obs` as annotations."""

import io
import warnings
from typing import Any

import pandas as pd

from bvs_engine.data.blocks import dense
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.labels import labels_beside
from bvs_engine.data.formats.matrix import SAMPLE_ID, Matrix, loci
from bvs_engine.data.formats.options import ReadOptions, choose_sheet
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import listed, quoted

FROM_BIOM = "Convert it with biom convert -i NAME.biom -o NAME.tsv --to-tsv."
# Other formats that are HDF5 files, by a path that only they have.
_OTHERS = {
    "observation/matrix": ("a BIOM table", FROM_BIOM),
    "matrix/barcodes": ("a 10x .h5 file", "Give the matrix folder, or use scanpy.read_10x_h5(file).write_h5ad(...)."),
    "row_attrs": ("a loom file", "Convert it with anndata.io.read_loom(file).write_h5ad(...)."),
    "mod": ("a MuData file", "Save one modality with mudata.read(file)[modality].write_h5ad(...)."),
    "active.ident": ("an h5Seurat file", 'Convert it in R with SeuratDisk::Convert(file, dest = "h5ad").'),
    "aux/ids": ("kallisto's abundance.h5", "Give the folder that holds each sample's abundance.tsv."),
}


def read_h5ad(content: bytes, name: str, options: ReadOptions) -> Table:
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        _refuse_outside(file, name)
        for path, (kind, advice) in _OTHERS.items():
            if path in file:
                raise InputError(f"{name} is {kind}, not a table that can be read. {advice}")
        raw = "raw.X" if "raw.X" in file else "raw/X"
        paths = {"X": "X", "raw": raw} | {layer: f"layers/{layer}" for layer in file.get("layers", ())}
        layers = tuple(layer for layer, path in paths.items() if path in file)
        if not (layers and "obs" in file and "var" in file):
            raise InputError(f"{name} is an HDF5 file, but not an AnnData one with a matrix. Save it as .h5ad.")
        layer, notes = choose_sheet(layers, layers[0], "layer", name, options)
        stored = file[paths[layer]]
        sparse_shape = stored.attrs.get("shape", stored.attrs.get("h5sparse_shape"))
        height, width = stored.shape if isinstance(stored, h5py.Dataset) else sparse_shape
        limits.check_shape(int(height), int(width), name, cell_bytes=4)
        if isinstance(file["obs"], h5py.Group):
            genes = file["raw/var" if paths[layer] == raw else "var"]
            values, obs, var = (_read(element, name) for element in (stored, file["obs"], genes))
        else:
            values, obs, var = _read_old(file, content, layer, name)
    id_column = SAMPLE_ID if SAMPLE_ID not in obs else "obs_names"
    samples = pd.concat([pd.DataFrame({id_column: obs.index}), obs.reset_index(drop=True)], axis=1)
    if len(obs.columns):
        notes.append(Note(f"These columns of {name} come from obs and describe the samples: {listed(list(obs))}."))
    resolved = ReadOptions(sheet=layer, id_column=options.id_column, missing=options.missing)
    matrix = Matrix(name, list(map(str, var.index)), dense(values, name), samples, (id_column,), resolved, notes)
    matrix.chromosomes, matrix.base_pairs = loci(var)
    matrix.labels = labels_beside(matrix.names, {str(heading): var[heading] for heading in var})
    return matrix.table("AnnData", layers)


def _read_old(file: Any, content: bytes, layer: str, name: str) -> tuple[Any, pd.DataFrame, pd.DataFrame]:
    """The layout of anndata 0.6 and older keeps the levels of factors apart, so only the whole file can be read."""
    import anndata

    sizes: list[int] = []
    file.visititems(lambda _, element: sizes.append(getattr(element, "nbytes", 0)))
    limits.check_expanded(sum(sizes), name)
    with warnings.catch_warnings(action="ignore"):
        whole = anndata.read_h5ad(io.BytesIO(content))
    part = whole.raw if layer == "raw" else whole
    return part.X if layer in ("X", "raw") else whole.layers[layer], whole.obs, part.var


def _refuse_outside(file: Any, name: str) -> None:
    """Refuse values that HDF5 takes from other files, since an upload must not read the server's."""
    import h5py

    links: dict[str, Any] = {}
    file.visititems_links(links.__setitem__)
    for path, link in links.items():
        element = file[path] if isinstance(link, h5py.HardLink) else None
        stored_outside = isinstance(element, h5py.Dataset) and (element.external or element.is_virtual)
        if stored_outside or isinstance(link, h5py.ExternalLink):
            raise InputError(f"{name} keeps {quoted(path)} in another file. Save it again as one whole .h5ad.")


def _read(element: Any, name: str) -> Any:
    import h5py
    from anndata.io import read_elem

    parts = [element] if isinstance(element, h5py.Dataset) else element.values()
    limits.check_bytes(sum(part.nbytes for part in parts if isinstance(part, h5py.Dataset)), name)
    with warnings.catch_warnings(action="ignore"):  # They concern how older versions wrote the file.
        return read_elem(element)
