"""Tables and the user's choices into a dataset: the one path of dashboard, command line and Python."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.data.choices import Choices
from bvs_engine.data.columns import choose_candidates, choose_levels, warn_of_coded_response
from bvs_engine.data.dataset import Dataset
from bvs_engine.data.encoding import LOG_WORDS, Levels, encode, encoded_names, indicator_names, take_logs
from bvs_engine.data.family import CONTINUOUS_FAMILIES
from bvs_engine.data.findings import Findings
from bvs_engine.data.joining import repeated_ids
from bvs_engine.data.learning import AS_IT_IS, GENOTYPE, MEASUREMENT, learns, prepare_candidates, prepare_forced
from bvs_engine.data.missing import settle_missing
from bvs_engine.data.origin import describe_origin
from bvs_engine.data.recipe import Recipe
from bvs_engine.data.response import MIN_SAMPLES, check_outcome, choose_coding, read_outcome
from bvs_engine.data.rows import Samples
from bvs_engine.data.screening import redundant_columns
from bvs_engine.data.series import Series, order_series
from bvs_engine.data.suspects import report_suspects
from bvs_engine.data.table import Table
from bvs_engine.data.wording import counted, listed
from bvs_engine.errors import InputError


def prepare(x: Table, choices: Choices, y: Table | None = None, findings: Findings | None = None) -> Dataset:
    """Check the data and report everything that was guessed, left out or changed.

    Candidates come from `x`, and the response from `y` if there is one. Columns in other roles may
    come from either. `findings` is filled in as far as preparation gets, even if it raises.
    """
    samples = Samples(x, y, choices, findings or Findings())
    samples.check_names()
    coding = choose_coding(samples)
    columns = choose_candidates(samples)
    samples.check_strays([*choices.force, *columns])
    columns = settle_missing(samples, columns)
    series = order_series(samples) if coding.family == "ar1" else Series()
    outcome = read_outcome(samples, coding)
    check_outcome(samples, coding, outcome)
    if choices.family == "auto" and coding.family != "binomial":
        warn_of_coded_response(samples, outcome.y)
    levels = choose_levels(samples, [*choices.force, *columns])
    raw_forced, forced_names = encode(samples, choices.force, levels), encoded_names(choices.force, levels)
    raw, names = encode(samples, columns, levels), encoded_names(columns, levels)
    if levels and (clashes := repeated_ids((*forced_names, *names))):
        raise InputError(f"A column has the name of an indicator column: {listed(clashes)}. Rename or ignore it.")
    kinds = _kinds(samples, raw, names)
    _transform(samples, raw, names, kinds)
    forced, candidates = (
        prepare_forced(raw_forced, forced_names, samples.note),
        prepare_candidates(raw, names, kinds, choices, samples.note),
    )
    forced_names, names = [forced_names[j] for j in forced.kept], [names[j] for j in candidates.kept]
    _check_forced(forced.values, forced_names, outcome.y, coding.family)
    if not names:
        raise InputError(
            f"No candidate covariate is left in {x.name}. It needs a column that varies and is not the response, "
            "an id, forced, ignored or filtered out."
        )
    factors = _factors(levels, {*names, *forced_names})
    report_suspects(samples, candidates.values, names, factors, outcome.y)
    used, transform = set(names), choices.response_transform
    return Dataset(
        X=candidates.values,
        names=tuple(names),
        response=f"{transform}({choices.response})" if transform else choices.response,
        sample_ids=samples.ids(),
        forced=forced.values,
        forced_names=tuple(forced_names),
        left_out=tuple(dict.fromkeys(name for table in samples.rows for name in table.columns if name not in used)),
        source=x.name,
        report=tuple(samples.findings.notes),
        family=coding.family,
        event=coding.event or "",
        factors=factors,
        origin=describe_origin(x, y, choices),
        recipe=Recipe(
            choices,
            tuple(columns),
            levels,
            kinds,
            coding.others,
            _compact(raw) if learns(raw, choices) else None,
            raw_forced if np.isnan(raw_forced).any() else None,
            series.form,
        ),
        time=series.time,
        starts=series.starts,
        **outcome._asdict(),
        **_genome_places(x, names),
    )


def _kinds(samples: Samples, block: Floats, names: Sequence[str]) -> Ints:
    x, choices = samples.x, samples.choices
    own = np.array([name in x.positions and name not in choices.include for name in names], dtype=bool)
    genotypes = samples.are_genotypes(names)
    if choices.min_maf is not None and x.genotypes is None:
        genotypes = own & ~((block < 0) | (block > 2)).any(axis=0)
    if choices.min_maf is not None and not genotypes.any():
        raise InputError(f"The allele frequency filter needs genotypes from 0 to 2, and {x.name} has none.")
    return np.where(own, np.where(genotypes, GENOTYPE, MEASUREMENT), AS_IT_IS).astype(np.int64)


def _transform(samples: Samples, block: Floats, names: Sequence[str], kinds: Ints) -> None:
    transform, measured = samples.choices.transform, kinds == MEASUREMENT
    if transform is None:
        return
    if not measured.any():
        raise InputError(
            f"The {transform} transform is for measurements, but the candidates are genotypes or categories."
        )
    if transform in LOG_WORDS:
        counts = block[:, measured]
        block[:, measured] = take_logs(samples, counts, list(compress(names, measured)), transform)
        if transform == "log-cpm":
            # A gene with no reads would otherwise vary with the library size. Constant, it is dropped.
            block[:, np.flatnonzero(measured)[~(counts > 0).any(axis=0)]] = 0.0
        if transform == "log-cpm" and np.nanmax(counts) < 30 and (counts % 1 > 0).any():
            samples.warn("log-CPM is for raw counts, but these values are small fractions. They may be logs already.")
    becomes = LOG_WORDS.get(transform, "its rank-normal score")
    samples.note(f"In {counted(int(measured.sum()), 'candidate')}, each value became {becomes}.")


def _check_forced(forced: Floats, names: Sequence[str], y: Floats, family: str) -> None:
    if len(y) < len(names) + MIN_SAMPLES:
        raise InputError(f"{len(y)} samples are too few for {counted(len(names), 'forced column')}. Force fewer.")
    varies = family in CONTINUOUS_FAMILIES or np.ptp(y) > 0  # Equal counts can be of unequal trials.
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
    places = np.array([x.positions.get(name, -1) for name in names])
    chromosomes = np.where(places < 0, "", x.chromosomes[places])
    return {"chromosomes": tuple(chromosomes.tolist()), "positions": np.where(places < 0, np.nan, x.base_pairs[places])}


def _compact(block: Floats) -> Any:
    """Genotypes and counts lose nothing in half the memory."""
    with np.errstate(over="ignore"):
        single = block.astype(np.float32)
    return single if np.array_equal(single, block, equal_nan=True) else block
