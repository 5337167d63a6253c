"""Text and numbers as the pages show them."""

import math
import re

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit finds emoji codes, links and arrows after escapes are undone, so these are split instead.
_FOUND_AFTER_ESCAPES = re.compile(
    r":(?=[^\s:]+:|//)|www(?=\.)|@(?=\S+\.)|(?<!\S)[-<>~](?=(?:->|[-=>])(?!\S))", re.IGNORECASE
)
_ZERO_WIDTH_SPACE = "\u200b"
NO_VALUE = "–"


def plain(text: object) -> str:
    """Markdown that shows `text` as it is, on one line, wherever Streamlit reads Markdown."""
    line = " ".join(str(text).split())
    return _PUNCTUATION.sub(r"\\\g<0>", _FOUND_AFTER_ESCAPES.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", line))


def number(value: float, spec: str = ",.0f") -> str:
    """A formatted number, or a dash while there is none."""
    if math.isnan(value):
        return NO_VALUE
    return "∞" if math.isinf(value) else format(value, spec)


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
