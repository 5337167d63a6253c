"""Which backend a run gets, and what it says when it cannot have the one it asked for."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from bvs_engine.chains import backends
from bvs_engine.chains.device import demands, hardware
from bvs_engine.chains.plan import make_plan
from bvs_engine.errors import InputError, RunError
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
def card(monkeypatch):
    """A machine that reports a working, idle GPU."""
    monkeypatch.setattr(hardware, "available_devices", lambda: ("cuda", "cpu"))
    monkeypatch.setattr(hardware, "may_have_cuda", lambda: True)
    monkeypatch.setattr(hardware, "_try", lambda _: None)
    monkeypatch.setattr(hardware, "free_bytes", lambda _: 2**34)
    monkeypatch.setattr(hardware, "is_busy", lambda _: False)


@pytest.fixture
def gpu(card, monkeypatch):
    """The same, with every problem counted as gaining by it."""
    monkeypatch.setattr(backends, "_LEAST_GAIN", 0)


@pytest.fixture
def no_gpu(monkeypatch):
    monkeypatch.setattr(hardware, "may_have_cuda", lambda: False)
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
    monkeypatch.setattr(hardware, "free_bytes", lambda _: 100)
    assert settled()[0] == "cpu"


def test_auto_does_not_ask_torch_on_a_machine_with_no_gpu_driver(gpu, monkeypatch):
    monkeypatch.setattr(hardware, "may_have_cuda", lambda: False)
    monkeypatch.setattr(hardware, "available_devices", lambda: pytest.fail("torch was asked"))
    assert settled()[0] == "cpu"


def sized(n, p, family="gaussian"):
    """As much of a model as its costs need."""
    dataset, conjugate = SimpleNamespace(n=n, p=p), family == "gaussian"
    family, design = SimpleNamespace(has_gram=conjugate and p < 11_585), SimpleNamespace(forced_names=())
    settings = Settings(options={"omega_share": 0.25})
    return SimpleNamespace(
        dataset=dataset, family=family, design=design, conjugate=conjugate, learned=(), learning=None, settings=settings
    )


def subset(size):
    return {"options": {"subset_size": size, "anchor_size": size // 2}}


@pytest.mark.parametrize(
    ("model", "settings", "backend"),
    [
        (sized(1000, 100_000), subset(3400), "cpu"),
        (sized(1000, 1_000_000), subset(4000), "cpu"),
        (sized(20_000, 10_000), {}, "cpu"),
        (sized(300, 2000, "binomial"), {}, "cpu"),
        (sized(5000, 100_000), {}, "torch"),
        (sized(3000, 100_000, "binomial"), {}, "torch"),
        (sized(20_000, 20_000, "binomial"), subset(600), "torch"),
        (sized(1000, 20_000, "binomial"), {"chains": 1}, "cpu"),
        (sized(2000, 100_000), {"chains": 1}, "cpu"),
        (sized(1500, 200_000), {"chains": 64}, "torch"),
    ],
)
def test_auto_goes_by_the_cost_of_an_iteration(card, monkeypatch, model, settings, backend):
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    if backend == "cpu":
        monkeypatch.setattr(hardware, "available_devices", lambda: pytest.fail("torch was asked"))
    for threads in (None, 1):
        placed, note = backends._automatic(model, Settings(threads=threads, **settings))
        assert (placed.backend, "GPU was chosen" in note) == (backend, backend == "torch")


def failing(message):
    def attempt(device):
        if device == "cuda":
            raise RuntimeError(f"CUDA error: {message}\nCUDA kernel errors might be asynchronously reported")

    return attempt


@pytest.mark.parametrize(
    ("name", "stand_in", "words"),
    [
        ("_try", failing("no kernel image is available for execution on the device"), "not supported.*pytorch.org"),
        ("_try", failing("CUDA-capable device(s) is/are busy or unavailable"), "cuda is busy"),
        ("_try", failing("out of memory"), "cuda is full"),
        ("is_busy", lambda device: device == "cuda", "cuda is busy"),
        ("free_bytes", lambda device: 100 if device == "cuda" else 2**33, "cuda is too full: this run wants"),
    ],
)
def test_auto_passes_over_a_card_that_it_cannot_use_and_says_why(gpu, monkeypatch, name, stand_in, words):
    monkeypatch.setattr(hardware, name, stand_in)
    run = Run.start(correlated_data(), Settings(sampler="wtgs", burn_in=0, iterations=10))
    result = run.wait()
    assert (result.settings.backend, run.asked_settings.sampler) == ("cpu", "wtgs")
    assert re.search(f"The CPU is used.*{words}", run.snapshot().message)
    monkeypatch.setattr(hardware, "available_devices", lambda: ("cuda", "cuda:1", "cpu"))
    assert settled() == ("torch", "cuda:1", "float64")


def test_a_card_that_is_named_is_tried_before_anything_is_stored(card, monkeypatch, tmp_path):
    monkeypatch.setattr(hardware, "_try", failing("no kernel image is available"))
    with pytest.raises(InputError, match=r"cuda is not supported.*no kernel image"):
        Run.start(correlated_data(), Settings(device="cuda"), tmp_path / "run")
    assert not (tmp_path / "run").exists()
    assert settled(backend="torch")[1] == "cpu"


def test_the_trial_passes_a_sound_device_and_notices_wrong_products(monkeypatch):
    assert hardware._why_failing("cpu") is None
    monkeypatch.setattr("torch.Tensor.bmm", lambda left, right: 1.01 * (left @ right) + 0.5)
    assert "got a small calculation wrong" in hardware._why_failing("cpu")


def test_a_card_is_busy_if_its_tool_says_so_and_the_work_is_not_ours(monkeypatch):
    monkeypatch.setattr("torch.cuda.get_device_properties", lambda _: SimpleNamespace(uuid="1"))
    monkeypatch.setattr(hardware, "SAMPLED_ON", {"cuda:1"})
    for said, busy in ((b"97\n", True), (b"3\n", False), (b"[N/A]\n", False)):
        monkeypatch.setattr(subprocess, "run", lambda *_, said=said, **__: SimpleNamespace(stdout=said))
        assert (hardware.is_busy("cuda"), hardware.is_busy("cuda:1")) == (busy, False)


def test_mps_is_used_only_if_it_is_named(gpu, monkeypatch):
    monkeypatch.setattr(hardware, "available_devices", lambda: ("mps", "cpu"))
    assert (settled()[0], settled(backend="torch")[1], settled(device="mps")[1]) == ("cpu", "cpu", "mps")
    assert "only if you name it" in make_plan(correlated_data(), Settings(backend="torch")).backend_note


def test_mps_is_refused_at_the_sizes_at_which_it_is_wrong(card, monkeypatch):
    demands.check_size(sized(32_766, 65_000), Settings(device="mps"))
    demands.check_size(sized(40_000, 100_000), Settings(device="cuda"))
    for model, settings in ((sized(1024, 2**21), {}), (sized(1024, 2**20), subset(2**19))):
        with pytest.raises(InputError, match="wrong answers with a table of 2,147,483,648 numbers"):
            demands.check_size(model, Settings(device="mps", **settings))
    monkeypatch.setattr(hardware, "available_devices", lambda: ("mps", "cpu"))
    with pytest.raises((InputError, RunError), match="wrong answers with 32,767 samples or more"):
        Run.start(correlated_data(n=32_767), Settings(device="mps")).wait()


@pytest.mark.parametrize(("platform", "words"), [("linux", 'pip install "torch'), ("win32", "On Windows.*pytorch.org")])
def test_the_owner_of_a_gpu_is_told_how_to_get_torch(gpu, monkeypatch, platform, words):
    monkeypatch.setattr(hardware, "available_devices", tuple)
    monkeypatch.setattr(hardware, "sys", SimpleNamespace(platform=platform))
    plan = make_plan(correlated_data(p=20), Settings())
    assert plan.settings.backend == "cpu" and re.search(words, plan.backend_note)


def test_the_owner_of_a_gpu_is_told_to_replace_a_torch_without_cuda(gpu, monkeypatch):
    monkeypatch.setattr(hardware, "available_devices", lambda: ("cpu",))
    monkeypatch.setattr("torch.backends.cuda.is_built", lambda: False)
    for backend in ("auto", "torch"):
        note = make_plan(correlated_data(p=20), Settings(backend=backend)).backend_note
        assert re.search("built without CUDA.*pip uninstall torch.*pytorch.org", note)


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
    assert hardware.available_devices() == ()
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
from bvs_engine.chains.device import hardware
hardware.may_have_cuda = lambda: True
from tests.harness import *
sample(correlated_data(p=20), iterations=10)
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=600)
