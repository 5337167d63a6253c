"""Where a job's chains run: on this computer, or on the workers of the cluster that its settings name.

A remote chain lives on its worker between blocks. The client keeps the last checkpoint that it fetched, and since a
path depends on nothing else, another worker can replay the chain from there to the very same state.
"""

import contextlib
import math
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bvs_engine.arrays import Ints
from bvs_engine.chains.accumulator import FIRST_BATCH_LENGTH
from bvs_engine.chains.chain import Chain
from bvs_engine.chains.ensemble import AnyEnsemble, open_ensemble, side_by_side
from bvs_engine.chains.plan import Plan, make_plan
from bvs_engine.chains.record import RunRecord, Saved
from bvs_engine.execution.background import Throttle
from bvs_engine.execution.cluster import Cluster, Slot, WorkerCache, connected
from bvs_engine.settings import Settings

_PUBLISH_SECONDS = 0.4
_REMOTE_BLOCK_SECONDS = 1.0  # Each block costs a round trip through the scheduler.


@dataclass(frozen=True)
class _ChainSpec:
    """All that a worker needs to open one chain or, on a device, all of them."""

    settings: dict[str, Any]
    priors: dict[str, Any] | None  # the settings of a sweep's cell
    number: int | None
    starts: Sequence[Ints]
    first_batch_length: int
    saved: Saved


class _OneChain:
    """One CPU chain, with as much of an ensemble's interface as a worker needs."""

    def __init__(self, plan: Plan, shared: Any, number: int, spec: _ChainSpec) -> None:
        self._chain = chain = Chain(plan, shared, number, spec.first_batch_length)
        chains, checkpoints = spec.saved
        if chains:
            chain.restore(chains[0], checkpoints[0])
        else:
            chain.begin(spec.starts[number] if number < len(spec.starts) else None, *checkpoints)
        self.advance_to = chain.advance_to

    def written_into(self, record: RunRecord) -> RunRecord:
        return replace(record, chains=(self._chain.record(),), checkpoints=(self._chain.checkpoint(),))


def _open_chains(cache: WorkerCache, job: str, ensemble: str, spec: _ChainSpec) -> _OneChain | AnyEnsemble:
    kept = cache.kept(job)
    with cache.lock:  # The chains on one worker share the large arrays.
        if "plan" not in kept:
            plan = make_plan(cache.data, Settings(**spec.settings))
            plan.require_memory()
            kept["plan"] = plan
        if ensemble not in kept:
            plan = kept["plan"]
            if spec.priors is not None:
                plan = replace(plan, model=plan.model.with_priors(Settings(**spec.priors)))
            kept[ensemble] = plan, None if spec.number is None else plan.sampler.prepare(plan.model)
    plan, shared = kept[ensemble]
    if spec.number is not None:
        return _OneChain(plan, shared, spec.number, spec)
    record = RunRecord.unnamed(plan.settings, chains=spec.saved[0], checkpoints=spec.saved[1])
    return open_ensemble(plan, record, spec.starts, spec.first_batch_length)


def _advance(
    cache: WorkerCache, job: str, key: tuple[str, int | None], iteration: int, fetch: bool, spec: _ChainSpec | None
) -> Saved | None:
    """Advance chains on their worker. None asks for their `spec`, because this worker does not have them."""
    kept = cache.kept(job)
    # Out of the cache meanwhile, so that neither a failure nor a repeated call can meet chains in mid-step.
    chains = kept.pop(key, None) if spec is None else _open_chains(cache, job, key[0], spec)
    if chains is None:
        return None
    chains.advance_to(iteration)
    blank = RunRecord.unnamed(kept["plan"].settings)
    record = chains.written_into(blank) if fetch else blank
    kept[key] = chains
    return record.chains, record.checkpoints


class RemoteEnsemble:
    """Chains on a cluster's workers. `plan` is `base`, or `base` under other priors."""

    def __init__(
        self,
        cluster: Cluster,
        job: str,
        base: Plan,
        plan: Plan,
        record: RunRecord,
        starts: Sequence[Ints] = (),
        first_batch_length: int = FIRST_BATCH_LENGTH,
    ) -> None:
        self.iteration, self._job, self._name = record.iteration, job, uuid.uuid4().hex
        settings = replace(base.settings, scheduler=None).to_dict()
        priors = None if plan is base else replace(plan.settings, scheduler=None).to_dict()
        whole = _ChainSpec(settings, priors, None, starts, first_batch_length, (record.chains, record.checkpoints))
        each = [
            replace(whole, number=k, saved=(record.chains[k : k + 1], record.checkpoints[k : k + 1]))
            for k in range(plan.settings.chains)
        ]
        self._specs = [whole] if plan.settings.backend == "torch" else each
        self._slots = [Slot(cluster) for _ in self._specs]
        self._threads = ThreadPoolExecutor(len(self._specs), "bvs-remote")

    def _reach(self, index: int, iteration: int, fetch: bool) -> None:
        spec = self._specs[index]
        ask = partial(self._slots[index].call, _advance, self._job, (self._name, spec.number), iteration, fetch)
        saved = ask(None) or ask(spec)
        if fetch:
            self._specs[index] = replace(spec, saved=saved)

    def advance_to(self, iteration: int, *, fetch: bool = False) -> None:
        side_by_side(self._threads, [partial(self._reach, k, iteration, fetch) for k in range(len(self._specs))])
        self.iteration = iteration

    def written_into(self, record: RunRecord) -> RunRecord:
        self.advance_to(self.iteration, fetch=True)
        chains = tuple(chain for spec in self._specs for chain in spec.saved[0])
        return replace(record, chains=chains, checkpoints=tuple(each for spec in self._specs for each in spec.saved[1]))

    def close(self) -> None:
        self._threads.shutdown()
        for slot in self._slots:
            slot.free()


@dataclass(frozen=True)
class Site:
    """Where ensembles are opened, and the pace that suits it. The defaults are this computer's."""

    open: Callable[..., AnyEnsemble] = open_ensemble  # for the site's own plan, or that plan under other priors
    block_seconds: float = 0.15
    width: int = 1  # how many ensembles it takes to keep the site busy
    clock: Callable[[], float] = time.thread_time

    def publishing(self) -> Throttle:
        return Throttle(_PUBLISH_SECONDS, self.clock)


@contextlib.contextmanager
def site_of(plan: Plan) -> Iterator[Site]:
    if plan.settings.scheduler is None:
        yield Site()
        return
    with connected(plan.settings.scheduler, plan.model.dataset) as cluster:
        job, width = uuid.uuid4().hex, math.ceil(sum(cluster.workers().values()) / plan.settings.chains)
        try:
            yield Site(partial(RemoteEnsemble, cluster, job, plan), _REMOTE_BLOCK_SECONDS, width, time.perf_counter)
        finally:
            cluster.forget(job)
