"""Numbers that stand for missing values: those that are only suspected, such as 999, and PLINK's -9 and 0."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bvs_engine.arrays import Bools, Floats, Ints
from bvs_engine.data.blocks import column_range
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.wording import counted, listed, quoted

Codes = Mapping[str, Sequence[float]]  # by column

LOW_CODES = (-9, -99, -999, -9999, -99999, -999.9, -666, -777, -888, -8888)
_HIGH_CODES = (9, 99, 999, 9999, 99999, 999999, 99.9, 999.9, 777, 888, 998, 7777, 8888)
_FEWEST_VALUES = 5
_FEWEST_COLUMNS = 3
_COLUMNS_SEEN = 500
_LEAST_INTENSITY = 1000
_LEAST_LOG_INTENSITY = 10


def suspect_codes(table: Table) -> dict[float, list[str]]:
    """The columns in which each code stands apart from the other values. A large table's bulk is not searched."""
    values, names = table.values, table.columns
    if table.bulk is not None:
        names = names[: table.bulk.start] + names[table.bulk.start + table.bulk.width :]
    found: dict[float, list[str]] = {}
    with np.errstate(invalid="ignore", over="ignore"):
        for code, positions in _suspects(values) if values.size else ():
            if columns := [names[j] for j in positions.tolist() if names[j] not in table.id_columns]:
                found.setdefault(code, []).extend(columns)
    return found


def _suspects(values: Floats) -> Iterator[tuple[float, Ints]]:
    low, high = column_range(values)
    for code in LOW_CODES:
        columns = np.flatnonzero(low == code)
        yield code, columns[~(_others(values[:, columns], code)[0] < (0 if code == -9 else code / 10))]
    for code in _HIGH_CODES:
        # Surveys use 997 and 998 beside 999, for answers such as "refused".
        siblings = (code, code - 1, code - 2) if code >= 99 and code % 10 == 9 else (code,)
        columns = np.flatnonzero(high == code)
        block = values[:, columns]
        if not (lone := _lone_tops(np.where(np.isin(block, siblings), code, block))).any():
            continue
        # In skewed counts many columns have a lone highest value, and a few of those are 99 by chance.
        peers = np.flatnonzero((high > code / 2) & (high < 2 * code) & ~np.isin(high, _HIGH_CODES))
        seen = peers[:_COLUMNS_SEEN]
        if lone.sum() * max(len(seen), 1) > _lone_tops(values[:, seen]).sum() * len(peers):
            for sibling in siblings:
                yield sibling, columns[lone & (block == sibling).any(axis=0)]
    yield -1, _uncalled(values, low, high)
    if (low == 0).any():
        yield 0, _undetected(values, low)


def _others(block: Floats, code: float | Floats) -> tuple[Floats, Floats]:
    """The range of each column's values other than `code`."""
    return column_range(np.where(block == code, np.nan, block))


def _lone_tops(block: Floats) -> Bools:
    """Columns whose highest value is further from the rest than their range, or thrice that if it occurs once."""
    top = column_range(block)[1]
    (low, high), repeats = _others(block, top), (block == top).sum(axis=0)
    apart = top - high > np.where(repeats > 1, 1, 3) * np.maximum(high - low, 1)
    return apart & (top > 1.5 * high) & ((block < top).sum(axis=0) >= _FEWEST_VALUES)


def _uncalled(values: Floats, low: Floats, high: Floats) -> Ints:
    """Genotypes from 0 to 2 with a -1 among them. Without any 2 they are coded -1, 0 and 1."""
    columns = np.flatnonzero((low == -1) & (high <= 2))
    columns = columns[_others(values[:, columns], -1)[0] >= 0]
    genotypes = (low >= 0) & (high <= 2)
    reach_two = (high[columns] > 1).any() or (genotypes & (high > 1)).sum() > max(len(low) / 2, len(columns))
    scores = ((low == -2) & (high <= 2)).any()
    return columns if reach_two and genotypes.sum() + len(columns) >= _FEWEST_COLUMNS and not scores else columns[:0]


