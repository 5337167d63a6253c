"""A count family's Pólya-Gamma variables ω and dispersion ν, a learned τ, and their update given the model."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding

from bvs_engine.kernels.counts import LOG_NU_PRIOR_SD
from bvs_engine.kernels.device.factor import Factor, Samples, basis_of, fit_of
from bvs_engine.kernels.device.odds import worth_of
from bvs_engine.kernels.device.problem import CountResponse, GaussianResponse, Problem
from bvs_engine.kernels.device.variates import Variates
from bvs_engine.kernels.likelihood import NU_ACCEPTANCE, NU_MOVES
from bvs_engine.slabs import CENTRAL_TAU, LOG_TAU_SD

_STIRLING_FROM = 6.0
_TAU_NODES = 32


class Latent(NamedTuple):
    omega: Tensor  # [chain, n]; no samples for a Gaussian response
    log_nu: Tensor  # [chain, 1]; so are the next two
    step: Tensor  # of the random walk on log ν
    tunings: Tensor
    log_tau: Tensor  # [chain, 1]; no columns unless τ is learned


def samples_of(problem: Problem, latent: Latent) -> Samples:
    response, log_tau = problem.response, latent.log_tau if problem.least_tau else None
    if isinstance(response, GaussianResponse):
        return Samples(response.y.expand(len(latent.omega), 1, -1), None, log_tau)
    scale = latent.omega.sqrt()
    excess = 0.5 * (response.successes - latent.log_nu.exp() * response.failures)
    working = excess / scale - scale * (response.offset - latent.log_nu)
    return Samples(working.unsqueeze(1), scale.unsqueeze(1), log_tau)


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


def draw_log_tau(log_tau: Tensor, least: float, size: Tensor, squares: Tensor, variates: Variates) -> Tensor:
    """A reversible move of log τ, given `size` coefficients with |β|²/σ² = `squares`. All are [chain, 1].

    The CPU's slice sampler has a loop of unknown length. This lays a grid of random spacing with the present value
    at a random node, and draws a node by its density: from each of them that grid was equally likely.
    """
    chains, nodes = len(log_tau), torch.arange(_TAU_NODES, device=log_tau.device, dtype=log_tau.dtype)
    spacing, here = variates.uniform(2, chains, 1).unbind()
    spacing = (0.25 + 0.5 * spacing) * (0.5 * size + LOG_TAU_SD**-2).rsqrt()  # about half an SD
    jumps = spacing * (nodes + 1 - (here * _TAU_NODES).ceil())
    grid = log_tau + jumps
    prior = ((grid - math.log(CENTRAL_TAU)) / LOG_TAU_SD).square()
    log_density = 0.5 * (size * jumps - squares * log_tau.exp() * jumps.expm1() - prior)
    waits = (-variates.uniform(chains, _TAU_NODES).log()).clamp_min(torch.finfo(log_tau.dtype).eps / 4)
    scores = (log_density - waits.log()).masked_fill((grid < math.log(least)) & (jumps != 0), -math.inf)
    return grid.gather(1, scores.argmax(1, keepdim=True))


def _move_counts(
    counts: CountResponse, psi: Tensor, latent: Latent, variates: Variates, *, adapting: bool
) -> tuple[Latent, Tensor]:
    _, log_nu, step, tunings, log_tau = latent
    moved = torch.zeros_like(log_nu)
    if counts.dispersed:
        for _ in range(NU_MOVES):
            jump = step * variates.normal(*step.shape)
            accepted = variates.uniform(*step.shape).log() < log_dispersion_ratio(counts, psi, log_nu, jump)
            log_nu, moved = log_nu + jump * accepted, moved + accepted
        if adapting:
            tunings = tunings + NU_MOVES
            step = step * ((moved - NU_MOVES * NU_ACCEPTANCE) * tunings.rsqrt()).exp()
    return Latent(draw_omega(counts, psi, log_nu, variates), log_nu, step, tunings, log_tau), moved


def propose_latent(
    problem: Problem, factor: Factor, latent: Latent, variates: Variates, *, adapting: bool
) -> tuple[Latent, Tensor]:
    """Draw the coefficients, move τ and ν given them, and draw ω: a move that is reversible for p(ω, ν, τ | model, y).

    Also returns how many moves of ν were accepted.
    """
    fit = fit_of(problem, basis_of(problem, factor, samples_of(problem, latent)))
    means, worth = fit.coefficients, worth_of(problem, fit.squares)
    if worth is not None:  # in units of a σ that is drawn first
        half_dof = torch.full_like(worth, problem.half_dof)
        means = means * (2 * worth * variates.gamma(half_dof, 1)[0]).sqrt().unsqueeze(2)
    coefficients = means + variates.normal(*means.shape).bmm(factor.root)
    if problem.least_tau:
        chosen = (factor.active & (factor.members < problem.p)).to(means.dtype)
        squares = (chosen * problem.ridge[factor.members] * coefficients[:, 0].square()).sum(1, keepdim=True)
        log_tau = draw_log_tau(latent.log_tau, problem.least_tau, chosen.sum(1, keepdim=True), squares, variates)
        latent = latent._replace(log_tau=log_tau)
    if isinstance(problem.response, GaussianResponse):
        return latent, torch.zeros_like(latent.log_nu)
    psi = coefficients.bmm(embedding(factor.members, problem.columns))[:, 0]
    return _move_counts(problem.response, psi, latent, variates, adapting=adapting)
