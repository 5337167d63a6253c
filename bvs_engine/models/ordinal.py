"""Ordered classes, by proportional odds: P(y ≤ c) = σ(cut_c - xβ).

log(σ(a) - σ(b)) = log σ(a) + log σ(-b) + log(1 - exp(b - a)), and b - a depends on the cuts alone. So ψ has a logistic
term xβ - cut for each cut beside a sample's class, and then each gap between cuts. The cuts are forced columns, and
the curvature in ψ is exactly diagonal.
"""

import math
from collections.abc import Iterator
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.columns import Stored
from bvs_engine.kernels.counts import Counts
from bvs_engine.kernels.jit import inner
from bvs_engine.kernels.likelihood import fill_newton_weights, log_likelihood
from bvs_engine.models.design import Design
from bvs_engine.models.family import Estimates, GeneralizedFamily, Predictor
from bvs_engine.settings import Settings
from bvs_engine.slabs import Learned
from bvs_engine.wording import listed, quoted

_SMALL_CLASS = 5
_REOPENED_GAP = 0.01


class Cumulative(NamedTuple):
    """The `Likelihood`."""

    dispersed: bool
    logistic: Counts
    between: Floats  # the total weight of the class in each gap
    start_forced: Floats
    start_log_nu: float

    @inner
    def log_likelihood(self, psi: Floats, log_nu: float) -> float:
        first, result = len(psi) - len(self.between), 0.0
        for c in range(len(self.between)):
            if not psi[first + c] > 0.0:
                return -math.inf
            result += self.between[c] * math.log(-math.expm1(-psi[first + c]))
        return result + log_likelihood(self.logistic, psi[:first], 0.0)

    @inner
    def log_dispersion_term(self, log_nu: float) -> float:
        return 0.0

    @inner
    def fill_newton_weights(self, psi: Floats, log_nu: float, omega: Floats, working: Floats) -> None:
        """Cuts that are out of order get the weights of a narrow gap, so that a Newton step puts them right."""
        first = len(psi) - len(self.between)
        fill_newton_weights(self.logistic, psi[:first], 0.0, omega[:first], working[:first])
        for c in range(len(self.between)):
            gap = psi[first + c] if psi[first + c] > 0.0 else _REOPENED_GAP
            slope = 1.0 / math.expm1(min(gap, 300.0))
            omega[first + c] = self.between[c] * slope * (1.0 + slope)
            working[first + c] = omega[first + c] * gap + self.between[c] * slope


