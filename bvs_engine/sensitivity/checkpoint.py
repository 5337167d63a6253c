"""All that a sweep needs to carry on exactly where it stood."""

import json
from dataclasses import dataclass, field

import numpy as np

from bvs_engine.arrays import Arrays
from bvs_engine.chains.record import Saved
from bvs_engine.sensitivity.grid import Grid
from bvs_engine.storage.files import section
from bvs_engine.storage.folder import chains_from_arrays, chains_to_arrays


@dataclass(frozen=True, eq=False)
class Checkpoint:
    grid: Grid
    target_mcse: float
    iterations: int | None
    cells: dict[int, Saved] = field(default_factory=dict)  # by number, in the order of their first pass
    goals: dict[int, int] = field(default_factory=dict)  # the lengths that the round under way has yet to reach
    pooled_at: int = 0  # the cells' total length when they were last pooled
    burn_in: int | None = None  # of each cell; None until sampling begins, and in a file of an earlier release

    def to_arrays(self) -> Arrays:
        header = vars(self) | {"grid": vars(self.grid), "cells": list(self.cells), "goals": list(self.goals.items())}
        arrays: Arrays = {"header": np.array(json.dumps(header))}
        for number, saved in self.cells.items():
            arrays |= chains_to_arrays(saved, f"cell{number}/")
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, chains: int) -> "Checkpoint":
        header = json.loads(str(arrays["header"]))
        grid = Grid(**{name: tuple(axis) for name, axis in header["grid"].items()})
        cells = {number: chains_from_arrays(section(arrays, f"cell{number}/"), chains) for number in header["cells"]}
        return cls(**header | {"grid": grid, "cells": cells, "goals": dict(header["goals"])})
