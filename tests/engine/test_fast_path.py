import numpy as np
import pytest
from scipy.special import expit

from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.kernels.conditionals import flip
from bvs_engine.kernels.odds import ODDS, PIP, SCALE
from bvs_engine.models import gaussian
from bvs_engine.settings import Settings
from tests.oracle import DenseGaussian

FLIPS = 100_000


def flipping_data(n, collinear):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 14))
    if collinear:
        X[:, 1] = X[:, 0] + 0.005 * X[:, 1]
        X[:, 4] = X[:, 2] - X[:, 3] + 0.005 * X[:, 4]
    return make_dataset(X, X[:, 0] - X[:, 2] + rng.standard_normal(n))


@pytest.mark.parametrize(
    ("prior", "collinear", "n", "gram"),
    [
        ("isotropic", False, 40, True),
        ("isotropic", True, 41, True),
        ("isotropic", True, 40, False),
        ("g", False, 41, False),
        ("g", True, 40, True),
    ],
)
def test_fast_odds_equal_the_dense_formula_after_many_flips(prior, collinear, n, gram, monkeypatch):
    if not gram:
        monkeypatch.setattr(gaussian, "GRAM_BUDGET_BYTES", 0)
    dataset = flipping_data(n, collinear)
    plan = make_plan(dataset, Settings(prior=prior, sampler="wtgs"))
    posterior, dense = plan.model.posterior, DenseGaussian(dataset, plan.settings)
    assert bool(posterior.gram.size) == gram
    rng = np.random.default_rng(1)
    state = plan.sampler.new_state(plan.model, dataset.p + 1)
    plan.sampler.begin(plan.model.target, state, np.zeros(0, np.int64), rng)
    factor, conditionals = state.factor, state.conditionals

    for count, j in enumerate(rng.integers(dataset.p, size=FLIPS).tolist(), start=1):
        flip(posterior, factor, conditionals, j)
        if count % 2473 == 0 or count == FLIPS:
            model = factor.members[: factor.head.rows]
            expected, values = dense.conditional_log_odds(model), conditionals.sides[conditionals.head.side]
            excluded = np.setdiff1d(np.arange(dataset.p), model)
            odds = values[ODDS, excluded] / conditionals.totals[conditionals.head.side, SCALE]
            np.testing.assert_allclose(odds, np.exp(expected[excluded]), rtol=1e-8)
            np.testing.assert_allclose(values[PIP], expit(expected), rtol=1e-8)
