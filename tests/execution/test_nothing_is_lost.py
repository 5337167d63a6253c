"""Kills, full disks, read-only folders and damaged files."""

import contextlib
import multiprocessing
import os
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bvs_engine
from bvs_engine.cli import main
from bvs_engine.errors import InputError, RunError, StoreError
from bvs_engine.execution.pool import RunPool
from bvs_engine.execution.run import Run
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.samplers.tempered import WeightedTemperedGibbs
from bvs_engine.sensitivity import sweep as sweeps
from bvs_engine.sensitivity.grid import GridRequest
from bvs_engine.settings import Settings
from bvs_engine.storage.store import RunStore
from tests.harness import assert_same_result, correlated_data, sample, sweeps_halted_after

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")
crashes = pytest.importorskip("tests.execution.crashes")

SHORT = {"sampler": "wtgs", "seed": 1, "burn_in": 200, "iterations": 1000, "chains": 2}
NOBODY = 65534
EVERY_SAMPLER = [(name, family) for name, sampler in SAMPLERS.items() for family in sampler.families]
# The first sampler of each module, on its first family.
EVERY_KIND = list({type(SAMPLERS[name]).__module__: (name, family) for name, family in EVERY_SAMPLER[::-1]}.values())


@pytest.fixture(scope="module")
def apart():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        yield lambda *call: process.submit(*call).result()


@pytest.fixture
def stored(tmp_path):
    return bvs_engine.fit(correlated_data(), out=tmp_path / "run", **SHORT)


@pytest.mark.parametrize(("sampler", "family"), EVERY_KIND)
def test_a_killed_run_resumes_to_the_unbroken_result(apart, sampler, family, tmp_path):
    assert apart(crashes.kill_at_random, family, SHORT | {"sampler": sampler}, tmp_path, 1) >= 2


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "settings"),
    [
        *((family, {"sampler": name}) for name, family in EVERY_SAMPLER),
        ("gaussian", {"prior": "zellner-siow"}),
        pytest.param(
            "gaussian",
            {"backend": "torch", "device": "cpu"},
            marks=pytest.mark.skipif(not find_spec("torch"), reason="torch is not installed"),
        ),
        ("gaussian", {"iterations": None, "target_mcse": 0.005}),
    ],
    ids=str,
)
def test_every_sampler_and_family_survives_many_kills(apart, family, settings, tmp_path):
    assert apart(crashes.kill_at_random, family, SHORT | settings, tmp_path, 3) >= 6


def test_a_kill_between_any_two_file_operations_loses_nothing(apart, tmp_path):
    settings = SHORT | {"burn_in": 0, "iterations": crashes.BLOCK, "chains": 1}
    assert apart(crashes.kill_before_every_file_operation, settings, tmp_path) > 15


@pytest.mark.parametrize(("blocks", "sampler"), [(2, "wtgs"), (7, "wtgs"), (12, "wtgs"), (5, "scouted-wtgs")])
def test_a_stopped_sweep_resumes_to_the_unbroken_result(blocks, sampler, tmp_path):
    stored = bvs_engine.fit(correlated_data(), sampler=sampler, iterations=2000, seed=1, out=tmp_path / "run")
    request, limits = GridRequest.of([0.1, 0.4], [0.01, 1.0]), {"target_mcse": 0.004}
    expected = sweeps.Sweep(stored, request, **limits).wait()

    with sweeps_halted_after(blocks):
        assert sweeps.Sweep(stored, request, **limits).wait().record.estimates.iterations.sum() < sum(
            expected.record.estimates.iterations
        )
    assert CliRunner().invoke(main, ["resume", str(stored.folder), "--sweep"]).exit_code == 0
    found = bvs_engine.load_sweep(stored.folder)
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)
    pd.testing.assert_frame_equal(found.cells, expected.cells, check_exact=True)
    with pytest.raises(InputError, match="no unfinished sweep"):
        bvs_engine.resume_sweep(stored.folder)


