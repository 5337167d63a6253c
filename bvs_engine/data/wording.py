"""Pieces of the sentences that reading and preparation write."""

import difflib
from collections.abc import Iterable, Sequence

_LONGEST_QUOTE = 60


def quoted(text: object) -> str:
    """A name or cell in quotes, on one line and cut short if it is long."""
    whole = str(text)
    return repr(whole if len(whole) <= _LONGEST_QUOTE else whole[: _LONGEST_QUOTE - 3] + "...")


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def joined(phrases: Iterable[str], word: str = "and") -> str:
    """As in "a, b and c"."""
    *most, last = [*phrases] or [""]
    return f"{', '.join(most)} {word} {last}" if most else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def suggestion(name: str, names: Sequence[str]) -> str:
    """A sentence that helps whoever asked for `name`, which is not among `names`."""
    by_lower_case = {known.lower(): known for known in names}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f"Did you mean {quoted(by_lower_case[close[0]])}?" if close else f"The columns are {listed(names)}."
