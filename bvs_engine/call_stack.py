"""Room for deep calls."""

from collections.abc import Callable
from typing import Any, TypeVar

_Value = TypeVar("_Value")


def with_room(function: Callable[..., _Value], *arguments: Any) -> _Value:
    """Call a function that goes deep, as importing and compiling do.

    CPython keeps frames in blocks of 16 kB, and maps and unmaps one whenever a call crosses the end of the last. A busy
    loop that happens to sit there runs 25 times slower. This frame asks for a block so large that the rest fit in it.
    """
    return function(*arguments)


with_room.__code__ = with_room.__code__.replace(co_stacksize=2**16)
