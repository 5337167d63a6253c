"""A device's moves, repeated on the host in float64 and O(k²) each, to keep the books as a CPU chain does.

This also audits the device: each flip's log odds is worked out a second time.
"""

import math
from typing import Any, NamedTuple

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.augmentation import add_augmented_state
from bvs_engine.kernels.counts import Counts
from bvs_engine.kernels.factor import OMEGA, WORKING, Factor, refactor, solve
from bvs_engine.kernels.jit import compiled, inner
from bvs_engine.kernels.likelihood import log_dispersion_term
from bvs_engine.kernels.neighbours import ITERATIONS_BETWEEN_REFACTORS, put_in, take_out
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.ridge import at_ridge
from bvs_engine.kernels.tally import FLIPS, Tally, add_collapsed_state
from bvs_engine.kernels.vector_math import copy

NO_MOVE, UPDATE = -1, -2
# Beyond these log odds a covariate is in or out for certain, and a small relative error changes nothing.
_DECISIVE, _SHARE_FORGIVEN = 8.0, 0.02


class Mirror(NamedTuple):
    """The host's copy of a chain's model."""

    factor: Factor
    latent: Any  # a Latent, or None for a Gaussian model


class Steps(NamedTuple):
    """One chain's iterations."""

    moves: Ints  # the covariate flipped, NO_MOVE or UPDATE
    log_odds: Floats
    weights: Floats
    log_nu: Floats  # this and the rest have an entry for each UPDATE
    tau: Floats  # empty unless it is learned
    samples: Floats  # [update, OMEGA | WORKING, sample]


@inner
def _error(found: float, exact: float) -> float:
    if exact == -math.inf:  # On the line between singular and not, rounding decides.
        return 0.0
    return abs(found - exact) - _SHARE_FORGIVEN * max(abs(exact) - _DECISIVE, 0.0)


@compiled
def replay(posterior: Posterior, counts: Counts | None, mirror: Mirror, tally: Tally, steps: Steps) -> float:
    """Returns the device's largest error in log odds."""
    factor, latent = mirror.factor, mirror.latent
    posterior, worst, update = at_ridge(posterior, factor.head.ridge), 0.0, 0
    if counts is not None:
        latent.head.dispersion_term = log_dispersion_term(counts, latent.dispersion.log_nu)
    for step in range(len(steps.moves)):
        j = steps.moves[step]
        if j >= 0:
            exact = -take_out(posterior, factor, j) if factor.position[j] >= 0 else put_in(posterior, factor, j)
            worst = max(worst, _error(steps.log_odds[step], exact))
            tally.totals[FLIPS, j] += 1.0
        if counts is not None:  # noqa: SIM102 (Numba drops this branch for a Gaussian model only if it stands alone)
            if j == UPDATE:
                copy(factor.samples[OMEGA], steps.samples[update, OMEGA])
                copy(factor.samples[WORKING], steps.samples[update, WORKING])
                latent.dispersion.log_nu = steps.log_nu[update]
                latent.head.dispersion_term = log_dispersion_term(counts, steps.log_nu[update])
        if j == UPDATE:
            if posterior.least_ridge:
                factor.head.ridge = steps.tau[update]
                posterior = at_ridge(posterior, factor.head.ridge)
            update += 1
        if j == UPDATE or tally.head.iteration % ITERATIONS_BETWEEN_REFACTORS == 0:
            refactor(posterior, factor)
        solve(factor)
        if counts is None:
            add_collapsed_state(posterior, factor, tally, steps.weights[step], 0.0, 0.0)
        else:
            add_augmented_state(posterior, counts, factor, latent, tally, steps.weights[step])
    return worst
