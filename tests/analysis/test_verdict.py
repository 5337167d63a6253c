"""The verdict's grades, and the words and numbers around it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bvs_engine import fit
from bvs_engine.analysis.result import Result
from bvs_engine.data import make_dataset
from bvs_engine.reporting.methods import methods
from bvs_engine.wording import in_minutes, printed


@pytest.fixture(scope="module")
def twins():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(80, 30))).add_prefix("g")
    X["g1"] = X.g0 + 1e-3 * rng.normal(size=80)
    return X, 3 * X.g0 + rng.normal(size=80)


def test_chains_that_are_stuck_apart_give_no_answer(twins):
    stuck = fit(*twins, sampler="gibbs", tau=1e-8, iterations=3000, seed=1, chains=8, store=False)
    assert 0.1 < stuck.pip["g0"] < 0.9 and stuck.diagnostics.max_mcse > 0.1
    verdict = stuck.verdict
    assert verdict.grade == "no answer yet" and verdict.headline.startswith("No answer yet")
    assert not any("g0" in point.text or "g1" in point.text for point in verdict.points)


def test_a_rough_run_has_a_usable_ranking_and_says_how_many_minutes_remain(twins):
    rough = fit(*twins, sampler="wtgs", iterations=4000, target_mcse=1e-6, seed=1, store=False)
    assert rough.verdict.grade == "ranking usable" and "g0" in rough.verdict.points[0].text
    settings = replace(rough.settings, target_mcse=rough.diagnostics.max_mcse / 2)
    slow = Result(rough.plan, replace(rough.record, settings=settings, sampling_seconds=100.0))
    assert "about 5 minutes more" in slow.verdict.advice
    assert fit(*twins, sampler="wtgs", seed=1, store=False).verdict.grade == "converged"


@pytest.mark.parametrize(
    ("levels", "choices", "subject", "outcome"),
    [
        (["GC", "HE", "BN"], {"event": "GC", "against": "HE"}, "GC against HE", "GC"),
        (["GC", "HE", "BN"], {"event": "GC"}, "GC against the rest", "GC"),
        ([0, 1], {}, "CAD", "CAD"),
        (["no", "yes"], {}, "CAD", "CAD"),
        ([1, 2], {}, "CAD = 2 against 1", "CAD = 2"),
    ],
)
def test_a_comparison_is_named_in_words(twins, levels, choices, subject, outcome):
    dataset = make_dataset(twins[0].assign(CAD=np.resize(levels, 80)), "CAD", **choices)
    assert (dataset.subject, dataset.outcome) == (subject, outcome)


def test_the_methods_name_the_comparison_the_transform_and_the_imputation(twins):
    frame = np.exp(twins[0].iloc[:, 2:6]).assign(Class=np.resize(["GC", "HE", "BN"], 80))
    frame.iloc[0, 0] = np.nan
    choices = {"event": "GC", "against": "HE", "transform": "log", "missing": "mean", "exclude": ["2"]}
    result = fit(frame, "Class", iterations=20, burn_in=20, max_missing=0.025, store=False, **choices)
    paragraph = methods(result, 0.05)[0]
    for words in (
        "Class (GC against HE)",
        "natural logarithms",
        "1 missing value",
        "column's mean",
        "at most 2.5% missing",
        "excluded 1 sample",
    ):
        assert words in paragraph
    assert result.record.name == "GC against HE"


def test_numbers_are_fit_to_print():
    values = [1.084518816659972e44, 12345.6, 999.96, 0.012345, -2.5e-7, 1e8, 0.0, np.inf, np.nan]
    assert list(map(printed, values)) == ["1.08×10⁴⁴", "12,300", "1,000", "0.0123", "-2.5×10⁻⁷", "10⁸", "0", "∞", "–"]
    assert list(map(in_minutes, (5, 70, 20_000))) == ["under a minute", "about 1 minute", "about 6 hours"]


def test_an_error_above_a_fine_target_does_not_read_as_zero(twins):
    result = fit(twins[0].drop(columns="g1"), twins[1], iterations=20_000, target_mcse=1e-7, seed=1, store=False)
    worst = result.diagnostics.max_mcse
    assert worst < 0.0005 and f"error of {printed(worst)}, above" in result.verdict.trust
