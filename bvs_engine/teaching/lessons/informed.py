"""Informed proposals: how long three Metropolis-Hastings samplers take to find the best model (Zhou, section 5.1)."""

from dataclasses import dataclass, replace

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.chain import Chain
from bvs_engine.data.designs import simulate_design
from bvs_engine.kernels.tally import LOG_POSTERIOR, MAX_TRACE
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.problem import Problem, begin_chains, record_at

ENTRANTS = (Entrant("rw-mh"), Entrant("lb-mh", {"variant": 2}), Entrant("lit-mh", {"variant": 1}))
SIZES = (30, 100, 300, 1000)
CHAINS = 6
INFORMED_STEPS = MAX_TRACE
_RANDOM_WALK_STEPS_A_COVARIATE = 30
_STARTING_SIZE = 10
_SAME_WITHIN = 1e-6


@dataclass(frozen=True, eq=False)
class Climb:
    """One sampler's chains: how far each is below the best log posterior that any sampler found."""

    iterations: Ints
    gaps: Floats  # a row a chain

    @property
    def arrivals(self) -> Floats:
        """The iteration at which each chain was first seen at the best model; infinite if it never was."""
        there = self.gaps > -_SAME_WITHIN
        return np.where(there.any(axis=1), self.iterations[there.argmax(axis=1)], np.inf)

    @property
    def arrived(self) -> int:
        return int(np.isfinite(self.arrivals).sum())

    @property
    def median_arrival(self) -> float:
        return float(np.median(self.arrivals))


def _log_posteriors(chain: Chain, length: int) -> tuple[Ints, Floats]:
    """Reading the trace before each thinning keeps early iterations at full detail, for a log axis."""
    iterations: list[Ints] = []
    values = []
    while chain.iteration < length:
        seen = chain.iteration
        record = record_at(chain, min(max(3 * seen, MAX_TRACE), length))
        at = 1 + record.trace_stride * np.arange(len(record.trace))
        iterations.append(at[at > seen])
        values.append(record.trace[at > seen, LOG_POSTERIOR])
    return np.concatenate(iterations), np.concatenate(values)


def _one_start(p: int, seed: int, number: int) -> list[tuple[Ints, Floats]]:
    """Each sampler's iterations and gaps on one data set, from the same ten random covariates."""
    simulation = simulate_design("zhou-independent", p=p, seed=number)
    start = np.random.default_rng([seed, number]).choice(simulation.dataset.names, _STARTING_SIZE, replace=False)
    problem = Problem(simulation.dataset, replace(simulation.settings, start=tuple(start), seed=seed, burn_in=0))
    traces = []
    for entrant in ENTRANTS:
        length = _RANDOM_WALK_STEPS_A_COVARIATE * p if entrant.sampler == "rw-mh" else INFORMED_STEPS
        traces.append(_log_posteriors(begin_chains(problem.plan(entrant), 1, number)[0], length))
    best = max(values.max() for _, values in traces)
    return [(iterations, values - best) for iterations, values in traces]


def climbs(p: int = 1000, seed: int = 1) -> dict[str, Climb]:
    """The paper's independent design at SNR 3. Traps depend on the data, so each chain has a data set of its own."""
    by_sampler = zip(*(_one_start(p, seed, number) for number in range(CHAINS)), strict=True)
    return {
        entrant.label: Climb(chains[0][0], np.array([gaps for _, gaps in chains]))
        for entrant, chains in zip(ENTRANTS, by_sampler, strict=True)
    }
