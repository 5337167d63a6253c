"""Every speed target, as a ratio measured in this one run, with peak memory.

    python benchmarks/sampler_speed.py [CASE ...]

Real data sets are read from the folder that BVS_TEST_DATA names. Run it on an idle machine.
"""

import argparse
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from mixing import seconds_to_target
from speed_checks import peers, problems
from speed_checks.peak import peak_bytes

from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings

SECONDS = 5.0
TURNS = 11
INDEPENDENT_FITS = 20


@dataclass(frozen=True)
class Figure:
    ours: str
    theirs: str
    ratio: float | None  # larger is better
    peak_bytes: int
    has_target: bool = True


@dataclass(frozen=True)
class Case:
    load: Callable[[], Dataset | None]
    measure: Callable[..., Figure]
    target: float
    settings: dict[str, Any] = field(default_factory=dict)


def our_rate(dataset: Dataset, **settings: Any) -> float:
    """Through the whole driver, burn-in included, with the snapshots that a live view would read."""
    fixed = {"sampler": "wtgs", "chains": 1, "seed": 0, "iterations": 10**9, "max_seconds": SECONDS, "backend": "cpu"}
    return Run.start(dataset, Settings(**fixed | settings)).wait().iterations_per_second


def against_peer(dataset: Dataset, **settings: Any) -> Figure:
    ours, peak = our_rate(dataset, **settings), peak_bytes()
    theirs, name = peers.peer_rate(dataset, settings.get("options", {}).get("subset_size"))
    return Figure(f"{ours:,.0f}/s", f"{theirs:,.1f}/s by {name}", ours / theirs, peak, peers.has_millipede())


def two_chains(dataset: Dataset) -> Figure:
    """In many short turns, because a shared computer's speed drifts by more than the margin of this target."""
    rates = [[our_rate(dataset, chains=chains, max_seconds=2) for chains in (1, 2)] for _ in range(TURNS)]
    one, two = np.median(rates, axis=0)
    return Figure(f"{two:,.0f}/s", f"{one:,.0f}/s by one chain", two / one, peak_bytes())


def against_susie(dataset: Dataset) -> Figure:
    """Whole fits at the defaults. Their error is the spread between them, not their own estimate."""
    Run.start(dataset, Settings(burn_in=0, iterations=1)).wait()  # compiles
    seconds, pips = [], []
    for seed in range(INDEPENDENT_FITS):
        began = time.perf_counter()
        pips.append(Run.start(dataset, Settings(seed=seed)).wait().diagnostics.pip)
        seconds.append(time.perf_counter() - began)
    error = np.std(pips, axis=0, ddof=1).max()
    needed, theirs = np.mean(seconds) * max(error / 0.01, 1) ** 2, peers.susie_seconds(dataset)
    ours = f"{needed:.2f} s (a fit takes {np.mean(seconds):.2f} s, largest SD {error:.4f})"
    if theirs is None:
        return Figure(ours, "susieR is not installed", None, peak_bytes())
    return Figure(ours, f"{theirs:.2f} s by susieR", theirs / needed, peak_bytes())


def against_plain_wtgs(dataset: Dataset) -> Figure:
    ours, theirs = seconds_to_target(dataset, "auto"), seconds_to_target(dataset, "wtgs")
    return Figure(f"{ours:,.0f} s", f"{theirs:,.0f} s by plain wTGS", theirs / ours, peak_bytes())


_SUBSET = {"sampler": "subset-wtgs", "options": {"subset_size": 4096}, "max_seconds": 2 * SECONDS}
CASES = {
    "riboflavin": Case(problems.riboflavin, against_peer, 100),
    "500x1000": Case(partial(problems.simulated, 500, 1000), against_peer, 400),
    "1000x5000": Case(partial(problems.simulated, 1000, 5000), against_peer, 400),
    "mice": Case(problems.mice, against_peer, 400),
    "leukemia": Case(problems.leukemia, against_peer, 50),
    "subset": Case(partial(problems.simulated, 1000, 100_000, np.float32), against_peer, 40, _SUBSET),
    "torch": Case(partial(problems.simulated, 1000, 5000), against_peer, 10, {"backend": "torch", "device": "cpu"}),
    "two-chains": Case(partial(problems.simulated, 500, 1000), two_chains, 1.8),
    "susie": Case(problems.susie_n3, against_susie, 1),
    "mixing": Case(problems.riboflavin, against_plain_wtgs, 3),
}


def run_case(name: str) -> tuple[str, bool]:
    """The line to print, and whether the target was missed."""
    case = CASES[name]
    dataset = case.load()
    if dataset is None:
        return f"{name}: skipped, not found under BVS_TEST_DATA", False
    found = case.measure(dataset, **case.settings)
    line = f"{name} ({dataset.n} x {dataset.p}): {found.ours}, peak {found.peak_bytes / 1e6:,.0f} MB; {found.theirs}"
    if found.ratio is None:
        return line, False
    missed = bool(found.has_target and found.ratio < case.target)
    target = f" (target {case.target:g}{', MISSED' * missed})" if found.has_target else ""
    return f"{line}; ratio {found.ratio:,.2f}{target}", missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    names, misses = parser.parse_args().cases or list(CASES), 0
    for name in sorted(set(names) - set(CASES)):
        parser.error(f"there is no case {name!r}")
    # A process for each case, so that each has its own peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as process:
        for line, missed in process.map(run_case, names):
            print(line, flush=True)
            misses += missed
    return min(misses, 1)


if __name__ == "__main__":
    sys.exit(main())
