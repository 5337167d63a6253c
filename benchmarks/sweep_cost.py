"""What the default 5 x 5 sweep costs, in single runs.

    BVS_TEST_DATA=FOLDER python benchmarks/sweep_cost.py [CASE ...] [--seeds N] [--check]

The real analyses are run and swept as the dashboard does it, and every cell must converge within five times the run.
With --check, four cells of the first seed's sweep are compared with separate runs.

The other cases have Python's defaults: a fixed τ, and the run's own target error in every cell. There the target is
in average runs over the grid, since a sweep replaces 25 of them.

Costs are processor time, and include preparation and the findings, but not compilation or storage. The real analyses
use one thread, since two that share a core each count for more.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from speed_checks.problems import REAL_ANALYSES, real, simulated

from bvs_engine.analysis.result import Result
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.sensitivity.api import sweep
from bvs_engine.sensitivity.forecast import expected_seconds
from bvs_engine.sensitivity.labels import ENOUGH_MCSE
from bvs_engine.sensitivity.result import SweepResult
from bvs_engine.settings import Settings

TARGET, REAL_TARGET = 15, 5
REAL = ("riboflavin", "leukemia", "gastric")
# Small h with large τ; the centre; one that seldom has chains of its own; and large h with small τ, which mixes worst.
CHECKED_CELLS = (4, 12, 17, 20)
PATIENCE = 1800  # seconds on the clock, so that a busy machine cuts nothing short
WORTH_COMPARING, ERRORS_ALLOWED = 0.05, 4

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


def fixed_tau(name: str, dataset: Dataset, seeds: int) -> bool:
    """Whether the target was met."""
    swept, centre, average = np.mean([costs(dataset, seed) for seed in range(seeds)], axis=0)
    print(
        f"{name}, {dataset.n} x {dataset.p}: {swept:.2f} s, or {swept / centre:.1f} centre runs and "
        f"{swept / average:.1f} average runs (target {TARGET})"
    )
    return bool(swept / average <= TARGET)


def matches_separate_runs(swept: SweepResult) -> bool:
    found, widest = swept.record.estimates, 0.0
    for number in CHECKED_CELLS:
        prior = swept.grid.priors[number]
        settings = replace(swept.axes.settings_at(prior), seed=1000 + number, max_seconds=PATIENCE)
        alone = Run.start(swept.run.dataset, settings).wait()
        pip, error = alone.diagnostics.pip, alone.diagnostics.mcse
        compared = np.maximum(pip, found.pip[number]) >= WORTH_COMPARING
        gaps = np.abs(found.pip[number] - pip)[compared]
        scores = gaps / np.maximum(np.hypot(found.pip_mcse[number], error)[compared], 1e-3)
        widest = max(widest, scores.max() if alone.converged else np.inf)
        print(
            f"  {swept.axes.describe(prior)}, against {alone.record.kept:,} iterations a chain: {compared.sum()} PIPs "
            f"differ by at most {gaps.max():.3f}, or {scores.max():.1f} errors "
            f"(root mean square {np.sqrt(np.mean(scores**2)):.2f}){'' if alone.converged else '; NOT CONVERGED'}",
            flush=True,
        )
    return widest <= ERRORS_ALLOWED


def as_in_the_dashboard(name: str, dataset: Dataset, seeds: int, check: bool) -> bool:
    """Whether every seed's sweep converged, and together they met the target."""
    totals, sound = np.zeros(2), True
    for seed in range(seeds):
        run, alone = timed_run(
            replace(dataset), Settings(prior="learned", seed=seed, threads=1)
        )  # A copy has no caches.
        began = time.process_time()
        swept = sweep(run, target_mcse=ENOUGH_MCSE, max_seconds=PATIENCE)
        assert swept.findings.headline
        seconds = time.process_time() - began
        totals += seconds, alone
        print(
            f"{name}, seed {seed}: run {alone:.1f} s, sweep {seconds:.1f} s, ratio {seconds / alone:.1f}. "
            f"{swept.cells.converged.sum()} of {len(swept.cells)} converged, largest error "
            f"{swept.cells.max_mcse.max():.3f}. On the clock {swept.record.seconds:.0f} s, forecast "
            f"{expected_seconds(run, swept.grid, ENOUGH_MCSE):.0f} s",
            flush=True,
        )
        sound &= swept.converged and (not check or seed > 0 or matches_separate_runs(swept))
    print(f"{name}, {dataset.n} x {dataset.p}: {totals[0] / totals[1]:.1f} runs (target {REAL_TARGET})")
    return sound and bool(totals[0] / totals[1] <= REAL_TARGET)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join([*CASES, *REAL_ANALYSES]))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--check", action="store_true")
    given, known, missed = parser.parse_args(), CASES | REAL_ANALYSES, False
    for name in sorted(set(given.cases) - set(known)):
        parser.error(f"there is no case {name!r}")
    for name in given.cases or (*REAL, *CASES):
        if (dataset := known[name]()) is None:
            print(f"{name}: skipped, not under BVS_TEST_DATA")
            continue
        brief = Settings(prior="isotropic" if name in CASES else "learned", seed=0, iterations=1, burn_in=0)
        sweep(Run.start(dataset, brief).wait(), h_grid=[0.001], iterations=1)  # Compiles.
        if name in CASES:
            missed |= not fixed_tau(name, dataset, given.seeds)
        else:
            missed |= not as_in_the_dashboard(name, dataset, given.seeds, given.check)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
