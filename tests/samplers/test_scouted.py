import numpy as np
import pytest

from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.kernels.tally import FLIPS
from bvs_engine.reporting.methods import methods
from bvs_engine.samplers.scouted import bursts
from bvs_engine.settings import Settings
from tests.harness import assert_matches, assert_restores, correlated_data, sample
from tests.oracle import DenseGaussian
from tests.samplers.test_learned_prior import solved

PRIOR = {"tau": 1e-4, "h": 0.2}


def two_distant_modes():
    """x1 explains y, and so do x2 to x4 together, although no one or two of them do."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 8))
    signal = rng.standard_normal(40)
    y = signal + 0.3 * rng.standard_normal(40)
    X[:, 0] = signal + 0.22 * X[:, 0]
    X[:, 1:3] *= 5
    X[:, 3] = signal - X[:, 1] - X[:, 2]
    return make_dataset(X, y)


def test_it_matches_enumeration_across_distant_modes_with_far_less_error_than_wtgs():
    dataset = two_distant_modes()
    truth = DenseGaussian(dataset, Settings(**PRIOR)).truth()
    assert 0.1 < truth.pip[1] < 0.9
    scouted = assert_matches(truth, dataset, sampler="scouted-wtgs", burn_in=5000, **PRIOR)
    plain = sample(dataset, sampler="wtgs", chains=16, iterations=20_000, **PRIOR)
    assert scouted.diagnostics.max_mcse < plain.diagnostics.max_mcse / 3


@pytest.mark.parametrize("burn_in", [0, 1])
def test_an_empty_or_tiny_archive_leaves_the_answer_right(burn_in):
    dataset, prior = correlated_data(), {"tau": 0.5, "h": 0.3}
    truth = DenseGaussian(dataset, Settings(**prior)).truth()
    assert_matches(truth, dataset, 10_000, sampler="scouted-wtgs", burn_in=burn_in, **prior)


@pytest.mark.parametrize(("n", "p", "sampler"), [(50, 100, "scouted-wtgs"), (600, 1000, "wtgs"), (30, 90, "wtgs")])
def test_auto_scouts_when_covariates_are_twice_the_samples(n, p, sampler):
    assert make_plan(correlated_data(n, p), Settings()).settings.sampler == sampler


BURSTS = {"sampler": "scouted-wtgs", "options": {"burst_rate": 10.0}}


@pytest.fixture
def long_bursts(monkeypatch):
    """With so few covariates a burst would otherwise have a step or two."""
    monkeypatch.setattr(bursts, "_COVARIATES_A_STEP", 1)


@pytest.mark.usefixtures("long_bursts")
@pytest.mark.parametrize(
    ("n", "choices", "prior"),
    [
        (30, {}, {"tau": 0.5, "h": 0.7}),
        (31, {"force": ["x4"]}, {"tau": 0.01, "h_beta": (1, 2)}),
        (8, {}, {"tau": 2.0, "h": {"x1": 0.1, "x5": 0.9}}),
        (30, {}, {"tau": 0.5, "h": 0.6, "max_size": 3}),
    ],
)
def test_bursts_match_enumeration(n, choices, prior):
    dataset = correlated_data(n, 9, **choices)
    result = assert_matches(DenseGaussian(dataset, Settings(**prior)).truth(), dataset, 6000, **BURSTS, **prior)
    assert result.record.chains[0].total(FLIPS).sum() > 2 * 6000


@pytest.mark.usefixtures("long_bursts")
@pytest.mark.parametrize("case", ["fixed h", "large effects", "h for each, unscaled"])
def test_bursts_match_quadrature_under_the_learned_prior(case):
    dataset, settings, truth, *_ = solved(case)
    result = assert_matches(truth, dataset, **BURSTS, **settings)
    assert result.record.checkpoints[0]["state.bursts.head"]["tickets"] and "bursts" in methods(result, 0.05)[0]


def test_bursts_agree_with_plain_wtgs_on_models_that_outgrow_their_room():
    dataset, prior = correlated_data(40, 120), {"tau": 8.0, "h": 0.25, "start": "empty", "burn_in": 20}
    burst, plain = (
        sample(dataset, iterations=iterations, **settings, **prior).diagnostics
        for iterations, settings in ((8000, BURSTS), (100_000, {"sampler": "wtgs"}))
    )
    assert burst.pip.sum() > 25 and max(burst.max_mcse, plain.max_mcse) < 0.01
    assert np.abs((burst.pip - plain.pip) / np.hypot(burst.mcse, plain.mcse)).max() < 5


@pytest.mark.parametrize("prior", [{"prior": "g"}, {"tau": 1e-6}, {"noise_prior": (0.3, 1.0)}])
def test_where_bursts_would_be_inexact_there_are_none(prior):
    asked, plain = (
        sample(correlated_data(), iterations=200, **settings, **prior).diagnostics.pip
        for settings in (BURSTS, {"sampler": "scouted-wtgs"})
    )
    assert np.array_equal(asked, plain)


def test_a_chain_with_bursts_goes_on_exactly_from_a_checkpoint():
    assert_restores(correlated_data(20, 100), prior="learned", h=0.1, **BURSTS)
