"""Samples to predict, with their columns made exactly as the fitted dataset's were."""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import compress
from typing import Any

import numpy as np

from bvs_engine.arrays import Bools, Floats, Numbers
from bvs_engine.data.alleles import aligned
from bvs_engine.data.ancestry import Components, component_names
from bvs_engine.data.blocks import column_blocks, count_holes, gather
from bvs_engine.data.choices import Choices
from bvs_engine.data.encoding import LOG_WORDS, encode, encoded_names, log_in_place
from bvs_engine.data.findings import ChoiceNeededError, Findings
from bvs_engine.data.groups import without_tag
from bvs_engine.data.kinship import Kinship, Matched, new_kinship
from bvs_engine.data.missing_codes import without_codes
from bvs_engine.data.orientation import in_memory, oriented
from bvs_engine.data.preprocessing import MEASUREMENT, carry_over
from bvs_engine.data.recipe import Recipe, recipe_of
from bvs_engine.data.response import Coding, check_successes, read_offset, read_outcome, read_trials
from bvs_engine.data.rows import Samples
from bvs_engine.data.series import Series, continue_series
from bvs_engine.data.survival import read_strata
from bvs_engine.data.table import Table
from bvs_engine.dataset import Cases, Dataset, Note
from bvs_engine.errors import InputError
from bvs_engine.models.registry import dependence_of
from bvs_engine.wording import counted, listed, quoted

_NAMES_TRIED = 5
_OPTIONAL_ROLES = ("weights", "trials", "group", "status")


def own_cases(dataset: Dataset) -> Cases:
    apart = ("report", "kinship", "own_kinship")
    cases = Cases(**{entry.name: getattr(dataset, entry.name) for entry in fields(Cases) if entry.name not in apart})
    if dataset.kinship is None or not dataset.kinship.size:
        return cases
    return replace(cases, kinship=dataset.kinship, own_kinship=np.diag(dataset.kinship))


def new_cases(
    dataset: Dataset, x: Table, y: Table | None, choices: Choices, findings: Findings, kinship: Kinship | None = None
) -> Cases:
    """`choices` are the recipe's, apart from the answers to questions about these tables."""
    recipe = recipe_of(dataset)
    x, y = _as_fitted(x, y, dataset, recipe)
    x, y = without_codes(x, recipe.codes), y and without_codes(y, recipe.codes)
    present = {*x.columns, *(y.columns if y else ())}
    optional: dict[str, Any] = {role: None for role in _OPTIONAL_ROLES if getattr(choices, role) not in present}
    samples = _samples(x, y, replace(choices, categorical=tuple(recipe.levels), **optional), findings)
    known = {choices.group: dataset.groups, choices.strata: dataset.strata, choices.response: dataset.levels}
    if dataset.event:
        known[choices.status or choices.response] = (dataset.event, *recipe.others)
    samples.spellings |= {**recipe.levels, **{name: each for name, each in known.items() if name and each}}
    forced, columns = _sources(choices.force, recipe, set(dataset.forced_names)), _needed(dataset, recipe)
    needed = [*forced, *columns, *filter(None, (choices.offset, choices.library_size, choices.time, choices.strata))]
    if absent := [name for name in needed if name not in present]:
        raise InputError(
            f"{x.name} lacks {len(absent):,} of the {counted(len(needed), 'column')} that the model needs: "
            f"{listed(absent)}. Columns are matched by name."
        )
    series = Series()
    if dependence_of(dataset.family).ordered:
        series = continue_series(samples, Series(dataset.time, dataset.starts, recipe.time_form))
    samples.check_strays([name for name in (*forced, *columns) if name not in recipe.levels], categories_allowed=False)
    components = component_names(choices.pcs)
    forced_names = [name for name in dataset.forced_names if name not in components]
    raw, raw_forced = _encoded(samples, recipe, columns, dataset.names), _encoded(samples, recipe, forced, forced_names)
    _report_missing(samples, (raw_forced, raw), (*forced_names, *dataset.names))
    places = recipe.places(dataset.names)
    scored, low = recipe.scored[places], recipe.low[places]
    before = recipe.unprepared[:, places] if recipe.unprepared is not None and (scored | low).any() else dataset.X
    X = carry_over(raw, before, dataset.X, scored, low)
    if recipe.component_centre is not None and recipe.component_loadings is not None:
        scores = Components(recipe.component_centre, recipe.component_loadings).scores(X)
        raw_forced = np.column_stack([raw_forced, scores[:, np.isin(components, dataset.forced_names)]])
    with_fitted, own = _kinship(samples, dataset, recipe, kinship)
    return Cases(
        sample_ids=samples.ids(),
        X=X,
        forced=np.where(np.isnan(raw_forced), dataset.forced.mean(axis=0), raw_forced),
        y=_observed(samples, dataset, recipe),
        weights=_weights(samples),
        trials=read_trials(samples),
        offset=read_offset(samples),
        status=None if samples.choices.status is None else samples.labels(samples.choices.status) == dataset.event,
        strata=_strata(samples, dataset),
        groups=_groups(samples, dataset, recipe),
        kinship=with_fitted,
        own_kinship=own,
        report=tuple(findings.notes),
        time=series.time,
        starts=series.starts,
    )


