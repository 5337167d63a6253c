"""Processor time of an iteration as P grows, beside the costs that `auto` assumes (samplers/costs.py).

    python benchmarks/iteration_cost.py

A subset of fixed size should cost about the same at any P: at most twice as much at ten times the covariates,
which is what leaving the processor's cache can add.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from speed_checks.problems import simulated

from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import make_plan
from bvs_engine.dataset import Dataset
from bvs_engine.samplers.costs import full_seconds, subset_seconds
from bvs_engine.settings import Settings

N, SIZES, SUBSET, MOST_GROWTH = 1000, (40_000, 400_000), 4096, 2.0


def iteration_seconds(dataset: Dataset, sampler: str, iterations: int) -> float:
    """After as many iterations of burn-in, from the true model."""
    options = {"subset_size": SUBSET} if sampler == "subset-wtgs" else {}
    plan = make_plan(dataset, Settings(sampler=sampler, options=options, seed=0, burn_in=iterations, backend="cpu"))
    chain = Chain(plan, plan.sampler.prepare(plan.model), 0)
    chain.begin(np.arange(10))
    chain.advance_to(iterations)
    began = time.thread_time()
    chain.advance_to(2 * iterations)
    seconds = (time.thread_time() - began) / iterations
    assumed = subset_seconds(plan.model, SUBSET) if options else full_seconds(plan.model)
    print(f"{dataset.family}, P = {dataset.p:,}, {sampler}: {1e3 * seconds:.2f} ms (assumed {1e3 * assumed:.2f})")
    return seconds


def main() -> int:
    costs: dict[str, list[float]] = {"gaussian": [], "binomial": []}
    for p in SIZES:
        gaussian = simulated(N, p, np.float32)
        binary = replace(gaussian, y=(gaussian.y > 0).astype(float), family="binomial")
        for dataset, iterations in ((gaussian, 2000), (binary, 300)):
            costs[dataset.family].append(iteration_seconds(dataset, "subset-wtgs", iterations))
            if p == SIZES[0]:
                iteration_seconds(dataset, "wtgs", 400)
    for family, (small, large) in costs.items():
        print(f"{family}: ten times the covariates cost {large / small:.2f} times as much (target {MOST_GROWTH})")
    return int(any(large / small > MOST_GROWTH for small, large in costs.values()))


if __name__ == "__main__":
    sys.exit(main())
