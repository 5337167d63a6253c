"""Covariates' labels, from whichever column of a table about them is headed like one."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from bvs_engine.data.formats.names import matching

# In order of preference: a short name reads best beside an id.
_HEADINGS = (
    r".*symbols?|(external[ ._-]?)?gene[ ._-]?names?|genes?|feature[ ._-]?name",
    r"(.*[ ._-])?labels?|metabolite|compound|biochemical|analyte",
    r"(.*[ ._-])?(names?|title)",
    r".*description|annotation",
)
_NO_LABEL = frozenset({"", "na", "n/a", "nan", "none", "null", "-", "--", "---", "."})


def by_preference(headings: Sequence[str]) -> list[int]:
    """The places of the headings that suit labels, best first."""
    ranked = (place for pattern in _HEADINGS for place in matching(list(headings), pattern).nonzero()[0].tolist())
    return list(dict.fromkeys(ranked))


def paired(names: Iterable[Any], labels: Iterable[Any]) -> dict[str, str]:
    """By name, the labels that say something. Of two for one name the first counts."""
    found: dict[str, str] = {}
    for name, label in zip(names, labels, strict=True):
        text = " ".join(label.split()) if isinstance(label, str) else ""
        if text.casefold() not in _NO_LABEL and text != name:
            found.setdefault(str(name), text)
    return found


def labels_beside(names: Sequence[str], columns: Mapping[str, Iterable[Any]]) -> dict[str, str]:
    """From the best of `columns`, which follow `names`, that has any."""
    headings = list(columns)
    return next(filter(None, (paired(names, columns[headings[place]]) for place in by_preference(headings))), {})


def key_column(columns: Mapping[str, Sequence[str]], names: Collection[str]) -> tuple[str, int]:
    """The heading of the column that holds most of `names`, and how many it holds."""
    held = {heading: sum(cell in names for cell in set(cells)) for heading, cells in columns.items()}
    return max(held.items(), key=lambda item: item[1], default=("", 0))
