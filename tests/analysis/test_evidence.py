"""Priors, Bayes factors, FDR, top models and comparisons, against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit, softmax

from bvs_engine import InputError, Result, Settings, fit
from bvs_engine.analysis.evidence import describe_factor, false_discovery_rates
from bvs_engine.analysis.prior_inclusion import prior_inclusion
from bvs_engine.analysis.top_models import ALL_OTHERS
from bvs_engine.data import make_dataset
from bvs_engine.data.simulate import simulate
from bvs_engine.models.model_prior import ModelPrior
from tests.count_oracle import count_data
from tests.oracle import DenseGaussian

P = 7
MODELS = [list(model) for size in range(P + 1) for model in itertools.combinations(range(P), size)]
EACH = {"x1": 0.9, "x2": 0.5, "x3": 0.01, "x4": 0.999}


@pytest.fixture(scope="module")
def dataset():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, P))
    X[:, 1] = X[:, 0] + 0.3 * X[:, 1]
    return make_dataset(X, 0.6 * X[:, 0] + 0.35 * X[:, 2] + 3 * X[:, 6] + rng.normal(size=60))


@pytest.mark.parametrize("max_size", [None, 1, 3, 6])
@pytest.mark.parametrize("prior", [{"h": 0.3}, {"h_beta": (2, 5)}, {"h": EACH}], ids=["fixed", "beta", "each"])
def test_prior_inclusion(dataset, prior, max_size):
    settings = Settings(max_size=max_size, **prior)
    weights = softmax([DenseGaussian(dataset, settings).log_prior(model) for model in MODELS])
    expected = [sum(weight for weight, model in zip(weights, MODELS, strict=True) if j in model) for j in range(P)]
    np.testing.assert_allclose(prior_inclusion(ModelPrior.of(dataset, settings, max_size or P)), expected, rtol=1e-9)


def test_prior_inclusion_where_the_limit_cuts_off_nearly_everything():
    odds = np.repeat([1.0, 2.0], 5000)
    found = prior_inclusion(ModelPrior(odds, np.zeros(10_002), 1))
    np.testing.assert_allclose(found, odds / (1 + odds.sum()), rtol=1e-8)


@pytest.mark.parametrize("sampler", ["exact", "wtgs"])
def test_bayes_factors_are_finite_and_bounds_are_marked(dataset, sampler):
    result = fit(dataset, h_beta=(1, 3), sampler=sampler, iterations=5000, seed=1, store=False)
    evidence, truth = result.evidence, DenseGaussian(dataset, result.settings).truth()
    assert np.isfinite(evidence["log10_bayes_factor"]).all()
    assert evidence["bound"].to_dict() == {f"x{j}": "" for j in range(1, 7)} | {"x7": "at least"}
    expected = (logit(truth.pip[2]) - logit(0.25)) / np.log(10)
    assert evidence.loc["x3", "log10_bayes_factor"] == pytest.approx(expected, abs=0.03)
    assert result.median_model == tuple(evidence.index[evidence["pip"] >= 0.5])


def test_a_pip_of_zero_gives_an_upper_bound(dataset):
    result = fit(dataset, sampler="wtgs", iterations=2000, seed=1, store=False)
    chains = tuple(replace(each, batch_pips=each.batch_pips * (np.arange(P) != 4)) for each in result.record.chains)
    row = Result(result.plan, replace(result.record, chains=chains)).evidence.loc["x5"]
    assert (row["pip"], row["bound"]) == (0, "at most")
    assert -6 < row["log10_bayes_factor"] < -2


def test_selection_keeps_the_expected_share_of_false_ones(dataset):
    np.testing.assert_allclose(false_discovery_rates(np.array([1, 0.9, 0.5, 0.5])), [0, 0.05, 0.275, 0.275])
    result = fit(dataset, seed=1, store=False)
    chosen = result.select(0.2)
    assert 1 - chosen["pip"].mean() <= 0.2 < 1 - result.evidence["pip"].head(len(chosen) + 1).mean()
    with pytest.raises(InputError, match="fdr must be"):
        result.select(5)


@pytest.mark.parametrize(("value", "text"), [(0, "1"), (3.5, "3,160"), (-2, "0.01"), (12, "10¹²"), (-400, "10⁻⁴⁰⁰")])
def test_factors_in_words(value, text):
    assert describe_factor(value) == text


@pytest.mark.parametrize("sampler", ["exact", "wtgs"])
def test_top_models(dataset, sampler):
    result = fit(dataset, h=EACH, sampler=sampler, iterations=5000, seed=1, store=False)
    oracle = DenseGaussian(dataset, result.settings)
    scores = np.array([oracle.fit(model)[0] for model in MODELS])
    best = np.argsort(-scores)[:5]
    table = result.top_models(5)
    assert list(table["covariates"].iloc[:5]) == [tuple(dataset.names[j] for j in MODELS[row]) for row in best]
    probabilities = softmax(scores)[best]
    misses = np.abs(table["probability"] - np.append(probabilities, 1 - probabilities.sum()))
    assert (misses <= 4 * table["probability_mcse"] + 1e-9).all()
    assert (table["probability_mcse"].max() == 0) == (sampler == "exact")
    evidence = scores[best] - [oracle.log_prior(MODELS[row]) for row in best]
    np.testing.assert_allclose(table["log10_bayes_factor"].iloc[:5], (evidence - evidence[0]) / np.log(10), atol=1e-7)
    assert table.index[-1] == ALL_OTHERS


def test_errors_of_counted_bayes_factors_match_their_spread():
    data = count_data("binomial", n=80, effects=(0.0, 0.0, 1.5))
    rows = [fit(data, tau=1, iterations=2000, seed=seed, store=False).top_models(8) for seed in range(12)]
    columns = ["log10_bayes_factor", "log10_bayes_factor_mcse"]
    found = np.array([table.loc[table["covariates"] == ("x3", "x4"), columns].iloc[0] for table in rows])
    assert 0.4 < found[:, 0].std(ddof=1) / found[:, 1].mean() < 1.8


def test_correlates(dataset):
    result = fit(dataset, seed=1, store=False)
    found, expected = result.correlates("x1", 20), np.corrcoef(dataset.X.T)[0, 1:]
    np.testing.assert_allclose(found["correlation"], expected[np.argsort(-np.abs(expected))])
    with pytest.raises(InputError, match="Did you mean 'x1'"):
        result.correlates("X1")


def test_a_comparison_tells_a_change_of_prior_from_a_change_of_seed(dataset):
    first, reseeded, stricter = (
        fit(dataset, sampler="wtgs", iterations=5000, store=False, **given)
        for given in ({"seed": 1}, {"seed": 2}, {"seed": 1, "h": 0.02})
    )
    same, changed = first.compare(reseeded), first.compare(stricter)
    assert not same.table["differs"].any()
    assert same.differences.to_dict("index") == {"seed": {"A": "1", "B": "2"}}
    assert changed.table.loc["x3", "differs"]
    assert "x3 (" in changed.sentences[0]
    fewer = first.compare(fit(dataset.X[:, :4], dataset.y, seed=1, store=False))
    assert fewer.table["pip_b"].isna().sum() == 3
    assert "Only one of the runs has 3 candidates." in fewer.sentences


@pytest.mark.parametrize(
    ("first", "second", "row"),
    [
        ({"drop": "w"}, {"drop": "w", "kinship": "auto"}, "Related by"),
        ({"drop": "w"}, {"weights": "w"}, "Weights"),
        ({"drop": "w"}, {"drop": "w", "missing": "low"}, "Missing values"),
        ({"drop": "w"}, {"drop": "w", "response_transform": "rank-normal"}, "Response"),
    ],
)
def test_a_comparison_names_how_the_data_were_prepared_differently(first, second, row):
    table = simulate(40, 20, {"x1": 1.0}, seed=0).assign(w=np.linspace(1, 2, 40))
    table.loc[0, "x2"] = np.nan
    brief = {"missing": "mean", "sampler": "wtgs", "iterations": 20, "burn_in": 20, "seed": 1, "store": False}
    a, b = (fit(table, "trait", **brief | given) for given in (first, second))
    assert list(a.compare(b).differences.index) == [row]
