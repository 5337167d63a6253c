"""The prior on which covariates are included."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, gammaln, log_softmax

from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.settings import Settings

# No data oppose a covariate by this much, and compiled code exponentiates the odds.
_LARGEST_LOG_ODDS = 150.0


def default_h(p: int) -> float:
    return min(5 / p, 0.5)


@dataclass(frozen=True)
class ModelPrior:
    """log p(γ) = `log_by_size[k]` + Σ log `odds[j]` over the included j, up to a constant.

    A Beta prior on h is integrated out, which leaves a prior on size alone.
    """

    odds: Floats
    log_by_size: Floats
    max_size: int

    @classmethod
    def of(cls, dataset: Dataset, settings: Settings, max_size: int) -> "ModelPrior":
        p = dataset.p
        sizes = np.arange(max_size + 1)
        log_by_size = np.full(p + 2, -np.inf)
        if dataset.prior_weights is not None and (settings.h_beta or settings.size_normal):
            raise InputError("The variants have priors of their own, which need a fixed h. Leave out one of the two.")
        if settings.h_beta is not None:
            alpha, beta = settings.h_beta
            log_by_size[sizes] = betaln(alpha + sizes, beta + p - sizes) - betaln(alpha, beta)
            return cls(np.ones(p), log_by_size, max_size)
        if settings.size_normal is not None:
            log_by_size[sizes] = _discrete_normal(*settings.size_normal, p, sizes)
            return cls(np.ones(p), log_by_size, max_size)
        h = _h_by_covariate(dataset, settings.h)
        if dataset.prior_weights is not None:
            h = h * dataset.prior_weights / (1 - h + h * dataset.prior_weights)
        log_by_size[sizes] = np.log1p(-h).sum()
        return cls(h / (1 - h), log_by_size, max_size)

    def log_probability(self, members: Ints) -> float:
        return float(self.log_by_size[len(members)] + np.log(self.odds[members]).sum())


def _discrete_normal(mean: float, sd: float, p: int, sizes: Ints) -> Floats:
    """The log probability of one model of each size, where the models of a size share its probability equally."""
    if mean > p:
        raise InputError(f"size_normal expects {mean:g} covariates, but there are only {p:,}. Lower its mean.")
    steps = np.minimum((mean - sizes[1:] + 0.5) / max(sd, 1e-6) ** 2, _LARGEST_LOG_ODDS)
    log_count = gammaln(p + 1) - gammaln(sizes + 1) - gammaln(p - sizes + 1)
    return log_softmax(np.append(0.0, steps.cumsum())) - log_count


def _h_by_covariate(dataset: Dataset, h: float | Mapping[str, float] | None) -> Floats:
    default = default_h(dataset.p)
    if not isinstance(h, Mapping):
        return np.full(dataset.p, default if h is None else h)
    unknown = sorted(h.keys() - {*dataset.names, *dataset.forced_names, *dataset.left_out})
    if unknown:
        raise InputError(f"h is given for {unknown[0]!r}, which is not a column of the data. Check its spelling.")
    return np.array([h.get(name, default) for name in dataset.names])
