"""A chain's running sums, in batches that grow with the run, and the record made from them."""

from typing import Any

import numpy as np

from bvs_engine.arrays import Floats, Ints, copy_into, copy_leaf, leaves
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import FAINT_PIP, MAX_BATCHES, MOST_TRACKED_IN_FULL, ChainRecord
from bvs_engine.errors import StoreError
from bvs_engine.kernels.tally import CONDITIONAL, SIZE, Tally, new_tally

FIRST_BATCH_LENGTH = 8


class Accumulator:
    """One chain's tally and its batch sums, from which batch means give the standard errors.

    Whoever fills `tally` calls `next_stop` before each stretch of iterations, and `end_stretch` after it.
    """

    def __init__(
        self,
        plan: Plan,
        forced: int,
        capacity: int,
        rng: np.random.Generator,
        first_batch_length: int = FIRST_BATCH_LENGTH,
    ) -> None:
        """A draw has room for `capacity` coefficients, of which the first `forced` are never left out."""
        self._burn_in, self._forced = plan.settings.burn_in or 0, forced
        model, sampler = plan.model, plan.sampler
        self._scales, self._sparse = sampler.keeps_scales(model), model.dataset.p > MOST_TRACKED_IN_FULL
        self.tally: Tally = new_tally(model.dataset.p, capacity, len(sampler.moves(model)), rng, self._scales)
        self._tracked: Ints = np.zeros(0, np.int64)
        self._batches: list[tuple[Floats, Floats]] = []
        self._moves_by_batch: list[Floats] = []
        self._batch_length = self._first_batch_length = first_batch_length

    @property
    def iteration(self) -> int:
        return int(self.tally.head["iteration"])

    @property
    def adapting(self) -> bool:
        return self.iteration < self._burn_in

    @property
    def capacity(self) -> int:
        return int(self.tally.draw_members.shape[1])

    def next_stop(self, target: int) -> int:
        """The iteration, `target` at most, that the next stretch may reach."""
        if self.iteration == self._burn_in:
            self._discard_burn_in()
        self._batch_end = (0 if self.adapting else self._burn_in) + (len(self._batches) + 1) * self._batch_length
        if self._batch_end <= self.iteration:  # It would never get anywhere.
            raise StoreError("These chains were saved under another burn-in, and cannot go on. Sample again.")
        return min(target, self._batch_end, self._burn_in if self.adapting else target)

    def end_stretch(self) -> None:
        if self.iteration == self._batch_end:
            self._close_batch()

    def widen(self, capacity: int) -> None:
        narrow = self.tally
        self.tally = new_tally(len(narrow.pip), capacity, len(narrow.moves), narrow.rng, self._scales)
        rows = int(narrow.head["draw_rows"])  # Rows that were never written take no memory, until they are copied.
        copy_into(self.tally, {name: leaf[:rows] if name.startswith("draw") else leaf for name, leaf in leaves(narrow)})

    @property
    def _batched(self) -> Ints | slice:
        return self._tracked if self._sparse else slice(None)

    def _track_more(self) -> None:
        """Batch the newly noticed covariates. Their sums ran on across batches, so their PIPs stay exact."""
        noticed = self.tally.pip >= FAINT_PIP * self.tally.by_size[: self.capacity + 1].sum()
        new = np.setdiff1d(np.flatnonzero(noticed & (self.tally.pip > 0)), self._tracked, assume_unique=True)
        self._tracked = np.append(self._tracked, new)
        self._batches = [(np.append(pips, np.zeros(len(new))), moments) for pips, moments in self._batches]

    def _close_batch(self) -> None:
        tally = self.tally
        if self._sparse:
            self._track_more()
        self._batches.append((tally.pip[self._batched].copy(), tally.moments.copy()))
        self._moves_by_batch.append(tally.moves.copy())
        tally.pip[self._batched] = tally.moments[:] = 0.0
        if len(self._batches) == MAX_BATCHES:
            pairs = zip(self._batches[::2], self._batches[1::2], strict=True)
            self._batches = [(first[0] + second[0], first[1] + second[1]) for first, second in pairs]
            self._moves_by_batch = self._moves_by_batch[1::2]
            self._batch_length *= 2

    def _discard_burn_in(self) -> None:
        tally, head = self.tally, self.tally.head
        for sums in (tally.pip, tally.moments, tally.totals, tally.by_size, tally.moves):
            sums[:] = 0.0
        head.draw_rows = head.window_left = head.conditional_weight = head.conditionals_computed = 0
        head.draw_stride, self._tracked = 1, np.zeros(0, np.int64)
        self._batches, self._moves_by_batch, self._batch_length = [], [], self._first_batch_length

    def _used_slots(self, draws: Floats) -> Any:
        return np.arange(self.capacity - self._forced) < draws[:, SIZE, None]

    def record(self) -> ChainRecord:
        tally, head, forced = self.tally, self.tally.head, self._forced
        pips, moments = zip(*self._batches, (tally.pip[self._batched], tally.moments), strict=True)
        faint = tally.pip.copy() if self._sparse else np.zeros(0)
        faint[self._tracked] = 0.0
        visited = np.flatnonzero(tally.totals[:CONDITIONAL].any(axis=0)) if self._sparse else np.zeros(0, np.int64)
        rows = int(head.draw_rows)
        used = self._used_slots(tally.draws[:rows])
        return ChainRecord(
            iteration=self.iteration,
            batch_length=self._batch_length,
            batch_pips=np.array(pips),
            batch_moments=np.array(moments),
            totals=tally.totals[:, visited] if self._sparse else tally.totals.copy(),
            by_size=tally.by_size[: self.capacity + 1].copy(),
            moves=tally.moves.copy(),
            moves_by_batch=np.reshape(self._moves_by_batch, (len(self._batches), *tally.moves.shape)),
            conditional_weight=float(head.conditional_weight),
            conditionals_computed=int(head.conditionals_computed),
            trace=tally.trace[: head.trace_rows].copy(),
            trace_stride=int(head.trace_stride),
            draws=tally.draws[:rows].copy(),
            draw_stride=int(head.draw_stride),
            draw_members=tally.draw_members[:rows, : self.capacity - forced][used],
            draw_coefficients=tally.draw_coefficients[:rows, forced:][used],
            draw_forced=tally.draw_coefficients[:rows, :forced].copy(),
            draw_scales=tally.draw_scales[:rows, forced:][used] if self._scales else np.zeros(0),
            tracked=self._tracked,
            faint_pips=faint,
            visited=visited,
            conditional_sums=tally.totals[CONDITIONAL].copy() if self._sparse else np.zeros(0),
        )

    def restore(self, record: ChainRecord, counters: Any) -> None:
        """Go back to `record`. `counters` is the tally's head as it stood when that was made."""
        tally, forced, rows = self.tally, self._forced, len(record.draws)
        if int(counters["iteration"]) != record.iteration:
            raise StoreError("This run's checkpoint does not match its draws. Sample it again with bvs repeat.")
        copy_leaf(tally.head, counters)
        self._sparse, self._tracked = len(record.faint_pips) > 0, record.tracked
        copy_leaf(tally.pip, record.faint_pips)
        *self._batches, still_open = zip(record.batch_pips, record.batch_moments, strict=True)
        tally.pip[self._batched], tally.moments[:] = still_open
        self._moves_by_batch, self._batch_length = list(record.moves_by_batch), record.batch_length
        for row, sums in enumerate(tally.totals):
            sums[:] = record.total(row)
        for name in ("by_size", "moves", "trace", "draws"):
            copy_leaf(getattr(tally, name), getattr(record, name))
        used = self._used_slots(record.draws)
        tally.draw_members[:rows, : self.capacity - forced][used] = record.draw_members
        tally.draw_coefficients[:rows, forced:][used] = record.draw_coefficients
        tally.draw_coefficients[:rows, :forced] = record.draw_forced
        if self._scales:
            tally.draw_scales[:rows, forced:][used] = record.draw_scales
