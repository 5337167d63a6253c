"""Around a learned τ, every other cell takes its answer from the draws of its neighbours."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bvs_engine
from bvs_engine.sensitivity import pooling
from bvs_engine.sensitivity.grid import Grid, GridRequest
from bvs_engine.sensitivity.labels import ENOUGH_MCSE
from bvs_engine.sensitivity.sweep import Sweep
from tests.count_oracle import count_data, count_truth
from tests.harness import correlated_data, sample, sweeps_halted_after
from tests.sensitivity.truths import assert_close, dense_truth

DATA = correlated_data()
LEARNED = {"prior": "learned", "sampler": "wtgs", "h": 0.2, "iterations": 2000}
SMALL_GRID = {"h_grid": [0.1, 0.2, 0.3], "tau_grid": [2, 4, 8]}


def truths_of(swept):
    truths = (dense_truth(DATA, h=h, tau=tau) for h, tau in swept.grid.priors)
    pips, evidence = (np.array(part) for part in zip(*truths, strict=True))
    return pips, evidence - evidence[swept.cells.log_evidence.argmax()]


def assert_matches_enumeration(swept):
    assert swept.converged
    assert_close(swept.table.pip, swept.table.pip_mcse, truths_of(swept)[0].ravel(), widest=ENOUGH_MCSE, slack=0.002)


def test_a_cell_is_between_only_where_near_neighbours_lie_on_both_sides():
    between = Grid((0.1, 0.2, 0.3), (1.0, 2.0, 3.0, 4.0)).between()
    assert between == {1: [0, 2], 4: [0, 8], 6: [2, 10, 5, 7], 9: [8, 10]}
    assert Grid((0.1, 0.2, 0.3), (1.0, 2.0, 20.0)).between() == {3: [0, 6], 5: [2, 8]}


def test_they_match_enumeration_and_are_stored(tmp_path):
    run = bvs_engine.fit(DATA, seed=1, out=tmp_path / "run", **LEARNED)
    bvs_engine.sweep(run, target_mcse=ENOUGH_MCSE)
    swept = bvs_engine.load_sweep(run.folder)
    assert (swept.cells.iterations == 0).sum() >= 6 and len(swept.sampled) == 25
    assert "all 25 priors" in swept.findings.headline
    assert_matches_enumeration(swept)
    assert_close(swept.cells.log_evidence, swept.cells.log_evidence_mcse, truths_of(swept)[1], widest=0.1)


def test_they_match_the_integrals_of_a_binary_response():
    dataset = count_data("binomial")
    swept = bvs_engine.sweep(sample(dataset, prior="learned", iterations=2000), target_mcse=ENOUGH_MCSE)
    numbers = [np.flatnonzero(swept.cells.iterations == 0)[0], 20]
    truth = [count_truth(dataset, swept.axes.settings_at(swept.grid.priors[number]))[0].pip for number in numbers]
    found = swept.record.estimates
    assert swept.converged
    assert_close(found.pip[numbers], found.pip_mcse[numbers], truth, widest=ENOUGH_MCSE, slack=0.002)


@pytest.mark.long
def test_their_errors_are_as_large_as_they_claim():
    grid, scores = {"h_grid": [0.05, 0.1, 0.2, 0.33, 0.5], "tau_grid": [1, 2, 4, 8, 16]}, []
    for seed in range(30):
        swept = bvs_engine.sweep(sample(DATA, seed=seed, **LEARNED), target_mcse=ENOUGH_MCSE, **grid)
        if not seed:
            truth = truths_of(swept)[0]
        found = swept.record.estimates
        scores.extend(((found.pip - truth) / found.pip_mcse)[found.iterations == 0].ravel())
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.15


@pytest.fixture
def too_few_draws(monkeypatch):
    monkeypatch.setattr(pooling, "FEWEST_EFFECTIVE_DRAWS", np.inf)


@pytest.mark.usefixtures("too_few_draws")
def test_one_that_its_neighbours_draws_do_not_reach_gets_chains():
    swept = bvs_engine.sweep(sample(DATA, **LEARNED), target_mcse=ENOUGH_MCSE, **SMALL_GRID)
    assert swept.cells.iterations.all()
    assert_matches_enumeration(swept)


@pytest.mark.parametrize("limits", [{"target_mcse": 0.01}, {"target_mcse": ENOUGH_MCSE, "iterations": 1024}])
def test_with_a_fine_target_or_a_fixed_length_every_cell_has_chains(limits):
    swept = bvs_engine.sweep(sample(DATA, **LEARNED), **SMALL_GRID, **limits)
    assert swept.cells.iterations.all()


@pytest.mark.parametrize("stuck", [0, 4])
def test_none_converges_while_a_neighbour_has_not_mixed(stuck, monkeypatch):
    """The corner encloses both cells. The centre encloses neither, but supplies half of their weight."""
    take_stock, halts = pooling.Cell.take_stock, []

    def spoiled(cell):
        take_stock(cell)
        if cell.number == stuck:
            cell.own = replace(cell.own, shortfalls=("It is stuck.",), max_rhat=2.0)
            halts.append(cell.record.kept > 4096)

    run = sample(DATA, **LEARNED)
    monkeypatch.setattr(pooling.Cell, "take_stock", spoiled)
    monkeypatch.setattr(Sweep, "_halted", lambda _, timed=True: any(halts))
    cells = bvs_engine.sweep(run, target_mcse=ENOUGH_MCSE, **SMALL_GRID).cells.loc[[1, 3]]
    assert cells.problem.str.contains("have not all mixed").all() and cells.log_evidence.isna().all()


@pytest.mark.usefixtures("too_few_draws")
@pytest.mark.parametrize("blocks", [3, 11, 14])
def test_a_stopped_sweep_resumes_to_the_unbroken_result(blocks, monkeypatch, tmp_path):
    """The five cells that need chains at first take ten blocks."""
    run = bvs_engine.fit(DATA, seed=1, out=tmp_path / "run", **LEARNED)
    request = GridRequest.of(*SMALL_GRID.values())
    expected = Sweep(run, request, target_mcse=ENOUGH_MCSE).wait()

    with sweeps_halted_after(blocks):
        assert not Sweep(run, request, target_mcse=ENOUGH_MCSE).wait().converged
    monkeypatch.setattr("bvs_engine.sensitivity.sampling.cell_burn_in", lambda run: 7)  # The stored one holds.
    pd.testing.assert_frame_equal(bvs_engine.resume_sweep(run.folder).table, expected.table, check_exact=True)
