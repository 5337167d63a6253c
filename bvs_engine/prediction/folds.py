"""Splitting a dataset so that nothing about the held-out samples reaches the rest."""

from typing import Any

import numpy as np

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.dataset import Dataset
from bvs_engine.data.learning import carry_over, prepare_candidates, prepare_forced
from bvs_engine.data.recipe import recipe_of
from bvs_engine.errors import InputError
from bvs_engine.prediction.cases import Cases
from bvs_engine.settings import checked_integer


def assign_folds(dataset: Dataset, folds: int, seed: int) -> Ints:
    """Each sample's fold. Folds have alike responses, and rows that share an id stay together."""
    if dataset.family == "ar1":
        raise InputError(
            "Cross-validation would break the series of a time course. Fit the earlier rows and predict the later ones."
        )
    _, unit = np.unique(dataset.sample_ids, return_inverse=True)
    response = np.bincount(unit, _shares(dataset)) / np.bincount(unit)
    folds, rng = checked_integer("folds", folds, 2, len(response)), np.random.default_rng(seed)
    order = np.lexsort((rng.random(len(response)), response))
    rounds = np.tile(np.arange(folds), (-(-len(response) // folds), 1))
    # Ties are already in random order, and dealing them in turn spreads a rare class over the folds.
    dealt = rounds if len(np.unique(response)) < len(rounds) else rng.permuted(rounds, axis=1)
    fold = np.empty(len(response), dtype=np.int64)
    fold[order] = dealt.ravel()[: len(response)]
    for number in range(folds):
        if np.ptp(_shares(dataset)[fold[unit] != number]) == 0:
            raise InputError("Too few samples differ in their response: without one fold, the rest are all alike.")
    return fold[unit]


def _shares(dataset: Dataset) -> Floats:
    return dataset.y if dataset.trials is None else dataset.y / dataset.trials


def split(dataset: Dataset, held_out: Bools) -> tuple[Dataset, Cases]:
    """Filters, rank-normal scores and imputed means are learned afresh from the samples that are not held out."""
    recipe, kept = recipe_of(dataset), ~held_out
    places = recipe.places(dataset.names) if recipe.unprepared is None else np.arange(len(recipe.names))
    raw = dataset.X if recipe.unprepared is None else recipe.unprepared
    names, before = [recipe.names[j] for j in places], raw[kept].astype(np.float64, copy=False)
    X, columns = prepare_candidates(before, names, recipe.kinds[places], recipe.choices, _unreported)
    if not len(columns):
        raise InputError("No candidate is left when one fold is held out. Use more folds or looser filters.")
    raw_forced, forced_names = dataset.forced, list(dataset.forced_names)
    if recipe.unprepared_forced is not None:
        raw_forced, forced_names = recipe.unprepared_forced, recipe.forced_names
    forced, forced_columns = prepare_forced(raw_forced[kept], forced_names, _unreported)
    training = Dataset(
        X=X,
        names=tuple(names[j] for j in columns),
        forced=forced,
        forced_names=tuple(forced_names[j] for j in forced_columns),
        response=dataset.response,
        family=dataset.family,
        event=dataset.event,
        **_by_sample(dataset, kept),
    )
    new_forced = raw_forced[np.ix_(held_out, forced_columns)]
    cases = Cases(
        X=carry_over(raw[np.ix_(held_out, columns)], before[:, columns], X, recipe.scored[places][columns]),
        forced=np.where(np.isnan(new_forced), forced.mean(axis=0), new_forced),
        **_by_sample(dataset, held_out),
    )
    return training, cases


def _by_sample(dataset: Dataset, chosen: Bools) -> dict[str, Any]:
    arrays = {key: getattr(dataset, key) for key in ("y", "weights", "trials", "offset")}
    ids = tuple(dataset.sample_ids[row] for row in np.flatnonzero(chosen))
    return {"sample_ids": ids} | {key: None if values is None else values[chosen] for key, values in arrays.items()}


def _unreported(_: str) -> None:
    """What each fold drops is of no interest."""
