"""Pólya-Gamma augmentation: given ω, a count model is a weighted Gaussian one with known variance.

Any sampler of Gaussian models becomes a sampler of count models by calling `update_given_model` from time to time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.kernels.counts import Counts
from bvs_engine.kernels.factor import (
    MEAN,
    OMEGA,
    WORKING,
    Factor,
    copy_members,
    draw_coefficients,
    log_evidence,
    new_factor,
    refactor,
    solve,
)
from bvs_engine.kernels.jit import compiled, inner, scalars
from bvs_engine.kernels.likelihood import (
    approximate_log_evidence,
    log_dispersion_term,
    log_joint,
    log_likelihood,
    new_dispersion,
    predict,
    start_coefficients,
    update_dispersion,
)
from bvs_engine.kernels.polya_gamma import polya_gamma
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.ridge import at_ridge, update_ridge
from bvs_engine.kernels.tally import Tally, add_collapsed_state, count_move
from bvs_engine.kernels.vector_math import copy


class Latent(NamedTuple):
    """ω itself lives in the chain's factor."""

    head: Any  # metropolis: use the paper's update; dispersion_term: cached for the current ν
    dispersion: Any
    proposal: Factor
    coefficients: Floats
    psi: Floats  # two linear predictors


def new_latent(posterior: Posterior, counts: Counts, capacity: int, *, metropolis: bool) -> Latent:
    return Latent(
        head=scalars(metropolis=metropolis, dispersion_term=0.0),
        dispersion=new_dispersion(counts, len(counts.offset)),
        proposal=new_factor(posterior, capacity),
        coefficients=np.zeros(capacity),
        psi=np.zeros((2, len(counts.offset))),
    )


@inner
def _draw_omega(counts: Counts, psi: Floats, log_nu: float, samples: Floats, rng: np.random.Generator) -> None:
    nu = math.exp(log_nu)
    for i in range(len(psi)):
        successes, failures, offset = counts.successes[i], nu * counts.failures[i], counts.offset[i] - log_nu
        omega = polya_gamma(rng, successes + failures, psi[i] + offset)
        samples[OMEGA, i], samples[WORKING, i] = omega, 0.5 * (successes - failures) - omega * offset


@compiled
def begin_latent(
    posterior: Posterior, counts: Counts, factor: Factor, latent: Latent, rng: np.random.Generator
) -> None:
    """Draw the first ω, at the fit with no candidates. The factor must hold the starting model."""
    start_coefficients(counts, latent.coefficients)
    predict(posterior, factor, latent.coefficients, latent.psi[0])
    _draw_omega(counts, latent.psi[0], latent.dispersion.log_nu, factor.samples, rng)
    latent.head.dispersion_term = log_dispersion_term(counts, latent.dispersion.log_nu)
    refactor(posterior, factor)


@inner
def _log_target_over_proposal(
    posterior: Posterior, counts: Counts, factor: Factor, log_nu: float, psi: Floats
) -> float:
    """log p(ω, ν | γ, y) - log PG(ω | ψ) for the factor's ω. The Pólya-Gamma density itself cancels."""
    result = log_evidence(posterior, factor) + log_dispersion_term(counts, log_nu) + log_likelihood(counts, psi, log_nu)
    for i in range(len(psi)):
        result -= psi[i] * (factor.samples[WORKING, i] - 0.5 * factor.samples[OMEGA, i] * psi[i])
    return result


@inner
def _metropolis_update(
    posterior: Posterior, counts: Counts, factor: Factor, latent: Latent, rng: np.random.Generator
) -> bool:
    """Jankowiak's A.11 and A.14: propose ω, and ν with it, at the conditional mean of the coefficients."""
    proposal, dispersion, forward, backward = latent.proposal, latent.dispersion, latent.psi[0], latent.psi[1]
    log_nu = dispersion.log_nu + (dispersion.step * rng.standard_normal() if counts.dispersed else 0.0)
    solve(factor)
    predict(posterior, factor, factor.work[MEAN], forward)
    _draw_omega(counts, forward, log_nu, proposal.samples, rng)
    copy_members(proposal, factor)
    refactor(posterior, proposal)
    solve(proposal)
    predict(posterior, proposal, proposal.work[MEAN], backward)
    log_ratio = _log_target_over_proposal(posterior, counts, proposal, log_nu, forward)
    log_ratio -= _log_target_over_proposal(posterior, counts, factor, dispersion.log_nu, backward)
    if not math.log(rng.random()) < log_ratio:
        return False
    dispersion.log_nu = log_nu
    copy(factor.samples[OMEGA], proposal.samples[OMEGA])
    copy(factor.samples[WORKING], proposal.samples[WORKING])
    return True


@inner
def _update_latent(
    posterior: Posterior,
    counts: Counts,
    factor: Factor,
    latent: Latent,
    tally: Tally,
    rng: np.random.Generator,
    adapting: bool,
) -> bool:
    """Update ω and ν given the model. Returns whether they changed.

    Burn-in always uses the Gibbs update, which cannot be refused and tunes the step for ν.
    """
    if latent.head.metropolis and not adapting:
        accepted = _metropolis_update(posterior, counts, factor, latent, rng)
        count_move(tally, 0, accepted)
        if not accepted:
            return False
    else:
        psi = latent.psi[0]
        draw_coefficients(posterior, factor, rng, latent.coefficients)
        predict(posterior, factor, latent.coefficients, psi)
        if counts.dispersed:
            update_dispersion(counts, latent.dispersion, psi, tally, 0, rng, adapting)
        _draw_omega(counts, psi, latent.dispersion.log_nu, factor.samples, rng)
    latent.head.dispersion_term = log_dispersion_term(counts, latent.dispersion.log_nu)
    return True


@inner
def update_given_model(
    posterior: Posterior,
    counts: Counts | None,
    factor: Factor,
    latent: Any,
    tally: Tally,
    rng: np.random.Generator,
    adapting: bool,
) -> bool:
    """Update whichever of τ, ω and ν there are. After True, the caller must use `at_ridge` and refactor or rebuild."""
    changed = factor.head.ridge > 0.0
    if changed:
        update_ridge(posterior, factor, rng)
    if counts is not None:
        changed |= _update_latent(at_ridge(posterior, factor.head.ridge), counts, factor, latent, tally, rng, adapting)
    return changed


@inner
def add_augmented_state(
    posterior: Posterior, counts: Counts, factor: Factor, latent: Latent, tally: Tally, weight: float
) -> None:
    """`add_collapsed_state` for a count family. The factor must be solved."""
    log_nu = latent.dispersion.log_nu
    centre = log_joint(posterior, counts, factor, factor.work[MEAN], latent.psi[0], log_nu)
    evidence = approximate_log_evidence(factor, centre) + latent.head.dispersion_term
    add_collapsed_state(posterior, factor, tally, weight, evidence, math.exp(log_nu))
