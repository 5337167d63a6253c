"""The chosen cells of a table as finite numbers, or a sentence on the first that is not one."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.table import Cells, Table, label
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted

# Sums of squares of anything larger would overflow.
LARGEST_VALUE = 1e100
_MOST_NUMBERED_CATEGORIES = 5
_MISWRITTEN_NUMBER = re.compile(r"[-+]?\d[\d.]*(,[\d,.]+ ?%?| ?%)")


def numbers(table: Table, rows: Ints, names: Sequence[str], otherwise: str, *, missing_allowed: bool = False) -> Floats:
    """A copy of the cells. `otherwise` is the advice for someone who cannot mend a bad one."""
    positions = np.array([table.positions[name] for name in names], dtype=np.int64)
    block = table.take(rows, positions)
    bad = (block >= LARGEST_VALUE) | (block <= -LARGEST_VALUE)
    if not missing_allowed:
        bad |= np.isnan(block)
    if not bad.any():
        return block
    first, *others = np.flatnonzero(bad.any(axis=0)).tolist()
    bad_rows = rows[bad[:, first]]
    fault, remedy = _diagnose(table, int(bad_rows[0]), positions[first])
    message = f"Column {quoted(names[first])} of {table.name} has {fault} in {table.describe_row(bad_rows[0])}"
    if len(bad_rows) > 1:
        message += f", and {counted(len(bad_rows) - 1, 'more cell')} that cannot be used"
    message += f". {remedy}, or {otherwise}."
    if others:
        message += f" Also check {listed([names[index] for index in others], 5)}."
    raise InputError(message)


def _diagnose(table: Table, row: int, position: int) -> tuple[str, str]:
    value = table.column(position)[row]
    if np.isinf(value):
        return "an infinite value", "Correct it (the logarithm of zero is a common cause)"
    if not np.isnan(value):
        return f"too large a value ({value:g})", "Correct it"
    cell = table.text[position][row] if position in table.text else None
    if cell is None:
        return "a missing value", "Fill it in, remove the row"
    if re.fullmatch(r"[-+]?\d+,\d+", cell):
        return f"the text {quoted(cell)}", "Write numbers with a decimal point and no commas"
    return f"the text {quoted(cell)}", "Only numbers can be used: recode it"


def labels(table: Table, rows: Ints, name: str) -> Cells:
    """A column's cells as text, with None where one is missing. The number 2 is "2", however it was written."""
    position = table.positions[name]
    cells = table.column(position)[rows].astype(object)
    if position in table.text:
        cells = np.where(pd.isna(cells), table.text[position][rows], cells)
    codes, distinct = pd.factorize(cells)
    return np.array([*(label(cell) or None for cell in distinct), None], dtype=object)[codes]


def word_rows(table: Table, rows: Ints, name: str) -> Bools:
    """Which of the rows hold text that is not a number."""
    position = table.positions[name]
    if position not in table.text:
        return np.zeros(len(rows), dtype=bool)
    written = np.array([bool(cell and cell.strip()) for cell in table.text[position][rows]], dtype=bool)
    return np.isnan(table.column(position)[rows]) & written


def holds_words(table: Table, name: str) -> bool:
    """Whether a column is one of categories, and not of measurements with some words among them."""
    position, wordy = table.positions[name], word_rows(table, np.arange(table.n), name)
    values = table.column(position)
    values = values[np.isfinite(values)]
    if wordy.sum() <= len(values) or (values % 1).any() or len(np.unique(values)) > _MOST_NUMBERED_CATEGORIES:
        return False
    words = set(table.text[position][wordy])
    return not all(_MISWRITTEN_NUMBER.fullmatch(word) for word in words) or len(words) <= 2
