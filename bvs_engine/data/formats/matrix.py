"""Measurements with a table about their samples beside them, as most formats of the field hold them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bvs_engine.arrays import Bools, Floats
from bvs_engine.data.blocks import Bulk, is_large
from bvs_engine.data.formats.grid import grid_from_frame
from bvs_engine.data.formats.names import date_warnings, distinct_names, identified
from bvs_engine.data.formats.numbers import NumberReader, as_cells
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.table import Cells, Table, column_named
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError

SAMPLE_ID = "sample_id"


@dataclass(eq=False)
class Matrix:
    """`values` is samples by `names`; `text` and the arrays follow `names`. `samples` has one row a sample."""

    name: str
    names: list[str]
    values: Any
    samples: pd.DataFrame
    id_columns: tuple[str, ...]
    options: ReadOptions
    notes: list[Note] = field(default_factory=list)
    text: Mapping[int, Cells] = field(default_factory=dict)
    genotypes: Bools | None = None
    chromosomes: Cells | None = None
    base_pairs: Floats | None = None
    file_columns: tuple[str, ...] | None = None
    missing_codes: tuple[float, ...] = ()

    def table(self, format: str, sheets: tuple[str, ...] = ()) -> Table:
        """The samples' own columns come first. Those that are not ids are annotations."""
        height, count = self.samples.shape
        if height == 0:
            raise InputError(f"{self.name} holds no samples.")
        columns, renamed = distinct_names([*map(str, self.samples.columns), *self.names], self.name)
        given = NumberReader().read(as_cells(self.options.missing))[0].tolist() if self.options.missing else []
        codes = (*self.missing_codes, *(code for code in given if not np.isnan(code)))
        bulk = Bulk(count, self.values, codes) if is_large(*self.values.shape) else None
        values = np.empty((height, count if bulk else len(columns)))
        if bulk is None:
            values[:, count:] = self.values
            if codes:
                values[np.isin(values, codes)] = np.nan
        text = {count + position: cells for position, cells in self.text.items()}
        ids = [columns.index(name) for name in self.id_columns]
        chosen = None if self.options.transpose else self.options.id_column
        if count:
            grid = grid_from_frame(self.samples, self.name, ReadOptions(missing=self.options.missing))
            values[:, :count] = grid.values
            wordy = np.array(grid.words.any(axis=0))
            wordy[ids + ([column_named(chosen, columns[:count], self.name)] if chosen else [])] = True
            text |= dict(zip(np.flatnonzero(wordy).tolist(), grid.cells(grid.rows, grid.columns[wordy]).T, strict=True))
        table = Table(
            name=self.name,
            columns=columns,
            values=values,
            text=text,
            notes=(*self.notes, *renamed, *date_warnings(self.names, self.name)),
            annotations=tuple(name for name in columns[:count] if name not in self.id_columns),
            genotypes=_after(count, False, self.genotypes),
            chromosomes=_after(count, "", self.chromosomes),
            base_pairs=_after(count, np.nan, self.base_pairs),
            format=format,
            options=self.options,
            sheets=sheets,
            file_columns=self.file_columns or columns[:count],
            bulk=bulk,
        )
        table = identified(table, ids, chosen)
        return replace(table, options=self.options) if self.options.transpose else table


def _after(count: int, filler: object, array: Any) -> Any:
    return None if array is None else np.concatenate([np.full(count, filler, dtype=array.dtype), array])
