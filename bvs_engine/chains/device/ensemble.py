"""A run's chains on a torch device, with their accumulators on the host."""

import contextlib
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import torch

from bvs_engine.arrays import Ints
from bvs_engine.chains.accumulator import FIRST_BATCH_LENGTH
from bvs_engine.chains.device.batch import STRETCH, Batch, Log, on_host
from bvs_engine.chains.device.demands import check_size
from bvs_engine.chains.device.hardware import SAMPLED_ON
from bvs_engine.chains.device.host import HostChain
from bvs_engine.chains.device.problem import Placement
from bvs_engine.chains.device.stepper import Stepper
from bvs_engine.chains.device.thread import on_torch_thread
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import RunRecord
from bvs_engine.errors import InputError, InterpreterExiting
from bvs_engine.kernels.device.replay import NO_MOVE, UPDATE
from bvs_engine.kernels.likelihood import NU_MOVES
from bvs_engine.memory import in_words

_SPARE_ROOM = 8  # Every slot costs time, whether or not it is in use.
# A pass over every covariate, for the diagnostics, comes once in this many passes' worth of subsets.
_PASSES_BETWEEN_NOTES = 32
_LARGEST_ERROR = 0.05  # in the log odds of a flip
# CUDA has an exception of its own for this. MPS and the CPU have only words.
_OUT_OF_MEMORY = ("out of memory", "can't allocate memory", "not enough memory", "invalid buffer size", "alloc_failed")

# Compiling costs about as much as this many plain iterations, so a short run never pays for it. It is a count and
# not a time, because fusing changes the rounding, and a whole number of stretches.
FUSED_FROM = 2**15

_T = TypeVar("_T")


