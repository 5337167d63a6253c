"""The data sets. A real one is None unless it lies under the folder that BVS_TEST_DATA names."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bvs_engine.data import make_dataset, prepare, read_table
from bvs_engine.data.files import dataset_from_files
from bvs_engine.data.sample_datasets import SAMPLES
from bvs_engine.dataset import Dataset


def path_of(*parts: str) -> Path | None:
    path = Path(os.environ.get("BVS_TEST_DATA", ""), *parts)
    return path if path.is_file() else None


def real(file: str, response: str, drop: tuple[str, ...] = ()) -> Dataset | None:
    path = path_of("tables", file)
    return path and make_dataset(pd.read_csv(path, index_col=0).drop(columns=list(drop)), response)


def riboflavin() -> Dataset | None:
    return real("riboflavin.csv.gz", "log_riboflavin")


def leukemia() -> Dataset | None:
    return real("leukemia.csv.gz", "AML")


def susie_n3() -> Dataset | None:
    return real("susie_N3.csv.gz", "y1", drop=("y2",))


def mice() -> Dataset | None:
    path = path_of("formats", "mice_hdl.bed")
    return path and dataset_from_files(path, None, "PHENOTYPE", {}, {})[0]


def simulated(n: int, p: int, dtype: type = np.float64, signals: int = 10) -> Dataset:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((p, n), dtype).T
    return make_dataset(X, X[:, :signals] @ rng.choice([-0.5, 0.5], signals) + rng.standard_normal(n))


def _from_files(x: str, y: str | None, response: str, **choices: Any) -> Dataset | None:
    path = path_of(x)
    return path and dataset_from_files(path, y and path_of(y), response, choices, {})[0]


def _with_noise(file: str, response: str, columns: int) -> Dataset | None:
    """As in Jankowiak's A.16."""
    if (path := path_of("tables", file)) is None:
        return None
    frame = pd.read_csv(path, index_col=0)
    noise = pd.DataFrame(np.random.default_rng(0).standard_normal((len(frame), columns)), index=frame.index)
    return make_dataset(frame.join(noise.add_prefix("noise")), response, family="negbin")


def _alzheimers() -> Dataset:
    sample = SAMPLES["alzheimers"]
    return prepare(read_table(sample.path), sample.choices)


_wheat = partial(_from_files, "related/wheat_markers.csv.gz", "related/wheat_yield.csv", "yield_env1")
hmp2 = partial(
    _from_files, "related/hmp2_taxonomy.tsv.gz", "related/hmp2_metadata.tsv.gz", "dysbiosis", group="subject"
)
mice_cd8 = partial(_from_files, "related/mouse_hs1940_plink.zip", None, "PHENOTYPE", kinship="auto")

# Each as a biologist would set it up.
REAL_ANALYSES: dict[str, Callable[[], Dataset | None]] = {
    "riboflavin": riboflavin,
    "susie_N3": susie_n3,
    "tgfb1000": partial(real, "tgfb1000.csv.gz", "y"),
    "wheat": _wheat,
    "alzheimers": _alzheimers,
    "leukemia": leukemia,
    "alon_colon": partial(_from_files, "tables/alon_colon.csv.gz", None, "grouping", transform="log"),
    "gastric": partial(
        _from_files,
        "formats/GastricCancer_NMR.xlsx",
        None,
        "Class",
        event="GC",
        against="HE",
        transform="log",
        missing="mean",
    ),
    "GSE14520": partial(
        _from_files,
        "formats/GSE14520-GPL571_series_matrix.txt.gz",
        None,
        "Tissue",
        event="Liver Tumor Tissue",
        against="Liver Non-Tumor Tissue",
    ),
    "penncath": partial(
        _from_files,
        "formats/penncath_lite.bed",
        "formats/penncath_clinical.csv",
        "CAD",
        force=("age", "sex"),
        missing="mean",
    ),
    "LCT": partial(_from_files, "formats/LCT.bed", "formats/LCT_samples.csv", "northern", missing="mean"),
    "azdrg112": partial(_with_noise, "azdrg112.csv.gz", "los", 97),
    "badhealth": partial(_with_noise, "badhealth.csv.gz", "numvisit", 198),
    "mice_kinship": partial(_from_files, "formats/mice_hdl.bed", None, "PHENOTYPE", kinship="auto"),
    "wheat_kinship": partial(_wheat, kinship="auto"),
    "hmp2": hmp2,
    "nki70": partial(_from_files, "survival/nki70.csv.gz", None, "time", status="event"),
    "dlbcl": partial(_from_files, "survival/dlbcl.csv.gz", None, "time", status="event"),
    "hepatic_injury": partial(
        _from_files, "ordinal/hepatic_injury.csv.gz", None, "class", family="ordinal", levels=("none", "mild", "severe")
    ),
}
