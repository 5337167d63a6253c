"""Warnings about the fit itself, which hold however long the run."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.effect_size import log_factor_for_learning
from bvs_engine.analysis.ratios import is_coded
from bvs_engine.analysis.survival import hazards_cautions
from bvs_engine.arrays import Floats
from bvs_engine.models.model import Model
from bvs_engine.slabs import LEAST_TAU, TAU

_SHARE_AT_CAP = 0.05
_DRAWS_CHECKED = 200
_SHARE_SEPARATING = 0.25
_VAST_EFFECT = 5.0  # a ratio of about 150 for one SD
_VAST_FOR_ONE_UNIT, _SHARE_VAST = 10.0, 0.3
_STRONG_FACTOR = 30


def fit_cautions(model: Model, size_posterior: pd.Series, draws: Draws, pip: Floats) -> Iterator[str]:
    yield from _at_size_limit(model, size_posterior)
    if not model.conjugate:
        yield from _separation(model, draws, pip)
    yield from model.family.cautions(draws.estimates)
    if model.family.censored:
        yield from hazards_cautions(model.dataset, draws, pip)


def unsuitable_tau(model: Model, draws: Draws, pip: Floats) -> str:
    """Why a fixed τ does not suit these data, with the remedy. Empty if nothing speaks against it."""
    if model.scale_setting != TAU.name:
        return ""
    tau = model.settings.tau
    remedy = "Let the data set the size of effects, with the learned prior (--prior learned)."
    if not model.conjugate and tau < LEAST_TAU and _has_absurd_effects(model, draws, pip):
        return f"The prior's τ = {tau:g} lets effects grow to sizes that are not believable. {remedy}"
    if (log_factor := log_factor_for_learning(model, draws)) > math.log(_STRONG_FACTOR):
        factor = 10 ** min(int(log_factor / math.log(10)), 6)
        return (
            f"The data disfavour the prior's τ = {tau:g}, by a Bayes factor of over {max(factor, _STRONG_FACTOR):,}: "
            f"their effects are not of the size that it expects, which distorts the PIPs. {remedy}"
        )
    return ""


def _has_absurd_effects(model: Model, draws: Draws, pip: Floats) -> bool:
    """Whether most draws hold a vast effect, or many of the effects drawn are vast, or only the prior bounds one."""
    effects = abs(draws.coefficients)
    used, places = np.unique(effects.indices, return_inverse=True)
    # A rare allele's SD is small, so its ratio for one copy can be absurd when that for one SD is not.
    coded = np.array([is_coded(model.dataset.X[:, j]) for j in used], dtype=bool)
    steps = np.maximum(model.design.standard.scale[used], coded * _VAST_EFFECT / _VAST_FOR_ONE_UNIT)
    effects.data = 1.0 * (effects.data * steps[places] > _VAST_EFFECT)
    vast = effects.sum(axis=1)
    common = draws.weight @ (vast > 0) > 0.5 or draws.weight @ vast > _SHARE_VAST * (draws.weight @ draws.size)
    return bool(common) or any(_separation(model, draws, pip))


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
    bound = "the prior" if TAU in model.learned else "τ"
    consequence = (
        f"so the data set no upper limit on effect sizes: they depend on {bound}. Report PIPs rather than ratios."
    )
    if (none | every).all() and every.any() and none.any():
        rows = draws.equally_weighted(_DRAWS_CHECKED)
        coefficients, first = draws.coefficients[rows], len(model.design.constants)
        used = np.unique(coefficients.indices)
        scores = coefficients[:, used] @ dataset.X[:, used].T + draws.forced[rows, first:] @ dataset.forced.T
        if np.mean(scores[:, every].min(axis=1) > scores[:, none].max(axis=1)) > _SHARE_SEPARATING:
            yield f"The selected covariates separate the two classes perfectly, {consequence}"
            return
    for j in np.flatnonzero(pip > 0.5):
        column = dataset.X[:, j]
        for group in (column > column.min(), column < column.max()):
            if none[group].all() or every[group].all():
                name = dataset.title(dataset.names[j])
                yield f"{name} marks a group of samples that all have the same outcome, {consequence}"
                return
    for j in np.flatnonzero(pip > 0.5):
        effect = float(draws.weight @ draws.coefficients[:, [j]].toarray()[:, 0]) / pip[j]
        if abs(effect) * dataset.X[:, j].std() > _VAST_EFFECT:
            name = dataset.title(dataset.names[j])
            yield (
                f"The effect of {name} is vast, as when covariates nearly separate the outcomes or are "
                f"very skewed. Such sizes depend on {bound}: report PIPs rather than ratios, or try a log transform."
            )
            return
