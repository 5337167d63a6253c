import math

import numpy as np
import polyagamma
import pytest
from scipy import special, stats

torch = pytest.importorskip("torch")

from bvs_engine.kernels.device.latent import draw_log_tau, log_dispersion_ratio  # noqa: E402
from bvs_engine.kernels.device.problem import CountResponse  # noqa: E402
from bvs_engine.kernels.device.variates import Variates  # noqa: E402
from tests.engine.test_polya_gamma import moments  # noqa: E402


def draw(b, z, count, dtype=torch.float32):
    like = torch.zeros(count, dtype=dtype)
    return Variates(like, torch.Generator().manual_seed(1)).polya_gamma(like + b, like + z).double().numpy()


@pytest.mark.parametrize("b", [0.01, 1.0, 2.7, 1e3, 1e6])
@pytest.mark.parametrize("z", [0.0, 0.1, -1.0, 7.0, 60.0, -500.0])
def test_polya_gamma_mean_and_variance_match_their_formulas(b, z):
    draws = draw(b, z, 25_000)
    mean, variance, fourth = moments(b, z)
    assert draws.min() > 0
    assert abs(draws.mean() - mean) < 4.5 * math.sqrt(variance / len(draws))
    assert abs(draws.var() - variance) < 4.5 * math.sqrt((fourth + 2 * variance**2) / len(draws))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(("b", "z"), [(1, 0.0), (1, 3.0), (1, 40.0), (4, 1.0)])
def test_the_whole_distribution_matches_an_exact_sampler(b, z, dtype):
    exact = polyagamma.random_polyagamma(b, z, size=50_000, method="devroye", random_state=np.random.default_rng(0))
    assert stats.ks_2samp(draw(b, z, 50_000, dtype), exact).pvalue > 0.001


@pytest.mark.parametrize("b", [0.0, 1e-12, 1e12])
@pytest.mark.parametrize("z", [0.0, 1e6])
def test_extreme_arguments_give_positive_finite_draws(b, z):
    draws = draw(b, z, 1000)
    assert np.all(np.isfinite(draws) & (draws > 0))


@pytest.mark.parametrize("nu", [1e-3, 0.7, 5.9, 40.0, 1e6])
@pytest.mark.parametrize("level", [0.2, 8.0, 1e6])
def test_the_move_of_nu_is_judged_accurately_in_float32(nu, level):
    rng = np.random.default_rng(0)
    psi = (math.log(level) + rng.normal(size=300)).astype(np.float32).astype(float)
    y, weights = rng.negative_binomial(nu, nu / (nu + np.exp(psi))), rng.uniform(0.5, 2, 300)

    def log_posterior(nu):
        return weights @ stats.nbinom.logpmf(y, nu, nu / (nu + np.exp(psi))) + stats.norm.logpdf(math.log(nu), scale=3)

    def single(values):
        return torch.tensor(np.array(values), dtype=torch.float32)

    counts = CountResponse(True, single(weights * y), single(weights), single(0 * psi))
    found = log_dispersion_ratio(counts, single([psi]), single([[math.log(nu)]]), single([[0.2]]))
    assert found.item() == pytest.approx(log_posterior(nu * math.exp(0.2)) - log_posterior(nu), abs=5e-3)


@pytest.mark.parametrize(("size", "squares", "least"), [(0, 0.0, 1e-12), (3, 40.0, 0.25), (200, 2.0, 1e-12)])
def test_the_move_of_tau_keeps_its_law_and_is_reversible(size, squares, least):
    grid = np.linspace(math.log(least), 15, 200_001)
    log_density = 0.5 * (size * grid - squares * np.exp(grid)) + stats.norm.logpdf(grid, math.log(4), 2)
    cdf = np.cumsum(special.softmax(log_density))
    before = torch.tensor(np.interp(np.random.default_rng(0).random((20_000, 1)), cdf, grid), dtype=torch.float32)
    variates = Variates(before, torch.Generator().manual_seed(1))
    after = draw_log_tau(before, least, 0 * before + size, 0 * before + squares, variates)
    before, after = before.numpy()[:, 0], after.numpy()[:, 0]
    assert stats.kstest(after, lambda values: np.interp(values, grid, cdf)).pvalue > 0.001
    assert stats.ks_2samp((after - before)[::2], (before - after)[1::2]).pvalue > 0.001
    assert np.corrcoef(before, after)[0, 1] < 0.5
