"""The join of the response table to the covariate table: by equal ids, by similar ids, or by row order."""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bvs_engine.arrays import Ints
from bvs_engine.data.findings import ChoiceNeededError, Findings
from bvs_engine.data.formats.options import flag_of
from bvs_engine.data.keys import REAL_IDS, ROW_NUMBERS, Key, Match, heads_columns, keys_of, possible_matches
from bvs_engine.data.table import Table
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, joined, listed, listing, quoted

_PAIRS_SHOWN = 10
_MOST_TRIED_AS_SIMILAR = 25


class Join(NamedTuple):
    """The tables, with the columns that joined them as ids, and their rows that are the same samples, in X's order."""

    x: Table
    y: Table
    x_rows: Ints
    y_rows: Ints


def join(
    x: Table,
    y: Table,
    findings: Findings,
    *,
    accept_similar: bool = False,
    on: str | None = None,
    measured: Container[str] = (),
) -> Join:
    """Join on the keys whose values match best, or `on` the user's column. `measured` columns are no ids."""
    if y.aligned:
        return Join(x, y, np.arange(x.n), np.arange(x.n))
    matches = ranked_matches(x, y, measured)
    if not matches and (x.ids is None or y.ids is None):
        findings.notes.append(_check_order(x, y))
        return Join(x, y, np.arange(x.n), np.arange(x.n))
    if not matches:
        advice = "No other columns match either. Give each sample the same id in both."
        for table, other in ((x, y), (y, x)):
            if heads_columns(keys_of(other), table.columns):
                flag = flag_of("transpose", table is y, on=not table.options.transpose)
                advice = f"The ids of {other.name} head the columns of {table.name}, so turn that round ({flag})."
        raise InputError(
            f"No sample id is in both tables: {x.name} has {listed(x.ids or (), 3)}, and {y.name} has "
            f"{listed(y.ids or (), 3)}. {advice}"
        )
    match = _choose(matches, x, y, findings, on)
    partners = _partners(match, x, y, findings, accept_similar)
    for table, key, paired in ((x, match.x, set(partners)), (y, match.y, set(partners.values()))):
        _check_ids(table, key, paired)
    text = f"Matched {counted(len(partners), 'sample')} of {x.name} and {y.name} by id ({match})."
    if match.worth == ROW_NUMBERS and match.x.running and match.y.running:
        findings.notes.append(
            Note(f"{text} These only count the rows, so check that the order is the same.", "warning")
        )
    else:
        findings.notes.append(Note(text))
    for table, key, paired in ((x, match.x, set(partners)), (y, match.y, set(partners.values()))):
        paired.update(match.set_aside)
        if alone := [sample or f"row {row + 1}" for row, sample in enumerate(key.ids) if sample not in paired]:
            text = f"Left out {counted(len(alone), 'sample')} found only in {table.name}: {listed(alone)}."
            findings.notes.append(Note(text, "warning"))
    rows = match.rows(partners)
    if overruled := [str(other) for other in matches if other.declared and other.namesakes and other.contradicts(rows)]:
        findings.notes.append(
            Note(f"These would pair the samples differently, and were not used: {joined(overruled)}.")
        )
    x_rows, y_rows = np.array(rows).T
    return Join(_keyed(x, match.x), _keyed(y, match.y), x_rows, y_rows)


def ranked_matches(x: Table, y: Table, measured: Container[str] = ()) -> list[Match]:
    """The matches that could join the tables, best first: by their worth, and then by the ids that they share."""
    x_keys, y_keys = keys_of(x, measured), keys_of(y, measured)
    possible = possible_matches(x_keys, y_keys)
    equal = [match for match in possible if match.is_beyond_chance()]
    equal = [match for match in equal if not any(_displaces(other, match) for other in equal)]
    equal.sort(key=lambda match: (-match.worth, -len(match.shared), not match.one_to_one, not match.namesakes))
    if equal and equal[0].worth == REAL_IDS:
        return equal
    if similar := _most_similar(possible, equal):
        return [similar]
    # Where both tables name their samples and no name is shared, equal row numbers prove nothing.
    named = all(any(key.declared and key.worth == REAL_IDS for key in keys) for keys in (x_keys, y_keys))
    return [] if named and equal and equal[0].worth == ROW_NUMBERS else equal


def _displaces(match: Match, other: Match) -> bool:
    """Whether a column's namesake makes its `other` partner, such as a twin's id or a rank, of no account."""
    if not match.namesakes or other.namesakes or not (match.x.name == other.x.name or match.y.name == other.y.name):
        return False
    only_order = match.x.running and match.y.running and other.x.declared and other.y.declared
    return len(match.shared) >= len(other.shared) and match.worth > ROW_NUMBERS and not only_order


def _most_similar(possible: list[Match], equal: list[Match]) -> Match | None:
    """The keys with most similar ids. They displace `equal` numbers only if they are real ids that say otherwise."""
    tried = [
        match
        for match in possible
        if match.worth > ROW_NUMBERS
        and (match.worth == REAL_IDS or not equal)
        and not (equal and equal[0].worth > ROW_NUMBERS and (match.x.numbers or match.y.numbers))
        and all((key.declared or not key.numbers) and len(key.columns) < 2 for key in (match.x, match.y))
    ]
    found = [
        match
        for match in tried[:_MOST_TRIED_AS_SIMILAR]
        if len(match.similar) >= (1 if match.own and not equal else min(len(match.x.ids), len(match.y.ids)) / 2)
    ]
    best = max(found, key=lambda match: (match.worth, len(match.similar)), default=None)
    if best and equal and equal[0].worth > ROW_NUMBERS and not equal[0].contradicts(best.rows(dict(best.similar))):
        return None
    return best


