"""Cost against variance: ways to make a wTGS iteration cheaper, and what each gives up."""

from dataclasses import dataclass, replace

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.data.designs import simulate_design
from bvs_engine.kernels.tally import WEIGHT
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.problem import Problem, begin_chains, record_at

P = 50
FULL, ANCHORED, UNANCHORED, VARIABLE = "wTGS", "Subset wTGS, with anchors", "Subset wTGS, no anchors", "VC-wTGS"
NOISE = 1.6  # The factor by which luck can move a `variance_ratio`: about two standard errors.
_BURN_IN = 1000
_CHAINS, _BATCHES = 6, 28  # At 32 batches a chain would merge them.
_BATCH_LENGTH, _SHORT_BATCH_LENGTH = 512, 64
_BATCHES_JOINED = (1, 2, 4)


@dataclass(frozen=True, eq=False)
class Curve:
    """One sampler's chains, cut into stretches of several `lengths`."""

    lengths: Floats
    conditionals: Floats  # computed in a stretch
    variances: Floats  # of the stretches' estimates, summed over the PIPs

    def variance_ratio(self, other: "Curve", *, same_work: bool) -> float:
        """How many times the other's variance this has, for as many iterations or conditional PIPs."""
        own, theirs = (np.log(curve.conditionals if same_work else curve.lengths) for curve in (self, other))
        return float(np.exp(np.mean(np.log(self.variances) - np.interp(own, theirs, np.log(other.variances)))))


def _points(problem: Problem, entrant: Entrant, batch_length: int) -> list[tuple[float, float, float]]:
    """The length, work and variance of stretches of one, two and four batches."""
    chains = begin_chains(problem.plan(entrant), _CHAINS, batch_length=batch_length)
    records = [record_at(chain, _BURN_IN + _BATCHES * batch_length) for chain in chains]
    sums = np.concatenate([record.batch_pips[:_BATCHES] for record in records])
    weights = np.concatenate([record.batch_moments[:_BATCHES, 0, WEIGHT] for record in records])
    work = sum(record.conditionals_computed for record in records) / len(sums)
    points = []
    for joined in _BATCHES_JOINED:
        estimates = sums.reshape(-1, joined, P).sum(axis=1) / weights.reshape(-1, joined, 1).sum(axis=1)
        points.append((float(joined * batch_length), joined * work, estimates.var(axis=0, ddof=1).sum()))
    return points


def curves(subset_size: int = 10, seed: int = 1) -> dict[str, Curve]:
    simulation = simulate_design("zanella-1", p=P, correlation=0.999)
    problem = Problem(simulation.dataset, replace(simulation.settings, start="empty", seed=seed, burn_in=_BURN_IN))
    entrants = (
        Entrant("wtgs", label=FULL),
        Entrant("subset-wtgs", {"subset_size": subset_size}, ANCHORED),
        Entrant("subset-wtgs", {"subset_size": subset_size, "anchor_size": 0}, UNANCHORED),
        Entrant("vc-wtgs", {"subset_size": subset_size}, VARIABLE),
    )
    found = {}
    for entrant in entrants:
        # Short stretches of wTGS do as little work as the others' long ones, so that the curves overlap.
        short = _points(problem, entrant, _SHORT_BATCH_LENGTH) if entrant.label == FULL else []
        found[entrant.label] = Curve(*np.transpose(short + _points(problem, entrant, _BATCH_LENGTH)))
    return found
