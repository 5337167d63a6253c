"""The levels of a column of categories, and which of them is the natural baseline."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping

from bvs_engine.data.table import Cells
from bvs_engine.errors import InputError
from bvs_engine.wording import listed, quoted

_BASELINE = re.compile(
    r"(.*[ _-])?(controls?|ctrl|ctl|healthy|normal|negative|placebo|vehicle|mock|sham|baseline|reference|benign"
    r"|wt|wild[ _-]?type|alive|survived|censored|absent|never|none|false|failure|low|sensitive|susceptible)([ _-].*)?"
    r"|n|no|neg|hc|-|(.* )?(no|not|non)[ _-].*|non(?!e).+|un(treated|affected|infected|exposed|stimulated|mutated)",
    re.IGNORECASE,
)
_EVENT = re.compile(
    r"(.*[ _-])?(cases?|positive|affected|diseased?|patients?|tumou?r|cancer|malignant|treated|infected|exposed"
    r"|mutant|dead|died|death|deceased|relapsed?|impaired|responder|resistant|present|true|success|high)([ _-].*)?"
    r"|y|yes|pos|t|\+",
    re.IGNORECASE,
)
_TRUTH = {"true": "1", "false": "0"}


def count_levels(cells: Cells) -> dict[str, int]:
    """Samples at each level: numbers in their order, then words in theirs."""
    counts = Counter(cell for cell in cells if cell is not None)
    return {level: counts[level] for level in sorted(counts, key=_order)}


def _number(level: str) -> float | None:
    try:
        return float(level)
    except ValueError:
        return None


def _order(level: str) -> tuple[bool, float, str, str]:
    number = _number(level)
    return number is None, number or 0.0, level.casefold(), level


def baseline_level(counts: Mapping[str, int]) -> str:
    """The smallest number; or a word such as "control"; or the commonest word that is not one such as "case"."""
    if all(_number(level) is not None for level in counts):
        return min(counts, key=_order)
    return max(counts, key=lambda level: (bool(_BASELINE.fullmatch(level)), not _EVENT.fullmatch(level), counts[level]))


def named_level(level: str, counts: Mapping[str, int], column: str) -> str:
    """The level that the user means by `level`, forgiving capitals and ways to write a number."""
    if level in counts:
        return level
    number = _number(_TRUTH.get(level.lower(), level))
    alike = [
        known
        for known in counts
        if known.casefold() == level.casefold() or (number is not None and _number(known) == number)
    ]
    if len(alike) != 1:
        raise InputError(f"{quoted(column)} has no level {quoted(level)}. Its levels are {listed(list(counts))}.")
    return alike[0]


def lookalike_levels(counts: Mapping[str, int]) -> list[str]:
    """Levels that differ only in capitals, width or a full stop, and are too long to be genotypes such as Aa and aa."""
    folded = {level: unicodedata.normalize("NFKC", level).casefold().rstrip(".") for level in counts}
    spellings = Counter(folded.values())
    return [level for level in counts if len(folded[level]) > 2 and spellings[folded[level]] > 1]


def describe_levels(counts: Mapping[str, int], most: int = 8) -> str:
    shown = ", ".join(f"{quoted(level)} ({count:,})" for level, count in list(counts.items())[:most])
    return shown if len(counts) <= most else f"{shown} and {len(counts) - most:,} more"
