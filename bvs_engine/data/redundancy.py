"""Columns that carry no information of their own, or too much."""

import numpy as np

from bvs_engine.arrays import Bools, Floats, Ints, Numbers
from bvs_engine.data.blocks import column_blocks, column_range

_ROUNDING = 8 * np.finfo(np.float64).eps
_SMALLEST_SPREAD = 1e-100
_EXPLAINED = 1e-7


def constant_columns(block: Numbers) -> Bools:
    """Columns whose values, missing ones apart, differ by no more than rounding."""
    low, high = column_range(block)
    return high - low <= np.maximum(_ROUNDING * np.maximum(np.abs(low), np.abs(high)), _SMALLEST_SPREAD)


def redundant_columns(block: Floats) -> Bools:
    """Columns that are a linear combination of the intercept and the columns before them."""
    redundant = constant_columns(block)
    centred = block - block.mean(axis=0)
    basis = np.empty((len(block), 0))
    for position in np.flatnonzero(~redundant):
        rest = centred[:, position] / np.linalg.norm(centred[:, position])
        for _ in range(2):  # A second pass removes what rounding left of the first.
            rest = rest - basis @ (basis.T @ rest)
        length = np.linalg.norm(rest)
        redundant[position] = length < _EXPLAINED
        if not redundant[position]:
            basis = np.column_stack([basis, rest / length])
    return redundant


def projections_of(X: Numbers, y: Floats) -> tuple[Floats, Floats]:
    """Each column's correlation with `y`, and three random projections of it, centred and at length 1."""
    centred = y - y.mean()
    directions = np.random.default_rng(0).standard_normal((4, len(y)))
    directions[-1] = centred / (np.linalg.norm(centred) or 1.0)
    projections = np.empty((4, X.shape[1]))
    for part in column_blocks(*X.shape):
        block = X[:, part].astype(np.float64)
        block -= block.mean(axis=0)
        projections[:, part] = directions @ block / np.sqrt(np.einsum("ij,ij->j", block, block))
    return projections[-1], projections[:-1]


def identical_groups(projections: Floats) -> list[Ints]:
    """Groups of columns that are equal up to a shift and a scale, found by sorting on their random projections."""
    projections = np.abs(projections)
    order = np.argsort(projections[0])
    as_last = np.all([np.abs(np.diff(row[order])) < 1e-10 for row in projections], axis=0)
    edges = np.flatnonzero(np.diff(as_last, prepend=False, append=False)).reshape(-1, 2)
    return sorted((np.sort(order[first : last + 1]) for first, last in edges), key=lambda group: group[0])
