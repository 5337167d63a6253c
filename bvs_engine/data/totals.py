"""Columns that are totals rather than measurements: an aligner's counters, and taxa above the lowest rank."""

import re
from collections.abc import Sequence

import numpy as np

from bvs_engine.data.rows import Samples
from bvs_engine.wording import counted, listed

_STAR = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")
_HTSEQ = ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
_LINEAGE_BREAK = re.compile(r"\s*[|;]\s*|\.(?=[a-z]__)")
_RANK = re.compile(r"[a-z]__|D_\d__", re.IGNORECASE)
_NAMES_SEEN = 1000


def without_totals(samples: Samples, names: list[str]) -> list[str]:
    """The candidates without totals, which are named in a warning. An included column always stays."""
    x = samples.x
    if x.options.keep_rows:
        return names
    # R puts an X before an underscore, and early versions of HTSeq wrote none.
    prefixes = ("__", "X__", *([""] if _HTSEQ[0] in x.positions else []))
    counters = [
        name for name in (*_STAR, *(start + end for start in prefixes for end in _HTSEQ)) if name in x.positions
    ]
    for found, noun, reason in (
        (counters, "counter", "of reads that STAR or HTSeq gave to no gene"),
        (_higher_ranks(samples, names), "column", "of a higher rank, whose nested members are candidates"),
    ):
        if found and (unwanted := set(found).intersection(names).difference(samples.choices.include)):
            shown = listed([name for name in found if name in unwanted])
            samples.warn(
                f"Left out {counted(len(unwanted), noun)} {reason}: {shown}. To keep one, include it (--include)."
            )
            names = [name for name in names if name not in unwanted]
    return names


def _higher_ranks(samples: Samples, names: Sequence[str]) -> list[str]:
    """Names that begin the lineages of others, and whose values hold those of their members."""
    x = samples.x
    if not _LINEAGE_BREAK.search("\n".join(names[:_NAMES_SEEN])):
        return []
    members: dict[str, list[str]] = {}
    for name in names:
        ancestors = (name[: found.start()] for found in reversed(list(_LINEAGE_BREAK.finditer(name))))
        if name in x.positions and (parent := next(filter(x.positions.__contains__, ancestors), None)):
            members.setdefault(parent, []).append(name)
    higher = []
    for parent, children in members.items():
        block = np.nan_to_num(x.take(samples.rows[x], x.places([parent, *children])))
        total, parts = block[:, 0], block[:, 1:]
        # A protein group "A;B" is no part of "A", so without the marks of ranks the sum must be exact.
        ranked = _RANK.search(children[0]) and (parts.max(axis=1) <= total + 0.01 * np.abs(total)).all()
        if ranked or np.allclose(parts.sum(axis=1), total, rtol=0.01):
            higher.append(parent)
    return higher
