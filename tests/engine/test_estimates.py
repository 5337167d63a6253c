from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from bvs_engine.data import make_dataset
from bvs_engine.errors import InputError
from bvs_engine.models.wording import describe_h, describe_h_beta, describe_tau
from bvs_engine.settings import Settings
from tests.harness import correlated_data, sample
from tests.oracle import DenseGaussian


@pytest.mark.parametrize("sampler", ["wtgs", "exact"])
def test_draws_give_the_posteriors_of_size_sigma_and_h(sampler):
    """Long enough to be thinned several times, where an even stride would see only even sizes."""
    dataset, prior = correlated_data(), {"tau": 1.0, "h_beta": (1.0, 2.0)}
    truth = DenseGaussian(dataset, Settings(**prior)).truth()
    result = sample(dataset, sampler=sampler, iterations=40_000, **prior)
    draws = result.parameter_draws
    assert len(draws) <= 4 * 4096
    np.testing.assert_allclose(np.bincount(draws["size"], draws.weight, minlength=7), truth.size, atol=0.02)
    assert draws.weight @ draws.sigma**2 == pytest.approx(truth.sigma_squared, rel=0.015)
    assert result.parameters.loc["h", "mean"] == pytest.approx((1 + truth.pip.sum()) / 9, abs=0.01)
    assert set(result.traces["size"] % 2) == {0, 1}


def test_intervals_are_quantiles_of_the_mixture_of_t_distributions():
    dataset, prior = correlated_data(p=3), {"tau": 1.0, "h": 0.4}
    dense = DenseGaussian(dataset, Settings(**prior))
    summary = sample(dataset, sampler="wtgs", iterations=40_000, **prior).summary
    for j, name in enumerate(dataset.names):
        first, second = (other for other in range(3) if other != j)
        fits = [dense.fit([j, *rest]) for rest in ([], [first], [second], [first, second])]
        weights = np.exp([fit[0] for fit in fits])
        scales = np.sqrt([fit[2][0] * (dense.dof - 2) / dense.dof for fit in fits])
        parts = stats.t(dense.dof, [fit[1][0] for fit in fits], scales)

        def quantile(level, pip, parts=parts, weights=weights):
            def excess(x):
                return pip * np.average(parts.cdf(x), weights=weights) + (1 - pip) * (x >= 0) - level

            return optimize.brentq(excess, -20, 20)

        row, pip = summary.loc[name], dense.truth().pip[j]
        found = row[["coef_low", "coef_high", "coef_low_if_included", "coef_high_if_included"]].to_numpy(float)
        expected = [quantile(level, share) for share in (pip, 1.0) for level in (0.025, 0.975)]
        np.testing.assert_allclose(found, expected, atol=0.15 * row.coef_sd_if_included)


@pytest.mark.parametrize("intercept", [True, False])
def test_forced_coefficients_are_those_of_weighted_least_squares(intercept):
    weights = np.linspace(1, 4, 60)
    dataset = correlated_data(n=60, p=3, force=["x2", "x3"], weights=weights)
    result = sample(dataset, h=1 - 1e-12, tau=1e-8, intercept=intercept)
    design = np.column_stack([np.ones((60, int(intercept))), dataset.forced, dataset.X]) * np.sqrt(weights)[:, None]
    estimate, squares, *_ = np.linalg.lstsq(design, dataset.y * np.sqrt(weights))
    sd = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / (60 - intercept - 2 - 2))
    assert list(result.forced_summary.index) == ["(intercept)"] * intercept + ["x2", "x3"]
    assert np.all(np.abs(result.forced_summary.coef_mean - estimate[:-1]) < 0.04 * sd[:-1])
    np.testing.assert_allclose(result.forced_summary.coef_sd, sd[:-1], rtol=0.03)


@pytest.mark.parametrize("prior", ["isotropic", "g"])
def test_shifting_and_rescaling_change_no_pip(prior):
    dataset = correlated_data()
    moved = replace(dataset, X=dataset.X * 1e-6 + 3, y=dataset.y * 1e5 - 1e9)
    before, after = (sample(each, prior=prior).summary for each in (dataset, moved))
    np.testing.assert_allclose(after.pip, before.pip, atol=1e-7)
    np.testing.assert_allclose(after.coef_mean, before.coef_mean * 1e11, rtol=1e-6)


def test_a_model_may_outgrow_the_room_that_its_chain_began_with():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 60))
    result = sample(make_dataset(X, X[:, :50].sum(axis=1) + rng.standard_normal(200)), h=0.5, iterations=500)
    np.testing.assert_allclose(result.summary.loc[[f"x{j + 1}" for j in range(50)], "coef_mean"], 1, atol=0.35)


def test_running_pips_end_at_the_estimate():
    result = sample(correlated_data(), sampler="wtgs", iterations=3001)
    running = result.running_pips(3)
    assert running.index[-1] == 3001
    np.testing.assert_allclose(running.iloc[-1], result.summary.pip[:3])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tau": -1}, "tau must be a number from"),
        ({"h": 1.0}, "h must be a number above 0 and below 1, but it is 1.0"),
        ({"h": float("nan")}, "h must be"),
        ({"h": 0.1, "h_beta": (1, 1)}, "not both"),
        ({"h": {"x99": 0.5}}, "'x99', which is not a column"),
        ({"h_beta": 3}, "two numbers"),
        ({"g": 10}, "belongs to the g-prior"),
        ({"chains": 2.5}, "chains must be a whole number"),
        ({"sampler": "nuts"}, "sampler must be one of auto, wtgs"),
        ({"sampler": "exact"}, "up to 22 covariates, but there are 40.*wtgs"),
        ({"sampler": "wtgs", "options": {"epsilon": 0}}, "epsilon must be"),
        ({"start": ["x99"]}, "not a candidate"),
        ({"start": 3}, "start must be one of"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        sample(correlated_data(p=40), **settings)


def test_a_response_that_the_forced_covariates_explain_is_refused():
    dataset = correlated_data(force=["x1"])
    with pytest.raises(InputError, match="explain 'y' exactly"):
        sample(replace(dataset, y=2 * dataset.forced[:, 0] + 1))


def test_hyperparameters_in_words():
    assert describe_h(5 / 4088, 4088) == "about 5 covariates expected"
    assert describe_h(0.01, 100) == "about 1 covariate expected"
    assert describe_h_beta(1, 1, 100) == "about 50 covariates expected, and very likely 2 to 98"
    assert "about 10 times the noise SD" in describe_tau(0.01)
