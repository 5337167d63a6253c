"""A kinship matrix: reading it, checking it, and matching it to the fitted samples and to new ones."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats, Ints
from bvs_engine.data.choices import Choices
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.joining import duplicates
from bvs_engine.data.reading import read_table
from bvs_engine.data.rows import Samples
from bvs_engine.data.table import Table, label
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed

AUTO = "auto"
_UNNAMED = "the kinship matrix"
_MOST_ID_COLUMNS = 2  # FID and IID
# In units of the mean diagonal. Rounding and missing calls stay below these.
_ASYMMETRY, _NEGATIVE_EIGENVALUE, _NEGATIVE_SHARE = 1e-3, 0.01, 0.02


@dataclass(frozen=True, eq=False)
class Kinship:
    """A symmetric matrix as it was given, with the ids of its rows if it has any."""

    name: str
    values: Floats
    ids: tuple[str, ...] | None = None
    file: str = ""


class Matched(NamedTuple):
    """The fitted samples' matrix, and on the same scale what prediction needs of the file's other samples."""

    fitted: Floats
    ids: tuple[str, ...] = ()  # of the fitted samples and then the others, if the file has ids
    others: Floats | None = None  # a row each: its kinship with each fitted sample, and last with itself


def read_kinship(source: Any) -> Kinship:
    """From a path, uploads by name, a data frame or an array."""
    if isinstance(source, Kinship):
        return source
    if isinstance(source, str | os.PathLike | Mapping):
        table = read_table(source, options=ReadOptions(transpose=False, keep_rows=True))
        return replace(_from_table(table), file=table.file)
    rows = columns = None
    if isinstance(source, pd.DataFrame):
        if source.shape[1] == len(source) + 1:
            source = source.set_index(source.columns[0])
        counting = pd.RangeIndex(len(source))
        rows, columns = (None if axis.equals(counting) else tuple(map(label, axis)) for axis in source.axes)
    try:
        values = np.array(source, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("kinship must be 'auto', a file's path, or a square array or data frame of numbers.") from None
    return _checked(_UNNAMED, values, rows, columns)


def split_kinship(given: Any) -> tuple[str | None, Kinship | None]:
    """The keyword `kinship` as the field of `Choices`, and the matrix if it is given whole."""
    if given is None or isinstance(given, str | os.PathLike):
        return None if given is None else os.fspath(given), None
    matrix = read_kinship(given)
    return matrix.name, matrix


def kinship_for(choices: Choices, given: Kinship | None) -> Kinship | None:
    """The matrix that `choices` name. Its file is read unless it is `given`."""
    return None if choices.kinship in (None, AUTO) else given or read_kinship(choices.kinship)


def _from_table(table: Table) -> Kinship:
    values = table.take(np.arange(table.n), np.arange(len(table.columns)))
    columns = table.columns if table.options.header else None
    spare = values.shape[1] - table.n
    if columns is None and (spare == -1 or (spare == 0 and np.isnan(values[0, 0]))):
        # Ids that are numbers make a header look like data.
        first = values[0, 1 + spare :]
        if not (first % 1).any() and len(set(first)) == len(first):
            rows = None if spare else table.ids_in(table.columns[0])[1:]
            return _checked(table.name, values[1:, 1 + spare :], rows, tuple(map(label, first.tolist())))
    if not 0 < spare <= _MOST_ID_COLUMNS:
        return _checked(table.name, values, table.ids, columns)
    rows = table.ids_in(table.columns[spare - 1])
    if table.ids is None and (values[:, spare - 1] % 1 > 0).any():
        return _checked(table.name, values, None, None)  # That column holds no ids.
    return _checked(table.name, values[:, spare:], rows, columns and columns[spare:])


def _checked(name: str, values: Floats, rows: tuple[str, ...] | None, columns: tuple[str, ...] | None) -> Kinship:
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        shape = " by ".join(f"{extent:,}" for extent in values.shape) or "one number"
        raise InputError(f"A kinship matrix is square, with a row and a column a sample, but {name} is {shape}.")
    if repeated := duplicates(rows or columns or ()):
        raise InputError(f"{name} has more than one row for {listed(repeated)}. Keep one row and column a sample.")
    if rows and columns and rows != columns and set(rows) == set(columns):
        values = values[:, pd.Index(columns).get_indexer(pd.Index(rows))]
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise InputError(f"{name} has no number in row {bad[0, 0] + 1}, column {bad[0, 1] + 1}. Give the whole matrix.")
    if len(flat := np.flatnonzero(np.diag(values) <= 0)):
        raise InputError(
            f"A sample's kinship with itself is above zero, but {name} has {values[flat[0], flat[0]]:g} on its "
            f"diagonal in row {flat[0] + 1}. A matrix of distances is not one of kinship."
        )
    gaps = np.abs(values - values.T)
    if gaps.max() > _ASYMMETRY * np.diag(values).mean():
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise InputError(
            f"{name} is not symmetric: row {i + 1}, column {j + 1} is {values[i, j]:g}, but row {j + 1}, column "
            f"{i + 1} is {values[j, i]:g}. Give the whole matrix, with its rows and columns in the same order."
        )
    if columns and all(re.fullmatch(f"[VXx]{place + 1}", each) for place, each in enumerate(columns)):
        # R's names for the rows and columns of a matrix that has none
        rows, columns = None if rows == tuple(each[1:] for each in columns) else rows, None
    return Kinship(name, (values + values.T) / 2, rows or columns)


def _find(samples: Samples, ids: Sequence[str]) -> Ints:
    """Each sample's place among `ids`, or -1, by the column of ids that finds most."""
    place = {sample: row for row, sample in enumerate(ids)}
    keys: list[Sequence[Any]] = [samples.ids()] if any(table.ids for table in samples.rows) else []
    keys += [samples.labels(name).tolist() for table in samples.rows for name in table.id_columns if name != "FID"]
    found = [np.array([place.get(sample, -1) for sample in key], dtype=np.int64) for key in keys]
    return max(found, key=lambda places: len(set(places.tolist()) - {-1}), default=np.full(samples.n, -1))


