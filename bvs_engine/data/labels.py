"""Covariates' labels from an annotation table, a mapping or a Series."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bvs_engine.data.formats.labels import key_column, labels_beside, paired
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.data.formats.unpacking import File
from bvs_engine.data.reading import Source, read_table
from bvs_engine.dataset import Dataset, Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed


def _without_geo_frame(source: Source) -> Source:
    """GEO's platform files hold their table between two marks."""
    file = File.at(source)
    if not file.head().startswith(b"^"):
        return source
    table = file.content().partition(b"!platform_table_begin")[2].partition(b"!platform_table_end")[0]
    return {file.name: table.lstrip()}


def read_labels(source: Source, names: Sequence[str]) -> dict[str, str]:
    """The key is the column that holds most of `names`. The label is one headed like it, or else the next of text."""
    table, wanted = (
        read_table(_without_geo_frame(source), options=ReadOptions(transpose=False, keep_rows=True)),
        set(names),
    )
    # A table of text alone cannot show whether its first line is a header.
    columns = {heading: (heading, *table.ids_in(heading)) for heading in table.columns}
    key, held = key_column(columns, wanted)
    if not held:
        raise InputError(
            f"No column of {table.name} holds the covariates' ids, such as {listed(names[-3:])}. A table of labels "
            "needs a row for each covariate, with its id as the data have it and its label."
        )
    others = {heading: cells for heading, cells in columns.items() if heading != key}
    worded = (paired(columns[key], others[heading]) for heading in others if table.positions[heading] in table.text)
    found = labels_beside(columns[key], others) or next(filter(None, worded), {})
    if not (found := {name: label for name, label in found.items() if name in wanted}):
        raise InputError(f"{table.name} has the covariates' ids, but no column of text beside them to be their labels.")
    return found


def labels_from(given: Any, names: Sequence[str]) -> dict[str, str]:
    """The keyword `labels` in any of its forms."""
    if isinstance(given, str | os.PathLike):
        return read_labels(given, names)
    if not isinstance(given, Mapping | pd.Series):
        raise InputError("labels must be the path of a table, or a mapping or Series from ids to labels.")
    wanted, pairs = set(names), [(str(name), label) for name, label in given.items()]
    if not (pairs := [pair for pair in pairs if pair[0] in wanted]):
        raise InputError(f"labels has none of the covariates' ids, such as {listed(names[-3:])}.")
    return paired(*zip(*pairs, strict=True))


def with_labels(dataset: Dataset, given: Any) -> Dataset:
    """The dataset with these labels, in place of any that its own file gave the same covariates."""
    if given is None:
        return dataset
    found = labels_from(given, (*dataset.forced_names, *dataset.names))
    file = {"labels": {"file": os.fspath(given)}} if isinstance(given, str | os.PathLike) else {}
    note = Note(f"The table of labels names {counted(len(found), 'covariate')}.")
    labels, origin = {**dataset.labels, **found}, {**dataset.origin, **file}
    return replace(dataset, labels=labels, origin=origin, report=(*dataset.report, note))
