import numpy as np
import pytest

import bvs_engine
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.data.simulate import simulate


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_a_sample_opens_cleanly_at_the_size_on_its_card(sample):
    dataset = sample.dataset()
    assert [int(word) for word in sample.size.split() if word.isdigit()] == [dataset.n, dataset.p]
    assert not [note for note in dataset.report if note.level == "warning"]


def pips(key):
    return bvs_engine.fit(SAMPLES[key].dataset(), iterations=10_000, seed=1, store=False).summary.pip


def test_the_three_signals_are_found():
    found = pips("three_signals")
    assert set(found.index[found > 0.5]) == set(SAMPLES["three_signals"].truth)


def test_the_twins_share_the_credit():
    np.testing.assert_allclose(pips("twins")[["x1", "x2", "x30"]], [0.5, 0.5, 1], atol=0.1)


def test_simulated_data_has_the_stated_effects_and_correlation():
    frame = simulate(20_000, 3, {"x1": 1.0, "x3": -0.5}, seed=0, correlation=0.6)
    X = frame[["x1", "x2", "x3"]]
    np.testing.assert_allclose(np.linalg.lstsq(X, frame.trait)[0], [1, 0, -0.5], atol=0.04)
    np.testing.assert_allclose(X.cov().loc["x3"], [0.36, 0.6, 1], atol=0.04)


def test_the_variants_behind_the_read_counts_are_found():
    sample = SAMPLES["read_counts"]
    found = bvs_engine.fit(sample.dataset(), iterations=500, seed=1, store=False).summary.query("pip > 0.5")
    assert found.coef_mean.to_dict() == pytest.approx(sample.truth, abs=0.12)
