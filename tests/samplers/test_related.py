"""Related samples, against dense formulas on a fine grid of the share, and against quadrature over the intercepts."""

import functools
import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, gammaln, log_expit, logsumexp, softmax
from scipy.stats import multivariate_t, norm

from bvs_engine import InputError, Settings
from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.models import related
from bvs_engine.reporting.methods import methods
from tests.harness import assert_matches, assert_restores, correlated_data, long_unless, sample
from tests.oracle import Truth

SHARES = (np.arange(400) + 0.5) / 400


def with_groups(dataset, groups):
    return replace(dataset, groups=tuple(map(str, groups)), related_by="cage")


def caged(cages=5, **choices):
    """Few cages, so that the share is in doubt, and a covariate that is constant within them."""
    dataset, rng = correlated_data(n=32, p=5, **choices), np.random.default_rng(3)
    cage, X = rng.integers(cages, size=32), dataset.X.copy()
    X[:, 3] = (level := rng.standard_normal(cages))[cage]
    return with_groups(replace(dataset, X=X, y=dataset.y + (level + rng.standard_normal(cages))[cage]), cage)


def relatives():
    dataset, rng = correlated_data(n=40, p=5), np.random.default_rng(4)
    roots = np.column_stack([rng.standard_normal((40, 8)), dataset.X[:, 3] / dataset.X[:, 3].std()])
    roots /= np.sqrt((roots**2).sum() / 40)
    return replace(dataset, y=dataset.y + roots @ rng.normal(0, 1.5, 9), kinship=roots @ roots.T, related_by="K.tsv")


def dense_truth(dataset, taus, h, shares=SHARES):
    """The truth, the mean share and the mean intercept. `taus` maps each τ to its log prior."""
    X, n, p = dataset.X, dataset.n, dataset.p
    Z, F = (X - X.mean(0)) / X.std(0, ddof=1), np.column_stack([np.ones(n), dataset.forced])
    K = np.equal.outer(dataset.groups, dataset.groups) if dataset.groups else dataset.kinship
    K = K if K.size else Z @ Z.T / p
    noise = np.diag(np.ones(n) if dataset.weights is None else dataset.weights.mean() / dataset.weights)
    inverse, d, rows = np.linalg.inv(noise + (shares / (1 - shares))[:, None, None] * K), n - F.shape[1], []
    for (tau, log_prior), mask in itertools.product(taus.items(), itertools.product([False, True], repeat=p)):
        mask = np.array(mask)
        D, k = np.column_stack([F, Z[:, mask]]), mask.sum()
        covariance = np.linalg.inv(D.T @ inverse @ D + np.diag([0.0] * F.shape[1] + [tau] * k))
        b = (covariance @ (v := D.T @ inverse @ dataset.y)[..., None])[..., 0]
        squares = dataset.y @ inverse @ dataset.y - (b * v).sum(1)
        score = 0.5 * (np.linalg.slogdet(inverse)[1] + np.linalg.slogdet(covariance)[1] - d * np.log(squares))
        mean, variance, scale = np.zeros((len(shares), p)), np.zeros((len(shares), p)), X.std(0, ddof=1)[mask]
        mean[:, mask] = b[:, F.shape[1] :] / scale
        variance[:, mask] = np.diagonal(covariance, 0, 1, 2)[:, F.shape[1] :] * squares[:, None] / (d - 2) / scale**2
        score += k * np.log(np.sqrt(tau) * h / (1 - h)) + log_prior
        rows.append(
            (score, np.tile(mask, (len(shares), 1)), mean, variance + mean**2, shares, b[:, 0] - mean @ X.mean(0))
        )
    scores, *values = map(np.concatenate, zip(*rows, strict=True))
    pip, mean, second, share, intercept = (softmax(scores) @ each for each in values)
    return Truth(pip, mean, np.sqrt(second - mean**2), 0.001), share, intercept


