from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from bvs_engine import InputError, fit
from bvs_engine.analysis.credible_sets import credible_sets
from bvs_engine.data import make_dataset
from bvs_engine.samplers.exact import model_probabilities


def with_copies(copies, p, seed=0):
    """x0 has near-copies, the last column stands alone, and both matter."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(150, p))).add_prefix("x")
    y = X["x0"] + X.iloc[:, -1] + rng.normal(size=150)
    for j in range(1, copies):
        X[f"x{j}"] = (-1) ** j * X["x0"] + 0.005 * rng.normal(size=150)
    return X, y


def test_ten_copies_are_one_set_and_the_verdict_says_so():
    result = fit(*with_copies(10, 60), seed=1, iterations=20_000, store=False)
    single, group = result.credible_sets().itertuples()
    assert single.covariates == ("x59",)
    assert set(group.covariates) == {f"x{j}" for j in range(10)}
    assert group.lead_pip < 0.2 < 0.95 <= group.probability
    assert group.purity > 0.99
    assert result.verdict.headline.startswith("1 covariate and 1 group of correlated ones are probably linked")
    assert f"At least one of {group.lead}, " in result.verdict.findings
    together = result.co_inclusion().loc[list(group.covariates), list(group.covariates)]
    assert together.max().max() < 0


def test_a_set_s_probability_and_purity_are_the_exact_ones():
    X, y = with_copies(4, 8)
    X["x3"] += 0.15 * np.random.default_rng(5).normal(size=150)
    result = fit(X, y, seed=1, sampler="wtgs", iterations=20_000, store=False)
    exact = model_probabilities(result.plan.model.posterior)
    group = result.credible_sets(0.6).iloc[-1]
    mask = sum(1 << result.dataset.names.index(name) for name in group["covariates"])
    assert 1 < group["size"] < 4
    assert abs(exact[np.arange(256) & mask > 0].sum() - group["probability"]) < 4 * group["probability_mcse"]
    assert group["purity"] == pytest.approx(X[list(group["covariates"])].corr().abs().min().min())
    first, second = np.arange(256) & 1, np.arange(256) >> 1 & 1
    neither, one, other, both = np.bincount(first + 2 * second, exact)
    yule = (both * neither - one * other) / (both * neither + one * other)
    assert result.co_inclusion().loc["x0", "x1"] == pytest.approx(yule, abs=0.05)


def test_a_loose_set_around_the_leader_does_not_take_the_members_of_a_tight_one():
    """b or c is in every draw. a leads, is too unlike c to share a set, and reaches 97% with b and d."""
    correlations = [[1, 0.62, 0.4, 0.62], [0.62, 1, 0.9, 0.62], [0.4, 0.9, 1, 0.4], [0.62, 0.62, 0.4, 1]]
    X = np.random.default_rng(0).multivariate_normal(np.zeros(4), correlations, 2000)
    dataset = make_dataset(pd.DataFrame(X, columns=list("abcd")), X.sum(axis=1))
    models = np.repeat([[1, 1, 0, 0], [0, 1, 0, 0], [1, 0, 1, 0], [0, 0, 1, 1], [0, 0, 1, 0]], [30, 22, 30, 15, 3], 0)
    draws = SimpleNamespace(coefficients=csr_array(models), weight=np.full(100, 0.01), chain=np.zeros(100))
    found = credible_sets(dataset, draws, SimpleNamespace(pip=models.mean(axis=0), mcse=np.zeros(4)), 0.95, 0.5)
    assert found.covariates.tolist() == [("b", "c")]


def test_two_correlated_signals_are_not_mixed():
    rng = np.random.default_rng(2)
    first = rng.normal(size=400)
    second = 0.75 * first + 0.66 * rng.normal(size=400)
    X = pd.DataFrame(
        {f"{name}{j}": x + 0.003 * rng.normal(size=400) for name, x in (("a", first), ("b", second)) for j in range(5)}
    )
    sets = fit(X, first + second + rng.normal(size=400), h=0.1, seed=1, store=False).credible_sets()
    assert sorted("".join(name[0] for name in names) for names in sets["covariates"]) == ["aaaaa", "bbbbb"]


def test_noise_has_no_sets_and_impure_groups_are_not_reported():
    X = np.random.default_rng(3).normal(size=(80, 11))
    result = fit(X[:, 1:], X[:, 0], h=0.5, tau=100, seed=1, store=False)
    assert result.credible_sets().empty
    assert result.credible_sets(min_purity=0)["size"].iloc[0] > 2
    with pytest.raises(InputError, match="level must be"):
        result.credible_sets(95)


def test_susie_s_three_sets(shared_data):
    table = pd.read_csv(shared_data / "tables" / "susie_N3.csv.gz", index_col=0)
    result = fit(table.iloc[:, 2:], table["y1"], seed=1, iterations=40_000, store=False)
    variants = list(table.columns[2:])
    found = [{variants.index(name) + 1 for name in names} for names in result.credible_sets()["covariates"]]
    assert len(found) == 3
    assert found[:2] == [{653}, {773, 777}]
    assert 403 in found[2]
    assert 22 <= len(found[2]) <= 32


@pytest.mark.long
def test_sets_cover_as_often_as_they_say():
    """With effects drawn from the prior, the share of sets that hold a true covariate is their probability."""
    rng, n, blocks, width, h, tau = np.random.default_rng(0), 100, 8, 6, 0.06, 1.0
    covered, claimed = [], []
    for seed in range(400):
        X = rng.normal(size=(n, blocks)).repeat(width, axis=1) + 0.2 * rng.normal(size=(n, blocks * width))
        X = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)
        effects = (rng.random(blocks * width) < h) * rng.normal(size=blocks * width) / np.sqrt(tau)
        y = X @ effects + rng.normal(size=n)
        result = fit(X, y, h=h, tau=tau, seed=seed, iterations=3000, burn_in=500, chains=2, store=False)
        true = {name for name, effect in zip(result.dataset.names, effects, strict=True) if effect}
        for row in result.credible_sets().query("size > 1").itertuples():
            covered.append(bool(true & set(row.covariates)))
            claimed.append(row.probability)
    print(f"{len(covered)} sets: claimed {np.mean(claimed):.3f}, covered {np.mean(covered):.3f}")
    error = np.sqrt(np.sum(np.multiply(claimed, np.subtract(1, claimed)))) / len(covered)
    assert len(covered) > 300
    assert np.mean(covered) >= 0.95
    assert abs(np.mean(covered) - np.mean(claimed)) < 3 * error
