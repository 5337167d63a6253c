"""The top of a long list, without sorting all of it."""

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats, Ints
from bvs_engine.data.dataset import Dataset


def largest(values: Floats, count: int) -> Ints:
    """The first `count` of a stable sort from largest to smallest."""
    if not 0 < 4 * count < len(values):
        return np.argsort(-values, kind="stable")[:count]
    last = np.partition(values, -count)[-count]
    above = np.flatnonzero(values > last)
    chosen = np.append(above, np.flatnonzero(values == last)[: count - len(above)])
    return chosen[np.argsort(-values[chosen], kind="stable")]


def covariate_index(dataset: Dataset, positions: Ints) -> pd.Index:
    return pd.Index([dataset.names[j] for j in positions.tolist()], name="covariate", dtype=str)
