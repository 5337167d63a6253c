"""What the samplers promise beyond the right answer: their options, their bookkeeping and their honesty."""

from dataclasses import replace

import numpy as np
import pytest

from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import make_plan
from bvs_engine.data.designs import simulate_design
from bvs_engine.errors import InputError
from bvs_engine.execution.run import Run
from bvs_engine.kernels.tally import FLIPS, SIZE
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.settings import Settings
from tests.harness import assert_restores, correlated_data, sample

CHAIN_SAMPLERS = [name for name, each in SAMPLERS.items() if "gaussian" in each.families and not each.exact]


def run(simulation, **settings):
    return Run.start(simulation.dataset, replace(simulation.settings, seed=1, **settings)).wait()


@pytest.mark.parametrize(
    ("sampler", "options", "message"),
    [
        ("subset-wtgs", {"subset_size": 7}, "only 6 candidate"),
        ("subset-wtgs", {"subset_size": 1}, "2 or more"),
        ("subset-wtgs", {"subset_size": 3, "anchor_size": 3}, "anchor_size must be below"),
        ("vc-wtgs", {"subset_size": 0}, "whole number 1 or more"),
        ("lit-mh", {"add_floor": 2}, r"add_floor \(2\) must not be above add_cap \(1\)"),
        ("lb-mh", {"variant": 3}, "from 1 to 2"),
        ("hamming-ball", {"block_size": 9}, "only 6 candidate"),
        ("tgs", {"epsilon": 1}, "It belongs to wtgs"),
    ],
)
def test_options_out_of_reach_are_named(sampler, options, message):
    with pytest.raises(InputError, match=message):
        make_plan(correlated_data(), Settings(sampler=sampler, options=options))


@pytest.mark.parametrize("sampler", CHAIN_SAMPLERS)
def test_planning_again_changes_nothing(sampler):
    dataset = correlated_data(p=300)
    settings = make_plan(dataset, Settings(sampler=sampler)).settings
    assert make_plan(dataset, settings).settings == settings


@pytest.mark.parametrize(
    ("sampler", "options", "expected"),
    [
        ("wtgs", {}, 400),
        ("vc-wtgs", {"subset_size": 40}, 40),
        ("subset-wtgs", {"subset_size": 40}, 40),
        ("gibbs", {}, 1),
        ("hamming-ball", {}, 10),
    ],
)
def test_conditional_pips_an_iteration(sampler, options, expected):
    result = sample(correlated_data(p=400), sampler=sampler, options=options, chains=1, iterations=20_000)
    assert result.record.chains[0].conditionals_computed / 20_000 == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("sampler", ["rw-mh", "lit-mh", "lb-mh"])
def test_every_iteration_is_a_counted_move(sampler):
    (chain,) = sample(correlated_data(), sampler=sampler, chains=1, iterations=5000).record.chains
    tried, accepted = chain.moves.T
    assert tried.sum() == 5000
    np.testing.assert_allclose(tried / 5000, [0.4, 0.4, 0.2], atol=0.03)
    assert accepted @ [1, 1, 2] == chain.totals[FLIPS].sum() > 0


@pytest.mark.parametrize(("sampler", "options"), [("gibbs", {}), ("rw-mh", {}), ("subset-wtgs", {"subset_size": 2})])
def test_a_signal_not_yet_found_is_stuck_and_noise_is_certain(sampler, options):
    simulation = simulate_design("zhou-independent")
    options = options | {"anchor_size": 0} if options else options
    mixing = run(
        simulation, sampler=sampler, options=options, start="empty", burn_in=0, iterations=20
    ).diagnostics.mixing
    assert "stuck" in mixing[:10]
    assert np.mean(mixing[10:] == "certain") > 0.9


def test_trapped_lb_mh_2_does_not_claim_convergence():
    """Its chains agree, since none leaves the empty model, and its Rao-Blackwellised PIPs have no variance."""
    simulation = simulate_design("zhou-independent", p=100, signal=10)
    result = run(simulation, sampler="lb-mh", options={"variant": 2}, start="empty", burn_in=0, iterations=2000)
    assert result.size_posterior.idxmax() < 10
    assert "stuck" in result.diagnostics.mixing
    assert not result.converged


def test_anchors_settle_on_the_likeliest_covariates():
    simulation = simulate_design("zhou-correlated", p=200)
    options = {"subset_size": 24, "anchor_size": 10}
    plan = make_plan(simulation.dataset, replace(simulation.settings, sampler="subset-wtgs", options=options, seed=1))
    chain = Chain(plan, plan.sampler.prepare(plan.model), 0)
    chain.begin()
    assert set(chain.checkpoint()["state.order"][:10]) != set(range(10))
    chain.advance_to(plan.settings.burn_in + 500)
    assert set(chain.checkpoint()["state.order"][:10]) == set(range(10))


@pytest.mark.parametrize(
    "sampler", [pytest.param(name, marks=() if name == "asi" else pytest.mark.long) for name in CHAIN_SAMPLERS]
)
def test_a_model_that_outgrows_its_first_room_is_restored_identically(sampler):
    dataset, settings = correlated_data(n=80, p=50), {"h": 0.9, "tau": 30.0, "start": "empty"}
    assert_restores(dataset, sampler, **settings)
    (chain,) = sample(dataset, sampler=sampler, chains=1, iterations=1000, **settings).record.chains
    assert chain.draws[:, SIZE].mean() > 35
