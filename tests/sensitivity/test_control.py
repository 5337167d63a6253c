"""Starting, stopping and storing a sweep, from Python and from the command line."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bvs_engine import InputError, fit, load, load_sweep, sweep
from bvs_engine.cli import main
from bvs_engine.errors import RunError, StoreError
from bvs_engine.execution.pool import RunPool
from bvs_engine.reporting.sensitivity import sweep_report
from bvs_engine.sensitivity.grid import GridRequest
from bvs_engine.sensitivity.storage import SweepFolder
from bvs_engine.sensitivity.sweep import Sweep
from bvs_engine.storage.store import RunStore
from tests.harness import correlated_data, wait_until
from tests.sensitivity.truths import dense_truth

GRID = {"h_grid": [0.1, 0.4], "tau_grid": [0.1, 1.0]}
ENDLESS = {"iterations": 10**12}


@pytest.fixture
def run(tmp_path):
    return fit(correlated_data(), sampler="wtgs", seed=1, out=tmp_path / "run")


@pytest.fixture
def table_file(tmp_path):
    dataset = correlated_data()
    frame = pd.DataFrame(dataset.X, columns=["=1+1", *dataset.names[1:]]).assign(y=dataset.y)
    frame.to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


def bvs_sweep(table_file, *flags):
    out = table_file.parent / "out"
    return CliRunner().invoke(main, ["sweep", str(table_file), "--response", "y", "--out", str(out), *flags]), out


def test_a_stored_sweep_comes_back_whole_and_the_seed_repeats_it(run):
    assert sweep_report(run) is None
    swept = sweep(run.folder, **GRID)
    for other in (load_sweep(run.folder), sweep(run, **GRID)):
        pd.testing.assert_frame_equal(other.table, swept.table, check_exact=True)
        pd.testing.assert_frame_equal(other.cells, swept.cells, check_exact=True)
        pd.testing.assert_frame_equal(other.reweight(h=0.2).summary, swept.reweight(h=0.2).summary)
    store = RunStore()
    report = sweep_report(load(store.folder(RunPool(store).adopt(run.folder))))
    assert report.sentences[0] == swept.findings.headline and len(report.figures) == 2


def test_stopping_keeps_the_cells_so_far_and_frees_the_run(run):
    running = Sweep(run, GridRequest(), **ENDLESS)
    try:
        wait_until(lambda: len(running.snapshot().sampled))
        with pytest.raises(InputError, match="already being swept"):
            Sweep(run, GridRequest())
    finally:
        running.stop()
    stopped = running.wait(120)
    assert stopped.record.status == "stopped" and len(stopped.sampled)
    assert len(pd.read_csv(run.folder / "sweep.csv")) == 6 * len(stopped.sampled)
    pd.testing.assert_frame_equal(load_sweep(run.folder).cells, stopped.cells)
    assert sweep(run, **GRID).converged


def test_a_sweep_that_outlasts_its_forecast_says_what_it_still_needs(run, monkeypatch):
    monkeypatch.setattr("bvs_engine.sensitivity.sweep.expected_seconds", lambda *_: 0.0)
    running = Sweep(run, GridRequest.of([0.1]), **ENDLESS)
    try:
        wait_until(lambda: re.search(r"expected, and needs \d+ seconds? more at least", running.outlook))
    finally:
        running.stop()
    assert running.wait(120).record.status == "stopped"


def test_a_sweep_that_samples_nothing_leaves_the_earlier_one(run):
    earlier = sweep(run, **GRID)
    with pytest.raises(RunError, match="time limit"):
        sweep(run, max_seconds=1e-9)
    assert load_sweep(run.folder).grid == earlier.grid


def test_a_missing_damaged_or_newer_file_is_named(run):
    with pytest.raises(InputError, match="has not been swept"):
        load_sweep(run.folder)
    sweep(run, **GRID)
    path = run.folder / "sweep.npz"
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(str(arrays["header"]))
    np.savez(path, **arrays | {"header": json.dumps(header | {"status": "running"})})
    assert load_sweep(run.folder).record.status == "interrupted"
    np.savez(path, **arrays | {"header": json.dumps(header | {"format_version": 99})})
    with pytest.raises(InputError, match="format version 99"):
        load_sweep(run.folder)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        load_sweep(run.folder)
    assert load(run.folder).converged


def test_a_run_keeps_its_own_settings(run):
    with pytest.raises(InputError, match="leave out tau"):
        sweep(run, tau=1.0)
    with pytest.raises(InputError, match="no g"):
        sweep(run, g_grid=[10])


def test_the_command_writes_a_row_for_each_cell_and_covariate(table_file):
    outcome, out = bvs_sweep(table_file, "--h-grid", "0.4,0.1", "--tau-grid", "0.1, 1", "--seed", "1")
    assert outcome.exit_code == 0 and "=1+1" in outcome.stdout.partition("Covariate or set")[2]
    assert "Sweeping 4 priors. It should take about" in outcome.stderr
    table = pd.read_csv(out / "sweep.csv")
    assert list(table.columns[:5]) == ["covariate", "h", "tau", "pip", "pip_mcse"]
    assert len(table) == 24 and table.covariate[0] == "'=1+1" and table.converged.all()
    for (h, tau), rows in table.groupby(["h", "tau"]):
        np.testing.assert_allclose(rows.pip, dense_truth(correlated_data(), h=h, tau=tau)[0], atol=1e-6)


def test_a_grid_of_g_implies_the_g_prior_and_leaves_h_alone(table_file):
    outcome, out = bvs_sweep(table_file, "--g-grid", "10,100", "--h", "0.2")
    table = pd.read_csv(out / "sweep.csv")
    assert outcome.exit_code == 0 and table.tau.isna().all()
    assert set(table.g) == {10, 100} and set(table.h) == {0.2}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--h-grid", "0.1,2"], "below 1, but it is 2.0"),
        (["--h-grid", "0.1,many"], "'many'"),
        (["--tau-grid", "nan"], "grid of tau"),
        (["--tau-grid", ","], "empty"),
        (["--tau-grid", "1", "--g-grid", "1"], "not both"),
        (["--tau-grid", "1", "--prior", "g"], "grid of g"),
        (["--g-grid", "1", "--tau", "1"], "isotropic"),
        (["--tau-grid", "1,2", "--family", "gp"], "learns the scale"),
        (["--g-grid", "1,2", "--prior", "zellner-siow"], "learns the scale"),
        (["--tau-grid", ",".join(map(str, range(1, 200)))], "up to 144 cells"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_is_written(table_file, flags, words):
    outcome, out = bvs_sweep(table_file, *flags)
    assert outcome.exit_code == 2 and words in outcome.stderr
    assert not out.exists()


def test_cells_that_do_not_fit_their_burn_in_are_refused_and_do_not_hang(run):
    Sweep(run, GridRequest.of([0.1]), max_seconds=0.01, **ENDLESS).wait()
    saved = SweepFolder(run.folder).read_checkpoint(run.settings.chains)
    with pytest.raises(StoreError, match="another burn-in"):
        Sweep(run, replace(saved, burn_in=0), max_seconds=60).wait(120)