class Ordinal(GeneralizedFamily):
    """Classes with an order, such as stages or grades."""

    name, label, kind = "ordinal", "Ordered classes", "ordered classes"
    graded, default_prior = True, Learned.name
    roles = ("levels",)
    ratio, effect_scale = "cumulative_odds_ratio", "the log odds of a higher class by about {}"
    regression = "proportional-odds logistic"

    def __init__(self, design: Design, settings: Settings, uncounted: Bools) -> None:
        super().__init__(design, settings, uncounted)
        self.levels, y, name = self.dataset.levels or (), self.dataset.y, quoted(self.dataset.response)
        if len(self.levels) < 2:
            raise InputError(f"An ordinal model needs the classes of {name} in order, and at least two of them.")
        if not np.isin(y, np.arange(len(self.levels))).all():
            raise InputError(f"Each value of {name} must be the place, from 0, of one of {listed(self.levels)}.")
        self.classes = y.astype(np.int64)
        self.counts = np.bincount(self.classes, minlength=len(self.levels))
        if empty := list(compress(self.levels, self.counts == 0)):
            raise InputError(
                f"No sample of {name} is in the class {listed(empty)}. Leave it out of the levels, or merge it with "
                "the class beside it."
            )
        # The samples that lie below a cut, and those that lie above one.
        self._below, self._above = np.flatnonzero(y < len(self.levels) - 1), np.flatnonzero(y > 0)
        design.lengthen(len(self.term_samples))

    @classmethod
    def in_place_of_intercept(cls, dataset: Dataset) -> tuple[str, ...]:
        return tuple(f"(cut from {low} to {high})" for low, high in pairwise(dataset.levels or ()))

    @property
    def term_samples(self) -> Ints:
        return np.concatenate([self._below, self._above, np.full(len(self.levels) - 2, -1)])

    def as_terms(self, linear: Floats, cuts: Floats) -> Floats:
        samples, beside = self.term_samples, np.append(self.classes[self._below], self.classes[self._above] - 1)
        return linear[samples] * (samples >= 0)[:, None] + np.vstack([-cuts[beside], np.diff(cuts, axis=0)])

    def columns(self) -> tuple[Floats, Stored | None]:
        forced, cuts = self.design.forced_rows, len(self.levels) - 1

        def candidates(start: int, stop: int) -> Floats:
            return self.as_terms(self.scaled_rows(start, stop).T, np.zeros((cuts, 1))).T

        return self.design.copied(candidates, self.as_terms(forced.T, np.eye(cuts, len(forced))).T), None

    def likelihood(self) -> Cumulative:
        weights, totals = self.weights[np.append(self._below, self._above)], np.bincount(self.classes, self.weights)
        above, nothing = np.arange(len(weights)) >= len(self._below), np.zeros(0)
        logistic = Counts(False, weights * above, weights * ~above, 0.0 * weights, nothing, nothing, nothing, 0.0)
        start = np.append(logit(totals.cumsum()[:-1] / totals.sum()), np.zeros(len(self.dataset.forced_names)))
        return Cumulative(False, logistic, totals[1:-1].astype(np.float64), start, 0.0)

    def _cut_above(self, given: Predictor, y: Floats) -> Floats:
        ends = np.full((1, given.linear.shape[1]), np.inf)
        return np.vstack([-ends, given.cuts, ends])[y[:, 0].astype(np.int64) + 1]

    def mean(self, given: Predictor) -> Floats:
        """The expected place among the classes."""
        return np.sum([expit(given.linear - cut) for cut in given.cuts], axis=0)

    def simulate(self, given: Predictor) -> Floats:
        latent = given.linear + np.random.default_rng(0).logistic(size=given.linear.shape[1])
        return np.sum([latent > cut for cut in given.cuts], axis=0, dtype=np.float64)

    def cdf(self, given: Predictor, y: Floats) -> Floats:
        return expit(self._cut_above(given, y) - given.linear)

    def log_density(self, given: Predictor, y: Floats) -> Floats:
        low, high = self._cut_above(given, y - 1), self._cut_above(given, y)
        return log_expit(high - given.linear) + log_expit(given.linear - low) + np.log(-np.expm1(low - high))

    def latent_variance(self, estimates: Estimates) -> float:
        return math.pi**2 / 3

    @property
    def effect_subject(self) -> str:
        return f"the odds of a higher {self.dataset.response} (towards {self.levels[-1]})"

    def facts(self) -> dict[str, str]:
        sizes = (f"{level} ({count:,})" for level, count in zip(self.levels, self.counts, strict=True))
        return {"Classes": " < ".join(sizes)}

    def methods(self) -> list[str]:
        return [
            f"The classes, with their numbers of samples, were ordered {self.facts()['Classes']}. The cuts between "
            "them had independent normal priors of mean 0 and variance 100, restricted to be in order."
        ]

    def cautions(self, estimates: Estimates) -> Iterator[str]:
        if small := list(compress(self.levels, self.counts < _SMALL_CLASS)):
            yield (
                f"Fewer than {_SMALL_CLASS} samples are in the class {listed(small)}, so its predicted probability is "
                "rough. Consider merging it with the class beside it."
            )

    def extremes(self) -> tuple[Bools, Bools]:
        return self.classes == 0, self.classes == len(self.levels) - 1
