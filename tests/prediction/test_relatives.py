"""Prediction with groups and kinship, against dense formulas and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, log_expit, softmax

from bvs_engine import InputError, cross_validate
from bvs_engine.prediction.cases import own_cases
from bvs_engine.prediction.folds import assign_folds, split
from bvs_engine.prediction.predictive import DRAWS, predictive_table
from tests.harness import sample
from tests.samplers.test_related import caged, grouped_counts, relatives


def fixed_part(result, samples, rows):
    draws = result.draws
    return draws.forced[rows, 0] + samples.X @ draws.coefficients[rows].T.toarray()


@pytest.mark.parametrize("kind", ["groups", "file", "auto"])
def test_a_continuous_response_is_predicted_by_the_conditional_normal(kind):
    dataset = caged() if kind == "groups" else relatives()
    dataset = replace(dataset, kinship=np.zeros((0, 0))) if kind == "auto" else dataset
    out = np.arange(dataset.n) % 5 == 0
    training, cases = split(dataset, out)
    result = sample(training, tau=1.0, iterations=5000)
    Z = (dataset.X - training.X.mean(0)) / training.X.std(0, ddof=1)
    K = {"auto": Z @ Z.T / dataset.p, "file": dataset.kinship}.get(kind)
    K = np.equal.outer(dataset.groups, dataset.groups) * 1.0 if K is None else K
    rows = result.draws.equally_weighted(DRAWS)
    shares, sigmas = (result.draws.parameters[name][rows] for name in ("share", "sigma"))
    means, variances = fixed_part(result, cases, rows).T, np.empty((DRAWS, out.sum()))
    for draw, residual in enumerate(training.y - fixed_part(result, training, rows).T):
        V = np.eye(dataset.n) + shares[draw] / (1 - shares[draw]) * K
        gains = np.linalg.solve(V[~out][:, ~out], V[~out][:, out]).T
        means[draw] += gains @ residual
        variances[draw] = sigmas[draw] ** 2 * np.diag(V[out][:, out] - gains @ V[~out][:, out])
    table, sd = predictive_table(result, cases), np.sqrt(variances.mean(0) + means.var(0))
    np.testing.assert_allclose(table.predicted, means.mean(0), atol=0.05)
    np.testing.assert_allclose(table.high - table.low, 3.95 * sd, rtol=0.08)


def test_a_known_group_gives_its_intercept_and_a_new_one_the_prior():
    result = sample(dataset := grouped_counts("binomial"), tau=1.0, iterations=2000)
    rows, (nodes, masses) = result.draws.equally_weighted(DRAWS), np.polynomial.hermite_e.hermegauss(40)
    psi = fixed_part(result, dataset, rows)[..., None] + result.draws.parameters["group_sd"][rows, None] * nodes
    by_group = log_expit((2 * dataset.y[:, None, None] - 1) * psi).reshape(12, 6, DRAWS, -1).sum(axis=1)
    known = (softmax(by_group + np.log(masses), axis=2).repeat(6, axis=0) * expit(psi)).sum(axis=2).mean(axis=1)
    np.testing.assert_allclose(predictive_table(result, own_cases(dataset)).predicted, known, atol=0.02)
    strangers = predictive_table(result, replace(own_cases(dataset), groups=None)).predicted
    np.testing.assert_allclose(strangers, (expit(psi) @ masses / masses.sum()).mean(axis=1), atol=0.02)


def test_cross_validation_keeps_a_group_in_one_fold():
    table = cross_validate(sample(dataset := caged(), tau=1.0, iterations=1000), 3).table
    assert table.fold.nunique() == 3 and (table.fold.groupby(np.array(dataset.groups)).nunique() == 1).all()
    with pytest.raises(InputError, match="cage has only 5"):
        assign_folds(dataset, 6, 0)
