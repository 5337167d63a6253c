import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from bvs_engine import InputError
from bvs_engine.data import make_dataset
from bvs_engine.execution.run import load
from bvs_engine.models.family import Predictor
from bvs_engine.models.model import Model
from bvs_engine.plots.prediction import check_figures
from bvs_engine.prediction import checks
from bvs_engine.prediction.api import predict
from bvs_engine.settings import Settings
from tests.engine.test_count_results import real_table
from tests.harness import sample


def fitted(frame, response="y", **choices):
    return sample(make_dataset(frame, response, **choices), iterations=1500, chains=2)


def test_gaussian_predictions_match_the_exact_mixture_of_t_distributions():
    rng = np.random.default_rng(0)
    X, new, n, tau = rng.normal(5, 2, (25, 3)), rng.normal(5, 4, (4, 3)), 25, 0.5
    y, new_y = 1 + 0.25 * X[:, 0] + rng.normal(size=n), np.array([0.0, 2.0, 3.0, 5.0])
    Z, new_Z = ((rows - X.mean(axis=0)) / X.std(axis=0, ddof=1) for rows in (X, new))
    masses, parts, centred = [], [], y - y.mean()
    for model in map(list, itertools.product([False, True], repeat=3)):
        inverse = np.linalg.inv(Z[:, model].T @ Z[:, model] + tau * np.eye(sum(model)))
        beta = inverse @ Z[:, model].T @ centred
        squares = centred @ (centred - Z[:, model] @ beta)
        masses.append(np.sqrt(np.linalg.det(tau * inverse)) * squares ** (-(n - 1) / 2))
        leverage = np.einsum("ij,jk,ik->i", new_Z[:, model], inverse, new_Z[:, model])
        scale = np.sqrt(squares / (n - 1) * (1 + 1 / n + leverage))
        parts.append(stats.t(n - 1, y.mean() + new_Z[:, model] @ beta, scale))

    def mixed(function):
        return np.average([function(part) for part in parts], axis=0, weights=masses)

    found = predict(sample(make_dataset(X, y), sampler="wtgs", tau=tau, iterations=10_000), new, new_y).table
    np.testing.assert_allclose(found.predicted, mixed(lambda part: part.mean()), atol=0.05)
    np.testing.assert_allclose(found.pit, mixed(lambda part: part.cdf(new_y)), atol=0.015)
    np.testing.assert_allclose(np.exp(found.log_density), mixed(lambda part: part.pdf(new_y)), atol=0.015)
    np.testing.assert_allclose(mixed(lambda part: part.cdf(found.low)), 0.025, atol=0.01)
    np.testing.assert_allclose(mixed(lambda part: part.cdf(found.high)), 0.975, atol=0.01)


def test_count_likelihoods_match_scipy():
    predictor, nu, y = np.array([[-1.0, 0.5, 3.0]]), np.array([0.5, 4.0, 900.0]), np.array([[0.0], [3.0], [12.0]])
    for name, size, known in [
        ("binomial", 12.0, stats.binom(12, expit(predictor))),
        ("negbin", 1.0, stats.nbinom(nu, nu / (nu + np.exp(predictor)))),
    ]:
        dataset = make_dataset(np.arange(8.0)[:, None], np.arange(8) % 2, family=name)
        own, given = Model(dataset, Settings()).family, Predictor(predictor, nu, np.array([[size]]))
        np.testing.assert_allclose(own.cdf(given, y), known.cdf(y))
        np.testing.assert_allclose(own.log_density(given, y), known.logpmf(y))


@pytest.mark.parametrize("role", ["weights", "trials", "library_size"])
def test_held_out_samples_are_calibrated(role):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(1, 1, (900, 4)), columns=list("abcd")).assign(m=rng.integers(20, 200, 900))
    signal = 0.6 * frame.a - 0.4 * frame.d
    frame["y"] = {
        "weights": signal + rng.normal(size=900) / np.sqrt(frame.m),
        "trials": rng.binomial(frame.m, expit(signal)),
        "library_size": rng.negative_binomial(4, 4 / (4 + frame.m * np.exp(signal))),
    }[role]
    prediction = predict(fitted(frame[:600], force="d", **{role: "m"}), frame[600:])
    assert prediction.scores.coverage == pytest.approx(0.95, abs=0.04)
    assert stats.kstest(prediction.table.pit, "uniform").pvalue > 0.01
    assert list(check_figures(prediction)) == ["Observed against predicted", "PIT histogram"]


