"""Related real samples: the shares beside other programs', and what responses of pure noise lead to.

BVS_TEST_DATA=FOLDER python benchmarks/false_findings.py
"""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit
from speed_checks import problems

from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats
from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.settings import Settings

RESPONSES, CONFIDENT, MOST_FALSE = 20, 0.95, 2
SHARES = {
    "HMP2, lmer": (problems.hmp2, 0.670),
    "Mice, CD8, GEMMA": (problems.mice_cd8, 0.609),
    "Wheat, REML": (problems.REAL_ANALYSES["wheat_kinship"], 0.499),
}
NULLS: dict[str, tuple[Callable[[], Dataset | None], str]] = {
    "HMP2, continuous": (problems.hmp2, "gaussian"),
    "HMP2, binary": (problems.hmp2, "binomial"),
    "Mice": (problems.REAL_ANALYSES["mice_kinship"], "gaussian"),
}


def fit(dataset: Dataset, h: float | None = None) -> Result:
    return Run.start(dataset, Settings(prior="learned", h=h, seed=0, target_mcse=0.02, max_seconds=60)).wait()


def response(dataset: Dataset, family: str, seed: int, signal: Floats | float = 0.0) -> Dataset:
    """About half of its noise is shared by a subject's samples, or is polygenic."""
    rng = np.random.default_rng(seed)
    if dataset.groups:
        shared = rng.standard_normal(dataset.n)[pd.factorize(np.array(dataset.groups))[0]]
    else:
        shared = dataset.X @ (rng.standard_normal(dataset.p) / dataset.X.std(axis=0)) / np.sqrt(dataset.p)
    if family == "gaussian":
        return replace(dataset, y=signal + shared + rng.standard_normal(dataset.n))
    return replace(dataset, y=1.0 * (rng.random(dataset.n) < expit(1.8 * (signal + shared))), family=family)


def main() -> int:
    misses = 0
    for name, (load, theirs) in SHARES.items():
        if dataset := load():
            ours = fit(dataset, h=1e-100).parameters.loc["share"]
            print(f"{name}: {theirs}; ours {ours['mean']:.3f} ± {ours['sd']:.3f}", flush=True)
            misses += abs(ours["mean"] - theirs) > ours["sd"]
    for name, (load, family) in NULLS.items():
        if dataset := load():
            highest = np.array([fit(response(dataset, family, seed)).pip.max() for seed in range(RESPONSES)])
            column = dataset.X[:, planted := int(np.argmax(dataset.X.std(axis=0)))]
            sets = fit(
                response(dataset, family, RESPONSES, 0.4 * (column - column.mean()) / column.std())
            ).credible_sets()
            false, found = (highest > CONFIDENT).sum(), any(dataset.names[planted] in each for each in sets.covariates)
            print(f"{name}: {false} of {RESPONSES} null responses have a PIP above {CONFIDENT}", end=" ")
            print(f"(the largest is {highest.max():.2f}). A planted signal is in a credible set: {found}", flush=True)
            misses += false > MOST_FALSE or not found
    return min(misses, 1)


if __name__ == "__main__":
    sys.exit(main())
