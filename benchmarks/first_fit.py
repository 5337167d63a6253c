"""Seconds for `bvs fit` on a small file: with nothing compiled, and later.

    python benchmarks/first_fit.py [CHECKOUT]

CHECKOUT holds a version to compare later fits with, such as commit 2474029. Run it on two idle cores.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
CASES = {"continuous": ("three_signals", "trait"), "binary": ("alzheimers", "Class")}
MOST_FIRST, MOST_LATER, TURNS = 6.0, 0.5, 15


def seconds(checkout: Path, folder: str, case: str, *flags: str) -> float:
    sample, response = CASES[case]
    command = ["-m", "bvs_engine.cli", "fit", ROOT / f"sample_data/{sample}.csv.gz", "--response", response, "--seed=0"]
    environment = os.environ | {"NUMBA_CACHE_DIR": folder, "BVS_HOME": folder, "PYTHONDONTWRITEBYTECODE": ""}
    began = time.perf_counter()
    subprocess.run([sys.executable, *command, *flags], cwd=checkout, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> int:
    missed = False
    subprocess.run([sys.executable, "-m", "compileall", "-q", ROOT / "bvs_engine"], check=True)  # as pip does
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            first, *rest = (seconds(ROOT, folder, case, "--prior=learned") for _ in range(1 + TURNS))
        later = statistics.median(rest)
        print(f"{case}: first {first:.1f} s, later {later:.2f} s, ratio {first / later:.1f} (at most {MOST_FIRST:g})")
        missed |= first / later > MOST_FIRST
    for other in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            first, *rest = ([seconds(each, folder, "continuous") for each in (ROOT, other)] for _ in range(1 + TURNS))
        ours, theirs = map(statistics.median, zip(*rest, strict=True))
        print(f"At τ = 0.01: first {first[0]:.1f} s against {first[1]:.1f}, later {ours:.2f} s against {theirs:.2f}")
        print(f"  ratio of later fits {ours / theirs:.3f} (at most {MOST_LATER:g})")
        missed |= ours / theirs > MOST_LATER
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
