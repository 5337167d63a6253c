"""Warnings about the fit itself, which hold however long the run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bvs_engine.analysis.draws import Draws
from bvs_engine.arrays import Floats
from bvs_engine.models.model import Model

_SHARE_AT_CAP = 0.05
_DRAWS_CHECKED = 200
_SHARE_SEPARATING = 0.25
_VAST_EFFECT = 5.0  # a ratio of about 150 for one SD


def fit_cautions(model: Model, size_posterior: pd.Series, draws: Draws, pip: Floats) -> Iterator[str]:
    yield from _at_size_limit(model, size_posterior)
    if not model.conjugate:
        yield from _separation(model, draws, pip)
    yield from model.family.cautions(draws.estimates)


def _at_size_limit(model: Model, size_posterior: pd.Series) -> Iterator[str]:
    cap = model.prior.max_size
    share = size_posterior.get(cap, 0.0)
    if cap < model.dataset.p and share > _SHARE_AT_CAP:
        chosen = cap == model.settings.max_size
        cause = "the largest size that you allowed" if chosen else "the most that these samples allow under the g-prior"
        remedy = (
            "Raise the limit to see whether it matters."
            if chosen
            else "Expect fewer covariates, or use the isotropic prior."
        )
        yield f"{share:.0%} of the posterior sits at a model size of {cap}, {cause}. {remedy}"


def _separation(model: Model, draws: Draws, pip: Floats) -> Iterator[str]:
    """Where the likelihood keeps rising with an effect's size, only the prior bounds it."""
    dataset, (none, every) = model.dataset, model.family.extremes()
    consequence = "so the data set no upper limit on effect sizes: they depend on τ. Report PIPs rather than ratios."
    if (none | every).all() and every.any() and none.any():
        rows = draws.equally_weighted(_DRAWS_CHECKED)
        coefficients, first = draws.coefficients[rows], int(model.settings.intercept)
        used = np.unique(coefficients.indices)
        scores = coefficients[:, used] @ dataset.X[:, used].T + draws.forced[rows, first:] @ dataset.forced.T
        if np.mean(scores[:, every].min(axis=1) > scores[:, none].max(axis=1)) > _SHARE_SEPARATING:
            yield f"The selected covariates separate the two classes perfectly, {consequence}"
            return
    for j in np.flatnonzero(pip > 0.5):
        column = dataset.X[:, j]
        for group in (column > column.min(), column < column.max()):
            if none[group].all() or every[group].all():
                yield f"{dataset.names[j]} marks a group of samples that all have the same outcome, {consequence}"
                return
    for j in np.flatnonzero(pip > 0.5):
        effect = float(draws.weight @ draws.coefficients[:, [j]].toarray()[:, 0]) / pip[j]
        if abs(effect) * dataset.X[:, j].std() > _VAST_EFFECT:
            yield (
                f"The effect of {dataset.names[j]} is vast, as when covariates nearly separate the outcomes or are "
                "very skewed. Such sizes depend on τ: report PIPs rather than ratios, or try a log transform."
            )
            return
