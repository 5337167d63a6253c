"""The eigenvectors of a relationship matrix K. Along them, related samples are independent, with unequal variances."""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy
from scipy.sparse import csr_array

from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Cases, Dataset
from bvs_engine.memory import require_memory
from bvs_engine.models.blocks import single_threaded_blas
from bvs_engine.models.design import Scaling

MOST_RELATIVES = 12_000
_BLOCK_NUMBERS = 2**23


class Spectrum(NamedTuple):
    """Both functions take and return a vector of samples in each row."""

    values: Floats
    rotate: Callable[[Floats], Floats]
    rotate_back: Callable[[Floats], Floats]


_known: WeakKeyDictionary[Dataset, Spectrum] = WeakKeyDictionary()


def spectrum_of(dataset: Dataset, root_weights: Floats) -> Spectrum:
    """Of K, with each row and column times its sample's root weight. It is remembered while the dataset lives."""
    if dataset not in _known:
        _known[dataset] = (_of_groups if dataset.kinship is None else _of_kinship)(dataset, root_weights)
    return _known[dataset]


def group_places(levels: pd.Index, cases: Dataset | Cases) -> Ints:
    """The place of each sample's group among the fitted `levels`, or -1."""
    return levels.get_indexer(cases.groups or [None] * len(cases.y))


def genomic_kinship(dataset: Dataset, others: Floats | None = None) -> Floats:
    """ZZᵀ/P for the scaled candidates Z; or with a row for each of some `others`, which are scaled in the same way."""
    scaling, step = Scaling.of_candidates(dataset, centred=True, scaled=True), max(_BLOCK_NUMBERS // dataset.n, 1)
    kinship = np.zeros((dataset.n if others is None else len(others), dataset.n))
    with single_threaded_blas():
        for start in range(0, dataset.p, step):
            rows = scaling.rows(dataset.X, start, start + step)
            kinship += (rows if others is None else scaling.rows(others, start, start + step)).T @ rows
    kinship /= dataset.p
    return kinship


def _of_kinship(dataset: Dataset, root_weights: Floats) -> Spectrum:
    require_memory(4 * 8 * dataset.n**2, "A kinship model", "Use fewer samples, or principal components in its place.")
    given = dataset.kinship
    kinship = np.array(given) if given is not None and given.size else genomic_kinship(dataset)
    kinship *= root_weights
    kinship *= root_weights[:, None]
    with single_threaded_blas():
        values, vectors = scipy.linalg.eigh(kinship.T, overwrite_a=True, check_finite=False, driver="evd")
    return Spectrum(np.maximum(values, 0.0), lambda rows: rows @ vectors, lambda rows: rows @ vectors.T)


def _of_groups(dataset: Dataset, root_weights: Floats) -> Spectrum:
    """One Householder reflection a group turns its mean into the coordinate of its first sample, at O(n) in all."""
    group, samples = pd.factorize(np.array(dataset.groups))[0], np.arange(dataset.n)
    sizes, firsts = np.bincount(group, root_weights**2), np.unique(group, return_index=True)[1]
    normals = root_weights / np.sqrt(sizes)[group]
    normals[firsts] += 1.0
    mirrors = csr_array((normals / np.sqrt(np.bincount(group, normals**2))[group], (group, samples)))
    values = np.zeros(dataset.n)
    values[firsts] = sizes

    def reflect(rows: Floats) -> Floats:
        return rows - 2 * (mirrors.T @ (mirrors @ rows.T)).T

    return Spectrum(values, reflect, reflect)
