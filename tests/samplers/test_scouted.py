import numpy as np
import pytest

from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.settings import Settings
from tests.harness import assert_matches, correlated_data, sample
from tests.oracle import DenseGaussian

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
