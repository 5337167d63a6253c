"""Centring and scaling of columns, so that τ means the same for each."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from bvs_engine.arrays import Floats
from bvs_engine.dataset import Dataset
from bvs_engine.models.blocks import for_each_block


@dataclass(frozen=True)
class Scaling:
    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, matrix: NDArray[Any], *, centred: bool, scaled: bool) -> "Scaling":
        """Scale to SD 1 (divisor n - 1), taken about zero when the columns are not centred."""
        n, width = matrix.shape
        centre, scale = np.zeros(width), np.ones(width)

        def measure(start: int, stop: int) -> None:
            rows = np.array(matrix[:, start:stop].T, dtype=np.float64, order="C")
            if centred:
                centre[start:stop] = rows.mean(axis=1)
                rows -= centre[start:stop, None]
            if scaled:
                scale[start:stop] = np.sqrt(np.einsum("ji,ji->j", rows, rows) / (n - 1))

        for_each_block(measure, width, n)
        return cls(centre, scale)

    @classmethod
    def of_candidates(cls, dataset: Dataset, *, centred: bool, scaled: bool) -> "Scaling":
        """Remembered for as long as the dataset lives, because a pass over a large X takes seconds."""
        known = _known.setdefault(dataset, {})
        if (centred, scaled) not in known:
            known[centred, scaled] = cls.of(dataset.X, centred=centred, scaled=scaled)
        return known[centred, scaled]

    def rows(self, matrix: NDArray[Any], start: int = 0, stop: int | None = None) -> Floats:
        """A new array with one scaled column of `matrix[:, start:stop]` in each row."""
        rows = np.array(matrix[:, start:stop].T, dtype=np.float64, order="C")
        rows -= self.centre[start:stop, None]
        rows /= self.scale[start:stop, None]
        return rows


_known: WeakKeyDictionary[Dataset, dict[tuple[bool, bool], Scaling]] = WeakKeyDictionary()
