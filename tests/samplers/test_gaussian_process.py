"""The family gp: its posterior, its curves and its predictions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import null_space

import bvs_engine
from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.data.simulate import simulate_curves
from bvs_engine.errors import InputError
from bvs_engine.models.gaussian_process import LARGEST_N
from bvs_engine.plots.curves import fitted_curve
from bvs_engine.prediction.api import predict
from bvs_engine.prediction.process import ProcessPredictor
from bvs_engine.settings import Settings
from tests.harness import assert_matches, assert_restores, sample
from tests.process_oracle import LOG_AMPLITUDE, LOG_LENGTH, DenseProcess


def small(p=3, **choices):
    """Few and noisy enough to leave every covariate in doubt."""
    rng = np.random.default_rng(4)
    X = rng.uniform(-1.5, 1.5, (14, p))
    y = 5 + np.sin(2 * X[:, 0]) + 0.5 * X[:, 1] ** 2 + 0.5 * rng.standard_normal(14)
    return make_dataset(X * rng.uniform(0.5, 4, p) + rng.normal(size=p), y, family="gp", **choices)


def weighted_and_forced():
    return small(force=["x3"], weights=np.linspace(0.5, 3, 14))


def curves(n, seed):
    return simulate_curves(n, 20, seed=seed).drop(columns="sample_id")


@pytest.fixture(scope="module")
def three_covariates():
    dataset, priors = small(), {"tau": 1.0, "h": 0.4}
    return dataset, priors, DenseProcess(dataset, Settings(**priors)).truth()


def test_matches_numerical_integration(three_covariates):
    dataset, priors, truth = three_covariates
    assert truth.pip.min() > 0.1 and truth.pip.max() < 0.95
    assert assert_matches(truth, dataset, 10_000, **priors).settings.sampler == "ttmcmc"


@pytest.mark.long
@pytest.mark.parametrize("form", ["additive", "multiplicative"])
def test_the_papers_moves_alone_match_it_too(three_covariates, form):
    dataset, priors, truth = three_covariates
    assert_matches(truth, dataset, 60_000, options={"transformation": form, "direct_share": 0.0}, **priors)


@pytest.mark.parametrize(
    "priors",
    [{"prior": "g", "noise_prior": (3.0, 0.4)}, pytest.param({"prior": "zellner-siow"}, marks=pytest.mark.long)],
    ids=str,
)
def test_predictions_curves_and_forced_coefficients_match_numerical_integration(priors):
    dataset = weighted_and_forced()
    own, settings = np.hstack([dataset.forced, dataset.X]), Settings(**priors)
    new = own.mean(axis=0) + own.std(axis=0) * np.array([[0.0, 0.5, -1.0], [1.0, -1.2, 0.3], [-1.0, 2.5, 2.0]])
    truth = DenseProcess(dataset, settings, new).truth()
    result = assert_matches(truth, dataset, 10_000, **priors)
    assert np.all(np.abs(result.forced_summary["coef_mean"] - truth.forced) < 0.04 * truth.forced_sd)
    # The intercept's SD is left out: it owes much to values of η too rare for the grid or the chains.
    assert result.forced_summary.loc["x3", "coef_sd"] == pytest.approx(truth.forced_sd[1], rel=0.03)

    drawn = ProcessPredictor(result.plan.model, result.draws, new[:, 1:], new[:, :1], 2000).predictor(slice(None))
    assert np.all(np.abs(drawn.mean(axis=1) - truth.averages) < 0.2 * truth.averages_sd)
    np.testing.assert_allclose(drawn.std(axis=1), truth.averages_sd, rtol=0.15)

    curve = result.curves(["x1"]).iloc[[0, 30, 60]]
    points = np.vstack([np.where([False, True, False], value, own) for value in curve["value"]])
    truth = DenseProcess(dataset, settings, points, np.kron(np.eye(3), np.full(14, 1 / 14))).truth(given=0)
    assert np.all(np.abs(curve["fitted"] - truth.averages) < 0.2 * truth.averages_sd)
    np.testing.assert_allclose(curve["high"] - curve["low"], 4 * truth.averages_sd, rtol=0.12)


@pytest.fixture(scope="module")
def found():
    return sample(make_dataset(curves(80, seed=0), "trait", family="gp"), burn_in=1000, iterations=1500, chains=2)


def test_finds_both_curves_where_the_linear_model_misses_one(found):
    pips = found.summary["pip"]
    assert pips[["x1", "x2"]].min() > 0.99 and pips.drop(["x1", "x2"]).max() < 0.1
    assert sample(replace(found.dataset, family="gaussian"), iterations=2000).summary.loc["x2", "pip"] < 0.1


def test_the_recorded_log_posterior_is_that_of_the_dense_formula(found):
    """This matrix has many tiles, where those of the integrals above have two."""
    X, y, draws = stats.zscore(found.dataset.X, ddof=1), found.dataset.y, found.draws
    contrasts, differences = null_space(np.ones((1, len(y)))).T, []
    for row in np.argsort(draws.size, kind="stable")[[0, 500, 1500, -1]]:
        entries = slice(*draws.coefficients.indptr[row : row + 2])
        members, lengths = X[:, draws.coefficients.indices[entries]], draws.scales[entries]
        amplitude = (draws.parameters["process_sd"][row] / draws.parameter[row]) ** 2
        kernel = np.exp(-0.5 * (((members[:, None] - members) / lengths) ** 2).sum(axis=2))
        whole = (
            contrasts
            @ (np.eye(len(y)) + amplitude * kernel + 100 * (1 + amplitude) * members @ members.T)
            @ contrasts.T
        )
        squares = contrasts @ y @ np.linalg.solve(whole, contrasts @ y)
        score = -0.5 * (np.linalg.slogdet(whole)[1] + (len(y) - 1) * np.log(squares)) + len(lengths) * np.log(1 / 3)
        score += LOG_LENGTH.logpdf(np.log(lengths)).sum() + LOG_AMPLITUDE.logpdf(np.log(amplitude))
        differences.append(score - draws.log_posterior[row])
    assert np.ptp(differences) < 1e-5


def test_the_process_does_not_stand_in_for_the_noise_of_linear_data():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 10))
    dataset = make_dataset(X, X[:, :5].sum(axis=1) + rng.standard_normal(60), family="gp")
    result = sample(dataset, h=0.15, iterations=2000, chains=2)
    assert result.parameters.loc["sigma", "mean"] > 0.6 and result.parameters.loc["size", "mean"] < 5.5


@pytest.mark.long
def test_the_sample_converges_at_the_defaults():
    result = sample(make_dataset(curves(150, seed=1), "trait", family="gp"), max_seconds=3000)
    assert result.converged and set(result.median_model) == {"x1", "x2"}


def test_the_curves_follow_the_truth(found):
    table, X = found.curves(), found.dataset.X
    assert set(table.index) == {"x1", "x2"}
    truths = {
        "x1": lambda x: np.sin(2 * x) + np.mean(X[:, 1] ** 2),
        "x2": lambda x: x**2 + np.mean(np.sin(2 * X[:, 0])),
    }
    for name, truth in truths.items():
        value, fitted, low, high = table.loc[name].to_numpy().T
        assert np.abs(fitted - truth(value)).mean() < 0.12
        assert np.mean((low < truth(value)) & (truth(value) < high)) > 0.8
    samples = fitted_curve(found, "x2").data[1]
    assert np.std(samples.y - truths["x2"](samples.x)) < 0.35


def test_prediction_intervals_cover_new_samples(found):
    table = predict(found, curves(600, seed=5)).table
    assert np.sqrt(np.mean((table["predicted"] - table["observed"]) ** 2)) < 0.42
    assert 0.9 < table["observed"].between(table["low"], table["high"]).mean() < 0.99


def test_a_stored_run_keeps_its_curves_and_exports_them(found, tmp_path):
    found.save(tmp_path / "run")
    pd.testing.assert_frame_equal(bvs_engine.load(tmp_path / "run").curves(), found.curves())
    written = found.export(tmp_path / "out", ["*curve*.csv", "*curve*.svg"])
    assert len(written) == 3


def test_finds_two_covariates_that_act_only_together():
    rng = np.random.default_rng(2)
    X = rng.uniform(-1.5, 1.5, (60, 100))
    dataset = make_dataset(X, X[:, 40] * X[:, 70] + 0.3 * rng.standard_normal(60), family="gp")
    assert set(sample(dataset, start="empty", iterations=500, chains=2).median_model) == {"x41", "x71"}


def test_finds_a_curve_that_a_strong_line_hides_among_many():
    rng = np.random.default_rng(3)
    X = rng.uniform(-1.5, 1.5, (60, 1000))
    dataset = make_dataset(X, 10 * X[:, 5] + X[:, 700] ** 2 + 0.3 * rng.standard_normal(60), family="gp")
    assert set(sample(dataset, start="empty", iterations=500, chains=2).median_model) == {"x6", "x701"}


def test_the_units_of_the_data_change_nothing():
    dataset = small()
    moved = replace(dataset, X=dataset.X * [1e-4, 1, -50] + 3, y=dataset.y * 1e6 - 7)
    np.testing.assert_array_equal(
        *(sample(each, burn_in=200, iterations=300).diagnostics.pip for each in (dataset, moved))
    )


def test_restores_exactly():
    assert_restores(weighted_and_forced(), "ttmcmc", prior="zellner-siow")


def test_survives_a_response_without_noise_and_repeated_rows():
    X = np.repeat(np.random.default_rng(0).uniform(-1, 1, (15, 3)), 2, axis=0)
    result = sample(make_dataset(X, np.exp(X[:, 1]), family="gp"), iterations=500, chains=2, intercept=False)
    curve = result.curves()
    assert result.median_model == ("x2",)
    np.testing.assert_allclose(curve["fitted"], np.exp(curve["value"]), atol=0.01)


def test_too_many_samples_are_refused():
    dataset = make_dataset(curves(LARGEST_N + 1, seed=0), "trait", family="gp")
    with pytest.raises(InputError, match=r"at most 1,000 samples.*there are 1,001"):
        make_plan(dataset, Settings())


def test_curves_are_refused_where_there_are_none(found):
    with pytest.raises(InputError, match="family gp"):
        sample(replace(small(), family="gaussian")).curves(["x1"])
    with pytest.raises(InputError, match="nowhere"):
        found.curves(["nowhere"])
