"""Delimited text, such as CSV and TSV, in any dialect."""

import csv
import re
from dataclasses import replace
from itertools import islice

from bvs_engine.data.formats import limits
from bvs_engine.data.formats.grid import Grid, grid_from_rows
from bvs_engine.data.formats.layout import HEAD_ROWS, Row, find_layout, is_comment, usual_width
from bvs_engine.data.formats.names import matching
from bvs_engine.data.formats.numbers import NUMBER_LIKE
from bvs_engine.data.formats.options import DELIMITERS, ReadOptions
from bvs_engine.data.formats.splitting import count_lines, csv_rows, lines_of, split_rows
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError

_HEAD_CHARACTERS = 1 << 20
_FEWEST_LONG_LINES = 4
_CELLS_SEEN = 100
_LONG_LINE = 5_000_000
_MOST_COMMENTS = 10_000
# Where two fit equally, the rarer in prose and in numbers is the delimiter.
_PREFERENCE = ("tab", "semicolon", "comma", "pipe", "space")


def read_delimited(text: bytes, name: str, options: ReadOptions) -> Grid:
    """The cells of UTF-8 text, with its delimiter and layout guessed unless they are given."""
    line_count = count_lines(text)
    limits.check_shape(line_count, 1, name)
    skip = options.skip or 0
    head = _first_lines(text, skip, name)
    declared = re.fullmatch(r'"?sep=([\t,;| ])"?\W*', head[0]) if head else None
    if declared:
        head[0] = "\n"
    notes = []
    if options.delimiter is None:
        options = replace(options, delimiter=declared[1] if declared else guess_delimiter(head))
        if options.delimiter not in ("tab", "comma"):
            notes.append(Note(f"The cells of {name} were taken to be parted by {options.delimiter}s."))
    delimiter = DELIMITERS[options.delimiter or ""]
    try:
        rows, starts = _parse(head, delimiter)
    except csv.Error:
        raise InputError(
            f"{name} has a cell of over {csv.field_size_limit():,} characters. Look for a quotation mark that is "
            "never closed, or set the reading option 'delimiter'."
        ) from None
    layout = find_layout(rows, [skip + start + 1 for start in starts], name, options)
    limits.check_shape(line_count - skip - starts[layout.start + 1], layout.width, name)
    above = skip + starts[layout.start + (layout.header is not None)]
    with lines_of(text) as stream:
        for _ in range(above):
            stream.readline()
        options = replace(options, sheet=None, skip=skip + starts[layout.start])
        return grid_from_rows(split_rows(stream, delimiter, name, above + 1), layout, name, options).noting(*notes)


def _first_lines(text: bytes, skip: int, name: str) -> list[str]:
    head: list[str] = []
    rows = long_lines = size = 0
    with lines_of(text) as stream:
        for line in islice(stream, skip, skip + _MOST_COMMENTS):
            if len(line) > _LONG_LINE:
                limits.check_shape(1, max(map(line.count, "\t,;|")) or min(line.count(" "), len(line) // 2), name)
            head.append(line)
            if line.strip() and not is_comment(line):
                rows, size = rows + 1, size + len(line)
                long_lines += len(line) > _HEAD_CHARACTERS / HEAD_ROWS
            if rows >= HEAD_ROWS or (size > _HEAD_CHARACTERS and long_lines >= _FEWEST_LONG_LINES):
                break
    return head


def _parse(lines: list[str], delimiter: str) -> tuple[list[Row], list[int]]:
    """The rows, and how many lines lie above each and above the end."""
    if delimiter == "\t" and not any('"' in line for line in lines):
        # Python's reader limits the length of a cell, and MaxQuant's lists of evidence can exceed that.
        split = [list(map(str.strip, line.split("\t"))) if line != "\n" else [] for line in lines]
        return split, list(range(len(lines) + 1))
    reader = csv_rows(lines, delimiter, strict=False)
    rows, starts = [], [0]
    for row in reader:
        rows.append(list(map(str.strip, row)))
        starts.append(reader.line_num)
    return rows, starts


def guess_delimiter(head: list[str]) -> str:
    """The delimiter that gives most rows of one width, and most numbers. A single column counts as parted by tabs."""
    lines = [line for line in head if line.strip() and not is_comment(line)] or head
    if len(lines) > 1 and not re.search(r"[\t,;|]", lines[0]) and matching(lines[1:], r"-?\d+(,\d+)?\s*").all():
        return "tab"
    present = [word for word in _PREFERENCE if any(DELIMITERS[word] in line for line in lines)]
    if len(present) == 1 and present != ["space"] and '"' not in lines[-1]:
        return present[0]
    fits = {word: _fit(lines, DELIMITERS[word]) for word in present}
    return max(fits, key=fits.__getitem__) if any(fits.values()) else "tab"


def _fit(lines: list[str], delimiter: str) -> float:
    try:
        rows, _ = _parse(lines, delimiter)
    except csv.Error:
        return 0
    width = usual_width(rows)
    fitting = [index for index, row in enumerate(rows) if len(row) == width]
    if width < 2 or (len(fitting) == 1 and len(rows) > 3):
        return 0
    cells = [cell for index in fitting[-3:] for cell in rows[index][:_CELLS_SEEN] if cell]
    numbers = matching(cells, NUMBER_LIKE) & ~matching(cells, r".*,.*,.*|.*,")
    # Words have spaces between them in any table, so spaces need more proof.
    if delimiter == " ":
        tabbed_header = any("\t" in line and not re.search(r"\t-?\d", line) for line in lines[:5])
        labels = len(rows[0]) == 1 and len({rows[index][0] for index in fitting}) < len(fitting) / 2  # "day 1"
        if "\t" in lines[0] or tabbed_header or labels or (len(fitting) < len(rows) and not numbers.any()):
            return 0
    count = len(fitting) + (fitting[0] > 0 and len(rows[fitting[0] - 1]) == width - 1)
    unsplit = matching(cells, r".*[,;|].*") & ~numbers
    return count * (1 + (numbers.sum() - unsplit.sum() / 2) / max(len(cells), 1))
