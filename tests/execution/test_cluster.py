"""Runs, sweeps, folds and screens on a real Dask cluster give what threads give."""

import gc
import json
import socket
import subprocess
import sys
from collections import Counter
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bvs_engine
from bvs_engine.cli import main
from bvs_engine.data.simulate import simulate
from bvs_engine.errors import ClusterError
from bvs_engine.execution import cluster as connections
from bvs_engine.execution.run import Run
from bvs_engine.screening.api import start_screen
from bvs_engine.settings import Settings
from tests.execution.local_cluster import HOST, LocalCluster
from tests.harness import assert_same_result, correlated_data, sample, wait_until
from tests.screening.panel import panel, panel_tables

distributed = pytest.importorskip("distributed")

ENDLESS = {"sampler": "wtgs", "seed": 1, "iterations": 10**12}


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    local = LocalCluster(tmp_path_factory.mktemp("cluster"))
    yield local
    local.close()


@pytest.fixture(autouse=True)
def no_connection_outlives_its_test():
    yield
    connections.CONNECTIONS.close_idle()


@pytest.fixture
def cluster(nodes):
    nodes.fill(2)
    return nodes


@pytest.fixture
def deliveries(monkeypatch):
    """How often the data went to each worker."""
    counts, scatter = Counter(), distributed.Client.scatter

    def counting(self, data, workers, **options):
        counts.update(workers if isinstance(data, dict) else ())
        return scatter(self, data, workers=workers, **options)

    monkeypatch.setattr(distributed.Client, "scatter", counting)
    return counts


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind((HOST, 0))
        yield f"tcp://{HOST}:{held.getsockname()[1]}"


class Ballast:
    """Small to send, and 200 MB once it is unpickled."""

    def __reduce__(self):
        return np.ones, (25 * 10**6,)


def done(run):
    assert run.snapshot().status != "failed", run.snapshot().message
    result = run.snapshot().result
    return result.iterations_done if result else 0


def let_advance(run):
    before = max(done(run), run.settings.burn_in)
    wait_until(lambda: done(run) > before)


def assert_as_on_threads(result):
    assert_same_result(result, sample(result.dataset, **ENDLESS | {"iterations": result.record.kept}))


@pytest.mark.parametrize("family", ["gaussian", "negbin"])
def test_a_run_until_precise_is_the_same_as_on_threads(cluster, family, deliveries):
    dataset = correlated_data(p=30)
    if family == "negbin":
        dataset = bvs_engine.data.make_dataset(dataset.X[:, :8], np.round(dataset.y**2), family=family)
    found = sample(dataset, scheduler=cluster.address, target_mcse=0.02)
    assert_same_result(found, sample(dataset, target_mcse=0.02))
    assert deliveries == dict.fromkeys(cluster.workers, 1)


def test_torch_chains_stay_one_batch_on_one_worker(cluster, deliveries):
    pytest.importorskip("torch")
    asked = {"sampler": "wtgs", "backend": "torch", "device": "cpu", "burn_in": 20, "iterations": 100, "chains": 2}
    found = sample(correlated_data(), scheduler=cluster.address, **asked)
    assert_same_result(found, sample(correlated_data(), **asked))
    assert list(deliveries.values()) == [1]


def test_pause_resume_stop_and_a_killed_worker_lose_nothing(cluster, deliveries, tmp_path):
    run = Run.start(correlated_data(p=30), Settings(scheduler=cluster.address, **ENDLESS), tmp_path)
    try:
        let_advance(run)
        run.pause()
        assert (run.snapshot().status, run.active) == ("paused", False)
        run.resume()
        let_advance(run)
        cluster.kill_worker()
        let_advance(run)
        let_advance(run)
    finally:
        run.stop()
    assert run.wait().record.status == "stopped"
    assert_as_on_threads(bvs_engine.load(tmp_path))
    assert list(deliveries.values()) == [1, 1]


def test_a_sweep_is_the_same_as_on_threads_and_reuses_the_runs_data(cluster, deliveries):
    asked = {"h_grid": [0.1, 0.2, 0.4], "tau_grid": [0.01, 1.0], "sampler": "scouted-wtgs", "seed": 1, "chains": 2}
    found = bvs_engine.sweep(correlated_data(), scheduler=cluster.address, **asked)
    expected = bvs_engine.sweep(correlated_data(), **asked)
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)
    pd.testing.assert_frame_equal(found.cells, expected.cells, check_exact=True)
    assert deliveries == dict.fromkeys(cluster.workers, 1)


