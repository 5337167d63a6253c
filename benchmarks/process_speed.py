"""The CPU time of a Gaussian-process iteration as n grows, and of a default run on the curved sample.

python benchmarks/process_speed.py
"""

import time

import pandas as pd

from bvs_engine.chains.chain import Chain
from bvs_engine.chains.plan import make_plan
from bvs_engine.data import make_dataset
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.data.simulate import simulate_curves
from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings

ITERATIONS = {100: 4000, 250: 1000, 500: 300, 1000: 100}


def milliseconds(dataset: Dataset, iterations: int) -> float:
    plan = make_plan(dataset, Settings(seed=0, start=("x1", "x2")))
    chain = Chain(plan, plan.sampler.prepare(plan.model), 0)
    chain.begin()
    chain.advance_to(1)  # Any compiling happens here, off the clock.
    began = time.thread_time()
    chain.advance_to(1 + iterations)
    return 1000 * (time.thread_time() - began) / iterations


def main() -> None:
    for n, iterations in ITERATIONS.items():
        dataset = make_dataset(simulate_curves(n, 20, seed=0).drop(columns="sample_id"), "trait", family="gp")
        print(f"n = {n}: {milliseconds(dataset, iterations):.2f} ms an iteration", flush=True)
    dataset = make_dataset(pd.read_csv(SAMPLES["curves"].path, index_col=0), "trait", family="gp")
    for seed in range(3):
        began = time.process_time()
        result = Run.start(dataset, Settings(seed=seed)).wait()
        print(f"{result}: {result.median_model}, {time.process_time() - began:.1f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