class DeviceEnsemble:
    """Chains on a torch device. Their paths and sums never depend on how `advance_to` is called."""

    def __init__(
        self, plan: Plan, record: RunRecord, starts: Sequence[Ints] = (), first_batch_length: int = FIRST_BATCH_LENGTH
    ) -> None:
        """Carry on from `record`. If it has no chains yet, the first ones begin at `starts`."""
        self._plan, settings = plan, plan.settings
        self._burn_in, self.fused_from = settings.burn_in or 0, FUSED_FROM
        check_size(plan.model, settings)
        self._placement = Placement(
            torch.device(settings.device or "cpu"), getattr(torch, settings.precision or "float64")
        )
        capacity = int(record.checkpoints[0]["capacity"]) if record.chains else self._room_for(0)
        self._hosts = [HostChain(plan, number, capacity, first_batch_length) for number in range(settings.chains)]
        SAMPLED_ON.add(settings.device or "cpu")
        self._on_device(lambda: self._open(record, starts))
        # Only a subset skips some conditional PIPs. The period is odd, since model size alternates in parity.
        passes = _PASSES_BETWEEN_NOTES * plan.model.dataset.p // self._batch.places
        self._note_period = passes | 1 if "subset_size" in settings.options else None
        self._anchor_period = STRETCH * max(passes // (4 * STRETCH), 2)  # Choosing anchors costs O(P).

    @property
    def iteration(self) -> int:
        return self._hosts[0].accumulator.iteration

    @property
    def stepper(self) -> Stepper:
        return self._batch.stepper

    def advance_to(self, iteration: int) -> None:
        while self.iteration < iteration:
            self._on_device(lambda: self._advance_towards(iteration))

    def written_into(self, record: RunRecord) -> RunRecord:
        pairs = list(zip(self._hosts, self._on_device(self._batch.checkpoints), strict=True))
        return replace(
            record,
            chains=tuple(host.record(state["pending"]) for host, state in pairs),
            checkpoints=tuple(host.checkpoint() | state for host, state in pairs),
        )

    def close(self) -> None:
        """Give the GPU's memory back, which torch would keep for as long as a dashboard runs."""
        with contextlib.suppress(InterpreterExiting):
            on_torch_thread(self._release)

    def _release(self) -> None:
        vars(self).pop("_batch", None)
        if (kind := self._placement.device.type) != "cpu":
            getattr(torch, kind).empty_cache()

    def _on_device(self, work: Callable[[], _T]) -> _T:
        try:
            return on_torch_thread(work)
        except Exception as error:
            traceback.clear_frames(error.__traceback__)  # A failed run keeps its error, which would keep the tensors.
            named = isinstance(error, torch.OutOfMemoryError | MemoryError)
            worded = isinstance(error, RuntimeError) and any(words in str(error).lower() for words in _OUT_OF_MEMORY)
            if named or worded:
                raise InputError(self._short_of_memory()) from error
            raise

    def _short_of_memory(self) -> str:
        settings, dataset = self._plan.settings, self._plan.model.dataset
        wide = settings.precision == "float64"
        remedies = ["the precision float32"] * wide + ["fewer chains"] * (settings.chains > 1)
        remedies += ["a smaller subset_size"] * ("subset_size" in settings.options) + ["the backend cpu"]
        return (
            f"The device {settings.device} ran out of memory. Its copy of X alone takes "
            f"{in_words(dataset.n * dataset.p * (8 if wide else 4))}. Use {', or '.join(remedies)}."
        )

    def _room_for(self, size: int) -> int:
        model = self._plan.model
        return model.posterior.q + min(size + _SPARE_ROOM, model.prior.max_size)

    def _open(self, record: RunRecord, starts: Sequence[Ints]) -> None:
        self._batch = Batch(self._plan, self._placement)
        if not record.chains:
            self._begin(starts)
            return
        for host, chain, checkpoint in zip(self._hosts, record.chains, record.checkpoints, strict=True):
            host.restore(chain, checkpoint)
        self._batch.restore(record.checkpoints)

    def _begin(self, given: Sequence[Ints]) -> None:
        starts = [given[c] if c < len(given) else host.choose_start() for c, host in enumerate(self._hosts)]
        capacity, latent = self._room_for(max(map(len, starts))), self._batch.first_latent()
        omega, log_nu = on_host(latent.omega), on_host(latent.log_nu)
        for number, host in enumerate(self._hosts):
            host.widen(capacity)
            starts[number] = host.begin(starts[number], omega[number], log_nu[number])
        self._batch.begin(latent, starts, capacity)

    def _next_note(self, now: int) -> int:
        """The first iteration that counts has one: without a note, a stuck covariate would pass for certain."""
        if self._note_period is None:
            return sys.maxsize
        return now if now == self._burn_in else -(-now // self._note_period) * self._note_period

    def _advance_towards(self, target: int) -> None:
        """Sums leave the device at fixed iterations alone, so that they round alike wherever a run is cut."""
        now, batch = self.iteration, self._batch
        batch_end = min(host.accumulator.next_stop(sys.maxsize) for host in self._hosts)
        noted = self._next_note(now) + 1
        fixed = min(batch_end, noted, (now // STRETCH + 1) * STRETCH)
        if now == self._burn_in or now % STRETCH == 0:
            anchoring = now == self._burn_in or (now < self._burn_in and now % self._anchor_period == 0)
            if anchoring and now and batch.anchor_count:
                batch.choose_anchors(now, [host.merit for host in self._hosts])
            batch.refresh(shorten=now == self._burn_in)
        while self.iteration < min(fixed, target):
            self._sample(min(fixed, target))
        if self.iteration == noted:
            weights = on_host(batch.state.weight)[:, 0]
            for host, weight, pips in zip(self._hosts, weights, batch.conditional_pips(), strict=True):
                host.note(weight, pips)
        if self.iteration == fixed:
            for host, sums in zip(self._hosts, batch.take_pending(), strict=True):
                host.add_pips(sums, adapting=now < self._burn_in)
                host.accumulator.end_stretch()

    def _sample(self, stop: int) -> None:
        """Reach `stop`; or go as far as the first iteration that lacks room, and make room for it."""
        now, batch, wanted = self.iteration, self._batch, None
        while now < stop:
            attempt = batch.attempt(now, stop, adapting=now < self._burn_in, fuse=now >= self.fused_from)
            log = attempt.fetch()
            void = np.flatnonzero(log.cramped.any(axis=1) | (log.doubtful.max(axis=1) > batch.shortlist))
            if len(void):
                stop, wanted = now + int(void[0]), (log.cramped[void[0]].any(), log.doubtful[void[0]].max())
            else:
                self._replay(log)
                batch.adopt(attempt)
                break
        if wanted and wanted[0]:
            size = batch.capacity - batch.problem.q
            capacity = self._room_for(size + size // 8)
            batch.widen(capacity)
            for host in self._hosts:
                host.widen(capacity)
        elif wanted:
            batch.lengthen_shortlist(wanted[1])

    def _replay(self, log: Log) -> None:
        if not all(np.isfinite(values).all() for values in (log.weight, log.omega, log.log_tau)):
            raise self._imprecise()
        moves = np.where(log.changed, np.where(log.updates[:, None], UPDATE, log.column), NO_MOVE)
        for c, host in enumerate(self._hosts):
            kept = log.changed[log.updates, c]
            drawn = log.omega[kept, c], log.log_nu[kept, c], log.log_tau[kept, c]
            error = host.replay(moves[:, c], log.value[:, c], log.weight[:, c], *drawn)
            if self._batch.problem.coarse and not error <= _LARGEST_ERROR:
                raise self._imprecise()
            tally = host.accumulator.tally
            tally.head.conditionals_computed += len(moves) * self._batch.places
            if self._plan.model.target.likelihood and self._plan.model.parameter:
                tally.moves[0] += NU_MOVES * log.updates.sum(), log.value[log.updates, c].sum()

    def _imprecise(self) -> InputError:
        settings = self._plan.settings
        wider = settings.precision == "float32" and settings.device != "mps"
        return InputError(
            f"Sampling stopped because {settings.precision} cannot resolve these data: some covariates are too "
            f"alike, or the fit is too close to perfect. Use {'the precision float64, or ' * wider}the backend cpu."
        )
