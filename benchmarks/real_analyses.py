"""The headline: real analyses at the dashboard's defaults, each from several seeds.

    BVS_TEST_DATA=FOLDER python benchmarks/real_analyses.py [--seeds 4] [NAME ...]

A time runs from the prepared data to the verdict, with compiled code. Run it on two idle cores.
"""

import argparse
import sys
import time
from dataclasses import replace

import numpy as np
from scipy.stats import chi2
from speed_checks.peers import bslmm_seconds
from speed_checks.problems import REAL_ANALYSES, path_of

from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings

SECONDS, SECONDS_WITH_KINSHIP = 60, 120
WORTH_COMPARING = 0.02  # A PIP nearer than this to 0 or 1 has an error that is far from normal.


def measure(dataset: Dataset, seeds: int) -> tuple[str, bool]:
    """The line to print, and whether the target was missed."""
    Run.start(dataset, Settings(prior="learned", chains=1, burn_in=0, iterations=1)).wait()  # compiles
    seconds, found = [], []
    for seed in range(seeds):
        began = time.perf_counter()
        result = Run.start(replace(dataset), Settings(prior="learned", seed=seed)).wait()  # A copy has no caches.
        _ = result.verdict
        seconds.append(time.perf_counter() - began)
        found.append(result.diagnostics)
    pips, errors = np.array([each.pip for each in found]), np.array([each.mcse for each in found])
    spread, stated = pips.std(axis=0, ddof=1), np.sqrt((errors**2).mean(axis=0))
    compared = np.abs(pips.mean(axis=0) - 0.5) < 0.5 - WORTH_COMPARING
    ratios = spread[compared] / stated[compared] if compared.any() else np.zeros(1)
    # What honest errors would exceed, in any of these covariates, once in a hundred benchmarks.
    bound = np.sqrt(chi2.isf(0.01 / len(REAL_ANALYSES) / len(ratios), seeds - 1) / (seeds - 1))
    converged, limit = (
        sum(each.converged for each in found),
        SECONDS if dataset.kinship is None else SECONDS_WITH_KINSHIP,
    )
    missed = converged < seeds or max(seconds) > limit or ratios.max() > bound
    line = (
        f"{dataset.n} x {dataset.p}, {result.settings.sampler}: {converged} of {seeds} converged, in "
        f"{np.median(seconds):.1f} s (at most {max(seconds):.1f}). Largest SD of a PIP {spread.max():.4f}. Over the "
        f"stated error, for {compared.sum()} PIPs in doubt: root mean square {np.sqrt(np.mean(ratios**2)):.2f}, "
        f"largest {ratios.max():.1f} (bound {bound:.1f})."
    )
    return line + " MISSED" * bool(missed), bool(missed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(REAL_ANALYSES)}")
    parser.add_argument("--seeds", type=int, default=4)
    given, misses = parser.parse_args(), 0
    for name in sorted(set(given.names) - set(REAL_ANALYSES)):
        parser.error(f"there is no analysis {name!r}")
    for name in given.names or REAL_ANALYSES:
        dataset = REAL_ANALYSES[name]()
        line, missed = measure(dataset, given.seeds) if dataset else ("skipped, not under BVS_TEST_DATA", False)
        print(f"{name}: {line}", flush=True)
        misses += missed
        if name == "mice_kinship" and (bed := path_of("formats", "mice_hdl.bed")):
            seconds = bslmm_seconds(bed, 10_000, 100_000)
            print(f"  GEMMA's BSLMM, for a tenth of its default length: {f'{seconds:.0f} s' if seconds else 'absent'}")
    return min(misses, 1)


if __name__ == "__main__":
    sys.exit(main())
