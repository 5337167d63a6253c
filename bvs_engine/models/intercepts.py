"""Related samples in a family without conjugacy: a random intercept for each group, as in `kernels.groups`."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from bvs_engine.arrays import Floats, Ints
from bvs_engine.errors import InputError
from bvs_engine.kernels.groups import Grouped, move_intercepts, new_intercepts
from bvs_engine.kernels.laplace import expand_at
from bvs_engine.models.blocks import for_each_block
from bvs_engine.models.dependence import Dependence, Linear
from bvs_engine.models.family import Estimates, GeneralizedFamily, Target
from bvs_engine.models.spectrum import group_places
from bvs_engine.parts import Parameter
from bvs_engine.slabs import CENTRAL_TAU, LOG_TAU_SD

GROUP_SD = Parameter("group_sd", "ω", "SD between groups", "How much groups differ (ω)", log_scale=True)
_ROUNDS, _STEPS = 30, 4


class RandomIntercepts(Dependence):
    learns = (GROUP_SD,)
    family: GeneralizedFamily

    def __init__(self, family: GeneralizedFamily) -> None:
        super().__init__(family)
        if family.dataset.kinship is not None:
            raise InputError(
                f"Kinship is for a continuous response, and this one is {family.kind}. "
                "Force principal components (--pcs), or name the families as groups (--group)."
            )

    @property
    def traced(self) -> str | None:
        return next((each.name for each in self.family.parameters), None)

    @cached_property
    def levels(self) -> pd.Index:
        return pd.Index(self.family.dataset.groups).unique()

    @cached_property
    def term_groups(self) -> Ints:
        of_samples, terms = self.levels.get_indexer(self.family.dataset.groups), self.family.term_samples
        return np.where(terms < 0, -1, of_samples[terms]).astype(np.int64)

    @cached_property
    def _members(self) -> csr_array:
        """A row a group, with 1 for each of its terms."""
        terms = np.flatnonzero(self.term_groups >= 0)
        shape = len(self.levels), len(self.term_groups)
        return csr_array((np.ones(len(terms)), (self.term_groups[terms], terms)), shape=shape)

    def _rough_fit(self, likelihood: Any, start: Floats) -> tuple[Floats, Floats, float]:
        """The curvature at ψ = `start`; then u and 1/ω² by damped penalised quasi-likelihood. It only tunes moves."""
        members, u, precision = self._members, np.zeros(len(self.levels)), CENTRAL_TAU
        for _ in range(_ROUNDS):
            psi = start + members.T @ u
            omega, working = expand_at(likelihood, psi)
            curvature = members @ omega + precision
            u += np.clip((members @ (working - omega * psi) - precision * u) / curvature, -1, 1)
            precision = (len(u) + 1) / (u @ u + (1 / curvature).sum() + 1 / CENTRAL_TAU)
        return expand_at(likelihood, start)[0], u, float(precision)

    def _wrap(self, likelihood: Any, precision: float) -> Grouped:
        own = new_intercepts(len(self.term_groups), len(self.levels), precision)
        return Grouped(
            likelihood, self.term_groups, own, likelihood.dispersed, likelihood.start_forced, likelihood.start_log_nu
        )

    def target(self, prior_terms: dict[str, Any]) -> Target:
        (posterior, likelihood), members = self.family.target(prior_terms), self._members
        plain, n = posterior.columns, len(self.term_groups)
        omega, u, precision = self._rough_fit(likelihood, likelihood.start_forced @ plain[posterior.p :])
        columns = np.empty((len(plain), n + len(u)))

        def make_way(start: int, stop: int) -> None:
            means = (members @ (plain[start:stop] * omega).T).T / (members @ omega + precision)
            columns[start:stop, :n], columns[start:stop, n:] = plain[start:stop] - means @ members, -means

        for_each_block(make_way, len(plain), n)
        grouped = self._wrap(likelihood, precision)
        grouped.own.offset[:] = np.append(members.T @ u, u) + likelihood.start_forced @ (
            np.pad(plain[posterior.p :], ((0, 0), (0, len(u)))) - columns[posterior.p :]
        )
        return Target(posterior._replace(columns=columns), grouped)

    def with_random_effects(self, linear: Linear, drawn: dict[str, Floats], cuts: Floats) -> Linear:
        """Runs do not store the intercepts, so a short chain follows the draws here."""
        likelihood, rng, sds = self.family.likelihood(), np.random.default_rng(1), drawn[GROUP_SD.name]
        psi, members = self.family.as_terms(linear(self.family.dataset, slice(None)), cuts).T, self._members
        omega, u, precision = self._rough_fit(likelihood, psi.mean(axis=0))
        grouped, found = self._wrap(likelihood, precision), np.empty((len(u) + 1, len(sds)))
        own, padded = grouped.own, np.zeros(len(omega) + len(u))
        own.offset[:] = np.append(members.T @ u, u)
        log_nu = np.log(drawn[self.traced]) if self.traced else np.zeros(len(sds))
        for step, draw in enumerate(np.append(np.zeros(_ROUNDS, np.int64), np.arange(len(sds))).repeat(_STEPS)):
            padded[: len(omega)], own.head["precision"] = psi[draw], sds[draw] ** -2
            move_intercepts(grouped, padded, log_nu[draw], omega, rng, (1.0 + step) ** -0.5)
            found[:-1, draw] = own.offset[len(omega) :]
        found[-1] = sds * rng.standard_normal(len(sds))  # A new group's place is -1.
        return lambda cases, part: linear(cases, part) + found[group_places(self.levels, cases)[part]]

    @property
    def target_bytes(self) -> int:
        return 8 * self.family.dataset.p * (len(self.term_groups) + len(self.levels))

    def methods(self) -> list[str]:
        return [
            f"Each level of {self.family.dataset.related_by} had a normal random intercept of SD ω, with "
            f"log ω ~ N(log {CENTRAL_TAU**-0.5:g}, {(LOG_TAU_SD / 2) ** 2:g})."
        ]

    def findings(self, estimates: Estimates) -> dict[str, str]:
        family, (mean, _, low, high) = self.family, estimates(GROUP_SD.name)
        sentence = f"A typical level of {family.dataset.related_by} moves {family.effect_scale.format(f'{mean:.2g}')}"
        sentence += f" (95% interval {low:.2g} to {high:.2g})."
        if noise := family.latent_variance(estimates):
            middle, least, most = (sd**2 / (sd**2 + noise) for sd in (mean, low, high))
            sentence += f" On that scale, it is {middle:.0%} ({least:.0%} to {most:.0%}) of the variance that is left."
        return {"Groups": sentence}
