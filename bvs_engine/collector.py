"""Resting Python's garbage collector."""

import contextlib
import gc
from collections.abc import Iterator

_FROZEN_BY_PYTHON = 1000  # 3.12 begins with some hundreds.


@contextlib.contextmanager
def collector_paused(*, lasting: bool = False) -> Iterator[None]:
    """For importing, compiling and drawing, which make so many objects that it would walk the whole heap repeatedly.

    If those are `lasting`, they join the oldest generation without being walked even once.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            if lasting and gc.get_freeze_count() < _FROZEN_BY_PYTHON:  # What a host program froze must stay so.
                gc.freeze()
                gc.unfreeze()
            gc.enable()
