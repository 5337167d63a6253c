"""A real posterior with several modes, on which Gibbs chains agree with each other and are wrong.

CD33 was picked from the genes of the blood cells because stepwise selection leads to a minor mode of its posterior.
At the default length, all four Gibbs chains stay there for 18 of the seeds 1 to 20, so the text follows what happens.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bvs_engine.analysis.diagnostics import Diagnostics, diagnose
from bvs_engine.arrays import Floats
from bvs_engine.chains.record import RunRecord
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.dataset import Dataset
from bvs_engine.kernels.tally import PARAMETER
from bvs_engine.settings import Settings
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.paths import Path
from bvs_engine.teaching.problem import Problem, begin_chains, record_at

RESPONSE = "CD33"
DECOY, RIVAL, SHARED = "LYZ", "CST3", "FCER1A"
CROSSING = ((SHARED, DECOY), (SHARED, DECOY, RIVAL), (SHARED, RIVAL))  # from the stepwise model to the best
P = 16
TAU = 1e-4
CHAINS = 4
ENTRANTS = (Entrant("gibbs"), Entrant("wtgs"))
_BATCHES = 24


@dataclass(frozen=True, eq=False)
class Chains:
    paths: list[Path]
    noise: Floats  # σ at each draw of the paths, a row a chain
    diagnostics: Diagnostics


@dataclass(frozen=True, eq=False)
class Exploration:
    names: tuple[str, ...]
    exact: Floats  # PIPs
    crossing: Floats  # the exact probability of each model of `CROSSING`
    steps: int
    samplers: dict[str, Chains]

    @property
    def decoy(self) -> int:
        return self.names.index(DECOY)

    def stayed(self, label: str) -> int:
        """How many chains kept the decoy from start to end."""
        return sum(bool(path.included([self.decoy]).all()) for path in self.samplers[label].paths)


@cache
def cells_problem() -> Problem:
    """The genes most correlated with the response, under the default h of the whole table."""
    whole = SAMPLES["blood_cells"].dataset()
    y = whole.X[:, whole.names.index(RESPONSE)].astype(np.float64)
    closest = np.argsort(-np.abs((y - y.mean()) @ whole.X / whole.X.std(axis=0)))[1 : P + 1]
    names = tuple(whole.names[j] for j in closest)
    dataset = Dataset(whole.X[:, closest], names, y, RESPONSE, whole.sample_ids, whole.forced)
    return Problem(dataset, Settings(h=5 / whole.p, tau=TAU, start="stepwise", burn_in=0))


def exploration(steps: int = 500, seed: int = 1) -> Exploration:
    """A step is one wTGS iteration, or the P Gibbs iterations that do as much work."""
    problem, samplers = cells_problem(), {}
    for entrant in ENTRANTS:
        plan, length = problem.plan(entrant, seed=seed), steps * (P if entrant.sampler == "gibbs" else 1)
        chains = begin_chains(plan, CHAINS, batch_length=length // _BATCHES + 1)
        records = tuple(record_at(chain, length) for chain in chains)
        report = diagnose(plan, RunRecord.unnamed(plan.settings, chains=records))
        noise = np.array([record.draws[:, PARAMETER] for record in records])
        samplers[entrant.label] = Chains([Path.of(record) for record in records], noise, report)
    names = problem.dataset.names
    masks = [sum(1 << names.index(name) for name in model) for model in CROSSING]
    return Exploration(names, problem.exact_pips, problem.model_probabilities()[masks], steps, samplers)
