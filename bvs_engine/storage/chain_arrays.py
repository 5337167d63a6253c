"""A run's chains as named arrays, so that they can be stored without pickle."""

from dataclasses import fields
from typing import Any

import numpy as np

from bvs_engine.arrays import Arrays
from bvs_engine.chains.record import ChainRecord
from bvs_engine.storage.files import section

Saved = tuple[tuple[ChainRecord, ...], tuple[Arrays, ...]]  # each chain's record, and each one's checkpoint


def chains_to_arrays(saved: Saved, prefix: str = "") -> Arrays:
    arrays: Arrays = {}
    for number, (chain, checkpoint) in enumerate(zip(*saved, strict=True)):
        values = {f"chain{number}/{entry.name}": getattr(chain, entry.name) for entry in fields(chain)}
        values |= {f"checkpoint{number}/{name}": value for name, value in checkpoint.items()}
        arrays |= {prefix + name: np.asarray(value) for name, value in values.items() if value is not None}
    return arrays


def chains_from_arrays(arrays: Arrays, count: int) -> Saved:
    """An absent optional field takes its default."""
    chains = tuple(_chain_record(section(arrays, f"chain{number}/")) for number in range(count))
    return chains, tuple(section(arrays, f"checkpoint{number}/") for number in range(count))


def _chain_record(arrays: Arrays) -> ChainRecord:
    values: dict[str, Any] = {name: value if value.ndim else value.item() for name, value in arrays.items()}
    return ChainRecord(**values)
