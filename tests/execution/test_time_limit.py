"""A time limit is never used up by burn-in alone, and the shortened run can be repeated."""

from dataclasses import replace

import pytest

import bvs_engine
from bvs_engine.analysis.result import Result
from bvs_engine.execution.run import Run
from bvs_engine.reporting.repeating import repeat_settings
from bvs_engine.sensitivity.cell import cell_burn_in
from bvs_engine.storage.folder import RunFolder
from tests.count_oracle import count_data
from tests.harness import assert_same_result, correlated_data, sample, stopped_in_burn_in

ENDLESS_BURN_IN = {"burn_in": 10**9, "max_seconds": 0.2}


def assert_cut_and_repeatable(result):
    assert result.record.kept > 0 and result.settings.burn_in < 10**9
    assert f"cut from 1,000,000,000 iterations to {result.settings.burn_in:,}" in result.record.message
    assert_same_result(bvs_engine.fit(result.dataset, **repeat_settings(result)), result)


@pytest.mark.parametrize("settings", [{"sampler": "wtgs"}, {"sampler": "wtgs", "backend": "torch", "device": "cpu"}])
def test_burn_in_ends_in_time(settings):
    if "backend" in settings:
        pytest.importorskip("torch")
    assert_cut_and_repeatable(sample(correlated_data(), **ENDLESS_BURN_IN, **settings))


def test_a_sampler_that_adapts_in_burn_in_repeats_too():
    assert_cut_and_repeatable(sample(count_data("binomial"), prior="learned", sampler="quick-jump", **ENDLESS_BURN_IN))


def test_a_stored_run_that_ended_in_burn_in_gets_results_by_running_longer(tmp_path):
    folder = tmp_path / "run"
    record = stopped_in_burn_in(correlated_data(), folder).wait().record
    settings = replace(record.settings, max_seconds=0.5)
    stored = RunFolder(folder)
    stored.read_dataset()
    stored.write(replace(record, status="finished", settings=settings, sampling_seconds=0.5))
    run = Run.open(folder)
    run.run_longer()
    assert run.wait().settings.burn_in == record.iteration + 1
    assert_cut_and_repeatable(bvs_engine.load(folder))


def test_the_fits_of_a_screen_have_results():
    data = correlated_data()
    screened = bvs_engine.screen(data.X, data.y[:, None], sampler="wtgs", seed=1, **ENDLESS_BURN_IN)
    assert (screened.fits["iterations"] > 0).all()


def test_a_sweep_has_a_cell_however_short_its_limit():
    run = sample(correlated_data(), sampler="wtgs", burn_in=100_000, iterations=100)
    assert len(bvs_engine.sweep(run, max_seconds=0.05).sampled)
    assert cell_burn_in(run) == 100_000
    assert cell_burn_in(Result(run.plan, replace(run.record, planned_burn_in=10**9))) == 12_500
