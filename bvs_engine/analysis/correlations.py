"""How the candidates are correlated in the data."""

import numpy as np
import pandas as pd

from bvs_engine.analysis.ordering import covariate_index, largest, position_of
from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.models.blocks import for_each_block
from bvs_engine.models.model import Model


def unit_columns(dataset: Dataset, positions: Ints | list[int]) -> Floats:
    """Those columns centred and of length one, so that their products are correlations."""
    columns = dataset.X[:, positions].astype(np.float64)
    columns -= columns.mean(axis=0)
    columns /= np.linalg.norm(columns, axis=0)
    return columns


def correlates(model: Model, pip: Floats, name: str, count: int) -> pd.DataFrame:
    dataset = model.dataset
    position = position_of(dataset, name)
    column, strength = unit_columns(dataset, [position])[:, 0], np.empty(dataset.p)
    for_each_block(lambda a, b: np.abs(column @ dataset.X[:, a:b], out=strength[a:b]), dataset.p, dataset.n)
    strength /= model.design.standard.scale
    strength[position] = -1.0
    nearest = largest(strength, min(count, dataset.p - 1))
    correlation = np.clip(column @ unit_columns(dataset, nearest), -1, 1)
    return pd.DataFrame({"correlation": correlation, "pip": pip[nearest]}, index=covariate_index(dataset, nearest))
