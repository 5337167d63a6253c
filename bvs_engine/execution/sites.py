"""Where a job's chains run: on this computer, or on the cluster that its settings name."""

import contextlib
import math
import time
import uuid
from collections.abc import Iterator, Sequence

from bvs_engine.arrays import Ints
from bvs_engine.chains.ensemble import AnyEnsemble, open_ensemble
from bvs_engine.chains.ledger import FIRST_BATCH_LENGTH
from bvs_engine.chains.plan import Plan
from bvs_engine.chains.record import RunRecord
from bvs_engine.execution.cluster import Cluster, connected
from bvs_engine.execution.remote import RemoteEnsemble
from bvs_engine.execution.throttle import Throttle

_PUBLISH_SECONDS = 0.4


class Site:
    """This computer."""

    block_seconds = 0.15
    width = 1  # how many ensembles it takes to keep the site busy

    def publishing(self) -> Throttle:
        return Throttle(_PUBLISH_SECONDS)

    def open(
        self, plan: Plan, record: RunRecord, starts: Sequence[Ints] = (), first_batch_length: int = FIRST_BATCH_LENGTH
    ) -> AnyEnsemble:
        """`plan` is the site's own, or that plan under other priors."""
        return open_ensemble(plan, record, starts, first_batch_length)


class _ClusterSite(Site):
    block_seconds = 1.0  # Each block costs a round trip through the scheduler.

    def __init__(self, cluster: Cluster, plan: Plan) -> None:
        self._cluster, self._plan, self.job = cluster, plan, uuid.uuid4().hex
        self.width = math.ceil(sum(cluster.workers().values()) / plan.settings.chains)

    def publishing(self) -> Throttle:
        return Throttle(_PUBLISH_SECONDS, time.perf_counter)

    def open(
        self, plan: Plan, record: RunRecord, starts: Sequence[Ints] = (), first_batch_length: int = FIRST_BATCH_LENGTH
    ) -> AnyEnsemble:
        return RemoteEnsemble(self._cluster, self.job, self._plan, plan, record, starts, first_batch_length)


@contextlib.contextmanager
def site_of(plan: Plan) -> Iterator[Site]:
    if plan.settings.scheduler is None:
        yield Site()
        return
    with connected(plan.settings.scheduler, plan.model.dataset) as cluster:
        site = _ClusterSite(cluster, plan)
        try:
            yield site
        finally:
            cluster.forget(site.job)
