"""Which backend a run gets, and what it says when it cannot have the one it asked for."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bvs_engine.chains import backends
from bvs_engine.chains.plan import make_plan
from bvs_engine.errors import InputError
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings
from tests.count_oracle import count_data
from tests.harness import correlated_data

pytest.importorskip("torch")


def settled(dataset=None, **settings):
    plan = make_plan(dataset or correlated_data(p=20), Settings(**settings))
    assert make_plan(plan.model.dataset, plan.settings).settings == plan.settings
    return plan.settings.backend, plan.settings.device, plan.settings.precision


@pytest.fixture
def gpu(monkeypatch):
    """A machine that reports a GPU, on which every problem counts as large."""
    monkeypatch.setattr(backends, "available_devices", lambda: ("cuda", "cpu"))
    monkeypatch.setattr(backends, "may_have_gpu", lambda: True)
    monkeypatch.setattr(backends, "free_bytes", lambda _: 2**33)
    monkeypatch.setattr(backends, "_GPU_FROM_ENTRIES", 0)
    monkeypatch.setattr(backends, "_GPU_FROM_COVARIATES", 0)


@pytest.fixture
def no_gpu(monkeypatch):
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    monkeypatch.setattr("torch.backends.mps.is_available", lambda: False)


def test_a_device_or_a_precision_implies_torch(no_gpu):
    assert settled() == ("cpu", None, None)
    assert settled(backend="torch") == settled(device="cpu") == ("torch", "cpu", "float64")
    assert settled(precision="float32") == ("torch", "cpu", "float32")
    assert settled(device="mps") == ("torch", "mps", "float32")


def test_auto_takes_a_gpu_only_for_what_it_can_run(gpu, monkeypatch):
    assert settled() == ("torch", "cuda", "float64")
    for settings in ({"backend": "cpu"}, {"sampler": "gibbs"}, {"prior": "zellner-siow"}, {"scheduler": "localhost:1"}):
        assert settled(**settings)[0] == "cpu"
    assert settled(count_data("binomial"))[0] == "cpu", "the reliable sampler matters more than the GPU"
    monkeypatch.setattr(backends, "_LARGEST_FLOAT64_COPY", 100)
    assert settled() == ("torch", "cuda", "float32")
    monkeypatch.setattr(backends, "free_bytes", lambda _: 100)
    assert settled()[0] == "cpu"


def test_auto_does_not_ask_torch_on_a_machine_with_no_gpu_driver(gpu, monkeypatch):
    monkeypatch.setattr(backends, "may_have_gpu", lambda: False)
    monkeypatch.setattr(backends, "available_devices", lambda: pytest.fail("torch was asked"))
    assert settled()[0] == "cpu"


@pytest.mark.parametrize("dataset", [correlated_data(), count_data("binomial")])
def test_the_sampler_auto_picks_one_that_torch_runs(dataset):
    plan = make_plan(dataset, Settings(device="cpu"))
    assert plan.sampler.name == "wtgs"
    assert "torch backend does not run" in plan.reason


@pytest.mark.parametrize(
    ("dataset", "settings", "words"),
    [
        (correlated_data(), {"sampler": "gibbs"}, "wtgs and subset-wtgs, but not gibbs"),
        (correlated_data(), {"prior": "zellner-siow"}, "but not zellner-siow"),
        (correlated_data(), {"device": "mps", "precision": "float64"}, "mps has no float64"),
        (replace(correlated_data(), family="ar1"), {}, "families gaussian, binomial and negbin, but not ar1"),
        (replace(correlated_data(), family="gp"), {}, "families gaussian, binomial and negbin, but not gp"),
        (count_data("binomial"), {"options": {"omega_update": "metropolis"}}, "but not metropolis"),
    ],
)
def test_what_torch_cannot_run_is_refused(dataset, settings, words):
    with pytest.raises(InputError, match=words):
        make_plan(dataset, Settings(backend="torch", **settings))


@pytest.mark.parametrize("device", ["cuda", "cuda:3", "mps"])
def test_a_missing_device_is_named_before_anything_is_stored(no_gpu, device, tmp_path):
    with pytest.raises(InputError, match=f"device {device} is not available.*This machine has cpu"):
        Run.start(correlated_data(), Settings(device=device), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_missing_torch_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert backends.available_devices() == ()
    with pytest.raises(InputError, match="torch is not installed"):
        Run.start(correlated_data(), Settings(backend="torch"))


@pytest.mark.parametrize(("with_torch", "words"), [(True, "cuda is not available"), (False, "torch is not installed")])
def test_a_run_from_a_gpu_opens_without_one_and_says_why_it_cannot_go_on(
    no_gpu, with_torch, words, tmp_path, monkeypatch
):
    folder = tmp_path / "run"
    made = Run.start(correlated_data(), Settings(device="cpu", burn_in=0, iterations=20), folder).wait()
    arrays = dict(np.load(folder / "chains.npz"))
    progress = json.loads(str(arrays["progress"]))
    progress["settings"]["device"] = "cuda"
    np.savez(folder / "chains.npz", **arrays | {"progress": np.array(json.dumps(progress))})
    if not with_torch:
        monkeypatch.setitem(sys.modules, "torch", None)
    opened = Run.open(folder)
    assert opened.snapshot().result.summary.equals(made.summary)
    with pytest.raises(InputError, match=f"sampled with torch on cuda, and cannot go on here.*{words}"):
        opened.run_longer()
    assert Run.open(folder).snapshot().status == "finished"


def test_a_run_of_the_first_format_stays_on_the_cpu_beside_a_gpu(gpu, tmp_path):
    stored = Path(__file__).parents[1] / "promises" / "format_1" / "gaussian"
    run = Run.open(shutil.copytree(stored, tmp_path / "run"))
    before = run.snapshot().result.iterations
    run.run_longer()
    assert (run.wait().iterations, run.settings.backend) == (2 * before, "cpu")


def test_a_small_problem_never_loads_torch():
    script = """
import sys
import bvs_engine.cli
from tests.harness import *
sample(correlated_data(p=20), iterations=10)
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=600)
