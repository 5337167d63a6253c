from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bvs_engine.analysis.batch_means import mcse, part_means, split_rhat
from bvs_engine.analysis.diagnostics import diagnose, rhat_text
from bvs_engine.chains.ensemble import Ensemble
from bvs_engine.data import make_dataset
from bvs_engine.data.simulate import simulate
from bvs_engine.settings import Settings
from tests.harness import correlated_data, sample, stopped_in_burn_in
from tests.oracle import DenseGaussian


@pytest.mark.parametrize(
    "length", [pytest.param({"iterations": 1500}, marks=pytest.mark.long), {}], ids=["fixed length", "until precise"]
)
def test_error_bars_are_honest_over_100_seeds(length):
    dataset, prior = correlated_data(p=8), {"tau": 0.5, "h": 0.3}
    exact = DenseGaussian(dataset, Settings(**prior)).truth().pip
    runs = [sample(dataset, sampler="wtgs", seed=seed, burn_in=200, **prior, **length) for seed in range(100)]
    errors = np.array([run.diagnostics.pip - exact for run in runs])
    claimed = np.array([run.diagnostics.mcse for run in runs])
    assert np.mean(np.abs(errors) <= 2 * claimed) >= 0.9
    assert np.all(claimed.mean(axis=0) < 1.6 * errors.std(axis=0)), "honest, but needlessly wide"


def test_mcse_of_a_weighted_mean_matches_its_formula():
    rng = np.random.default_rng(0)
    values, weights = rng.standard_normal((4, 30, 50, 400)), rng.exponential(size=(4, 30, 50))
    chains = [((x * w[..., None]).sum(axis=1), w.sum(axis=1)) for x, w in zip(values, weights, strict=True)]
    expected = np.sqrt((weights**2).sum()) / weights.sum()
    assert np.quantile(mcse(chains), 0.25) == pytest.approx(expected, rel=0.05)


def test_chains_that_disagree_widen_the_error_and_raise_rhat():
    chains = [(np.full((16, 1), level), np.ones(16)) for level in (0.1, 0.1, 0.9, 0.9)]
    assert mcse(chains)[0] == pytest.approx(np.std([0.1, 0.1, 0.9, 0.9], ddof=1) / 2)
    halves = part_means(chains, 2)
    assert split_rhat(halves, halves * (1 - halves))[0] > 1.5


def test_an_rhat_just_over_the_limit_does_not_read_as_the_limit():
    assert [rhat_text(value) for value in (1.01, 1.0102, 1.024, 11)] == ["1.010", "1.011", "1.024", "over 10"]


def test_a_run_goes_on_until_it_is_precise():
    loose, tight = (sample(correlated_data(), sampler="wtgs", target_mcse=target) for target in (0.02, 0.002))
    assert loose.converged and tight.converged
    assert tight.summary.pip_mcse.max() < 0.002
    assert tight.iterations > 4 * loose.iterations


def test_a_short_run_on_riboflavin_says_that_it_has_not_converged(shared_data):
    frame = pd.read_csv(shared_data / "tables" / "riboflavin.csv.gz", index_col=0)
    result = sample(make_dataset(frame, "log_riboflavin"), iterations=5000)
    assert not result.converged
    assert "above the target" in " ".join(result.warnings)
    assert result.verdict.level == "caution"
    assert "start again with the learned prior" in result.verdict.advice


@pytest.mark.long
def test_riboflavin_matches_its_long_run_reference(shared_data):
    frame = pd.read_csv(shared_data / "tables" / "riboflavin.csv.gz", index_col=0)
    reference = pd.read_csv(shared_data.parent / "reference" / "riboflavin.csv", index_col=0)
    found = sample(make_dataset(frame, "log_riboflavin"), iterations=2_000_000).summary
    assert found.index[0] == "YOAB_at"
    assert set(found.index[1:4]) == {"YXLD_at", "ARGF_at", "YXLE_at"}
    found = found.loc[reference.index]
    assert np.all(np.abs(found.pip - reference.pip) < 4 * np.hypot(found.pip_mcse, reference.mcse))


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"iterations": 1}, "too few"),
        ({"iterations": 500, "target_mcse": 0.4}, "too few"),
        ({"chains": 1}, "One chain"),
    ],
)
def test_when_in_doubt_a_run_is_not_converged(settings, warning):
    result = sample(correlated_data(), sampler="wtgs", **settings)
    assert not result.converged
    assert warning in " ".join(result.warnings)
    assert np.isfinite(result.summary[["pip", "coef_mean", "coef_sd"]]).all(axis=None)


def test_a_run_that_was_stopped_in_burn_in_is_not_converged():
    result = stopped_in_burn_in(correlated_data()).wait()
    assert not result.converged
    assert "warming up" in " ".join(result.warnings)
    assert np.isfinite(result.summary[["pip", "coef_mean", "coef_sd"]]).all(axis=None)


def test_chains_with_too_few_batches_for_an_error_are_not_converged():
    """A race cuts its chains into batches as long as suits their full length, and can be stopped early."""
    whole = sample(correlated_data(), sampler="wtgs", burn_in=0, iterations=2000)
    record = replace(whole.record, chains=(), checkpoints=())
    ensemble = Ensemble(whole.plan, record, first_batch_length=1000)
    ensemble.advance_to(2000)
    found = diagnose(whole.plan, ensemble.written_into(record))
    ensemble.close()
    assert np.isnan(found.max_mcse)
    assert not found.converged


def test_a_precise_run_that_cannot_be_trusted_says_why_as_it_ends():
    message = sample(correlated_data(), sampler="wtgs", chains=1).record.message
    assert message.startswith("The target precision was reached. One chain cannot")


def test_an_indicator_that_never_moved_has_no_ess():
    dataset = make_dataset(simulate(100, 2000, {"x1": 1.0}, seed=0), "trait")
    summary = sample(dataset, iterations=50).summary
    still = summary[summary.mixing != "moved"]
    assert still.ess.isna().all()
    assert set(still.mixing[still.pip < 0.001]) == {"certain"}
    assert set(still.mixing[still.pip.between(0.02, 0.98)]) <= {"stuck"}


def test_sitting_at_the_size_limit_is_reported():
    assert "largest size that you allowed" in " ".join(sample(correlated_data(), max_size=1).warnings)
