"""A run's chains on the workers of a cluster.

A chain lives on its worker between blocks. The client keeps the last checkpoint that it fetched, and since a path
depends on nothing else, another worker can replay the chain from there to the very same state.
"""

import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from bvs_engine.arrays import Ints
from bvs_engine.chains.chain import Chain
from bvs_engine.chains.ensemble import open_ensemble
from bvs_engine.chains.plan import Plan, make_plan
from bvs_engine.chains.record import RunRecord, Saved
from bvs_engine.chains.threads import side_by_side
from bvs_engine.execution.cluster import Cluster, Seat
from bvs_engine.execution.desk import Desk
from bvs_engine.settings import Settings


@dataclass(frozen=True)
class _Order:
    """All that a worker needs to take up one chain or, on a device, all of them."""

    settings: dict[str, Any]
    priors: dict[str, Any] | None  # the settings of a sweep's cell
    number: int | None
    starts: Sequence[Ints]
    first_batch_length: int
    saved: Saved


class _OneChain:
    def __init__(self, plan: Plan, shared: Any, number: int, order: _Order) -> None:
        self._chain = chain = Chain(plan, shared, number, order.first_batch_length)
        chains, checkpoints = order.saved
        if chains:
            chain.restore(chains[0], checkpoints[0])
        else:
            chain.begin(order.starts[number] if number < len(order.starts) else None)
        self.advance_to = chain.advance_to

    def saved(self) -> Saved:
        return (self._chain.record(),), (self._chain.checkpoint(),)


class _AllChains:
    def __init__(self, plan: Plan, order: _Order) -> None:
        chains, checkpoints = order.saved
        self._record = RunRecord("", datetime.now(UTC), plan.settings, "", chains=chains, checkpoints=checkpoints)
        self._ensemble = open_ensemble(plan, self._record, order.starts, order.first_batch_length)
        self.advance_to = self._ensemble.advance_to

    def saved(self) -> Saved:
        record = self._ensemble.written_into(self._record)
        return record.chains, record.checkpoints


def _take_up(desk: Desk, job: str, ensemble: str, order: _Order) -> _OneChain | _AllChains:
    kept = desk.kept(job)
    with desk.lock:  # The chains on one worker share the large arrays.
        if "plan" not in kept:
            plan = make_plan(desk.data, Settings(**order.settings))
            plan.require_memory()
            kept["plan"] = plan
        if ensemble not in kept:
            plan = kept["plan"]
            if order.priors is not None:
                plan = replace(plan, model=plan.model.with_priors(Settings(**order.priors)))
            kept[ensemble] = plan, None if order.number is None else plan.sampler.prepare(plan.model)
    plan, shared = kept[ensemble]
    return _AllChains(plan, order) if order.number is None else _OneChain(plan, shared, order.number, order)


def _advance(
    desk: Desk, job: str, key: tuple[str, int | None], iteration: int, fetch: bool, order: _Order | None
) -> Saved | None:
    """None asks for the order, because this worker does not have the chain."""
    kept = desk.kept(job)
    # Off the desk meanwhile, so that neither a failure nor a repeated call can meet chains in mid-step.
    chains = kept.pop(key, None) if order is None else _take_up(desk, job, key[0], order)
    if chains is None:
        return None
    chains.advance_to(iteration)
    saved = chains.saved() if fetch else ((), ())
    kept[key] = chains
    return saved


class _Part:
    def __init__(self, cluster: Cluster, job: str, ensemble: str, order: _Order) -> None:
        self.seat, self.order, self._names = Seat(cluster), order, (job, (ensemble, order.number))

    def reach(self, iteration: int, *, fetch: bool) -> None:
        ask = partial(self.seat.call, _advance, *self._names, iteration, fetch)
        saved = ask(None) or ask(self.order)
        if fetch:
            self.order = replace(self.order, saved=saved)


class RemoteEnsemble:
    """`plan` is `base`, or `base` under other priors."""

    def __init__(
        self,
        cluster: Cluster,
        job: str,
        base: Plan,
        plan: Plan,
        record: RunRecord,
        starts: Sequence[Ints],
        first_batch_length: int,
    ) -> None:
        self.iteration, name = record.iteration, uuid.uuid4().hex
        settings = replace(base.settings, scheduler=None).to_dict()
        priors = None if plan is base else replace(plan.settings, scheduler=None).to_dict()
        orders = [_Order(settings, priors, None, starts, first_batch_length, (record.chains, record.checkpoints))]
        if plan.settings.backend != "torch":
            orders = [
                replace(orders[0], number=k, saved=(record.chains[k : k + 1], record.checkpoints[k : k + 1]))
                for k in range(plan.settings.chains)
            ]
        self._parts = [_Part(cluster, job, name, order) for order in orders]
        self._threads = ThreadPoolExecutor(len(orders), "bvs-remote")

    def advance_to(self, iteration: int) -> None:
        side_by_side(self._threads, [partial(part.reach, iteration, fetch=False) for part in self._parts])
        self.iteration = iteration

    def written_into(self, record: RunRecord) -> RunRecord:
        side_by_side(self._threads, [partial(part.reach, self.iteration, fetch=True) for part in self._parts])
        return replace(
            record,
            chains=tuple(chain for part in self._parts for chain in part.order.saved[0]),
            checkpoints=tuple(checkpoint for part in self._parts for checkpoint in part.order.saved[1]),
        )

    def close(self) -> None:
        self._threads.shutdown()
        for part in self._parts:
            part.seat.leave()
