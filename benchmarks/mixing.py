"""Processor time for every riboflavin PIP to reach a standard error of 0.01, for each sampler.

    BVS_TEST_DATA=FOLDER python benchmarks/mixing.py

The error is the spread of independent chains, not a run's own estimate. Burn-in counts as time.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from speed_checks.problems import riboflavin

from bvs_engine.analysis.result import Result
from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings

CHAINS, ITERATIONS, TARGET_ERROR, TARGET_RATIO = 12, 200_000, 0.01, 3


def seconds_to_target(dataset: Dataset, sampler: str) -> float:
    Run.start(dataset, Settings(sampler=sampler, chains=1, burn_in=0, iterations=1)).wait()  # compiles
    began = time.process_time()
    result = Run.start(dataset, Settings(sampler=sampler, chains=CHAINS, iterations=ITERATIONS, seed=0)).wait()
    seconds = (time.process_time() - began) / CHAINS
    alone = [Result(result.plan, replace(result.record, chains=(chain,))) for chain in result.record.chains]
    spread = np.std([each.diagnostics.pip for each in alone], axis=0, ddof=1).max()
    needed = seconds * (spread / TARGET_ERROR) ** 2
    print(f"{sampler}: {seconds:.1f} s a chain, largest SD {spread:.3f}, so {needed:,.0f} s", flush=True)
    return float(needed)


def main() -> int:
    dataset = riboflavin()
    if dataset is None:
        sys.exit("riboflavin.csv.gz is not under BVS_TEST_DATA/tables")
    ratio = seconds_to_target(dataset, "wtgs") / seconds_to_target(dataset, "scouted-wtgs")
    print(f"ratio {ratio:.1f} (target {TARGET_RATIO})")
    return int(ratio < TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main())
