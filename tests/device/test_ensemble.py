"""The torch ensemble under the driver: cuts, checkpoints, growth and failure."""

import gc
import subprocess
import sys
import threading
import weakref
from dataclasses import replace

import numpy as np
import pytest

from bvs_engine.analysis.result import Result
from bvs_engine.chains.device.hardware import available_devices
from bvs_engine.chains.ensemble import open_ensemble
from bvs_engine.chains.plan import make_plan
from bvs_engine.chains.record import RunRecord
from bvs_engine.data import make_dataset
from bvs_engine.errors import InputError, RunError
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings
from tests.count_oracle import count_data
from tests.harness import assert_same_result, correlated_data, sample

torch = pytest.importorskip("torch")


def blank(plan):
    return RunRecord("", None, plan.settings, "")


def crowded():
    """More effects than a chain first has room for, and more copies of one than the first shortlist holds."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 30))
    X[:, 22:] = X[:, :1] + 1e-3 * X[:, 22:]
    return make_dataset(X, X[:, :14].sum(axis=1) + rng.standard_normal(300))


def few_counts():
    return count_data("negbin", p=6, level=1.0)


@pytest.mark.parametrize("device", ["cpu", "cuda", "mps"])
@pytest.mark.parametrize(
    ("make", "sampler", "precision", "prior"),
    [
        (crowded, "wtgs", "float32", "isotropic"),
        (crowded, "subset-wtgs", "float64", "learned"),
        pytest.param(crowded, "subset-wtgs", "float64", "isotropic", marks=pytest.mark.long),
        (few_counts, "subset-wtgs", "float32", "learned"),
        pytest.param(few_counts, "subset-wtgs", "float32", "isotropic", marks=pytest.mark.long),
    ],
)
def test_chains_cut_and_restored_anywhere_carry_on_identically(make, sampler, precision, prior, device):
    if device not in available_devices() or (device, precision) == ("mps", "float64"):
        pytest.skip(f"this machine has no {device} device with {precision}")
    settings = Settings(sampler=sampler, device=device, precision=precision, seed=1, chains=2, burn_in=140)
    plan = make_plan(make(), replace(settings, start="empty", prior=prior))
    straight, record = open_ensemble(plan, blank(plan)), blank(plan)
    first = straight.written_into(record).checkpoints[0]
    straight.advance_to(250)
    for cut in (1, 2, 9, 64, 77, 128, 140, 141, 195, 250):
        ensemble = open_ensemble(plan, record)
        ensemble.advance_to(cut)
        record = ensemble.written_into(record)
        ensemble.advance_to(cut + 1)  # A record must not follow the chains that it was taken from.
    assert_same_result(Result(plan, record), Result(plan, straight.written_into(blank(plan))))
    if make is crowded:
        assert record.checkpoints[0]["capacity"] > first["capacity"]
        assert precision == "float64" or record.checkpoints[0]["shortlist"] > first["shortlist"]


def test_a_stored_run_goes_on_as_if_it_had_never_ended(tmp_path):
    dataset, settings = correlated_data(), {"device": "cpu", "chains": 2, "burn_in": 30, "seed": 1}
    Run.start(dataset, Settings(iterations=70, **settings), tmp_path / "run").wait()
    opened = Run.open(tmp_path / "run")
    opened.run_longer()
    assert_same_result(opened.wait(), sample(dataset, iterations=140, **settings))


@pytest.mark.parametrize("dtype", [pytest.param(np.float32, marks=pytest.mark.long), np.int8])
def test_a_compact_x_that_is_never_copied_on_the_host_gives_the_same_answer(dtype, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (50, 12)).astype(float)
    dataset = make_dataset(X, X[:, 3] + rng.standard_normal(50), force=["x1"], weights=np.linspace(1, 3, 50))
    settings = {"sampler": "subset-wtgs", "device": "cpu", "chains": 2, "burn_in": 0, "iterations": 60}
    expected = sample(dataset, **settings)
    np.save(tmp_path / "x.npy", np.asfortranarray(dataset.X, dtype))
    monkeypatch.setattr("bvs_engine.models.design.COPY_BUDGET_BYTES", 0)
    monkeypatch.setattr("bvs_engine.chains.device.problem._ENTRIES_A_BLOCK", 200)
    monkeypatch.setattr("bvs_engine.kernels.device.scan._ENTRIES_A_BLOCK", 100)
    found = sample(replace(dataset, X=np.load(tmp_path / "x.npy", mmap_mode="r")), **settings)
    columns = ["pip", "coef_mean", "coef_sd"]
    np.testing.assert_allclose(found.summary[columns], expected.summary[columns], atol=1e-9)


def test_a_subset_notes_every_covariate_so_that_a_stuck_one_shows():
    options = {"subset_size": 2, "anchor_size": 0}
    dataset = correlated_data(n=200, p=40, effects=(2.0,))
    result = sample(
        dataset, sampler="subset-wtgs", options=options, device="cpu", start="empty", burn_in=0, iterations=1
    )
    assert result.diagnostics.pip[0] < 0.01
    assert result.diagnostics.mixing[0] == "stuck"


@pytest.mark.parametrize("sampler", ["wtgs", "subset-wtgs"])
def test_a_model_that_is_the_only_one_with_mass_is_kept(sampler):
    dataset = correlated_data(p=3, force=["x1", "x2"])
    spanned = replace(dataset, X=dataset.forced @ np.array([[1.0], [2.0]]))
    result = sample(spanned, sampler=sampler, prior="g", precision="float32", device="cpu", burn_in=0, iterations=10)
    assert result.summary.pip.tolist() == [0.0]


def test_torch_samples_on_one_thread_and_then_has_its_own_back(monkeypatch):
    seen, usual = set(), torch.get_num_threads()
    sigmoid = torch.Tensor.sigmoid
    monkeypatch.setattr(torch.Tensor, "sigmoid", lambda values: seen.add(torch.get_num_threads()) or sigmoid(values))
    plan = make_plan(correlated_data(), Settings(device="cpu", seed=0))
    torch.set_num_threads(3)
    try:
        open_ensemble(plan, blank(plan)).advance_to(2)
        assert (seen, torch.get_num_threads()) == ({1}, 3)
    finally:
        torch.set_num_threads(usual)


def test_runs_side_by_side_use_torch_from_one_thread(monkeypatch):
    seen, sigmoid = set(), torch.Tensor.sigmoid
    monkeypatch.setattr(torch.Tensor, "sigmoid", lambda values: seen.add(threading.get_ident()) or sigmoid(values))
    runs = [Run.start(correlated_data(), Settings(device="cpu", burn_in=0, iterations=30)) for _ in range(3)]
    assert [run.wait().iterations for run in runs] == [30 * Settings.chains] * 3
    assert len(seen) == 1


@pytest.mark.parametrize(
    "turn_on",
    [
        lambda: torch.set_float32_matmul_precision("medium"),
        lambda: setattr(torch.backends.cuda.matmul, "allow_tf32", True),
        lambda: setattr(torch.backends.cuda.matmul, "fp32_precision", "tf32"),
    ],
)
def test_tf32_is_off_while_torch_samples_and_then_as_the_user_had_it(turn_on, monkeypatch):
    def switches():
        return torch.backends.cuda.matmul.fp32_precision, torch.backends.mkldnn.matmul.fp32_precision

    seen, sigmoid, usual = set(), torch.Tensor.sigmoid, switches()
    monkeypatch.setattr(torch.Tensor, "sigmoid", lambda values: seen.add(switches()) or sigmoid(values))
    try:
        turn_on()
        theirs = switches()
        sample(correlated_data(), precision="float32", device="cpu", burn_in=0, iterations=2)
        assert (seen, switches(), theirs[0]) == ({("ieee", "ieee")}, theirs, "tf32")
    finally:
        torch.set_float32_matmul_precision("highest")
        torch.backends.cuda.matmul.fp32_precision, torch.backends.mkldnn.matmul.fp32_precision = usual


def test_ensembles_under_other_priors_share_the_copy_of_x():
    plan = make_plan(correlated_data(), Settings(device="cpu", seed=0))
    other = replace(plan, model=plan.model.with_priors(replace(plan.settings, tau=3.0)))
    ensembles = [open_ensemble(each, blank(each)) for each in (plan, other)]
    first, second = (ensemble._batch.problem for ensemble in ensembles)
    assert first.columns is second.columns
    assert (first.ridge[0].item(), second.ridge[0].item()) == (0.01, 3.0)


@pytest.mark.parametrize(
    "error", [torch.OutOfMemoryError("CUDA"), RuntimeError("MPS backend out of memory (MPS allocated: 9 GB)"), None]
)
def test_running_out_of_memory_is_explained(error, monkeypatch):
    def exhaust(*_):
        if error:
            raise error
        torch.empty(2**60, dtype=torch.int8)

    plan = make_plan(correlated_data(), Settings(device="cpu", seed=0))
    ensemble = open_ensemble(plan, blank(plan))
    monkeypatch.setattr("bvs_engine.kernels.device.tempering.pick", exhaust)
    with pytest.raises(InputError, match=r"device cpu ran out of memory.*float32, or fewer chains"):
        ensemble.advance_to(1)
    ensemble.close()


def test_a_failed_run_does_not_hold_the_devices_memory(monkeypatch):
    held = []

    def exhaust(rates, _):
        held.append(weakref.ref(rates))
        raise torch.OutOfMemoryError("CUDA")

    monkeypatch.setattr("bvs_engine.kernels.device.tempering.pick", exhaust)
    run = Run.start(correlated_data(), Settings(device="cpu"))
    with pytest.raises((InputError, RunError), match="ran out of memory"):
        run.wait()
    gc.collect()
    assert run.snapshot().status == "failed"
    assert held[0]() is None


def test_a_copy_that_will_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("bvs_engine.memory.available_bytes", lambda: 100)
    plan = make_plan(correlated_data(), Settings(device="cpu", seed=0))
    with pytest.raises(InputError, match="copy of X for torch needs about"):
        open_ensemble(plan, blank(plan))


@pytest.mark.long
def test_python_can_exit_during_a_run(tmp_path):
    script = f"""
from tests.harness import *
run = Run.start(correlated_data(), Settings(device="cpu", iterations=10**9), {str(tmp_path / "run")!r})
wait_until(lambda: run.snapshot().result or not run.active)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=600)
    assert Run.open(tmp_path / "run").snapshot().status == "interrupted"
