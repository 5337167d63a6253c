"""The rows A[member, subset] that scoring a subset needs, computed as seldom as possible.

Everything here is remembered work. Forgetting it changes the time and never a bit of the result.
"""

from typing import Any, NamedTuple

import numpy as np

from bvs_engine.arrays import Floats, Ints
from bvs_engine.kernels.factor import OMEGA, Factor, column_at
from bvs_engine.kernels.jit import inner, scalars
from bvs_engine.kernels.posterior import Posterior
from bvs_engine.kernels.products import cross_products, products_and_moments, weigh
from bvs_engine.kernels.vector_math import copy

CHUNK = 256  # covariates of the subset that are scored together, within the processor's cache
LINE = 8  # numbers in a line of that cache


class Entries(NamedTuple):
    """Entries of A for the covariates that are often in the model, filled in as the subsets come across them.

    Chains share it without a lock: any two that fill one entry write the same number, and no place is ever reused.
    """

    values: Floats  # [place // LINE, covariate, place % LINE]; 0 where not known yet
    owners: Ints  # of each place, or -1


class Workspace(NamedTuple):
    head: Any  # anchors_known: the anchors' moments are current
    cross: Floats  # the result: [member, covariate of the chunk]
    moments: Floats  # of the whole subset: the diagonal of A, and v
    vectors: Floats  # the members' columns, weighed
    anchor_rows: Floats  # A[covariate, anchors], for the members and those that left last
    anchor_owners: Ints
    sources: Ints  # [ANCHOR_ROW | ENTRY | ORDER, member]
    missing: Ints
    found: Floats


_ANCHOR_ROW, _ENTRY, _ORDER = range(3)


def new_workspace(posterior: Posterior, capacity: int, size: int, anchors: int) -> Workspace:
    return Workspace(
        head=scalars(anchors_known=False),
        cross=np.zeros((capacity, CHUNK)),
        moments=np.zeros((2, size)),
        vectors=np.zeros((capacity, 0 if len(posterior.gram) else posterior.columns.shape[1])),
        anchor_rows=np.zeros((capacity, anchors)),
        anchor_owners=np.full(capacity, -1, np.int64),
        sources=np.zeros((3, capacity), np.int64),
        missing=np.zeros(CHUNK, np.int64),
        found=np.zeros((capacity, CHUNK)),
    )


@inner
def forget_anchors(space: Workspace) -> None:
    """After ω or the anchors change."""
    space.head.anchors_known = False
    for a in range(len(space.anchor_owners)):
        space.anchor_owners[a] = -1


@inner
def _place_of(owners: Ints, j: int) -> int:
    for place in range(len(owners)):
        if owners[place] == j:
            return place
    return -1


@inner
def _free_anchor_row(factor: Factor, owners: Ints) -> int:
    """An empty row, or else the last whose covariate has left the model. There is one for each member."""
    place = _place_of(owners, -1)
    if place < 0:
        place = len(owners) - 1
        while factor.position[owners[place]] >= 0:
            place -= 1
    return place


@inner
def _gather(posterior: Posterior, entries: Entries, space: Workspace, which: Ints, first: int, last: int) -> None:
    """Fill `cross` for the members at ORDER[first:last], which have places among the shared entries."""
    order, places, missing, unknown = space.sources[_ORDER], space.sources[_ENTRY], space.missing, 0
    for a in order[first:last]:
        values, lane, row = entries.values[places[a] // LINE], places[a] % LINE, space.cross[a]
        for b in range(len(which)):
            row[b] = values[which[b], lane]
    for b in range(len(which)):
        known = True
        for a in order[first:last]:
            known &= space.cross[a, b] != 0.0
        missing[unknown] = which[b]
        unknown += not known
    if not unknown:
        return
    cross_products(posterior, missing, unknown, space.vectors[first:], last - first, space.found)
    for c in range(last - first):
        a, m = order[first + c], 0
        for b in range(len(which)):
            if m < unknown and which[b] == missing[m]:
                space.cross[a, b] = entries.values[places[a] // LINE, which[b], places[a] % LINE] = space.found[c, m]
                m += 1


@inner
def fill_cross(
    posterior: Posterior, factor: Factor, entries: Entries, space: Workspace, which: Ints, direct: int, count: int
) -> None:
    """Fill `cross` for a chunk, and for the `count` members that `line_up` listed."""
    order = space.sources[_ORDER]
    if len(posterior.gram):
        for a in order[:count]:
            row, out = posterior.gram[factor.members[a]], space.cross[a]
            for b in range(len(which)):
                out[b] = row[which[b]]
        return
    if direct:
        cross_products(posterior, which, len(which), space.vectors, direct, space.found)
        for c in range(direct):
            copy(space.cross[order[c]], space.found[c])
    if direct < count:
        _gather(posterior, entries, space, which, direct, count)


@inner
def line_up(
    posterior: Posterior, factor: Factor, entries: Entries, space: Workspace, only_new: bool
) -> tuple[int, int]:
    """List the members, or those without an anchor row. Returns how many lack shared entries, and how many in all."""
    sources, count, direct = space.sources, 0, 0
    for shared in (False, True):
        direct = count
        for a in range(factor.head.rows):
            j = factor.members[a]
            sources[_ENTRY, a] = _place_of(entries.owners, j) if not shared else sources[_ENTRY, a]
            if (sources[_ENTRY, a] >= 0) == shared and not (only_new and sources[_ANCHOR_ROW, a] >= 0):
                sources[_ORDER, count] = a
                if not len(posterior.gram):
                    column = column_at(posterior, factor, a, j)
                    weigh(posterior.stored, factor.samples[OMEGA], column, space.vectors[count])
                count += 1
    return direct, count


@inner
def fill_moments(posterior: Posterior, factor: Factor, space: Workspace, which: Ints, start: int) -> None:
    """For a chunk that begins at place `start` of the subset."""
    diagonal, target = space.moments[0, start:], space.moments[1, start:]
    if len(posterior.diagonal):
        for b in range(len(which)):
            diagonal[b], target[b] = posterior.diagonal[which[b]], posterior.target[which[b]]
    else:
        products_and_moments(posterior, which, len(which), space.vectors, 0, space.found, factor.samples, space.found)
        copy(diagonal[: len(which)], space.found[0])
        copy(target[: len(which)], space.found[1])


@inner
def refresh_anchors(posterior: Posterior, factor: Factor, entries: Entries, space: Workspace, anchors: Ints) -> None:
    """Give every member its row over the anchors."""
    places, order = space.sources[_ANCHOR_ROW], space.sources[_ORDER]
    for a in range(factor.head.rows):
        places[a] = _place_of(space.anchor_owners, factor.members[a])
    direct, count = line_up(posterior, factor, entries, space, True)
    for a in order[:count]:
        places[a] = _free_anchor_row(factor, space.anchor_owners)
        space.anchor_owners[places[a]] = factor.members[a]
    for start in range(0, len(anchors), CHUNK):
        which = anchors[start : start + CHUNK]
        if not space.head.anchors_known:
            fill_moments(posterior, factor, space, which, start)
        fill_cross(posterior, factor, entries, space, which, direct, count)
        for a in order[:count]:
            copy(space.anchor_rows[places[a], start : start + CHUNK], space.cross[a])
    space.head.anchors_known = True


@inner
def recall_cross(factor: Factor, space: Workspace, start: int, width: int) -> None:
    """Fill `cross` for a chunk of the anchors."""
    for a in range(factor.head.rows):
        copy(space.cross[a, :width], space.anchor_rows[space.sources[_ANCHOR_ROW, a], start:])