def _as_fitted(x: Table, y: Table | None, dataset: Dataset, recipe: Recipe) -> tuple[Table, Table | None]:
    """The tables the right way round, with the fitted columns' names and alleles."""
    for name in recipe.columns[:_NAMES_TRIED] if x.positions.keys().isdisjoint(recipe.columns) else ():
        x, _ = oriented(x, None, name, in_memory)
    x, y = oriented(x, y, reread=in_memory)
    names = [*recipe.columns, *(name for name, _ in recipe.choices.roles())]
    return aligned(_respelled(x, names), dataset), y and _respelled(y, names)


def _respelled(table: Table, names: Sequence[str]) -> Table:
    """The table with those of `names` that one of its columns matches but for case."""
    absent = [name for name in names if name not in table.positions]
    if not absent:
        return table
    spare = [*set(table.columns).difference(names, table.id_columns)]
    counts = Counter(map(str.casefold, (*absent, *spare)))
    wanted = {name.casefold(): name for name in absent if counts[name.casefold()] == 2}
    meant = {column: wanted[column.casefold()] for column in spare if column.casefold() in wanted}
    if not meant:
        return table
    note = Note(f"These columns of {table.name} match the model's but for case: {listed(sorted(meant))}.")
    return replace(table, columns=tuple(meant.get(name, name) for name in table.columns), notes=(*table.notes, note))


def _samples(x: Table, y: Table | None, choices: Choices, findings: Findings) -> Samples:
    try:
        return Samples(x, y, choices, findings)
    except ChoiceNeededError as question:
        if question.choice != "join_on":
            raise
    # Prediction takes the fitted run's answer, and has no `join_on` of its own.
    raise InputError(
        f"It is not clear which column names the new samples: {listed(list(findings.joins))}. Keep only the right "
        "one, or name it in the reading option 'id_column' (--id-column, --y-id-column)."
    )


def _sources(columns: Sequence[str], recipe: Recipe, names: set[str]) -> list[str]:
    return [column for column in columns if not names.isdisjoint(encoded_names([column], recipe.levels))]


def _needed(dataset: Dataset, recipe: Recipe) -> list[str]:
    """Counts per million need the whole library, and so even the columns that were filtered out."""
    library = compress(recipe.names, recipe.kinds == MEASUREMENT) if recipe.choices.transform == "log-cpm" else ()
    return _sources(recipe.columns, recipe, {*dataset.names, *library})


def _encoded(samples: Samples, recipe: Recipe, columns: Sequence[str], wanted: Sequence[str]) -> Numbers:
    transform, names = recipe.choices.transform, encoded_names(columns, recipe.levels)
    block = encode(samples, columns, recipe.levels, for_logs=transform in LOG_WORDS)
    if transform in LOG_WORDS:
        measurements = set(compress(recipe.names, recipe.kinds == MEASUREMENT))
        measured = np.array([name in measurements for name in names], dtype=bool)
        if measured.any():
            log_in_place(samples, block, names, measured, transform)
    if names == list(wanted):
        return block
    place = {name: index for index, name in enumerate(names)}
    return gather(block, np.arange(len(block)), np.array([place[name] for name in wanted], dtype=np.int64))


