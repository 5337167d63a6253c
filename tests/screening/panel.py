"""Genes and drugs: drug k follows gene k, `gappy` lacks some samples, and `flat` cannot be fitted."""

import numpy as np
import pandas as pd

from bvs_engine.data import Choices
from bvs_engine.data.frames import as_tables


def panel(responses=3):
    rng, ids = np.random.default_rng(0), pd.Index([f"s{i}" for i in range(40)], name="sample_id")
    X = pd.DataFrame(rng.normal(size=(40, 20)), ids).add_prefix("gene")
    Y = pd.DataFrame(2 * X.to_numpy()[:, :responses] + rng.normal(size=(40, responses)), ids).add_prefix("drug")
    Y.insert(1, "flat", 1.0)
    return X, Y.assign(gappy=Y.drug0.mask(np.arange(40) % 4 == 0))[::-1]


def panel_tables(responses=3):
    return *(as_tables(frame, None, {})[0] for frame in panel(responses)), Choices("")