LEARNED = {np.exp(-2 * t): norm.logpdf(t, np.log(0.5)) for t in np.arange(-5, 3, 0.4)}
CASES = {
    "groups": (caged, {"tau": 0.5}),
    "groups, weights, forced": (lambda: replace(caged(force=["x5"]), weights=np.linspace(1, 4, 32)), {"tau": 0.01}),
    "no group effect": (lambda: with_groups(correlated_data(p=5), np.arange(30) % 6), {"tau": 1.0}),
    "kinship": (relatives, {"prior": "learned"}),
    "kinship of the candidates": (lambda: replace(relatives(), kinship=np.zeros((0, 0))), {"tau": 1.0}),
}


def assert_right(dataset, settings, shares=SHARES, **more):
    truth, share, intercept = dense_truth(dataset, {settings["tau"]: 0} if "tau" in settings else LEARNED, 0.3, shares)
    result = assert_matches(truth, dataset, 15_000, h=0.3, **settings, **more)
    return result, share, intercept


@pytest.mark.parametrize("case", long_unless(["groups, weights, forced", "kinship of the candidates"], CASES))
def test_a_continuous_response_against_enumeration(case):
    result, share, intercept = assert_right(CASES[case][0](), CASES[case][1])
    assert result.parameters.loc["share", "mean"] == pytest.approx(share, abs=0.02)
    found = result.forced_summary.iloc[0]
    assert found.coef_mean == pytest.approx(intercept, abs=0.05 * found.coef_sd)
    assert "fixed" not in result.verdict.findings + methods(result, 0.05)[0]


def test_without_the_gram_matrix_the_share_is_still_integrated(monkeypatch):
    monkeypatch.setattr(related, "GRAM_BUDGET_BYTES", 100)
    result, *_ = assert_right(caged(), {"tau": 0.5})
    assert not result.plan.model.family.has_gram


def test_a_share_that_is_fixed_is_said_to_be(monkeypatch):
    monkeypatch.setattr(related, "GRAM_BUDGET_BYTES", 100)
    monkeypatch.setattr(related, "_FEW_SAMPLES", 10)
    dependence = make_plan(dataset := relatives(), Settings()).model.dependence
    fixed = dependence.grid.shares[[dependence.null_node]]
    result, *_ = assert_right(dataset, {"tau": 1.0}, fixed)
    assert all(f"fixed at {fixed[0]:.0%}" in text for text in (result.verdict.findings, methods(result, 0.05)[0]))
    assert result.parameters.loc["share", "sd"] > 0.05


def grouped_counts(family):
    rng = np.random.default_rng(2)
    group, X = np.arange(72) // 6, rng.standard_normal((72, 2))
    X[:, 1] = rng.standard_normal(12)[group]
    psi = X @ [0.5, 0.8] + 1.2 * rng.standard_normal(12)[group]
    y = rng.random(72) < expit(psi) if family == "binomial" else rng.poisson(np.exp(0.5 * psi) * rng.gamma(3, 1, 72))
    return with_groups(make_dataset(X, y, family=family), group)


