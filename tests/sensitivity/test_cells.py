"""A sweep's cells against enumeration and independent integrals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from bvs_engine import fit, sweep
from bvs_engine.chains import ensemble
from bvs_engine.data import make_dataset
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.settings import Settings
from tests.count_oracle import count_data, count_truth
from tests.harness import correlated_data, reference_case, sample
from tests.sensitivity.truths import assert_cells_match, assert_close, dense_truth

H_GRID = (0.1, 0.3, 0.6)
EACH_H = np.array([0.8, 0.05, 0.2, 0.2, 0.5, 0.5])


def by_name(values):
    return {f"x{j + 1}": float(value) for j, value in enumerate(values)}


def each_h_with_mean(h):
    odds = EACH_H / (1 - EACH_H)
    factor = brentq(lambda factor: np.mean(factor * odds / (1 + factor * odds)) - h, 1e-6, 1e6)
    return {"h": by_name(factor * odds / (1 + factor * odds))}


MODEL_PRIORS = {
    "fixed": ({"h": 0.3}, lambda h: {"h": h}),
    "beta": ({"h_beta": (2, 3)}, lambda h: {"h_beta": (2, 2 * (1 - h) / h)}),
    "each": ({"h": by_name(EACH_H)}, each_h_with_mean),
}


@pytest.mark.parametrize(
    ("model_prior", "scale", "others"),
    [
        ("fixed", "tau", {}),
        ("fixed", "g", {"max_size": 2, "noise_prior": (3, 2)}),
        ("beta", "tau", {"max_size": 2, "standardize": False}),
        ("beta", "g", {}),
        ("each", "tau", {"intercept": False}),
        ("each", "g", {"max_size": 3}),
    ],
)
@pytest.mark.parametrize("sampler", ["wtgs", "exact"])
def test_pips_and_marginal_likelihood_match_enumeration(model_prior, scale, others, sampler):
    dataset = correlated_data(p=7, force=["x7"])
    given, moved = MODEL_PRIORS[model_prior]
    scales, others = ((0.2, 2.0), others) if scale == "tau" else ((8.0, 60.0), others | {"prior": "g"})
    run = sample(dataset, sampler=sampler, **given, **others)
    swept = sweep(run, h_grid=H_GRID, **{f"{scale}_grid": scales})
    truths = [dense_truth(dataset, **moved(h), **{scale: value}, **others) for h in H_GRID for value in scales]
    assert_cells_match(swept, truths)
    assert swept.table.pip_mcse.any() == (sampler == "wtgs")


@pytest.mark.long
@pytest.mark.parametrize("index", [1, 2])
def test_uscrime_matches_enumeration(shared_data, index):
    dataset, settings, truth = reference_case(shared_data, index)
    swept = sweep(sample(dataset, sampler="wtgs", **settings))
    exact = sweep(sample(dataset, sampler="exact", **settings))
    assert swept.converged and len(swept.cells) == 25
    np.testing.assert_allclose(exact.table.pip.to_numpy().reshape(25, -1)[12], truth.pip, atol=1e-6)
    assert_close(swept.table.pip, swept.table.pip_mcse, exact.table.pip, widest=0.01)


@pytest.mark.long
@pytest.mark.parametrize("sampler", [name for name, sampler in SAMPLERS.items() if "gaussian" in sampler.families])
def test_every_sampler_can_sweep(sampler):
    dataset = correlated_data()
    swept = sweep(sample(dataset, sampler=sampler, prior="g", h=0.3), h_grid=[0.2, 0.4], g_grid=[10, 50])
    assert_cells_match(swept, [dense_truth(dataset, prior="g", h=h, g=g) for h, g in swept.grid.priors])


@pytest.mark.long
def test_errors_are_as_large_as_they_claim():
    dataset, scores = correlated_data(), []
    for seed in range(20):
        swept = sweep(sample(dataset, sampler="wtgs", h=0.2, seed=seed), h_grid=H_GRID, tau_grid=(0.01, 0.1, 1))
        if not seed:
            truth = np.concatenate([dense_truth(dataset, h=h, tau=tau)[0] for h, tau in swept.grid.priors])
        scores.append((swept.table.pip - truth) / swept.table.pip_mcse)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.15


@pytest.mark.parametrize(
    ("family", "sampler"),
    [
        ("binomial", "wtgs"),
        pytest.param("binomial", "laplace-jump", marks=pytest.mark.long),
        pytest.param("negbin", "laplace-jump", marks=pytest.mark.long),
    ],
)
def test_count_families_match_their_integrals(family, sampler):
    dataset = count_data(family, p=2, effects=(0.6,))
    swept = sweep(sample(dataset, sampler=sampler, h=0.3, tau=1.0), h_grid=[0.4], tau_grid=[0.2, 4.0])
    assert swept.converged
    for tau, rows in swept.table.groupby("tau"):
        truth, _ = count_truth(dataset, Settings(h=0.4, tau=tau))
        assert_close(rows.pip, rows.pip_mcse, truth.pip, widest=0.01, slack=truth.error)
    between = swept.reweight(h=0.25, tau=1.0)
    found, (truth, _) = between.summary.loc[list(dataset.names)], count_truth(dataset, Settings(h=0.25, tau=1.0))
    assert between.reliable
    assert_close(found.pip, found.pip_mcse, truth.pip, widest=0.02, slack=truth.error)


@pytest.mark.parametrize("family", [pytest.param("binomial", marks=pytest.mark.long), "negbin"])
def test_marginal_likelihood_of_a_count_family(family):
    """With one candidate it is (1 - h) / (1 - PIP) times that of the empty model, which no prior changes."""
    dataset = count_data(family, p=2, effects=(0.4,))
    dataset = replace(dataset, X=dataset.X[:, :1], names=dataset.names[:1])
    swept = sweep(sample(dataset, h=0.3), h_grid=[0.2, 0.6], tau_grid=[0.1, 3.0])
    pips = np.array([count_truth(dataset, Settings(h=h, tau=tau))[0].pip[0] for h, tau in swept.grid.priors])
    evidence, cells = np.log((1 - swept.cells.h.to_numpy()) / (1 - pips)), swept.cells
    assert_close(cells.log_evidence, cells.log_evidence_mcse, evidence - evidence.max(), widest=0.1, slack=0.02)


def test_priors_that_do_not_overlap_get_right_pips_and_no_marginal_likelihood():
    dataset = correlated_data(effects=(3.0, 0.0, -2.0))
    swept = sweep(sample(dataset, sampler="wtgs", h=0.3), tau_grid=[0.1, 0.5, 1e7])
    truth = np.concatenate([dense_truth(dataset, h=0.3, tau=tau)[0] for tau in swept.grid.scale])
    assert_close(swept.table.pip, swept.table.pip_mcse, truth, widest=0.01)
    assert swept.cells.log_evidence.isna().tolist() == [False, False, True]
    assert "the 2 priors that can be compared" in swept.findings.evidence


def test_cells_share_the_gram_matrix_and_all_chains_but_one_start_warm(monkeypatch):
    run, begun = sample(correlated_data(effects=(3.0, 0.0, -2.0)), sampler="wtgs", h=0.01), []

    class Watched(ensemble.Ensemble):
        def __init__(self, plan, record, starts, *rest):
            begun.append((plan.model, starts))
            super().__init__(plan, record, starts, *rest)

    monkeypatch.setattr(ensemble, "Ensemble", Watched)
    sweep(run, h_grid=[0.01, 0.02], tau_grid=[0.01, 0.1])
    models = [model for model, _ in begun]
    assert len(models) == 4 and all(model.posterior.gram is models[0].posterior.gram for model in models)
    assert all(len(starts) == 3 and all(len(start) for start in starts) for _, starts in begun)


@pytest.mark.parametrize("target", [0.01, 0.4])
def test_a_warm_start_in_one_of_two_modes_does_not_pass_for_convergence(target):
    """Two pairs explain y equally well, and no chain can cross. The run's chains all start in the first."""
    rng = np.random.default_rng(0)
    signal, first, second = rng.standard_normal((3, 200))
    X = np.column_stack([30 * first + signal, first, 30 * second + signal, second])
    dataset = make_dataset(X, signal + 0.1 * rng.standard_normal(200))
    run = fit(dataset, sampler="wtgs", h=1e-9, tau=1e-6, start=("x1", "x2"), iterations=2000, seed=1, store=False)
    assert run.converged and set(run.leaders(2).index) == {"x1", "x2"}
    swept = sweep(run, h_grid=[1e-9, 2e-9, 4e-9], tau_grid=[1e-6, 2e-6], iterations=2000, target_mcse=target)
    assert not swept.cells.converged.any()
    assert swept.findings.headline.startswith("Provisional")


def test_a_short_or_single_chain_is_not_called_converged():
    short = sweep(correlated_data(), sampler="wtgs", iterations=10, h_grid=[0.1, 0.2], seed=1, store=False)
    assert short.cells.iterations.tolist() == [40, 40]
    assert short.cells.problem.str.contains("too few").all() and short.cells.log_evidence.isna().all()
    alone = sweep(correlated_data(), sampler="wtgs", chains=1, h_grid=[0.1, 0.2], seed=1, store=False)
    assert alone.cells.problem.str.contains("One chain").all()
