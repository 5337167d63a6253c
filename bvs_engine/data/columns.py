"""The choice of candidate columns, and the levels and reference level of each factor."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from bvs_engine.arrays import Floats
from bvs_engine.data.formats.names import matching
from bvs_engine.data.rows import Samples
from bvs_engine.data.spelling import folded
from bvs_engine.data.table import Cells, Table
from bvs_engine.data.totals import without_totals
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, listing, quoted

_MOST_GUESSED_LEVELS = 50
_MOST_LEVELS = 1000
_FACTORS_DESCRIBED = 8
_LARGE_TABLE = 100
_CODE_NAME = (
    r"(.*[ ._-])?(batch|plate|site|cent(er|re)|group|race|ethnicity|cage|lane|block|cluster|strain|region)([ ._-].*)?"
)
_CLASS_NAME = re.compile(
    r"(.*[ ._-])?(group|class|cluster|status|(sub)?type|diagnosis|dx|condition|label)", re.IGNORECASE
)
_RESPONSE_NAME = r"y|response|outcome|trait|phenotype|class|group(ing)?|diagnosis|dx|disease|condition|tissue|subtype"
_MOST_CLASSES = 12
_BASELINE = re.compile(
    r"(.*[ _-])?(controls?|ctrl|ctl|healthy|normal|negative|placebo|vehicle|mock|sham|baseline|reference|benign"
    r"|wt|wild[ _-]?type|alive|living|(disease|event|relapse|tumou?r)[ _-]?free|survived|censored"
    r"|absent|never|none|false|failure|low|sensitive|susceptible)([ _-].*)?"
    r"|n|no|neg|hc|-|(.* )?(no|not|non)[ _-].*|non(?!e).+|un(treated|affected|infected|exposed|stimulated|mutated)",
    re.IGNORECASE,
)
_EVENT = re.compile(
    r"(.*[ _-])?(cases?|positive|affected|diseased?|patients?|tumou?r|cancer|malignant|treated|infected|exposed"
    r"|mutant|dead|died|death|deceased|relapsed?|impaired|responder|resistant|present|true|success|high)([ _-].*)?"
    r"|y|yes|pos|t|\+",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(\d+) ?(?:[:=]|[-.)] ) ?(\D.*)")  # as cBioPortal writes 1:DECEASED
_TRUTH = {"true": "1", "false": "0"}


def choose_candidates(samples: Samples) -> list[str]:
    x, y, choices = samples.x, samples.y, samples.choices
    taken = {name for name, _ in choices.roles()}
    if choices.drop:
        samples.note(f"Ignored: {listed(choices.drop)}.")
    if ids := [name for name in x.id_columns if name not in taken]:
        samples.note(f"Taken as {'an id' if len(ids) == 1 else 'ids'}, so never a covariate: {listed(ids)}.")
    grouping = [name for name in ids if 1 < len(set(x.text.get(x.positions[name], ()))) <= x.n / 2]
    grouping = [name for name in grouping if name != samples.findings.subject]  # It has a warning of its own.
    if grouping and x.genotypes is None:
        samples.warn(
            f"These are named like ids, but their values repeat: {listed(grouping)}. If one is a covariate, such as a "
            "batch, include it. If it marks repeats of one subject, make it the groups (--group)."
        )
    taken.update(ids)
    if annotations := [name for name in x.annotations if name not in taken]:
        samples.note(f"These describe the samples, so are not candidates unless included: {listed(annotations)}.")
    taken.update(annotations)
    if y is not x:
        if choices.response in x.positions:
            samples.note(f"{quoted(choices.response)} is the response, so it is not a candidate.")
        if unused := [name for name in y.columns if not (name in taken or name in y.id_columns or name in x.positions)]:
            samples.note(f"The other columns of {y.name} are not used: {listed(unused)}.")
    taken -= set(choices.include)
    names = [name for name in x.columns if name not in taken]
    names += [name for name in choices.include if name not in x.positions]
    return _without_free_text(samples, without_totals(samples, names))


def _without_free_text(samples: Samples, names: list[str]) -> list[str]:
    choices = samples.choices
    asked_for = {*choices.categorical, *choices.reference, *choices.include}
    guessed = {
        name: len(count_levels(samples.labels(name))) for name in samples.factors_among(names) if name not in asked_for
    }
    most = min(_MOST_GUESSED_LEVELS, max(samples.n // 2, 2))
    if free := [name for name, levels in guessed.items() if levels > most]:
        samples.warn(
            f"Left out {counted(len(free), 'column')} of text with too many different values to be categories: "
            f"{listed(free)}. To use one, mark it as categorical."
        )
    unwanted = set(free)
    textual = [name for name, levels in guessed.items() if 1 < levels <= most]
    if textual and len(names) >= _LARGE_TABLE and len(textual) < len(names) / 10:
        samples.warn(
            f"Beside its many measurements, {samples.x.name} has text that describes the samples and is among the "
            f"candidates: {listed(textual)}. Any that was derived from the response leaks it, and hides the true "
            "signals. Ignore (drop) or force such a column, or mark it as categorical to keep it."
        )
        samples.offer(f"Ignore {counted(len(textual), 'column')} of text", "drop", tuple(textual))
    return [name for name in names if name not in unwanted] if unwanted else names


def choose_levels(samples: Samples, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The levels of each column of categories, with the reference first."""
    found = samples.findings.factors
    for name in samples.factors_among(names):
        counts = count_levels(samples.labels(name))
        if len(counts) > _MOST_LEVELS:
            raise InputError(f"{quoted(name)} has {len(counts):,} levels; a factor can have {_MOST_LEVELS:,} at most.")
        if counts:
            wanted = samples.choices.reference.get(name)
            reference = baseline_level(counts) if wanted is None else named_level(wanted, counts, name)
            counts = {reference: counts[reference]} | counts
        found[name] = counts
    _report_factors(samples)
    _warn_of_codes(samples, [name for name in compress(names, matching(names, _CODE_NAME)) if name not in found])
    return {name: tuple(counts) for name, counts in found.items()}


