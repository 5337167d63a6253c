"""What a result says about the size of effects, and the learned prior in all that is made from a result."""

import re
import shlex

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.special import expit, logsumexp

import bvs_engine
from bvs_engine import plots
from bvs_engine.analysis.effect_size import log_factor_for_learning
from bvs_engine.cli import main
from bvs_engine.data import make_dataset
from bvs_engine.reporting.repeating import with_learned_prior
from tests.harness import assert_same_result, correlated_data, sample
from tests.sensitivity.truths import dense_truth


def linear(effect, unit=1.0):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 6))
    return make_dataset(X, unit * (effect * X[:, :4].sum(axis=1) + rng.normal(size=200)))


def binary(effect):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 6))
    X[:, 5] = np.arange(120) == 0
    return make_dataset(X, (rng.random(120) < expit(effect * (X[:, 0] - X[:, 1]))) * 1.0)


def typical_effect(result):
    (text,) = (point.text for point in result.verdict.points if point.label == "Typical effect")
    return text, float(re.search(r"about ([\d.]+)", text)[1])


def test_the_typical_effect_is_in_the_units_of_the_response():
    text, size = typical_effect(sample(linear(0.5, unit=100), prior="learned"))
    assert text.startswith("One SD") and 40 < size < 70
    assert typical_effect(sample(linear(0.5), prior="learned", standardize=False))[0].startswith("One unit")


def test_the_typical_effect_on_a_binary_response_is_an_odds_ratio():
    result = sample(binary(1.0), prior="learned", iterations=2000)
    text, size = typical_effect(result)
    assert "multiplies or divides the odds" in text
    assert size == pytest.approx(np.exp(result.parameters.loc["tau", "median"] ** -0.5), rel=0.01)


def test_the_factor_for_learning_matches_enumeration():
    data, nodes = linear(0.5), np.linspace(-8, 8, 33)
    evidence = [dense_truth(data, tau=4 * np.exp(node))[1] for node in nodes]
    expected = logsumexp(evidence - nodes**2 / 8) - logsumexp(-(nodes**2) / 8) - dense_truth(data, tau=0.2)[1]
    result = sample(data, tau=0.2)
    assert log_factor_for_learning(result.plan.model, result.draws) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(("effect", "tau"), [(0.5, 4.0), (0.5, 1.0), (10.0, 0.01), (0.0, 0.01)])
def test_a_tau_that_suits_raises_no_alarm(effect, tau):
    assert not sample(linear(effect), tau=tau).tau_caution


@pytest.mark.parametrize(("data", "cause"), [(linear(0.5), "disfavour"), (binary(20.0), "not believable")])
def test_a_tau_that_does_not_suit_is_named_with_its_remedy(data, cause):
    result = sample(data, iterations=300, target_mcse=1e-4)
    assert cause in result.tau_caution and "--prior learned" in result.cautions[-1]
    assert "learned prior" in result.verdict.advice and "minute" not in result.verdict.advice
    again = bvs_engine.fit(data, **with_learned_prior(result).to_dict() | {"tau": None})
    assert again.settings.prior == "learned" and not any("τ" in caution for caution in again.cautions)


def test_a_rare_indicator_does_not_stretch_the_axis_of_ratios():
    figure = plots.coefficient_intervals(sample(binary(1.0), iterations=2000))
    assert np.nanmax(np.abs(np.log10(figure.data[0].x))) > 10
    assert np.abs(figure.layout.xaxis.range).max() < 3


@pytest.mark.parametrize(
    ("data", "models"),
    [
        (correlated_data(), {"h_beta": (1, 3)}),
        (binary(1.0), {"size_normal": (2, 1)}),
        (binary(1.0), {"h": {"x1": 0.5}, "max_size": 3}),
    ],
)
def test_a_learned_run_predicts_reports_and_repeats(data, models, tmp_path):
    result = bvs_engine.fit(data, prior="learned", iterations=1000, seed=1, out=tmp_path / "run", **models)
    assert np.corrcoef(bvs_engine.predict(result).table["predicted"], data.y)[0, 1] > 0.4
    assert np.isfinite(bvs_engine.cross_validate(result, folds=2).scores).all()
    result.export(tmp_path / "files", ["report.html", "*.csv"])
    assert "Typical effect" in (tmp_path / "files" / "report.html").read_text(encoding="utf-8")
    outcome = CliRunner().invoke(main, [*shlex.split(result.repeat_command)[1:], "--out", str(tmp_path / "again")])
    assert "Typical effect" in outcome.output
    assert_same_result(bvs_engine.load(tmp_path / "again"), result)


def test_a_screen_learns_tau_for_each_response():
    data = linear(0.2)
    screened = bvs_engine.screen(data.X, data.y[:, None], prior="learned", seed=1)
    alone = sample(data, prior="learned").pip
    np.testing.assert_allclose(screened.table.set_index("covariate").pip[alone.index], alone)


def test_so_is_a_tau_that_gives_rare_alleles_absurd_ratios():
    rng = np.random.default_rng(0)
    X = np.zeros((1200, 40))
    X[np.arange(40), np.arange(40)] = 1.0
    X[-1] = X[:-1].mean(axis=0)  # a missing call, filled
    assert "not believable" in sample(make_dataset(X, 1.0 * (rng.random(1200) < 0.5)), iterations=300).tau_caution
