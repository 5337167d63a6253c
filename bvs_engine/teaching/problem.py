"""One posterior, on which chains of any sampler can be started."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import Plan, make_plan
from bvs_engine.chains.record import ChainRecord
from bvs_engine.dataset import Dataset
from bvs_engine.kernels.tally import WEIGHT
from bvs_engine.models.model import Model
from bvs_engine.samplers.exact import MAX_COVARIATES, model_probabilities
from bvs_engine.settings import Settings
from bvs_engine.teaching.entrants import Entrant

_ONE_BATCH = 2**40
# By how many of g and ρ each model must be integrated over. Nobody should wait long for a race to start.
_MOST_ENUMERATED = (MAX_COVARIATES, 16, 12)


class Problem:
    """Its samplers share one copy of XᵀX, which can take a gigabyte."""

    def __init__(self, dataset: Dataset, settings: Settings) -> None:
        self.dataset, self.settings = dataset, settings
        self._model = Model(dataset, settings)

    def check(self, entrant: Entrant, **changes: Any) -> Plan:
        """Quickly raise `InputError` if the entrant cannot run here with these `changes` to the settings."""
        return make_plan(
            self.dataset, replace(self.settings, sampler=entrant.sampler, options=entrant.options, **changes)
        )

    def plan(self, entrant: Entrant, **changes: Any) -> Plan:
        """`changes` concern the run, never the priors."""
        plan = self.check(entrant, **changes)
        plan.model.target = self._model.target
        return plan

    @property
    def enumerable(self) -> bool:
        return self._model.has_evidence and self.dataset.p <= _MOST_ENUMERATED[len(self._model.learned)]

    def model_probabilities(self) -> Floats:
        """Indexed by bit mask: covariate j is bit j."""
        return model_probabilities(self._model.posterior, self._model.learning)

    @cached_property
    def exact_pips(self) -> Floats:
        probabilities = self.model_probabilities()
        return np.array([probabilities.reshape(-1, 2, 2**j)[:, 1].sum() for j in range(self.dataset.p)])


def begin_chains(plan: Plan, count: int, first: int = 0, *, batch_length: int = _ONE_BATCH) -> list[Chain]:
    """Independent chains, numbered from `first`, each at its starting model.

    Every batch is a call from Python, which costs as much as a hundred quick iterations. Only diagnostics need them.
    """
    shared = plan.sampler.prepare(plan.model)
    chains = [Chain(plan, shared, first + number, batch_length) for number in range(count)]
    for chain in chains:
        chain.begin()
    return chains


def record_at(chain: Chain, iteration: int) -> ChainRecord:
    chain.advance_to(iteration)
    return chain.record()


def pip_estimate(record: ChainRecord) -> Floats:
    """The PIPs that the sampler reports from this one chain."""
    weight = record.batch_moments[:, 0, WEIGHT].sum()
    return np.clip(record.pip_sums / max(weight, np.finfo(float).tiny), 0.0, 1.0)
