"""Cox's proportional hazards, by Efron's partial likelihood. Each stratum has its own risk sets."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.kernels.jit import elementwise, inner
from bvs_engine.kernels.lanes import STACK_LENGTH, stack_space
from bvs_engine.kernels.vector_math import dot, times_into, vector_exp
from bvs_engine.models.design import Design
from bvs_engine.models.family import Estimates, GeneralizedFamily, Predictor
from bvs_engine.settings import Settings
from bvs_engine.slabs import Learned
from bvs_engine.wording import counted, listed, quoted

_FEWEST_EVENTS, _FEW_EVENTS = 3, 20
_HEADROOM = 30.0


class RiskSets(NamedTuple):
    """The `Likelihood`. ψ is in the samples' order, and is visited in `order`, so that risk sets only grow."""

    dispersed: bool
    events: Floats  # by sample: its weight if it had the event, and otherwise 0
    order: Ints  # by stratum, from the last time to the first, and the censored first. The next five follow it.
    weights: Floats
    ended: Floats  # 1 for an event
    opens: Bools  # the first of a stratum
    ties: Ints  # at the last of the events that share a time, their number; otherwise 0
    tie_weights: Floats  # there, their mean weight
    start_forced: Floats
    start_log_nu: float

    @inner
    def log_likelihood(self, psi: Floats, log_nu: float) -> float:
        risks, shifts = stack_space(), stack_space()
        shift, others, tied, loss, product = 0.0, 0.0, 0.0, 0.0, 1.0
        for start in range(0, len(psi), STACK_LENGTH):
            for i in range(_fill_risks(self, psi, start, shift, risks, shifts)):
                at = start + i
                if self.opens[at] or shifts[i] != shift:
                    kept = 0.0 if self.opens[at] else math.exp(shift - shifts[i])
                    shift, others, tied = shifts[i], kept * others, kept * tied
                others, tied = others + (1.0 - self.ended[at]) * risks[i], tied + self.ended[at] * risks[i]
                ties, weight = self.ties[at], self.tie_weights[at]
                if ties:
                    for k in range(ties):
                        at_risk = others + tied * ((k + 1) / ties)
                        if weight == 1.0:  # One log then serves many events.
                            loss, product = times_into(loss, product, at_risk)
                        else:
                            loss += weight * math.log(at_risk)
                    loss, others, tied = loss + ties * weight * shift, others + tied, 0.0
        return dot(self.events, psi) - loss - math.log(product)

    @inner
    def log_dispersion_term(self, log_nu: float) -> float:
        return 0.0

    @inner
    def fill_newton_weights(self, psi: Floats, log_nu: float, omega: Floats, working: Floats) -> None:
        """The slope is exact. `omega` is each sample's expected number of events, which bounds the curvature."""
        risks, shifts, shares = stack_space(), stack_space(), working
        shift, at_risk = 0.0, 0.0
        for start in range(0, len(psi), STACK_LENGTH):  # each sample's share of the risk of those visited so far
            for i in range(_fill_risks(self, psi, start, shift, risks, shifts)):
                if self.opens[start + i] or shifts[i] != shift:
                    at_risk *= 0.0 if self.opens[start + i] else math.exp(shift - shifts[i])
                    shift = shifts[i]
                at_risk += risks[i]
                shares[start + i] = risks[i] / at_risk
        # Forward in time. `due` is the cumulative hazard times the risk that is left, so it cannot overflow.
        due, spared = 0.0, 0.0
        for at in range(len(psi) - 1, -1, -1):
            ties = self.ties[at]
            if ties == 1:
                due, spared = due + self.tie_weights[at], 0.0
            elif ties:
                others, spared = 1.0, 0.0
                for k in range(ties):
                    others *= 1.0 - shares[at - k]
                for k in range(ties):
                    present = (k + 1) / ties
                    step = self.tie_weights[at] / (others + (1.0 - others) * present)
                    due, spared = due + step, spared + (1.0 - present) * step
            omega[self.order[at]] = shares[at] * (due - self.ended[at] * spared)
            due, spared = due * (1.0 - shares[at]), spared * (1.0 - shares[at])
        for i in range(len(psi)):
            working[i] = omega[i] * psi[i] + self.events[i] - omega[i]


@elementwise
def _fill_risks(sets: RiskSets, psi: Floats, start: int, shift: float, risks: Floats, shifts: Floats) -> int:
    """Weight × exp(ψ - shift) of the next samples in order, and their number.

    The shift stays near the largest ψ at risk, so a sum of risks neither overflows nor vanishes.
    """
    order, opens, weights = sets.order[start : start + STACK_LENGTH], sets.opens[start:], sets.weights[start:]
    for i in range(len(order)):
        value = psi[order[i]]
        if opens[i] or value > shift + _HEADROOM:
            shift = value
        risks[i], shifts[i] = value - shift, shift
    for i in range(len(order)):
        risks[i] = weights[i] * vector_exp(max(risks[i], -700.0))
    return len(order)


