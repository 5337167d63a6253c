"""A run's chains, advanced side by side on threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial

from bvs_engine.arrays import Ints
from bvs_engine.runs.chain import FIRST_BATCH_LENGTH, Chain
from bvs_engine.runs.plan import Plan
from bvs_engine.runs.record import RunRecord


class InterpreterExiting(Exception):
    """Python is shutting down and takes no more work."""


def side_by_side(threads: ThreadPoolExecutor, calls: Sequence[Callable[[], object]]) -> None:
    """All have ended when this returns or raises."""
    try:
        work = [threads.submit(call) for call in calls]
    except RuntimeError as error:
        threads.shutdown()
        raise InterpreterExiting from error
    wait(work)
    for finished in work:
        finished.result()


class Ensemble:
    """Between calls every chain is at rest, which is when snapshots and checkpoints are taken."""

    def __init__(
        self, plan: Plan, record: RunRecord, starts: Sequence[Ints] = (), first_batch_length: int = FIRST_BATCH_LENGTH
    ) -> None:
        """Carry on from `record`. If it has no chains yet, the first ones begin at `starts`."""
        shared = plan.sampler.prepare(plan.model)
        self._chains = [Chain(plan, shared, number, first_batch_length) for number in range(plan.settings.chains)]
        for number, chain in enumerate(self._chains):
            if record.chains:
                chain.restore(record.chains[number], record.checkpoints[number])
            else:
                chain.begin(starts[number] if number < len(starts) else None)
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