def test_folds_are_the_same_as_on_threads(cluster, deliveries):
    result = sample(correlated_data(), sampler="wtgs", iterations=1000)
    found = bvs_engine.cross_validate(result, 5, scheduler=cluster.address)
    pd.testing.assert_frame_equal(found.table, bvs_engine.cross_validate(result, 5).table, check_exact=True)
    assert deliveries == dict.fromkeys(cluster.workers, 1)


def test_a_screen_that_loses_a_worker_is_the_same_as_on_threads(cluster, deliveries):
    asked = {"sampler": "wtgs", "seed": 1, "iterations": 3000, "chains": 2, "min_pip": 0.1, "out": None}
    job = start_screen(*panel_tables(responses=12), [], scheduler=cluster.address, **asked)
    wait_until(lambda: job.progress > 0.1 or not job.active)
    cluster.kill_worker()
    found, expected = job.wait(), bvs_engine.screen(*panel(responses=12), **asked)
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)
    pd.testing.assert_frame_equal(found.fits, expected.fits, check_exact=True)
    assert "failed" in set(found.fits.status)
    assert list(deliveries.values()) == [1, 1]


def test_a_stopped_job_leaves_nothing_on_the_workers(cluster):
    def held():
        import gc
        import threading

        gc.collect()
        caches = [each for each in gc.get_objects() if type(each).__name__ == "WorkerCache"]
        return len(caches) + sum(thread.name == "bvs-run" for thread in threading.enumerate())

    job = start_screen(*panel_tables(), [], scheduler=cluster.address, min_pip=0.1, out=None, **ENDLESS)
    wait_until(lambda: job.progress > 0)
    with distributed.Client(cluster.address, set_as_default=False) as client:
        wait_until(lambda: all(client.run(held).values()), 60)
        job.stop()
        assert job.wait().status == "stopped"
        connections.CONNECTIONS.close_idle()
        gc.collect()
        wait_until(lambda: not any(client.run(held).values()), 60)


def test_a_worker_that_spills_starts_each_fit_once(tmp_path):
    def count_starts(dask_worker):
        from bvs_engine.execution.run import Run

        dask_worker.starts, start = [], Run.start
        Run.start = lambda *given: dask_worker.starts.append(1) or start(*given)

    def lease_is_on_disk(dask_worker):
        return any(key.startswith("bvs-lease") for key in dask_worker.data.disk)

    low = {f"DASK_DISTRIBUTED__WORKER__MEMORY__{threshold}": "0.01" for threshold in ("TARGET", "SPILL")}
    with closing(LocalCluster(tmp_path)) as local, distributed.Client(local.address, set_as_default=False) as client:
        local.fill(1, memory_limit="4GB", **low)
        client.run(count_starts)
        job = start_screen(*panel_tables(), [], scheduler=local.address, min_pip=0.1, out=None, **ENDLESS)
        try:
            for _ in range(3):
                wait_until(lambda: all(client.run(lease_is_on_disk).values()), 60)
                before = job.progress
                wait_until(lambda before=before: job.progress > before, 120)
        finally:
            job.stop()
            job.wait()
        assert list(client.run(lambda dask_worker: len(dask_worker.starts)).values()) == [2]  # one for each thread

        asked = {"sampler": "wtgs", "iterations": 3000}
        found = sample(correlated_data(), scheduler=local.address, **asked)
        assert_same_result(found, sample(correlated_data(), **asked))
        connections.CONNECTIONS.close_idle()


def test_a_worker_that_runs_out_of_memory_is_named_and_then_relieved(tmp_path, monkeypatch):
    def leave_little_room(dask_worker):
        manager = dask_worker.memory_manager
        manager.memory_limit = (dask_worker.monitor.get_process_memory() + 10**8) / manager.memory_pause_fraction

    with closing(LocalCluster(tmp_path)) as local, distributed.Client(local.address, set_as_default=False) as client:
        local.fill(1, memory_limit="4GB")
        with connections.connected(local.address, None) as link:
            slot = connections.Slot(link)
            assert slot.call(getattr, "data") is None
            client.run(leave_little_room)
            with monkeypatch.context() as patch, pytest.raises(ClusterError, match=r"worker tcp.*--memory-limit"):
                patch.setattr(connections, "WORKER_SECONDS", 2.0)
                slot.call(setattr, "ballast", Ballast())
                wait_until(lambda: slot.call(getattr, "data"), 60)
            gc.collect()
            assert slot.call(hasattr, "ballast") is False
        connections.CONNECTIONS.close_idle()


