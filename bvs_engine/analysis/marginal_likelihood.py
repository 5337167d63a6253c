"""The evidence for listed models of a linear family, from their own columns alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import Factor, append, drop_last, new_factor, probe
from bvs_engine.kernels.hyperparameters import NO_LAG
from bvs_engine.kernels.jit import compiled
from bvs_engine.kernels.learning import Learning, integrated_evidence, summarise
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.ridge import integrate_ridge
from bvs_engine.models.model import Model

_COLUMNS_AT_ONCE = 512


class Evidence(NamedTuple):
    log_evidence: Floats  # up to a constant that all models share
    explained: Floats  # the share of the response's squares that the model fits, at the given ρ and a fixed τ


@compiled
def _fit_listed(
    posterior: Posterior, learning: Learning, factor: Factor, members: Ints, ends: Ints, rho: Floats, out: Floats
) -> None:
    for row in range(len(ends)):
        while factor.head.rows:
            drop_last(factor)
        for j in members[ends[row - 1] if row else 0 : ends[row]]:
            pivot, residual = probe(posterior, factor, j)
            append(factor, j, max(pivot, posterior.singular_below), residual)
        fit, r = summarise(posterior, learning, factor), rho[row]
        fitted = fit.fitted_yy + r * (r * fit.fitted_ll - 2.0 * fit.fitted_yl)
        out[0, row] = integrated_evidence(posterior, learning, factor)
        out[1, row] = fitted / (fit.yy + r * (r * fit.ll - 2.0 * fit.yl))


def _evidence(posterior: Posterior, learning: Learning, members: Ints, sizes: Ints, rho: Floats, out: Floats) -> Floats:
    _fit_listed(posterior, learning, new_factor(posterior, sizes.max() + 1), members, sizes.cumsum(), rho, out)
    return out[0].copy()


def narrowed(model: Model, columns: Sequence[int]) -> Model:
    """The same likelihood and prior on coefficients, with only these candidates."""
    dataset = model.dataset
    narrow = replace(
        dataset, X=dataset.X[:, list(columns)], names=tuple(dataset.names[j] for j in columns), prior_weights=None
    )
    return Model(narrow, replace(model.settings, h=None, h_beta=None, size_normal=None, max_size=None))


def _batches(models: Sequence[Ints]) -> Iterator[tuple[slice, list[int]]]:
    """Runs of models, with the few columns that they use between them."""
    first, used = 0, set()
    for row, members in enumerate(models):
        used.update(members.tolist())
        if len(used) >= _COLUMNS_AT_ONCE or row == len(models) - 1:
            yield slice(first, row + 1), sorted(used) or [0]
            first, used = row + 1, set()


def fit_models(model: Model, models: Sequence[Ints], rho: Floats | None = None) -> Evidence:
    """Each of `models` must have positive mass."""
    rho, parts = np.zeros(len(models)) if rho is None else np.array(rho), [np.zeros((2, 0))]
    for rows, columns in _batches(models):
        narrow, sizes = narrowed(model, columns), np.array([len(members) for members in models[rows]])
        posterior, out = narrow.posterior, np.zeros((2, len(sizes)))
        learning = narrow.learning or Learning(posterior.target, NO_LAG, 0.0)
        members = np.searchsorted(columns, np.concatenate(models[rows]))
        evidence = partial(_evidence, learning=learning, members=members, sizes=sizes, rho=rho[rows], out=out)
        out[0] = integrate_ridge(posterior, sizes.max(), evidence)
        parts.append(out)
    return Evidence(*np.hstack(parts))
