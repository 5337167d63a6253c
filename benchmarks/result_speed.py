"""What the Results page computes, in CPU seconds, at ten thousand and at a million covariates.

The Manhattan plot must not grow with the number of covariates. Run: python benchmarks/result_speed.py
"""

import sys
import time

import numpy as np

from bvs_engine import fit, plots
from bvs_engine.data import Dataset

SAMPLES = 40
CHROMOSOMES = 20
LARGEST_GROWTH = 1.5


def measure(p: int) -> int:
    """Print the times, and return the plot's size in bytes."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(SAMPLES, p))
    dataset = Dataset(
        X=X,
        names=tuple(f"snp{j}" for j in range(p)),
        y=3 * X[:, 5] + rng.normal(size=SAMPLES),
        response="trait",
        sample_ids=tuple(map(str, range(SAMPLES))),
        forced=np.zeros((SAMPLES, 0)),
        chromosomes=tuple(str(1 + j * CHROMOSOMES // p) for j in range(p)),
        positions=rng.uniform(1, 1e8, p),
    )
    result = fit(dataset, sampler="wtgs", iterations=40, burn_in=20, chains=2, seed=1, store=False)
    steps = {
        "verdict and credible sets": lambda: result.verdict,
        "Manhattan plot": lambda: plots.manhattan(result).to_json(),
        "leaders": lambda: result.leaders(10),
        "effects": lambda: result.effects(10),
        "a search of the table": lambda: result.summary_at(result.top(500, "snp5")),
        "Bayes factors and FDR": result.select,
        "correlates": lambda: result.correlates("snp5"),
        "top models": lambda: (result.top_models(), result.models_by_bayes_factor()),
        "report": result.report,
        "the whole summary": lambda: result.summary,
    }
    for name, step in steps.items():
        began = time.process_time()
        step()
        print(f"P = {p:>9,}  {name:<26}{time.process_time() - began:6.2f} s")
    return len(plots.manhattan(result).to_json())


if __name__ == "__main__":
    small, large = measure(10_000), measure(1_000_000)
    print(f"The Manhattan plot takes {small / 1000:.0f} kB and {large / 1000:.0f} kB.")
    sys.exit(large > LARGEST_GROWTH * small)
