"""Column names: matching them, making them distinct, Excel's damage to gene names, and which columns are ids."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bvs_engine.arrays import Bools, Floats
from bvs_engine.data.table import Cells, Table
from bvs_engine.dataset import Note
from bvs_engine.wording import listed

_MONTH = "(jan|feb|mar|mär|mrz|apr|may|mai|jun|jul|aug|sep|sept|oct|okt|nov|dec|dez)"
_DATE = (
    rf"\d\d?[-./ ]+{_MONTH}\.?([-./ ]\d+)?|{_MONTH}[-./ ]\d\d"
    r"|\d{4}[-/]\d\d?[-/]\d\d?([ T]00:00:00)?|\d\d?[./]\d\d?[./]\d{4}"
)
_DAY_NUMBER = r"(3[6-9]|4[0-8])\d{3}"  # How Excel holds the dates from 1998 to 2034.
_THINGS = "sample|subject|patient|participant|individual|donor|animal|mouse|cell|row"
_ID_NAME = (
    rf"|unnamed: 0|#?[fi]?id|fam(ily)?id|.*[ ._-]id|id_[12]|identifier|barcode|name|samples?|subject|patient"
    rf"|participant|({_THINGS})[ ._-]?(ids?|names?)|(sample|subject|patient|row)[ ._-]?(no\.?|number)"
)
_COUNTER_NAME = (
    r"s[lr]?[ ._]*no\.?|serial([ ._]no\.?)?|idx|index|no\.?|nr\.?|#|row|obs|nummer|number|\.\.\.1|unnamed: 0\.\d"
)
# These could name a measurement too, so they are ids only if no value repeats.
_KEY_NAME = (
    r"(individual|donor|animal|mouse|rat|plant|specimen)([ ._-]?(no\.?|nr\.?|number))?"
    r"|(pat|u?subj|study|record|case|person|pt|e)id|mrn|seqn"
)
# The labels of rows, or with genes in rows of columns, that describe the assays.
ABOUT_ASSAYS = (
    r"((plate|max|assay)[ ._]?)?([lu]?lo[dq]|[lu]ql)([ ._]?[(\[].*|[ ._]plate.*)?"
    r"|(lower |upper )?limit of (detection|quanti\w+).*"
    r"|detection[ ._]limit.*|missing[ ._]?(data)?[ ._]?freq.*|(% ?)?below[ ._]lo[dq].*"
    r"|normali[sz]ation|assay[ ._]warning"
    r"|uniprot([ ._]?id)?|olink[ ._]?id|panel([ ._](version|lot.*))?|(intra|inter)[ ._-]?(assay)?[ ._-]?%? ?cv.*"
)
_FEWEST_TO_JUDGE = 10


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


def is_id_name(name: str) -> bool:
    return re.fullmatch(_ID_NAME, name, re.IGNORECASE) is not None


def is_counter_name(name: str) -> bool:
    """Whether the name is that of row numbers, such as those that R and pandas write under no name."""
    return re.fullmatch(f"{_COUNTER_NAME}|column 1|unnamed: 0", name, re.IGNORECASE) is not None


def id_like(header: Sequence[str]) -> Bools:
    """Which names could be those of an id, a key or a row counter."""
    return matching(header, f"{_ID_NAME}|{_COUNTER_NAME}|{_KEY_NAME}")


def id_positions(header: list[str], values: Floats, text: Mapping[int, Cells]) -> list[int]:
    """Columns named like ids that hold no fraction, row counters, and a first column of distinct words."""
    found = [
        position
        for position in np.flatnonzero(id_like(header)).tolist()
        if (header[position] or position == 0)
        and (position in text or _whole(values[:, position]))
        and _identifies(header[position], text.get(position, values[:, position]), values[:, position])
    ]
    repeats = len(values) // _FEWEST_TO_JUDGE  # A plate's controls, or a sample that was run again.
    distinct_words = 0 in text and np.isnan(values[:, 0]).mean() > 0.5 and len(set(text[0])) >= len(values) - repeats
    # Measurements written with a decimal comma or a unit are distinct words too, but are not ids.
    if distinct_words and 0 not in found and not all(_looks_measured(cell) for cell in text[0]):
        found.insert(0, 0)
    return found


def _identifies(name: str, cells: Cells | Floats, numbers: Floats) -> bool:
    distinct = pd.Series(cells).nunique()
    if is_id_name(name):
        # A "patient" of 0 or 1 is a covariate, but a "mouse_id" may name two mice.
        return distinct != 2 or len(cells) < _FEWEST_TO_JUDGE or name.lower().endswith("id")
    if re.fullmatch(_KEY_NAME, name, re.IGNORECASE):
        return distinct == len(cells)
    return _counts_rows(numbers)


def _counts_rows(column: Floats) -> bool:
    return bool(np.all(column[1:] == column[:-1] + 1))


def _whole(column: Floats) -> bool:
    return bool(np.all((column == np.round(column)) | np.isnan(column)))


def _looks_measured(cell: str | None) -> bool:
    return cell is None or re.fullmatch(r"[-+]?\d+([.,]\d+ ?\D*| ?%)?", cell) is not None


def identified(table: Table, positions: Sequence[int], chosen: str | None) -> Table:
    """The table with the id columns at `positions`, and the ids of the `chosen` column or else of the best."""

    def score(name: str) -> tuple[bool, int, bool, bool, bool]:
        cells = table.text[table.positions[name]]
        counts_rows = _counts_rows(table.column(table.positions[name]))
        names_most = not counts_rows and len(set(cells)) > 0.8 * len(cells) and all(cells)
        return names_most, len(set(cells)), not counts_rows, name == "IID", name != "column 1"

    id_columns = tuple(table.columns[position] for position in positions)
    best = max(id_columns, key=score, default="")
    annotations = tuple(name for name in table.annotations if name != chosen)
    if chosen is not None and chosen != best:
        # The others must not be joined on in its place, and are no covariates either.
        annotations += tuple(name for name in id_columns if name != chosen) if chosen else ()
        best, id_columns = chosen, (chosen,) if chosen else ()
    options = replace(table.options, id_column=best)
    table = replace(table, id_columns=id_columns, annotations=annotations, options=options)
    return table.identified_by(best) if best else table
