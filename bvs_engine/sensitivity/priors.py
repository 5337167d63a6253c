"""The two axes along which a run's prior is varied: h, and the scale of effects (τ, or g for the g-prior)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import scipy
from scipy.special import betaln, expit, logit, logsumexp

from bvs_engine.analysis.draws import drawn_parameters
from bvs_engine.analysis.effect_size import log_learned_density, median_and_interval
from bvs_engine.analysis.marginal_likelihood import fit_models, narrowed
from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.record import ChainRecord
from bvs_engine.errors import InputError
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.tally import LOG_POSTERIOR, SIZE
from bvs_engine.models.autoregressive import RHO
from bvs_engine.models.gaussian import SIGMA
from bvs_engine.models.model import Model
from bvs_engine.models.model_prior import ModelPrior
from bvs_engine.models.wording import SCALE_SYMBOLS
from bvs_engine.settings import Settings, checked_number
from bvs_engine.slabs import TAU, Isotropic

Value = TypeVar("Value")
SCALE_IS_LEARNED = "This run learns the scale of its effects, so neither tau nor g can be varied. Vary h."
LEARNED = 0.0  # the scale of a prior that learns τ


class Prior(NamedTuple):
    h: float
    scale: float


def checked_scale(name: str, value: object) -> float:
    return checked_number(name, value, 1e-12, 1e12, closed=True)


class PriorAxes:
    """h is the prior probability of inclusion, averaged over covariates, and the prior keeps its form.

    A Beta prior keeps its α, and covariates with an h of their own keep the ratios of their odds. The
    ratio of two such priors at a draw depends only on the draw's size and on one statistic.
    Around the learned prior, the second axis has fixed values of τ. Any other model that learns the scale of its
    effects is not `scaled`: its second axis stays where it is.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.settings = model, model.settings
        self._log_odds = np.log(model.prior.odds)
        self.scale_name, self.scaled = model.slab.setting or "tau", model.scale_setting is not None
        self.learned_tau: tuple[float, ...] = ()  # its median and 95% interval, if the second axis surrounds that
        self.symbol = SCALE_SYMBOLS[self.scale_name]
        if self.settings.size_normal is not None:
            h = self.settings.size_normal[0] / model.dataset.p
            if not 0 < h < 1:
                raise InputError(
                    "This run's prior on size is centred on no covariate or on all of them, so there are no priors "
                    "on both sides of it to try. Start a run with its mean in between."
                )
        elif self.settings.h_beta is not None:
            h = self.settings.h_beta[0] / sum(self.settings.h_beta)
        else:
            h = self.settings.h if isinstance(self.settings.h, float) else float(expit(self._log_odds).mean())
        learns = TAU in model.learned and not model.dependence.curved
        self.own = Prior(h, LEARNED if learns else float(getattr(self.settings, self.scale_name)))

    @classmethod
    def around(cls, run: Result, scales: Sequence[float] = ()) -> Self:
        """The axes of a run, or of its sweep over these `scales`."""
        axes = cls(run.plan.model)
        if axes.own.scale == LEARNED and LEARNED not in scales:
            axes.scaled = True
            axes.learned_tau = tuple(median_and_interval(run.draws.parameters[TAU.name], run.draws).tolist())
        return axes

    @property
    def centre(self) -> Prior:
        """The run's own prior, with a round value for a τ that it learned."""
        return Prior(self.own.h, float(f"{self.learned_tau[0]:.2g}")) if self.learned_tau else self.own

    @property
    def meaning_of_scale(self) -> str:
        if not self.learned_tau:
            return ""
        return "The run learned τ, at about {:g} (95% interval {:g} to {:g}); here it is fixed.".format(
            *(float(f"{value:.2g}") for value in self.learned_tau)
        )

    def describe(self, prior: Prior) -> str:
        fixed = self.scaled and prior.scale != LEARNED
        return f"h = {prior.h:.4g}" + (f" and {self.symbol} = {prior.scale:.4g}" if fixed else "")

    @property
    def meaning_of_h(self) -> str:
        """What h stands for when the run has no single fixed h; otherwise empty."""
        if self.settings.h_beta is not None:
            return f"This run learns h, so here h is the mean of its Beta prior, with α kept at {self._alpha:g}."
        if self.settings.size_normal is not None:
            sd = self.settings.size_normal[1]
            return f"This run has a normal prior on size, so here h is its centre over P, with the SD kept at {sd:g}."
        if isinstance(self.settings.h, Mapping):
            return "This run has an h for each covariate, so here h is their mean: all odds change by one factor."
        return ""

    def chosen(self, tau: Value | None, g: Value | None) -> Value | None:
        """Whichever of the two belongs to this prior."""
        if not self.scaled:
            if any(value is not None and value not in (self.own.scale, (self.own.scale,)) for value in (tau, g)):
                raise InputError(SCALE_IS_LEARNED)
            return None
        given = {"tau": tau, "g": g}
        own = given.pop(self.scale_name)
        for name in (name for name, value in given.items() if value is not None):
            raise InputError(
                f"This run uses the {self.model.slab.title}, which has no {name}. Vary {self.scale_name} instead."
            )
        return own

    def settings_at(self, prior: Prior) -> Settings:
        changes: dict[str, Any] = {} if prior.scale == LEARNED else {self.scale_name: prior.scale}
        if changes and self.own.scale == LEARNED:
            changes["prior"] = Isotropic.name
        settings = replace(self.settings, **changes)
        if prior.h == self.own.h:
            return settings
        if settings.h_beta is not None:
            return replace(settings, h_beta=(self._alpha, self._beta(prior.h)))
        if settings.size_normal is not None:
            return replace(settings, size_normal=(prior.h * self.model.dataset.p, settings.size_normal[1]))
        if isinstance(settings.h, Mapping):
            each = np.minimum(expit(self._log_odds + self._shift(prior.h)), np.nextafter(1.0, 0.0))
            return replace(settings, h=dict(zip(self.model.dataset.names, each.tolist(), strict=True)))
        return replace(settings, h=prior.h)

    def statistics(self, prior: Prior, model: Model, chain: ChainRecord) -> Floats:
        """For each draw of `model`, which has `prior`: |β|²/σ², or under the g-prior 1 - R² at the draw's ρ."""
        sizes = chain.draws[:, SIZE].astype(np.int64)
        owner = np.repeat(np.arange(len(sizes)), sizes)
        if not self.scaled:
            return np.zeros(len(sizes))
        drawn = drawn_parameters(model, chain)
        if not self.model.slab.correlated:
            squares = np.bincount(owner, chain.draw_coefficients**2, len(sizes)).astype(np.float64)
            return squares / drawn.get(SIGMA.name, 1.0) ** 2
        if RHO.name in drawn:
            models = np.split(chain.draw_members, sizes.cumsum())[:-1]
            return np.clip(1 - fit_models(self.model, models, drawn[RHO.name]).explained, 0.0, 1.0)
        # The recorded log posterior is exact here, so the fit can be read back from it.
        log_odds, by_size = self._unlimited_prior(prior.h)
        log_prior = by_size[sizes] + np.bincount(owner, log_odds[chain.draw_members], len(sizes))
        g, response = prior.scale, self._response
        evidence = chain.draws[:, LOG_POSTERIOR] - log_prior + 0.5 * sizes * math.log1p(g)
        residual_share = np.exp(-evidence / response.half_dof - math.log(response.total_squares))
        return np.clip(((1 + g) * residual_share - 1) / g, 0.0, 1.0)

    def log_densities(self, priors: Sequence[Prior], sizes: Ints, statistics: Floats) -> Floats:
        """Log of normalised prior × likelihood, a column a prior, less a term that is the same along a row."""
        by_h = {h: self._log_by_size(h)[sizes] for h in {prior.h for prior in priors}}
        by_scale = {scale: self._log_effects(scale, sizes, statistics) for scale in {prior.scale for prior in priors}}
        return np.column_stack([by_h[prior.h] + by_scale[prior.scale] for prior in priors])

    def _log_effects(self, scale: float, sizes: Ints, statistics: Floats) -> Floats:
        if not self.scaled:
            return np.zeros(len(sizes))
        if scale == LEARNED:
            return log_learned_density(self.model, sizes, statistics)
        return self.model.slab.at(scale).log_density(sizes, statistics, self._response.half_dof)

    @cached_property
    def _response(self) -> Posterior:
        """For yᵀy and the degrees of freedom, which one covariate gives without the cost of XᵀX."""
        return narrowed(self.model, [0]).posterior

    @property
    def _alpha(self) -> float:
        assert self.settings.h_beta is not None
        return self.settings.h_beta[0]

    def _beta(self, h: float) -> float:
        return self._alpha * (1 - h) / h

    def _shift(self, h: float) -> float:
        """What to add to every covariate's log odds so that their mean probability is h."""
        low, high = logit(h) - self._log_odds.max(), logit(h) - self._log_odds.min()
        if high - low < 1e-12:
            return float(low)
        return float(scipy.optimize.brentq(lambda shift: expit(self._log_odds + shift).mean() - h, low - 1, high + 1))

    def _unlimited_prior(self, h: float) -> tuple[Floats, Floats]:
        """The logs of `ModelPrior`'s two parts, which leave out the constant that a size limit brings."""
        p, sizes = self.model.dataset.p, np.arange(self.model.prior.max_size + 1)
        if self.settings.size_normal is not None:
            prior = ModelPrior.of(self.model.dataset, self.settings_at(Prior(h, self.own.scale)), sizes[-1])
            return self._log_odds, prior.log_by_size[sizes]
        if self.settings.h_beta is not None:
            alpha, beta = self._alpha, self._beta(h)
            return self._log_odds, betaln(alpha + sizes, beta + p - sizes) - betaln(alpha, beta)
        log_odds = self._log_odds + self._shift(h)
        return log_odds, np.full(len(sizes), -np.logaddexp(0.0, log_odds).sum())

    def _log_by_size(self, h: float) -> Floats:
        """Log prior probability of a model of each size, less the run's own log odds of its members."""
        log_odds, by_size = self._unlimited_prior(h)
        by_size = by_size + (log_odds[0] - self._log_odds[0]) * np.arange(len(by_size))
        if self.model.prior.max_size < self.model.dataset.p:
            return by_size - logsumexp(by_size + self._log_odds_by_size)
        return by_size

    @cached_property
    def _log_odds_by_size(self) -> Floats:
        """For each allowed size, the log of the sum over its models of the product of their members' odds."""
        sizes = np.arange(self.model.prior.max_size + 1)
        values, counts = np.unique(self._log_odds, return_counts=True)
        commonest = int(np.argmax(counts))
        count, sums = counts[commonest], np.full(len(sizes), -np.inf)
        taken = sizes[: count + 1]
        sums[taken] = taken * values[commonest] - math.log(count + 1) - betaln(taken + 1, count - taken + 1)
        for log_odds in self._log_odds[self._log_odds != values[commonest]]:
            sums[1:] = np.logaddexp(sums[1:], sums[:-1] + log_odds)
        return sums
