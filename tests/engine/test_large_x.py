"""An X too large to copy, shrunk to test size by lowering the budgets."""

from dataclasses import replace

import numpy as np
import pytest

from bvs_engine import memory
from bvs_engine.chains import accumulator
from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.conditionals import flip
from bvs_engine.kernels.odds import PIP
from bvs_engine.models import gaussian
from bvs_engine.samplers import subset
from bvs_engine.settings import Settings
from tests.harness import assert_matches, assert_restores, assert_same_result, correlated_data, sample
from tests.oracle import DenseGaussian

long = pytest.mark.long


@pytest.fixture
def no_gram(monkeypatch):
    monkeypatch.setattr(gaussian, "gram_fits", lambda p: False)


@pytest.fixture
def no_copy(monkeypatch, no_gram):
    monkeypatch.setattr("bvs_engine.models.design.COPY_BUDGET_BYTES", 0)


def stored_as(dataset, dtype):
    return replace(dataset, X=np.asfortranarray(dataset.X.astype(dtype)))


def genotypes(family, n=61, p=23):
    """With weights, a forced column, and sizes that no vector width divides."""
    rng = np.random.default_rng(2)
    X = rng.binomial(2, 0.3, (n, p + 1)) + 100.0
    signal = X[:, 0] - X[:, 5] + rng.standard_normal(n)
    y = signal if family == "gaussian" else (signal > 0).astype(float)
    return make_dataset(X, y, family=family, force=[f"x{p + 1}"], weights=rng.integers(1, 4, n))


def pips_along_a_path(dataset):
    plan, rng = make_plan(dataset, Settings(sampler="wtgs")), np.random.default_rng(0)
    state = plan.sampler.new_state(plan.model, dataset.p + 4)
    plan.sampler.begin(plan.model.target, state, np.array([3, 22, 0]), rng)
    pips = []
    for j in rng.integers(dataset.p, size=200).tolist():
        flip(plan.model.posterior, state.factor, state.conditionals, j)
        pips.append(state.conditionals.sides[state.conditionals.head.side, PIP].copy())
    return plan.model.posterior, np.array(pips)


@pytest.mark.parametrize(
    ("family", "dtype"),
    [
        ("gaussian", np.int8),
        ("binomial", np.int8),
        pytest.param("gaussian", np.float32, marks=long),
        pytest.param("gaussian", np.float64, marks=long),
        pytest.param("binomial", np.float32, marks=long),
    ],
)
def test_scaling_on_the_fly_gives_the_odds_of_a_scaled_copy(family, dtype, request):
    dataset = genotypes(family)
    _, expected = pips_along_a_path(dataset)
    request.getfixturevalue("no_copy")
    narrow = stored_as(dataset, dtype)
    posterior, found = pips_along_a_path(narrow)
    assert np.shares_memory(posterior.stored.values, narrow.X)
    assert len(posterior.columns) == posterior.q
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_an_x_that_lies_the_other_way_is_copied_in_its_own_width(no_copy):
    dataset = genotypes("gaussian")
    narrow = replace(dataset, X=np.ascontiguousarray(dataset.X, np.int8))
    values = make_plan(narrow, Settings()).model.posterior.stored.values
    assert values.dtype == np.int8
    np.testing.assert_array_equal(values, dataset.X.T)


@pytest.mark.parametrize("rows", [0, 2])
def test_the_row_cache_changes_no_bit(rows, no_gram, monkeypatch):
    dataset = genotypes("gaussian")
    roomy, expected = pips_along_a_path(dataset)
    monkeypatch.setattr(gaussian, "GRAM_BUDGET_BYTES", rows * 8 * dataset.p * Settings.chains)
    tight, found = pips_along_a_path(dataset)
    assert tight.cached_rows == rows < dataset.p < roomy.cached_rows
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("storage", ["no_gram", pytest.param("no_copy", marks=long)])
def test_subset_wtgs_without_the_gram_matrix_matches_enumeration(storage, request, tmp_path):
    request.getfixturevalue(storage)
    dataset = stored_as(correlated_data(), np.float32)
    np.save(tmp_path / "X.npy", dataset.X)
    truth = DenseGaussian(replace(dataset, X=dataset.X.astype(float)), Settings(h=0.3)).truth()
    mapped = replace(dataset, X=np.load(tmp_path / "X.npy", mmap_mode="r"))
    assert_matches(truth, mapped, sampler="subset-wtgs", h=0.3, options={"subset_size": 4})


