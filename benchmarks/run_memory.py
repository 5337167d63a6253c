"""Memory over one long run, and over hundreds of short ones from many visitors.

python benchmarks/run_memory.py [--minutes 60] [--runs 400]
"""

import argparse
import gc
import tempfile
import threading
import time
from pathlib import Path

import psutil

from bvs_engine.data import make_dataset
from bvs_engine.data.simulate import simulate
from bvs_engine.execution.pool import RunPool
from bvs_engine.execution.queue import WorkQueue
from bvs_engine.settings import Settings
from bvs_engine.storage.store import RunStore

READINGS = 10
VISITORS = 20


def new_dataset(seed):
    return make_dataset(simulate(100, 500, {"x1": 1.0, "x2": -0.5}, seed=seed), "trait")


def resident():
    gc.collect()
    return f"{psutil.Process().memory_info().rss / 1e6:6.0f} MB, {threading.active_count():2} threads"


def one_long_run(pool, minutes):
    run = pool.get(pool.start(new_dataset(0), Settings(sampler="wtgs", seed=1, iterations=10**15)))
    while run.snapshot().result is None:
        time.sleep(0.1)
    try:
        for reading in range(1, READINGS + 1):
            until = time.monotonic() + 60 * minutes / READINGS
            while time.monotonic() < until:
                run.snapshot().result.leaders(10)  # as the Live page does
                time.sleep(1)
            stored, done = (run.folder / "chains.npz").stat().st_size, run.snapshot().result.iterations
            elapsed = minutes * reading / READINGS
            print(f"{elapsed:5.1f} min: {resident()}, {done:14,} iterations, {stored / 1e6:.1f} MB of chains.npz")
    finally:
        run.stop()


def many_runs(pool, runs):
    for number in range(1, runs + 1):
        visitor = pool.for_visitor(str(number % VISITORS))
        settings = Settings(sampler="wtgs", seed=number, burn_in=100, iterations=1000)
        visitor.get(visitor.start(new_dataset(number), settings)).wait()
        if number % max(runs // READINGS, 1) == 0:
            print(f"{number:5} runs: {resident()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--runs", type=int, default=400)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        shared = RunPool(RunStore(Path(folder)), WorkQueue())
        if arguments.minutes:
            one_long_run(shared, arguments.minutes)
        many_runs(shared, arguments.runs)
