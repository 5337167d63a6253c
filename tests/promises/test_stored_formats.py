"""Runs that a release stored open whole in every later one. Never regenerate the folders beside this file."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bvs_engine

RUNS = sorted(path.parent for path in Path(__file__).parent.glob("format_*/*/run.json"))


@pytest.fixture(params=RUNS, ids=lambda path: f"{path.parent.name}-{path.name}")
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "run")


def test_there_are_runs_to_check():
    assert [f"{path.parent.name}/{path.name}" for path in RUNS] == [
        "format_1/counts",
        "format_1/gaussian",
        "format_2/counts",
        "format_2/curves",
        "format_2/time_course",
        "format_2/wide",  # small, but stored as a wide one is: X apart, and sums for some covariates only
    ]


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


def test_its_sweep_opens():
    sweep = Path(__file__).parent / "format_1" / "gaussian"
    written = pd.read_csv(sweep / "sweep.csv")
    pd.testing.assert_series_equal(bvs_engine.load_sweep(sweep).table.reset_index().pip, written.pip, rtol=1e-9)
