"""Every sampler in the registry targets the exact Gaussian posterior."""

from dataclasses import replace

import numpy as np
import pytest

from bvs_engine.data import make_dataset
from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.samplers.tempered import WeightedTemperedGibbs
from bvs_engine.settings import Settings
from tests.harness import assert_matches, correlated_data, long_unless, reference_case, sample
from tests.oracle import DenseGaussian

GAUSSIAN_SAMPLERS = [name for name, sampler in SAMPLERS.items() if "gaussian" in sampler.families]
CHOSEN_BY_AUTO = ("wtgs", "scouted-wtgs", "exact")


def long_unless_automatic(names):
    return long_unless(CHOSEN_BY_AUTO, names)


def with_copy():
    dataset = correlated_data()
    return make_dataset(np.column_stack([dataset.X, dataset.X[:, 0]]), dataset.y)


def weak_effects():
    return correlated_data(effects=(0.3, 0.0, -0.2))


CASES = {
    "isotropic": (correlated_data, {"tau": 0.5, "h": 0.3}),
    "g-prior": (correlated_data, {"prior": "g", "h": 0.3}),
    "mostly empty": (lambda: correlated_data(effects=(0.0,)), {"h": 0.2}),
    "mostly empty, g-prior": (lambda: correlated_data(effects=(0.0,)), {"prior": "g", "h": 0.1}),
    "mostly full": (lambda: correlated_data(p=4), {"tau": 2.0, "h": 0.9}),
    "mostly full, g-prior": (lambda: correlated_data(p=4), {"prior": "g", "g": 5.0, "h": 0.9}),
    "size limit": (correlated_data, {"tau": 1.0, "h": 0.6, "max_size": 2}),
    "size limit, g-prior": (correlated_data, {"prior": "g", "h": 0.6, "max_size": 2}),
    "size limit, weak effects": (weak_effects, {"tau": 2.0, "h": 0.6, "max_size": 2}),
    "size limit, weak effects, g-prior": (weak_effects, {"prior": "g", "g": 5.0, "h": 0.6, "max_size": 2}),
    "learned h": (correlated_data, {"tau": 1.0, "h_beta": (1.0, 2.0)}),
    "h for each": (correlated_data, {"tau": 1.0, "h": {"x1": 0.05, "x2": 0.6, "x5": 0.9}}),
    "forced": (lambda: correlated_data(n=31, force=["x2", "x4"]), {"tau": 1.0}),
    "weights": (lambda: correlated_data(weights=np.linspace(0.2, 9, 30)), {"tau": 1.0}),
    "no intercept": (correlated_data, {"tau": 1.0, "intercept": False}),
    "unscaled, proper noise prior": (correlated_data, {"standardize": False, "tau": 3.0, "noise_prior": (2.6, 1.5)}),
    "identical columns, g-prior": (with_copy, {"prior": "g", "h": 0.4}),
    "capped by rank": (lambda: correlated_data(n=5, p=7), {"prior": "g", "h": 0.5}),
}

EASY = [case for case in CASES if case.startswith("mostly")]
STRONG_LIMIT, WEAK_LIMIT = (
    [f"size limit{kind}{prior}" for prior in ("", ", g-prior")] for kind in ("", ", weak effects")
)
# These change one covariate at a time and refuse most changes. At a size limit they must first drop a real effect.
ONE_AT_A_TIME = ("gibbs", "wgs")


def iterations_for(sampler, case):
    if SAMPLERS[sampler].exact:
        return 500
    if case == "mostly empty" and sampler == "wgs":
        return 300_000  # The SDs of x1 and x2 owe a tenth to the rare model that has both.
    if case in EASY and sampler != "wtgs":
        return 5000
    if case in STRONG_LIMIT and sampler in ONE_AT_A_TIME:
        return 1_500_000
    usual = 50_000 if sampler in (*ONE_AT_A_TIME, "rw-mh") else 20_000
    return usual * (5 if case.startswith("identical") and sampler != "wtgs" else 1)


def grid():
    """In the default suite, wTGS and enumeration meet every case, and the rest both priors and a size limit."""
    for sampler in GAUSSIAN_SAMPLERS:
        limit = WEAK_LIMIT if sampler in ONE_AT_A_TIME else STRONG_LIMIT
        quick = CASES if sampler in ("wtgs", "exact") else ("mostly full", limit[1])
        for case in CASES:
            yield pytest.param(sampler, case, marks=() if case in quick else pytest.mark.long)


def assert_matches_case(case, iterations, **sampler):
    make, settings = CASES[case]
    dataset = make()
    truth = DenseGaussian(dataset, Settings(**settings)).truth()
    result = assert_matches(truth, dataset, iterations, **sampler, **settings)
    sizes = result.size_posterior.reindex(range(dataset.p + 1), fill_value=0.0)
    np.testing.assert_allclose(sizes, truth.size, atol=0.02)
    assert sizes[truth.size == 0].sum() == 0


