"""Which covariates are in the model together: what the joint draws know and the PIPs do not."""

import numpy as np
import pandas as pd
import scipy
from scipy.sparse import csr_array, sparray

from bvs_engine.analysis.batch_means import FEWEST_BATCHES, mcse
from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.ordering import covariate_index, largest
from bvs_engine.arrays import Floats
from bvs_engine.dataset import Dataset

_BATCHES = 16
UNDECIDED_FROM = 0.05


def indicators(draws: Draws) -> sparray:
    """A row a draw, and a one for each covariate in its model. Columns are quick to take."""
    stored = draws.coefficients
    return csr_array((np.ones(stored.nnz), stored.indices, stored.indptr), shape=stored.shape).tocsc()


def error_of_mean(draws: Draws, values: Floats) -> Floats:
    """The Monte Carlo standard error of the weighted mean of each column of `values`, a row a draw."""
    chains = []
    for chain in np.unique(draws.chain):
        rows = np.flatnonzero(draws.chain == chain)
        if len(rows) < FEWEST_BATCHES:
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
    undecided = np.flatnonzero(np.minimum(pip, 1 - pip) >= UNDECIDED_FROM)
    chosen = undecided[largest(pip[undecided], count)]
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
        order = scipy.cluster.hierarchy.leaves_list(
            scipy.cluster.hierarchy.linkage(
                scipy.spatial.distance.squareform(1 - np.abs(association), checks=False), "average"
            )
        )
    np.fill_diagonal(association, np.nan)
    names = covariate_index(dataset, chosen[order])
    return pd.DataFrame(association[np.ix_(order, order)], index=names, columns=list(names))
