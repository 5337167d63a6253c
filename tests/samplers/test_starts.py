from dataclasses import replace

import numpy as np
import pytest

from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.data.designs import simulate_design
from bvs_engine.samplers.exact import model_probabilities
from bvs_engine.samplers.starts import starting_model
from bvs_engine.settings import Settings
from tests.count_oracle import count_data
from tests.harness import correlated_data, sample


def stepwise(dataset, settings):
    model = make_plan(dataset, replace(settings, start="stepwise")).model
    return sorted(starting_model(model, np.random.default_rng(0)))


@pytest.mark.parametrize("settings", [Settings(h=0.6, tau=1.0), Settings(prior="g"), Settings(h=0.9, max_size=2)])
def test_no_single_change_improves_the_stepwise_model(settings):
    dataset = correlated_data(p=8)
    probabilities = model_probabilities(make_plan(dataset, settings).model.posterior)
    mask = sum(1 << j for j in stepwise(dataset, settings))
    assert probabilities[mask] > max(probabilities[mask ^ 1 << j] for j in range(8))


def test_stepwise_drops_an_early_choice_that_later_ones_make_useless():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 3))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.5 * X[:, 2]
    assert stepwise(make_dataset(X, X[:, 0] + X[:, 1] + 0.2 * rng.standard_normal(200)), Settings()) == [0, 1]


def test_stepwise_finds_strong_signals_among_many():
    simulation = simulate_design("zhou-independent", p=300)
    assert stepwise(simulation.dataset, simulation.settings) == list(range(10))


@pytest.mark.parametrize("family", ["binomial", "negbin"])
def test_stepwise_serves_the_count_families(family):
    assert stepwise(count_data(family, n=400, p=20, effects=(1.0, 0.0, -1.0)), Settings(h=0.05)) == [0, 2]


@pytest.mark.parametrize(
    ("sampler", "start", "warned"),
    [("gibbs", "stepwise", True), ("lit-mh", ("x1",), True), ("gibbs", "random", False), ("wtgs", "stepwise", False)],
)
def test_agreement_from_a_shared_start_is_not_trusted_without_tempering(sampler, start, warned):
    result = sample(correlated_data(), sampler=sampler, start=start, iterations=100)
    assert any("same model" in caveat for caveat in result.diagnostics.caveats) == warned
