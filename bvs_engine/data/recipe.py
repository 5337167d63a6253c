"""How a dataset's columns were made, so that other samples can be prepared in the same way."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bvs_engine.arrays import Bools, Ints
from bvs_engine.data.choices import Choices
from bvs_engine.data.dates import NUMBERS
from bvs_engine.data.encoding import encoded_names
from bvs_engine.data.learning import AS_IT_IS, MEASUREMENT
from bvs_engine.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Recipe:
    """A missing value is filled with the mean of the dataset's own column, so means are not kept here.

    Attributes
    ----------
    columns, levels
        The input's columns that were offered as candidates, and each factor's levels, reference first.
    kinds
        A kind from `learning` for each of `names`.
    others
        The levels of a binary response that are coded 0.
    unprepared, unprepared_forced
        The columns of `names` and `forced_names` before filtering, rank-normal scores and imputation.
        None if those steps had nothing to learn, as the dataset then has the same values, or if it is very large.
    time_form
        How the times were written: a form of `dates.read_as`.
    """

    choices: Choices
    columns: tuple[str, ...]
    levels: Mapping[str, tuple[str, ...]]
    kinds: Ints
    others: tuple[str, ...] = ()
    unprepared: NDArray[Any] | None = None
    unprepared_forced: NDArray[Any] | None = None
    time_form: str = NUMBERS

    @cached_property
    def names(self) -> list[str]:
        return encoded_names(self.columns, self.levels)

    @cached_property
    def forced_names(self) -> list[str]:
        return encoded_names(self.choices.force, self.levels)

    @property
    def scored(self) -> Bools:
        """Which of `names` become rank-normal scores."""
        return (self.kinds == MEASUREMENT) & (self.choices.transform == "rank-normal")

    def places(self, names: tuple[str, ...]) -> Ints:
        if len(names) == len(self.names) and all(map(operator.eq, names, self.names)):
            return np.arange(len(names))
        place = {name: index for index, name in enumerate(self.names)}
        return np.array([place[name] for name in names], dtype=np.int64)


def recipe_of(dataset: Dataset) -> Recipe:
    """A dataset that was not prepared from a table takes its columns as they are."""
    if dataset.recipe is not None:
        return dataset.recipe
    return Recipe(Choices(dataset.response, dataset.forced_names), dataset.names, {}, np.full(dataset.p, AS_IT_IS))
