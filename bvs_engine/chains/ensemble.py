"""A run's chains, advanced side by side: on threads, or as a batch on a device."""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from bvs_engine.arrays import Ints
from bvs_engine.chains.accumulator import FIRST_BATCH_LENGTH
from bvs_engine.chains.backends import check_backend
from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import RunRecord
from bvs_engine.errors import InterpreterExiting


class AnyEnsemble(Protocol):
    """A run's chains, wherever they sample."""

    @property
    def iteration(self) -> int: ...

    def advance_to(self, iteration: int) -> None: ...

    def written_into(self, record: RunRecord) -> RunRecord: ...

    def close(self) -> None: ...


class Ensemble:
    """Chains on CPU threads. Between calls each is at rest, which is when snapshots and checkpoints are taken."""

    def __init__(
        self, plan: Plan, record: RunRecord, starts: Sequence[Ints] = (), first_batch_length: int = FIRST_BATCH_LENGTH
    ) -> None:
        """Carry on from `record`. If it has no chains yet, they inherit its checkpoints, and begin at any `starts`."""
        shared = plan.sampler.prepare(plan.model)
        self._chains = [Chain(plan, shared, number, first_batch_length) for number in range(plan.settings.chains)]
        for number, chain in enumerate(self._chains):
            if record.chains:
                chain.restore(record.chains[number], record.checkpoints[number])
            else:
                chain.begin(starts[number] if number < len(starts) else None, *record.checkpoints[number : number + 1])
        self._threads = ThreadPoolExecutor(plan.settings.threads or os.cpu_count(), "bvs-chain")

    @property
    def iteration(self) -> int:
        return min(chain.iteration for chain in self._chains)

    def advance_to(self, iteration: int) -> None:
        side_by_side(self._threads, [partial(chain.advance_to, iteration) for chain in self._chains])

    def written_into(self, record: RunRecord) -> RunRecord:
        chains = tuple(chain.record() for chain in self._chains)
        return replace(record, chains=chains, checkpoints=tuple(chain.checkpoint() for chain in self._chains))

    def close(self) -> None:
        self._threads.shutdown()


def open_ensemble(
    plan: Plan, record: RunRecord, starts: Sequence[Ints] = (), first_batch_length: int = FIRST_BATCH_LENGTH
) -> AnyEnsemble:
    """The chains of `record` on the plan's backend. Chains that began in the CPU kernels stay there."""
    if plan.settings.backend != "torch" or (record.chains and record.settings.backend != "torch"):
        return Ensemble(plan, record, starts, first_batch_length)
    check_backend(plan.settings, resuming=bool(record.chains))
    from bvs_engine.chains.device.ensemble import DeviceEnsemble  # torch takes seconds to load.

    return DeviceEnsemble(plan, record, starts, first_batch_length)


_MOST_GROWTH = 4


class Pacer:
    """Chooses the number of iterations in a block, so that each takes about `block_seconds`."""

    def __init__(self, block_seconds: float) -> None:
        self._block_seconds, self._block = block_seconds, 1

    def advance(self, ensemble: AnyEnsemble, goal: int) -> float:
        """Sample one block towards the iteration `goal`, and return the seconds that it took."""
        before, block, began = ensemble.iteration, self._block, time.perf_counter()
        ensemble.advance_to(min(before + block, goal))
        elapsed = max(time.perf_counter() - began, 1e-6)
        fitting = int((ensemble.iteration - before) * self._block_seconds / elapsed)
        # A block that the goal cut short is mostly overhead, and would make the next one needlessly small.
        if before + block <= goal or elapsed > self._block_seconds:
            self._block = max(1, min(_MOST_GROWTH * block, fitting))
        return elapsed


def submitted(threads: ThreadPoolExecutor, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """`threads.submit`, which tells when Python has shut the pool down in order to exit."""
    try:
        return threads.submit(function, *arguments)
    except RuntimeError as error:
        threads.shutdown()
        raise InterpreterExiting from error


def side_by_side(threads: ThreadPoolExecutor, calls: Sequence[Callable[[], object]]) -> None:
    """Make the calls in parallel. All have ended when this returns or raises."""
    work = [submitted(threads, call) for call in calls]
    wait(work)
    for finished in work:
        finished.result()
