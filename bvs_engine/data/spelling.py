"""Names and levels that are the same but for how they are written."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

_BLANKS = re.compile(r"[\s\u200b-\u200d\ufeff]+")


def own_spelling(name: str, names: Collection[str]) -> str:
    """The one of `names` that differs from `name` only in case. If there is none or several, `name` itself."""
    if name in names:
        return name
    wanted = name.casefold()
    alike = [known for known in names if known.casefold() == wanted]
    return alike[0] if len(alike) == 1 else name


def folded(level: str) -> str:
    """A level without its capitals, spaces, width and final full stop."""
    return _BLANKS.sub("", unicodedata.normalize("NFKC", level)).casefold().rstrip(".。") or level


def _case_matters(levels: Iterable[str]) -> bool:
    """Whether these are the alleles or genotypes of one gene, such as AA, Aa and aa."""
    return all(len(level) <= 2 for level in levels) and len(set("".join(levels).lower())) == 1


def lookalike_levels(levels: Collection[str]) -> list[str]:
    spellings = Counter(map(folded, levels))
    return [] if _case_matters(levels) else [level for level in levels if spellings[folded(level)] > 1]


def merged(cells: NDArray[np.object_], levels: Sequence[str]) -> NDArray[np.object_]:
    """The cells, each spelled as the first of `levels` that it looks like."""
    if _case_matters(levels):
        return cells
    first = {folded(level): level for level in reversed(levels)}
    spelled = {cell: cell and first.get(folded(cell), cell) for cell in set(cells)}
    return np.array([spelled[cell] for cell in cells], dtype=object)
