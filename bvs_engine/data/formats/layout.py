"""The layout of a text file or a sheet: the row on which its table starts, and its header."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bvs_engine.data.formats.names import is_id_name, matching
from bvs_engine.data.formats.numbers import MISSING, NUMBER_LIKE, as_cells, as_words
from bvs_engine.data.formats.options import ReadOptions
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import counted, listed, quoted

HEAD_ROWS = 200
_COLUMNS_SEEN = 200
_COMMENT = re.compile(r"#(?!\d|N/?A|$)|#$|```")
_MARKED_HEADER = re.compile(r"# ?(\w*[ ._-]?id|(sample|clade)?[ ._-]?name|sample|otu|taxonomy)", re.IGNORECASE)

Row = list[str]


@dataclass(frozen=True)
class Layout:
    """Where a table lies: from row `start`, with `width` cells a row. `header` is None if no row names them."""

    start: int
    width: int
    header: list[str] | None
    notes: list[Note]


def is_comment(first_cell: str) -> bool:
    return _COMMENT.match(first_cell) is not None


def usual_width(rows: list[Row]) -> int:
    """The width of the rows that hold most cells."""
    counts = Counter(len(row) for row in rows if any(row) and not is_comment(row[0]))
    return max(counts, key=lambda width: (counts[width] * width, counts[width]), default=0)


def ragged(name: str, line: int, cells: int, expected: int) -> InputError:
    return InputError(
        f"Line {line} of {name} has {counted(cells, 'cell')}, but the table has {counted(expected, 'column')}. "
        "Every row needs one cell a column, and a cell that holds the delimiter needs quotation marks. "
        "If the table starts lower down, set the reading option 'skip'."
    )


def find_layout(rows: list[Row], lines: list[int], name: str, options: ReadOptions) -> Layout:
    """Find the table and its header. `rows` are the first below those that the user skips, and start on `lines`."""
    if not any(map(any, rows)):
        raise InputError(f"{name} is empty" + (f" below line {options.skip}." if options.skip else "."))
    head = _Head(rows)
    start = head.filled_rows[0] if options.skip is not None else head.start()
    below = [rows[index] for index in head.filled_rows if index > start and not is_comment(rows[index][0])]
    width = usual_width(below) or len(rows[start])
    above = [index for index in head.filled_rows if index < start]
    notes = []
    if above:
        skipped = listed([" ".join(filter(None, rows[index][:10])) for index in above], 2)
        text = f"Skipped {counted(len(above), 'line')} above the table in {name}: {skipped}."
        if any(
            head.filled[index] >= head.filled[start] and not rows[index][0].startswith(("#", "```")) for index in above
        ):
            notes.append(Note(f"{text} If the table starts higher up, set the reading option 'skip'.", "warning"))
        else:
            notes.append(Note(text))
    row_names = len(rows[start]) == width - 1 and any(len(row) == width and row[-1] for row in below)
    has_header = options.header
    if has_header is None:
        has_header = row_names or bool(_MARKED_HEADER.fullmatch(rows[start][0])) or head.names_columns(start)
        if not has_header and above and not is_comment(rows[above[-1]][0]) and head.filled[above[-1]] > 1:
            raise ragged(name, lines[start], len(rows[start]), int(head.filled[above[-1]]))
        notes += _header_notes(head, start, has_header, name)
    if not has_header:
        return Layout(start, max(width, len(rows[start])), None, notes)
    header = as_words(as_cells(rows[start])).tolist()
    if row_names:
        first = [row[0] for row in below]
        if len(set(first)) < len(first) / 2 or matching(first, r"-?\d*[.,]\d+").all():
            raise ragged(name, lines[rows.index(below[0], start + 1)], width, len(header))
        text = f"The header of {name} is one cell short, as R writes it, so each row starts with its name."
        if is_id_name(header[0]):
            notes.append(Note(f"{text} If {quoted(header[0])} heads those names, add the missing one.", "warning"))
        else:
            notes.append(Note(text))
        header.insert(0, "")
    elif is_comment(header[0]) and len(header[0]) > 1:
        header[0] = header[0].lstrip("# ")
    while len(header) > width and not header[-1]:
        header.pop()
    return Layout(start, len(header), header, notes)


def _header_notes(head: "_Head", start: int, has_header: bool, name: str) -> list[Note]:
    if not has_header:
        text = f"The first line of {name} looks like data, so the columns were numbered. If it holds their names"
    elif head.numbers[start].sum() > head.filled[start] / 2 and not _MARKED_HEADER.fullmatch(head.rows[start][0]):
        shown = quoted(" ".join(head.rows[start][:6]))
        text = f"The first line of {name} is mostly numbers ({shown}), and was taken as the column names. If it is data"
    else:
        return []
    return [Note(f"{text}, set the reading option 'header'.", "warning")]


class _Head:
    """The top left corner of a file, with each cell classed as a number, a word or empty."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.filled_rows = [index for index, row in enumerate(rows) if any(row)]
        self.width = usual_width(rows) or len(rows[self.filled_rows[-1]])
        seen = min(max(map(len, rows)), _COLUMNS_SEEN)
        self.cells = np.array([[*row[:seen], *[""] * (seen - len(row))] for row in rows], dtype=object)
        self.filled = (self.cells != "").sum(axis=1)
        self.numbers = matching(self.cells.ravel(), NUMBER_LIKE).reshape(self.cells.shape)
        self.words = ~self.numbers & ~np.isin(self.cells, MISSING)
        body = [index for index in self.filled_rows if not is_comment(rows[index][0])] or self.filled_rows
        self.lower = body[len(body) // 2 :]
        self.numeric = self.numbers[self.lower].sum(axis=0) > self.words[self.lower].sum(axis=0)

    def start(self) -> int:
        enough = 0.6 * np.median(self.filled[self.lower])
        # R and pandas leave the cell above the row names empty, which is half the header of a single column.
        filled = self.filled + (self.width == 2) * (self.cells[:, 0] == "")
        wide = [
            index for index in self.filled_rows if len(self.rows[index]) >= self.width - 1 and filled[index] > enough
        ]
        plain = [index for index in wide if not is_comment(self.rows[index][0]) and not self._is_title(index)]
        if not plain:
            return self.filled_rows[0]
        first = plain[0]
        if (marked := self._header_among_comments([index for index in wide if index < first], first)) is not None:
            return marked
        if first - 1 in wide and is_comment(self.rows[first - 1][0]) and not self._is_heading(first):
            fits = len(self.rows[first - 1]) == len(self.rows[first])
            if fits and self._is_heading(first - 1):
                return first - 1  # Such as "#OTU ID" or "#FID".
        for index in plain[1:10]:
            # A narrow table can be no wider than the export details above it, but a gap parts them.
            after_gap = self.width <= 3 and not self.filled[index - 1] and self._is_heading(index)
            if after_gap and self._header_score(index) >= max(self._header_score(first), (True, False)):
                return index
        if (
            first + 1 in plain
            and self._is_heading(first + 1)
            and self._header_score(first + 1) > self._header_score(first)
        ):
            return first + 1  # Under a row that names groups of columns.
        return first

    def _header_among_comments(self, comments: list[int], first: int) -> int | None:
        """The header, where lines that start with # have a cell for each column. `first` is the row after them."""
        comments = [index for index in comments if not self.rows[index][0].startswith("#q2:")]
        if len(comments) > 1 and self.rows[first][0].startswith("#") and not self.numbers[first + 1 : first + 2].any():
            return min(first + 1, self.filled_rows[-1])  # cBioPortal's lines end with priorities, such as "#1".
        whole = [index for index in comments if len(self.rows[index]) == self.width and self.filled[index] > 1]
        if len(whole) == 1 and _MARKED_HEADER.fullmatch(self.rows[whole[0]][0]) and not self._is_heading(first):
            return whole[0]  # Such as "#SampleID", or "#OTU ID" before names that are numbers.
        return None

    def names_columns(self, index: int) -> bool:
        cells, below = self.cells[index], self.cells[[row for row in self.lower if row != index]]
        if self.words[index, self.numeric].any():
            return True
        if not self.numbers[index].any():
            # Among words alone, a level that recurs further down shows the row to be data.
            recurs = (self.cells[index + 1 :] == cells).any(axis=0) & self.words[index]
            return not recurs.any() or any(is_id_name(cell) for cell in cells if cell)
        if not len(below):
            return bool(self.words[index].any())
        # What is left is data, or names that are numbers: wavelengths, years, Entrez ids.
        if is_id_name(cells[0]) and (below[:, 0] != "").all():
            return True
        if self.words[index, 0] and not re.search(r"\d", cells[0]) and matching(below[:, 0], r".*\d.*").all():
            return True
        names = cells[self.numbers[index]].tolist()
        if len(names) < 3 or len(set(names)) < len(names) or not all(map(str.isdigit, names)):
            return False
        counting = len(names) > 3 and names in ([str(start + step) for step in range(len(names))] for start in (0, 1))
        return counting or bool(matching(below[:, self.numbers[index]].ravel(), r".*[.,].*").mean() > 0.9)

    def _is_title(self, index: int) -> bool:
        """A row too short to be the header, unless R wrote it above rows of data."""
        later = [row for row in self.filled_rows if row > index]
        return len(self.rows[index]) < self.width and bool(later) and self._is_heading(later[0])

    def _is_heading(self, index: int) -> bool:
        return bool(self.words[index, self.numeric].any() and not self.numbers[index].any())

    def _header_score(self, index: int) -> tuple[bool, bool]:
        return self._is_whole(index), bool(self.cells[index, 0]) and is_id_name(self.cells[index, 0])

    def _is_whole(self, index: int) -> bool:
        """Whether each column of numbers has a name of its own in this row."""
        names = self.cells[index, self.numeric | (np.arange(len(self.numeric)) == 0) & (self.cells[index] != "")]
        names = names[1:] if len(names) > 1 and not names[0] else names
        return bool((names != "").all()) and len(set(names)) > 0.6 * len(names)
