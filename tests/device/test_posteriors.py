"""The checks that the CPU samplers pass, on torch's CPU device in both precisions, and on any GPU."""

import itertools

import numpy as np
import pytest

from bvs_engine.chains.backends import TORCH_SAMPLERS
from bvs_engine.chains.device.hardware import available_devices
from bvs_engine.settings import PRECISIONS, Settings
from tests import harness
from tests.harness import assert_matches, correlated_data, reference_case
from tests.oracle import DenseGaussian
from tests.samplers import test_learned_prior as learned
from tests.samplers.test_against_enumeration import CASES
from tests.samplers.test_counts import CASES as COUNT_CASES
from tests.samplers.test_counts import solved

pytest.importorskip("torch")

GAUSSIAN_CASES = CASES | {"normal prior on size": (correlated_data, {"tau": 1.0, "size_normal": (3.0, 1.0)})}
QUICK = {("wtgs", "float64", "fixed h")}  # tests/promises pins the other priors' seeded results.


@pytest.fixture(autouse=True)
def many_chains(monkeypatch):
    """A batch of 64 costs little more than one of 16."""
    monkeypatch.setattr(harness, "CHAINS", 64)


def grid(cases):
    return [
        pytest.param(*each, marks=() if each in QUICK else pytest.mark.long)
        for each in itertools.product(TORCH_SAMPLERS, PRECISIONS, cases)
    ]


def length(sampler, case):
    slow = case.startswith(("identical", "size limit", "capped")) and "weak" not in case
    return 400 if case.startswith("mostly") else (800 if sampler == "wtgs" else 1600) * (2 if slow else 1)


def assert_gaussian_matches(case, iterations, **settings):
    make, priors = GAUSSIAN_CASES[case]
    dataset = make()
    truth = DenseGaussian(dataset, Settings(**priors)).truth()
    result = assert_matches(truth, dataset, iterations, burn_in=200, **priors, **settings)
    sizes = result.size_posterior.reindex(range(dataset.p + 1), fill_value=0.0)
    np.testing.assert_allclose(sizes, truth.size, atol=0.02)
    assert sizes[truth.size == 0].sum() == 0
    assert result.settings.backend == "torch"


def assert_learned_matches(case, iterations, **settings):
    dataset, priors, truth, log_tau, _ = learned.solved(case)
    draws = assert_matches(truth, dataset, iterations, burn_in=200, **priors, **settings).parameter_draws
    means = (np.log(draws.tau) * draws.weight).groupby(draws.chain).sum() / draws.weight.groupby(draws.chain).sum()
    assert abs(means.mean() - log_tau) < 5 * means.sem() < 0.3


def assert_counts_match(case, iterations, **settings):
    dataset, priors, truth, log_nu = solved(case)
    result = assert_matches(truth, dataset, iterations, burn_in=200, **priors, **settings)
    if dataset.family == "negbin":
        found = np.log(result.draws.parameter)
        assert result.draws.weight @ found == pytest.approx(log_nu, abs=0.06 * found.std())


@pytest.mark.parametrize(("sampler", "precision", "case"), grid(GAUSSIAN_CASES))
def test_matches_the_dense_formula(sampler, precision, case):
    options = {"subset_size": 3} if sampler == "subset-wtgs" and "full" in case else {}
    settings = {"sampler": sampler, "options": options, "device": "cpu", "precision": precision}
    assert_gaussian_matches(case, length(sampler, case), **settings)


@pytest.mark.parametrize(("sampler", "precision", "case"), grid(case for case in learned.CASES if case != "ar1"))
def test_the_learned_prior_matches_quadrature(sampler, precision, case):
    options, iterations = ({}, 1000) if sampler == "wtgs" else ({"subset_size": 3}, 2400)
    iterations *= 1 if case == "fixed h" else 2
    assert_learned_matches(case, iterations, sampler=sampler, options=options, device="cpu", precision=precision)


