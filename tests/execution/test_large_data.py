"""A large X has a file of its own. Here a small one stands in for it."""

import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bvs_engine
from bvs_engine.errors import StoreError
from bvs_engine.storage import files
from bvs_engine.storage import folder as folders
from tests.harness import assert_same_result, correlated_data, sample

SHORT = {"sampler": "wtgs", "seed": 1, "burn_in": 100, "iterations": 500, "chains": 2}


@pytest.fixture(autouse=True)
def everything_is_large(monkeypatch):
    monkeypatch.setattr(folders, "LARGE_BYTES", 100)
    monkeypatch.setattr("bvs_engine.analysis.result._SUMMARY_ROWS_AT_ONCE", 4)


@pytest.mark.parametrize(("dtype", "order"), [(np.float64, "C"), (np.float32, "F"), (np.int8, "F")])
def test_x_comes_back_mapped_as_it_was_and_the_run_carries_on(dtype, order, tmp_path):
    dataset = replace(correlated_data(), X=np.array(correlated_data().X, dtype, order=order))
    result = bvs_engine.fit(dataset, out=tmp_path, **SHORT)
    X = bvs_engine.load(tmp_path).dataset.X
    assert files.is_mapped(X) and X.dtype == dtype and X.flags[order]
    np.testing.assert_array_equal(X, dataset.X)
    assert list(pd.read_csv(tmp_path / "summary.csv").covariate) == list(result.summary.index)
    assert_same_result(bvs_engine.resume(tmp_path, longer=True), sample(dataset, **SHORT | {"iterations": 1000}))


@pytest.mark.parametrize("step", [1, 2])
def test_writing_makes_no_copy(step, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_PIECE_BYTES", 2**16)
    matrix = np.arange(2**21, dtype=np.float32).reshape(-1, 128).T[:, ::step]
    tracemalloc.start()
    try:
        files.write_matrix(tmp_path / "x.npy", matrix)
        assert tracemalloc.get_traced_memory()[1] < matrix.nbytes / 10
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(np.load(tmp_path / "x.npy"), matrix)


def test_start_returns_while_the_data_are_written_and_a_stop_keeps_them(tmp_path, monkeypatch):
    may_write, write = threading.Event(), files.write_matrix
    monkeypatch.setattr(files, "write_matrix", lambda *arguments: may_write.wait(120) and write(*arguments))
    run = bvs_engine.start(correlated_data(), out=tmp_path, **SHORT)
    with pytest.raises(StoreError, match="still storing its data"):
        bvs_engine.load(tmp_path)
    run.stop()
    may_write.set()
    with pytest.raises(bvs_engine.RunError, match="before it sampled"):
        run.wait()
    assert_same_result(bvs_engine.resume(tmp_path), sample(correlated_data(), **SHORT))


def test_a_damaged_matrix_is_named_and_never_sampled_from(tmp_path):
    result = bvs_engine.fit(correlated_data(), out=tmp_path, **SHORT)
    whole = (path := tmp_path / "data.X.npy").read_bytes()
    path.write_bytes(whole[:-8])
    with pytest.raises(StoreError, match=r"data\.X\.npy is damaged"):
        bvs_engine.load(tmp_path)
    path.write_bytes(whole[:-8] + bytes(8))
    with pytest.raises(StoreError, match=r"data\.X\.npy is damaged.*checksum"):
        bvs_engine.resume(tmp_path, longer=True)
    path.write_bytes(whole)
    assert_same_result(bvs_engine.load(tmp_path), result)
