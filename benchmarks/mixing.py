"""Processor time for every PIP to reach a standard error of 0.01, for `auto` and its rivals.

    BVS_TEST_DATA=FOLDER python benchmarks/mixing.py [NAME ...]

The error is the spread of independent chains, not a run's own estimate. Burn-in counts as time.
"""

import sys
import time
from dataclasses import replace
from statistics import geometric_mean
from typing import Any

import numpy as np
from speed_checks.problems import REAL_ANALYSES

from bvs_engine.analysis.result import Result
from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings

CHAINS, ITERATIONS, TARGET_ERROR, TARGET_RATIO = 12, 200_000, 0.01, 3
BINARY = ("alzheimers", "gastric", "leukemia", "alon_colon", "GSE14520", "penncath", "LCT")
BINARY_SECONDS, TARGET_OVER_LAPLACE = {"auto": 6, "laplace-jump": 15, "wtgs": 15}, 20


def seconds_to_target(dataset: Dataset, sampler: str, **settings: Any) -> float:
    """One chain's burn-in, and the kept iterations that would bring its largest error down to the target."""
    Run.start(dataset, Settings(sampler=sampler, chains=1, burn_in=0, iterations=1)).wait()  # compiles
    began = time.process_time()
    settings = {"sampler": sampler, "chains": CHAINS, "iterations": ITERATIONS, "seed": 0} | settings
    Run.start(replace(dataset), Settings(**settings | {"chains": 1, "iterations": 1})).wait()
    burn_in, began = time.process_time() - began, time.process_time()
    result = Run.start(dataset, Settings(**settings)).wait()
    seconds = (time.process_time() - began) / CHAINS
    sampling = seconds * result.record.kept / result.iterations_done
    alone = [Result(result.plan, replace(result.record, chains=(chain,))) for chain in result.record.chains]
    spread = np.std([each.diagnostics.pip for each in alone], axis=0, ddof=1).max()
    needed = burn_in + sampling * (spread / TARGET_ERROR) ** 2
    print(f"  {sampler}: {seconds:.1f} s a chain, largest SD {spread:.3f}, so {needed:,.1f} s", flush=True)
    return float(needed)


def binary_seconds(dataset: Dataset, sampler: str) -> float:
    """At τ = 1, with chains as long as fit in a few seconds."""
    return seconds_to_target(dataset, sampler, tau=1.0, iterations=10**9, max_seconds=BINARY_SECONDS[sampler])


def main() -> int:
    misses, gains = 0, []
    for name in sys.argv[1:] or ("riboflavin", *BINARY):
        dataset = REAL_ANALYSES[name]()
        print(name if dataset else f"{name}: skipped, not under BVS_TEST_DATA", flush=True)
        if dataset and name in BINARY:
            ours, laplace, augmented = (binary_seconds(dataset, sampler) for sampler in BINARY_SECONDS)
            print(f"  ratios {laplace / ours:.1f} and {augmented / ours:.1f} (target 1)")
            gains.append(laplace / ours)
            misses += min(laplace, augmented) < ours
        elif dataset:
            ratio = seconds_to_target(dataset, "wtgs") / seconds_to_target(dataset, "auto")
            print(f"  ratio {ratio:.1f} (target {TARGET_RATIO})")
            misses += ratio < TARGET_RATIO
    if gains:
        print(f"Over laplace-jump, geometric mean: {geometric_mean(gains):.1f} (target {TARGET_OVER_LAPLACE})")
        misses += geometric_mean(gains) < TARGET_OVER_LAPLACE
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
