"""The design: the covariates as the samplers see them, centred and scaled so that τ means the same for each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from bvs_engine.arrays import Bools, Floats
from bvs_engine.dataset import Dataset
from bvs_engine.kernels.columns import Stored
from bvs_engine.models.blocks import by_candidate, for_each_block, needs_copy

INTERCEPT = "(intercept)"
# Up to this size a scaled float64 copy of X is made, which is a little quicker than scaling on the fly.
COPY_BUDGET_BYTES = 2**28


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


class Design:
    """A matrix with a row for each sample."""

    name: ClassVar[str] = "samples"
    effect_caveat: ClassVar[str] = ""  # what a reader should know of a coefficient's units

    def __init__(
        self,
        dataset: Dataset,
        *,
        intercept: bool,
        scaled: bool,
        always_copied: bool,
        cuts: tuple[str, ...] | None = None,
    ) -> None:
        """`cuts`, even if there are none, take the intercept's place. The columns are then always centred."""
        self.dataset, self.intercept, self._scaled = dataset, intercept and cuts is None, scaled
        self.centred, self.cuts = intercept or cuts is not None, cuts or ()
        self.constants = (INTERCEPT,) * self.intercept + self.cuts  # the forced coefficients of no covariate
        self.forced_names = self.constants + dataset.forced_names
        self._length = dataset.n
        # Without a scaled copy, the samplers scale X itself on the fly.
        self.copies_x = always_copied or 8 * dataset.n * dataset.p <= COPY_BUDGET_BYTES

    def terms(self, uncounted: Bools) -> int:
        """The independent terms of the likelihood."""
        return int((~uncounted).sum())

    def methods(self) -> list[str]:
        return []

    def lengthen(self, entries: int) -> None:
        """Give each column this many entries, for a likelihood with several terms a sample. That takes a copy."""
        self._length, self.copies_x = entries, True

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of_candidates(self.dataset, centred=self.centred, scaled=self._scaled)

    @cached_property
    def standard(self) -> Scaling:
        """The mean and SD of each candidate, whatever the settings say."""
        return Scaling.of_candidates(self.dataset, centred=True, scaled=True)

    @cached_property
    def forced_scaling(self) -> Scaling:
        return Scaling.of(self.dataset.forced, centred=self.centred, scaled=self._scaled)

    @cached_property
    def forced_rows(self) -> Floats:
        """The intercept, or zeros for each cut, and the scaled forced covariates, one in each row."""
        constants = np.full((len(self.constants), self.dataset.n), float(self.intercept))
        return np.vstack([constants, self.forced_scaling.rows(self.dataset.forced)])

    @property
    def copied_bytes(self) -> int:
        X = self.dataset.X
        return 8 * self.dataset.p * self._length if self.copies_x else X.nbytes * needs_copy(X)

    def columns(
        self, rows: Callable[[int, int], Floats], forced: Floats, root_weights: Floats, basis: Floats
    ) -> tuple[Floats, Stored | None]:
        """The `columns` and `stored` of a `Posterior`. The last two arguments repeat what `rows` does."""
        dataset, scaling = self.dataset, self.scaling
        if not self.copies_x:
            return forced, Stored(by_candidate(dataset.X), scaling.centre, scaling.scale, root_weights, basis)
        return self.copied(rows, forced), None

    def copied(self, rows: Callable[[int, int], Floats], forced: Floats) -> Floats:
        p = self.dataset.p
        columns = np.empty((p + len(forced), self._length))
        for_each_block(lambda a, b: np.copyto(columns[a:b], rows(a, b)), p, self._length)
        columns[p:] = forced
        return columns

    def unscale_forced(self, scaled: Floats, coefficients: csr_array) -> Floats:
        first = len(self.constants)
        original = scaled.copy()
        original[:, first:] /= self.forced_scaling.scale
        if first:
            at_centre = original[:, first:] @ self.forced_scaling.centre + coefficients @ self.scaling.centre
            original[:, :first] += at_centre[:, None] if self.cuts else -at_centre[:, None]  # A cut is subtracted.
        return original
