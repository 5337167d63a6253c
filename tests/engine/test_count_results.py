from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from bvs_engine.data import make_dataset
from bvs_engine.errors import InputError
from bvs_engine.execution.run import load
from tests.count_oracle import count_data
from tests.harness import assert_same_result, sample


def real_table(shared_data, name, noise_columns=0):
    frame = pd.read_csv(shared_data / "tables" / f"{name}.csv.gz", index_col=0)
    noise = np.random.default_rng(0).standard_normal((len(frame), noise_columns))
    return frame.join(pd.DataFrame(noise, index=frame.index).add_prefix("noise"))


def test_the_hospital_stays_of_jankowiak_a_16_3(shared_data):
    result = sample(make_dataset(real_table(shared_data, "azdrg112", 97), "los"))
    sex, admission = result.summary.loc["gender"], result.summary.loc["type1"]
    assert result.converged
    assert sex.pip == pytest.approx(0.95, abs=0.06)  # Enumeration of our model gives 0.91.
    assert sex.coef_mean_if_included == pytest.approx(-0.15, abs=0.01)
    assert admission.pip > 0.999
    assert admission.coef_mean_if_included == pytest.approx(0.63, abs=0.01)
    assert result.parameters.loc["nu", "mean"] == pytest.approx(5.4, abs=0.1)


def test_the_health_survey_of_jankowiak_a_16_4(shared_data):
    result = sample(make_dataset(real_table(shared_data, "badhealth", 198), "numvisit"))
    health, nu = result.summary.loc["badh"], result.parameters.loc["nu"]
    assert result.converged
    assert (health.coef_mean, health.coef_sd) == pytest.approx((1.15, 0.10), abs=0.015)
    assert (nu["mean"], nu.sd) == pytest.approx((0.99, 0.07), abs=0.01)
    assert health.fold_change == pytest.approx(3.17, abs=0.05)


@pytest.mark.parametrize("sampler", ["wtgs", "laplace-jump"])
@pytest.mark.parametrize(("n", "p"), [(32, 32), (128, 512), pytest.param(512, 4096, marks=pytest.mark.long)])
def test_near_identical_covariates_share_the_credit_as_in_jankowiak_7_2(sampler, n, p):
    rng = np.random.default_rng(0)
    X, z = rng.standard_normal((n, p)), rng.standard_normal(n)
    X[:, :2] = z[:, None] + 1e-4 * X[:, :2]
    dataset = replace(
        make_dataset(X, z), y=rng.binomial(10, expit(z)) * 1.0, family="binomial", trials=np.full(n, 10.0)
    )
    result = sample(dataset, sampler=sampler, h=1 / p)
    assert result.converged
    np.testing.assert_allclose(result.summary.loc[["x1", "x2"], "pip"], 0.5, atol=0.03)


def test_ratios_and_the_intercept_are_on_the_original_scale():
    rng = np.random.default_rng(0)
    treated, dose, depth = rng.integers(2, size=600), rng.normal(50, 10, 600), rng.uniform(1e5, 1e6, 600)
    mean = depth * np.exp(-9 + np.log(2) * treated + 0.03 * dose)
    frame = pd.DataFrame({"treated": treated, "dose": dose, "other": rng.normal(size=600)})
    dataset = make_dataset(frame, rng.normal(size=600), force=["dose"])
    reads = rng.negative_binomial(20, 20 / (20 + mean)) * 1.0
    result = sample(replace(dataset, y=reads, family="negbin", offset=np.log(depth)))
    row, forced = result.summary.loc["treated"], result.forced_summary
    assert 1.85 < row.fold_change_low < 2 < row.fold_change_high < 2.15
    assert row.fold_change_per_sd == pytest.approx(row.fold_change ** treated.std(ddof=1))
    assert forced.loc["(intercept)", "coef_mean"] == pytest.approx(-9, abs=0.15)
    assert forced.loc["dose", "fold_change"] == pytest.approx(np.exp(0.03), abs=0.003)
    assert f"One unit more of treated multiplies the expected count by {row.fold_change:.3g}" in result.verdict.findings
    assert list(result.acceptance.index) == ["add", "delete", "swap", "swap with a neighbour", "coefficients", "ν"]
    rates = result.acceptance_traces.groupby("move").acceptance.mean()
    np.testing.assert_allclose(rates[result.acceptance.index], result.acceptance, atol=0.03)
    assert "nu" in result.traces
    assert result.cautions == []


def assert_finite_with_a_warning_about_tau(result):
    assert np.isfinite(result.summary[["pip", "pip_mcse", "coef_mean", "coef_sd"]]).all(axis=None)
    assert np.isfinite(result.summary.head(3).filter(like="odds_ratio")).all(axis=None)
    assert any("depend on τ" in warning for warning in result.warnings)


def test_separable_data_give_finite_numbers_and_a_warning():
    assert_finite_with_a_warning_about_tau(sample(count_data("binomial", effects=(500.0,)), h=0.5, iterations=3000))


def test_so_does_leukemia(shared_data):
    assert_finite_with_a_warning_about_tau(
        sample(make_dataset(real_table(shared_data, "leukemia"), "AML"), iterations=3000)
    )


def test_a_group_with_one_outcome_is_named():
    dataset = count_data("binomial", n=100, effects=(0.0,))
    group = np.arange(100) < 25
    marked = replace(dataset, X=np.column_stack([group, dataset.X[:, 1:]]), y=np.where(group, 1.0, dataset.y))
    assert "x1 marks a group" in " ".join(sample(marked, iterations=2000).warnings)


def test_a_vast_effect_without_separation_is_flagged():
    dataset = count_data("binomial", n=300, effects=(0.0, 0.0, 9.0))
    assert "The effect of x3 is vast" in " ".join(sample(dataset, iterations=1000).cautions)


def test_near_poisson_counts_do_not_send_nu_to_infinity():
    result = sample(count_data("negbin", n=300, level=2.0, nu=1e9))
    assert result.converged
    assert 30 < result.parameters.loc["nu", "low"] < result.parameters.loc["nu", "high"] < 1e5
    assert "Poisson" in " ".join(result.cautions)


def test_a_count_run_loads_whole(tmp_path):
    result = sample(count_data("negbin", level=1.0, offset=np.linspace(0, 1, 40), force=["x4"]), iterations=500)
    result.save(tmp_path)
    assert_same_result(load(tmp_path), result)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"prior": "g"}, "g-prior is for Gaussian"), ({"sampler": "exact"}, "cannot fit a binomial response")],
)
def test_gaussian_only_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        sample(count_data("binomial"), **settings)
