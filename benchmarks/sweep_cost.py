"""What the default 5 x 5 sweep costs, in single runs that reach the same target error.

    python benchmarks/sweep_cost.py [CASE ...] [--seeds N]

A cell's cost depends on its prior, so there are two yardsticks: the run at the grid's centre, and the average
of 25 separate runs, one at each cell's prior. The target applies to the second, which is what a sweep replaces.
Costs are processor time, and include preparation and the tables of results, but not compilation or storage.
Real data sets are read from the folder that BVS_TEST_DATA names.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from speed_checks.problems import real, simulated

from bvs_engine.analysis.result import Result
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.sensitivity.api import sweep
from bvs_engine.settings import Settings

TARGET = 15

CASES: dict[str, Callable[[], Dataset | None]] = {
    "uscrime": lambda: real("uscrime_log.csv.gz", "log_crime_rate"),
    "three_signals": SAMPLES["three_signals"].dataset,
    "twins": SAMPLES["twins"].dataset,
    "500x1000": lambda: simulated(500, 1000),
    "pima": lambda: real("pima_tr.csv.gz", "diabetes"),
}


def timed_run(dataset: Dataset, settings: Settings) -> tuple[Result, float]:
    began = time.process_time()
    result = Run.start(dataset, settings).wait()
    assert len(result.summary) and result.converged
    return result, time.process_time() - began


def costs(dataset: Dataset, seed: int) -> tuple[float, float, float]:
    """Seconds for the sweep, for the run at its centre, and for the average run over its grid."""
    run, centre = timed_run(dataset, Settings(seed=seed))
    began = time.process_time()
    swept = sweep(run)
    assert len(swept.table) and swept.converged
    seconds = time.process_time() - began
    separate = [timed_run(dataset, replace(swept.axes.settings_at(prior), seed=seed))[1] for prior in swept.grid.priors]
    return seconds, centre, float(np.mean(separate))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{'case':<14}{'n x P':>12}{'sweep, s':>10}{'centre runs':>13}{'average runs':>14}{'target':>8}")
    missed = False
    for name in arguments.cases or CASES:
        if (dataset := CASES[name]()) is None:
            print(f"{name:<14}skipped: not found under BVS_TEST_DATA")
            continue
        Run.start(dataset, Settings(seed=0, iterations=1, burn_in=0)).wait()  # Compiles.
        swept, centre, average = np.mean([costs(dataset, seed) for seed in range(arguments.seeds)], axis=0)
        missed |= swept / average > TARGET
        shape = f"{dataset.n} x {dataset.p}"
        print(f"{name:<14}{shape:>12}{swept:>10.2f}{swept / centre:>13.1f}{swept / average:>14.1f}{TARGET:>8}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
