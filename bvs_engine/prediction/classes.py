"""Predicted probabilities of ordered classes."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bvs_engine.arrays import Floats
from bvs_engine.models.family import Family, Predictor

PROBABILITY = "probability_"  # and a class


def class_columns(family: Family, given: Predictor, y: Floats, *, checked: bool) -> dict[str, object]:
    """The columns that `ClassPrediction` describes. With `checked`, those that need the response too."""
    levels, known = family.dataset.levels or (), ~np.isnan(y)
    by_class = (family.log_density(given, np.full((len(y), 1), float(place))) for place in range(len(levels)))
    logs = np.array([logsumexp(each, axis=1) for each in by_class]) - np.log(given.linear.shape[1])
    columns: dict[str, object] = {"predicted": pd.Categorical.from_codes(logs.argmax(axis=0), levels, ordered=True)}
    columns |= {PROBABILITY + level: np.exp(values) for level, values in zip(levels, logs, strict=True)}
    if checked:
        places = np.where(known, y, -1).astype(np.int64)
        columns["observed"] = pd.Categorical.from_codes(places, levels, ordered=True)
        columns["log_density"] = np.where(known, logs[places, np.arange(len(y))], np.nan)
    return columns
