"""Splitting a dataset so that nothing about the held-out samples reaches the rest."""

from itertools import compress
from typing import Any

import numpy as np

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.blocks import gather, is_large, read_only
from bvs_engine.data.preprocessing import carry_over, prepare_candidates, prepare_forced
from bvs_engine.data.recipe import recipe_of
from bvs_engine.dataset import Cases, Dataset
from bvs_engine.errors import InputError
from bvs_engine.models.registry import dependence_of
from bvs_engine.settings import checked_integer

NEVER_HELD_OUT = -1
_FEWEST_STEPS = 5


def assign_folds(dataset: Dataset, folds: int, seed: int) -> Ints:
    """Each sample's fold. Folds have alike responses, and rows that share a group or an id stay together.

    The folds of a time course are consecutive stretches of its second half, and its first half is `NEVER_HELD_OUT`.
    """
    if dependence_of(dataset.family).ordered:
        return _stretches(dataset, folds)
    _, unit = np.unique(dataset.groups or dataset.sample_ids, return_inverse=True)
    response = np.bincount(unit, _shares(dataset)) / np.bincount(unit)
    if dataset.groups and isinstance(folds, int) and folds > len(response):
        raise InputError(
            f"A group stays in one fold, and {dataset.related_by} has only {len(response)}. Use fewer folds."
        )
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


def _stretches(dataset: Dataset, folds: int) -> Ints:
    first = (dataset.n + 1) // 2
    steps = first - (1 if dataset.starts is None else int(dataset.starts[:first].sum()))
    if steps < _FEWEST_STEPS + len(dataset.forced_names) or np.ptp(dataset.y[:first]) == 0:
        raise InputError("The first half of the series is too short or too flat to predict the second from.")
    later = dataset.n - first
    return np.concatenate(
        [np.full(first, NEVER_HELD_OUT), np.arange(later) * checked_integer("folds", folds, 2, later) // later]
    )


def _shares(dataset: Dataset) -> Floats:
    if dataset.status is not None:  # Events come after all censored times, so that each fold gets its share.
        return dataset.y + dataset.status * (dataset.y.max() + 1)
    return dataset.y if dataset.trials is None else dataset.y / dataset.trials


def split(dataset: Dataset, held_out: Bools) -> tuple[Dataset, Cases]:
    """Filters, rank-normal scores and imputed values are learned afresh from the samples that are not held out.

    Of a time course, only the samples before the held-out ones are kept.
    """
    recipe = recipe_of(dataset)
    kept = np.arange(dataset.n) < held_out.argmax() if dependence_of(dataset.family).ordered else ~held_out
    places = recipe.places(dataset.names) if recipe.unprepared is None else np.arange(len(recipe.names))
    raw = dataset.X if recipe.unprepared is None else recipe.unprepared
    names, before = [recipe.names[j] for j in places], gather(raw, np.flatnonzero(kept), np.arange(len(places)))
    scored, low = recipe.scored[places], recipe.low[places]
    kinds, overwrite = recipe.kinds[places], not (scored | low).any()
    X, columns = prepare_candidates(before, names, kinds, recipe.choices, _unreported, overwrite=overwrite)
    if not len(columns):
        raise InputError("No candidate is left when one fold is held out. Use more folds or looser filters.")
    raw_forced, forced_names = dataset.forced, list(dataset.forced_names)
    if recipe.unprepared_forced is not None:
        raw_forced, forced_names = recipe.unprepared_forced, recipe.forced_names
    forced, forced_columns = prepare_forced(raw_forced[kept], forced_names, _unreported)
    kinship, kin = dataset.kinship, {}
    if kinship is not None and kinship.size:
        kin = {"kinship": kinship[np.ix_(held_out, kept)], "own_kinship": kinship.diagonal()[held_out]}
        kinship = kinship[np.ix_(kept, kept)]
    training = Dataset(
        X=read_only(X) if is_large(*X.shape) else X,
        names=tuple(names[j] for j in columns),
        forced=forced,
        forced_names=tuple(forced_names[j] for j in forced_columns),
        response=dataset.response,
        family=dataset.family,
        event=dataset.event,
        levels=dataset.levels,
        kinship=kinship,
        related_by=dataset.related_by,
        **_by_sample(dataset, kept),
    )
    new_forced = raw_forced[np.ix_(held_out, forced_columns)]
    new = gather(raw, np.flatnonzero(held_out), columns)
    cases = Cases(
        X=carry_over(new, X if overwrite else before[:, columns], X, scored[columns], low[columns]),
        forced=np.where(np.isnan(new_forced), forced.mean(axis=0), new_forced),
        **_by_sample(dataset, held_out) | kin,
    )
    return training, cases


def _by_sample(dataset: Dataset, chosen: Bools) -> dict[str, Any]:
    arrays = {key: getattr(dataset, key) for key in ("y", "weights", "trials", "offset", "time", "starts", "status")}
    labels = {key: getattr(dataset, key) for key in ("sample_ids", "strata", "groups")}
    kept = {key: values and tuple(compress(values, chosen)) for key, values in labels.items()}
    return kept | {key: None if values is None else values[chosen] for key, values in arrays.items()}


def _unreported(_: str) -> None:
    """What each fold drops is of no interest."""
