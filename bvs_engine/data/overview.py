"""A look at the samples before a run. Of wide data it reads only some columns, spread evenly."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats, Ints
from bvs_engine.data.table import LARGEST_VALUE, Table, labels
from bvs_engine.dataset import Dataset

_MOST_COLUMNS, _FEWEST_COLUMNS, _MOST_CELLS = 2000, 50, 2_000_000
_FEW_VALUES = 8
_CHANCE_OF_FALSE_OUTLIER, _MOST_OUTLYING, _FEWEST_TO_JUDGE = 0.001, 0.1, 10
_RARE_SD = 0.3  # of a variant whose frequency is 5%
_MAD_IN_SDS = 0.6745


class Overview:
    """`rows` are the samples in use of X's table, and then of any other. `apart` names columns that have a role.

    `before` is as the file has it. `after` is as it will be analysed, or `before` again while there is no dataset.
    """

    def __init__(self, rows: Mapping[Table, Ints], apart: set[str], dataset: Dataset | None = None) -> None:
        self._rows, (x, own) = rows, next(iter(rows.items()))
        apart = apart | {*x.id_columns, *x.annotations, *x.categorical}
        offered = dataset.names if dataset else x.columns
        most = min(max(_MOST_CELLS // max(len(own), 1), _FEWEST_COLUMNS), _MOST_COLUMNS)
        seen = np.arange(0, len(offered), -(-len(offered) // most))
        seen = seen[[offered[j] in x.positions and offered[j] not in apart for j in seen]]
        before = x.take(own, x.places([offered[j] for j in seen]))
        before[~(np.abs(before) < LARGEST_VALUE)] = np.nan
        numeric = ~np.isnan(before).all(axis=0)
        self.names, self.before = [offered[j] for j in seen[numeric]], before[:, numeric]
        self.after = dataset.X[:, seen[numeric]].astype(np.float64) if dataset else self.before
        self._genotypes = np.zeros(len(self.names), bool) if x.genotypes is None else x.genotypes[x.places(self.names)]
        self.partial = len(offered) > most
        table, used = next((pair for pair in rows.items() if pair[0].ids is not None), (x, own))
        self.ids = [(table.ids[row] if table.ids else "") or str(row + 1) for row in used]

    def column(self, name: str) -> pd.Series:
        """A column of either table: amounts as numbers, and words or a few codes as categories."""
        table = next(table for table in reversed(list(self._rows)) if name in table.positions)
        values = table.column(table.positions[name])[self._rows[table]]
        if name not in table.categorical and len(np.unique(values[np.isfinite(values)])) > _FEW_VALUES:
            return pd.Series(np.where(np.isfinite(values), values, np.nan), name=name)
        return pd.Series(labels(table, self._rows[table], name), name=name, dtype="category")

    @cached_property
    def components(self) -> tuple[Floats, Floats] | None:
        """The samples' first two principal components of the scaled columns, and their shares of the variance."""
        from scipy.sparse.linalg import svds

        frame = pd.DataFrame(self.after)
        # Scaled, a rare variant would make an outlier of each of its carriers.
        frame = frame.loc[:, frame.std() > _RARE_SD * self._genotypes]
        if min(frame.shape) < 3:
            return None
        scaled = np.nan_to_num(((frame - frame.mean()) / frame.std()).to_numpy())
        left, values, _ = svds(scaled, 2, v0=np.random.default_rng(0).normal(size=min(scaled.shape)))
        order = np.argsort(-values)
        scores = (left * values)[:, order]
        return scores * np.sign(scores[np.abs(scores).argmax(axis=0), [0, 1]]), values[order] ** 2 / (scaled**2).sum()

    @cached_property
    def outliers(self) -> Ints:
        """The samples far from the rest on those two, farthest first. Many together are a group, and are not named."""
        if self.components is None or (n := len(self.ids)) < _FEWEST_TO_JUDGE:
            return np.zeros(0, np.int64)
        deviations = np.abs(self.components[0] - np.median(self.components[0], axis=0))
        spread = np.median(deviations, axis=0) / _MAD_IN_SDS
        squares = ((deviations / np.where(spread > 1e-6, spread, np.inf)) ** 2).sum(axis=1)
        far = np.flatnonzero(squares > 2 * np.log(n / _CHANCE_OF_FALSE_OUTLIER))  # χ² with two degrees of freedom
        return far[np.argsort(-squares[far])] if len(far) <= _MOST_OUTLYING * n else far[:0]