def _report_factors(samples: Samples) -> None:
    factors = samples.findings.factors
    varying = [name for name, counts in factors.items() if len(counts) > 1]
    if constant := [name for name, counts in factors.items() if len(counts) < 2]:
        samples.note(f"Dropped {counted(len(constant), 'column')} with a single category: {listed(constant)}.")
    for name in varying[:_FACTORS_DESCRIBED]:
        samples.note(
            f"{quoted(name)} holds categories: {describe_levels(factors[name])}. Each has an indicator column "
            f"that compares it with the reference, {quoted(next(iter(factors[name])))}."
        )
    if others := varying[_FACTORS_DESCRIBED:]:
        samples.note(f"These hold categories too, and became indicator columns: {listed(others)}.")
    for name in factors:
        samples.report_lookalikes(name)


def likely_responses(table: Table) -> list[str]:
    """The columns that are named like an outcome."""
    return list(compress(table.columns, matching(table.columns, _RESPONSE_NAME)))


def warn_of_coded_response(samples: Samples, y: Floats) -> None:
    name = samples.choices.response
    if _CLASS_NAME.fullmatch(name) and len(np.unique(y)) <= _MOST_CLASSES and not (y % 1).any():
        samples.warn(
            f"The response {quoted(name)} is used as an amount, but looks like codes of groups. If so, make it "
            "binary (--family binomial) and choose the group to explain (--event)."
        )


def _warn_of_codes(samples: Samples, names: Sequence[str]) -> None:
    asked_for = set(samples.choices.include)
    codes = []
    for name in names:
        table = samples.table_of(name)
        values = np.unique(table.column(table.positions[name])[samples.rows[table]])
        values = values[np.isfinite(values)]
        if 2 < len(values) <= _MOST_GUESSED_LEVELS and not (values % 1).any() and name not in asked_for:
            codes.append(name)
    if codes:
        samples.warn(
            f"These are used as amounts, but look like codes: {listed(codes)}. If so, mark them as categorical."
        )
        samples.offer("Treat them as categories", "categorical", tuple(codes))


def count_levels(cells: Cells) -> dict[str, int]:
    """The number of samples at each level: numbers in their order, then words in theirs."""
    counts = Counter(cell for cell in cells if cell is not None)
    return {level: counts[level] for level in sorted(counts, key=_order)}


def as_number(level: str) -> float | None:
    try:
        return float(level)
    except ValueError:
        return None


def _order(level: str) -> tuple[bool, float, str, str]:
    number = as_number(level)
    return number is None, number or 0.0, level.casefold(), level


def baseline_level(counts: Mapping[str, int]) -> str:
    """The default reference: the smallest number, a word such as "control", or the commonest word unlike "case"."""
    if all(as_number(level) is not None for level in counts):
        return min(counts, key=_order)
    numbered = {level: found for level in counts if (found := _NUMBERED.fullmatch(level))}
    if len(numbered) == len(counts):  # 0 settles it. In a survey 1 may well be yes, and 2 no.
        codes = {level: int(found[1]) for level, found in numbered.items()}
        return max(counts, key=lambda level: (codes[level] == 0, _as_baseline(numbered[level][2]), -codes[level]))
    return max(counts, key=lambda level: (_as_baseline(level), counts[level]))


def _as_baseline(word: str) -> tuple[bool, bool]:
    return bool(_BASELINE.fullmatch(word)), not _EVENT.fullmatch(word)


def named_level(level: str, counts: Mapping[str, int], column: str) -> str:
    """The level that the user means by `level`, forgiving capitals and ways to write a number."""
    if level in counts:
        return level
    number = as_number(_TRUTH.get(level.lower(), level))
    alike = [
        known
        for known in counts
        if folded(known) == folded(level) or (number is not None and as_number(known) == number)
    ]
    if len(alike) != 1:
        raise InputError(f"{quoted(column)} has no level {quoted(level)}. Its levels are {listed(list(counts))}.")
    return alike[0]


def describe_levels(counts: Mapping[str, int], most: int = 8) -> str:
    return listing(list(counts), most, lambda level: f"{quoted(level)} ({counts[level]:,})")