def test_an_error_on_a_worker_keeps_its_kind_and_words(cluster):
    with connections.connected(cluster.address, None) as link, pytest.raises(AttributeError, match="absent"):
        connections.Slot(link).call(getattr, "absent")


def test_a_stored_run_never_connects_by_itself(cluster, tmp_path, monkeypatch):
    bvs_engine.fit(correlated_data(), out=tmp_path, scheduler=cluster.address, **ENDLESS | {"iterations": 500})
    assert not any(HOST.encode() in path.read_bytes().replace(b"\0", b"") for path in tmp_path.iterdir())
    outcome = CliRunner().invoke(main, ["resume", str(tmp_path), "--longer", "--scheduler", cluster.address])
    assert outcome.exit_code == 0

    with np.load(tmp_path / "chains.npz") as archive:
        arrays = dict(archive)
    progress = json.loads(str(arrays["progress"]))
    progress["settings"]["scheduler"] = cluster.address
    np.savez(tmp_path / "chains.npz", **arrays | {"progress": json.dumps(progress)})
    monkeypatch.setattr(connections.CONNECTIONS, "acquire", lambda *_: pytest.fail("It connected."))
    assert bvs_engine.load(tmp_path).settings.scheduler is None
    result = bvs_engine.resume(tmp_path, longer=True)
    assert result.record.kept == 2000
    assert_as_on_threads(result)


def test_another_release_on_a_worker_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(connections, "version", lambda _: "0.0.1")
    connections.release.cache_clear()
    try:
        with pytest.raises(ClusterError, match=r"worker tcp.* has BVS Explorer .* this computer has 0\.0\.1"):
            bvs_engine.fit(correlated_data(), scheduler=cluster.address)
    finally:
        connections.release.cache_clear()


def test_a_cluster_that_goes_away_fails_the_run_which_resumes_on_threads(tmp_path, monkeypatch):
    local, folder = LocalCluster(tmp_path), tmp_path / "run"
    try:
        with monkeypatch.context() as patch, pytest.raises(ClusterError, match="has no workers"):
            patch.setattr(connections, "FIRST_WORKER_SECONDS", 0.1)
            bvs_engine.fit(correlated_data(), scheduler=local.address)
        local.fill(1)
        run = bvs_engine.start(correlated_data(), scheduler=local.address, out=folder, **ENDLESS)
        let_advance(run)
        local.scheduler.kill()
        with pytest.raises(bvs_engine.RunError, match=r"connection to the Dask scheduler .* was lost"):
            run.wait(120)
    finally:
        local.close()
    run = Run.open(folder)
    run.resume()
    let_advance(run)
    run.stop()
    assert_as_on_threads(run.wait())


@pytest.mark.parametrize("command", ["fit", "screen"])
def test_an_unreachable_scheduler_is_one_line_and_stores_nothing(command, closed_port, tmp_path, monkeypatch):
    monkeypatch.setattr(connections, "CONNECT_SECONDS", 0.2)
    simulate(20, 3, {"x1": 1.0}, seed=0).to_csv(data := tmp_path / "data.csv", index=False)
    flags = ["--response", "trait", "--scheduler", closed_port, "--out", str(tmp_path / "run")]
    outcome = CliRunner().invoke(main, [command, str(data), *flags])
    [message] = outcome.stderr.splitlines()
    assert outcome.exit_code == 2 and f"No Dask scheduler answers at {closed_port}" in message
    assert not (tmp_path / "run").exists()


def test_an_address_that_makes_no_sense_is_named():
    with pytest.raises(ClusterError, match="nonsense://"):
        bvs_engine.fit(correlated_data(), scheduler=f"nonsense://{HOST}")


def test_a_missing_dask_names_the_extra(closed_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ClusterError, match="extra 'cluster'"):
        bvs_engine.fit(correlated_data(), scheduler=closed_port)


def test_dask_loads_only_when_used():
    check = "from bvs_engine import *; import sys; fit([[1], [2], [4], [3], [9]], [1, 3, 2, 5.5, 4], store=False)"
    check += "; sys.exit('dask' in sys.modules or 'distributed' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_a_time_limit_cuts_burn_in_on_a_cluster_too(cluster):
    settings = {"sampler": "wtgs", "seed": 1}
    cut = Run.start(correlated_data(), Settings(burn_in=10**9, max_seconds=0.5, scheduler=cluster.address, **settings))
    record = cut.wait().record
    again = Run.start(correlated_data(), Settings(burn_in=record.burn_in, iterations=record.kept, **settings))
    assert_same_result(cut.wait(), again.wait())
