"""SPSS and Stata files, whose codes may have value labels."""

import io
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bvs_engine.data.formats import limits
from bvs_engine.data.formats.grid import Sheet, sheet_from_frame
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.table import label
from bvs_engine.dataset import Note
from bvs_engine.wording import listed, quoted


def read_spss(content: bytes, name: str, options: ReadOptions) -> Sheet:
    from pyreadstat import read_sav

    return _read(read_sav, content, name, options, "SPSS")


def read_stata(content: bytes, name: str, options: ReadOptions) -> Sheet:
    from pyreadstat import read_dta

    return _read(read_dta, content, name, options, "Stata")


def _read(read: Any, content: bytes, name: str, options: ReadOptions, format: str) -> Sheet:
    """The library reads the codes that a file declares to be missing as NaN."""
    facts = read(io.BytesIO(content), metadataonly=True)[1]
    limits.check_shape(max(facts.number_rows or 0, 0), facts.number_columns, name)
    frame, facts = read(io.BytesIO(content))
    notes: list[Note] = []
    for column, labels in facts.variable_value_labels.items():
        frame[column] = with_labels(frame[column], labels, f"{quoted(column)} of {name}", notes)
    return sheet_from_frame(frame, name, options, format, notes)


def with_labels(codes: pd.Series, labels: Mapping[Any, str], what: str, notes: list[Note]) -> pd.Series:
    """A factor, if every code in use has a label. Otherwise the codes are amounts, of which a few are special."""
    used = {code: text or label(code) for code, text in labels.items() if (codes == code).any()}
    if codes.dropna().isin(list(used)).all():
        return pd.Series(pd.Categorical(codes.map(used), list(dict.fromkeys(used.values()))), codes.index)
    if used:
        shown = listed([f"{label(code)} = {text}" for code, text in used.items()], 4)
        text = f"Only some values of {what} have labels ({shown}), so all were kept as they are stored."
        notes.append(Note(f"{text} If one means missing, give it as the reading option 'missing'.", "warning"))
    return codes
