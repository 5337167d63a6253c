"""A stored dataset as a table again, so that its analysis can be amended when the files are gone."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bvs_engine.data.choices import Choices
from bvs_engine.data.formats.matrix import SAMPLE_ID, Matrix
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.kinship import AUTO, Kinship
from bvs_engine.data.recipe import recipe_of
from bvs_engine.data.series import kind_of
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset, Note

_NOTE = Note(
    "The files of this run are gone or have changed, so this is the run's own copy of its data, as they were "
    "analysed. Transforms, filters and filled values are already in it, and what was left out is not.",
    "warning",
)


def as_table(dataset: Dataset) -> tuple[Table, Choices, Kinship | None]:
    """The table, and the choices and kinship that prepare the same dataset from it."""
    earlier, taken = recipe_of(dataset).choices, {*dataset.names, *dataset.forced_names}

    def unused(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    y = np.array(dataset.classes)[dataset.y.astype(int)] if dataset.classes else dataset.y
    status = None if dataset.status is None else np.where(dataset.status, dataset.event or "1", "censored")
    roles = {"weights": dataset.weights, "trials": dataset.trials, "offset": dataset.offset, "time": _times(dataset)}
    roles |= {"group": dataset.groups, "status": status, "strata": dataset.strata}
    names: dict[str, Any] = {"response": unused(dataset.response)}
    names |= {role: unused(getattr(earlier, role) or role) for role, values in roles.items() if values is not None}
    ids = unused(SAMPLE_ID)
    columns = {ids: dataset.sample_ids} | {name: roles.get(role, y) for role, name in names.items()}
    samples = pd.DataFrame(columns | dict(zip(dataset.forced_names, dataset.forced.T, strict=True)))
    matrix = Matrix(dataset.source or "the run's data", list(dataset.names), dataset.X, samples, (ids,), ReadOptions())
    matrix.labels, matrix.base_pairs = dataset.labels, dataset.positions
    matrix.chromosomes = np.array(dataset.chromosomes, dtype=object) if dataset.chromosomes else None
    matrix.genotypes = (
        None if dataset.frequencies is None else np.isfinite(dataset.frequencies) & (dataset.X.min(0) >= 0)
    )
    if dataset.effect_alleles:
        matrix.alleles = np.array([dataset.effect_alleles, dataset.other_alleles], dtype=object).T
    kinship = None
    if dataset.kinship is not None:
        kinship = Kinship(dataset.related_by, dataset.kinship) if dataset.kinship.size else None
        names["kinship"] = dataset.related_by if kinship else AUTO
    choices = Choices(
        force=dataset.forced_names, family=dataset.family, event=dataset.event or None, levels=dataset.levels, **names
    )
    return replace(matrix.table("stored run"), notes=(_NOTE,)), choices, kinship


def _times(dataset: Dataset) -> Any:
    """Times that have the series' gaps. As numbers, dates would gain one at each weekend."""
    if dataset.time is None:
        return np.cumsum(1 + dataset.starts) - 1 if dataset.starts is not None and dataset.starts[1:].any() else None
    dated = kind_of(recipe_of(dataset).time_form) == "dates"
    return pd.to_datetime(dataset.time, unit="D").round("ms").astype(str).to_numpy() if dated else dataset.time


def same_numbers(first: Dataset, second: Dataset) -> bool:
    alike = (first.names, first.sample_ids) == (second.names, second.sample_ids)
    return alike and all(
        getattr(first, name).shape == getattr(second, name).shape
        and all(np.allclose(*pair) for pair in zip(_parts(first, name), _parts(second, name), strict=True))
        for name in ("y", "forced", "X")
    )


def _parts(dataset: Dataset, name: str) -> list[Any]:
    values = getattr(dataset, name)
    return np.array_split(values, 1 + values.size // 2**22, axis=-1)
