"""A Dask cluster whose workers cache one set of data. Dask is imported only when a scheduler is named."""

import contextlib
import functools
import hashlib
import operator
import pickle
import threading
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bvs_engine.collector import collector_paused
from bvs_engine.errors import ClusterError, InputError, RunError

CONNECT_SECONDS = 5.0
FIRST_WORKER_SECONDS = 5.0
# Long enough for a worker that died to be restarted.
WORKER_SECONDS = 20.0
# A connection outlives its job, so that a resumed run, or the sweep after a run, need not send X again.
LINGER_SECONDS = 60.0
_POLL_SECONDS = 1.0
_MOST_LOSSES = 3
_LARGE_REQUEST_BYTES = 2**20


@functools.cache
def release() -> str:
    """The version with a digest of the source, since two checkouts can share a version."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        if path.with_name("__init__.py").exists():  # Only a wheel has the samples' folder, with its script, in here.
            digest.update(path.read_text(encoding="utf-8").encode())
    return f"{version('bvs-explorer')} (source {digest.hexdigest()[:8]})"


class WorkerCache:
    """What a worker holds for one client: the data, and each job's work in progress.

    It is freed when the client goes away, and can vanish with the worker. Every function that uses it must be able
    to start again.
    """

    def __init__(self, data: Any) -> None:
        self.data = data
        self.lock = threading.Lock()
        self._jobs: dict[str, dict[Any, Any]] = {}

    def kept(self, job: str) -> dict[Any, Any]:
        return self._jobs.setdefault(job, {})

    def forget(self, job: str) -> None:
        self._jobs.pop(job, None)

    def __call__(self, request: bytes) -> tuple[Any, Exception | None]:
        """Serve a request. Errors are returned, so that the client can tell the work's own from the cluster's."""
        try:
            function, arguments = pickle.loads(request)
            return function(self, *arguments), None
        except Exception as error:
            return None, _portable(error)


_LEASED: dict[str, WorkerCache] = {}  # on a worker, by the key of the lease
_LEASING = threading.Lock()


class _Undelivered(Exception):
    pass


class Lease:
    """What Dask holds for a client. It brings the data to a worker, whose cache lasts as long as Dask keeps it.

    The cache itself cannot be Dask's: a worker that is short of memory spills what Dask holds, by pickling it, and
    work in progress does not survive that.
    """

    def __init__(self, data: Any) -> None:
        self.key, self._undelivered = f"bvs-lease-{uuid.uuid4().hex}", [data]

    def __call__(self, request: bytes) -> tuple[Any, Exception | None]:
        with _LEASING:
            if self.key not in _LEASED:
                if not self._undelivered:
                    raise _Undelivered("The lease has outlived the worker process that had its data.")
                _LEASED[self.key], worker = WorkerCache(self._undelivered[0]), _distributed().get_worker()
                worker.loop.add_callback(_free_when_dropped, worker, self.key)
            self._undelivered = []  # Or each return from a spill would load another copy of X.
            cache = _LEASED[self.key]
        return cache(request)


async def _free_when_dropped(worker: Any, key: str) -> None:
    import asyncio  # Only a worker needs it, and every fit would wait for it.

    while key in worker.data:
        await asyncio.sleep(_POLL_SECONDS)
    del _LEASED[key]


def _as_request(function: Callable[..., Any], *arguments: Any) -> bytes:
    """A call as bytes, so that the scheduler needs no copy of this package."""
    return pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)


def _portable(error: Exception) -> Exception:
    for kind in (InputError, RunError, MemoryError):
        if isinstance(error, kind):
            return kind(str(error))
    return error if type(error).__module__ == "builtins" else RuntimeError(f"{type(error).__name__}: {error}")


class _WorkerLost(Exception):
    pass


def _distributed() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise ClusterError(
            "A scheduler needs Dask, which is not installed. Install the extra 'cluster' "
            "(pip install 'dask[distributed]'), or leave out the scheduler to use this computer."
        ) from error
    return distributed


class Cluster:
    """A connection to a scheduler. `data` goes to a worker when it is first given work, and stays there."""

    def __init__(self, address: str, data: Any) -> None:
        self.address, self.data, self._dask = address, data, _distributed()
        try:
            # A client that is collected meanwhile would wait, as it closes, for a lock that this one holds.
            with collector_paused():
                self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            cause = "" if isinstance(error, OSError) else f" ({error})"
            raise ClusterError(
                f"No Dask scheduler answers at {address}{cause}. Check the address, such as tcp://host:8786, "
                "or leave out the scheduler to use this computer."
            ) from error
        self._lock = threading.Lock()
        self._slots_taken: Counter[str] = Counter()
        self._leases: dict[str, Any] = {}
        self._forgetting: list[Any] = []
        self._sending: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

    @property
    def connected(self) -> bool:
        return bool(self._client.status == "running")

    def close(self) -> None:
        self._leases.clear()
        with contextlib.suppress(Exception):
            self._client.close()

    def check(self) -> None:
        self._check_releases(list(self.workers(FIRST_WORKER_SECONDS)))

    def workers(self, patience: float = 0.0) -> dict[str, int]:
        """Each worker's number of threads. There is at least one."""
        deadline = time.monotonic() + (patience or WORKER_SECONDS)
        while not (found := self._threads()):
            if time.monotonic() >= deadline:
                raise ClusterError(
                    f"The Dask scheduler at {self.address} has no workers. Start some: dask worker {self.address}"
                )
            time.sleep(0.2)
        return found

    def _threads(self, *, unpaused: bool = False) -> dict[str, int]:
        try:
            if self.connected:
                ask = self._client.scheduler.ncores_running if unpaused else self._client.scheduler.ncores
                return dict(self._client.sync(ask, callback_timeout=WORKER_SECONDS))
        except (OSError, RuntimeError, AttributeError, CancelledError):
            pass  # Which of these it is depends on how far the client has got with closing.
        raise ClusterError(
            f"The connection to the Dask scheduler at {self.address} was lost. What was done so far is kept."
        )

    def _check_releases(self, workers: list[str]) -> bool:
        """Refuse a worker with another release, and return whether they all answered."""
        answers = self._client.run(release, workers=workers, on_error="return")
        for worker, found in answers.items():
            if isinstance(found, OSError) or found == release():  # A worker that has just died is no obstacle.
                continue
            has = f"has BVS Explorer {found}" if isinstance(found, str) else f"cannot load BVS Explorer ({found})"
            raise ClusterError(
                f"The worker {worker} {has}, and this computer has {release()}. Install the same release on both."
            )
        return all(answers.get(worker) == release() for worker in workers)

    def claim_slot(self) -> str:
        """The worker with most threads to spare."""
        threads = self.workers()
        with self._lock:
            worker = min(
                threads, key=lambda name: ((self._slots_taken[name] + 1) / threads[name], name not in self._leases)
            )
            self._slots_taken[worker] += 1
            return worker

    def free_slot(self, worker: str) -> None:
        with self._lock:
            self._slots_taken -= Counter([worker])

    def _is_alive(self, worker: str) -> bool:
        """Whether it can take work, once any pause is over. Dask pauses a worker that is near its memory limit."""
        deadline = time.monotonic() + WORKER_SECONDS
        while worker not in self._threads(unpaused=True):
            if worker not in self._threads():
                return False
            if time.monotonic() >= deadline:
                self._leases.pop(worker, None)  # It cannot spill its cache, so only this lets it go on.
                raise ClusterError(
                    f"The worker {worker} is too near its memory limit, so Dask has paused it. Start it with a larger "
                    "--memory-limit, or with fewer threads. What was done so far is kept."
                )
            time.sleep(0.2)
        return True

    def _lease(self, worker: str) -> Any:
        with self._lock:
            sending = self._sending[worker]
        with sending:
            if (held := self._leases.get(worker)) is None or held.status != "finished":
                # Asking a dead worker takes half a minute, but the scheduler may not yet know of the death.
                if not self._is_alive(worker) or not self._check_releases([worker]):
                    raise OSError(f"{worker} does not answer")
                lease = Lease(self.data)
                held = self._leases[worker] = self._client.scatter({lease.key: lease}, workers=[worker])[lease.key]
            return held

    def _submit(self, worker: str, lease: Any, request: bytes) -> Any:
        large = len(request) > _LARGE_REQUEST_BYTES
        sent = self._client.scatter(request, workers=[worker], hash=False) if large else request
        return self._client.submit(operator.call, lease, sent, workers=[worker], pure=False)

    def call(self, worker: str, request: bytes) -> Any:
        try:
            future = self._submit(worker, self._lease(worker), request)
            while not future.done():
                try:
                    with self._client.as_current():
                        self._dask.wait(future, _POLL_SECONDS)
                except TimeoutError:
                    if not self._is_alive(worker):
                        raise
            value, failure = future.result()
        except ClusterError:
            raise
        except Exception as error:
            # The work's own errors come back as values, so this is the cluster's.
            if worker not in self._threads() or isinstance(error, _Undelivered):
                self._leases.pop(worker, None)
            raise _WorkerLost(f"{type(error).__name__}: {error}") from error
        if failure is not None:
            raise failure
        return value

    def forget(self, job: str) -> None:
        """Free what the job holds on the workers, without waiting."""
        # Dask's fire_and_forget would outlive the connection, and hold a paused worker's lease for ever.
        self._forgetting = [future for future in self._forgetting if not future.done()]
        for worker, lease in list(self._leases.items()):
            with contextlib.suppress(Exception):  # A worker that cannot be told has nothing left to free.
                self._forgetting.append(self._submit(worker, lease, _as_request(WorkerCache.forget, job)))


