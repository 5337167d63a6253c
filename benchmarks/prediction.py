"""Five-fold prediction with the learned prior, beside `cv.glmnet` on the same folds.

BVS_TEST_DATA=FOLDER python benchmarks/prediction.py [NAME ...]
"""

import sys

import numpy as np
from speed_checks.peers import glmnet_predictions
from speed_checks.problems import REAL_ANALYSES

from bvs_engine import cross_validate
from bvs_engine.arrays import Floats
from bvs_engine.dataset import Dataset
from bvs_engine.execution.run import Run
from bvs_engine.prediction.survival import concordance
from bvs_engine.settings import Settings

NAMES = "riboflavin tgfb1000 wheat wheat_kinship alzheimers gastric alon_colon leukemia nki70 dlbcl"
MUST_MATCH = "wheat_kinship"


def score(dataset: Dataset, predicted: Floats, folds: Floats) -> tuple[str, float]:
    y = dataset.y
    if dataset.status is not None:  # Within folds, because each fit has its own baseline.
        return "concordance", concordance(y, dataset.status, predicted, folds.astype(np.int64))
    if dataset.family == "binomial":
        return "log loss", -float(np.mean(np.log(np.where(y == 1, predicted, 1 - predicted))))
    return "R²", float(1 - np.mean((y - predicted) ** 2) / y.var())


def main() -> int:
    missed = False
    for name in sys.argv[1:] or NAMES.split():
        if (dataset := REAL_ANALYSES[name]()) is None:
            print(f"{name}: skipped, not under BVS_TEST_DATA")
            continue
        table = cross_validate(Run.start(dataset, Settings(prior="learned", seed=0, target_mcse=0.02)).wait()).table
        folds = table.fold.to_numpy()
        (measure, ours), lasso = score(dataset, table.predicted.to_numpy(), folds), glmnet_predictions(dataset, folds)
        theirs = np.nan if lasso is None else score(dataset, lasso, folds)[1]
        missed |= name == MUST_MATCH and ours < theirs
        print(f"{name}: {measure} {ours:.3f}; glmnet {theirs:.3f}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