class Cox(GeneralizedFamily):
    """Times to an event, some of them censored."""

    name, label, kind = "cox", "Survival", "a time to an event"
    censored, exact_curvature, default_prior = True, False, Learned.name
    roles = ("status", "strata")
    ratio, effect_scale = "hazard_ratio", "the log hazard by about {}"
    regression = "Cox proportional-hazards"

    def __init__(self, design: Design, settings: Settings, uncounted: Bools) -> None:
        super().__init__(design, settings, uncounted)
        dataset, name = self.dataset, quoted(self.dataset.response)
        if dataset.status is None:
            raise InputError(
                f"A survival model needs a status column, to say which times in {name} ended in the event."
            )
        self.status, self.events = dataset.status, int(dataset.status.sum())
        self.strata = np.unique(dataset.strata or np.zeros(dataset.n), return_inverse=True)[1]
        if len(negative := np.flatnonzero(dataset.y < 0)):
            raise InputError(
                f"Survival times cannot be negative, but {name} is for {counted(len(negative), 'sample')}: "
                f"{listed([dataset.sample_ids[row] for row in negative], 5)}. Give the time since follow-up began."
            )
        if not self.events:
            raise InputError("No sample had the event: every time is censored. Check which status is the event.")
        if self.events < _FEWEST_EVENTS:
            raise InputError(
                f"Only {counted(self.events, 'sample')} had the event, and a survival model needs at least "
                f"{_FEWEST_EVENTS}. Check which status is the event."
            )
        first = np.unique(self.strata, return_index=True)[1][self.strata]
        for column in np.flatnonzero((dataset.forced == dataset.forced[first]).all(axis=0)):
            raise InputError(
                f"{quoted(dataset.forced_names[column])} is the same within each stratum, so the strata already "
                "allow for it. Do not force it as well."
            )

    @classmethod
    def in_place_of_intercept(cls, dataset: Dataset) -> tuple[str, ...]:
        return ()

    def likelihood(self) -> RiskSets:
        order = np.lexsort((self.status, -self.dataset.y, self.strata))
        times, ended, weights = self.dataset.y[order], self.status[order], self.weights[order]
        opens = np.diff(self.strata[order], prepend=-1) != 0
        moment = np.cumsum(opens | (np.diff(times, prepend=-1.0) != 0)) - 1
        last = np.diff(moment, append=-1) != 0
        ties = np.bincount(moment, ended).astype(np.int64)[moment] * last
        mean_weights = np.bincount(moment, ended * weights)[moment] / np.maximum(ties, 1)
        events, start = self.weights * self.status, np.zeros(len(self.design.forced_names))
        return RiskSets(False, events, order, weights, ended.astype(np.float64), opens, ties, mean_weights, start, 0.0)

    def mean(self, given: Predictor) -> Floats:
        """The hazard, relative to that at a linear predictor of 0."""
        return np.exp(np.clip(given.linear, -700.0, 700.0))

    def _left_open(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A partial likelihood leaves the distribution of times open: see `analysis.survival`.")

    simulate = cdf = log_density = _left_open

    @property
    def effect_subject(self) -> str:
        """A status code such as 1 would say nothing."""
        return f"the hazard of {self.dataset.event if self.dataset.event[:1].isalpha() else 'the event'}"

    def facts(self) -> dict[str, str]:
        strata = {"Strata": f"{self.strata.max() + 1:,}"} if self.dataset.strata else {}
        return {"Events": f"{self.events:,}, with {self.dataset.n - self.events:,} censored"} | strata

    def methods(self) -> list[str]:
        strata = f", with separate risk sets in each of {self.strata.max() + 1} strata" if self.strata.any() else ""
        return [
            f"There were {self.events:,} events, and {self.dataset.n - self.events:,} of the times were censored. "
            f"The likelihood was the partial likelihood with Efron's correction for ties{strata}.",
            *["Forced coefficients had normal priors of mean 0 and variance 100."] * bool(self.dataset.forced_names),
            "Survival curves used Breslow's baseline hazard for each draw. Proportional hazards were checked by a "
            "score test for a trend of each leading effect with the rank of time.",
        ]

    def cautions(self, estimates: Estimates) -> Iterator[str]:
        if self.events < _FEW_EVENTS:
            yield (
                f"Only {self.events} samples had the event. It is events, not samples, that inform a survival model, "
                "so only a very strong effect can be found, and hazard ratios lean on the prior."
            )

    def extremes(self) -> tuple[Bools, Bools]:
        return ~self.status, np.zeros(self.dataset.n, bool)
