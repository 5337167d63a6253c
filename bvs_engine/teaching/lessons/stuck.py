"""When diagnostics lie: Gibbs chains on two near copies, judged as any run is."""

from dataclasses import dataclass

import numpy as np

from bvs_engine.analysis.diagnostics import Diagnostics, diagnose
from bvs_engine.arrays import Floats
from bvs_engine.chains.record import RunRecord
from bvs_engine.kernels.tally import LOG_POSTERIOR
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.lessons.twins import twin_problem
from bvs_engine.teaching.paths import Path
from bvs_engine.teaching.problem import begin_chains, record_at

ENTRANTS = (Entrant("gibbs"),)
CHAINS = 6
_BURN_IN = 1000
_BATCHES = 24
_TWINS_H = 1e-6


@dataclass(frozen=True, eq=False)
class Checks:
    exact: float  # the PIP of x1
    paths: list[Path]
    log_posteriors: Floats  # a row a chain, at each of its path's draws
    diagnostics: list[Diagnostics]  # of the first chain, of the first two, and so on


def checks(iterations: int = 50_000, seed: int = 1) -> Checks:
    """The chains start from x1 and from x2 in turn."""
    problem = twin_problem(0.9999, seed, signal=7.0, h={"x1": _TWINS_H, "x2": _TWINS_H})
    plans = [problem.plan(ENTRANTS[0], start=(name,), burn_in=_BURN_IN) for name in ("x1", "x2")]
    chains = [begin_chains(plans[n % 2], 1, n, batch_length=iterations // _BATCHES + 1)[0] for n in range(CHAINS)]
    records = tuple(record_at(chain, _BURN_IN + iterations) for chain in chains)
    runs = (RunRecord.unnamed(plans[0].settings, chains=records[: n + 1]) for n in range(CHAINS))
    paths = [Path.of(record) for record in records]
    log_posteriors = np.array([record.draws[:, LOG_POSTERIOR] for record in records])
    return Checks(float(problem.exact_pips[0]), paths, log_posteriors, [diagnose(plans[0], run) for run in runs])