@pytest.mark.long
@pytest.mark.parametrize(("size", "anchors", "precision"), [(2, 0, "float32"), (3, 2, "float64")])
@pytest.mark.parametrize("case", ["size limit, weak effects, g-prior", "learned h"])
def test_the_smallest_subsets_match_it_too(size, anchors, precision, case):
    options = {"subset_size": size, "anchor_size": anchors}
    assert_gaussian_matches(case, 4000, sampler="subset-wtgs", options=options, device="cpu", precision=precision)


@pytest.mark.parametrize(("sampler", "precision", "case"), grid(COUNT_CASES))
def test_matches_an_independent_integral(sampler, precision, case):
    options, iterations = ({}, 800) if sampler == "wtgs" else ({"subset_size": 2}, 2400)
    iterations *= 1 if case == "binary" else 2
    assert_counts_match(case, iterations, sampler=sampler, options=options, device="cpu", precision=precision)


@pytest.mark.long
@pytest.mark.parametrize("share", [0.1, 1 / 3, 0.7])
def test_the_share_of_omega_updates_does_not_change_the_answer(share):
    assert_counts_match("binary", 2000, sampler="wtgs", options={"omega_share": share}, device="cpu")


@pytest.mark.long
@pytest.mark.parametrize(("sampler", "precision"), list(itertools.product(TORCH_SAMPLERS, PRECISIONS)))
@pytest.mark.parametrize("index", range(8))
def test_matches_the_reference_posteriors(shared_data, sampler, precision, index):
    dataset, priors, truth = reference_case(shared_data, index)
    settings = {"sampler": sampler, "device": "cpu", "precision": precision, "burn_in": 300}
    iterations = (1000 if sampler == "wtgs" else 2500) * (
        2 if index in (1, 2, 5) or (index > 2 and sampler != "wtgs") else 1
    )
    assert_matches(truth, dataset, iterations, **priors, **settings)


@pytest.mark.long
@pytest.mark.parametrize(
    ("check", "case", "sampler", "precision"),
    [
        (assert_gaussian_matches, "identical columns, g-prior", "wtgs", "float32"),
        (assert_gaussian_matches, "isotropic", "subset-wtgs", "float64"),
        (assert_learned_matches, "learned h, forced", "wtgs", "float64"),
        (assert_counts_match, "binary", "wtgs", "float32"),
        (assert_counts_match, "negbin, learned τ", "subset-wtgs", "float32"),
    ],
)
def test_fused_steps_match_them(check, case, sampler, precision, fused_from):
    options = {"subset_size": 2 if check is assert_counts_match else 3} if sampler == "subset-wtgs" else {}
    fused_from(256)
    check(case, 4800 if options else 1600, sampler=sampler, options=options, device="cpu", precision=precision)


@pytest.mark.parametrize("index", [8, 9])
def test_it_warns_on_the_reference_cases_that_stall_every_polya_gamma_sampler(shared_data, index):
    dataset, priors, _ = reference_case(shared_data, index)
    result = harness.sample(dataset, device="cpu", precision="float32", burn_in=0, iterations=20, **priors)
    assert any("times too slowly" in caveat for caveat in result.diagnostics.caveats)


@pytest.mark.parametrize("sampler", TORCH_SAMPLERS)
@pytest.mark.parametrize(("device", "precision"), [("cuda", "float64"), ("cuda", "float32"), ("mps", "float32")])
def test_a_gpu_matches_them(sampler, device, precision):
    if device not in available_devices():
        pytest.skip(f"this machine has no {device} device")
    settings = {"sampler": sampler, "device": device, "precision": precision}
    assert_gaussian_matches("isotropic", 2000, **settings)
    assert_gaussian_matches("identical columns, g-prior", 4000, **settings)
    assert_learned_matches("fixed h", 4000, **settings)
    assert_counts_match("negbin, offset, size limit", 4000, **settings)
