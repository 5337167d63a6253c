"""How a dataset was made: the recipe that prepares other samples alike, and the origin that makes it again."""

import json
import operator
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.ancestry import component_names
from bvs_engine.data.choices import Choices
from bvs_engine.data.encoding import encoded_names
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.kinship import Kinship
from bvs_engine.data.missing_codes import Codes
from bvs_engine.data.preprocessing import MEASUREMENT, UNTRANSFORMED, filled_low
from bvs_engine.data.series import NUMBERS
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset

Origin = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Recipe:
    """The steps that made a dataset's columns. Imputed means are those of its own columns, so are not kept here.

    Attributes
    ----------
    columns, levels
        The input's columns that were offered as candidates, and each factor's levels, reference first.
    kinds
        A kind from `preprocessing` for each of `names`.
    others
        The levels of a binary response that are coded 0.
    unprepared, unprepared_forced
        The columns of `names` and `forced_names` before filtering, rank-normal scores and imputation.
        None if those steps had nothing to learn, as the dataset then has the same values, or if it is very large.
    time_form
        How the times were written: a form of `series.read_as`.
    codes
        By column, the numbers that were taken as missing.
    alleles
        The counted and the other allele of each variant that is forced or a factor. The dataset has the rest.
    tagged_groups
        Whether the letters at the end of each group's label were left off.
    component_centre, component_loadings
        The fields of `ancestry.Components`, for the dataset's candidates.
    kinship_ids, other_kinship
        The `ids` and `others` of `kinship.Matched`.
    """

    choices: Choices
    columns: tuple[str, ...]
    levels: Mapping[str, tuple[str, ...]]
    kinds: Ints
    others: tuple[str, ...] = ()
    unprepared: NDArray[Any] | None = None
    unprepared_forced: NDArray[Any] | None = None
    time_form: str = NUMBERS
    codes: Codes = field(default_factory=dict)
    alleles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    tagged_groups: bool = False
    component_centre: Floats | None = None
    component_loadings: Floats | None = None
    kinship_ids: tuple[str, ...] = ()
    other_kinship: Floats | None = None

    @cached_property
    def names(self) -> list[str]:
        return encoded_names(self.columns, self.levels)

    @cached_property
    def forced_names(self) -> list[str]:
        return encoded_names(self.choices.force, self.levels) + component_names(self.choices.pcs)

    @property
    def scored(self) -> Bools:
        """Which of `names` become rank-normal scores."""
        return (self.kinds == MEASUREMENT) & (self.choices.transform == "rank-normal")

    @property
    def low(self) -> Bools:
        """Which of `names` get a low fill."""
        return filled_low(self.kinds, self.choices)

    def places(self, names: tuple[str, ...]) -> Ints:
        if len(names) == len(self.names) and all(map(operator.eq, names, self.names)):
            return np.arange(len(names))
        place = {name: index for index, name in enumerate(self.names)}
        return np.array([place[name] for name in names], dtype=np.int64)


def recipe_of(dataset: Dataset) -> Recipe:
    """The dataset's recipe. One that was not prepared from a table takes its columns as they are."""
    if dataset.recipe is not None:
        return dataset.recipe
    return Recipe(Choices(dataset.response, dataset.forced_names), dataset.names, {}, np.full(dataset.p, UNTRANSFORMED))


def describe_origin(x: Table, y: Table | None, choices: Choices, kinship: Kinship | None = None) -> dict[str, Any]:
    """The files and choices as plain values for JSON, without defaults. `file` is "" for data from no file."""
    origin: dict[str, Any] = {"choices": _given(choices)}
    for key, table in (("x", x), ("y", y)):
        if table is not None:
            origin[key] = {"file": table.file, "options": _given(table.given)}
    if kinship is not None:
        origin["kinship"] = {"file": kinship.file}
    return json.loads(json.dumps(origin))


def command_arguments(origin: Origin) -> list[str] | None:
    """FILE and the data flags of `bvs fit`, unquoted. None if the data did not come from files."""
    if not _from_files(origin):
        return None
    file = origin["x"]["file"]
    arguments = [f"./{file}" if file.startswith("-") else file, *ReadOptions(**origin["x"]["options"]).as_arguments()]
    if "y" in origin:
        arguments += ["--y", origin["y"]["file"], *ReadOptions(**origin["y"]["options"]).as_arguments(for_y=True)]
    if "labels" in origin:
        arguments += ["--labels", origin["labels"]["file"]]
    for key, value in origin["choices"].items():
        flag = "--" + key.replace("_", "-")
        if value is True:
            arguments.append(flag)
        elif isinstance(value, Mapping):
            arguments += [word for pair in value.items() for word in (flag, *pair)]
        else:
            arguments += [
                word for each in (value if isinstance(value, list) else [value]) for word in (flag, str(each))
            ]
    return arguments


def python_source(origin: Origin) -> str | None:
    """Imports and statements that end by binding `dataset`. None if the data did not come from files."""
    if not _from_files(origin):
        return None
    tables = [key for key in ("x", "y") if key in origin]
    optioned = any(origin[key]["options"] for key in tables)
    lines = [f"from bvs_engine.data import Choices, {'ReadOptions, ' * optioned}prepare, read_table", ""]
    for key in tables:
        options = f", options=ReadOptions({_keywords(origin[key]['options'])})" if origin[key]["options"] else ""
        lines.append(f"{key} = read_table({origin[key]['file']!r}{options})")
    lines.append(f"choices = Choices({_keywords(origin['choices'])})")
    lines.append(f"dataset = prepare(x, choices{', y' * ('y' in origin)})")
    return "\n".join(lines) + "\n"


def _from_files(origin: Origin) -> bool:
    return "x" in origin and all(origin[key]["file"] for key in ("x", "y", "kinship") if key in origin)


def _given(values: Choices | ReadOptions) -> dict[str, Any]:
    defaults = {
        each.name: each.default if each.default_factory is MISSING else each.default_factory()
        for each in fields(values)
    }
    return {key: getattr(values, key) for key, default in defaults.items() if getattr(values, key) != default}


def _keywords(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in values.items())
