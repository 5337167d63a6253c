"""What probabilities under several priors say of a covariate or a credible set. Arrays have a row a prior."""

from typing import Literal

import numpy as np

from bvs_engine.arrays import Bools, Floats

Label = Literal["robust", "prior-dependent", "borderline", "absent", "in a set"]
LABELS: tuple[Label, ...] = ("robust", "prior-dependent", "borderline", "absent")
REPORTED_FROM = 0.5
ENOUGH_MCSE = 0.025  # for a label, unless it is in doubt
# The extremes of 25 equal PIPs lie about two errors either side of the truth.
_ERRORS_OF_NOISE = 3
_NOTABLE_CHANGE = 0.1


def changes(pip: Floats, error: Floats) -> bool:
    """Whether the change is real. Errors are added, not squared: cells share draws, so are not independent."""
    noise = _ERRORS_OF_NOISE * error
    return bool(np.nanmax(pip - noise) > np.nanmin(pip + noise) + 1e-9)


def label_of(pip: Floats, error: Floats) -> Label:
    low, high = np.nanmin(pip), np.nanmax(pip)
    if low >= REPORTED_FROM or high < REPORTED_FROM:
        return "robust" if low >= REPORTED_FROM else "absent"
    return "prior-dependent" if high - low >= _NOTABLE_CHANGE and changes(pip, error) else "borderline"


def in_doubt(pip: Floats, error: Floats) -> Bools:
    """The entries whose noise could change their column's label: near the line, unless others lie either side."""
    noise = _ERRORS_OF_NOISE * error
    crosses = (pip - noise >= REPORTED_FROM).any(axis=0) & (pip + noise < REPORTED_FROM).any(axis=0)
    return (np.abs(pip - REPORTED_FROM) < noise) & ~crosses
