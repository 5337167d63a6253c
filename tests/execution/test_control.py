import subprocess
import sys

import pandas as pd
import pytest

from bvs_engine.errors import RunError
from bvs_engine.execution.run import Run, load
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.samplers.tempered import WeightedTemperedGibbs
from bvs_engine.settings import Settings
from tests.harness import assert_restores, assert_same_result, correlated_data, sample, wait_until

ENDLESS = Settings(sampler="wtgs", seed=1, iterations=10**12)


def done(run):
    result = run.snapshot().result
    return result.iterations_done if result else 0


@pytest.mark.parametrize("length", [{"iterations": 150_000}, {"target_mcse": 0.001}], ids=["fixed", "until precise"])
def test_pauses_and_threads_do_not_change_the_result(length, tmp_path):
    dataset, settings = correlated_data(p=30), {"sampler": "wtgs", "seed": 5, **length}
    run = Run.start(dataset, Settings(threads=3, **settings), tmp_path)
    for _ in range(3):
        before = done(run)
        wait_until(lambda before=before: done(run) > before or not run.active)
        run.pause()
        run.resume()
    run.stop()
    wait_until(lambda: not run.active)
    reopened = Run.open(tmp_path)
    reopened.resume()
    assert_same_result(reopened.wait(), sample(dataset, threads=1, **settings))


@pytest.mark.parametrize("sampler", [name for name in SAMPLERS if "gaussian" in SAMPLERS[name].families])
def test_a_chain_restored_at_any_iteration_carries_on_identically(sampler):
    assert_restores(correlated_data(p=12), sampler)


def test_pause_really_stops_and_resume_goes_on():
    run = Run.start(correlated_data(), ENDLESS)
    wait_until(lambda: run.snapshot().status == "running")
    run.pause()
    paused_at = done(run)
    assert (run.snapshot().status, run.active) == ("paused", False)
    with pytest.raises(TimeoutError, match="still paused"):
        run.wait(timeout=0.5)
    assert done(run) == paused_at
    run.resume()
    wait_until(lambda: done(run) > paused_at)
    run.stop()
    assert run.wait().record.status == "stopped"


def test_a_snapshot_does_not_change_afterwards():
    run = Run.start(correlated_data(), ENDLESS)
    wait_until(lambda: done(run) > 5000)
    early = run.snapshot().result
    wait_until(lambda: done(run) > early.iterations_done)
    run.stop()
    expected = sample(correlated_data(), sampler="wtgs", iterations=early.record.kept)
    pd.testing.assert_frame_equal(early.summary, expected.summary, check_exact=True)


def test_running_longer_equals_one_long_run():
    run = Run.start(correlated_data(), Settings(sampler="wtgs", seed=1, iterations=3000))
    run.wait()
    run.run_longer(2.5)
    assert_same_result(run.wait(), sample(correlated_data(), sampler="wtgs", iterations=7500))


def test_the_time_limit_ends_a_run_which_can_then_go_on():
    run = Run.start(correlated_data(), Settings(sampler="wtgs", seed=1, target_mcse=1e-7, max_seconds=0.2))
    first = run.wait()
    assert "time limit" in run.snapshot().message
    assert not first.converged
    run.run_longer()
    assert run.wait().iterations_done > first.iterations_done


class Failing(WeightedTemperedGibbs):
    name = "failing"

    def advance(self, shared, state, tally, rng, until, adapting):
        if until > 3000:
            raise ZeroDivisionError("no good")
        super().advance(shared, state, tally, rng, until, adapting)


def test_an_error_in_a_chain_is_reported_and_earlier_draws_are_kept(monkeypatch, tmp_path):
    monkeypatch.setitem(SAMPLERS, "failing", Failing())
    run = Run.start(correlated_data(), Settings(sampler="failing"), tmp_path)
    with pytest.raises(RunError, match="ZeroDivisionError: no good"):
        run.wait()
    assert run.snapshot().status == "failed"
    assert 0 < load(tmp_path).iterations_done <= 3000


def test_a_script_that_ends_mid_run_exits_and_leaves_a_resumable_run(tmp_path):
    script = (
        "import sys; from tests.harness import *\n"
        "run = Run.start(correlated_data(), Settings(sampler='wtgs', iterations=10**12), sys.argv[1])\n"
        "wait_until(lambda: run.snapshot().result)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True, timeout=600)
    assert load(tmp_path).record.status == "interrupted"
