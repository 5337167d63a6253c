"""Sweeps and reweighting around the learned prior, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

import bvs_engine
from bvs_engine.plots import sensitivity as plots
from bvs_engine.reporting.static import figure_bytes
from bvs_engine.sensitivity.grid import GridRequest
from bvs_engine.sensitivity.priors import PriorAxes
from bvs_engine.slabs import LEAST_TAU
from tests.count_oracle import count_data
from tests.harness import correlated_data, sample
from tests.sensitivity.truths import assert_cells_match, assert_close, dense_truth

DATA = correlated_data()


def learned_pips(**settings):
    nodes = np.log(4) + np.linspace(-10, 10, 41)
    pips, evidence = zip(*(dense_truth(DATA, tau=np.exp(node), **settings) for node in nodes), strict=True)
    return softmax(np.array(evidence) - (nodes - np.log(4)) ** 2 / 8) @ np.array(pips)


@pytest.fixture(scope="module")
def run():
    return sample(DATA, prior="learned", sampler="wtgs", h=0.2, iterations=20_000)


def assert_reweighted(found, expected):
    table = found.summary.loc[list(DATA.names)]
    assert found.reliable
    assert_close(table.pip, table.pip_mcse, expected, widest=0.02)


def test_the_default_grid_fixes_tau_around_what_was_learned(run):
    swept, tau = bvs_engine.sweep(run), run.parameters.loc["tau"]
    assert swept.grid.shape == (5, 5)
    assert swept.grid.scale[2] == pytest.approx(tau["median"], rel=0.05)
    assert swept.grid.scale[0] < 1.05 * tau.low and swept.grid.scale[-1] > 0.95 * tau.high
    assert_cells_match(swept, [dense_truth(DATA, h=h, tau=scale) for h, scale in swept.grid.priors])
    assert "The run learned τ" in swept.findings.scope
    assert "of τ" in figure_bytes(plots.evidence_map(swept)).decode()
    curve, strip = plots.pip_curves(swept, "scale", ["x1"]).data[0], plots.size_map(swept).data[-1]
    assert curve.name == strip.name == "Posterior of τ"
    assert np.average(np.log(curve.x), weights=curve.y) == pytest.approx(np.log(tau["median"]), abs=0.2)
    assert np.average(strip.y, weights=strip.x - strip.x.min()) == pytest.approx(2, abs=0.2)
    assert_reweighted(swept.reweight(h=0.3), learned_pips(h=0.3))


def test_a_grid_of_h_alone_goes_on_learning_tau(run):
    swept = bvs_engine.sweep(run, h_grid=[0.1, 0.3])
    assert_close(
        swept.table.pip, swept.table.pip_mcse, np.ravel([learned_pips(h=0.1), learned_pips(h=0.3)]), widest=0.01
    )
    assert swept.cells.tau.isna().all() and "each learns" in swept.findings.scope
    assert plots.size_map(swept).data and plots.pip_curves(swept, "h", list(DATA.names)).data


def test_the_run_is_reweighted_to_a_fixed_tau_or_another_h(run):
    fixed, learned = bvs_engine.reweight(run, tau=2.0, h=0.3), bvs_engine.reweight(run, h=0.3)
    assert_reweighted(fixed, dense_truth(DATA, tau=2.0, h=0.3)[0])
    assert_reweighted(learned, learned_pips(h=0.3))
    assert (fixed.settings.prior, fixed.settings.tau, learned.settings.prior) == ("isotropic", 2.0, "learned")


@pytest.mark.parametrize("models", [{"h_beta": (1.0, 3.0)}, {"size_normal": (2.0, 1.0)}, {"max_size": 2}])
def test_a_grid_of_tau_is_stored_under_every_prior_on_models(models, tmp_path):
    bvs_engine.sweep(DATA, prior="learned", tau_grid=[1, 4], seed=1, out=tmp_path / "run", **models)
    assert_cells_match(bvs_engine.load_sweep(tmp_path / "run"), [dense_truth(DATA, tau=t, **models) for t in (1, 4)])


def test_a_binary_run_agrees_with_a_run_at_the_fixed_tau():
    data = count_data("binomial")
    run, direct = sample(data, prior="learned"), sample(data, tau=2.0).pip
    cell = bvs_engine.sweep(run, tau_grid=[2.0]).table.set_index("covariate")
    for found in (cell, bvs_engine.reweight(run, tau=2.0).summary):
        np.testing.assert_allclose(found.pip[direct.index], direct, atol=0.05)


def test_the_grid_stops_where_the_prior_is_cut():
    data = count_data("binomial", p=3)
    run = sample(replace(data, y=(data.X[:, 2] > 0).astype(float)), prior="learned", iterations=2000)
    assert run.parameters.loc["tau", "median"] < 2 * LEAST_TAU
    assert GridRequest().around(PriorAxes.around(run)).scale[0] == LEAST_TAU