@functools.cache
def integrated(family):
    """Each group's intercept by Gauss-Hermite quadrature, and the rest by adaptive importance sampling. τ = 1."""
    dataset, rng = grouped_counts(family), np.random.default_rng(0)
    (nodes, masses), y, scale = np.polynomial.hermite_e.hermegauss(48), dataset.y[:, None], dataset.X.std(0, ddof=1)
    Z, scores, moments = (dataset.X - dataset.X.mean(0)) / scale, [], []

    def log_joint(points, mask):
        log_sd, log_nu, intercept, *_ = points.T
        linear = intercept[:, None] + points[:, 3:] @ Z[:, mask].T
        psi, nu = linear[..., None] + np.exp(log_sd)[:, None, None] * nodes, np.exp(log_nu)[:, None, None]
        if family == "binomial":
            terms = log_expit((2 * y - 1) * psi)
        else:
            odds = psi + np.log(y.mean() / nu)
            terms = gammaln(y + nu) - gammaln(nu) + y * log_expit(odds) + nu * log_expit(-odds)
        likelihood = logsumexp(terms.reshape(len(points), 12, 6, -1).sum(2), axis=2, b=masses).sum(1)
        return likelihood + norm.logpdf(
            points, [np.log(0.5), 0, 0, *[0] * sum(mask)], [1, 3, 10, *[1] * sum(mask)]
        ).sum(1)

    for mask in map(list, itertools.product([False, True], repeat=2)):
        centre, spread = np.zeros(3 + sum(mask)), np.eye(3 + sum(mask))
        for size in (1000, 1000, 12_000):
            points = (proposal := multivariate_t(centre, spread, 6)).rvs(size, rng).clip(-30, 30)
            ratios = np.concatenate([log_joint(part, mask) for part in np.split(points, 10)]) - proposal.logpdf(points)
            centre, spread = softmax(ratios) @ points, np.cov(points.T, aweights=softmax(ratios), ddof=0)
        mean, second = np.zeros((2, 2))
        mean[mask], second[mask] = centre[3:], centre[3:] ** 2 + np.diag(spread)[3:]
        scores.append(logsumexp(ratios))
        moments.append([mask, mean / scale, second / scale**2, [centre[0]] * 2])
    pip, mean, second, log_sd = np.tensordot(softmax(scores), np.array(moments, float), 1)
    return dataset, Truth(pip, mean, np.sqrt(second - mean**2), 0.006), log_sd[0]


@pytest.mark.parametrize("family", ["binomial", pytest.param("negbin", marks=pytest.mark.long)])
def test_random_intercepts_against_an_independent_integral(family):
    dataset, truth, log_sd = integrated(family)
    result = assert_matches(truth, dataset, 3000, tau=1.0, h=0.5)
    draws = result.parameter_draws
    assert draws.weight @ np.log(draws.group_sd) == pytest.approx(log_sd, abs=0.04)
    assert "A typical level of cage moves" in result.verdict.findings and "random intercept" in methods(result, 0.05)[0]


@pytest.mark.parametrize(("make", "sampler"), [(caged, "wtgs"), (lambda: grouped_counts("negbin"), "quick-jump")])
def test_a_chain_restored_at_any_iteration_carries_on_identically(make, sampler):
    assert_restores(make(), sampler, prior="learned")


def test_a_model_that_outgrows_its_room_keeps_its_share():
    dataset = with_groups(correlated_data(n=200, p=40, effects=(1.0,) * 40), np.arange(200) % 20)
    result = sample(dataset, prior="learned", start="empty", h=0.5, iterations=2000)
    assert result.parameters.loc["size", "mean"] > 35 and result.parameters.loc["share", "high"] < 0.3


@pytest.mark.parametrize("index", [5, 6])
def test_the_reference_posteriors(shared_data, index):
    case = json.loads((shared_data.parent / "reference" / "richer_models.json").read_text())[index]
    frame, settings = pd.read_csv(shared_data / case["file"]), dict(case["settings"])
    groups = frame[settings.pop("group")]
    result = sample(with_groups(make_dataset(frame[case["covariates"]], frame[case["response"]]), groups), **settings)
    np.testing.assert_allclose(result.pip, case["pip"], atol=0.02)
    assert result.parameters.loc["share", "mean"] == pytest.approx(case["share"], abs=0.01)


@pytest.mark.parametrize(
    ("make", "settings", "words"),
    [
        (caged, {"sampler": "gibbs"}, "cannot fit related samples. Use auto, wtgs"),
        (caged, {"prior": "g"}, "g-prior is for independent samples"),
        (caged, {"backend": "torch"}, "not related ones"),
        (lambda: replace(caged(), family="gp"), {}, "gp and related samples cannot"),
        (lambda: replace(caged(), kinship=np.eye(32)), {}, "Groups and kinship cannot"),
        (
            lambda: replace(grouped_counts("binomial"), groups=None, kinship=np.eye(72)),
            {},
            "continuous response.*--pcs",
        ),
    ],
)
def test_what_cannot_be_combined_is_refused(make, settings, words):
    with pytest.raises(InputError, match=words):
        make_plan(make(), Settings(**settings))
