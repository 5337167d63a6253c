"""The learned prior for a continuous response, against dense formulas on a fine grid of τ."""

import functools
import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from bvs_engine import Settings
from bvs_engine.analysis.marginal_likelihood import fit_models
from bvs_engine.data import make_dataset
from bvs_engine.models.model import Model
from bvs_engine.samplers.registry import SAMPLERS
from tests.harness import assert_matches, assert_restores, correlated_data, long_unless, sample
from tests.oracle import DenseGaussian, DenseLearned, Truth
from tests.samplers.test_learned_parameters import time_course

LOG_S = np.log(0.5) + np.arange(-6, 9, 0.2)
LEARNERS = [name for name, sampler in SAMPLERS.items() if "gaussian" in sampler.families]
CASES = {
    "fixed h": (lambda: correlated_data(p=5), {"h": 0.3}),
    "no signal": (lambda: correlated_data(p=4, effects=(0.0,)), {"h": 0.3}),
    "large effects": (lambda: correlated_data(p=4, effects=(40.0, 0.0, 0.5)), {"h": 0.5}),
    "learned h, forced": (lambda: correlated_data(force=["x4"]), {"h_beta": (1, 2)}),
    "size prior, limit": (lambda: correlated_data(p=5), {"size_normal": (2, 1), "max_size": 3}),
    "h for each, unscaled": (lambda: correlated_data(p=4), {"h": {"x1": 0.1}, "standardize": False}),
    "ar1": (time_course, {"h": 0.4}),
}


@functools.cache
def solved(case):
    """The dataset, settings, truth, mean of log τ, and each model's log posterior."""
    dataset, settings = CASES[case][0](), CASES[case][1]
    dense = functools.partial(DenseLearned, rho_nodes=141) if case == "ar1" else DenseGaussian
    masks = np.array(list(itertools.product([False, True], repeat=dataset.p)))
    scores, (means, variances) = np.zeros((len(LOG_S), len(masks))), np.zeros((2, len(LOG_S), *masks.shape))
    for node, log_s in enumerate(LOG_S):
        oracle = dense(dataset, Settings(tau=np.exp(-2 * log_s), **settings))
        for row, mask in enumerate(masks):
            scores[node, row], means[node, row, mask], variances[node, row, mask], _ = oracle.fit(np.flatnonzero(mask))
    scores += norm.logpdf(LOG_S, np.log(0.5))[:, None]
    weights = softmax(scores)
    mean, second = (np.tensordot(weights, values) for values in (means, variances + means**2))
    truth = Truth(weights.sum(axis=0) @ masks, mean, np.sqrt(second - mean**2), 1e-5)
    return dataset, settings | {"prior": "learned"}, truth, -2 * LOG_S @ weights.sum(axis=1), logsumexp(scores, axis=0)


def grid():
    for sampler, case in itertools.product(LEARNERS, CASES):
        if case != "ar1" or "ar1" in SAMPLERS[sampler].families:
            quick = sampler in ("exact", "wtgs") or (case == "fixed h" and sampler in ("scouted-wtgs", "subset-wtgs"))
            yield pytest.param(sampler, case, marks=() if quick else pytest.mark.long)


@pytest.mark.parametrize(("sampler", "case"), list(grid()))
def test_against_quadrature(sampler, case):
    dataset, settings, truth, log_tau, _ = solved(case)
    options = {"subset_size": 3} if sampler in ("subset-wtgs", "vc-wtgs") else {}
    iterations = 2000 if sampler == "exact" else 60_000 if sampler in ("gibbs", "wgs", "rw-mh") else 20_000
    draws = assert_matches(truth, dataset, iterations, sampler=sampler, options=options, **settings).parameter_draws
    means = (np.log(draws.tau) * draws.weight).groupby(draws.chain).sum() * draws.chain.max()
    assert abs(means.mean() - log_tau) < 5 * means.sem()


@pytest.mark.parametrize("case", long_unless(["ar1"], CASES))
def test_swaps_keep_the_posterior(case):
    dataset, settings, truth, *_ = solved(case)
    assert_matches(truth, dataset, sampler="wtgs", options={"swap_rate": 2.0}, **settings)


def test_listed_models_get_their_integrated_evidence():
    dataset, settings, _, _, scores = solved("fixed h")
    model, masks = Model(dataset, Settings(**settings)), itertools.product([False, True], repeat=dataset.p)
    models = [np.flatnonzero(mask) for mask in masks]
    found = fit_models(model, models).log_evidence + [model.prior.log_probability(each) for each in models]
    np.testing.assert_allclose(softmax(found), softmax(scores), atol=1e-5)


@pytest.mark.parametrize("sampler", LEARNERS)
def test_a_chain_restored_at_any_iteration_carries_on_identically(sampler):
    assert_restores(correlated_data(), sampler, prior="learned")


def test_a_model_that_outgrows_its_room_keeps_its_tau():
    dataset = correlated_data(n=200, p=40, effects=(1.0,) * 40)
    result = sample(dataset, prior="learned", sampler="wtgs", start="empty", h=0.5, iterations=2000)
    assert result.parameters.loc["size", "mean"] > 35
    assert result.parameters.loc["tau", "median"] == pytest.approx(1.0, rel=0.4)


def test_under_a_process_tau_keeps_its_prior_if_no_covariate_can_matter():
    noise = replace(correlated_data(p=3, effects=(0.0,)), family="gp")
    draws = sample(noise, prior="learned", h=1e-9, start="empty", iterations=20_000).parameter_draws
    assert (np.log(draws.tau).mean(), np.log(draws.tau).std()) == pytest.approx((np.log(4), 2), abs=0.15)


def test_tau_has_a_trace_and_an_rhat():
    result = sample(correlated_data(), prior="learned", sampler="wtgs", iterations=5000)
    kept = result.traces[result.traces.iteration > result.settings.burn_in]
    assert (kept.tau > 0).all() and kept.tau.nunique() > 100
    assert 1 <= result.parameters.loc["tau", "rhat"] < 1.01


@pytest.mark.parametrize(("index", "sampler"), [(0, "exact"), (0, "wtgs"), (1, "quick-jump"), (1, "wtgs")])
def test_the_reference_posteriors(shared_data, index, sampler):
    case = json.loads((shared_data.parent / "reference" / "richer_models.json").read_text())[index]
    frame = pd.read_csv(shared_data / case["file"])[[*case["covariates"], case["response"]]]
    result = sample(make_dataset(frame, case["response"]), sampler=sampler, target_mcse=0.003, **case["settings"])
    np.testing.assert_allclose(result.pip, case["pip"], atol=0.001 if sampler == "exact" else 0.012)
    if "log_tau" in case:
        draws = result.parameter_draws
        assert draws.weight @ np.log(draws.tau) == pytest.approx(case["log_tau"], abs=0.04)
