"""Zhou et al., Table 1: iterations to reach the best model, n = 500, p = 1000, independent design, SNR 3."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bvs_engine.arrays import Floats
from bvs_engine.chains.plan import Plan
from bvs_engine.data.designs import simulate_design
from bvs_engine.kernels.tally import LOG_POSTERIOR, MAX_DRAWS
from bvs_engine.teaching.entrants import Entrant
from bvs_engine.teaching.problem import Problem, begin_chains

# Iterations allowed; then the paper's successes of 100, median and 95% quantile.
PAPER = [
    (Entrant("rw-mh"), 100_000, "100", "8,004 (13,773)"),
    (Entrant("lit-mh", {"variant": 1}), 2000, "100", "20 (30)"),
    (Entrant("lit-mh", {"variant": 2}), 2000, "100", "210 (578)"),
    (Entrant("lb-mh", {"variant": 1}), 2000, "100", "39 (53)"),
    (Entrant("lb-mh", {"variant": 2}), 2000, "12", "over 2,000"),
]
_SAME_MODEL_WITHIN = 1e-6


def _log_posteriors(plan: Plan, iterations: int) -> Floats:
    """The log posterior at each iteration. Beyond the first 4,096, at one iteration of each window of up to 32."""
    (chain,) = begin_chains(plan, 1)
    path, until = np.zeros(0), MAX_DRAWS
    while len(path) < iterations:
        chain.advance_to(min(until, iterations))
        record = chain.record()
        path = np.append(path, np.repeat(record.draws[:, LOG_POSTERIOR], record.draw_stride)[len(path) :])
        until *= 2
    return path


def _first_visits(seed: int) -> list[float]:
    simulation = simulate_design("zhou-independent", n=500, p=1000, signal=3, seed=seed)
    problem = Problem(simulation.dataset, replace(simulation.settings, seed=seed, burn_in=0))
    start = tuple(np.random.default_rng([seed, 1]).choice(simulation.dataset.names, 10, replace=False))
    paths = [_log_posteriors(problem.plan(entrant, start=start), iterations) for entrant, iterations, *_ in PAPER]
    best = max(path.max() for path in paths) - _SAME_MODEL_WITHIN
    return [float(np.argmax(path >= best) + 1) if path.max() >= best else np.inf for path in paths]


def table_1(replicates: int = 100) -> pd.DataFrame:
    rows = []
    visits = np.array([_first_visits(seed) for seed in range(replicates)])
    for (entrant, allowed, successes, iterations), found in zip(PAPER, visits.T, strict=True):
        median, high = np.quantile(found, (0.5, 0.95), method="inverted_cdf")
        rows.append(
            {
                "sampler": entrant.label,
                f"successes of {replicates}": np.isfinite(found).sum(),
                "paper, of 100": successes,
                "median (95%)": f"{median:,.0f} ({high:,.0f})".replace("inf", f"over {allowed:,}"),
                "paper": iterations,
            }
        )
    return pd.DataFrame(rows)
