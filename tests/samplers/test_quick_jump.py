"""What quick jump's tuning must not miss. Its answers on small problems are checked in `test_counts`."""

import numpy as np
import pytest
from scipy.special import expit

from bvs_engine import Settings
from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.models.model import Model
from bvs_engine.samplers.quick_jump import surveys
from tests.count_oracle import count_truth
from tests.harness import assert_matches, long_unless, sample
from tests.samplers.test_counts import solved

QUICK = {"sampler": "quick-jump", "prior": "learned"}


def binary(X, psi, rng):
    return make_dataset(X, rng.random(len(X)) < expit(psi), family="binomial")


@pytest.mark.parametrize("case", long_unless(["binary"], ["binary", "separable, learned τ"]))
def test_error_bars_are_honest_over_a_hundred_seeds(case):
    dataset, settings, truth, _ = solved(case)
    settings = settings | {"sampler": "quick-jump", "burn_in": 100, "iterations": 200}
    found = [sample(dataset, seed=seed, **settings).diagnostics for seed in range(100)]
    errors = np.array([(each.pip - truth.pip) / each.mcse for each in found])
    assert np.mean(np.abs(errors) <= 2) >= 0.92
    assert np.sqrt(np.mean(errors**2)) > 0.6  # Nor are they needlessly wide.


@pytest.mark.parametrize("seed", range(3))
def test_a_pair_that_acts_only_together_is_found(seed):
    rng = np.random.default_rng(seed)
    X, difference = rng.standard_normal((300, 2000)), rng.standard_normal(300)
    X[:, 1500] = X[:, 7] + 0.15 * difference
    dataset = binary(X, 1.5 * difference, rng)
    alone = np.abs([np.corrcoef(column, dataset.y)[0, 1] for column in X.T])
    assert max(alone[7], alone[1500]) < np.sort(alone)[-10]
    result = sample(dataset, sampler="quick-jump", tau=0.01, iterations=500, seed=seed)
    assert result.pip.iloc[[7, 1500]].min() > 0.99


@pytest.mark.parametrize("burn_in", [None, 0])
def test_a_rare_strong_covariate_is_found(burn_in):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (300, 2000)).astype(float)
    X[:, 1234] = np.arange(300) < 10
    result = sample(binary(X, -1.5 + 20 * X[:, 1234], rng), burn_in=burn_in, iterations=1000, **QUICK)
    assert result.pip.iloc[1234] > 0.95


def test_a_rare_covariate_and_a_pair_that_are_in_doubt_get_their_exact_pips():
    rng = np.random.default_rng(1)
    X, difference = rng.standard_normal((80, 3)), rng.standard_normal(80)
    X[:, 1], X[:, 2] = X[:, 0] + 0.2 * difference, np.arange(80) < 4
    dataset, settings = binary(X, 1.2 * difference + 20 * X[:, 2], rng), {"tau": 0.05, "h": 0.1}
    truth = count_truth(dataset, Settings(**settings))[0]
    assert ((truth.pip > 0.1) & (truth.pip < 0.9)).all()
    assert assert_matches(truth, dataset, 8000, sampler="quick-jump", **settings).acceptance["pair"] > 0.05


def test_one_candidate_is_enough():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 1))
    dataset = binary(X, 0.7 * X[:, 0], rng)
    assert_matches(count_truth(dataset, Settings(prior="learned"))[0], dataset, 1000, **QUICK)


@pytest.mark.parametrize("windows", [1, 2])
def test_neighbours_are_the_most_correlated_within_a_window(windows, monkeypatch):
    monkeypatch.setattr(surveys, "_SEARCH_OPERATIONS", 600**2 * 70 // windows)
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 600))
    window = np.arange(600) * windows // 600
    strength = np.abs(np.corrcoef(X.T) - np.eye(600)) * (window[:, None] == window)
    found = surveys.nearest_neighbours(Model(binary(X, X[:, 0], rng), Settings()))
    np.testing.assert_allclose(np.take_along_axis(strength, found, 1), -np.sort(-strength)[:, :8], atol=1e-6)


def test_a_chain_that_inherits_proposes_the_leaders_from_its_first_step():
    """The two act only together, so a first survey from the empty model cannot single them out."""
    rng = np.random.default_rng(0)
    X, difference = rng.standard_normal((300, 200)), rng.standard_normal(300)
    X[:, 150] = X[:, 7] + 0.15 * difference
    dataset, chances = binary(X, 1.5 * difference, rng), []
    donor = sample(dataset, sampler="quick-jump", tau=0.01, iterations=200).record.checkpoints[0]
    plan = make_plan(dataset, Settings(sampler="quick-jump", tau=0.02, start="empty", seed=1))
    for inherited in (None, donor):
        chain = Chain(plan, plan.sampler.prepare(plan.model), 0)
        chain.begin(None, inherited)
        chain.advance_to(1)
        chances.append(chain.checkpoint()["state.proposals.entering"][[7, 150]].sum())
    assert chances[0] < 0.1 and chances[1] > 0.4
