"""Warnings about cells that were read as they stand, but may mean something else."""

import numpy as np

from bvs_engine.data.formats.names import matching
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.wording import listed, quoted

_DECORATED = r"[-+<>$€£(]? ?\d[\d.,]* ?([-%)]|[a-zµμ°/]{1,6})?"
MISSING_CODES = (-9, -99, -999, -9999)
_ROWS_SEEN = 50


def doubts(table: Table) -> list[Note]:
    wordy = [position for position in table.text if table.columns[position] not in table.id_columns]
    found = [_decorated_numbers(table, wordy), _missing_codes(table)]
    return [Note(text, "warning") for text in found if text]


def _decorated_numbers(table: Table, wordy: list[int]) -> str | None:
    """Measurements such as 12% or 5 mg would otherwise pass for categories."""
    if not wordy:
        return None
    cells = np.array([table.text[position][:_ROWS_SEEN] for position in wordy])
    decorated = matching(cells.ravel(), _DECORATED).reshape(cells.shape) & np.isnan(table.values[:_ROWS_SEEN, wordy]).T
    mostly = decorated.sum(axis=1) > 0.4 * cells.astype(bool).sum(axis=1)
    if not mostly.any():
        return None
    return (
        f"Cells such as {quoted(cells[mostly][decorated[mostly]][0])} were read as text, not as numbers, in "
        f"{listed([table.columns[wordy[index]] for index in np.flatnonzero(mostly)])} of {table.name}. If they are "
        "measurements, write them as bare numbers with the same decimal mark as the rest."
    )


def _missing_codes(table: Table) -> str | None:
    lowest = np.fmin.reduce(table.values, axis=0)
    suspects = np.flatnonzero(np.isin(lowest, MISSING_CODES))
    block, codes = table.values[:, suspects], lowest[suspects]
    alone = ((block == codes) | ~(block < np.where(codes == -9, 0, codes / 10))).all(axis=0)
    if not alone.any():
        return None
    return (
        f"{codes[alone][0]:g} lies far below the other values of "
        f"{listed([table.columns[position] for position in suspects[alone]])} in {table.name}, and was read as a "
        "number. If it means missing, give it as the reading option 'missing' (--missing-as)."
    )
