"""The command line, sweeps and cross-validation, on the torch backend."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import bvs_engine
from bvs_engine.cli import main
from bvs_engine.data.simulate import simulate
from tests.harness import correlated_data, sample

pytest.importorskip("torch")

BRIEF = {"device": "cpu", "chains": 4, "burn_in": 40, "iterations": 100}


def test_the_command_line_stores_where_the_run_was_sampled(tmp_path):
    simulate(60, 30, {"x2": 1.0}, seed=0).to_csv(tmp_path / "data.csv", index=False)
    flags = "--response trait --backend torch --device cpu --precision float32 --burn-in 30 --iterations 30 --seed 0"
    CliRunner().invoke(main, ["fit", str(tmp_path / "data.csv"), *flags.split(), "--out", str(tmp_path / "run")])
    header = json.loads((tmp_path / "run" / "run.json").read_text())
    assert [header["settings"][name] for name in ("backend", "device", "precision")] == ["torch", "cpu", "float32"]
    assert (header["status"], header["top"][0]) == ("finished", "x2")


@pytest.mark.long
def test_a_sweep_and_a_cross_validation_agree_with_the_cpus():
    dataset, grid = correlated_data(n=60), {"h_grid": [0.05, 0.5]}
    found, expected = sample(dataset, **BRIEF | {"iterations": 500}), sample(dataset)
    swept = bvs_engine.sweep(found, iterations=1024, **grid).table.pip
    np.testing.assert_allclose(swept, bvs_engine.sweep(expected, **grid).table.pip.loc[swept.index], atol=0.05)
    predicted = [bvs_engine.cross_validate(each, 2).table.predicted for each in (found, expected)]
    np.testing.assert_allclose(*predicted, atol=0.15)


def check_gpu(*flags):
    return CliRunner().invoke(main, ["gpu", "--samples", "40", "--covariates", "20", *flags], catch_exceptions=False)


def test_the_gpu_command_names_what_is_missing(monkeypatch):
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    for flags, words in (((), "cuda is not available"), (("--device", "tpu"), "tpu")):
        outcome = check_gpu(*flags)
        assert outcome.exit_code == 2 and words in outcome.output


@pytest.mark.long
def test_the_gpu_command_finds_agreement_and_measures_speed():
    outcome = check_gpu("--device", "cpu", "--no-fuse")
    assert outcome.exit_code == 0
    assert (outcome.output.count("plain: agrees"), outcome.output.count("times the CPU's speed")) == (3, 2)


@pytest.mark.long
def test_the_gpu_command_catches_a_device_that_errs(monkeypatch):
    monkeypatch.setattr("bvs_engine.cli.gpu._CHECKS", [("gaussian", "isotropic", "wtgs", "float64")])
    monkeypatch.setattr("torch.Tensor.sigmoid", lambda values: 1 / (1 + (0.2 - values).exp()))
    outcome = check_gpu("--device", "cpu", "--no-fuse")
    assert outcome.exit_code == 1 and "DISAGREES" in outcome.output and "Do not trust cpu" in outcome.output