def _choose(matches: list[Match], x: Table, y: Table, findings: Findings, on: str | None) -> Match:
    """The best match, unless another that is as good pairs the samples differently."""
    best = matches[0]
    if not (best.one_to_one and best.declared):
        # As when subjects repeat and a sample number tells their rows apart, or both tables have a covariate.
        plainer = (match for match in matches if match.one_to_one and (match.declared or not best.one_to_one))
        least = len(best.shared)
        best = next((each for each in plainer if len(each.shared) >= least and _agree(best, each)), best)
    rivals = [best, *(match for match in matches if _is_rival(match, best))]
    if len(rivals) > 1:
        for match in rivals:
            others = {key.name for other in rivals if other is not match for key in (other.x, other.y)}
            findings.joins.setdefault(match.x.name if match.y.name in others else match.y.name, str(match))
    if on is not None and (named := [match for match in matches if on in (match.x.name, match.y.name)]):
        return max(named, key=lambda match: (match.namesakes, match.worth))
    if on in x.positions or on in y.positions:
        raise InputError(f"No column of the other table matches {quoted(on)}. The ids that match best are {best}.")
    if len(rivals) > 1:
        raise ChoiceNeededError(
            f"The ids of {x.name} and {y.name} disagree: {joined(map(str, rivals))} each match, but pair the samples "
            f"differently. Correct the files, or choose the column to join on (--join-on): "
            f"{joined(map(quoted, findings.joins), 'or')}.",
            "join_on",
        )
    other = best.y if best.x.worth == ROW_NUMBERS else best.x
    if best.worth == ROW_NUMBERS and not (other.declared or other.running or best.namesakes):
        findings.joins[other.name] = str(best)
        raise ChoiceNeededError(
            f"{quoted(other.name)} holds the other table's row numbers in another order. If it names the samples, "
            "join on it (--join-on). To match the rows by their order, ignore it (--drop).",
            "join_on",
        )
    return best


def _agree(best: Match, other: Match) -> bool:
    """Whether `other` pairs no samples that `best` tells apart."""
    return all(best.x.ids[x_row] == best.y.ids[y_row] for x_row, y_row in other.rows())


def _is_rival(match: Match, best: Match) -> bool:
    # With a column in common, the smaller match is more likely to name relatives than to name the samples.
    enough = 0.9 if match.x.name == best.x.name or match.y.name == best.y.name else 0.5
    as_good = match.worth == best.worth and len(match.shared) >= enough * len(best.shared)
    return as_good and match.one_to_one and best.one_to_one and match is not best and match.contradicts(best.rows())


def _partners(match: Match, x: Table, y: Table, findings: Findings, accept_similar: bool) -> dict[str, str]:
    partners = {sample: sample for sample in match.shared}
    similar = findings.proposed_ids = match.similar
    if match.set_aside:
        text = (
            f"The TCGA barcodes are of several sample types, but the other table names only patients. Left out "
            f"{counted(len(match.set_aside), 'sample')} not of the commonest type of tumour, such as normal tissue "
            f"(-11): {listed(match.set_aside)}. To use them, give whole sample barcodes in both tables."
        )
        findings.notes.append(Note(text, "warning"))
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
    return partners


def _check_ids(table: Table, key: Key, paired: Container[str]) -> None:
    """An id may repeat if the other table lacks it, as a plate's controls do."""
    if key.own and "" in key.ids:
        raise InputError(f"Row {key.ids.index('') + 1} of {table.name} has no sample id. Fill it in or remove the row.")
    if repeated := [sample for sample in duplicates(key.ids) if sample in paired]:
        rows = joined([str(row + 1) for row, sample in enumerate(key.ids) if sample == repeated[0]][:5])
        raise InputError(
            f"{table.name} has more than one row for {listed(repeated)} in {quoted(key.name)} (first rows {rows}), "
            "so the tables cannot be matched. Keep one row a sample."
        )


def _keyed(table: Table, key: Key) -> Table:
    """The table with the key's columns among its ids. Its samples keep their names if those are as good."""
    own = table.ids is not None and not duplicates(table.ids) and Key((), table.ids, True).worth >= key.worth
    added = [name for name in key.columns if name not in table.id_columns]
    if key.own or (own and not added):
        return table
    return replace(table, id_columns=(*table.id_columns, *added), ids=table.ids if own else key.ids)


def with_matching_ids(x: Table, y: Table) -> Table:
    """`y`, with every column that matches the ids of `x` among its id columns."""
    keys = [name for match in ranked_matches(x, y) for name in match.y.columns]
    return replace(y, id_columns=tuple(dict.fromkeys((*y.id_columns, *keys))))


def only_response(x: Table, y: Table) -> str | None:
    """The one column of `y` that is neither an id nor matches the ids of `x`, if there is just one."""
    return y.only_column() or with_matching_ids(x, y).only_column()


def duplicates(ids: Sequence[str]) -> list[str]:
    return [sample for sample, count in Counter(ids).items() if count > 1 and sample]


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
        if name in x.positions and _reordered(x.ids_in(name), y.ids_in(name)):
            raise InputError(f"{both} have a column {quoted(name)}, with the same values in another order. {advice}")
    return Note(f"Rows were matched by their order, because {cause}.", "info" if len(without) == 2 else "warning")


def _reordered(own: Sequence[str], other: Sequence[str]) -> bool:
    return own != other and len(set(own)) == len(own) and set(own) == set(other)
