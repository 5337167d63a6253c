"""Fused steps and CUDA graphs change nothing but the rounding, and are given up if they fail."""

import contextlib
import os
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from bvs_engine.analysis.result import Result
from bvs_engine.chains.ensemble import open_ensemble
from bvs_engine.chains.plan import make_plan
from bvs_engine.chains.record import RunRecord
from bvs_engine.settings import Settings
from tests.count_oracle import count_data
from tests.device.test_ensemble import crowded
from tests.harness import assert_same_result, correlated_data

torch = pytest.importorskip("torch")

from torch.utils._python_dispatch import TorchDispatchMode  # noqa: E402
from torch.utils._pytree import tree_leaves  # noqa: E402

from bvs_engine.chains.device import launches  # noqa: E402


class RecordedGraph(TorchDispatchMode):
    """Like a CUDA graph, it repeats the operations that it saw, on the same memory, without the step's code."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **kwargs or {})
        self.calls.append((operation, args, kwargs or {}, tree_leaves(result)))
        return result

    def capture_begin(self, capture_error_mode):
        self.calls = []
        self.__enter__()

    def capture_end(self):
        self.__exit__(None, None, None)

    def replay(self):
        for operation, args, kwargs, results in self.calls:
            for old, new in zip(results, tree_leaves(operation(*args, **kwargs)), strict=True):
                if old.data_ptr() != new.data_ptr():
                    old.copy_(new)


class ForgetfulGraph(RecordedGraph):
    def replay(self):
        self.calls = [call for call in self.calls if "sigmoid" not in str(call[0]) and "addcmul_" not in str(call[0])]
        super().replay()


class RefusingGraph(RecordedGraph):
    def capture_end(self):
        super().capture_end()
        raise RuntimeError("CUDA error: operation not permitted when stream is capturing")


def use_graphs(monkeypatch, kind):
    monkeypatch.setattr(launches, "has_graphs", lambda _: True)
    monkeypatch.setattr(torch.cuda, "CUDAGraph", kind)
    monkeypatch.setattr(torch.cuda, "Stream", lambda device: SimpleNamespace(device=device))
    monkeypatch.setattr(torch.cuda, "stream", contextlib.nullcontext)
    monkeypatch.setattr(torch.cuda, "synchronize", lambda _: None)


def sampled(dataset, cuts, **settings):
    """The result of chains that are restored at each cut, and their last stepper."""
    plan = make_plan(dataset, Settings(**{"device": "cpu", "seed": 1, "chains": 2, "burn_in": 10} | settings))
    record = RunRecord.unnamed(plan.settings)
    for cut in cuts:
        ensemble = open_ensemble(plan, record)
        ensemble.advance_to(cut)
        record = ensemble.written_into(record)
    return Result(plan, record), ensemble.stepper


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        pytest.param(crowded, {"precision": "float32", "start": "empty"}, marks=pytest.mark.long),
        pytest.param(crowded, {"sampler": "subset-wtgs", "prior": "learned", "start": "empty"}, marks=pytest.mark.long),
        (lambda: count_data("negbin", p=6, level=1.0), {"sampler": "subset-wtgs", "prior": "learned"}),
    ],
)
def test_graphs_give_the_same_result(make, settings, monkeypatch):
    length = 150 if make is crowded else 24
    expected, _ = sampled(make(), [length], **settings)
    use_graphs(monkeypatch, RecordedGraph)
    found, stepper = sampled(make(), [length], **settings)
    assert stepper.captured and not stepper.setbacks
    assert_same_result(found, expected)


@pytest.mark.parametrize("kind", [ForgetfulGraph, RefusingGraph])
def test_a_graph_that_fails_or_errs_is_given_up(kind, monkeypatch):
    expected, _ = sampled(correlated_data(), [20])
    use_graphs(monkeypatch, kind)
    found, stepper = sampled(correlated_data(), [20])
    assert not stepper.captured and ["not replayed as CUDA graphs" in each for each in stepper.setbacks] == [True]
    assert_same_result(found, expected)


def test_fusing_is_tried_once_from_its_iteration_and_a_failure_midway_loses_nothing(monkeypatch):
    def fail_after_a_step(function, *arguments):
        function(*arguments)
        raise RuntimeError("no compiler")

    expected, _ = sampled(correlated_data(), [140])
    monkeypatch.setattr(launches, "fused", fail_after_a_step)
    monkeypatch.setattr("bvs_engine.chains.device.ensemble.FUSED_FROM", 64)
    assert not sampled(correlated_data(), [64])[1].setbacks
    found, stepper = sampled(correlated_data(), [140])
    assert stepper.setbacks == ["Steps are not fused (RuntimeError: no compiler)."]
    assert_same_result(found, expected)


@pytest.mark.long
def test_without_a_compiler_the_steps_stay_plain(tmp_path):
    script = """
from bvs_engine.chains.device import ensemble
from tests.device.test_launches import *
expected, _ = sampled(correlated_data(), [70])
ensemble.FUSED_FROM = 0
found, stepper = sampled(correlated_data(), [70])
assert_same_result(found, expected)
print(stepper.fused, *stepper.setbacks)
"""
    absent = os.environ | {"CXX": str(tmp_path / "absent"), "TORCHINDUCTOR_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=absent, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("False Steps are not fused") and "compiler" in done.stdout


@pytest.mark.long
def test_fused_steps_follow_the_plain_path_and_can_be_cut_anywhere(fused_from, monkeypatch):
    """Anchors change in burn-in, and the second dataset reuses the code of the first with other tensors."""
    settings = {"sampler": "subset-wtgs", "burn_in": 300, "options": {"subset_size": 6}, "tau": 1.0}
    first = count_data("binomial", p=8)
    for dataset in (first, replace(first, y=1 - first.y)):
        fused_from(10**9)
        plain, _ = sampled(dataset, [400], **settings)
        fused_from(64)
        fused, stepper = sampled(dataset, [400], **settings)
        assert stepper.fused
        np.testing.assert_allclose(fused.diagnostics.pip, plain.diagnostics.pip, atol=1e-7)
        assert_same_result(sampled(dataset, [63, 64, 65, 131, 301, 400], **settings)[0], fused)
    use_graphs(monkeypatch, None)
    monkeypatch.setattr(launches, "captured", lambda launch, _: launch)  # The stand-in cannot see into fused code.
    both, stepper = sampled(dataset, [400], **settings)
    assert stepper.fused and stepper.captured
    assert_same_result(both, fused)
