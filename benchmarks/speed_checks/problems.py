"""The data sets. A real one is None unless it lies under the folder that BVS_TEST_DATA names."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from bvs_engine.data import make_dataset
from bvs_engine.data.files import dataset_from_files
from bvs_engine.dataset import Dataset


def _path(*parts: str) -> Path | None:
    path = Path(os.environ.get("BVS_TEST_DATA", ""), *parts)
    return path if path.is_file() else None


def real(file: str, response: str, drop: tuple[str, ...] = ()) -> Dataset | None:
    path = _path("tables", file)
    return path and make_dataset(pd.read_csv(path, index_col=0).drop(columns=list(drop)), response)


def riboflavin() -> Dataset | None:
    return real("riboflavin.csv.gz", "log_riboflavin")


def leukemia() -> Dataset | None:
    return real("leukemia.csv.gz", "AML")


def susie_n3() -> Dataset | None:
    return real("susie_N3.csv.gz", "y1", drop=("y2",))


def mice() -> Dataset | None:
    path = _path("formats", "mice_hdl.bed")
    return path and dataset_from_files(path, None, "PHENOTYPE", {}, {})[0]


def simulated(n: int, p: int, dtype: type = np.float64, signals: int = 10) -> Dataset:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((p, n), dtype).T
    return make_dataset(X, X[:, :signals] @ rng.choice([-0.5, 0.5], signals) + rng.standard_normal(n))
