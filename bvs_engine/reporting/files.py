"""Every file that a result can be exported as. Each is made only when it is asked for."""

import fnmatch
import io
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import NamedTuple

from bvs_engine.analysis.evidence import FDR
from bvs_engine.analysis.export import csv_bytes
from bvs_engine.analysis.result import Result
from bvs_engine.errors import InputError, StoreError
from bvs_engine.reporting import draws
from bvs_engine.reporting.figures import pictures
from bvs_engine.reporting.report import report_html
from bvs_engine.reporting.tables import Table, tables, workbook_bytes
from bvs_engine.settings import checked_number
from bvs_engine.storage.files import write_atomically
from bvs_engine.wording import quoted


class File(NamedTuple):
    description: str
    make: Callable[[], bytes]


def _csv(table: Table) -> File:
    return File(table.description, lambda: csv_bytes(table.make()))


def export_files(result: Result, fdr: float = FDR, covariates: Sequence[str] = ()) -> dict[str, File]:
    """By relative path. `fdr` is the report's false discovery rate, and `covariates` get figures of their own."""
    checked_number("fdr", fdr, 0, 1)
    script, command = result.repeat_script, result.repeat_command
    drawn = pictures(result, covariates)
    weighted = {
        "draws": Table("Weighted draws: use the weight in any average.", partial(draws.weighted_draws, result)),
        "draw_coefficients": Table(
            "The coefficients in each of those draws.", partial(draws.drawn_coefficients, result)
        ),
    }
    found = {
        "report.html": File(
            "Findings, figures, diagnostics and a methods paragraph, in one file that opens offline.",
            lambda: report_html(result, fdr, drawn.values()).encode(),
        ),
        "tables.xlsx": File("All the tables, a sheet each.", partial(workbook_bytes, result)),
        **{f"{name}.csv": _csv(table) for name, table in (tables(result) | weighted).items()},
        "draws.nc": File("Equal-weight draws, for arviz.from_netcdf.", partial(draws.netcdf_bytes, result)),
        "repeat.py": File("The Python script that repeats the run.", script.encode),
    }
    if command is not None:
        found["repeat.sh"] = File("The command that repeats the run.", f'#!/bin/sh\n{command} "$@"\n'.encode)
    for name, picture in drawn.items():
        found |= {
            f"figures/{name}.{kind}": File(picture.caption, partial(picture.render, kind)) for kind in ("svg", "png")
        }
    return found


def matching(files: dict[str, File], patterns: Sequence[str]) -> dict[str, File]:
    """The files that any of `patterns`, such as "*.svg", names; or all, without patterns."""
    chosen: dict[str, File] = {}
    for pattern in patterns or ["*"]:
        if not (names := fnmatch.filter(files, pattern) or fnmatch.filter(files, f"*/{pattern}")):
            offered = ", ".join(name for name in files if "/" not in name)
            raise InputError(f"No export is called {quoted(pattern)}. There are {offered}, *.svg and *.png.")
        chosen |= {name: files[name] for name in names}
    return chosen


def write_files(files: dict[str, File], folder: Path, *, overwrite: bool) -> list[Path]:
    paths = [folder / name for name in files]
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        raise StoreError(f"{taken[0]} already exists. Choose another folder, or ask to overwrite.")
    for path, file in zip(paths, files.values(), strict=True):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"Cannot make the folder {path.parent}: {error.strerror}. Choose another.") from error
        write_atomically(path, methodcaller("write", file.make()))
    return paths


def zip_bytes(files: dict[str, File]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in files.items():
            archive.writestr(name, file.make())
    return buffer.getvalue()
