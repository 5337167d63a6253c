"""What a sample's group or relatives add to its linear predictor."""

import numpy as np
import pandas as pd

from bvs_engine.analysis.result import Result
from bvs_engine.arrays import Floats, Ints
from bvs_engine.dataset import Dataset
from bvs_engine.models.intercepts import RandomIntercepts
from bvs_engine.models.related import RelatedSamples
from bvs_engine.models.spectrum import genomic_kinship
from bvs_engine.prediction.cases import Cases
from bvs_engine.prediction.survival import Linear


def with_random_effects(result: Result, rows: Ints, linear: Linear) -> Linear:
    """A sample of unknown group or kinship gets an effect from the prior, which widens its interval."""
    dataset, model, related = result.dataset, result.plan.model, result.plan.model.dependence
    drawn = {name: values[rows] for name, values in result.draws.parameters.items()}
    if isinstance(related, RelatedSamples):
        of_others = related.effects(linear(dataset, slice(None)), drawn)
        return lambda cases, part: linear(cases, part) + of_others(*_kinship(result, cases, part))
    if isinstance(related, RandomIntercepts):
        cuts = result.draws.forced[rows, : len(model.design.cuts)].T
        effects = related.effects(linear(dataset, slice(None)), drawn, cuts)
        return lambda cases, part: linear(cases, part) + effects[_places(related.levels, cases)[part]]
    return linear


def _places(levels: pd.Index, cases: Dataset | Cases) -> Ints:
    return levels.get_indexer(cases.groups or [None] * len(cases.y))


def _kinship(result: Result, cases: Dataset | Cases, part: Ints | slice) -> tuple[Floats, Floats]:
    """Of those cases with the fitted samples, and with themselves."""
    dataset, count = result.dataset, len(cases.y[part])
    if dataset.kinship is None:
        levels = pd.Index(dataset.groups).unique()
        return np.equal.outer(_places(levels, cases)[part], _places(levels, dataset)) * 1.0, np.ones(count)
    if not dataset.kinship.size:
        X = cases.X[part]
        return genomic_kinship(dataset, X), (result.plan.model.design.standard.rows(X) ** 2).mean(axis=0)
    if isinstance(cases, Dataset) or cases.kinship is None or cases.own_kinship is None:
        return np.zeros((count, dataset.n)), np.ones(count)
    return cases.kinship[part], cases.own_kinship[part]
