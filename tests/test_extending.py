"""A family and a slab that are defined outside the package work everywhere once they are registered."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import bvs_engine
from bvs_engine.kernels.jit import inner
from bvs_engine.models.family import GeneralizedFamily
from bvs_engine.models.registry import FAMILIES
from bvs_engine.reporting.methods import methods
from bvs_engine.slabs import SLABS, Slab, Terms


class PoissonLikelihood(NamedTuple):
    y: np.ndarray
    start_forced: np.ndarray
    dispersed: bool = False
    start_log_nu: float = 0.0

    @inner
    def log_likelihood(self, psi, log_nu):
        total = 0.0
        for i in range(len(psi)):
            total += self.y[i] * psi[i] - math.exp(psi[i])
        return total

    @inner
    def log_dispersion_term(self, log_nu):
        return 0.0

    @inner
    def fill_newton_weights(self, psi, log_nu, omega, working):
        for i in range(len(psi)):
            omega[i] = math.exp(psi[i])
            working[i] = omega[i] * (psi[i] - 1.0) + self.y[i]


class Poisson(GeneralizedFamily):
    name, label, kind = "poisson", "Poisson counts", "Poisson"
    ratio, effect_scale, effect_subject = "rate_ratio", "the log rate by about {}", "the rate"

    def likelihood(self):
        return PoissonLikelihood(np.array(self.dataset.y), np.zeros(len(self.design.forced_names)))

    def mean(self, given):
        return np.exp(given.linear)

    def simulate(self, given):
        return np.array([np.random.default_rng(0).poisson(row) for row in self.mean(given)], float)

    def cdf(self, given, y):
        return stats.poisson.cdf(y, self.mean(given))

    def log_density(self, given, y):
        return stats.poisson.logpmf(y, self.mean(given))


class RootN(Slab):
    name, label, title = "root-n", "Precision √n", "root-n prior"

    @property
    def terms(self):
        return Terms(math.sqrt(self.n), 0.25 * math.log(self.n), 1.0)

    def describe(self, covariates, noise_variance):
        return f"Coefficients of the {covariates} had variance {noise_variance}/√n."


@pytest.fixture(scope="module", autouse=True)
def registered():
    FAMILIES.register(Poisson)
    SLABS.register(RootN)
    yield
    del FAMILIES["poisson"], SLABS["root-n"]


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(3)
    X = rng.normal(size=(64, 3))
    X = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)
    return pd.DataFrame(X, columns=list("abc")).assign(y=rng.poisson(np.exp(0.5 + X @ [0.5, 0.15, 0.0])))


@pytest.fixture(scope="module")
def result(table, tmp_path_factory):
    out = tmp_path_factory.mktemp("poisson") / "run"
    return bvs_engine.fit(table, "y", family="poisson", prior="root-n", h=0.4, seed=1, target_mcse=0.004, out=out)


def importance_sampled(table, h, precision):
    """Each covariate's PIP and each sample's expected count, from every model."""
    rng, y, models, evidence, means = np.random.default_rng(0), table.y.to_numpy(), [], [], []
    for model in itertools.product([False, True], repeat=3):
        X = np.column_stack([np.ones(len(y)), table[list("abc")].to_numpy()[:, model]])
        ridge, mode = np.array([0.01] + [precision] * sum(model)), np.zeros(X.shape[1])
        for _ in range(50):
            hessian = X.T * np.exp(X @ mode) @ X + np.diag(ridge)
            mode += np.linalg.solve(hessian, X.T @ (y - np.exp(X @ mode)) - ridge * mode)
        proposal = stats.multivariate_t(mode, np.linalg.inv(hessian), df=8, seed=rng)
        beta = proposal.rvs(40_000).reshape(-1, len(mode))
        weight = (beta @ X.T * y - np.exp(beta @ X.T)).sum(axis=1) - proposal.logpdf(beta)
        weight += stats.norm.logpdf(beta, scale=ridge**-0.5).sum(axis=1)
        models.append(model)
        evidence.append(logsumexp(weight) + sum(model) * math.log(h / (1 - h)))
        means.append(softmax(weight) @ np.exp(beta @ X.T))
    return softmax(evidence) @ np.array(models), softmax(evidence) @ np.array(means)


def test_the_fit_and_its_predictions_are_right(table, result):
    pip, mean = importance_sampled(table, 0.4, 8.0)
    assert result.converged
    assert 0.1 < pip[1] < 0.9
    np.testing.assert_allclose(result.summary.pip[list("abc")], pip, atol=0.015)
    np.testing.assert_allclose(bvs_engine.predict(result, table).table.predicted, mean, rtol=0.02)


def test_the_report_and_the_methods_use_their_words(result):
    paragraph = methods(result, 0.05)[0]
    assert "in a Poisson regression" in paragraph
    assert "standardised covariates had variance 1/√n" in paragraph
    assert "Pólya" not in paragraph and "τ" not in paragraph
    assert "multiplies the rate by" in result.verdict.findings
    assert "Rate ratio if included" in result.report()
    pd.testing.assert_frame_equal(bvs_engine.load(result.folder).summary, result.summary)


def test_the_slab_serves_an_old_family_too(table):
    new, old = (bvs_engine.fit(table, "a", store=False, **prior) for prior in ({"prior": "root-n"}, {"tau": 8.0}))
    np.testing.assert_allclose(new.summary.pip, old.summary.pip)


def test_a_sampler_that_needs_more_refuses_the_family(table):
    with pytest.raises(bvs_engine.InputError, match=r"wtgs cannot fit a poisson response.*laplace-jump"):
        bvs_engine.fit(table, "y", family="poisson", sampler="wtgs", store=False)


def test_a_name_cannot_be_taken_twice():
    with pytest.raises(ValueError, match="already belongs to Poisson"):
        FAMILIES.register(type("Other", (Poisson,), {}))