@contextlib.contextmanager
def files_limited_to(size):
    """Writes then really fail part of the way, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_disk_that_fills_keeps_the_last_save_and_the_run_goes_on_once_there_is_room(stored):
    run = Run.open(stored.folder)
    with files_limited_to(20_000), pytest.raises(StoreError, match=r"Cannot write .*chains\.npz"):
        run.run_longer()
        run.wait()
    assert run.unsaved and not list(stored.folder.glob("*.partial"))
    assert_same_result(bvs_engine.load(stored.folder), stored)
    run.resume()
    run.wait()
    assert_same_result(bvs_engine.load(stored.folder), sample(correlated_data(), **SHORT | {"iterations": 2000}))


def test_a_start_on_a_full_disk_leaves_nothing_behind(tmp_path):
    with files_limited_to(500), pytest.raises(StoreError, match="Cannot write"):
        bvs_engine.fit(correlated_data(), out=tmp_path / "run", **SHORT)
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def read_only(stored):
    """A copy of the run, and a way to act as someone who may read it but not write. Root could write anyway."""
    with tempfile.TemporaryDirectory() as parent:
        folder = shutil.copytree(stored.folder, Path(parent) / "run")
        for path in (*folder.iterdir(), folder, folder.parent):
            path.chmod(0o555)

        @contextlib.contextmanager
        def as_reader():
            own = os.geteuid()
            os.seteuid(own or NOBODY)
            try:
                yield
            finally:
                os.seteuid(own)

        yield folder, as_reader


def test_a_read_only_run_opens_and_refuses_changes_clearly(stored, read_only):
    folder, as_reader = read_only
    bvs_engine.load(stored.folder)  # Whatever is imported late may lie where only the owner can read it.
    with as_reader():
        opened = bvs_engine.load(folder)
        for attempt in (
            lambda: bvs_engine.resume(folder, longer=True),
            lambda: Run.open(folder).rename("other"),
            lambda: sweeps.Sweep(opened, GridRequest()),
            lambda: opened.save(folder / "inside"),
            lambda: Run.start(opened.dataset, opened.settings, folder.parent),
        ):
            with pytest.raises(StoreError, match="Permission denied"):
                attempt()
    assert_same_result(opened, stored)


@pytest.mark.parametrize("name", ["chains.npz", "data.npz"])
def test_a_changed_byte_is_named_or_is_harmless(stored, name):
    path, rng, refused = stored.folder / name, np.random.default_rng(0), 0
    whole = path.read_bytes()
    for place in [*rng.integers(len(whole), size=30), *rng.integers(len(whole) - 1500, len(whole), size=30)]:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            found = bvs_engine.load(stored.folder)
        except StoreError as error:
            assert f"{name} is damaged" in str(error)
            refused += 1
        else:
            pd.testing.assert_frame_equal(found.summary, stored.summary, check_exact=True)
    assert refused > 15


class FailingOnce(WeightedTemperedGibbs):
    name, failures = "failing", 1

    def advance(self, shared, state, tally, rng, until, adapting):
        super().advance(shared, state, tally, rng, until, adapting)
        if until > 600 and self.failures > 0:
            self.failures -= 1
            raise FloatingPointError("no good")


def test_an_exception_in_one_chain_spares_other_runs_and_its_own_resumes(stored, monkeypatch):
    monkeypatch.setitem(SAMPLERS, "failing", FailingOnce())
    pool = RunPool(RunStore())
    failing, other = (pool.start(correlated_data(), Settings(**SHORT | {"sampler": s})) for s in ("failing", "wtgs"))
    with pytest.raises(RunError, match=r"FloatingPointError: no good.*are kept"):
        pool.get(failing).wait()
    assert_same_result(pool.get(other).wait(), stored)
    assert_same_result(bvs_engine.resume(pool.store.folder(failing)), stored)


@pytest.mark.parametrize("name", ["data.npz", "summary.csv", "data.X.npy"])
def test_out_never_overwrites_a_file_that_it_did_not_write(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(StoreError, match=f"already holds {name}"):
        bvs_engine.fit(correlated_data(), out=tmp_path, **SHORT)
    assert (tmp_path / name).read_text() == "mine"
