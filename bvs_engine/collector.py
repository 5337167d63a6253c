"""Resting Python's garbage collector."""

import contextlib
import gc
from collections.abc import Iterator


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
            if lasting:
                gc.freeze()
                gc.unfreeze()
            gc.enable()
