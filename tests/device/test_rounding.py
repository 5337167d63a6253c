"""Along a chain's path, the device's flip probabilities against the dense formula, on data that strain float32."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logsumexp

from bvs_engine.chains.ensemble import open_ensemble
from bvs_engine.chains.plan import make_plan
from bvs_engine.chains.record import RunRecord
from bvs_engine.data import make_dataset
from bvs_engine.errors import InputError, RunError
from bvs_engine.settings import Settings
from tests.harness import assert_matches, sample
from tests.oracle import DenseGaussian

torch = pytest.importorskip("torch")


class ReducedGaussian(DenseGaussian):
    """The oracle on the triangle of a QR decomposition, so that n can be large. Only the intercept is forced."""

    def __init__(self, dataset, settings):
        super().__init__(replace(dataset, X=dataset.X[:30], y=dataset.y[:30], forced=dataset.forced[:30]), settings)
        self.scale = dataset.X.std(axis=0, ddof=1) if settings.standardize else np.ones(dataset.p)
        table = np.column_stack([dataset.X / self.scale, dataset.y])
        triangle = np.linalg.qr(table - table.mean(axis=0), mode="r")
        self.X, self.y, self.dof, self.g = triangle[:, :-1], triangle[:, -1], dataset.n - 1, dataset.n


def twins(n, signal, gap, copies=1, scale=1.0):
    """The first column has the signal, and the copies differ from it by `gap`. One weak effect follows them."""
    rng = np.random.default_rng(1)
    X = rng.standard_normal((n, copies + 3))
    X[:, 1 : copies + 1] = X[:, :1] + gap * X[:, 1 : copies + 1]
    y = 1e3 + signal * X[:, 0] + 4 / np.sqrt(n) * X[:, -2] + rng.standard_normal(n)
    dataset = make_dataset(rng.standard_normal(X.shape), y)
    return replace(dataset, X=scale * X, y=scale * y)


STRAINS = {
    "rivals with odds beyond any float": (lambda: twins(3000, 2.0, 0.02), {}),
    "large n, twins that the data barely tell apart": (lambda: twins(40_000, 3.0, 2e-3), {}),
    "large n, g-prior": (lambda: twins(40_000, 3.0, 2e-3), {"prior": "g"}),
    "nearly perfect fit": (lambda: twins(500, 300.0, 2e-4), {"tau": 1e-4}),
    "more identical columns than the shortlist": (lambda: twins(5000, 0.5, 0.0, copies=7), {}),
    "the same, g-prior": (lambda: twins(5000, 0.5, 0.0, copies=7), {"prior": "g"}),
    "units whose squares overflow": (lambda: twins(200, 1.0, 0.1, scale=1e20), {"standardize": False}),
}


def path_errors(dataset, iterations=140, **settings):
    """The largest errors in a state's flip probabilities, and in its PIPs relative to the heaviest state's weight."""
    plan = make_plan(dataset, Settings(h=0.3, seed=0, chains=2, burn_in=0, device="cpu", **settings))
    ensemble = open_ensemble(plan, RunRecord("", None, plan.settings, ""))
    oracle, floor, known = ReducedGaussian(dataset, plan.settings), 5 / dataset.p, {}
    flips, pips, log_weights = [], [], []
    for iteration in range(iterations):
        ensemble.advance_to(iteration + 1)
        for state in ensemble._batch.checkpoints():
            model = frozenset(state["factor.members"][state["factor.active"]].tolist())
            if model not in known:
                known[model] = oracle.conditional_log_odds(model)
            subset = state["rates.subset"] if len(state["rates.subset"]) else np.arange(dataset.p)
            odds, held = known[model][subset], np.isin(subset, list(model))
            rates = np.logaddexp(np.log1p(floor) + np.where(held, 0, odds), np.log(floor) - np.where(held, odds, 0))
            if len(subset) < dataset.p:
                anchors = plan.settings.options["anchor_size"]
                rates[anchors:] += np.log((dataset.p - anchors) / (len(subset) - anchors))
            found = state["rates.scaled"] / state["rates.scaled"].sum()
            flips.append(np.abs(found - np.exp(rates - logsumexp(rates))).max())
            weights = np.exp(-np.array([state["rates.log_total"][0], logsumexp(rates)], float))
            pips.append(np.abs(weights[0] * expit(state["rates.log_odds"]) - weights[1] * expit(odds)).max())
            log_weights.append(-logsumexp(rates))
    assert len(known) > 3
    return max(flips), max(pips) / np.exp(max(log_weights))


@pytest.mark.parametrize("sampler", ["wtgs", pytest.param("subset-wtgs", marks=pytest.mark.long)])
@pytest.mark.parametrize("case", STRAINS)
def test_float32_stays_within_half_a_percent(case, sampler):
    make, settings = STRAINS[case]
    dataset = make()
    options = {"subset_size": dataset.p - 1} if sampler == "subset-wtgs" else {}
    assert max(path_errors(dataset, 70, sampler=sampler, options=options, precision="float32", **settings)) < 5e-3


@pytest.mark.long
@pytest.mark.parametrize("case", ["large n, twins that the data barely tell apart", "nearly perfect fit"])
def test_fusing_keeps_float32_within_it(case, fused_from):
    make, settings = STRAINS[case]
    fused_from(0)
    assert max(path_errors(make(), 70, sampler="wtgs", precision="float32", **settings)) < 5e-3


@pytest.mark.parametrize("sampler", ["wtgs", "subset-wtgs"])
@pytest.mark.parametrize("prior", ["isotropic", "g"])
def test_float64_is_exact(sampler, prior):
    dataset = twins(60, 0.5, 0.3, copies=3)
    assert max(path_errors(dataset, 70, sampler=sampler, prior=prior, precision="float64")) < 1e-8


def test_the_check_fails_without_the_shortlist(monkeypatch):
    monkeypatch.setattr("bvs_engine.kernels.device.problem.Problem.coarse", False)
    dataset = STRAINS["large n, twins that the data barely tell apart"][0]()
    assert max(path_errors(dataset, 70, sampler="wtgs", precision="float32")) > 0.05


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["wtgs", "subset-wtgs"])
def test_strong_twins_get_their_exact_pips_in_float32(sampler):
    dataset, settings = twins(10_000, 10.0, 1e-3), {"h": 0.3}
    truth = ReducedGaussian(dataset, Settings(**settings)).truth()
    assert 0.05 < truth.pip[0] < 0.95
    assert_matches(truth, dataset, 6000, sampler=sampler, burn_in=100, device="cpu", precision="float32", **settings)


def test_data_beyond_float32_stop_the_run_with_the_remedy():
    dataset, settings = twins(500, 1e7, 0.5), {"tau": 1e-12, "h": 0.3, "device": "cpu", "iterations": 200, "burn_in": 0}
    with pytest.raises((InputError, RunError), match=r"float32 cannot resolve these data.*float64"):
        sample(dataset, precision="float32", **settings)


def test_a_small_rate_beside_a_large_one_is_picked_in_proportion():
    """A running sum in float32 would never move past the large rate."""
    from bvs_engine.kernels.device.tempering import pick, race_shape

    rates = torch.tensor([[1.0, 0.0, 1e-9, 0.0, 0.0]])
    speeds = torch.ones(1, sum(race_shape(5)))
    assert pick(rates, speeds).item() == 0
    speeds[0, -1], speeds[0, -2] = 2e9, 1e18
    assert pick(rates, speeds).item() == 2
