"""Tables and the user's choices into a dataset: the one path of dashboard, command line and Python."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bvs_engine.arrays import Floats, Ints, Numbers
from bvs_engine.data.ancestry import component_names, notice_relatives, principal_components
from bvs_engine.data.blocks import column_blocks, column_range, is_large, read_only
from bvs_engine.data.candidate_warnings import warn_of_candidates
from bvs_engine.data.choices import Choices
from bvs_engine.data.columns import choose_candidates, choose_levels, warn_of_coded_response
from bvs_engine.data.encoding import LOG_WORDS, Levels, encode, encoded_names, indicator_names, log_in_place
from bvs_engine.data.family import family_of, is_ordered, spellings
from bvs_engine.data.findings import Findings
from bvs_engine.data.genotypes import are_markers, frequencies, genotype_kinds, warn_of_rare_variants
from bvs_engine.data.groups import notice_repeats, read_groups
from bvs_engine.data.joining import duplicates
from bvs_engine.data.kinship import Kinship, Matched, kinship_for, leave_out_unmatched, match_kinship
from bvs_engine.data.missing import handle_missing
from bvs_engine.data.orientation import in_memory, oriented
from bvs_engine.data.preprocessing import (
    MEASUREMENT,
    UNTRANSFORMED,
    is_data_dependent,
    prepare_candidates,
    prepare_forced,
    redundant_columns,
)
from bvs_engine.data.recipe import Origin, Recipe, describe_origin
from bvs_engine.data.response import MIN_SAMPLES, check_outcome, choose_coding, read_outcome
from bvs_engine.data.rows import Samples, reading_notes
from bvs_engine.data.series import Series, order_series
from bvs_engine.data.table import Table
from bvs_engine.dataset import Dataset
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed

_MOST_UNPREPARED_BYTES = 1 << 29
_MOST_NOTES = 6


def prepare(
    x: Table,
    choices: Choices,
    y: Table | None = None,
    findings: Findings | None = None,
    kinship: Kinship | None = None,
) -> Dataset:
    """Check the data and report everything that was guessed, left out or changed.

    Candidates come from `x`, and the response from `y` if there is one. Columns in other roles may
    come from either. `findings` is filled in as far as preparation gets, even if it raises.
    Without it, a table is transposed if only so does it hold the response or the other's ids, and an error ends
    with what the readers noticed, which is often its cause. `kinship` is the matrix that `choices` name, if it
    has been read already.
    """
    kinship = kinship_for(choices, kinship)
    try:
        samples = Samples(x, y, choices, findings or Findings())
        try:
            return _prepare(samples, describe_origin(x, y, choices, kinship), kinship)
        finally:
            samples.findings.rows = samples.rows
    except InputError as error:
        if findings is None and (turned := oriented(x, y, choices.response, in_memory)) != (x, y):
            return prepare(turned[0], choices, turned[1], kinship=kinship)
        if findings is None and (notes := reading_notes(x, y)):
            error.args = (f"{error} Noticed in reading: {' '.join(note.text for note in notes[:_MOST_NOTES])}",)
        raise


def _prepare(samples: Samples, origin: Origin, kinship: Kinship | None) -> Dataset:
    x, choices = samples.x, samples.choices
    samples.check_names()
    samples.exclude()
    if kinship is not None:
        leave_out_unmatched(samples, kinship)
    coding = choose_coding(samples)
    notice_repeats(samples)
    _check_related(choices, coding.family)
    columns = choose_candidates(samples)
    samples.check_strays([*choices.force, *columns])
    columns = handle_missing(samples, columns)
    if samples.findings.remedy == "low":  # The recipe must say so, even if the table and not the user chose it.
        choices = samples.choices = replace(choices, missing="low")
    series = order_series(samples) if is_ordered(coding.family) else Series()
    outcome = read_outcome(samples, coding)
    check_outcome(samples, coding, outcome)
    groups, tagged = read_groups(samples, outcome.y)
    if choices.implied_family == "auto" and not family_of(coding.family).proportion:
        warn_of_coded_response(samples, outcome.y)
    levels = choose_levels(samples, [*choices.force, *columns])
    raw_forced = encode(samples, choices.force, levels).astype(np.float64, copy=False)
    forced_names = encoded_names(choices.force, levels)
    raw = encode(samples, columns, levels, for_logs=choices.transform in LOG_WORDS)
    names = encoded_names(columns, levels)
    if levels and (clashes := duplicates(tuple(name for name in (*forced_names, *names) if "=" in name))):
        raise InputError(f"A column has the name of an indicator column: {listed(clashes)}. Rename or ignore it.")
    kinds = _kinds(samples, raw, names)
    _transform(samples, raw, names, kinds)
    unprepared = _unprepared(samples, raw)
    overwrite = raw.flags.writeable and raw is not unprepared
    candidates = prepare_candidates(raw, names, kinds, choices, samples.note, overwrite=overwrite)
    X = read_only(candidates.values) if is_large(*candidates.values.shape) else candidates.values
    components = principal_components(samples, X, choices.pcs) if choices.pcs and X.shape[1] else None
    if components is not None:
        raw_forced = np.column_stack([raw_forced, components.scores(X)])
        forced_names = [*forced_names, *component_names(choices.pcs)]
    forced = prepare_forced(raw_forced, forced_names, samples.note)
    forced_names, names = [forced_names[j] for j in forced.kept], [names[j] for j in candidates.kept.tolist()]
    _check_forced(forced.values, forced_names, outcome.y, coding.family)
    if not names:
        raise InputError(
            f"No candidate covariate is left in {x.name}. It needs a column that varies and is not the response, "
            "an id, forced, ignored or filtered out."
        )
    factors = _factors(levels, {name for name in (*names, *forced_names) if "=" in name}) if levels else {}
    warn_of_candidates(samples, X, names, factors, outcome.y)
    allele_frequencies = frequencies(X, kinds[candidates.kept])
    warn_of_rare_variants(samples, X, names, allele_frequencies)
    if genetic := are_markers(X, allele_frequencies):
        notice_relatives(samples, X, can_model=_takes_kinship(coding.family))
    related_by, matched = _kinship(samples, kinship, genetic=genetic)
    transform = choices.response_transform
    return Dataset(
        X=X,
        names=tuple(names),
        response=f"{transform}({choices.response})" if transform else choices.response,
        sample_ids=samples.ids(),
        forced=forced.values,
        forced_names=tuple(forced_names),
        left_out=_left_out(samples, names),
        source=x.name,
        report=tuple(samples.findings.notes),
        family=coding.family,
        event=coding.event or "",
        factors=factors,
        origin=origin,
        recipe=Recipe(
            choices,
            tuple(columns),
            levels,
            kinds,
            coding.others,
            unprepared,
            raw_forced if np.isnan(raw_forced).any() else None,
            series.form,
            samples.codes,
            _alleles_by_name(x, [*choices.force, *levels]),
            tagged_groups=tagged,
            component_centre=None if components is None else components.centre,
            component_loadings=None if components is None else components.loadings,
            kinship_ids=() if matched is None else matched.ids,
            other_kinship=None if matched is None else matched.others,
        ),
        levels=coding.levels,
        groups=groups,
        kinship=None if matched is None else matched.fitted,
        related_by=choices.group or related_by,
        time=series.time,
        starts=series.starts,
        **outcome._asdict(),
        **_genome_places(x, names),
        **_alleles(x, names),
        frequencies=allele_frequencies,
        labels={name: x.labels[name] for name in (*forced_names, *names) if name in x.labels} if x.labels else {},
    )


def _takes_kinship(family: str) -> bool:
    return spellings()[family] is family_of(family) and family_of(family).continuous


def _check_related(choices: Choices, family: str) -> None:
    if choices.group is not None and choices.kinship is not None:
        raise InputError("Groups and kinship cannot be modelled together. Leave one out, or force the groups' column.")
    if (choices.group or choices.kinship) and spellings()[family] is not family_of(family):
        raise InputError(f"The family {family} and related samples cannot be modelled together. Leave one out.")
    if choices.kinship is not None and not _takes_kinship(family):
        raise InputError(
            f"Kinship is for a continuous response, but the family is {family}. Make the families the groups "
            "(--group), or force principal components (--pcs)."
        )


def _kinship(samples: Samples, kinship: Kinship | None, *, genetic: bool) -> tuple[str, Matched | None]:
    """Where the kinship comes from, and the matrix."""
    if kinship is not None:
        return kinship.name, match_kinship(samples, kinship)
    if samples.choices.kinship is None:
        return "", None
    from bvs_engine.models.related import NOT_GENETIC  # late, so that reading a file need not wait for Numba

    source = "the genotypes" if genetic else NOT_GENETIC
    samples.note(f"The kinship is computed from {source}.")
    return source, Matched(np.zeros((0, 0)))


def _kinds(samples: Samples, block: Numbers, names: Sequence[str]) -> Ints:
    own = samples.own_places(names, samples.choices.include) >= 0
    return np.where(own, genotype_kinds(samples, block, names, own), UNTRANSFORMED).astype(np.int64)


def _transform(samples: Samples, block: Numbers, names: Sequence[str], kinds: Ints) -> None:
    transform, measured = samples.choices.transform, kinds == MEASUREMENT
    if transform is None:
        return
    if not measured.any():
        raise InputError(
            f"The {transform} transform is for measurements, but the candidates are genotypes or categories."
        )
    if transform == "log-cpm":
        highest = column_range(block)[1]
        small = np.nanmax(highest[measured], initial=0) < 30
        if small and any((block[:, part][:, measured[part]] % 1 > 0).any() for part in column_blocks(*block.shape)):
            samples.warn("log-CPM is for raw counts, but these values are small fractions. They may be logs already.")
        log_in_place(samples, block, names, measured, transform)
        # A gene with no reads would otherwise vary with the library size. Constant, it is dropped.
        block[:, measured & ~(highest > 0)] = 0.0
    elif transform in LOG_WORDS:
        log_in_place(samples, block, names, measured, transform)
    becomes = LOG_WORDS.get(transform, "its rank-normal score")
    samples.note(f"In {counted(int(measured.sum()), 'candidate')}, each value became {becomes}.")


def _check_forced(forced: Floats, names: Sequence[str], y: Floats, family: str) -> None:
    if len(y) < len(names) + MIN_SAMPLES:
        raise InputError(f"{len(y)} samples are too few for {counted(len(names), 'forced column')}. Force fewer.")
    varies = family_of(family).continuous or np.ptp(y) > 0  # Equal counts can be of unequal trials.
    if varies and redundant_columns(np.column_stack([forced, y]))[-1]:
        raise InputError(
            f"The forced columns ({listed(names)}) give the response exactly, so there is nothing left "
            "to explain. Do not force a column that was computed from the response."
        )


def _factors(levels: Levels, used: set[str]) -> dict[str, tuple[str, ...]]:
    indicators = {factor: tuple(filter(used.__contains__, indicator_names(factor, levels))) for factor in levels}
    return {factor: names for factor, names in indicators.items() if names}


def _genome_places(x: Table, names: Sequence[str]) -> dict[str, Any]:
    if x.chromosomes is None or x.base_pairs is None:
        return {}
    places = x.places(names)
    chromosomes = np.where(places < 0, "", x.chromosomes[places])
    return {"chromosomes": tuple(chromosomes.tolist()), "positions": np.where(places < 0, np.nan, x.base_pairs[places])}


def _alleles(x: Table, names: Sequence[str]) -> dict[str, Any]:
    if x.alleles is None:
        return {}
    places = x.places(names)
    effect, other = np.where(places[:, None] < 0, "", x.alleles[places]).T.tolist()
    return {"effect_alleles": tuple(effect), "other_alleles": tuple(other)}


def _alleles_by_name(x: Table, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    pairs = zip(*_alleles(x, names).values(), strict=True)
    return {name: pair for name, pair in zip(names, pairs, strict=False) if any(pair)}


def _left_out(samples: Samples, names: Sequence[str]) -> tuple[str, ...]:
    left_out: dict[str, None] = {}
    for table in samples.rows:
        unused = np.ones(len(table.columns) + 1, dtype=bool)
        unused[table.places(names)] = False
        left_out |= dict.fromkeys(table.columns[position] for position in np.flatnonzero(unused[:-1]))
    return tuple(left_out)


def _unprepared(samples: Samples, block: Numbers) -> Numbers | None:
    """What the recipe keeps. Rank-normal scores and low fills cannot be given to new samples without it."""
    if not is_data_dependent(block, samples.choices):
        return None
    if not is_large(*block.shape):
        return _compact(block)
    if (
        block.nbytes <= _MOST_UNPREPARED_BYTES
        or samples.choices.transform == "rank-normal"
        or samples.choices.missing == "low"
    ):
        return block
    samples.note(
        "The data is too large to keep twice, so cross-validation will not learn the filters and the imputed "
        "means afresh within each fold."
    )
    return None


def _compact(block: Floats) -> Any:
    """Genotypes and counts lose nothing in half the memory."""
    with np.errstate(over="ignore"):
        single = block.astype(np.float32)
    return single if np.array_equal(single, block, equal_nan=True) else block
