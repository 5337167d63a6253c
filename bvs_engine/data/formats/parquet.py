"""A Parquet file. An index that pandas stored becomes its first column."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa

from bvs_engine.data.formats import limits
from bvs_engine.data.formats.grid import grid_from_frame
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.formats.tabulating import tabulate
from bvs_engine.data.table import Table


def read_parquet(content: bytes, name: str, options: ReadOptions) -> Table:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    facts = file.metadata
    limits.check_shape(facts.num_rows, facts.num_columns, name)
    limits.check_bytes(sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups)), name)
    frame = file.read(use_threads=False).to_pandas()
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None:
        frame = frame.reset_index(names=[level or "" for level in frame.index.names], allow_duplicates=True)
    options = replace(options, sheet=None, delimiter=None, encoding=None, skip=None, header=None)
    return tabulate(grid_from_frame(frame, name, options), "Parquet")
