"""Time and memory to read 200 x 20,000 numbers and ten times that: python benchmarks/reading_speed.py

Each file is read twice, in processes of their own, and the quicker counts, since what the system
charges for fresh memory varies severalfold. The targets are ratios within one run: ten times the cells
may cost at most 12 times the CPU time and memory, and a wide table at most twice what the same
cells cost in a narrow one, which a Python loop over the columns would break.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SAMPLES, GENES = 200, 20_000
MOST_GROWTH, MOST_FOR_WIDTH = 12.0, 2.0
# Rows and columns of the file. The narrow one has the cells of the small wide one.
CASES = {
    "narrow": (GENES, SAMPLES, "sample_id"),
    "wide": (SAMPLES, GENES, "sample_id"),
    "wide x10": (SAMPLES, 10 * GENES, "sample_id"),
    "genes in rows": (GENES, SAMPLES, "gene_id"),
    "genes in rows x10": (10 * GENES, SAMPLES, "gene_id"),
}


def write(path: Path, rows: int, columns: int, first: str) -> None:
    rng = np.random.default_rng(0)
    pool = np.array([f"{value:.6f}" for value in rng.normal(size=100_000)], dtype=object)
    with path.open("w") as stream:
        print(first, *(f"c{column}" for column in range(columns)), sep=",", file=stream)
        for row in range(rows):
            print(f"r{row}", ",".join(pool[rng.integers(len(pool), size=columns)]), sep=",", file=stream)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: str) -> None:
    from bvs_engine.data import read_table

    read_table(b"id,a\ns1,1.5\n")
    before, start = peak_megabytes(), time.process_time()
    read_table(path)
    print(json.dumps([time.process_time() - start, peak_megabytes() - before]))


def main() -> int:
    costs = {}
    print(f"{'file':20}{'MB':>8}{'CPU s':>8}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for case, shape in CASES.items():
            write(path, *shape)
            runs = [json.loads(subprocess.check_output([sys.executable, __file__, path])) for _ in range(2)]
            costs[case] = seconds, memory = min(runs)
            print(f"{case:20}{path.stat().st_size / 1e6:8.0f}{seconds:8.2f}{memory:9.0f}")
    ratios = [("time, wide over narrow", costs["wide"][0] / costs["narrow"][0], MOST_FOR_WIDTH)]
    for case in ("wide", "genes in rows"):
        for index, cost in enumerate(("time", "memory")):
            ratios.append((f"{cost}, {case} x10", costs[f"{case} x10"][index] / costs[case][index], MOST_GROWTH))
    for what, ratio, most in ratios:
        print(f"{what:30}{ratio:6.1f}  (at most {most:g})  {'ok' if ratio <= most else 'MISSED'}")
    return int(any(ratio > most for _, ratio, most in ratios))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:
        sys.exit(main())
