"""The figures for a paper, and the one-at-a-time tests beside the PIPs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bvs_engine import fit, plots
from bvs_engine.analysis.single_tests import single_tests
from bvs_engine.data import make_dataset


@pytest.fixture(scope="module")
def result():
    """g1 is a noisy copy of the signal g0, g5 and g6 are one signal, and g9 is on another chromosome."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(150, 10))).add_prefix("g")
    X["g1"], X["g6"] = X.g0 + 0.5 * X.g1, X.g5 + 0.01 * X.g6
    dataset = make_dataset(X, 2 * X.g0 + X.g5 + rng.normal(size=150))
    return fit(replace(dataset, chromosomes=("1",) * 9 + ("2",), positions=1e6 + 1e3 * np.arange(10)), store=False)


def test_a_single_test_is_the_t_test_that_readers_know():
    rng = np.random.default_rng(0)
    X, case = rng.normal(size=(50, 3)), np.arange(50) < 20
    t, p = single_tests(make_dataset(X, 1.0 * case))
    np.testing.assert_allclose([t, p], stats.ttest_ind(X[case], X[~case]))
    y, weights = X[:, 0] + rng.normal(size=50), rng.uniform(0.5, 2, 50)
    design = np.column_stack([np.ones(50), X[:, :2]]) * np.sqrt(weights)[:, None]
    beta, squares = np.linalg.lstsq(design, y * np.sqrt(weights))[:2]
    expected = beta[2] / np.sqrt(squares[0] / 47 * np.linalg.inv(design.T @ design)[2, 2])
    assert single_tests(make_dataset(X, y, force=["x1"], weights=weights))[0][0] == pytest.approx(expected)


def test_for_survival_it_is_close_to_the_log_rank_test():
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((400, 2)) < 0.5)
    time, seen = np.ceil(20 * rng.exponential(np.exp(-0.3 * X[:, 0]))), rng.random(400) < 0.7
    arms = [stats.CensoredData.right_censored(time[rows], ~seen[rows]) for rows in (X[:, 0] == 1, X[:, 0] == 0)]
    assert single_tests(make_dataset(X, time, status=1 * seen))[0][0] == pytest.approx(
        stats.logrank(*arms).statistic, rel=0.05
    )


def test_a_famous_covariate_with_a_low_pip_is_explained(result):
    row = result.single_tests_at(np.array([1])).iloc[0]
    assert row.p_value < 1e-10 and row.pip < 0.5 and row.closest_leader == "g0" and row.correlation > 0.8
    explained = plots.pips_and_single_tests(result).data[1]
    assert any(text.startswith("g1<br>r = 0.") and text.endswith("with g0") for text in explained.text)


def test_the_leaders_by_group_show_each_groups_median(result):
    medians = [trace for trace in plots.leaders_by_group(result).data if trace.name]
    assert [trace.name for trace in medians] == ["Low", "Middle", "High"]
    scores = stats.zscore(result.dataset.X[:, 0], ddof=1)
    assert medians[2].x[0] == pytest.approx(np.median(scores[np.argsort(result.dataset.y)[100:]]))


def test_the_heat_map_puts_alike_covariates_side_by_side(result):
    figure = plots.clustered_heat_map(result)
    names = figure.layout.yaxis.ticktext
    assert abs(names.index("g5") - names.index("g6")) == 1 == abs(names.index("g0") - names.index("g1"))
    assert sorted(np.concatenate([trace.x for trace in figure.data[1:]])) == list(range(150))


def test_a_locus_is_one_chromosome_coloured_by_ld_with_its_sets_marked(result):
    traces = {trace.name: trace for trace in plots.locus(result, "g5").data}
    np.testing.assert_allclose(traces["r² ≥ 0.8"].x, [1.005, 1.006])
    assert len(traces["r² < 0.2"].x) == 7
    assert sorted(len(trace.x) for name, trace in traces.items() if name and name.startswith("Credible set")) == [1, 2]


def test_they_all_reach_the_exports(result, tmp_path):
    names = [f"{name}.svg" for name in ("leaders_by_group", "heat_map", "single_tests", "locus_1")]
    for path in result.export(tmp_path, [*names, "single_tests.csv"]):
        assert "g0" in path.read_text(encoding="utf-8")
