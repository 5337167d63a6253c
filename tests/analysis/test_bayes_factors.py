"""Models ranked by Bayes factor, and the parts of long tables."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bvs_engine import Result
from bvs_engine.analysis import marginal_likelihood
from bvs_engine.analysis.evidence import selected_count
from bvs_engine.analysis.ordering import largest
from bvs_engine.analysis.top_models import ALL_OTHERS, FEWEST_VISITS, describe_bayes_factors, models_by_bayes_factor
from tests.count_oracle import count_data
from tests.harness import correlated_data, sample
from tests.oracle import DenseLearned


@pytest.mark.parametrize("sampler", ["exact", "wtgs"])
@pytest.mark.parametrize(
    ("family", "settings"),
    [
        ("gaussian", {"h": {"x1": 0.1, "x2": 0.7}}),
        ("gaussian", {"prior": "zellner-siow", "h": 0.3}),
        ("ar1", {"tau": 1}),
    ],
    ids=["isotropic", "zellner-siow", "ar1"],
)
def test_factors_are_exact_for_linear_families(family, settings, sampler, monkeypatch):
    monkeypatch.setattr(marginal_likelihood, "_COLUMNS_AT_ONCE", 4)
    dataset = replace(correlated_data(p=5), family=family)
    result = sample(dataset, sampler=sampler, iterations=4000, **settings)
    oracle = DenseLearned(dataset, result.settings)
    models = [model for size in range(6) for model in itertools.combinations(range(5), size)]
    evidence = np.array([oracle.log_evidence(model) for model in models])
    best, table = np.argsort(-evidence)[:4], result.models_by_bayes_factor(4)
    assert list(table.covariates[:4]) == [tuple(dataset.names[j] for j in models[row]) for row in best]
    np.testing.assert_allclose(table.log10_bayes_factor[:4], (evidence[best] - evidence.max()) / np.log(10), atol=1e-5)
    posterior = np.exp(evidence - evidence.max() + [oracle.log_prior(list(model)) for model in models])
    misses = abs(table.probability[:4] - posterior[best] / posterior.sum())
    assert (misses <= 4 * table.probability_mcse[:4] + 1e-6).all()
    included = result.draws.coefficients.toarray() != 0
    assert table.visits.iloc[0] == (included == np.isin(range(5), models[best[0]])).all(axis=1).sum()
    assert table.visits.sum() == len(included)


@pytest.fixture(scope="module")
def counted():
    """A run whose scores are withheld, as for a family that has none, beside the exact factors."""
    result = sample(correlated_data(n=60, p=12), sampler="wtgs", h=0.05, iterations=20_000)
    return result, replace(result.known_models, log_evidence=None)


def test_a_model_seen_twice_is_no_winner(counted):
    result, known = counted
    stray = int(np.argmax([len(members) for members in known.members]))
    assert known.visits[stray] <= 2
    known = replace(known, log_prior=known.log_prior - 50 * (np.arange(len(known.members)) == stray))
    assert np.argmax(np.log(known.probability) - known.log_prior) == stray  # The paper's rule would crown it.
    table = models_by_bayes_factor(known, result.dataset.names, 1000)
    assert tuple(result.dataset.names[j] for j in known.members[stray]) not in list(table.covariates)
    assert table.visits.min() >= FEWEST_VISITS


def test_counted_factors_lie_within_their_errors(counted):
    result, known = counted
    table = models_by_bayes_factor(known, result.dataset.names, 5)[:-1]
    every = result.models_by_bayes_factor(1000)
    exact = dict(zip(every.covariates, every.log10_bayes_factor, strict=True))
    expected = np.array([exact[names] for names in table.covariates]) - exact[table.covariates.iloc[0]]
    assert len(table) == 5
    assert (abs(table.log10_bayes_factor - expected) <= 4 * table.log10_bayes_factor_mcse + 1e-9).all()


def test_a_short_run_ranks_nothing():
    result = sample(count_data("binomial"), iterations=8, chains=2)
    table = result.models_by_bayes_factor()
    assert list(table.index) == [ALL_OTHERS]
    assert "can be ranked" in describe_bayes_factors(table, result.known_models)[0]


def test_the_top_of_a_list_is_that_of_a_stable_sort():
    values = np.random.default_rng(0).integers(0, 30, 200) / 30
    for count in (0, 1, 7, 49, 200, 500):
        np.testing.assert_array_equal(largest(values, count), np.argsort(-values, kind="stable")[:count])
    assert [selected_count(np.array([0.5, 1, 0.9, 0.5]), fdr) for fdr in (0.01, 0.2, 0.3)] == [1, 2, 4]


def test_parts_of_tables_agree_with_the_whole_and_do_not_build_it(counted):
    whole = counted[0]
    result = Result(whole.plan, whole.record)
    top = result.top(2)
    pd.testing.assert_frame_equal(result.summary_at(top), whole.summary.head(2))
    pd.testing.assert_frame_equal(result.evidence_at(top), whole.evidence.head(2))
    pd.testing.assert_frame_equal(result.select(0.3), whole.evidence[whole.evidence.fdr <= 0.3])
    assert list(result.summary_at(result.top(9, "X1")).index) == [name for name in whole.summary.index if "x1" in name]
    result.report()
    assert not {"summary", "evidence", "ranking"} & set(vars(result))