class Slot:
    """A claim on one worker. Calls go there, and find what earlier ones left in its cache, until it dies."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._worker: str | None = None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call `function(cache, *arguments)` on the worker, or on another if it is lost."""
        request = _as_request(function, *arguments)
        for losses in range(_MOST_LOSSES):
            time.sleep(losses * _POLL_SECONDS / 2)  # The scheduler may not yet know of the death.
            self._worker = self._worker or self._cluster.claim_slot()
            try:
                return self._cluster.call(self._worker, request)
            except _WorkerLost as error:
                cause = error
                self.free()
        raise RunError(
            f"This work was lost with its worker {_MOST_LOSSES} times in a row ({cause}). The workers may be running "
            "out of memory; see their logs."
        )

    def free(self) -> None:
        if self._worker:
            self._cluster.free_slot(self._worker)
        self._worker = None


class _Connections:
    """The open connections. Jobs on the same data and scheduler share one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users: dict[Cluster, int] = {}
        self._timers: dict[Cluster, threading.Timer] = {}

    def acquire(self, address: str, data: Any) -> Cluster:
        with self._lock:
            for cluster in self._users:
                if cluster.address == address and cluster.data is data and cluster.connected:
                    self._users[cluster] += 1
                    if timer := self._timers.pop(cluster, None):
                        timer.cancel()
                    return cluster
        cluster = Cluster(address, data)
        with self._lock:
            self._users[cluster] = 1
        return cluster

    def release(self, cluster: Cluster) -> None:
        with self._lock:
            self._users[cluster] -= 1
            if not self._users[cluster]:
                self._timers[cluster] = timer = threading.Timer(LINGER_SECONDS, self.close_idle, [cluster])
                timer.daemon = True
                with contextlib.suppress(RuntimeError):  # Python is exiting.
                    timer.start()

    def close_idle(self, only: Cluster | None = None) -> None:
        with self._lock:
            idle = [cluster for cluster in self._timers if only in (None, cluster)]
            for cluster in idle:
                self._timers.pop(cluster).cancel()
                del self._users[cluster]
        for cluster in idle:
            cluster.close()


CONNECTIONS = _Connections()


@contextlib.contextmanager
def connected(address: str, data: Any) -> Iterator[Cluster]:
    """A cluster that has workers, all of this release."""
    cluster = CONNECTIONS.acquire(address, data)
    try:
        cluster.check()
        yield cluster
    finally:
        CONNECTIONS.release(cluster)


def check_cluster(address: str | None, data: Any) -> None:
    """Refuse an unusable cluster before anything is stored. The job that follows reuses the connection."""
    if address is not None:
        with connected(address, data):
            pass


def describe_cluster(address: str) -> str:
    with connected(address, None) as cluster:
        threads = cluster.workers()
    return f"The cluster is ready. Workers: {len(threads):,}. Threads in all: {sum(threads.values()):,}."
