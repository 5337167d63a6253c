"""Names for array types, and copying of the nested named tuples of arrays that hold a sampler's state."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Numbers = NDArray[Any]  # float64, float32 or int8
Arrays = dict[str, NDArray[Any]]


# A checkpoint's keys are these fields' names, so a renamed field keeps its old one here.
_STORED_AS = {"conditionals": "sweep"}


def leaves(state: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The arrays and records by dotted name. A field called `scratch` holds nothing that the path depends on."""
    for name, value in state._asdict().items():
        if name == "scratch":
            continue
        name = _STORED_AS.get(name, name)
        if isinstance(value, tuple):
            yield from leaves(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | np.void):
            yield prefix + name, value


def copy_leaf(target: Any, source: Any) -> None:
    if isinstance(target, np.void):
        # A field that is newer than the checkpoint keeps its first value.
        for name in set(target.dtype.names or ()).intersection(source.dtype.names):
            target[name] = source[name]
    else:
        target[tuple(slice(length) for length in source.shape)] = source


def copy_into(state: Any, source: Arrays, prefix: str = "") -> None:
    for name, leaf in leaves(state, prefix):
        copy_leaf(leaf, source[name])
