"""Every sampler that takes a count family targets its exact posterior."""

import functools

import numpy as np
import pytest

from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.settings import Settings
from tests.count_oracle import count_data, count_truth
from tests.harness import assert_matches, assert_restores, long_unless, reference_case, sample

COUNT_SAMPLERS = [name for name, sampler in SAMPLERS.items() if "binomial" in sampler.families]
PRIOR = {"tau": 1.0, "h": 0.3}
LEARNED = {"prior": "learned", "h": 0.3}

CASES = {
    "binary": (lambda: count_data("binomial", p=3), PRIOR),
    "binomial, forced, learned h": (
        lambda: count_data("binomial", n=20, trials=4, force=["x4"], weights=np.linspace(0.5, 2, 20)),
        {"tau": 0.5, "h_beta": (1.0, 1.0)},
    ),
    "negbin, offset, size limit": (
        lambda: count_data("negbin", n=25, p=3, level=1.0, offset=np.linspace(-1, 1, 25)),
        {"tau": 1.0, "h": 0.5, "max_size": 2},
    ),
    "negbin, weights, no intercept": (
        lambda: count_data("negbin", n=20, p=3, nu=1.0, weights=np.linspace(0.5, 2, 20)),
        {"tau": 1.0, "h": {"x2": 0.2}, "intercept": False},
    ),
    "binary, learned τ": (lambda: count_data("binomial", p=3, effects=(1.5, 0.0, -0.8)), LEARNED),
    "negbin, learned τ": (lambda: count_data("negbin", n=25, p=3, level=1.0), LEARNED),
}
STIFF_CASES = {
    "large counts": (lambda: count_data("negbin", n=30, p=3, level=12.0, effects=(0.3, 0.0, 0.2)), PRIOR),
    "rare successes": (lambda: count_data("binomial", p=3, level=-9.0, trials=20_000, effects=(0.3,)), PRIOR),
    "separable": (lambda: count_data("binomial", n=20, p=3, effects=(50.0,)), {"tau": 0.1, "h": 0.3}),
    "separable, learned τ": (lambda: count_data("binomial", n=20, p=3, effects=(50.0,)), LEARNED),
    "near Poisson": (lambda: count_data("negbin", n=30, p=3, level=1.5, nu=1e6, effects=(0.3,)), PRIOR),
}


@functools.cache
def solved(case):
    make, settings = (CASES | STIFF_CASES)[case]
    dataset = make()
    return dataset, settings, *count_truth(dataset, Settings(**settings))


def assert_matches_integral(case, iterations=10_000, **sampler):
    dataset, settings, truth, log_nu = solved(case)
    iterations //= 4 if sampler["sampler"] == "quick-jump" else 1  # Its iterations are many moves each.
    result = assert_matches(truth, dataset, iterations, **settings, **sampler)
    if dataset.family == "negbin":
        found = np.log(result.draws.parameter)
        assert result.draws.weight @ found == pytest.approx(log_nu, abs=0.06 * found.std())


def grid():
    for sampler in COUNT_SAMPLERS:
        for case in CASES:
            quick = (
                sampler == "quick-jump" or case == "binary" or (sampler == "wtgs" and case.startswith("negbin, offset"))
            )
            yield pytest.param(sampler, case, marks=() if quick else pytest.mark.long)


@pytest.mark.parametrize(("sampler", "case"), list(grid()))
def test_matches_an_independent_integral(sampler, case):
    options = {"subset_size": 2} if sampler in ("subset-wtgs", "vc-wtgs") else {}
    slow = sampler == "gibbs" or (case != "binary" and sampler in ("wgs", "subset-wtgs", "vc-wtgs"))
    assert_matches_integral(case, 20_000 if slow else 10_000, sampler=sampler, options=options)


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["gibbs", "subset-wtgs"])
def test_the_papers_omega_update_serves_the_other_kernels(sampler):
    assert_matches_integral("binary", 20_000, sampler=sampler, options={"omega_update": "metropolis"})


@pytest.mark.parametrize("case", long_unless(["binary"], CASES))
def test_the_papers_omega_update_matches_it_too(case):
    assert_matches_integral(case, 20_000, sampler="wtgs", options={"omega_update": "metropolis"})


@pytest.mark.parametrize("sampler", long_unless(["quick-jump"], ["laplace-jump", "quick-jump"]))
@pytest.mark.parametrize("case", STIFF_CASES)
def test_the_jumps_match_it_where_polya_gamma_chains_stall(case, sampler):
    assert_matches_integral(case, sampler=sampler)


@pytest.mark.parametrize("index", range(5, 10))
def test_default_settings_match_the_reference_posteriors(shared_data, index):
    dataset, settings, truth = reference_case(shared_data, index)
    result = sample(dataset, **settings)
    found = result.summary.loc[list(dataset.names)]
    assert result.converged
    np.testing.assert_allclose(found.pip, truth.pip, atol=0.02)
    assert np.all(np.abs(found.coef_mean - truth.coef_mean) < 0.1 * truth.coef_sd)


@pytest.mark.parametrize("case", ["large counts", "rare successes"])
def test_plain_pg_wtgs_does_not_claim_convergence_where_it_stalls(case):
    dataset, settings = STIFF_CASES[case][0](), STIFF_CASES[case][1]
    insisted = sample(dataset, sampler="wtgs", iterations=3000, target_mcse=0.45, **settings)
    assert not insisted.converged
    assert "laplace-jump" in insisted.warnings[0]
    assert sample(dataset, iterations=10, **settings).settings.sampler == "quick-jump"


@pytest.mark.parametrize("prior", ["isotropic", "learned"])
@pytest.mark.parametrize("sampler", COUNT_SAMPLERS)
def test_a_chain_restored_at_any_iteration_carries_on_identically(sampler, prior):
    assert_restores(count_data("negbin", p=6, level=1.0), sampler, prior=prior)


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["wtgs", "laplace-jump"])
def test_error_bars_are_honest(sampler):
    dataset, settings, truth, _ = solved("binary")
    runs = [sample(dataset, sampler=sampler, seed=seed, burn_in=200, iterations=1100, **settings) for seed in range(40)]
    assert np.mean([np.abs(run.diagnostics.pip - truth.pip) <= 2 * run.diagnostics.mcse for run in runs]) >= 0.9
