from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import bvs_engine
from bvs_engine import plots
from bvs_engine.analysis.survival import log_baseline, strata_rows, survival_by, trend_scores
from bvs_engine.cli.stored import crossval_command
from bvs_engine.cli.sweep import resume_command
from bvs_engine.prediction.cases import own_cases
from bvs_engine.prediction.folds import assign_folds, split
from bvs_engine.prediction.kept import last_cross_validation
from bvs_engine.prediction.predictive import predictive_table
from bvs_engine.prediction.result import Prediction
from bvs_engine.prediction.survival import concordance
from bvs_engine.reporting.hazards import proportional_hazards
from tests.families.cases import LEVELS, ordinal_data, survival_data
from tests.harness import assert_same_result, wait_until

SHORT = {"seed": 1, "iterations": 1000, "burn_in": 200, "chains": 2}


@pytest.fixture(scope="module")
def survival(tmp_path_factory):
    dataset = survival_data(n=200, p=6, effect=1.0, forced=True, strata=True)
    return bvs_engine.fit(dataset, out=tmp_path_factory.mktemp("cox") / "run", **SHORT)


@pytest.fixture(scope="module")
def ordinal(tmp_path_factory):
    dataset = ordinal_data(n=200, p=6, effect=2.0, forced=True)
    return bvs_engine.fit(dataset, out=tmp_path_factory.mktemp("ordinal") / "run", **SHORT)


def test_effects_are_ratios_in_the_familys_words(survival, ordinal):
    assert "One SD more of x1 multiplies the hazard of death by" in survival.verdict.findings
    assert "multiplies the odds of a higher y (towards Severe) by" in ordinal.verdict.findings
    for result, ratio, truth in ((survival, "hazard_ratio", 1.0), (ordinal, "cumulative_odds_ratio", 2.0)):
        row = result.summary.loc["x1"]
        assert row[f"{ratio}_per_sd_low"] < np.exp(truth) < row[f"{ratio}_per_sd_high"]
        assert_same_result(bvs_engine.load(result.folder), result)
    assert list(survival.forced_summary.index) == ["x7"]
    assert ordinal.forced_summary.index[0] == "(cut from None to Mild)"
    assert ordinal.forced_summary.cumulative_odds_ratio.isna().tolist() == [True, True, True, False]


def test_a_run_that_is_still_warming_up_can_be_shown():
    run = bvs_engine.start(survival_data(), burn_in=10**9, store=False)
    wait_until(lambda: run.snapshot().result)
    run.stop()
    result = run.wait()
    assert result.warming_up
    assert result.warnings


def test_kaplan_meier_curves_are_scipys_and_count_those_at_risk(survival):
    dataset = survival.dataset
    high = dataset.X[:, 0] > np.quantile(dataset.X[:, 0], 2 / 3)
    times, curve = dataset.y[high], survival_by(dataset, "x1").loc["High"]
    expected = stats.ecdf(stats.CensoredData.right_censored(times, ~dataset.status[high])).sf
    assert curve.survival.to_numpy() == pytest.approx(expected.evaluate(curve.time))
    numbers = plots.kaplan_meier(survival, "x1").data[-1]
    assert list(numbers.text) == [str((times >= time).sum()) for time in numbers.x]


def test_the_baseline_is_breslows(survival):
    dataset, times = survival.dataset, np.array([0.0, 1.5, 3.0, 1e6])
    _, rows = next(strata_rows(dataset))
    y, linear = dataset.y[rows], dataset.X[rows, :1]
    expected = [sum(1 / np.exp(linear[y >= end]).sum() for end in y[dataset.status[rows]] if end <= t) for t in times]
    assert np.exp(log_baseline(dataset, rows, linear, times))[:, 0] == pytest.approx(
        [*expected[:3], np.nan], nan_ok=True
    )


def test_predicted_survival_has_bands_around_the_truth():
    dataset = survival_data(n=1000, effect=1.0, forced=True, strata=True, decimals=2)
    prediction = bvs_engine.predict(bvs_engine.fit(dataset, store=False, **SHORT))
    table, site = prediction.table, np.array([int(label[-1]) for label in dataset.strata])
    x, forced = stats.zscore(dataset.X[:, 0]), stats.zscore(dataset.forced[:, 0])
    truth = np.exp(-2 / 4 * np.exp(x + 0.5 * forced + 0.5 * site))
    assert np.abs(table.survival_at_2 - truth).mean() < 0.04
    assert np.log(table.predicted).mean() == pytest.approx(0, abs=1e-9)
    curve = prediction.curve(prediction.typical_samples[1])
    assert curve.survival.is_monotonic_decreasing
    assert (curve.low < curve.survival).iloc[1:4].all()
    assert (curve.survival < curve.high).iloc[1:4].all()


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_without_any_effect_the_band_is_as_wide_as_greenwoods():
    dataset = survival_data(n=300, effect=0.0, decimals=3)
    prediction = bvs_engine.predict(bvs_engine.fit(dataset, h=1e-6, store=False, **SHORT))
    band = stats.ecdf(stats.CensoredData.right_censored(dataset.y, ~dataset.status)).sf.confidence_interval()
    found = prediction.curve(dataset.sample_ids[0]).loc[3.0]
    assert [found.low, found.high] == pytest.approx([float(end.evaluate(3.0)) for end in band], abs=0.015)


