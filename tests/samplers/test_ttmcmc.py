"""TTMCMC for the linear and AR(1) regressions. test_against_enumeration.py checks it at its defaults too."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.data.simulate import simulate_time_course
from bvs_engine.settings import Settings
from tests.harness import CHAINS, ERRORS_ALLOWED, assert_matches, assert_restores, correlated_data, sample
from tests.oracle import USCRIME_ZELLNER_SIOW, DenseGaussian, DenseLearned

FORMS = ["additive", "multiplicative"]


def papers_moves(form="both"):
    return {"sampler": "ttmcmc", "options": {"transformation": form, "direct_share": 0.0}}


def time_course(**choices):
    frame = simulate_time_course(40, 4, {"x1": 0.5, "x3": -0.4}, seed=2, rho=0.6)
    return make_dataset(frame.drop(index=17), "trait", family="ar1", time="month", **choices)


def assert_mean(draws, values, expected, widest_error):
    by_chain = CHAINS * np.bincount(draws.chain - 1, draws.weight * values)
    error = by_chain.std(ddof=1) / np.sqrt(CHAINS)
    assert error < widest_error
    assert by_chain.mean() == pytest.approx(expected, abs=ERRORS_ALLOWED * error)


@pytest.mark.parametrize("form", ["both", *(pytest.param(form, marks=pytest.mark.long) for form in FORMS)])
def test_the_papers_moves_alone_match_enumeration(form):
    dataset, priors = correlated_data(p=4, effects=(0.4, 0.0, -0.3)), {"tau": 2.0, "h": 0.5}
    assert_matches(
        DenseGaussian(dataset, Settings(**priors)).truth(),
        dataset,
        30_000 if form == "both" else 150_000,
        **papers_moves(form),
        **priors,
    )


def test_zellner_siow_matches_quadrature():
    dataset, priors = correlated_data(p=4), {"prior": "zellner-siow", "size_normal": (2.0, 1.5)}
    truth = DenseLearned(dataset, Settings(**priors)).truth()
    draws = assert_matches(truth, dataset, sampler="ttmcmc", **priors).draws
    assert_mean(draws, np.log(draws.parameters["g"]), truth.log_g, 0.02)


@pytest.mark.parametrize(
    ("iterations", "moves"),
    [(100_000, {"sampler": "ttmcmc"}), pytest.param(3_000_000, papers_moves(), marks=pytest.mark.long)],
)
def test_zellner_siow_matches_the_reference(shared_data, iterations, moves):
    frame = pd.read_csv(shared_data / "tables" / "uscrime_log.csv.gz").drop(columns="sample_id", errors="ignore")
    dataset = make_dataset(frame, "log_crime_rate")
    result = sample(dataset, prior="zellner-siow", h=0.5, iterations=iterations, **moves)
    np.testing.assert_allclose(result.diagnostics.pip, USCRIME_ZELLNER_SIOW, atol=0.02)


@pytest.mark.parametrize(
    ("choices", "priors", "moves"),
    [
        ({}, {"tau": 1.0}, {"sampler": "ttmcmc"}),
        ({"force": ["x2"]}, {"prior": "zellner-siow"}, {"sampler": "ttmcmc"}),
        *(pytest.param({}, {"prior": "g", "g": 10.0}, papers_moves(form), marks=pytest.mark.long) for form in FORMS),
    ],
)
def test_ar1_matches_enumeration_with_quadrature(choices, priors, moves):
    dataset = time_course(**choices)
    truth = DenseLearned(dataset, Settings(**priors)).truth()
    draws = assert_matches(truth, dataset, 300_000 if "options" in moves else 20_000, **moves, **priors).draws
    assert_mean(draws, draws.parameters["rho"], truth.rho, 0.004)
    assert_mean(draws, draws.parameters["sigma"] ** 2, truth.sigma_squared, 0.004)


@pytest.mark.parametrize("copied", [True, pytest.param(False, marks=pytest.mark.long)])
def test_matches_it_without_the_gram_matrix_or_a_copy_of_x(monkeypatch, copied):
    monkeypatch.setattr("bvs_engine.models.gaussian.GRAM_BUDGET_BYTES", 0)
    if not copied:
        monkeypatch.setattr("bvs_engine.models.design.COPY_BUDGET_BYTES", 0)
    dataset = time_course(force=["x2"])
    result = assert_matches(
        DenseLearned(dataset, Settings(tau=1.0)).truth(), dataset, 10_000, sampler="ttmcmc", tau=1.0
    )
    assert not result.plan.model.family.has_gram and result.plan.model.design.copies_x == copied


def test_an_ar1_chain_restores_exactly():
    assert_restores(time_course(), "ttmcmc", prior="zellner-siow")


def test_a_chain_outgrows_its_first_room():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((120, 40))
    dataset = make_dataset(X, X @ 1.2 ** np.arange(40) + 0.1 * rng.standard_normal(120))
    assert sample(dataset, sampler="ttmcmc", h=0.5, tau=1e-10, iterations=1000, chains=2).diagnostics.pip.min() == 1.0


def test_scales_tune_themselves_in_burn_in_only():
    plan = make_plan(correlated_data(), Settings(seed=0, burn_in=3000, **papers_moves()))
    chain, tunings = Chain(plan, plan.sampler.prepare(plan.model), 0), []
    chain.begin()
    for iteration in (1, 3000, 20_000):
        chain.advance_to(iteration)
        tunings.append(np.concatenate([each.ravel() for name, each in chain.checkpoint().items() if "tuning" in name]))
    assert not np.array_equal(tunings[0], tunings[1])
    np.testing.assert_array_equal(tunings[1], tunings[2])
    tried, accepted = chain.record().moves[plan.sampler.moves(plan.model).index("additive mixing")]
    assert 0.25 < accepted / tried < 0.6


def test_a_stuck_run_does_not_claim_convergence():
    """No split of a large, well-known coefficient can give birth to a small one."""
    rng = np.random.default_rng(1)
    X = rng.standard_normal((400, 3))
    dataset = make_dataset(X, X @ [500.0, 1.0, 0.0] + rng.standard_normal(400))
    settings = {"start": "empty", "burn_in": 1000, "iterations": 4000, "h": {"x1": 0.9, "x2": 1e-6, "x3": 1e-6}}
    stuck = sample(dataset, **papers_moves("additive"), **settings)
    assert stuck.summary.loc["x2", "pip"] == 0 and stuck.summary.loc["x2", "mixing"] == "stuck"
    assert not stuck.converged
    free = sample(dataset, sampler="ttmcmc", **settings | {"iterations": 40_000})
    assert free.summary.loc["x2", "pip"] > 0.99 and free.converged


def test_the_units_of_the_data_change_nothing():
    dataset = correlated_data()
    moved = replace(dataset, X=dataset.X * 1e-4 + 3, y=dataset.y * 1e6 - 7)
    pips = [sample(each, sampler="ttmcmc", burn_in=200, iterations=300).diagnostics.pip for each in (dataset, moved)]
    np.testing.assert_array_equal(*pips)
