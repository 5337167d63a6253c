"""Warnings about candidates that are kept: leaks of the response, row counters, skewness and identical columns."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import comb

from bvs_engine.arrays import Floats, Ints, Numbers
from bvs_engine.data.blocks import column_blocks, column_range
from bvs_engine.data.rows import Samples
from bvs_engine.wording import counted, listed, quoted

_GROUPS_NAMED = 3
_FEWEST_TO_JUDGE = 7
_LEAKING_SHARE = 0.9
_UNLIKELY = 0.01
_COLUMNS_SEEN = 1000
_CELLS_SEEN = 5_000_000
_HIGH_SKEWNESS = 1.5


def warn_of_candidates(
    samples: Samples, X: Numbers, names: Sequence[str], factors: Mapping[str, Sequence[str]], y: Floats
) -> None:
    correlations, projections = _projections(X, y)
    if np.ptp(y) > 0:
        leaks = [names[j] for j in np.flatnonzero(correlations**2 > 1 - 1e-10).tolist()]
        if leaks and _copies_by_chance(X, y) > _UNLIKELY:
            samples.note(
                f"The response is matched exactly by {listed(leaks)}. With so few samples in a class that can be "
                "chance, but ignore (drop) a column that was derived from the response."
            )
        elif leaks:
            samples.warn(
                f"The response has leaked into the candidates: it is a copy, perhaps rescaled, of "
                f"{listed(leaks)}. Ignore (drop) the copy, or it will hide everything else."
            )
            factor_of = {name: factor for factor, indicators in factors.items() for name in indicators}
            samples.offer("Ignore the copy", "drop", tuple(factor_of.get(name, name) for name in leaks))
        elif leaks := _leaking_factors(X, names, factors, y):
            samples.warn(
                f"The response may have leaked into the candidates: it is all but given by {listed(leaks)}. "
                "Ignore (drop) a column that was derived from the response, or it will hide everything else."
            )
            samples.offer(f"Ignore {counted(len(leaks), 'column')}", "drop", tuple(leaks))
    if names[0] in samples.x.columns[:2] and len(y) >= _FEWEST_TO_JUDGE and _counts_rows(samples, names[0]):
        samples.warn(f"The candidate {quoted(names[0])} counts the rows. If it is an id, ignore (drop) it.")
        samples.offer("Ignore the row counter", "drop", (names[0],))
    if samples.choices.transform is None and _mostly_skewed(X[:, : min(_COLUMNS_SEEN, _CELLS_SEEN // len(X))]):
        samples.note(
            "Most candidates have a long upper tail, so a few samples may decide their effects. "
            "A log transform (--transform log) usually suits such measurements."
        )
        samples.offer("Take logs", "transform", "log")
    _report_identical(samples, [[names[j] for j in group] for group in _identical_groups(projections)])


def _copies_by_chance(X: Numbers, y: Floats) -> float:
    """How many of the two-valued candidates would be expected to split the samples as a two-valued response does."""
    levels, counts = np.unique(y, return_counts=True)
    if len(levels) != 2:
        return 0.0
    alike = 0
    for part in column_blocks(*X.shape):
        lowest, highest = ((X[:, part] == end).sum(axis=0) for end in column_range(X[:, part]))
        alike += int(((lowest + highest == len(y)) & np.isin(lowest, counts)).sum())
    return float(alike * (1 + (counts[0] == counts[1])) / comb(len(y), counts[0]))


def _unit(X: Numbers) -> Floats:
    centred = X - X.mean(axis=0, dtype=np.float64)
    return centred / np.linalg.norm(centred, axis=0)


def _mostly_skewed(X: Numbers) -> bool:
    if X.shape[1] < _FEWEST_TO_JUDGE or not (X > 0).all():
        return False
    return bool(np.mean(np.sqrt(len(X)) * (_unit(X) ** 3).sum(axis=0) > _HIGH_SKEWNESS) > 0.5)


def _counts_rows(samples: Samples, name: str) -> bool:
    return bool((np.diff(samples.x.column(samples.x.positions[name])) == 1).all())


def _leaking_factors(X: Numbers, names: Sequence[str], factors: Mapping[str, Sequence[str]], y: Floats) -> list[str]:
    wanted = {name for indicators in factors.values() for name in indicators}
    place = {name: j for j, name in enumerate(names) if name in wanted} if factors else {}
    centred, leaks = y - y.mean(), []
    for factor, indicators in factors.items():
        spare = len(y) - len(indicators) - 1
        if indicators[0] in place and spare >= _FEWEST_TO_JUDGE:
            block = _unit(X[:, [place[name] for name in indicators]])
            rest = centred - block @ np.linalg.lstsq(block, centred)[0]
            if rest @ rest / spare < (1 - _LEAKING_SHARE) * centred.var(ddof=1):
                leaks.append(factor)
    return leaks


def _report_identical(samples: Samples, groups: list[list[str]]) -> None:
    if not groups:
        return
    named = "; ".join(listed(group, 4) for group in groups[:_GROUPS_NAMED])
    more = f"; and {counted(len(groups) - _GROUPS_NAMED, 'more group')}" if len(groups) > _GROUPS_NAMED else ""
    # Among linked variants this is the rule, not a sign of a mistake.
    tell = samples.note if samples.are_genotypes([group[0] for group in groups]).all() else samples.warn
    tell(
        f"Some candidates are identical up to their scale, so they cannot be told apart and share their PIP: "
        f"{named}{more}."
    )


def _projections(X: Numbers, y: Floats) -> tuple[Floats, Floats]:
    """Each column's correlation with `y`, and three random projections of it, centred and at length 1."""
    centred = y - y.mean()
    directions = np.random.default_rng(0).standard_normal((4, len(y)))
    directions[-1] = centred / (np.linalg.norm(centred) or 1.0)
    projections = np.empty((4, X.shape[1]))
    for part in column_blocks(*X.shape):
        block = X[:, part].astype(np.float64)
        block -= block.mean(axis=0)
        projections[:, part] = directions @ block / np.sqrt(np.einsum("ij,ij->j", block, block))
    return projections[-1], projections[:-1]


def _identical_groups(projections: Floats) -> list[Ints]:
    """Groups of columns that are equal up to a shift and a scale, found by sorting on their random projections."""
    projections = np.abs(projections)
    order = np.argsort(projections[0])
    as_last = np.all([np.abs(np.diff(row[order])) < 1e-10 for row in projections], axis=0)
    edges = np.flatnonzero(np.diff(as_last, prepend=False, append=False)).reshape(-1, 2)
    return sorted((np.sort(order[first : last + 1]) for first, last in edges), key=lambda group: group[0])
