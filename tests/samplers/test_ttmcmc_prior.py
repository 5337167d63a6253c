"""With the likelihood switched off, TTMCMC returns the prior on models and on every parameter.

The usual prior on σ is improper, so these runs give it a proper one. The forced coefficients' flat prior is no
obstacle, as no move touches them. The data still guide the births, so their unequal chances are tested too.
"""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from bvs_engine.samplers.registry import SAMPLERS
from bvs_engine.samplers.ttmcmc import Ttmcmc
from bvs_engine.samplers.ttmcmc.moves import MOVE_NAMES
from bvs_engine.settings import Settings
from tests.harness import CHAINS, ERRORS_ALLOWED, correlated_data, sample
from tests.oracle import DenseGaussian
from tests.process_oracle import LOG_AMPLITUDE, LOG_LENGTH

NU, LAMBDA = 8.0, 1.5
WIDEST_ERROR = 0.008


class PriorOnly(Ttmcmc):
    name = "prior-only"

    def prepare(self, model):
        shared = super().prepare(model)
        posterior, lag, process, *_ = shared.regression
        blind = shared.regression._replace(
            posterior=posterior._replace(target=0 * posterior.target, total_squares=NU * LAMBDA, half_dof=NU / 2),
            lag=lag._replace(target=0 * lag.target, cross=0.0, squares=0.0),
            process=process._replace(root_weights=0 * process.root_weights, response=0 * process.response),
            data_weight=0.0,
        )
        return shared._replace(regression=blind)


class Refreshed(PriorOnly):
    """Under Zellner-Siow the coefficients have Cauchy tails, which additive steps of one size take too long to reach.

    So direct moves have one stretch in five. The paper's moves must then keep the prior for the other four.
    """

    name = "refreshed"

    def advance(self, shared, state, tally, rng, until, adapting):
        shares = np.isin(MOVE_NAMES, ["direct birth", "direct death", "one parameter"]) / 3
        direct = shared._replace(recipe=shared.recipe._replace(shares=shares))
        while tally.head["iteration"] < until:
            stretch = tally.head["iteration"] // 200
            super().advance(
                shared if stretch % 5 else direct, state, tally, rng, min(until, 200 * (stretch + 1)), adapting
            )


class NoJacobian(PriorOnly):
    """Deliberately wrong. Halving the odds of every size above one is exactly what dropping a split's 2 does."""

    name = "no-jacobian"

    def prepare(self, model):
        shared = super().prepare(model)
        posterior = shared.regression.posterior
        by_size = posterior.log_prior_by_size - np.log(2) * np.maximum(np.arange(posterior.p + 2) - 1, 0)
        return shared._replace(
            regression=shared.regression._replace(posterior=posterior._replace(log_prior_by_size=by_size))
        )


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for sampler in (PriorOnly(), Refreshed(), NoJacobian()):
        monkeypatch.setitem(SAMPLERS, sampler.name, sampler)


def uniforms(result, dense):
    """Each parameter through its prior's distribution function, with the draw that each value belongs to."""
    draws, settings, n = result.draws, result.settings, result.dataset.n
    every, owner = np.arange(len(draws.size)), np.repeat(np.arange(len(draws.size)), draws.size)
    sigma, g = draws.parameters["sigma"], draws.parameters.get("g", np.full(len(every), settings.g))
    yield "sigma", every, stats.invgamma.cdf(sigma**2, NU / 2, scale=NU * LAMBDA / 2)
    if settings.prior == "zellner-siow":
        yield "g", every, stats.invgamma.cdf(g, 0.5, scale=n / 2)
    if result.dataset.family == "ar1":
        yield "rho", every, stats.norm.cdf(2 * np.arctanh(draws.parameters["rho"]))
    if result.dataset.family == "gp":
        yield "amplitude", every, LOG_AMPLITUDE.cdf(2 * np.log(draws.parameters["process_sd"] / sigma))
        yield "length scales", owner, LOG_LENGTH.cdf(np.log(draws.scales))
    scaled = (
        draws.coefficients.toarray() * dense.scale / np.hypot(sigma, draws.parameters.get("process_sd", 0))[:, None]
    )
    if settings.prior == "isotropic":
        yield "coefficients", owner, stats.norm.cdf(scaled[owner, draws.coefficients.indices] * np.sqrt(settings.tau))
    else:
        some = draws.size > 0
        yield (
            "coefficients",
            every[some],
            stats.chi2.cdf(((scaled @ dense.X.T) ** 2).sum(axis=1)[some] / g[some], draws.size[some]),
        )


