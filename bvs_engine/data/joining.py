"""The join of the response table to the covariate table: by equal ids, by similar ids, or by row order."""

import re
from collections import Counter
from collections.abc import Container, Sequence

import numpy as np

from bvs_engine.arrays import Ints
from bvs_engine.data.findings import ChoiceNeededError, Findings
from bvs_engine.data.table import Table, label
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, listing, quoted

# What the row numbers that R and pandas write are called once read.
_ROW_NUMBERS = ("column 1", "Unnamed: 0", "...1")
_PAIRS_SHOWN = 10
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_MOST_TOKENS = 40


def match_rows(x: Table, y: Table, findings: Findings, *, accept_similar: bool = False) -> tuple[Ints, Ints]:
    """The rows of `x`, in its order, and of `y` that are the same samples."""
    if y.aligned:
        return np.arange(x.n), np.arange(x.n)
    x, y = _by_shared_column(x, y)
    if x.ids is None or y.ids is None:
        findings.notes.append(_check_order(x, y))
        return np.arange(x.n), np.arange(x.n)
    x_rows, y_rows = _rows_by_id(x.ids, x.name), _rows_by_id(y.ids, y.name)
    partners = {sample: sample for sample in x.ids if sample in y_rows}
    similar = findings.proposed_ids = propose_pairs(_outside(x.ids, partners), _outside(y.ids, partners))
    examples = listing([f"{own!r} with {other!r}" for own, other in similar], _PAIRS_SHOWN)
    offer = f"{counted(len(similar), 'id')} of {x.name} would pair up with similar ones of {y.name}: {examples}."
    offer += " If that is right, accept the match (--match-ids)."
    if similar and accept_similar:
        partners |= similar
        findings.notes.append(Note(f"As you accepted, ids that are only similar were paired: {examples}."))
    elif similar and partners:
        findings.notes.append(Note(offer, "warning"))
    elif similar:
        raise ChoiceNeededError(f"No sample id is in both tables, but {offer}", "match_ids")
    elif not partners:
        raise InputError(
            f"No sample id is in both tables: {x.name} has {listed(x.ids, 3)}, and {y.name} has "
            f"{listed(y.ids, 3)}. Give each sample the same id in both."
        )
    findings.notes.append(Note(f"Matched {counted(len(partners), 'sample')} of {x.name} and {y.name} by id."))
    for table, alone in ((x, _outside(x.ids, partners)), (y, _outside(y.ids, set(partners.values())))):
        if alone:
            text = f"Left out {counted(len(alone), 'sample')} found only in {table.name}: {listed(alone)}."
            findings.notes.append(Note(text, "warning"))
    shared = [sample for sample in x.ids if sample in partners]
    return np.array([x_rows[sample] for sample in shared]), np.array([y_rows[partners[sample]] for sample in shared])


def _by_shared_column(x: Table, y: Table) -> tuple[Table, Table]:
    """The tables identified by an id column that both have, which is surely the same kind of id."""
    if x.given.id_column is None and y.given.id_column is None:
        for name in x.id_columns:
            if name in y.id_columns and name not in _ROW_NUMBERS:
                by_name = x.identified_by(name), y.identified_by(name)
                if not any(duplicates(table.ids or ()) for table in by_name):
                    return by_name
    return x, y


def _outside(ids: tuple[str, ...], matched: Container[str]) -> list[str]:
    return [sample for sample in ids if sample not in matched]


def duplicates(ids: tuple[str, ...]) -> list[str]:
    return [sample for sample, count in Counter(ids).items() if count > 1 and sample]


def _rows_by_id(ids: tuple[str, ...], table_name: str) -> dict[str, int]:
    if "" in ids:
        raise InputError(f"Row {ids.index('') + 1} of {table_name} has no sample id. Fill it in or remove the row.")
    if repeated := duplicates(ids):
        raise InputError(
            f"{table_name} has more than one row for {listed(repeated)}, so the tables cannot be matched. "
            "Keep one row a sample."
        )
    return {sample: row for row, sample in enumerate(ids)}


def _reordered(x: Table, y: Table, name: str) -> bool:
    own, other = (
        list(map(label, table.text.get(table.positions[name], table.column(table.positions[name])))) for table in (x, y)
    )
    return own != other and len(set(own)) == len(own) and set(own) == set(other)


def _check_order(x: Table, y: Table) -> Note:
    without = [table.name for table in (x, y) if table.ids is None]
    cause = f"there are no sample ids in {' or '.join(without)}"
    if x.n != y.n:
        raise InputError(
            f"{x.name} has {counted(x.n, 'row')} and {y.name} has {y.n:,}, and {cause} to match them by. "
            "Give both a sample_id column, or the same rows in the same order."
        )
    first, both = x.columns[0], f"{x.name} and {y.name} both"
    advice = "If it identifies the samples, rename it sample_id in both; if not, rename one of the two."
    if len(y.columns) > 1 and y.columns[0] == first and (np.abs(x.column(0) - y.column(0)) > 0).any():
        raise InputError(f"{both} begin with a column {quoted(first)}, but its rows disagree. {advice}")
    for name in y.columns:
        if name in x.positions and _reordered(x, y, name):
            raise InputError(f"{both} have a column {quoted(name)}, with the same values in another order. {advice}")
    return Note(f"Rows were matched by their order, because {cause}.", "info" if len(without) == 2 else "warning")


def propose_pairs(first: Sequence[str], second: Sequence[str]) -> list[tuple[str, str]]:
    """One-to-one pairs of similar ids, one of `first` and one of `second`. An id with two likely partners gets none.

    Similar ids differ only by a prefix, suffix or folder, or in capitals, punctuation or leading zeros.
    """
    proposals = []
    for folders in (False, True):
        proposals.append(_containing(first, second, folders))
        proposals.append([(short, long) for long, short in _containing(second, first, folders)])
    order = {name: place for place, name in enumerate(first)}
    longest = max(proposals, key=len)
    return sorted(longest, key=lambda pair: order[pair[0]])


def _tokens(name: str, folders: bool) -> tuple[str, ...]:
    """Runs of digits and of letters. Ids are compared by whole runs, so that s1 is not found in s12."""
    name = name if folders else re.split(r"[/\\]", name)[-1]
    return tuple(token.lstrip("0") or "0" for token in _TOKEN.findall(name.casefold())[-_MOST_TOKENS:])


def _containing(longer: Sequence[str], shorter: Sequence[str], folders: bool) -> list[tuple[str, str]]:
    by_tokens: dict[tuple[str, ...], list[str]] = {}
    for name in shorter:
        by_tokens.setdefault(_tokens(name, folders), []).append(name)
    lengths = sorted({len(tokens) for tokens in by_tokens} - {0}, reverse=True)
    pairs = []
    for name in longer:
        tokens = _tokens(name, folders)
        for length in lengths:
            pieces = (tokens[start : start + length] for start in range(len(tokens) - length + 1))
            if partners := {partner for piece in pieces for partner in by_tokens.get(piece, ())}:
                if len(partners) == 1:
                    pairs.append((name, partners.pop()))
                break
    claims = Counter(partner for _, partner in pairs)
    return [(name, partner) for name, partner in pairs if claims[partner] == 1]