@pytest.mark.parametrize(("sampler", "case"), list(grid()))
def test_matches_the_dense_formula(sampler, case):
    assert_matches_case(case, iterations_for(sampler, case), sampler=sampler)


@pytest.mark.parametrize("case", long_unless(["h for each", "size limit", "identical columns, g-prior"], CASES))
def test_swaps_keep_the_posterior(case):
    assert_matches_case(case, 20_000, sampler="wtgs", options={"swap_rate": 2.0})


def test_swaps_cross_between_twins_that_flips_seldom_do():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 5))
    dataset = make_dataset(np.column_stack([X, X[:, 0]]), X[:, 0] + rng.standard_normal(200))
    plain, swapping = (
        sample(dataset, sampler="wtgs", h=0.001, iterations=5000, options={"epsilon": 0.01, "swap_rate": rate})
        for rate in (0, 2)
    )
    assert swapping.diagnostics.mcse[0] < plain.diagnostics.mcse[0] / 2


VARIANTS = [
    ("subset-wtgs", {"subset_size": 2, "anchor_size": 0}),
    ("subset-wtgs", {"subset_size": 3, "anchor_size": 2}),
    ("vc-wtgs", {"subset_size": 2}),
    ("rw-mh", {"walk": "symmetric"}),
    ("lit-mh", {"variant": 2}),
    ("lit-mh", {"screen_size": 2, "add_floor": -0.5, "delete_cap": 2}),
    ("lb-mh", {"variant": 2}),
    ("hamming-ball", {"block_size": 3, "radius": 2}),
]


@pytest.mark.long
@pytest.mark.parametrize(("sampler", "options"), VARIANTS, ids=str)
@pytest.mark.parametrize("case", [WEAK_LIMIT[1], "learned h", "mostly full", "mostly empty"])
def test_each_variant_matches_it_too(sampler, options, case):
    assert_matches_case(case, 30_000, sampler=sampler, options=options)


@pytest.mark.parametrize("sampler", long_unless_automatic(GAUSSIAN_SAMPLERS))
@pytest.mark.parametrize("index", range(5))
def test_matches_the_reference_posteriors(shared_data, sampler, index):
    dataset, settings, truth = reference_case(shared_data, index)
    iterations = 100 if SAMPLERS[sampler].exact else 30_000
    if index in (1, 2):  # These have strongly correlated covariates.
        iterations *= {"gibbs": 10, "wgs": 12, "rw-mh": 5, "lit-mh": 3, "lb-mh": 2, "subset-wtgs": 2}.get(sampler, 1)
    elif sampler in (*ONE_AT_A_TIME, "rw-mh", "asi"):
        iterations *= 2
    assert_matches(truth, dataset, iterations, sampler=sampler, **settings)


class Overeager(WeightedTemperedGibbs):
    """Deliberately wrong: its odds of inclusion are a tenth too high."""

    name = "overeager"

    def prepare(self, model):
        return model.target._replace(posterior=model.posterior._replace(prior_odds=1.1 * model.posterior.prior_odds))


def test_a_wrong_sampler_fails(monkeypatch):
    monkeypatch.setitem(SAMPLERS, "overeager", Overeager())
    dataset, settings = correlated_data(), {"tau": 0.5, "h": 0.3}
    with pytest.raises(AssertionError, match="pip is off"):
        assert_matches(DenseGaussian(dataset, Settings(**settings)).truth(), dataset, sampler="overeager", **settings)


@pytest.mark.parametrize("sampler", long_unless_automatic(["wtgs", "subset-wtgs", "lit-mh", "lb-mh"]))
def test_overwhelming_evidence_does_not_tie_unequal_candidates(sampler):
    """Both proxies have odds far beyond the largest float, yet one is much better."""
    rng = np.random.default_rng(3)
    X = rng.standard_normal((3000, 4))
    X[:, 1] = X[:, 0] + 0.02 * X[:, 1]
    dataset = make_dataset(X, 2 * X[:, 0] + rng.standard_normal(3000))
    assert_matches(DenseGaussian(dataset, Settings(h=0.3)).truth(), dataset, sampler=sampler, h=0.3)


@pytest.mark.parametrize("sampler", long_unless_automatic(name for name in GAUSSIAN_SAMPLERS if name != "exact"))
def test_a_model_that_is_the_only_one_with_mass_is_kept(sampler):
    dataset = correlated_data(p=3, force=["x1", "x2"])
    spanned = replace(dataset, X=dataset.forced @ np.array([[1.0], [2.0]]))
    assert_matches(DenseGaussian(spanned, Settings(prior="g")).truth(), spanned, 100, sampler=sampler, prior="g")
