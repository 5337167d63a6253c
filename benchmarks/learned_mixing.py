"""Processor time for every PIP to reach a standard error of 0.01 when g or ρ is learned: wTGS against TTMCMC.

The error is the spread of independent chains, not a run's own estimate. Run: python benchmarks/learned_mixing.py
"""

import sys
import time
from dataclasses import replace

import numpy as np

from bvs_engine.analysis.result import Result
from bvs_engine.data import Dataset, make_dataset
from bvs_engine.data.simulate import RESPONSE, simulate, simulate_time_course
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings

CHAINS, TARGET_ERROR = 16, 0.01
ITERATIONS = {"wtgs": 30_000, "ttmcmc": 100_000}
EFFECTS = {"x3": 0.8, "x11": -0.4, "x24": 0.3, "x37": 0.25}


def seconds_to_target(dataset: Dataset, prior: str, sampler: str) -> float:
    settings = Settings(prior=prior, sampler=sampler, chains=CHAINS, iterations=ITERATIONS[sampler], seed=0)
    Run.start(dataset, replace(settings, chains=1, burn_in=0, iterations=1)).wait()  # compiles
    began = time.process_time()
    result = Run.start(dataset, settings).wait()
    seconds = (time.process_time() - began) / CHAINS
    alone = [Result(result.plan, replace(result.record, chains=(chain,))) for chain in result.record.chains]
    return float(seconds * (np.std([each.diagnostics.pip for each in alone], axis=0, ddof=1).max() / TARGET_ERROR) ** 2)


def main() -> int:
    ratios = []
    for p in (40, 500):
        series = make_dataset(
            simulate_time_course(150, p, EFFECTS, seed=0, rho=0.7), RESPONSE, family="ar1", time="month"
        )
        plain = make_dataset(simulate(150, p, EFFECTS, seed=0), RESPONSE)
        for dataset, prior in ((plain, "zellner-siow"), (series, "isotropic"), (series, "zellner-siow")):
            tempered, jumping = (seconds_to_target(dataset, prior, sampler) for sampler in ITERATIONS)
            ratios.append(jumping / tempered)
            print(
                f"P = {p:<4}{dataset.family:<9}{prior:<13} wTGS {tempered:.3f} s, TTMCMC {jumping:.2f} s, "
                f"ratio {ratios[-1]:.0f}",
                flush=True,
            )
    return int(min(ratios) < 1)


if __name__ == "__main__":
    sys.exit(main())
