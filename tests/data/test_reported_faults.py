"""Inputs that other tools are reported to get wrong, from the table to the PIPs."""

import itertools

import numpy as np
import pandas as pd
import pytest

from bvs_engine import InputError
from bvs_engine.analysis.factors import factor_summary
from bvs_engine.data import Choices, make_dataset, prepare, read_table
from tests.data.test_preparation import report, table
from tests.harness import sample


@pytest.fixture
def frame():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 5)), columns=["y", "a", "b", "c", "d"])
    return frame.assign(y=frame.y + frame.a)


def exact(frame, **settings):
    return sample(make_dataset(frame, "y"), sampler="exact", **settings)


def test_columns_of_all_0_or_all_1_change_no_pip(frame):
    padded = exact(frame.assign(zeros=0, ones=1))
    pd.testing.assert_series_equal(padded.summary.pip, exact(frame).summary.pip)
    assert "'zeros', 'ones'" in report(padded.dataset)


@pytest.mark.parametrize("prior", ["isotropic", "g"])
def test_identical_columns_get_equal_pips_and_a_note(frame, prior):
    result = exact(frame.assign(twin=frame.a, flipped=2 - frame.c), prior=prior)
    pip = result.summary.pip
    assert 0.5 <= pip["a"] + 1e-3 < 0.7
    assert pip["twin"] == pytest.approx(pip["a"], abs=1e-9)
    assert "cannot be told apart and share their PIP: 'a', 'twin'; 'c', 'flipped'." in " ".join(result.warnings)


def test_the_g_prior_with_4_samples_and_12_columns_is_capped_by_rank():
    rng = np.random.default_rng(0)
    result = sample(make_dataset(rng.normal(size=(4, 12)), rng.normal(size=4)), prior="g", iterations=2000)
    assert result.size_posterior.index.max() == 2
    assert "sits at a model size of 2" in " ".join(result.warnings)


@pytest.mark.parametrize("prior", ["isotropic", "g"])
def test_a_leaked_response_warns_and_stays_finite(frame, prior):
    result = sample(make_dataset(frame.assign(again=frame.y), "y"), prior=prior, iterations=2000)
    assert "leaked" in " ".join(result.warnings)
    assert result.summary.pip["again"] > 0.99
    assert np.isfinite(result.summary[["pip", "coef_mean", "coef_sd"]]).all(axis=None)


def test_a_repeated_id_is_named_and_an_absent_one_reported():
    x = read_table(b"id,a\ns1,1\ns2,5\ns3,2\ns4,8\ns5,3\ns6,9\n", "X")
    y = b"id,y\ns6,6.5\ns2,2.5\ns1,1.5\ns5,5.5\ns4,4.5\n"
    with pytest.raises(InputError, match="more than one row for 's2'"):
        prepare(x, Choices("y"), read_table(y + b"s2,7\n", "Y"))
    dataset = prepare(x, Choices("y"), read_table(y, "Y"))
    assert (dataset.y.tolist(), dataset.X[:, 0].tolist()) == ([1.5, 2.5, 4.5, 5.5, 6.5], [1, 5, 8, 3, 9])
    assert "only in X: 's3'" in report(dataset, "warning")


def test_three_codings_of_one_outcome_give_the_same_pips(frame):
    codings = [np.where(frame.y > 0, *pair) for pair in [(1, 0), (2, 1), ("case", "control")]]
    results = [sample(prepare(table(frame.assign(y=y)), Choices("y")), iterations=500) for y in codings]
    for result in results:
        assert result.dataset.n == 40
        pd.testing.assert_series_equal(result.summary.pip, results[0].summary.pip)


def test_ten_rows_each_missing_a_different_column():
    rng = np.random.default_rng(0)
    X, y = np.where(np.eye(10), np.nan, rng.normal(size=(10, 10))), rng.normal(size=10)
    for remedy, cost in [
        ("drop-samples", "10 of 10 samples"),
        ("drop-columns", "10 of 10 c"),
    ]:
        with pytest.raises(InputError, match=f"Loses {cost}"):
            make_dataset(X, y, missing=remedy)
    assert make_dataset(X, y, missing="mean").X.shape == (10, 10)


def test_exact_refuses_40_candidates_and_suggests_a_sampler():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match=r"40.*(wtgs|sampler)"):
        sample(make_dataset(rng.normal(size=(50, 40)), rng.normal(size=50)), sampler="exact")


def test_a_factors_pip_is_that_of_any_of_its_indicators(frame):
    groups = np.array(list("ABCD") * 10)
    frame = frame.assign(y=frame.y + 0.7 * (groups == "B") + 0.8 * (groups == "C"), group=groups, sex=list("FFMMM") * 8)
    dataset, h, tau = make_dataset(frame[["y", "a", "group", "sex"]], "y"), 0.5, 1.0
    X, y = (dataset.X - dataset.X.mean(axis=0)) / dataset.X.std(axis=0, ddof=1), dataset.y - dataset.y.mean()
    models = np.array(list(itertools.product([False, True], repeat=5)))
    covariances = [np.eye(40) + X[:, model] @ X[:, model].T / tau for model in models]
    mass = np.array([np.linalg.det(each) ** -0.5 * (y @ np.linalg.solve(each, y)) ** -19.5 for each in covariances])
    truth = mass[models[:, 1:4].any(axis=1)].sum() / mass.sum()
    result = sample(dataset, sampler="wtgs", h=h, tau=tau, iterations=20_000)
    found = factor_summary(dataset, result.draws, result.diagnostics)
    assert truth > result.summary.pip.filter(like="group").max() + 0.05
    assert 0 < found.pip_mcse["group"] < 0.01
    assert found.pip["group"] == pytest.approx(truth, abs=4 * found.pip_mcse["group"])
    assert (found.pip["sex"], found.reference["sex"]) == (result.summary.pip["sex=F"], "M")