def _report_missing(samples: Samples, blocks: Sequence[Numbers], names: Sequence[str]) -> None:
    by_name = np.concatenate([count_holes(block) for block in blocks])
    if by_name.any():
        lacking = [np.isnan(block[:, part]).any(axis=1) for block in blocks for part in column_blocks(*block.shape)]
        fill = "the mean of the fitted samples"
        if samples.choices.missing == "low":
            fill = f"a value just below the lowest fitted one if it is a measurement, and otherwise with {fill}"
        samples.warn(
            f"Filled {counted(int(by_name.sum()), 'missing value')} in {listed(list(compress(names, by_name)), 5)} "
            f"with {fill}. The intervals of these samples do not allow for it: "
            f"{listed(list(compress(samples.ids(), np.any(lacking, axis=0))), 5)}."
        )


def _weights(samples: Samples) -> Floats | None:
    if (name := samples.choices.weights) is None:
        return None
    weights = samples.numbers(name, "leave the column out")
    samples.refuse(name, weights < 0, "Weights cannot be negative")
    return np.where(weights > 0, weights, np.nan)


def _strata(samples: Samples, dataset: Dataset) -> tuple[str, ...] | None:
    strata = read_strata(samples)
    if strange := sorted(set(strata or ()) - set(dataset.strata or ())):
        samples.warn(
            f"The model has no baseline hazard for these strata, so gives them no survival: {listed(strange)}."
        )
    return strata


def _groups(samples: Samples, dataset: Dataset, recipe: Recipe) -> tuple[str, ...] | None:
    if dataset.groups is None:
        return None
    if (name := samples.choices.group) is None:
        samples.note(f"Without the column {quoted(dataset.related_by)}, each sample is predicted as of a new group.")
        return None
    groups = tuple((without_tag(label) if recipe.tagged_groups else label) or "" for label in samples.labels(name))
    known = sum(map(set(dataset.groups).__contains__, groups))
    samples.note(f"Of {counted(samples.n, 'sample')}, {known:,} belong to a fitted group of {quoted(name)}.")
    return groups


def _kinship(
    samples: Samples, dataset: Dataset, recipe: Recipe, given: Kinship | None
) -> tuple[Floats | None, Floats | None]:
    if dataset.kinship is None or not dataset.kinship.size:
        if given is not None:
            raise InputError("The model was fitted without a kinship matrix from outside its data. Leave it out.")
        return None, None
    matched = Matched(dataset.kinship, recipe.kinship_ids, recipe.other_kinship)
    return new_kinship(samples, matched, dataset.sample_ids, given)


def _at_known_level(samples: Samples, name: str, levels: Sequence[str]) -> Bools:
    known = np.isin(samples.labels(name), levels)
    if strange := sorted(set(samples.labels(name)[~known]) - {None}):
        samples.warn(f"The model has no such levels of {quoted(name)}, so they are not checked: {listed(strange)}.")
    return known


def _observed(samples: Samples, dataset: Dataset, recipe: Recipe) -> Floats:
    choices, observed = samples.choices, np.full(samples.n, np.nan)
    name = choices.response
    if name not in samples.y.positions:
        if samples.y is not samples.x:
            raise InputError(f"There is no column {quoted(name)} in {samples.y.name} to be the response.")
        return observed
    if choices.response_transform == "rank-normal":
        samples.note(f"Predictions are rank-normal scores, so they are not checked against {quoted(name)}.")
        return observed
    if dataset.trials is not None and choices.trials is None:
        samples.note(f"Without a column of trials, predictions are not checked against {quoted(name)}.")
        return observed
    if dataset.status is not None and choices.status is None:
        samples.note(f"Without a column of status, predictions are not checked against {quoted(name)}.")
        return observed
    states = (dataset.event, *recipe.others)
    if dataset.levels or (recipe.others and choices.status is None):
        known = _at_known_level(samples, name, dataset.levels or states)
    else:
        samples.check_strays([name], categories_allowed=False)
        known = ~samples.missing([name])[:, 0]
    if choices.status is not None:
        known &= _at_known_level(samples, choices.status, states)
    answered = copy.copy(samples)
    answered.findings, answered.choices = Findings(), replace(choices, weights=None)
    answered.leave_out(~known, "")
    if known.any():
        check_successes(answered)
        coding = Coding(dataset.family, dataset.event if recipe.others else None, levels=dataset.levels)
        observed[known] = read_outcome(answered, coding).y
    return observed
