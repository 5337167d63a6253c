"""The Zellner-Siow prior, AR(1) regression and the normal prior on size, against brute-force quadrature."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from bvs_engine import InputError, Settings
from bvs_engine.analysis.marginal_likelihood import fit_models
from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.models.model import Model
from tests.harness import assert_matches, assert_restores, correlated_data, sample
from tests.oracle import USCRIME_ZELLNER_SIOW, DenseGaussian, DenseLearned

SIOW = {"prior": "zellner-siow"}


def time_course(n=36, rho=0.6, noise=1.0, *, awkward=False, seed=0):
    """Persistent covariates, so that they compete with ρ. An awkward one has a gap, weights and a forced column."""
    rng = np.random.default_rng(seed)
    X = lfilter([1], [1, -0.7], rng.standard_normal((n, 5)), axis=0)
    y = 10 + lfilter([1], [1, -rho], 0.45 * X[:, 0] - 0.3 * X[:, 2] + noise * rng.standard_normal(n))
    frame = pd.DataFrame(X * [1, 2, 0.5, 3, 1] + 4, columns=list("abcde")).assign(y=y, day=np.arange(n))
    if not awkward:
        return make_dataset(frame, "y", family="ar1", time="day")
    frame = frame.assign(w=rng.uniform(0.5, 2, n), z=rng.standard_normal(n)).drop(index=[20, 21])
    return make_dataset(frame, "y", family="ar1", time="day", weights="w", force=["z"])


CASES = {
    "zellner-siow": (correlated_data, SIOW),
    "zellner-siow, more covariates than samples": (lambda: correlated_data(n=7), SIOW | {"noise_prior": (6, 1)}),
    "ar1": (time_course, {"tau": 0.5}),
    "ar1, g": (lambda: time_course(awkward=True), {"prior": "g", "noise_prior": (2, 0.5), "h_beta": (1, 2)}),
    "ar1, no intercept": (time_course, {"intercept": False, "tau": 1.0, "max_size": 3}),
    "ar1, zellner-siow": (lambda: time_course(awkward=True), SIOW | {"size_normal": (2, 1)}),
}


@pytest.mark.parametrize("sampler", ["exact", "wtgs"])
@pytest.mark.parametrize("case", CASES)
def test_against_quadrature(case, sampler):
    dataset, settings = CASES[case][0](), CASES[case][1]
    truth = DenseLearned(dataset, Settings(**settings), rho_nodes=281, g_nodes=101).truth()
    result = assert_matches(truth, dataset, 2000 if sampler == "exact" else 10_000, sampler=sampler, **settings)
    draws = result.parameter_draws
    expected = {"sigma": (np.square, truth.sigma_squared), "rho": (np.positive, truth.rho), "g": (np.log, truth.log_g)}
    assert set(draws.columns) & set(expected) == {"sigma", *["rho"] * ("ar1" in case), *["g"] * ("siow" in case)}
    for name in draws.columns.intersection(list(expected)):
        transform, value = expected[name]
        means = (transform(draws[name]) * draws.weight).groupby(draws.chain).sum() * draws.chain.max()
        assert abs(means.mean() - value) < 5 * means.sem(), name


@pytest.mark.long
def test_a_time_course_too_large_to_copy(monkeypatch):
    monkeypatch.setattr("bvs_engine.models.design.COPY_BUDGET_BYTES", 0)
    monkeypatch.setattr("bvs_engine.models.gaussian.GRAM_BUDGET_BYTES", 150)
    dataset = time_course(awkward=True)
    truth = DenseLearned(dataset, Settings(**SIOW), 281, 101).truth()
    model = assert_matches(truth, dataset, 10_000, sampler="wtgs", **SIOW).plan.model
    assert not model.design.copies_x
    assert not model.family.has_gram
    assert_restores(dataset, "wtgs", **SIOW)


@pytest.mark.long
def test_tgs_learns_them_too():
    dataset = time_course()
    assert_matches(DenseLearned(dataset, Settings(**SIOW), 281, 101).truth(), dataset, 10_000, sampler="tgs", **SIOW)


@pytest.mark.parametrize("settings", [{}, SIOW], ids=["isotropic", "zellner-siow"])
@pytest.mark.parametrize(
    "shape",
    [{"n": 8}, {"n": 400, "noise": 0.1}, {"n": 200, "rho": 0.99}, {"n": 40, "rho": 1.05}, {"rho": -0.9}],
    ids=str,
)
def test_quadrature_follows_sharp_flat_and_extreme_posteriors(shape, settings):
    dataset, models = time_course(**shape), [np.array(each, int) for each in ([], [0], [0, 2], [0, 1, 2, 3])]
    oracle = DenseLearned(dataset, Settings(**settings), rho_nodes=6001, g_nodes=141, reach=14)
    found = fit_models(Model(dataset, Settings(**settings)), models).log_evidence
    np.testing.assert_allclose(found, [oracle.log_evidence(model) for model in models], atol=1e-4, rtol=0)


@pytest.mark.parametrize(("sampler", "within"), [("exact", 1e-4), ("wtgs", 0.01)])
def test_zellner_siow_on_us_crime(shared_data, sampler, within):
    frame = pd.read_csv(shared_data / "tables" / "uscrime_log.csv.gz").drop(columns="sample_id", errors="ignore")
    dataset = make_dataset(frame, "log_crime_rate")
    result = sample(dataset, sampler=sampler, h=0.5, iterations=100_000 if sampler == "wtgs" else 10, **SIOW)
    np.testing.assert_allclose(result.diagnostics.pip, USCRIME_ZELLNER_SIOW, atol=within)


@pytest.mark.parametrize("sampler", ["exact", "wtgs"])
@pytest.mark.parametrize("settings", [{"size_normal": (4, 0.7)}, {"size_normal": (0, 2), "max_size": 3}], ids=str)
def test_normal_prior_on_size(sampler, settings):
    dataset = correlated_data()
    oracle = DenseGaussian(dataset, Settings(**settings))
    result = assert_matches(oracle.truth(), dataset, 10_000, sampler=sampler, **settings)
    models = [list(model) for size in range(7) for model in itertools.combinations(range(6), size)]
    weights = np.exp([oracle.log_prior(model) for model in models])
    np.testing.assert_allclose(result.evidence["prior"], weights @ list(map(len, models)) / weights.sum() / 6)


def test_a_narrow_prior_on_size_pins_the_size():
    result = sample(correlated_data(p=40), size_normal=(12, 0.05), sampler="wtgs", iterations=2000, start="empty")
    assert result.size_posterior[12] == pytest.approx(1)
    assert result.diagnostics.pip.sum() == pytest.approx(12, abs=0.5)


@pytest.mark.parametrize("sampler", ["exact", "wtgs"])
def test_checkpoints_restore_exactly(sampler):
    assert_restores(time_course(awkward=True), sampler, **SIOW)


def test_a_chain_outgrows_its_first_room():
    assert_restores(correlated_data(n=80, p=40), "wtgs", size_normal=(30, 2), start="empty", **SIOW)


def test_forced_coefficients_agree_with_least_squares_on_the_lag():
    dataset = time_course(n=3000, awkward=True)
    result, rows = sample(dataset, chains=1), np.flatnonzero(~dataset.starts)
    design = np.column_stack(
        [np.ones(len(rows)), dataset.forced[rows], dataset.X[rows][:, [0, 2]], dataset.y[rows - 1]]
    )
    design, y = design * np.sqrt(dataset.weights[rows, None]), dataset.y[rows] * np.sqrt(dataset.weights[rows])
    fitted, squares = np.linalg.lstsq(design, y)[:2]
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / len(rows))
    assert (abs(result.forced_summary.coef_mean - fitted[:2]) < 0.15 * errors[:2]).all()
    np.testing.assert_allclose(result.forced_summary.coef_sd, errors[:2], rtol=0.1)
    assert result.parameters.loc["rho", "sd"] == pytest.approx(errors[-1], rel=0.1)


def test_shifting_and_scaling_a_time_course_changes_nothing():
    dataset = time_course()
    moved = replace(dataset, y=1e4 + 7 * dataset.y)
    np.testing.assert_allclose(*(sample(each, iterations=10).diagnostics.pip for each in (dataset, moved)), atol=1e-7)


def test_refusals():
    dataset = time_course()
    first_only = np.eye(dataset.n)[:, :1]
    wide = replace(correlated_data(p=20), family="ar1")
    for data, settings, message in (
        (replace(dataset, y=np.arange(dataset.n, dtype=float)), {}, "follows exactly from its previous value"),
        (replace(dataset, forced=first_only, forced_names=("first",)), {}, "no previous one"),
        (replace(dataset, starts=np.arange(dataset.n) > 3), {}, "directly follow another"),
        (dataset, {"size_normal": (6, 1)}, "only 5"),
        (dataset, {"sampler": "wgs"}, "wgs cannot"),
        (correlated_data(), SIOW | {"sampler": "vc-wtgs"}, "vc-wtgs cannot"),
        (wide, SIOW | {"sampler": "exact"}, "up to 18 covariates when it integrates"),
    ):
        with pytest.raises(InputError, match=message):
            make_plan(data, Settings(**settings))
