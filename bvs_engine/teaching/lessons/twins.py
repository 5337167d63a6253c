"""Two correlated covariates: Gibbs sticks and tempering crosses (Zanella and Roberts, section 4.5)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.data.designs import simulate_design
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.paths import Path
from bvs_engine.teaching.problem import Problem, begin_chains, record_at

P = 15
CHAINS = 6
SWEEPS = 1000
ENTRANTS = (Entrant("gibbs"), Entrant("tgs"), Entrant("wtgs"))


def crossings_so_far(path: Path) -> Ints:
    """After each draw, how often the chain has gone from x1 alone to x2 alone or back."""
    side = path.included([0, 1]) @ (1, -1)
    (alone,) = np.nonzero(side)
    return np.bincount(alone[1:][np.diff(side[alone]) != 0], minlength=len(path)).cumsum()


@dataclass(frozen=True, eq=False)
class Crossings:
    exact: float  # the PIP of x1
    paths: dict[str, list[Path]]
    corners: Floats = field(default_factory=lambda: np.zeros(4))  # the exact probability of neither, x1, x2 and both

    def count(self, label: str) -> float:
        """The crossings of a chain, on average."""
        return float(np.mean([crossings_so_far(path)[-1] for path in self.paths[label]]))

    def error(self, label: str) -> float:
        """The root mean square error of a chain's final estimate."""
        return float(np.sqrt(np.mean([(path.running_share(0)[-1] - self.exact) ** 2 for path in self.paths[label]])))


def twin_problem(correlation: float, seed: int, signal: float = 4.5, h: float | Mapping[str, float] = 0.05) -> Problem:
    """The paper's first scenario and priors, with few enough covariates to enumerate."""
    simulation = simulate_design("zanella-1", p=P, signal=signal, correlation=correlation, seed=0)
    return Problem(simulation.dataset, replace(simulation.settings, h=h, start="empty", seed=seed, burn_in=0))


def crossings(correlation: float = 0.999, seed: int = 1) -> Crossings:
    """Every chain computes as many conditional PIPs, so Gibbs gets P steps for each tempered one."""
    problem, paths = twin_problem(correlation, seed), {}
    for entrant in ENTRANTS:
        length = SWEEPS * (P if entrant.sampler == "gibbs" else 1)
        chains = begin_chains(problem.plan(entrant), CHAINS)
        paths[entrant.label] = [Path.of(record_at(chain, length)) for chain in chains]
    corners = problem.model_probabilities().reshape(-1, 4).sum(axis=0)
    return Crossings(float(corners[1] + corners[3]), paths, corners)
