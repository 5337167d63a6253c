import errno
import json
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bvs_engine.analysis.export import csv_bytes
from bvs_engine.errors import InputError, StoreError
from bvs_engine.execution.pool import RunPool
from bvs_engine.execution.run import Run, load
from bvs_engine.prediction.crossval import cross_validate
from bvs_engine.prediction.kept import last_cross_validation
from bvs_engine.settings import Settings
from bvs_engine.storage.folder import RunFolder
from bvs_engine.storage.store import RunStore
from bvs_engine.storage.uploads import keep_uploads, kept_uploads
from tests.harness import assert_same_result, correlated_data, sample, wait_until

SHORT = Settings(sampler="wtgs", seed=1, iterations=2000)
ENDLESS = Settings(sampler="wtgs", iterations=10**12)


@pytest.fixture
def stored(tmp_path):
    Run.start(correlated_data(), SHORT, tmp_path / "run").wait()
    return tmp_path / "run"


def test_a_saved_result_loads_whole(tmp_path):
    result = sample(correlated_data(force=["x4"]), sampler="wtgs", iterations=2000, h={"x1": 0.2})
    result.save(tmp_path)
    loaded = load(tmp_path)
    assert_same_result(loaded, result)
    assert loaded.settings == result.settings


def test_the_files_hold_what_scripts_rely_on(stored):
    header = json.loads((stored / "run.json").read_text())
    assert (header["format_version"], header["n"], header["p"], header["iterations"]) == (3, 30, 6, 8000)
    assert header["settings"]["seed"] == 1
    assert header["sampling_seconds"] > 0
    assert header["converged"] is (header["warnings"] == [])
    summary = pd.read_csv(stored / "summary.csv")
    assert {"covariate", "pip", "pip_mcse", "coef_mean", "coef_sd"} <= set(summary.columns)
    assert summary.pip.is_monotonic_decreasing
    for name in ("data.npz", "chains.npz"):
        with np.load(stored / name, allow_pickle=False) as archive:
            assert all(array.dtype != object for array in archive.values())


def test_a_run_is_stored_as_it_goes_and_has_one_writer(tmp_path):
    run = Run.start(correlated_data(), ENDLESS, tmp_path)
    try:
        wait_until(lambda: Run.open(tmp_path).snapshot().result)
        with pytest.raises(InputError, match="Another process"):
            Run.open(tmp_path).resume()
    finally:
        run.stop()


def test_a_run_is_never_overwritten(stored):
    before = load(stored)
    with pytest.raises(StoreError, match="already holds a run"):
        Run.start(correlated_data(seed=2), SHORT, stored)
    assert_same_result(load(stored), before)


def test_a_full_disk_fails_the_run_and_keeps_what_was_saved(stored, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before, run = load(stored), Run.open(stored)
    monkeypatch.setattr(os, "fsync", full)
    run.run_longer()
    with pytest.raises(StoreError, match="No space left"):
        run.wait()
    assert_same_result(load(stored), before)


@pytest.mark.parametrize("name", ["run.json", "chains.npz", "data.npz"])
def test_a_damaged_file_is_named(stored, name):
    (stored / name).write_bytes((stored / name).read_bytes()[:200])
    with pytest.raises(StoreError, match=f"{name} is damaged"):
        load(stored)


def test_a_newer_format_is_refused(stored):
    (stored / "run.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(StoreError, match="format version 99"):
        load(stored)


def test_the_pool_lists_renames_adopts_and_deletes(stored, bvs_home):
    pool = RunPool(RunStore())
    adopted, live = pool.adopt(stored), pool.start(correlated_data(), ENDLESS)
    pool.rename(live, "while it runs")
    pool.rename(adopted, "at rest")
    (bvs_home / "runs" / "broken").mkdir()
    (bvs_home / "runs" / "broken" / "run.json").write_text("{")
    entries = {entry.id: entry for entry in pool.store.entries()}
    assert (entries[live].name, entries[adopted].name) == ("while it runs", "at rest")
    assert "damaged" in entries["broken"].problem
    pool.delete(live)
    pool.delete("broken")
    assert [entry.id for entry in pool.store.entries()] == [adopted]


def test_naming_a_run_reads_only_the_latest_headers(stored, monkeypatch):
    pool, read, header = RunPool(RunStore()), [], RunFolder.header
    for number in range(150):
        (folder := pool.store.root / f"20000101-{number:06}").mkdir(parents=True)
        (folder / "run.json").write_bytes((stored / "run.json").read_bytes())
    monkeypatch.setattr(RunFolder, "header", lambda self: read.append(self.path) or header(self))
    run = pool.get(pool.start(correlated_data(), replace(SHORT, chains=3)))
    run.wait()
    assert run.name.endswith("(chains 3)") and len(set(read) - {run.folder}) == 100


def test_a_quota_refuses_new_work_and_loses_none():
    pool, dataset = RunPool(RunStore()), correlated_data()
    mine, yours = (pool.for_visitor(name, quota=dataset.X.nbytes + 100) for name in ("me", "you"))
    with pytest.raises(StoreError, match="larger quota"):
        mine.start(dataset, SHORT, uploads={"x": {"x.csv": bytes(100)}})
    run_id = mine.start(dataset, SHORT)
    result = mine.get(run_id).wait()
    assert mine.store.used_bytes() > mine.store.quota
    with pytest.raises(StoreError, match=r"no room .* delete a run"):
        mine.start(dataset, SHORT)
    assert list(mine.store.root.iterdir()) == [result.folder]
    assert_same_result(load(result.folder), result)
    yours.get(yours.start(dataset, SHORT)).wait()
    mine.delete(run_id)
    mine.get(mine.start(dataset, SHORT)).wait()


@pytest.mark.parametrize("run_id", ["..", "../runs", "/", "", "unknown"])
def test_an_id_cannot_leave_the_store(run_id, bvs_home):
    (bvs_home / "runs").mkdir()
    with pytest.raises(InputError, match="no such run"):
        RunStore().folder(run_id)


def test_names_stay_text_in_a_spreadsheet():
    frame = pd.DataFrame({"@a": [-1.0, 2.0, 3.0]}, index=pd.Index(["=1+1", "-x", 'a,"b'], name="covariate"))
    assert csv_bytes(frame).decode().splitlines() == ["covariate,'@a", "'=1+1,-1.0", "'-x,2.0", '"a,""b",3.0']


def test_an_adopted_run_keeps_its_cross_validation_and_uploads(stored):
    pool, uploads, scores = RunPool(RunStore()), {"x": {"x.csv": b"y,a"}}, cross_validate(load(stored), 2).scores
    keep_uploads(stored, uploads)
    folder = pool.store.folder(pool.adopt(stored))
    pd.testing.assert_series_equal(last_cross_validation(load(folder)).scores, scores)
    assert kept_uploads(folder) == uploads
