"""Runs that a release stored open whole in every later one. Never regenerate the folders beside this file."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bvs_engine
from tests.promises import seeded

HERE = Path(__file__).parent
RUNS = sorted(path.parent for path in HERE.glob("format_*/*/run.json"))


@pytest.fixture(params=RUNS, ids=lambda path: f"{path.parent.name}-{path.name}")
def stored(request, tmp_path):
    if request.param.name.startswith("torch"):
        pytest.importorskip("torch")
    return shutil.copytree(request.param, tmp_path / "run")


def test_there_are_runs_to_check():
    assert {f"{path.parent.name}/{path.name}" for path in RUNS} == {
        "format_1/counts",
        "format_1/gaussian",
        "format_2/counts",
        "format_2/curves",
        "format_2/time_course",
        "format_2/wide",  # small, but stored as a wide one is: X apart, and sums for some covariates only
        "format_2/sweep",
        *(f"format_2/{name}" for name in seeded.STORED),
    }


def test_it_opens_with_the_numbers_that_it_was_stored_with(stored):
    result, header = bvs_engine.load(stored), json.loads((stored / "run.json").read_text())
    written = pd.read_csv(stored / "summary.csv", index_col="covariate")
    pd.testing.assert_frame_equal(result.summary[written.columns], written, rtol=1e-9)
    assert (result.iterations, result.converged) == (header["iterations"], header["converged"])
    assert result.dataset.report
    assert len(result.traces) > 0


def test_it_can_be_carried_on(stored):
    before = bvs_engine.load(stored)
    assert bvs_engine.resume(stored, longer=True).iterations == 2 * before.iterations


@pytest.mark.parametrize("sweep", [HERE / "format_1" / "gaussian", HERE / "format_2" / "sweep"], ids=["1", "2"])
def test_its_sweep_opens(sweep):
    written = pd.read_csv(sweep / "sweep.csv")
    pd.testing.assert_series_equal(bvs_engine.load_sweep(sweep).table.reset_index().pip, written.pip, rtol=1e-9)


def test_a_screen_that_was_cut_short_is_carried_on(tmp_path):
    folder = shutil.copytree(HERE / "format_2" / "screen", tmp_path / "screen")
    written, log = pd.read_csv(folder / "screen.csv"), folder / "fits.jsonl"
    first = json.loads(log.read_text(encoding="utf-8").splitlines()[0]) | {"cautions": "Not fitted again."}
    log.write_text(json.dumps(first) + "\n", encoding="utf-8")
    found = seeded.screen(folder)
    assert found.fits.cautions[first["response"]] == "Not fitted again."
    pd.testing.assert_series_equal(found.table.pip, written.pip, rtol=1e-9)
