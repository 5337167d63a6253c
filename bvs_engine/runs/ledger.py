"""A chain's books: its tally, cut into batches that grow with the run, and the record made from them."""

from typing import Any

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.tally import SIZE, Tally, new_tally
from bvs_engine.runs.plan import Plan
from bvs_engine.runs.record import ChainRecord
from bvs_engine.runs.states import copy_into, copy_leaf, leaves

FIRST_BATCH_LENGTH = 8
_MAX_BATCHES = 32


class Ledger:
    """Whoever fills `tally` calls `next_stop` before each stretch of iterations, and `settle` after it."""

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
        self.tally: Tally = new_tally(plan.model.dataset.p, capacity, len(plan.sampler.moves(plan.model)), rng)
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
        return min(target, self._batch_end, self._burn_in if self.adapting else target)

    def settle(self) -> None:
        if self.iteration == self._batch_end:
            self._close_batch()

    def widen(self, capacity: int) -> None:
        narrow = self.tally
        self.tally = new_tally(len(narrow.pip), capacity, len(narrow.moves), narrow.rng)
        copy_into(self.tally, dict(leaves(narrow)))

    def _close_batch(self) -> None:
        tally = self.tally
        self._batches.append((tally.pip.copy(), tally.moments.copy()))
        self._moves_by_batch.append(tally.moves.copy())
        tally.pip[:] = tally.moments[:] = 0.0
        if len(self._batches) == _MAX_BATCHES:
            pairs = zip(self._batches[::2], self._batches[1::2], strict=True)
            self._batches = [(first[0] + second[0], first[1] + second[1]) for first, second in pairs]
            self._moves_by_batch = self._moves_by_batch[1::2]
            self._batch_length *= 2

    def _discard_burn_in(self) -> None:
        tally, head = self.tally, self.tally.head
        for sums in (tally.pip, tally.moments, tally.totals, tally.by_size, tally.moves):
            sums[:] = 0.0
        head.draw_rows = head.window_left = head.conditional_weight = head.conditionals_computed = 0
        head.draw_stride = 1
        self._batches, self._moves_by_batch, self._batch_length = [], [], self._first_batch_length

    def _used_slots(self, draws: Floats) -> Any:
        return np.arange(self.capacity - self._forced) < draws[:, SIZE, None]

    def record(self) -> ChainRecord:
        tally, head, forced = self.tally, self.tally.head, self._forced
        pips, moments = zip(*self._batches, (tally.pip, tally.moments), strict=True)
        rows = int(head.draw_rows)
        used = self._used_slots(tally.draws[:rows])
        return ChainRecord(
            iteration=self.iteration,
            batch_length=self._batch_length,
            batch_pips=np.array(pips),
            batch_moments=np.array(moments),
            totals=tally.totals.copy(),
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
        )

    def restore(self, record: ChainRecord, counters: Any) -> None:
        """`counters` is the tally's head as it stood when `record` was made."""
        tally, forced, rows = self.tally, self._forced, len(record.draws)
        copy_leaf(tally.head, counters)
        *self._batches, (tally.pip[:], tally.moments[:]) = zip(record.batch_pips, record.batch_moments, strict=True)
        self._moves_by_batch, self._batch_length = list(record.moves_by_batch), record.batch_length
        for name in ("totals", "by_size", "moves", "trace", "draws"):
            copy_leaf(getattr(tally, name), getattr(record, name))
        used = self._used_slots(record.draws)
        tally.draw_members[:rows, : self.capacity - forced][used] = record.draw_members
        tally.draw_coefficients[:rows, forced:][used] = record.draw_coefficients
        tally.draw_coefficients[:rows, :forced] = record.draw_forced
