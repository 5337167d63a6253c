"""What cells share, where a sweep spends its effort, and the credible sets that it follows."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import softmax

from bvs_engine import fit, load_sweep, sweep
from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.sensitivity import pooling
from bvs_engine.sensitivity.api import sweep_outcome
from bvs_engine.sensitivity.cell import cell_burn_in
from bvs_engine.sensitivity.draws import draws_of
from bvs_engine.sensitivity.forecast import expected_seconds, roughly
from bvs_engine.sensitivity.grid import GridRequest
from bvs_engine.sensitivity.labels import ENOUGH_MCSE
from bvs_engine.sensitivity.mixture import Mixture
from bvs_engine.sensitivity.priors import PriorAxes
from bvs_engine.settings import Settings
from tests.harness import correlated_data, sample
from tests.oracle import DenseGaussian
from tests.sensitivity.truths import assert_close, dense_truth


def triplets():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 6))
    X[:, 1:3] = X[:, :1] + 0.02 * rng.standard_normal((40, 2))
    return make_dataset(X, 0.8 * X[:, 0] + rng.standard_normal(40))


@pytest.mark.parametrize("sampler", ["wtgs", "exact"])
def test_a_credible_set_matches_enumeration_and_reaches_the_verdict(sampler, tmp_path):
    dataset = triplets()
    run = fit(dataset, sampler=sampler, h=0.1, tau=1.0, seed=1, out=tmp_path / "run")
    assert sweep_outcome(run) is None
    sweep(run, h_grid=[0.01, 0.1], tau_grid=[1, 4])
    swept = load_sweep(run.folder)
    masks = np.array(list(itertools.product([False, True], repeat=dataset.p)))
    truth = []
    for h, tau in swept.grid.priors:
        dense = DenseGaussian(dataset, Settings(h=h, tau=tau))
        truth.append(softmax([dense.fit(np.flatnonzero(mask))[0] for mask in masks]) @ masks[:, :3].any(axis=1))
    row = swept.findings.rows[0]
    assert swept.converged and sorted(row.members) == ["x1", "x2", "x3"] and row.label == "robust"
    assert_close(row.pip, row.error, truth, widest=0.02)
    assert sweep_outcome(run) == f"You would report the set of {row.members[0]} under all 4 priors."
    (run.folder / "sweep.npz").write_text("damaged")
    assert "could not be read" in sweep_outcome(run)


def test_the_rhat_of_weighted_chains_is_that_of_a_run():
    run = sample(correlated_data(), sampler="gibbs", h=0.3, iterations=512)
    axes = PriorAxes.around(run)
    mixture = Mixture(axes, draws_of(axes, axes.own, axes.model, run.record.chains, 1, 0))
    (rhat,) = mixture.rhats(mixture.ratios([axes.own])[0], np.arange(run.dataset.p))
    assert rhat > 1.02 and rhat - 1 == pytest.approx(run.diagnostics.max_rhat - 1, rel=0.2)


def test_cells_that_converge_on_their_neighbours_draws_match_enumeration(monkeypatch):
    dataset, assessments, judge = correlated_data(), [], pooling.Assessment._errors_in_doubt
    monkeypatch.setattr(pooling.Assessment, "_errors_in_doubt", lambda self: assessments.append(self) or judge(self))
    swept = sweep(sample(dataset, sampler="gibbs", h=0.2, tau=1.0), target_mcse=ENOUGH_MCSE)
    assert swept.converged and assessments[-1]._borrows.sum() >= 10
    truth = np.concatenate([dense_truth(dataset, h=h, tau=tau)[0] for h, tau in swept.grid.priors])
    assert_close(swept.table.pip, swept.table.pip_mcse, truth, widest=ENOUGH_MCSE, slack=0.002)


def test_a_pip_on_which_a_label_hangs_gets_half_the_target_error(monkeypatch):
    dataset = correlated_data()
    near = brentq(lambda h: dense_truth(dataset, h=h, tau=1.0)[0][0] - 0.5, 0.01, 0.9, xtol=1e-3)
    run, grid = sample(dataset, sampler="gibbs", h=near, tau=1.0), {"h_grid": [near], "target_mcse": ENOUGH_MCSE}
    refined = sweep(run, **grid)
    monkeypatch.setattr(pooling, "in_doubt", lambda pip, error: False)
    plain = sweep(run, **grid)
    assert refined.converged and plain.converged
    assert refined.table.pip_mcse[0] <= ENOUGH_MCSE / 2 < plain.table.pip_mcse[0]


def test_an_inherited_archive_is_scored_under_the_new_prior():
    dataset = correlated_data()
    donor = sample(dataset, sampler="scouted-wtgs", h=0.3, tau=0.01, iterations=10).record.checkpoints[0]
    plan = make_plan(dataset, Settings(sampler="scouted-wtgs", h=0.05, tau=3.0, seed=1))
    chain = Chain(plan, plan.sampler.prepare(plan.model), 0)
    chain.begin(None, donor)
    head, sizes, members, scores = (
        chain.checkpoint()[f"state.archive.{name}"] for name in ("head", "sizes", "members", "scores")
    )
    assert head["count"] == donor["state.archive.head"]["count"] > 20
    dense = DenseGaussian(dataset, plan.settings)
    gaps = [scores[row] - dense.fit(members[row, : sizes[row]])[0] for row in range(head["count"])]
    assert np.ptp(gaps) < 1e-8


def test_cells_inherit_archives_from_the_run_and_from_each_other():
    """Without burn-in there is no scout, so only an inherited archive lets a chain jump."""
    dataset, jumps, take_stock = correlated_data(), [], pooling.Cell.take_stock

    def counting(cell):
        take_stock(cell)
        jumps.append(min(chain.moves[0, 1] for chain in cell.record.chains))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pooling.Cell, "take_stock", counting)
        patch.setattr("bvs_engine.sensitivity.sampling.cell_burn_in", lambda run: 0)
        swept = sweep(sample(dataset, sampler="scouted-wtgs", h=0.1), h_grid=[0.1, 0.2, 0.4])
    assert min(jumps) > 0
    truth = np.concatenate([dense_truth(dataset, h=h)[0] for h in swept.grid.h])
    assert_close(swept.table.pip, swept.table.pip_mcse, truth, widest=0.01)


def test_the_forecast_grows_with_the_grid_and_the_precision():
    run = sample(correlated_data(), sampler="wtgs")
    axes = PriorAxes.around(run)
    small, large = GridRequest.of([0.1, 0.2]).around(axes), GridRequest().around(axes)
    assert (
        expected_seconds(run, small, 0.025) < expected_seconds(run, large, 0.025) < expected_seconds(run, large, 1e-3)
    )
    assert [roughly(each) for each in (0.2, 43, 200, 9000)] == ["1 second", "40 seconds", "3 minutes", "2 hours"]


def test_cells_with_and_without_bursts_inherit_from_each_other_and_match_enumeration(monkeypatch):
    """τ = 1e-5 is too vague for bursts. Without burn-in, only inherited PIPs can tell the covariates apart."""
    dataset, shares, take_stock = correlated_data(), {}, pooling.Cell.take_stock

    def noting(cell):
        shares[cell.prior] = cell.saved()[1][0].get("state.bursts.shares")
        take_stock(cell)

    monkeypatch.setattr(pooling.Cell, "take_stock", noting)
    monkeypatch.setattr("bvs_engine.sensitivity.sampling.cell_burn_in", lambda run: 0)
    run = sample(dataset, sampler="scouted-wtgs", options={"burst_rate": 3.0}, h=0.1, tau=0.1)
    swept = sweep(run, h_grid=[0.1, 0.4], tau_grid=[1e-5, 0.1, 1.0])
    assert [shares[prior] is None for prior in swept.grid.priors] == [True, False, False] * 2
    assert np.ptp(shares[0.4, 1.0]) > 0
    truth = np.concatenate([dense_truth(dataset, h=h, tau=tau)[0] for h, tau in swept.grid.priors])
    assert_close(swept.table.pip, swept.table.pip_mcse, truth, widest=0.01)


def test_only_heirs_around_a_learned_tau_get_the_shortest_burn_in():
    """A sweep of an earlier release did not store it, and could not carry on under another."""
    kinds = ("wtgs", "learned"), ("scouted-wtgs", "isotropic"), ("scouted-wtgs", "learned")
    runs = [sample(correlated_data(), sampler=sampler, prior=prior, iterations=1) for sampler, prior in kinds]
    assert list(map(cell_burn_in, runs)) == [runs[0].record.burn_in // 8, 125, 100]
