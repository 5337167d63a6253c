"""Pieces of the sentences that users read."""

import difflib
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

_LONGEST_QUOTE = 60
_MOST_COMPARED = 50_000
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def quoted(text: object) -> str:
    """A name or cell in quotes, on one line and cut short if it is long."""
    whole = str(text)
    return repr(whole if len(whole) <= _LONGEST_QUOTE else whole[: _LONGEST_QUOTE - 3] + "...")


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    return listing(names, most, quoted)


def listing(items: Sequence[str], most: int = 20, written: Callable[[str], str] = str) -> str:
    """Like `listed`, by default without quotes."""
    rest = len(items) - most
    return ", ".join(map(written, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def joined(phrases: Iterable[str], word: str = "and") -> str:
    """As in "a, b and c"."""
    *most, last = [*phrases] or [""]
    return f"{', '.join(most)} {word} {last}" if most else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def printed(value: float, digits: int = 3) -> str:
    """A number as a paper would print it, to so many significant digits: 0.0123, 12,300 or 1.23×10⁴⁴."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else f"{'-' * (value < 0)}∞"
    lead, _, power = f"{value:.{digits - 1}e}".partition("e")
    if -5 < int(power) < 7:
        rounded = float(f"{lead}e{power}")
        return f"{rounded:,.0f}" if int(power) >= digits else f"{rounded:.{digits}g}"
    return f"{float(lead):g}×{power_of_ten(int(power))}".removeprefix("1×")


def power_of_ten(power: int) -> str:
    return f"10{str(power).translate(_RAISED)}"


def in_minutes(seconds: float) -> str:
    """A rough length of time."""
    if seconds < 60:
        return "under a minute"
    minutes = round(seconds / 60)
    return f"about {counted(minutes, 'minute') if minutes < 180 else counted(round(minutes / 60), 'hour')}"


def suggestion(name: str, names: Sequence[str]) -> str:
    """A sentence that helps whoever asked for `name`, which is not among `names`."""
    # Comparing a million names would take a minute, so of many only those that start alike are tried.
    alike = (known for known in names if len(names) <= _MOST_COMPARED or known[:3].lower() == name[:3].lower())
    by_lower_case = {known.lower(): known for known in islice(alike, _MOST_COMPARED)}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f"Did you mean {quoted(by_lower_case[close[0]])}?" if close else f"The columns are {listed(names)}."
