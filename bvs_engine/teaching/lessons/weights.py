"""Why the weights matter: three estimates from the same wTGS chains."""

from dataclasses import dataclass, replace

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.data.designs import simulate_design
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.paths import Path, timeline
from bvs_engine.teaching.problem import Problem, begin_chains, pip_estimate, record_at
from bvs_engine.teaching.standings import rms_error

P = 10
CHAINS = 20
LENGTHS = (60, 125, 250, 500, 1000, 2000, 4000)  # short enough for every iteration to be stored
ESTIMATORS = UNWEIGHTED, WEIGHTED, RAO_BLACKWELLISED = ("Unweighted", "Weighted", "Rao-Blackwellised")
ENTRANTS = (Entrant("wtgs"),)
_BURN_IN = 50


@dataclass(frozen=True, eq=False)
class Estimates:
    names: tuple[str, ...]
    exact: Floats
    pips: dict[str, Floats]  # by estimator: [length, chain, covariate]

    def errors(self, estimator: str) -> Floats:
        """At each of `LENGTHS`."""
        return np.array([rms_error(chains, self.exact) for chains in self.pips[estimator]])


@dataclass(frozen=True, eq=False)
class Progress:
    """One chain after each of `steps`, from the first on."""

    steps: Ints
    included: Floats  # [step, covariate]
    weights: Floats  # scaled to average one
    pips: dict[str, Floats]  # by estimator: [step, covariate]


def _problem(seed: int) -> Problem:
    simulation = simulate_design("zanella-2", n=60, p=P, signal=0.9, correlation=0.5, seed=1)
    return Problem(simulation.dataset, replace(simulation.settings, g=60.0, h=0.2, seed=seed, burn_in=_BURN_IN))


def progress(iterations: int = 2000, seed: int = 1) -> dict[str, Progress]:
    """The first wTGS chain of `estimates` as it runs, and a Gibbs chain, which has no weights to ignore."""
    problem, steps, found = _problem(seed), timeline(iterations)[1:], {}
    for entrant in (Entrant("gibbs"), *ENTRANTS):
        (chain,) = begin_chains(problem.plan(entrant), 1)
        reported = np.array([pip_estimate(record_at(chain, _BURN_IN + step)) for step in steps.tolist()])
        path, at = Path.of(chain.record()), steps - 1
        included = path.included(range(P))
        pips = {UNWEIGHTED: included.cumsum(axis=0)[at] / steps[:, None]}
        if entrant in ENTRANTS:
            pips[WEIGHTED] = np.column_stack([path.running_share(j)[at] for j in range(P)])
            pips[RAO_BLACKWELLISED] = reported
        found[entrant.label] = Progress(steps, included[at], path.weights[at] / path.weights.mean(), pips)
    return found


def estimates(seed: int = 1) -> Estimates:
    problem = _problem(seed)
    pips = {estimator: np.zeros((len(LENGTHS), CHAINS, P)) for estimator in ESTIMATORS}
    for number, chain in enumerate(begin_chains(problem.plan(ENTRANTS[0]), CHAINS)):
        for index, length in enumerate(LENGTHS):
            record = record_at(chain, _BURN_IN + length)
            path = Path.of(record)
            included = path.included(range(P))
            pips[UNWEIGHTED][index, number] = included.mean(axis=0)
            pips[WEIGHTED][index, number] = np.average(included, axis=0, weights=path.weights)
            pips[RAO_BLACKWELLISED][index, number] = pip_estimate(record)
    return Estimates(problem.dataset.names, problem.exact_pips, pips)
