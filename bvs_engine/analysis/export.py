"""Tables as files that a spreadsheet opens without running anything."""

import io
from collections.abc import Iterable, Mapping

import pandas as pd

_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"
_LONG_TABLE_ROWS = 20_000


def _as_text(values: pd.Series) -> pd.Series:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if pd.api.types.is_numeric_dtype(values):
        return values
    text = values.astype("string")
    return text.mask(text.str.match(_FORMULA_START, na=False), "'" + text)


def label_column(names: Iterable[str], labels: Mapping[str, str]) -> dict[str, list[str]]:
    """A column `label` for a table of these covariates, or none if the data have no labels."""
    return {"label": [labels.get(name, "") for name in names]} if labels else {}


def label_first(frame: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """A table of covariates as a file has it, with each label beside its id."""
    if not labels:
        return frame
    return frame.assign(**label_column(frame.index, labels))[["label", *frame.columns.drop("label", errors="ignore")]]


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The frame and its index as UTF-8 CSV."""
    table = frame.reset_index(allow_duplicates=True).apply(_as_text)
    table.columns = _as_text(pd.Series(table.columns, dtype=object))
    if len(table) >= _LONG_TABLE_ROWS and table.columns.is_unique:
        import pyarrow.csv  # Several times as quick. It quotes all text, and writes 1.0 as 1.

        sink = io.BytesIO()
        pyarrow.csv.write_csv(pyarrow.Table.from_pandas(table, preserve_index=False), sink)
        return sink.getvalue()
    return table.to_csv(index=False, lineterminator="\n").encode()
