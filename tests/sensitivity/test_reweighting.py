"""Reweighted PIPs against enumeration, and the guard that says when not to believe them."""

from dataclasses import replace

import numpy as np
import pytest

from bvs_engine import InputError, reweight, sweep
from bvs_engine.sensitivity.grid import slider_stops
from bvs_engine.sensitivity.reweighting import Reweighter
from tests.count_oracle import count_data
from tests.harness import correlated_data, reference_case, sample
from tests.sensitivity.truths import assert_close, dense_truth


def assert_reweighted(found, dataset, truth):
    summary = found.summary.loc[list(dataset.names)]
    assert found.reliable
    assert_close(summary.pip, summary.pip_mcse, truth, widest=0.025)


@pytest.mark.parametrize(
    ("given", "asked", "meant"),
    [
        ({"h": 0.3, "tau": 0.1}, {"h": 0.15, "tau": 0.6}, {"h": 0.15, "tau": 0.6}),
        ({"h": 0.3, "prior": "g"}, {"h": 0.5, "g": 100}, {"h": 0.5, "prior": "g", "g": 100}),
        ({"h_beta": (1, 1), "tau": 1.0}, {"h": 0.2}, {"h_beta": (1, 4), "tau": 1.0}),
    ],
)
def test_a_run_reweights_to_enumeration(given, asked, meant):
    dataset = correlated_data()
    found = reweight(sample(dataset, sampler="wtgs", **given), **asked)
    assert_reweighted(found, dataset, dense_truth(dataset, **meant)[0])
    assert all(getattr(found.settings, name) == pytest.approx(value) for name, value in meant.items())


@pytest.mark.parametrize("sampler", ["wtgs", "exact"])
def test_uscrime_reweights_to_enumeration(shared_data, sampler):
    dataset, settings, truth = reference_case(shared_data, 2)
    run = sample(dataset, sampler=sampler, h=0.2, tau=0.05)
    assert_reweighted(reweight(run, **settings), dataset, truth.pip)
    assert not reweight(run, h=0.9, tau=10).reliable


def test_wherever_the_sliders_claim_to_be_reliable_they_are():
    dataset = correlated_data(effects=(1.2, 0.0, -0.8))
    reweighter = Reweighter.of_run(sample(dataset, sampler="wtgs", h=0.02))
    stops, verdicts = slider_stops(reweighter.axes), []
    for h in stops.h[::4]:
        for tau in stops.scale[::8]:
            found = reweighter.at(h, tau)
            verdicts.append(found.reliable)
            if found.reliable:
                summary = found.summary.loc[list(dataset.names)]
                assert_close(summary.pip, summary.pip_mcse, dense_truth(dataset, h=h, tau=tau)[0], widest=0.05)
    assert 0.2 < np.mean(verdicts) < 0.8


def test_the_guard_trips_when_every_draw_is_the_same_model():
    """The weights stay perfectly even, yet the true PIPs are far from those of the draws."""
    dataset = correlated_data(effects=(3.0,))
    run = sample(dataset, sampler="exact", prior="g", h=1e-7, g=1000)
    assert set(run.draws.size) == {1}
    found = reweight(run, h=0.9)
    assert (
        np.abs(found.summary.pip[list(dataset.names)] - dense_truth(dataset, prior="g", h=0.9, g=1000)[0]).max() > 0.2
    )
    assert not found.reliable and "effective draw" in found.problems[0]
    assert reweight(run, h=2e-7).reliable


def test_the_guard_trips_when_only_the_prior_bounds_an_effect():
    dataset = count_data("binomial", p=3)
    separated = replace(dataset, y=(dataset.X[:, 2] > np.median(dataset.X[:, 2])).astype(float))
    run = sample(separated, sampler="laplace-jump", h=0.3, tau=0.1)
    assert reweight(run, tau=0.12).reliable
    assert not reweight(run, tau=0.001).reliable


def test_a_run_that_has_not_converged_is_not_reliable_even_at_its_own_prior():
    found = reweight(sample(correlated_data(), sampler="wtgs", iterations=900))
    assert found.ess > 400 and found.problems == ("The run itself has not converged.",)


def test_a_sweep_reaches_priors_that_its_run_cannot():
    dataset = correlated_data()
    run = sample(dataset, sampler="wtgs", h=0.01)
    assert not reweight(run, h=0.6, tau=2).reliable
    swept = sweep(run, h_grid=[0.01, 0.1, 0.7], tau_grid=[0.01, 3])
    assert_reweighted(swept.reweight(h=0.6, tau=2), dataset, dense_truth(dataset, h=0.6, tau=2)[0])


def test_cells_that_lack_only_precision_can_be_reweighted_and_unmixed_ones_cannot():
    run, grid = sample(correlated_data(), sampler="wtgs", h=0.2), {"h_grid": [0.1, 0.3]}
    imprecise = sweep(run, **grid, iterations=4000, target_mcse=1e-5)
    assert not imprecise.converged and imprecise.reweight(h=0.2).reliable
    assert "have not converged" in sweep(run, **grid, iterations=900).reweight(h=0.2).problems[-1]


@pytest.mark.parametrize(("asked", "words"), [({"h": 1}, "below 1"), ({"tau": 0}, "tau must"), ({"g": 5}, "no g")])
def test_a_bad_prior_is_refused(asked, words):
    with pytest.raises(InputError, match=words):
        reweight(sample(correlated_data()), **asked)
