"""Greedy choices, for starting chains. A count model is replaced by its quadratic expansion at the null fit."""

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.counts import Counts, fill_newton_weights
from bvs_engine.kernels.factor import OMEGA, WORKING, Factor, new_factor, set_model
from bvs_engine.kernels.jit import compiled
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.pricing import ODDS, PIP, SCALE
from bvs_engine.kernels.sweep import Sweep, flip, new_sweep, rebuild

_LARGEST_STEPWISE_MODEL = 500
_WORTH_A_STEP = 1.000001  # Rounding must not send the search round in circles.


@compiled
def _expand_at(counts: Counts, psi: Floats, samples: Floats) -> None:
    fill_newton_weights(counts, psi, counts.start_log_nu, samples[OMEGA], samples[WORKING])


def _at_empty_model(posterior: Posterior, counts: Counts | None, room: int) -> tuple[Factor, Sweep]:
    factor, sweep = new_factor(posterior, posterior.q + room), new_sweep(posterior, posterior.q + room)
    if counts is not None:
        _expand_at(
            counts, counts.start_forced @ posterior.columns[len(posterior.columns) - posterior.q :], factor.samples
        )
    set_model(posterior, factor, np.zeros(0, np.int64))
    rebuild(posterior, factor, sweep)
    return factor, sweep


def marginal_ranking(posterior: Posterior, counts: Counts | None) -> Ints:
    """The candidates, from the best on its own to the worst."""
    _, sweep = _at_empty_model(posterior, counts, 1)
    return np.argsort(-sweep.sides[sweep.head.side, ODDS], kind="stable")


def stepwise_model(posterior: Posterior, counts: Counts | None) -> Ints:
    """From the empty model, make the addition or deletion that raises the posterior most, until none does."""
    room = min(posterior.p, _LARGEST_STEPWISE_MODEL)
    factor, sweep = _at_empty_model(posterior, counts, room)
    while True:
        members, values = factor.members[posterior.q : factor.head.rows], sweep.sides[sweep.head.side]
        scale = sweep.totals[sweep.head.side, SCALE]
        gains = values[ODDS] * (len(members) < room)
        gains[members] = scale * (1 / values[PIP, members] - 1)
        best = int(np.argmax(gains))
        if not gains[best] > scale * _WORTH_A_STEP:
            return members.copy()
        flip(posterior, factor, sweep, best)
