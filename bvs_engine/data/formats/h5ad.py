"""AnnData's .h5ad: one matrix, with the columns of `obs` as annotations."""

import io
import warnings
from typing import Any

import pandas as pd

from bvs_engine.data.blocks import dense
from bvs_engine.data.formats import limits
from bvs_engine.data.formats.matrix import SAMPLE_ID, Matrix, loci
from bvs_engine.data.formats.options import ReadOptions, choose_sheet
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import listed, quoted


def read_h5ad(content: bytes, name: str, options: ReadOptions) -> Table:
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        _refuse_outside(file, name)
        paths = {"X": "X", "raw": "raw/X"} | {layer: f"layers/{layer}" for layer in file.get("layers", ())}
        layers = tuple(layer for layer, path in paths.items() if path in file)
        if not (layers and "obs" in file and "var" in file):
            raise InputError(f"{name} is an HDF5 file, but not an AnnData one with a matrix. Save it as .h5ad.")
        if not isinstance(file["obs"], h5py.Group):
            raise InputError(f"{name} is from anndata 0.6 or older. Read and save it again with a newer anndata.")
        layer, notes = choose_sheet(layers, layers[0], "layer", name, options)
        stored = file[paths[layer]]
        height, width = stored.shape if isinstance(stored, h5py.Dataset) else stored.attrs["shape"]
        limits.check_shape(int(height), int(width), name, cell_bytes=4)
        genes = file["raw/var" if paths[layer] == "raw/X" else "var"]
        values, obs, var = (_read(element, name) for element in (stored, file["obs"], genes))
    id_column = SAMPLE_ID if SAMPLE_ID not in obs else "obs_names"
    samples = pd.concat([pd.DataFrame({id_column: obs.index}), obs.reset_index(drop=True)], axis=1)
    if len(obs.columns):
        notes.append(Note(f"These columns of {name} come from obs and describe the samples: {listed(list(obs))}."))
    resolved = ReadOptions(sheet=layer, id_column=options.id_column, missing=options.missing)
    matrix = Matrix(name, list(map(str, var.index)), dense(values, name), samples, (id_column,), resolved, notes)
    matrix.chromosomes, matrix.base_pairs = loci(var)
    return matrix.table("AnnData", layers)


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