@pytest.fixture
def messy():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.poisson(rng.gamma(3, 20, (60, 6))) + 1.0, columns=list("abcdef"))
    frame = frame.assign(f=[3, 4] * 30, arm=rng.choice(["placebo", "low", "high"], 60), age=rng.normal(50, 9, 60))
    frame["y"] = np.log(frame.a) + (frame.arm == "high") + frame.age / 20 + rng.normal(0, 0.3, 60)
    frame.loc[3, ["a", "arm", "age"]] = np.nan
    return frame


@pytest.mark.parametrize("transform", [None, "log", "log-cpm", "rank-normal"])
def test_a_stored_run_prepares_new_samples_as_it_did_its_own(messy, transform, tmp_path):
    result = fitted(messy, force="age", missing="mean", transform=transform, most_variable=5)
    result.save(tmp_path / "run")
    few = predict(load(tmp_path / "run"), messy.iloc[[3, 7, 1], ::-1].assign(extra="x"))
    columns = ["predicted", "low", "high", "observed"]
    np.testing.assert_allclose(few.table[columns], predict(result).table.iloc[[3, 7, 1]][columns])
    assert "Filled 4 missing values" in " ".join(note.text for note in few.report)


def test_new_samples_that_do_not_fit_the_model_are_explained(messy):
    result = fitted(messy, missing="mean")
    with pytest.raises(InputError, match=r"lacks 2 of the 8 columns .*'b', 'arm'"):
        predict(result, messy.drop(columns=["b", "arm"]))
    with pytest.raises(InputError, match="'b' of X has the text 'high'"):
        predict(result, messy.assign(b="high"))
    strange = predict(result, messy.drop(columns="y").assign(arm="other", a=messy.a * 1000))
    warnings = " ".join(note.text for note in strange.report)
    assert "never saw, which count as missing: 'other'" in warnings
    assert "differ greatly from the fitted ones in 'a'" in warnings
    assert strange.scores.empty


def test_a_binary_response_keeps_its_event_and_gets_roc_and_calibration(messy):
    frame = messy.dropna().assign(y=lambda rows: np.where(rows.y + np.sin(rows.index) > 7, "case", "control"))
    result = fitted(frame)
    prediction = predict(result, frame)
    events, predicted = (frame.y == "case").to_numpy(), prediction.table.predicted.to_numpy()
    pairs = stats.mannwhitneyu(predicted[events], predicted[~events]).statistic
    assert prediction.scores.auc == pytest.approx(pairs / events.sum() / (~events).sum())
    assert prediction.scores.auc > 0.7
    assert list(check_figures(prediction)) == ["ROC curve", "Calibration"]
    bins = checks.calibration(prediction.checked)
    wilson = stats.binomtest(round(bins.observed[0] * bins.samples[0]), bins.samples[0]).proportion_ci(method="wilson")
    assert (bins.low[0], bins.high[0]) == pytest.approx(wilson, abs=1e-4)
    assert predict(result, frame[~events]).table.observed.eq(0).all()


def test_the_held_out_hospital_stays_of_jankowiak_a_16_3(shared_data):
    """The paper has 66.6% from one random half, whose binomial standard error is 1.6%."""
    stays = real_table(shared_data, "azdrg112", 97).sample(frac=1, random_state=0)
    prediction = predict(fitted(stays[:899], "los"), stays[899:])
    assert prediction.scores.half_accuracy == pytest.approx(0.666, abs=0.032)
    assert prediction.table.pit.mean() == pytest.approx(0.5, abs=0.03)
    # As there, a little overdispersed: no stay is shorter than a day.
    assert 0.95 < prediction.scores.coverage < 0.995
