"""A sheet of a workbook. Its cells take the same path as those of a text file."""

import datetime
import io
import math
import re
import zipfile
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from bvs_engine.data.formats import limits
from bvs_engine.data.formats.grid import Sheet, grid_from_rows
from bvs_engine.data.formats.labels import by_preference
from bvs_engine.data.formats.layout import HEAD_ROWS, find_layout
from bvs_engine.data.formats.numbers import as_cells, guess_decimal
from bvs_engine.data.formats.options import DECIMALS, ReadOptions, choose_sheet
from bvs_engine.data.formats.splitting import Rows
from bvs_engine.data.table import label
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed

_SPAN = "cells between A1 and the last filled row and column of a sheet"
_PLAUSIBLE_CELLS = 5_000_000
_ROW_RECORD, _FILLED_CELL_RECORDS = 0, range(2, 12)


def read_workbook(content: bytes, name: str, options: ReadOptions) -> Sheet:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def prominence(facts: Any) -> tuple[bool, int]:
        sheet = workbook.get_sheet_by_name(facts.name)
        return facts.visible == SheetVisibleEnum.Visible, sheet.height * sheet.width

    _check_extent(content, name)
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
        facts = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets = tuple(sheet.name for sheet in facts)
        if not sheets:
            raise InputError(f"{name} has no sheet of cells.")
        guess = options.sheet or max(facts, key=prominence).name  # The largest visible sheet is most likely the data.
        chosen, notes = choose_sheet(sheets, guess, "sheet", name, options)
        cells = _cells(workbook.get_sheet_by_name(chosen), name)
        others = tuple((other, _columns(workbook.get_sheet_by_name(other))) for other in sheets if other != chosen)
    notes += _error_cells(content, chosen, name)
    decimal = options.decimal
    if decimal is None:  # Only numbers that are stored as text have a mark.
        decimal, guessed = guess_decimal([as_cells([cell for row in cells for cell in row if type(cell) is str])], name)
        notes += guessed
    skip = options.skip or 0
    rows = [[_spelled(cell, DECIMALS[decimal]) for cell in row] for row in cells[skip:]]
    lines = list(range(skip + 1, len(cells) + 1))
    layout = find_layout(rows[:HEAD_ROWS], lines, name, options)
    first = layout.start + (layout.header is not None)
    options = replace(options, sheet=chosen, skip=skip + layout.start, decimal=decimal, delimiter=None, encoding=None)
    grid = grid_from_rows([Rows.of(rows[first:], lines[first:])], layout, name, options)
    return Sheet(replace(grid, notes=(*notes, *grid.notes)), "Excel", sheets, others)


def _columns(sheet: Any) -> dict[str, list[str]]:
    """By heading, the columns of a sheet that has one headed like labels."""
    if sheet.end is None or sheet.height * sheet.width > _PLAUSIBLE_CELLS:
        return {}
    if not by_preference([str(cell) for row in sheet.to_python(nrows=1) for cell in row]):
        return {}
    return {str(heading): list(map(label, cells)) for heading, *cells in zip(*sheet.to_python(), strict=True)}


def _cells(sheet: Any, name: str) -> list[list[Any]]:
    if sheet.end is None:
        return []
    limits.check_objects((sheet.end[0] + 1) * (sheet.end[1] + 1), _SPAN, name)
    cells = sheet.to_python(skip_empty_area=False)
    # A label merged down a column belongs to each of its rows, but only the first holds it.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(cells) and left < len(cells[0]):
            for row in cells[top + 1 : bottom + 1]:
                row[left] = cells[top][left]
    return cells


def _error_cells(content: bytes, sheet: str, name: str) -> list[Note]:
    """A warning about #DIV/0! and its like. The library gives them as empty, so they are looked up in the XML."""
    if not content.startswith(b"PK"):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            book, links = (
                ElementTree.fromstring(archive.read(f"xl/{part}"))
                for part in ("workbook.xml", "_rels/workbook.xml.rels")
            )
            entry = next(entry for entry in book.findall(".//{*}sheet") if entry.get("name") == sheet)
            link = next(value for key, value in entry.items() if key.endswith("}id"))
            target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except (KeyError, StopIteration):  # An .ods or .xlsb workbook.
            return []
    pattern = rb'<c r="([A-Z]+\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]*)'
    found = re.findall(pattern, xml) if b't="e"' in xml else []
    if not found:
        return []
    cells = listed([b" ".join(cell).decode(errors="replace") for cell in found], 5)
    return [Note(f"{name} has an Excel error in {counted(len(found), 'cell')}, read as missing: {cells}.", "warning")]


def _spelled(cell: Any, mark: str) -> str:
    if type(cell) is float:
        return label(cell).replace(".", mark)
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return str(cell).strip()


def _check_extent(content: bytes, name: str) -> None:
    """Refuse a sheet that one far-off cell makes huge, since the library allocates the whole rectangle."""
    if not content.startswith(b"PK"):
        return  # An .xls sheet has at most 65,536 by 256 cells.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                with archive.open(member) as stream:
                    declared = re.search(rb'<dimension ref="[A-Z0-9]+:([A-Z]+)(\d+)"', stream.read(4096))
                if declared and _column_number(declared[1]) * int(declared[2]) <= _PLAUSIBLE_CELLS:
                    continue
                # What is declared includes cells that are only formatted.
                rows = columns = 0
                for cell in re.finditer(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(member)):
                    rows, columns = max(rows, int(cell[2])), max(columns, _column_number(cell[1]))
                limits.check_objects(rows * columns, _SPAN, name)
            elif re.fullmatch(r"xl/worksheets/[^/]+\.bin", member):
                limits.check_objects(_binary_span(archive.read(member)), _SPAN, name)


def _binary_span(sheet: bytes) -> int:
    """The cells that an .xlsb sheet spans. A record is a kind, a length and content, which starts with its place."""
    declared = re.search(rb"(?s)\x94\x01\x10.{4}(.{4}).{4}(.{4})", sheet[:4096])
    span = math.prod(int.from_bytes(last, "little") + 1 for last in declared.groups()) if declared else 0
    if 1 < span <= _PLAUSIBLE_CELLS:
        return span
    at = row = rows = columns = 0
    while at < len(sheet):
        kind, at = _varint(sheet, at)
        length, at = _varint(sheet, at)
        place, at = int.from_bytes(sheet[at : at + 4], "little") + 1, at + length
        if kind == _ROW_RECORD:
            row = place
        elif kind in _FILLED_CELL_RECORDS:
            rows, columns = max(rows, row), max(columns, place)
    return rows * columns


def _varint(content: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 28, 7):
        value, at = value | (content[at] & 0x7F) << shift, at + 1
        if content[at - 1] < 0x80:
            break
    return value, at


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
