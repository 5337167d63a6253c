"""Which covariates are in the model together: what the joint draws know and the PIPs do not."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse import csr_array, sparray
from scipy.spatial.distance import squareform

from bvs_engine.analysis.batch_means import mcse
from bvs_engine.analysis.draws import Draws
from bvs_engine.arrays import Floats, Ints
from bvs_engine.data.dataset import Dataset
from bvs_engine.data.wording import quoted, suggestion
from bvs_engine.errors import InputError
from bvs_engine.models.blocks import for_each_block
from bvs_engine.models.model import Model

_BATCHES = 16
_FEWEST_BATCHES = 4
_UNDECIDED_FROM = 0.05


def indicators(draws: Draws) -> sparray:
    """A row a draw, and a one for each covariate in its model. Columns are quick to take."""
    stored = draws.coefficients
    return csr_array((np.ones(stored.nnz), stored.indices, stored.indptr), shape=stored.shape).tocsc()


def error_of_mean(draws: Draws, values: Floats) -> Floats:
    """The Monte Carlo standard error of the weighted mean of each column of `values`, a row a draw."""
    chains = []
    for chain in np.unique(draws.chain):
        rows = np.flatnonzero(draws.chain == chain)
        if len(rows) < _FEWEST_BATCHES:
            return np.full(values.shape[1], np.nan)
        parts = np.array_split(rows, min(_BATCHES, len(rows)))
        sums = np.array([draws.weight[part] @ values[part] for part in parts])
        chains.append((sums, np.array([draws.weight[part].sum() for part in parts])))
    return mcse(chains)


def co_inclusion(dataset: Dataset, draws: Draws, pip: Floats, count: int) -> pd.DataFrame:
    """Yule's Q between the likeliest undecided covariates, with related ones next to each other.

    It runs from -1 (never both) through 0 (independent) to 1. A correlation would not do: among ten
    copies that always replace each other it is only -0.11.
    """
    undecided = np.flatnonzero(np.minimum(pip, 1 - pip) >= _UNDECIDED_FROM)
    chosen = undecided[np.argsort(-pip[undecided], kind="stable")[:count]]
    inside = indicators(draws)[:, chosen].toarray()
    outside, weight = 1 - inside, draws.weight[:, None]
    # Half a draw in every cell keeps a pair that was hardly seen from looking decisive.
    both, one, neither = (
        (first * weight).T @ second + 0.5 * (draws.weight @ draws.weight)
        for first, second in ((inside, inside), (inside, outside), (outside, outside))
    )
    association = (both * neither - one * one.T) / (both * neither + one * one.T)
    order = np.arange(len(chosen))
    if len(chosen) > 2:
        order = leaves_list(linkage(squareform(1 - np.abs(association), checks=False), "average"))
    np.fill_diagonal(association, np.nan)
    names = pd.Index([dataset.names[j] for j in chosen[order]], name="covariate")
    return pd.DataFrame(association[np.ix_(order, order)], index=names, columns=list(names))


def position_of(dataset: Dataset, name: str) -> int:
    try:
        return dataset.names.index(name)
    except ValueError:
        raise InputError(f"No candidate is called {quoted(name)}. {suggestion(name, dataset.names)}") from None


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
    strength /= model.spread
    strength[position] = -1.0
    nearest = np.argsort(-strength, kind="stable")[: min(count, dataset.p - 1)]
    correlation = np.clip(column @ unit_columns(dataset, nearest), -1, 1)
    index = pd.Index([dataset.names[j] for j in nearest], name="covariate")
    return pd.DataFrame({"correlation": correlation, "pip": pip[nearest]}, index=index)
