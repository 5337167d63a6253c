"""Independent chains, run one after another so that each has its own CPU time."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.chains.plan import make_plan
from bvs_engine.data.designs import Simulation
from bvs_engine.teaching.problem import begin_chains, pip_estimate


class Replicates(NamedTuple):
    pips: Floats  # a row a chain
    seconds: float  # of this thread's CPU, for one chain's kept iterations
    conditionals: float  # computed in each kept iteration

    @property
    def variances(self) -> Floats:
        return self.pips.var(axis=0, ddof=1)


def replicate(simulation: Simulation, chains: int, iterations: int, **settings: Any) -> Replicates:
    """Every chain starts from the empty model, as in the papers."""
    plan = make_plan(simulation.dataset, replace(simulation.settings, start="empty", seed=0, **settings))
    burn_in, pips, seconds, conditionals = plan.settings.burn_in or 0, [], 0.0, 0
    for number in range(chains):
        (chain,) = begin_chains(plan, 1, number)
        chain.advance_to(burn_in)  # Any compiling happens here, off the clock.
        began = time.thread_time()
        chain.advance_to(burn_in + iterations)
        seconds += time.thread_time() - began
        record = chain.record()
        pips.append(pip_estimate(record))
        conditionals += record.conditionals_computed
    return Replicates(np.array(pips), seconds / chains, conditionals / chains / iterations)