def _places(samples: Samples, kinship: Kinship) -> Ints:
    x, size = samples.x, len(kinship.values)
    if kinship.ids and any(table.ids for table in samples.rows):
        if (places := _find(samples, kinship.ids)).max() < 0:
            raise InputError(
                f"No sample id is in {kinship.name}: it has {listed(kinship.ids, 3)}, and the data has "
                f"{listed(samples.ids(), 3)}. Give each sample the same id in both."
            )
        return places
    if size != x.n:
        raise InputError(
            f"{kinship.name} has {counted(size, 'row')} and {x.name} has {x.n:,}, and they do not both have ids to "
            f"match them by. Give it a row and a column for each row of {x.name}, in the same order."
        )
    return samples.rows[x]


def leave_out_unmatched(samples: Samples, kinship: Kinship) -> None:
    if (absent := _places(samples, kinship) < 0).any():
        samples.leave_out(absent, f"that {kinship.name} lacks", "warning")


def match_kinship(samples: Samples, kinship: Kinship) -> Matched:
    places, values = _places(samples, kinship), kinship.values
    scale = np.diag(values)[places].mean()
    fitted = values[np.ix_(places, places)] / scale
    _check_eigenvalues(samples, fitted, kinship.name)
    ids = kinship.ids if any(table.ids for table in samples.rows) else None
    how = "by id" if ids else f"in the order of the rows of {samples.x.name}"
    samples.note(f"The kinship is from {kinship.name}, matched {how}, and divided by its mean diagonal, {scale:.3g}.")
    if not ids:
        return Matched(fitted)
    rest = np.setdiff1d(np.arange(len(values)), places)
    others = np.column_stack([values[np.ix_(rest, places)], np.diag(values)[rest]]) / scale
    return Matched(fitted, tuple(ids[row] for row in (*places, *rest)), others)


def _check_eigenvalues(samples: Samples, matrix: Floats, name: str) -> None:
    if np.abs(matrix - np.eye(len(matrix))).max() < _ASYMMETRY:
        raise InputError(f"In {name} no two of these samples are related, so it adds nothing. Leave it out.")
    try:  # This is much quicker than the eigenvalues, and nearly always enough.
        np.linalg.cholesky(matrix + _NEGATIVE_EIGENVALUE * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        values = np.linalg.eigvalsh(matrix)
        fault = f"{name} has negative eigenvalues, down to {values[0]:.2g} times its mean diagonal"
        if -values[values < 0].sum() > _NEGATIVE_SHARE * len(matrix):
            raise InputError(
                f"{fault}, so it cannot be a covariance. Compute it again without setting small entries to zero, or "
                "from the genotypes (--kinship auto)."
            ) from None
        samples.warn(f"{fault}. They are a small part of the whole, and are taken as zero.")


def new_kinship(
    samples: Samples, matched: Matched, fitted_ids: Sequence[str], given: Kinship | None
) -> tuple[Floats | None, Floats | None]:
    """New samples' kinship with the fitted ones and with themselves, from the `given` matrix or else the fit's."""
    n = len(matched.fitted)
    if given is None:
        places = _find(samples, matched.ids)
        rows, own = np.zeros((samples.n, n)), np.ones(samples.n)
        old, new = (places >= 0) & (places < n), places >= n
        rows[old], own[old] = matched.fitted[places[old]], np.diag(matched.fitted)[places[old]]
        if matched.others is not None:
            rows[new], own[new] = matched.others[places[new] - n, :n], matched.others[places[new] - n, n]
    else:
        fitted, places = _given_places(samples, given, matched.ids[:n] or fitted_ids)
        values, scale = given.values, np.diag(given.values)[fitted].mean()
        rows = values[np.ix_(places, fitted)] / scale * (places >= 0)[:, None]
        own = np.where(places >= 0, np.diag(values)[places] / scale, 1.0)
    if unknown := list(compress(samples.ids(), places < 0)):
        samples.warn(
            f"The kinship of {counted(len(unknown), 'sample')} is not known, so no relatives inform their predictions: "
            f"{listed(unknown, 5)}. Give a matrix with the ids of the fitted and the new samples (--kinship)."
        )
    return (None, None) if len(unknown) == samples.n else (rows, own)


def _given_places(samples: Samples, given: Kinship, fitted_ids: Sequence[str]) -> tuple[Ints, Ints]:
    n = len(fitted_ids)
    if given.ids is None:
        if len(given.values) != n + samples.x.n:
            raise InputError(
                f"{given.name} has no ids, so it needs {n + samples.x.n:,} rows: the {n:,} fitted samples and then the "
                f"new ones. It has {len(given.values):,}."
            )
        samples.note(f"{given.name} has no ids, so it is taken to hold the fitted samples and then the new ones.")
        return np.arange(n), n + samples.rows[samples.x]
    fitted = pd.Index(given.ids).get_indexer(pd.Index(fitted_ids))
    if absent := list(compress(fitted_ids, fitted < 0)):
        raise InputError(f"{given.name} must hold the fitted samples too, but lacks {listed(absent)}.")
    return fitted, _find(samples, given.ids)
