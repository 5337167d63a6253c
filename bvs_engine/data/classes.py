"""The order of a response's classes: given, declared by the file, that of numbers, or proposed for words."""

import re
from collections.abc import Mapping

from bvs_engine.data.columns import as_number, named_level
from bvs_engine.data.findings import ChoiceNeededError
from bvs_engine.data.rows import Samples
from bvs_engine.errors import InputError
from bvs_engine.wording import listed, listing, quoted

MOST_CLASSES = 20
_SCALE = (
    r"none|no|not|never|absent|negative|normal|healthy|control|non\W?\w+|strongly disagree",
    r"very (low|mild|small)|minimal|trace|rarely|benign|disagree",
    r"low|mild|slight|small|light|early|well|former|sometimes|few",
    r"medium|moderate(ly)?|intermediate|middle|mid|borderline|neutral",
    r"high|severe|marked|large|heavy|late|advanced|poorly|current|often|many|agree|tumou?r|cancer|malignant",
    r"very (high|severe|large)|extreme|critical|proliferative|metastatic|always|strongly agree",
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5, "vi": 6}
_UNKNOWN = 2.5


def order_classes(samples: Samples, counts: Mapping[str, int]) -> tuple[str, ...]:
    name, given = samples.choices.response, samples.choices.levels
    declared = samples.table_of(name).orders.get(name, ())
    if given is None and len(counts) > MOST_CLASSES:
        raise InputError(
            f"{quoted(name)} has {len(counts):,} different values, too many for ordered classes. Model it as "
            "continuous (--family gaussian), or merge them into fewer."
        )
    samples.report_lookalikes(name)
    samples.findings.order = sorted(counts, key=_rank)
    if given is not None:
        if "None" in given and "None" not in counts:
            raise InputError(
                f"{quoted(name)} has no level 'None'. pandas reads that word as missing, unless it is told "
                "keep_default_na=False."
            )
        order, source = [named_level(level, counts, name) for level in given], "as you gave"
        if len(set(order)) < len(order):
            raise InputError(f"The levels name a class twice: {listed(order, MOST_CLASSES)}.")
        if unplaced := [level for level in counts if level not in order]:
            raise ChoiceNeededError(
                f"The order of {quoted(name)} leaves out {listed(unplaced)}. Give every class its place (--levels).",
                "levels",
            )
    elif set(counts) <= set(declared):
        order, source = [level for level in declared if level in counts], "as the data declares"
    elif all(as_number(level) is not None for level in counts):
        order, source = list(counts), "by their numbers"
    else:
        raise ChoiceNeededError(
            f"The classes of {quoted(name)} are words, so they need an order, lowest first (--levels). Is it "
            f"{','.join(samples.findings.order)!r}?",
            "levels",
        )
    samples.findings.order = order
    samples.note(f"The classes are ordered {source}, lowest first: {listing(order, MOST_CLASSES, quoted)}.")
    return tuple(order)


def _rank(level: str) -> tuple[float, float, str]:
    """By a number in the level, then by its word. A word that is not known goes in the middle."""
    text = level.casefold().replace("_", " ")
    places = [place for place, words in enumerate(_SCALE) if re.match(rf"({words})\b", text)]
    place = places[0] if places else _UNKNOWN
    if number := re.search(r"\d+(\.\d+)?", text):
        return float(number[0]), place + text.startswith((">", "≥")) - text.startswith(("<", "≤")), text
    if roman := re.search(r"\b(iv|vi|v|i{1,3})[abc]?$", text):
        return _ROMAN[roman[1]], place, text
    return 0.0, place, text
