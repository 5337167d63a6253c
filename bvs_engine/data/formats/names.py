"""Column names: matched all at once, made distinct, and checked for a spreadsheet's damage."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bvs_engine.arrays import Bools
from bvs_engine.dataset import Note
from bvs_engine.wording import listed

_MONTH = "(jan|feb|mar|mär|mrz|apr|may|mai|jun|jul|aug|sep|sept|oct|okt|nov|dec|dez)"
_DATE = (
    rf"\d\d?[-./ ]+{_MONTH}\.?([-./ ]\d+)?|{_MONTH}[-./ ]\d\d"
    r"|\d{4}[-/]\d\d?[-/]\d\d?([ T]00:00:00)?|\d\d?[./]\d\d?[./]\d{4}"
)
_DAY_NUMBER = r"(3[6-9]|4[0-8])\d{3}"  # How Excel holds the dates from 1998 to 2034.


def matching(texts: Any, pattern: str) -> Bools:
    """Which of `texts` match the whole of `pattern`, in any case. None matches nothing."""
    array = texts if isinstance(texts, pa.Array) else pa.array(texts, pa.large_string())
    return flags(pc.match_substring_regex(array, f"(?is)^(?:{pattern})$").fill_null(False))


def flags(mask: pa.Array) -> Bools:
    return mask.to_numpy(zero_copy_only=False, writable=True)


def distinct_names(header: Sequence[str], name: str) -> tuple[tuple[str, ...], list[Note]]:
    """Name the nameless columns, and number the later copies of a name."""
    names = list(header)
    if "" in names:
        names = [text or f"column {position + 1}" for position, text in enumerate(names)]
    taken = set(names)
    if len(taken) == len(names):
        return tuple(names), []
    renamed = []
    copies: Counter[str] = Counter()
    for position, text in enumerate(names):
        copies[text] += 1
        if copies[text] > 1:
            while f"{text} ({copies[text]})" in taken:
                copies[text] += 1
            names[position] = f"{text} ({copies[text]})"
            taken.add(names[position])
            renamed.append(names[position])
    return tuple(names), [Note(f"Column names repeat in {name}, so the copies became {listed(renamed)}.", "warning")]


def date_warnings(names: Sequence[str], name: str) -> list[Note]:
    array = pa.array(names, pa.large_string())
    dates = matching(array, _DATE)
    day_numbers = matching(array, _DAY_NUMBER)
    # Among names that are numbers anyway, such as Entrez ids, five digits are no sign of a date.
    if day_numbers.any() and np.array_equal(day_numbers, matching(array, r"\d+")):
        dates |= day_numbers
    if not dates.any():
        return []
    found = [names[position] for position in np.flatnonzero(dates).tolist()]
    text = (
        f"Some names in {name} look like dates: {listed(found)}. Excel turns gene names such as MARCH1 and SEPT2 "
        "into dates. They are kept as they stand; restore them from the original file."
    )
    return [Note(text, "warning")]
