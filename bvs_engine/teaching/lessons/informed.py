"""Informed proposals: how long three Metropolis-Hastings samplers take to find the best model (Zhou, section 5.1)."""

from dataclasses import dataclass, replace

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.chains.chain import Chain
from bvs_engine.data.designs import simulate_design
from bvs_engine.kernels.tally import LOG_POSTERIOR, MAX_DRAWS, MAX_TRACE
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.paths import Path, timeline
from bvs_engine.teaching.problem import Problem, begin_chains, record_at

ENTRANTS = (Entrant("rw-mh"), Entrant("lb-mh", {"variant": 2}), Entrant("lit-mh", {"variant": 1}))
SIZES = (30, 100, 300, 1000)
CHAINS = 6
INFORMED_STEPS = MAX_TRACE
_RANDOM_WALK_STEPS_A_COVARIATE = 30
STARTING_SIZE = EFFECTS = 10  # The design gives its first ten covariates an effect.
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


@dataclass(frozen=True, eq=False)
class Search:
    """One chain's model after each of `steps`, from its start at step 0."""

    steps: Ints
    true: Floats  # how many of its covariates have an effect
    false: Floats
    estimates: Floats  # of the true covariates' mean PIP: their share of the steps so far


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


def search_problem(p: int, seed: int, number: int = 0) -> Problem:
    """One data set, on which every sampler starts from the same ten random covariates."""
    simulation = simulate_design("zhou-independent", p=p, seed=number)
    start = np.random.default_rng([seed, number]).choice(simulation.dataset.names, STARTING_SIZE, replace=False)
    return Problem(simulation.dataset, replace(simulation.settings, start=tuple(start), seed=seed, burn_in=0))


def _length(entrant: Entrant, p: int) -> int:
    return _RANDOM_WALK_STEPS_A_COVARIATE * p if entrant.sampler in ("gibbs", "rw-mh") else INFORMED_STEPS


def _one_start(p: int, seed: int, number: int) -> list[tuple[Ints, Floats]]:
    """Each sampler's iterations and gaps on one data set."""
    problem = search_problem(p, seed, number)
    traces = [_log_posteriors(begin_chains(problem.plan(one), 1, number)[0], _length(one, p)) for one in ENTRANTS]
    best = max(values.max() for _, values in traces)
    return [(iterations, values - best) for iterations, values in traces]


def climbs(p: int = 1000, seed: int = 1) -> dict[str, Climb]:
    """The paper's independent design at SNR 3. Traps depend on the data, so each chain has a data set of its own."""
    by_sampler = zip(*(_one_start(p, seed, number) for number in range(CHAINS)), strict=True)
    return {
        entrant.label: Climb(chains[0][0], np.array([gaps for _, gaps in chains]))
        for entrant, chains in zip(ENTRANTS, by_sampler, strict=True)
    }


def _read(path: Path, steps: Ints) -> Floats:
    """The last three fields of a `Search`, a row a step."""
    true = path.included(range(EFFECTS)).sum(axis=1)
    estimates = true.cumsum() / (EFFECTS * np.arange(1, len(path) + 1))
    return np.column_stack([true, path.members.sum(axis=1) - true, estimates])[path.draws_at(steps)]


def searches(p: int = 300, seed: int = 1) -> dict[str, Search]:
    """Gibbs, and the first chain of each sampler in `climbs`."""
    problem, found = search_problem(p, seed), {}
    at_start = len(set(problem.settings.start) & set(problem.dataset.names[:EFFECTS]))
    shown = np.union1d(timeline(_RANDOM_WALK_STEPS_A_COVARIATE * p), [INFORMED_STEPS])
    for entrant in (Entrant("gibbs"), *ENTRANTS):
        (chain,) = begin_chains(problem.plan(entrant), 1)
        steps = shown[shown <= _length(entrant, p)]
        rows = [np.array([[at_start, STARTING_SIZE - at_start, np.nan]])]
        # Early steps are read before the draws are thinned.
        for part in filter(len, np.split(steps[1:], [np.count_nonzero(steps[1:] <= MAX_DRAWS)])):
            rows.append(_read(Path.of(record_at(chain, int(part[-1]))), part))
        found[entrant.label] = Search(steps, *np.concatenate(rows).T)
    return found
