"""Fine-mapping from summary statistics beside `susie_rss`, for traits simulated on real genotypes.

    BVS_TEST_DATA=FOLDER python benchmarks/finemapping.py

The study is 400 of susie_N3's people, and the panel is the other 174. The traits are those of credible_sets.py.
"""

import sys
import time

import numpy as np
import pandas as pd
from credible_sets import score, simulate
from speed_checks import peers, problems

import bvs_engine
from bvs_engine.arrays import Floats

STUDY, REPEATS, LEAST_COVERAGE = 400, 5, 0.94


def our_sets(z: Floats, ld: Floats, panel_size: int | None) -> tuple[list[set[int]], bool]:
    """The sets, and whether the verdict was clean. Statistics that are refused have none."""
    table = pd.DataFrame({"snp": np.arange(len(z)), "z": z})
    try:
        result = bvs_engine.finemap(table, ld, n=STUDY, panel_size=panel_size, seed=0, max_seconds=20, store=False)
    except bvs_engine.InputError:
        return [], False
    return [set(map(int, names)) for names in result.credible_sets().covariates], result.verdict.level == "good"


def main() -> int:
    if (dataset := problems.susie_n3()) is None:
        sys.exit("susie_N3.csv.gz is not under BVS_TEST_DATA/tables")
    study, panel = np.split(np.random.default_rng(0).permutation(dataset.X), [STUDY])
    varying = (np.ptp(study, axis=0) > 1e-6) & (np.ptp(panel, axis=0) > 1e-6)
    study, panel, missed = study[:, varying], panel[:, varying], False
    traits, truths = simulate(study, REPEATS)
    r = np.corrcoef(study.T, traits.T)[: study.shape[1], study.shape[1] :]
    z = r * np.sqrt((STUDY - 2) / (1 - r**2))
    for name, genotypes, size in (("The study's own LD", study, None), ("A panel's LD", panel, len(panel))):
        ld, began = np.corrcoef(genotypes.T), time.process_time()
        found, clean = zip(*(our_sets(each, ld, size) for each in z.T), strict=True)
        seconds = (time.process_time() - began) / len(truths)
        print(f"{name}: {seconds:.2f} processor seconds a fit, and a clean verdict in {sum(clean)} of {len(clean)}")
        missed |= score("  Ours", list(found), truths)[1] < LEAST_COVERAGE and size is None
        if theirs := peers.susie_rss_sets(ld, z, STUDY):
            score(f"  susie_rss, {theirs[1]:.2f} s a fit", theirs[0], truths)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
