"""The model that a chain starts from."""

import numpy as np

from bvs_engine.arrays import Ints
from bvs_engine.errors import InputError
from bvs_engine.kernels.conditionals import Conditionals, flip, new_conditionals, rebuild
from bvs_engine.kernels.factor import Factor, new_factor, set_model
from bvs_engine.kernels.laplace import expand_at
from bvs_engine.kernels.likelihood import Likelihood
from bvs_engine.kernels.odds import ODDS, PIP, SCALE
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.models.model import Model

_LARGEST_STEPWISE_MODEL = 500
_WORTH_A_STEP = 1.000001  # Rounding must not send the search round in circles.


def _at_empty_model(posterior: Posterior, likelihood: Likelihood | None, room: int) -> tuple[Factor, Conditionals]:
    factor, conditionals = new_factor(posterior, posterior.q + room), new_conditionals(posterior, posterior.q + room)
    if likelihood is not None:
        forced = posterior.columns[len(posterior.columns) - posterior.q :]
        factor.samples[:] = expand_at(likelihood, likelihood.start_forced @ forced)
    set_model(posterior, factor, np.zeros(0, np.int64))
    rebuild(posterior, factor, conditionals)
    return factor, conditionals


def marginal_ranking(posterior: Posterior, likelihood: Likelihood | None) -> Ints:
    """The candidates, from the best on its own to the worst."""
    _, conditionals = _at_empty_model(posterior, likelihood, 1)
    return np.argsort(-conditionals.sides[conditionals.head.side, ODDS], kind="stable")


def stepwise_model(posterior: Posterior, likelihood: Likelihood | None) -> Ints:
    """From the empty model, make the addition or deletion that raises the posterior most, until none does."""
    room = min(posterior.p, _LARGEST_STEPWISE_MODEL)
    factor, conditionals = _at_empty_model(posterior, likelihood, room)
    while True:
        members, values = factor.members[posterior.q : factor.head.rows], conditionals.sides[conditionals.head.side]
        scale = conditionals.totals[conditionals.head.side, SCALE]
        gains = values[ODDS] * (len(members) < room)
        gains[members] = scale * (1 / values[PIP, members] - 1)
        best = int(np.argmax(gains))
        if not gains[best] > scale * _WORTH_A_STEP:
            return members.copy()
        flip(posterior, factor, conditionals, best)


_LARGEST_RANDOM_START = 10


def check_start(model: Model) -> None:
    start = model.settings.start
    if isinstance(start, str):
        return
    for name in sorted(set(start) - set(model.dataset.names)):
        raise InputError(f"The starting model names {name!r}, which is not a candidate covariate.")
    if len(set(start)) > model.prior.max_size:
        raise InputError(
            f"The starting model has {len(set(start))} covariates, but the largest allowed has {model.prior.max_size}."
        )


def shared_start_caveats(model: Model) -> tuple[str, ...]:
    """For a sampler without tempering, whose only sign of a missed mode is that its chains disagree."""
    if model.settings.start in ("random", "empty", ()) or model.settings.chains == 1:
        return ()
    return (
        "Every chain started from the same model, and this sampler can stay near it and miss others as good. "
        "Start from random models to check.",
    )


def starting_model(model: Model, rng: np.random.Generator) -> Ints:
    start, dataset = model.settings.start, model.dataset
    if start == "random":
        largest = min(_LARGEST_RANDOM_START, model.prior.max_size, max(dataset.n // 4, 1))
        return rng.choice(dataset.p, size=rng.integers(0, largest + 1), replace=False).astype(np.int64)
    if start == "stepwise":
        return stepwise_model(*model.target)
    if start == "empty":
        return np.zeros(0, np.int64)
    return np.array([dataset.names.index(name) for name in dict.fromkeys(start)], np.int64)
