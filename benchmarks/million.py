"""Jankowiak's experiment with a million covariates (appendix A.17), at the defaults of `auto`.

    python benchmarks/million.py [--p 1000000] [--chains 4] [--max-seconds 3600] [--iterations N] [--out DIR]

It runs until it converges, unless it is given a length. X takes 4 GB as float32, and the stored run as much
again on disk. A watcher reads the newest snapshot once a second, as the live view does.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from speed_checks.peak import peak_bytes

import bvs_engine
from bvs_engine.data.designs import simulate_wide

N, MOST_MEMORY = 1000, 1.5


def watch(run: bvs_engine.Run) -> list[float]:
    """The seconds that each look took."""
    looks = []
    while run.active:
        began = time.perf_counter()
        if result := run.snapshot().result:
            _ = result.verdict, result.leaders(15), result.running_pips(8), result.traces
            looks.append(time.perf_counter() - began)
        time.sleep(1)
    return looks


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in (("p", 1_000_000), ("chains", 4), ("max-seconds", 3600), ("iterations", None)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--out", type=Path, help="keep the run here")
    given = parser.parse_args()
    simulation = simulate_wide(N, given.p)
    X, priors = simulation.dataset.X, {"tau": simulation.settings.tau, "h": simulation.settings.h}
    with tempfile.TemporaryDirectory() as folder:
        length = {"chains": given.chains, "iterations": given.iterations, "max_seconds": given.max_seconds}
        began = time.perf_counter()
        run = bvs_engine.start(X, simulation.dataset.y, out=given.out or folder, seed=0, **priors, **length)
        checked, looks = time.perf_counter() - began, watch(run)
        result, seconds = run.wait(), time.perf_counter() - began
    selected, truth, settings = set(result.median_model), simulation.truth, result.settings
    hits, share = len(selected & truth.keys()), peak_bytes() / X.nbytes
    print(f"{result.sampler_reason} Subset {settings.options.get('subset_size')}, burn-in {settings.burn_in:,}.")
    print(
        f"{settings.chains} chains of {result.record.kept:,}: {seconds:.0f} s in all, of which {checked:.0f} checking X"
    )
    print(f"and {result.sampling_seconds:.0f} sampling. Converged: {result.converged}.", *result.warnings)
    print(f"At PIP 0.5: sensitivity {hits / len(truth):.2f}, precision {hits / max(len(selected), 1):.2f}.")
    print("Effects missed:", *(f"{truth[name]:.2f}" for name in truth.keys() - selected))
    print(f"A look at the run took {np.median(looks):.2f} s, and at most {max(looks):.2f} s.")
    print(f"Peak memory {peak_bytes() / 1e9:.2f} GB: {share:.2f} times X (target {MOST_MEMORY}).")
    print(f"Estimated beside X: {result.plan.memory_bytes / 1e9:.2f} GB.")
    return int(share >= MOST_MEMORY or not result.converged)


if __name__ == "__main__":
    sys.exit(main())