def assert_returns_the_prior(family, iterations, options, sampler="prior-only", **priors):
    dataset, priors = (
        correlated_data(n=8, p=4, effects=(2.0, 0.0, -1.0), family=family),
        priors | {"noise_prior": (NU, LAMBDA)},
    )
    result = sample(dataset, sampler=sampler, options=options, iterations=iterations, chains=CHAINS, **priors)
    draws, dense = result.draws, DenseGaussian(dataset, Settings(**priors))

    def assert_near(name, rows, values, expected):
        by_chain = [
            np.average(values[own], 0, draws.weight[rows][own])
            for own in (draws.chain[rows] == np.unique(draws.chain)[:, None])
        ]
        found, error = np.mean(by_chain, axis=0), np.std(by_chain, axis=0, ddof=1) / np.sqrt(CHAINS)
        assert np.all(np.abs(found - expected) <= ERRORS_ALLOWED * error), f"{name} is off: {found} against {expected}"
        assert error.max() < WIDEST_ERROR, f"too few iterations to tell of {name}: errors {error}"

    masks = np.array(list(itertools.product([False, True], repeat=dataset.p)))
    seen = ((draws.coefficients.toarray() != 0)[:, None, :] == masks).all(axis=2)
    assert_near(
        "models", np.arange(len(seen)), seen, softmax([dense.log_prior(np.flatnonzero(mask)) for mask in masks])
    )
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    for name, rows, values in uniforms(result, dense):
        assert_near(name, rows, values[:, None] < levels, levels)
    return result


UNEQUAL = {"h": {"x1": 0.3, "x2": 0.6, "x3": 0.5, "x4": 0.75}}
PRIORS = {
    "isotropic": {"tau": 2.0} | UNEQUAL,
    "zellner-siow": {"prior": "zellner-siow", "h_beta": (2.0, 1.5)},
    "g": {"prior": "g", "g": 3.0, "size_normal": (2.0, 1.0), "max_size": 3},
}
QUICK = {"gaussian": "g", "ar1": "isotropic", "gp": "isotropic"}
GRID = [
    pytest.param(family, prior, marks=() if prior == quick else pytest.mark.long)
    for family, quick in QUICK.items()
    for prior in PRIORS
]


@pytest.mark.parametrize("form", ["additive", "multiplicative"])
@pytest.mark.parametrize(("family", "prior"), GRID)
def test_the_papers_moves_return_the_prior(family, prior, form):
    options = {"transformation": form, "direct_share": 0.0}
    iterations = {"additive": 20_000, "multiplicative": 50_000}[form] if prior == QUICK[family] else 200_000
    refreshed = (prior, form) == ("zellner-siow", "additive") and family != "gp"
    result = assert_returns_the_prior(
        family, iterations, options, "refreshed" if refreshed else "prior-only", **PRIORS[prior]
    )
    own = {f"{form} {kind}" for kind in ("birth", "death", "no-change", "mixing")}
    own |= {"direct birth", "direct death"}  # to and from the empty model
    assert set(result.acceptance.index) == own | ({"one parameter"} if refreshed else set())
    assert result.acceptance.between(0.05, 1.0).all()


@pytest.mark.long
@pytest.mark.parametrize(("family", "prior"), GRID)
def test_the_direct_moves_return_the_prior(family, prior):
    assert_returns_the_prior(family, 40_000, {"direct_share": 0.95}, **PRIORS[prior])


def test_a_missing_jacobian_is_caught():
    with pytest.raises(AssertionError, match="models is off"):
        assert_returns_the_prior("gaussian", 5000, {"direct_share": 0.0}, "no-jacobian", **PRIORS["isotropic"])
