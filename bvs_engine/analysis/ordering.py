"""Picking candidates out of a long list, by rank or by name."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.wording import quoted, suggestion


def largest(values: Floats, count: int) -> Ints:
    """The first `count` of a stable sort from largest to smallest, without sorting the rest."""
    if not 0 < 4 * count < len(values):
        return np.argsort(-values, kind="stable")[:count]
    last = np.partition(values, -count)[-count]
    above = np.flatnonzero(values > last)
    chosen = np.append(above, np.flatnonzero(values == last)[: count - len(above)])
    return chosen[np.argsort(-values[chosen], kind="stable")]


def position_of(dataset: Dataset, name: str) -> int:
    try:
        return dataset.names.index(name)
    except ValueError:
        raise InputError(f"No candidate is called {quoted(name)}. {suggestion(name, dataset.names)}") from None


def as_names(given: str | Iterable[str]) -> list[str]:
    """One name, or any collection of them, such as a table's index."""
    return [given] if isinstance(given, str) else [str(name) for name in given]


def covariate_index(dataset: Dataset, positions: Ints) -> pd.Index:
    return pd.Index([dataset.names[j] for j in positions.tolist()], name="covariate", dtype=str)
