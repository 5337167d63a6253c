"""Where a chain has been, read from its stored draws with their weights.

A draw stands for a window of `stride` iterations: one state of the window, chosen in proportion to
weight, with the weight of the whole window. Only at a stride of one are draws consecutive iterations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.record import ChainRecord
from bvs_engine.kernels.tally import SIZE, WEIGHT

# Within a few windows, which state a window kept still matters.
_FEWEST_WINDOWS = 4
_LAGS_A_DOUBLING = 3
_SINGLE_STEPS, _STEP_GROWTH = 40, 1.025


def timeline(last: int) -> Ints:
    """The steps at which to show a chain: from 0 one by one, then ever further apart up to `last`."""
    later = _SINGLE_STEPS * _STEP_GROWTH ** np.arange(np.log(last / _SINGLE_STEPS) / np.log(_STEP_GROWTH))
    return np.unique(np.concatenate([np.arange(min(_SINGLE_STEPS, last)), later.round(), [last]])).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Path:
    stride: int
    weights: Floats
    members: csr_array  # a row a draw, a column a covariate

    @classmethod
    def of(cls, record: ChainRecord) -> "Path":
        ends = np.append(0, record.draws[:, SIZE].astype(np.int64).cumsum())
        shape = (len(record.draws), len(record.pip_sums))
        members = csr_array((np.ones(ends[-1], bool), record.draw_members, ends), shape=shape)
        return cls(record.draw_stride, record.draws[:, WEIGHT].copy(), members)

    def __len__(self) -> int:
        return len(self.weights)

    def included(self, covariates: Sequence[int] | Ints) -> Floats:
        """One where a draw (row) includes one of `covariates` (column), else zero."""
        return self.members[:, list(covariates)].toarray().astype(np.float64)

    def draws_at(self, iterations: Ints) -> Ints:
        """The draw whose window holds each iteration, counted from 1."""
        return (iterations - 1) // self.stride

    def running_share(self, covariate: int) -> Floats:
        """After each draw, the weighted share of iterations so far that included the covariate."""
        total = self.weights.cumsum()
        inside = (self.weights * self.included([covariate])[:, 0]).cumsum()
        return np.divide(inside, total, out=np.full(len(self), np.nan), where=total > 0)

    def evenly_weighted(self, covariate: int) -> Floats:
        """The indicator at even ticks, one a draw, of a clock on which each state lasts as long as its weight.

        That series has the posterior as its distribution, which a tempered chain's own states do not.
        """
        ends = self.weights.cumsum()
        ticks = (np.arange(len(self)) + 0.5) * ends[-1] / len(self)
        return self.included([covariate])[np.searchsorted(ends, ticks), 0]


@dataclass(frozen=True, eq=False)
class Raster:
    """A path as an image, whose columns are runs of iterations, cut at `edges`."""

    edges: Ints
    shares: Floats  # a row a covariate: the weighted share of the column's iterations that included it
    weights: Floats  # each column's mean weight, over the largest


def raster(path: Path, covariates: Sequence[int] | Ints, columns: int, draws: int | None = None) -> Raster:
    """The path, or its first `draws`, in at most `columns` columns."""
    count = min(len(path), draws or len(path))
    cuts = np.unique(np.linspace(0, count, columns + 1).astype(np.int64))
    weights, included, widths = path.weights[:count], path.included(covariates)[:count], np.diff(cuts)
    totals = np.add.reduceat(weights, cuts[:-1])
    # An idle stretch of VC-wTGS has no weight, but it still has a state.
    shares = np.add.reduceat(included, cuts[:-1]).T / widths
    np.divide(np.add.reduceat(included * weights[:, None], cuts[:-1]).T, totals, out=shares, where=totals > 0)
    means = totals / widths
    return Raster(cuts * path.stride, shares, means / max(means.max(), np.finfo(float).tiny))


def autocorrelation(levels: Sequence[Sequence[Path]], covariate: int) -> tuple[Ints, Floats]:
    """Lags in iterations, and the indicator's autocorrelation at each; both empty if it never changed.

    `levels` holds the same chains at rising strides, and each lag is read from the longest level that
    resolves it. The estimate is one minus the share of pairs that differ over that share among
    independent draws of all chains, so chains stuck in different models stay at one, as they should.
    """
    series = [[path.evenly_weighted(covariate) for path in level if path.weights.sum() > 0] for level in levels]
    mean = np.mean([values.mean() for values in series[-1]]) if series[-1] else 0.0
    if not 0 < mean < 1:
        return np.zeros(0, np.int64), np.zeros(0)
    found: dict[int, float] = {}
    covered_from = np.inf
    for level, chains in zip(reversed(levels), reversed(series), strict=True):
        stride = level[0].stride
        shortest, longest = (1 if stride == 1 else _FEWEST_WINDOWS), min(map(len, chains), default=0) // 4
        steps = np.unique(np.round(2 ** np.arange(0, np.log2(max(longest, 1)) + 0.01, 1 / _LAGS_A_DOUBLING)))
        for step in steps.astype(int):
            if shortest <= step <= longest and step * stride < covered_from:
                differing = np.mean([np.mean(values[step:] != values[:-step]) for values in chains])
                found[step * stride] = 1 - differing / (2 * mean * (1 - mean))
        covered_from = min(found, default=np.inf)
    lags = np.array(sorted(found), np.int64)
    return lags, np.clip([found[lag] for lag in lags], -1.0, 1.0)
