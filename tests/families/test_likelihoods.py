import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bvs_engine
from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.jit import compiled
from bvs_engine.kernels.likelihood import fill_newton_weights, log_likelihood
from bvs_engine.models import design
from bvs_engine.models.model import Model
from bvs_engine.settings import Settings
from tests.families.cases import efron, integrated, ordinal_data, proportional_odds, survival_data
from tests.harness import assert_matches, assert_restores, correlated_data, sample

long = pytest.mark.long
BRIEF = {"store": False, "iterations": 50, "burn_in": 20, "chains": 1}


@compiled
def _evaluate(likelihood, psi, omega, working):
    fill_newton_weights(likelihood, psi, 0.0, omega, working)
    return log_likelihood(likelihood, psi, 0.0)


def evaluate(likelihood, psi):
    """The log likelihood, its slope and its Newton weights."""
    omega, working = np.zeros((2, len(psi)))
    return _evaluate(likelihood, psi, omega, working), working - omega * psi, omega


@pytest.mark.parametrize("spread", [1.0, 40.0, 2000.0])
@pytest.mark.parametrize(("strata", "weighted"), [(False, False), (True, False), (True, True)])
def test_the_partial_likelihood_and_its_slope_are_efrons(spread, strata, weighted):
    dataset, rng = survival_data(n=600, strata=strata), np.random.default_rng(1)
    weights = rng.uniform(0.5, 2, 600) if weighted else None
    dataset = replace(dataset, y=dataset.y + (rng.random(600) < 0.05) * rng.random(600), weights=weights)
    likelihood, psi = Model(dataset, Settings()).target.likelihood, spread * rng.standard_normal(600)
    value, slope, omega = evaluate(likelihood, psi)
    assert value == pytest.approx(efron(dataset, psi[:, None])[0], rel=1e-11)
    steps = 1e-4 * rng.standard_normal((600, 5))
    change = efron(dataset, psi[:, None] + steps) - efron(dataset, psi[:, None] - steps)
    assert 2 * slope @ steps == pytest.approx(change, rel=1e-4, abs=1e-8)
    assert (omega >= 0).all()


@pytest.mark.parametrize("cuts", [(0.0,), (-1.0, 0.3, 1.2)])
def test_the_ordinal_terms_add_up_to_proportional_odds(cuts):
    dataset = ordinal_data(forced=True, cuts=cuts)
    model, beta = Model(dataset, Settings()), np.array([0.5, -1.0, 0.2, 0.7])
    (posterior, likelihood), samples = model.target, model.family.term_samples
    raw = np.hstack([dataset.X, dataset.forced])
    linear = (raw - raw.mean(axis=0)) / raw.std(axis=0, ddof=1) @ beta
    psi = np.concatenate([beta[:3], cuts, beta[3:]]) @ posterior.columns
    value, slope, omega = evaluate(likelihood, psi)
    assert value == pytest.approx(proportional_odds(dataset, linear[:, None], np.array(cuts)[:, None])[0])
    assert psi - cuts @ posterior.columns[3:-1] == pytest.approx(np.where(samples >= 0, linear[samples], 0))
    step = 1e-5 * np.random.default_rng(0).standard_normal(len(psi))
    up, down = evaluate(likelihood, psi + step), evaluate(likelihood, psi - step)
    assert up[0] - down[0] == pytest.approx(2 * slope @ step, rel=1e-5)
    assert down[1] - up[1] == pytest.approx(2 * omega * step, rel=1e-5)
    if len(cuts) > 1:
        assert evaluate(likelihood, cuts[::-1] @ posterior.columns[3:-1])[0] == -np.inf


