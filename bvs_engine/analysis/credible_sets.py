"""Groups of correlated covariates, at least one of which is very probably in the model.

The idea and the measure of purity are those of Wang, Sarkar, Carbonetto and Stephens (2020). Here the
probability is counted in the joint draws, so it holds for any family and prior.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import sparray

from bvs_engine.analysis.correlations import unit_columns
from bvs_engine.analysis.diagnostics import Diagnostics
from bvs_engine.analysis.draws import Draws
from bvs_engine.analysis.joint import error_of_mean, indicators
from bvs_engine.analysis.ordering import largest
from bvs_engine.arrays import Bools, Floats
from bvs_engine.dataset import Dataset
from bvs_engine.settings import checked_number

LEVEL = 0.95
MIN_PURITY = 0.5
_MOST_CONSIDERED = 4000
_MOST_CELLS = 30_000_000
_MOST_FAILURES = 100
_RIVAL_SEEDS = 2
_COLUMNS = ["covariates", "size", "probability", "probability_mcse", "purity", "lead", "lead_pip"]


def _grow(
    seed: int, near: Bools, columns: Floats, inside: sparray, weight: Floats, level: float, purity: float
) -> list[int]:
    """Add to `seed` the neighbours that best stand in for it until `level` is reached, or return nothing."""
    options = np.flatnonzero(near)
    columns, inside = columns[:, options], inside[:, options]
    mass, uncovered = weight @ inside, weight.copy()
    allowed = np.ones(len(options), bool)
    members, newest = [], int(np.searchsorted(options, seed))
    while True:
        members.append(int(options[newest]))
        uncovered[inside[:, [newest]].indices] = 0.0
        if 1 - uncovered.sum() >= level:
            return members
        allowed &= np.abs(columns[:, newest] @ columns) >= purity - 1e-12
        gain = (uncovered @ inside) * allowed
        if 1 - uncovered.sum() + gain.sum() < level:
            return []
        # The share of its draws that are new favours a true substitute over a second signal nearby.
        newest = int(np.argmax(gain * gain / mass))


def _pruned(members: list[int], inside: sparray, weight: Floats, level: float) -> list[int]:
    """Without those that later members made needless."""
    counts = inside[:, members].sum(axis=1)
    for member in sorted(members, reverse=True):
        rest = counts - inside[:, [member]].toarray()[:, 0]
        if len(members) > 2 and weight @ (rest > 0) >= level:
            counts, members = rest, [other for other in members if other != member]
    return sorted(members)


def _groups(dataset: Dataset, draws: Draws, pip: Floats, level: float, purity: float) -> Iterator[tuple]:
    """Sets of several covariates, grown from the likeliest that no set holds yet."""
    inside, weight = indicators(draws), draws.weight
    drawn = np.flatnonzero((np.diff(inside.indptr) > 0) & (pip < level))
    most = min(_MOST_CONSIDERED, max(_MOST_CELLS // dataset.n, 200))
    pool = drawn[largest(pip[drawn], most)]
    inside, columns = inside[:, pool], unit_columns(dataset, pool)
    mass, free, failures = weight @ inside, np.ones(len(pool), bool), 0

    def grown(seed: int) -> list[int]:
        near = free & (np.abs(columns[:, seed] @ columns) >= purity - 1e-12)
        members = _grow(seed, near, columns, inside, weight, level, purity) if mass[near].sum() >= level else []
        return members and _pruned(members, inside, weight, level)

    seed = 0
    while seed < len(pool) and failures < _MOST_FAILURES and mass[free].sum() >= level:
        if not (free[seed] and (members := grown(seed))):
            seed, failures = seed + 1, failures + free[seed]
            continue
        # A loose set that barely reaches the level must not take the members of a tight one.
        members = min(filter(None, [members, *map(grown, [j for j in members if j != seed][:_RIVAL_SEEDS])]), key=len)
        free[members] = False
        covered = np.minimum(inside[:, members].sum(axis=1), 1.0)
        least = min(np.abs(columns[:, members].T @ columns[:, members]).min(), 1.0)
        yield pool[members], min(weight @ covered, 1.0), error_of_mean(draws, covered[:, None])[0], least


def credible_sets(dataset: Dataset, draws: Draws, found: Diagnostics, level: float, min_purity: float) -> pd.DataFrame:
    level = checked_number("level", level, 0, 1)
    min_purity = checked_number("min_purity", min_purity, 0, 1, closed=True)
    pip = found.pip
    sets = [([j], pip[j], found.mcse[j], 1.0) for j in np.flatnonzero(pip >= level)]
    sets += _groups(dataset, draws, pip, level, min_purity)
    rows = []
    for members, probability, error, purity in sorted(sets, key=lambda entry: -pip[entry[0][0]]):
        names = tuple(dataset.names[j] for j in members)
        rows.append((names, len(names), probability, error, purity, names[0], pip[members[0]]))
    table = pd.DataFrame(rows, columns=_COLUMNS, index=pd.RangeIndex(1, len(rows) + 1, name="set"))
    return table.astype({"size": int} | dict.fromkeys(("probability", "probability_mcse", "purity", "lead_pip"), float))