def test_a_sample_of_an_unknown_stratum_gets_a_hazard_ratio_and_no_curve(survival):
    cases = own_cases(survival.dataset)
    table = predictive_table(survival, replace(cases, strata=("new", *cases.strata[1:]), status=None))
    prediction = Prediction.of(survival.dataset, table, ())
    assert table.predicted.notna().all()
    assert "No survival curve for 1 sample" in prediction.report[0].text
    assert prediction.findings == []
    assert prediction.breakdown.empty


def test_concordance_counts_the_pairs_whose_order_is_known():
    rng = np.random.default_rng(0)
    times, risks, strata, status = *rng.integers(4, size=(3, 60)), rng.random(60) < 0.6
    first = (times[:, None] < times) | ((times[:, None] == times) & ~status)
    known = first & status[:, None] & (strata[:, None] == strata)
    assert concordance(times, status, risks, strata) == pytest.approx(
        (np.sign(risks[:, None] - risks)[known].mean() + 1) / 2
    )


def test_the_check_of_proportional_hazards_is_calibrated():
    datasets = (survival_data(n=150, effect=0.0, seed=seed, strata=True) for seed in range(100))
    untied = (replace(each, y=each.y + np.random.default_rng(0).random(150)) for each in datasets)
    z = np.array([trend_scores(each, each.X, np.zeros(150)) for each in untied])
    assert abs(z.mean()) < 0.2
    assert z.std() == pytest.approx(1, abs=0.12)


def test_an_effect_that_fades_gets_a_caution(survival):
    dataset, rng = survival_data(n=300), np.random.default_rng(0)
    early = rng.exponential(np.exp(-1.5 * stats.zscore(dataset.X[:, 2])))
    times = np.where(early < 0.5, early, 0.5 + rng.exponential(size=300))
    result = bvs_engine.fit(replace(dataset, y=times, status=times > 0), store=False, **SHORT)
    assert proportional_hazards(result).z["x3"] < -3
    assert "The effect of 'x3' seems to change with time" in " ".join(result.cautions)
    assert "change with time" not in " ".join(survival.cautions)


def test_class_probabilities_add_up_and_match_the_classes_shares(ordinal):
    prediction = bvs_engine.predict(ordinal)
    chances, counts = prediction.table.filter(like="probability_"), np.bincount(ordinal.dataset.y.astype(int))
    assert chances.sum(axis=1).to_numpy() == pytest.approx(1)
    assert chances.mean().to_numpy() == pytest.approx(counts / 200, abs=0.02)
    assert prediction.confusion.sum(axis=1).to_dict() == dict(zip(LEVELS, counts, strict=True))


def test_folds_share_out_the_events_and_carry_status_strata_and_levels(survival, ordinal):
    dataset = survival.dataset
    fold = assign_folds(dataset, 5, 0)
    assert np.ptp(np.bincount(fold, dataset.status)) <= 1
    training, cases = split(dataset, fold == 0)
    assert training.status.tolist() == dataset.status[fold != 0].tolist()
    assert list(cases.strata) == np.array(dataset.strata)[fold == 0].tolist()
    assert split(ordinal.dataset, fold == 0)[0].levels == LEVELS


@pytest.mark.parametrize(
    ("name", "printed", "reported"),
    [
        ("survival", "Median time", ["Efron", "Kaplan-Meier curves by x1", "predicted risk, in cross-validation"]),
        ("ordinal", "Predicted None", ["proportional-odds", "Confusion table, in cross-validation"]),
    ],
)
def test_cross_validation_is_printed_and_reaches_the_report(request, name, printed, reported):
    folder = request.getfixturevalue(name).folder
    assert printed in CliRunner().invoke(crossval_command, [str(folder), "--folds", "3"]).output
    result = bvs_engine.load(folder)
    kept = last_cross_validation(result)
    pd.testing.assert_frame_equal(kept.table, bvs_engine.cross_validate(result, 3).table, check_dtype=False)
    assert 0.7 < kept.scores.concordance < 0.9
    report = result.report()
    assert [text for text in reported if text not in report] == []
    assert "an intercept" not in report


def test_the_command_line_prints_the_events_and_the_check(survival):
    output = CliRunner().invoke(resume_command, [str(survival.folder)]).output
    assert f"Events: {survival.dataset.status.sum()}, with" in output
    assert "Proportional hazards" in output


@pytest.mark.long
@pytest.mark.parametrize("name", ["survival", "ordinal"])
def test_every_file_is_exported_and_a_sweep_keeps_the_default_prior(request, name, tmp_path):
    result = request.getfixturevalue(name)
    assert all(path.stat().st_size for path in result.export(tmp_path))
    swept = bvs_engine.sweep(result.dataset, h_grid=[0.1, 0.5], tau_grid=[1, 4], seed=1, store=False)
    assert swept.converged
    assert swept.run.settings.prior == "learned"
