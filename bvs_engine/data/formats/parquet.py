"""A Parquet file. An index that pandas stored becomes its first column."""

import pandas as pd
import pyarrow as pa

from bvs_engine.data.formats import limits
from bvs_engine.data.formats.grid import Sheet, sheet_from_frame
from bvs_engine.data.formats.options import ReadOptions


def read_parquet(content: bytes, name: str, options: ReadOptions) -> Sheet:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    facts = file.metadata
    limits.check_shape(facts.num_rows, facts.num_columns, name)
    limits.check_bytes(sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups)), name)
    frame = file.read(use_threads=False).to_pandas()
    # Arrow gives a factor of numbers back as plain numbers.
    for column in (file.schema_arrow.pandas_metadata or {}).get("columns", ()):
        if column.get("pandas_type") == "categorical" and column.get("name") in frame.columns:
            frame[column["name"]] = frame[column["name"]].astype("category")
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None:
        frame = frame.reset_index(names=[level or "" for level in frame.index.names], allow_duplicates=True)
    return sheet_from_frame(frame, name, options, "Parquet")