def wide_data():
    return correlated_data(n=41, p=1300, effects=(1.5, 0.0, -1.5, 1.0))


WIDE = {"sampler": "subset-wtgs", "options": {"subset_size": 601}, "chains": 2, "burn_in": 300, "iterations": 1200}


def test_shared_entries_change_no_bit(no_gram, monkeypatch):
    made, common = [], subset.Common
    monkeypatch.setattr(subset, "Common", lambda model: made.append(common(model)) or made[-1])
    expected = sample(wide_data(), **WIDE)
    assert (made[-1].entries.values != 0).sum() > 2 * 1300
    monkeypatch.setattr(subset, "ENTRY_BUDGET_BYTES", 0)
    assert_same_result(sample(wide_data(), **WIDE), expected)
    assert made[-1].entries.values.size == 0


def test_keeping_batches_only_for_notable_covariates_loses_nothing_of_note(monkeypatch):
    expected = sample(wide_data(), **WIDE)
    monkeypatch.setattr(accumulator, "MOST_TRACKED_IN_FULL", 0)
    result = sample(wide_data(), **WIDE)
    assert 3 <= result.record.chains[0].batch_pips.shape[1] < 650
    found, full = result.diagnostics, expected.diagnostics
    np.testing.assert_allclose(found.pip, full.pip, rtol=1e-10)
    np.testing.assert_array_equal(found.mixing, full.mixing)
    np.testing.assert_allclose(result.summary.coef_sd[:50], expected.summary.coef_sd[:50], rtol=1e-9)
    np.testing.assert_allclose(found.mcse, full.mcse, atol=2e-4)
    np.testing.assert_allclose(result.running_pips(3), expected.running_pips(3), atol=2e-4)
    assert_restores(wide_data(), "subset-wtgs", options={"subset_size": 40})


def test_a_subset_run_too_short_to_meet_every_covariate_has_not_converged():
    result = sample(wide_data(), sampler="subset-wtgs", options={"subset_size": 8}, burn_in=0, iterations=2000)
    assert any("too few to judge; it takes 6,480" in problem for problem in result.warnings)


def shaped(n, p, family):
    """A plan reads only the shape of X."""
    small = make_dataset(np.random.default_rng(0).normal(size=(n, 2)), np.arange(n) % 2.0, family=family)
    return replace(small, X=np.broadcast_to(np.float32(0), (n, p)), names=("x",) * p)


@pytest.mark.parametrize(
    ("n", "p", "family", "sampler"),
    [
        (1000, 5000, "gaussian", "scouted-wtgs"),
        (100, 20_000, "gaussian", "wtgs"),
        (1000, 200_000, "gaussian", "subset-wtgs"),
        (100, 20_000, "binomial", "quick-jump"),
        (1000, 200_000, "binomial", "subset-wtgs"),
    ],
)
def test_auto_takes_a_subset_only_where_it_saves_much(n, p, family, sampler):
    plan = make_plan(shaped(n, p, family), Settings(backend="cpu"))
    assert plan.sampler.name == sampler
    assert make_plan(plan.model.dataset, plan.settings).settings == plan.settings


def test_a_run_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2 * 10**9)
    dataset = shaped(100, 1_000_000, "gaussian")
    make_plan(dataset, Settings(chains=2)).require_memory()
    with pytest.raises(
        InputError, match=r"needs about \d+\.\d GB of memory, and 2.0 GB is free. Use the sampler subset"
    ):
        make_plan(dataset, Settings(sampler="wtgs")).require_memory()