def in_batches(dataset):
    """Three, which partly follow the first covariate."""
    places = np.argsort(np.argsort(dataset.X[:, 0] + dataset.X[:, 0].std() * np.cos(np.arange(dataset.n))))
    return replace(dataset, groups=tuple(map(str, 3 * places // dataset.n)), related_by="batch")


@pytest.mark.parametrize(
    ("dataset", "sampler"),
    [
        (survival_data(n=25), "quick-jump"),
        pytest.param(survival_data(forced=True, strata=True), "quick-jump", marks=long),
        (ordinal_data(forced=True), "quick-jump"),
        pytest.param(in_batches(survival_data(n=30, p=2)), "quick-jump", marks=long),
        pytest.param(in_batches(ordinal_data(p=2, effect=0.6)), "quick-jump", marks=long),
        pytest.param(ordinal_data(forced=True), "laplace-jump", marks=long),
        pytest.param(ordinal_data(n=20, cuts=(-0.3, 0.1, 0.6), seed=3), "quick-jump", marks=long),
        pytest.param(ordinal_data(n=20, cuts=(-0.3, 0.1, 0.6), seed=3), "laplace-jump", marks=long),
    ],
)
def test_samplers_match_an_independent_integral(dataset, sampler):
    iterations = 1500 if sampler == "quick-jump" else 8000
    assert_matches(integrated(dataset, 0.4, 1.0), dataset, iterations, sampler=sampler, h=0.4, tau=1.0, burn_in=300)


def _reference_data(shared_data, file, response, covariates, levels=None):
    frame = pd.read_csv(shared_data / file, keep_default_na=False)
    y = frame[response].map(levels.index) if levels else frame[response]
    dataset = make_dataset(frame[covariates], y.to_numpy(float), family="gaussian")
    if levels:
        return replace(dataset, family="ordinal", levels=tuple(levels))
    return replace(dataset, family="cox", status=frame.event.to_numpy() == 1)


@long
@pytest.mark.parametrize(("family", "number"), [("cox", 0), ("cox", 1), ("ordinal", 0)])
def test_the_reference_posteriors(shared_data, family, number):
    cases = json.loads((shared_data.parent / "reference" / "richer_models.json").read_text())
    case = [each for each in cases if each["settings"].get("family") == family][number]
    given = case["settings"]
    dataset = _reference_data(shared_data, case["file"], case["response"], case["covariates"], given.get("levels"))
    result = bvs_engine.fit(dataset, h=given["h"], tau=given.get("tau"), seed=1, target_mcse=0.004, store=False)
    assert result.converged
    assert result.pip.to_numpy() == pytest.approx(case["pip"], abs=0.02)


def test_the_log_partial_likelihoods_of_coxph(shared_data):
    from scipy.optimize import minimize

    names = list(pd.read_csv(shared_data / "survival/pbc_bma.csv").columns[3:])
    posterior, likelihood = Model(
        _reference_data(shared_data, "survival/pbc_bma.csv", "time", names), Settings()
    ).target

    def loss(beta):
        value, slope, _ = evaluate(likelihood, beta @ posterior.columns)
        return -value, -posterior.columns @ slope

    assert -loss(np.zeros(15))[0] == pytest.approx(-626.6189455, abs=1e-6)
    assert -minimize(loss, np.zeros(15), jac=True).fun == pytest.approx(-520.7098473, abs=1e-6)


@pytest.mark.parametrize("make", [survival_data, ordinal_data])
def test_a_chain_can_be_cut_and_restored(make):
    assert_restores(make(forced=True), "quick-jump", prior="learned")


@long
@pytest.mark.parametrize("make", [survival_data, ordinal_data])
def test_data_too_large_to_copy_and_a_stepwise_start_give_the_same_answer(make, monkeypatch):
    expected = sample(make(forced=True), tau=1.0, target_mcse=0.004)
    monkeypatch.setattr(design, "COPY_BUDGET_BYTES", 0)
    found = sample(make(forced=True), tau=1.0, target_mcse=0.004, start="stepwise")
    assert found.pip.to_numpy() == pytest.approx(expected.pip.to_numpy(), abs=0.025)


@pytest.mark.parametrize("make", [survival_data, ordinal_data])
def test_the_prior_is_learned_unless_tau_or_a_prior_is_named(make):
    priors = [
        bvs_engine.fit(make(), **BRIEF, **given).settings for given in ({}, {"tau": 0.01}, {"prior": "isotropic"})
    ]
    assert [each.prior for each in priors] == ["learned", "isotropic", "isotropic"]
    assert bvs_engine.fit(correlated_data(), store=False).settings.prior == Settings().prior == "isotropic"


def test_laplace_jump_is_not_offered_without_the_exact_curvature():
    with pytest.raises(InputError, match=r"cannot fit a cox response\. Use auto, quick-jump\."):
        make_plan(survival_data(), Settings(sampler="laplace-jump"))


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (replace(survival_data(), status=None), "needs a status column"),
        (replace(survival_data(), status=np.zeros(40, bool)), "every time is censored"),
        (replace(survival_data(), status=np.arange(40) < 2), "Only 2 samples had the event"),
        (replace(survival_data(), y=np.arange(40.0) - 1), "cannot be negative, but 'y' is for 1 sample"),
        (
            replace(survival_data(forced=True), strata=("a", "b") * 20, forced=np.arange(40.0)[:, None] % 2),
            "'x4' is the same within each stratum",
        ),
        (replace(ordinal_data(), levels=None), "needs the classes of 'y' in order"),
        (replace(ordinal_data(), y=np.resize([0.0, 1.0, 3.0], 40)), "No sample of 'y' is in the class 'Moderate'"),
        (replace(ordinal_data(), y=np.arange(40.0)), "must be the place"),
    ],
)
def test_unusable_responses_are_refused(dataset, message):
    with pytest.raises(InputError, match=message):
        bvs_engine.fit(dataset, **BRIEF)


def test_few_events_and_a_small_class_get_a_caution():
    few = bvs_engine.fit(replace(survival_data(), status=np.arange(40) < 6), **BRIEF)
    assert "Only 6 samples had the event" in " ".join(few.cautions)
    small = bvs_engine.fit(replace(ordinal_data(), y=np.append(np.resize([0.0, 1.0, 2.0], 39), 3)), **BRIEF)
    assert "Fewer than 5 samples are in the class 'Severe'" in " ".join(small.cautions)
