"""One step at a time: a chain on the eight models of three covariates."""

from dataclasses import dataclass, replace

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.data.designs import simulate_design
from bvs_engine.settings import checked_choice
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.paths import Path
from bvs_engine.teaching.problem import Problem, begin_chains, record_at

P = 3
EPSILON = 0.5  # With only three covariates the usual 5 would make wTGS nearly TGS.
ENTRANTS = {"gibbs": Entrant("gibbs"), "tgs": Entrant("tgs"), "wtgs": Entrant("wtgs", {"epsilon": EPSILON})}
STEPS = 4000


@dataclass(frozen=True, eq=False)
class Walk:
    """A chain's steps from the empty model, at step 0. Models are bit masks: covariate j is bit j."""

    label: str
    posterior: Floats
    flips: Floats  # [model, covariate]: the chance that the next step flips it; what is left is staying put
    models: Ints  # after each step, from step 0
    weights: Floats  # likewise, scaled to average one; the start counts for nothing

    def shares(self, step: int, *, weighted: bool) -> Floats:
        """Each model's share of the steps so far."""
        counts = self.weights[1 : step + 1] if weighted else None
        totals = np.bincount(self.models[1 : step + 1], counts, len(self.posterior))
        return totals / (totals.sum() or 1)


def _flip_probabilities(posterior: Floats, sampler: str) -> Floats:
    models, bits = np.arange(len(posterior))[:, None], 1 << np.arange(P)
    here, there = posterior[models], posterior[models ^ bits]
    if sampler == "gibbs":
        return np.minimum(there / here, 1.0) / P
    rates = (here + there) / here
    if sampler == "wtgs":
        rates *= posterior[models | bits] / (here + there) + EPSILON / P
    return rates / rates.sum(axis=1, keepdims=True)


def walk(sampler: str = "tgs", seed: int = 1) -> Walk:
    entrant = ENTRANTS[checked_choice("sampler", sampler, tuple(ENTRANTS))]
    simulation = simulate_design("zanella-1", n=40, p=P, signal=3.5, correlation=0.95, seed=1)
    problem = Problem(simulation.dataset, replace(simulation.settings, g=40.0, h=0.4, start="empty", seed=seed))
    (chain,) = begin_chains(problem.plan(entrant, burn_in=0), 1)
    path, posterior = Path.of(record_at(chain, STEPS)), problem.model_probabilities()
    models = (path.included(range(P)) @ 2 ** np.arange(P)).astype(np.int64)
    weights = np.append(0.0, path.weights / path.weights.mean())
    return Walk(entrant.label, posterior, _flip_probabilities(posterior, sampler), np.append(0, models), weights)