def _undetected(values: Floats, low: Floats) -> Ints:
    """Zeros in a table of intensities or their logs, where nothing that was measured comes near zero."""
    seen = values[:, :_COLUMNS_SEEN]
    least, most = _others(seen, 0)
    logs = (least > _LEAST_LOG_INTENSITY) & (most < 2 * least) & (seen % 1 > 0).any(axis=0)
    intensities = (least >= _LEAST_INTENSITY) | logs
    if intensities.sum() < max(_FEWEST_COLUMNS + 1, 0.8 * (most > 2).sum()):
        return np.empty(0, dtype=np.int64)
    columns = np.flatnonzero(low == 0)
    return columns[_others(values[:, columns], 0)[0] > _LEAST_LOG_INTENSITY]


def describe_code(code: float, columns: Sequence[str], table: Table) -> str:
    return f"{code:g} lies far {'above' if code > 0 else 'below'} the other values of {listed(columns)} in {table.name}"


def with_code_warnings(table: Table) -> Table:
    notes = []
    for code, columns in suspect_codes(table).items():
        meaning = "missing" if code else "not detected, as zeros do in proteomics"
        text = f"{describe_code(code, columns, table)}, and was read as a number. If it means {meaning}, "
        text += "treat it as missing in those columns (--codes-as-missing)"
        everywhere = ", or in all with the reading option 'missing' (--missing-as)" * bool(table.file_columns and code)
        notes.append(Note(f"{text}{everywhere}.", "warning"))
    return replace(table, notes=(*table.notes, *notes)) if notes else table


def is_code_warning(note: Note) -> bool:
    return "(--codes-as-missing)" in note.text


def without_codes(table: Table, codes: Codes) -> Table:
    """The table with NaN for each column's codes."""
    names = [name for name in codes if name in table.positions]
    positions = table.places(names)
    if table.in_bulk(positions).all():
        return table
    values, text = table.values.copy(), dict(table.text)
    for name, position, in_bulk in zip(names, positions.tolist(), table.in_bulk(positions), strict=True):
        if not in_bulk:
            coded = np.isin(table.column(position), codes[name])
            values[coded, position - (table.bulk.width if table.bulk and position > table.bulk.start else 0)] = np.nan
            if position in text:
                text[position] = np.where(coded, np.array(None), text[position])
    return replace(table, values=values, text=text)


def plink_unknowns(phenotype: Floats, column: str, name: str) -> tuple[list[float], list[Note]]:
    """The values of a phenotype that PLINK reads as missing."""
    levels = set(np.unique(phenotype[~np.isnan(phenotype)]).tolist()) - {-9}
    # 0 is unknown beside 1 (control) and 2 (case), but it is the control where there is no 2.
    unknown = {-9.0: "-9"} | ({0.0: "0 beside 1 and 2"} if levels in ({0, 1, 2}, {0}) else {})
    counts = {code: count for code in unknown if (count := int((phenotype == code).sum()))}
    notes = [
        Note(
            f"As in PLINK, a {column} of {unknown[code]} was read as missing ({counted(count, 'sample')} of {name}). "
            "If it is a value, turn off the reading option 'plink_missing'.",
            "warning" if code == 0 else "info",
        )
        for code, count in counts.items()
    ]
    return list(counts), notes


def plink_nines(values: Floats) -> Bools:
    """The cells of -9 that are missing: all but those in a column with other negative whole numbers."""
    return (values == -9) & ~((values < 0) & (values != -9) & (values == np.round(values))).any(axis=0)


def as_plink_reads(table: Table, response: str) -> Table:
    """A phenotype file without its -9, nor its response's 0 beside 1 and 2. In a covariate, 0 is a value."""
    if table.given.plink_missing is False or table.bulk is not None:
        return table
    nines = [table.columns[position] for position in np.flatnonzero(plink_nines(table.values).any(axis=0))]
    notes = [Note(f"As in PLINK, -9 was read as missing in {listed(nines)} of {table.name}.")] * bool(nines)
    table = without_codes(table, dict.fromkeys(nines, (-9,)))
    if response in table.positions:
        codes, said = plink_unknowns(
            table.column(table.positions[response]), f"phenotype {quoted(response)}", table.name
        )
        if 0 in codes:
            table, notes = without_codes(table, {response: codes}), notes + said
    return replace(table, notes=(*table.notes, *notes)) if notes else table
