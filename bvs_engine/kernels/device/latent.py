"""The Pólya-Gamma variables ω and the dispersion ν of a count family, and their update given the model."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding

from bvs_engine.kernels.counts import LOG_NU_PRIOR_SD
from bvs_engine.kernels.device.factor import Factor, Samples, basis_of, fit_of
from bvs_engine.kernels.device.problem import CountResponse, GaussianResponse, Problem
from bvs_engine.kernels.device.variates import Variates
from bvs_engine.kernels.likelihood import NU_ACCEPTANCE, NU_MOVES

_STIRLING_FROM = 6.0


class Latent(NamedTuple):
    omega: Tensor  # [chain, n]; no samples for a Gaussian response
    log_nu: Tensor  # [chain, 1]; so are the next two
    step: Tensor  # of the random walk on log ν
    tunings: Tensor


def samples_of(problem: Problem, latent: Latent) -> Samples:
    response = problem.response
    if isinstance(response, GaussianResponse):
        return Samples(response.y.expand(len(latent.omega), 1, -1), None)
    scale = latent.omega.sqrt()
    excess = 0.5 * (response.successes - latent.log_nu.exp() * response.failures)
    return Samples((excess / scale - scale * (response.offset - latent.log_nu)).unsqueeze(1), scale.unsqueeze(1))


def draw_omega(counts: CountResponse, psi: Tensor, log_nu: Tensor, variates: Variates) -> Tensor:
    return variates.polya_gamma(counts.successes + log_nu.exp() * counts.failures, psi + counts.offset - log_nu)


def _log(ratio: Tensor, less_one: Tensor) -> Tensor:
    return torch.where(less_one.abs() < 0.5, less_one.log1p(), ratio.log())


def _stirling_error(x: Tensor) -> Tensor:
    """log Γ(x) less Stirling's formula."""
    small, inverse = x.clamp_max(_STIRLING_FROM), 1 / x
    direct = small.lgamma() - (small - 0.5) * small.log() + small - 0.5 * math.log(2 * math.pi)
    square = inverse * inverse
    return torch.where(x < _STIRLING_FROM, direct, inverse * (1 / 12 - square * (1 / 360 - square / 1260)))


def log_dispersion_ratio(counts: CountResponse, psi: Tensor, log_nu: Tensor, jump: Tensor) -> Tensor:
    """The change in log posterior when log ν moves by `jump`.

    Differences of log Γ would lose every digit in float32 once y or ν is large, so the leading terms of
    Stirling's formula are cancelled by hand.
    """
    y, mean = counts.successes / counts.failures, (psi + counts.offset).clamp_max(60).exp()
    nu = log_nu.exp()
    new, change = nu * jump.exp(), nu * jump.expm1()
    level = _log((y + new) / (mean + new), (y - mean) / (mean + new))
    rise = _log((y + new) / (y + nu) * ((mean + nu) / (mean + new)), change / (y + nu) * ((mean - y) / (mean + new)))
    terms = change * level + (y + nu) * rise - 0.5 * ((y / new).log1p() - (y / nu).log1p())
    terms = terms + (_stirling_error(y + new) - _stirling_error(new)) - (_stirling_error(y + nu) - _stirling_error(nu))
    return (counts.failures * terms).sum(1, keepdim=True) - jump * (log_nu + 0.5 * jump) / LOG_NU_PRIOR_SD**2


def propose_latent(
    problem: Problem, counts: CountResponse, factor: Factor, latent: Latent, variates: Variates, *, adapting: bool
) -> tuple[Latent, Tensor]:
    """Draw the coefficients, move ν given them, and draw ω: a move that is reversible for p(ω, ν | model, y).

    Also returns how many moves of ν were accepted.
    """
    basis = basis_of(problem, factor, samples_of(problem, latent))
    means = fit_of(problem, basis).coefficients
    coefficients = means + variates.normal(*means.shape).bmm(factor.root)
    psi = coefficients.bmm(embedding(factor.members, problem.columns))[:, 0]
    _, log_nu, step, tunings = latent
    moved = torch.zeros_like(log_nu)
    if counts.dispersed:
        for _ in range(NU_MOVES):
            jump = step * variates.normal(*step.shape)
            accepted = variates.uniform(*step.shape).log() < log_dispersion_ratio(counts, psi, log_nu, jump)
            log_nu, moved = log_nu + jump * accepted, moved + accepted
        if adapting:
            tunings = tunings + NU_MOVES
            step = step * ((moved - NU_MOVES * NU_ACCEPTANCE) * tunings.rsqrt()).exp()
    return Latent(draw_omega(counts, psi, log_nu, variates), log_nu, step, tunings), moved
