"""Cells of text into numbers, a block at a time. No step here visits an ordinary number in Python."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bvs_engine.arrays import Bools, Floats
from bvs_engine.data.formats.names import flags, matching
from bvs_engine.data.formats.options import DECIMALS
from bvs_engine.data.table import Cells
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import quoted

MISSING = ("", ".", "NA", "na", "N/A", "n/a", "#N/A", "#NA", "NaN", "nan", "NAN", "-nan", "NULL", "null", "<NA>")
# A number with either decimal mark, perhaps with its thousands marked.
NUMBER_LIKE = r"[-+−]?(\d[\d.,\x{a0}\x{202f}]*|[.,]\d+)(e[-+]?\d+)?|[-+]?inf|true|false"

_PLAIN = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_CONSTANTS = {"true": 1.0, "false": 0.0}
_PUNCTUATION = r"[-+−\p{Pd}.,'\x{2019}\x{ff0e}e\p{Zs}\p{Nd}]"
_MAYBE_NUMBER = rf"[-+−–]?(inf|infinity|∞)|true|false|{_PUNCTUATION}*\p{{Nd}}{_PUNCTUATION}*"
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u2019": "'", "∞": "inf"})
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\u200b\ufeff]")
_OTHER = {".": ",", ",": "."}


def _grouped(separator: str, mark: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{mark}]\d*)?"


def _either_way(mark: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}"


def _decimal_marks(cells: pa.Array, mark: str) -> tuple[int, str | None]:
    """How many cells show `mark` to be the decimal one, and a cell that could be read either way."""
    fraction = rf"[-+−]?(\d+([\p{{Zs}}']\d{{3}})*)?[{mark}]\d+(e[-+]?\d+)?"
    unsure = matching(cells, _either_way(mark))
    sure = matching(cells, f"{fraction}|{_grouped(_OTHER[mark], mark)}") & ~unsure
    sure &= ~matching(cells, _either_way(_OTHER[mark]))
    return int(sure.sum()), cells[int(unsure.argmax())].as_py() if unsure.any() else None


def _holds(cells: pa.Array, mark: str) -> bool:
    """Whether the mark is among the cells' bytes, which may include those of neighbouring cells."""
    data = cells.buffers()[2]
    return data is not None and bool((np.frombuffer(data, np.uint8) == ord(mark)).any())


def _ends_like_numbers(cells: pa.Array) -> Bools:
    """Which cells start and end like numbers. Two bytes are many times quicker to test than a pattern."""
    _, bounds, data = cells.cast(pa.large_string()).buffers()
    if not data:
        return np.zeros(len(cells), dtype=bool)
    offsets = np.frombuffer(bounds, np.int64, len(cells) + 1, 8 * cells.offset)
    starts, ends, characters = offsets[:-1], offsets[1:], np.frombuffer(data, np.uint8)
    first, last = characters.take(starts, mode="clip"), characters.take(ends - 1, mode="clip")
    return (ends > starts) & (first >= ord("+")) & (first <= ord("9")) & (last >= ord("0")) & (last <= ord("9"))


def guess_decimal(blocks: list[pa.Array], name: str, semicolons: bool = False) -> tuple[str, list[Note]]:
    """The decimal mark. Numbers written with the other one stay text, and are reported as such."""
    if not semicolons and not any(_holds(cells, ",") for cells in blocks):
        return "point", []
    unsure_comma = unsure_point = None
    for cells in blocks:
        commas, comma_example = _decimal_marks(cells, ",")
        points, point_example = _decimal_marks(cells, ".")
        if commas > points:
            return "comma", [Note(f"The numbers of {name} were read with a decimal comma.")]
        if points:
            return "point", []
        unsure_comma, unsure_point = unsure_comma or comma_example, unsure_point or point_example
    if unsure_comma:
        raise InputError(
            f"{name} has numbers such as {quoted(unsure_comma)}, where the comma could be a decimal mark or part "
            "the thousands. Set the reading option 'decimal' to comma for the first, or to point for the second."
        )
    if unsure_point and semicolons:
        text = f"The point in numbers of {name} such as {quoted(unsure_point)} was read as a decimal mark."
        return "point", [Note(f"{text} If it parts thousands, set the reading option 'decimal' to comma.", "warning")]
    return "point", []


@dataclass
class NumberReader:
    """A parser of numbers, which remembers the first cell in which it took a mark to separate thousands."""

    decimal: str = "point"
    missing: tuple[str, ...] = ()
    _thousands: tuple[str, float] | None = None

    def read(self, cells: pa.Array) -> tuple[Floats, Bools]:
        """The numbers, NaN elsewhere, and which cells are words rather than missing."""
        values = self._plain_numbers(cells)
        words = np.zeros(len(cells), dtype=bool)
        if len(others := np.flatnonzero(np.isnan(values))):
            coded = cells.take(others).dictionary_encode()
            codes, spellings = coded.indices.to_numpy(), coded.dictionary
            absent = flags(pc.is_in(spellings, pa.array(MISSING + self.missing, spellings.type)))
            numbers = np.full(len(spellings), np.nan)
            unusual = np.flatnonzero(matching(spellings, _MAYBE_NUMBER) & ~absent)
            numbers[unusual] = [self._unusual_number(text) for text in spellings.take(unusual).to_pylist()]
            values[others] = numbers[codes]
            words[others] = (np.isnan(numbers) & ~absent)[codes]
        if self.missing:
            values[np.isin(values, self._plain_numbers(pa.array(self.missing)))] = np.nan
        return values, words

    def notes(self, name: str) -> list[Note]:
        if self._thousands is None:
            return []
        text, value = self._thousands
        return [Note(f"{name} marks thousands: {quoted(text)} was read as {value:.15g}, and so on.", "warning")]

    def _plain_numbers(self, cells: pa.Array) -> Floats:
        mark = DECIMALS[self.decimal]
        plain = _ends_like_numbers(cells)
        if mark != ".":
            plain &= ~flags(pc.match_substring(cells, "."))
            cells = pc.replace_substring(cells, mark, ".")
        values = np.full(len(cells), np.nan)
        try:
            values[plain] = cells.filter(plain).cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:  # A date or an id may start and end like a number; the slower test tells them apart.
            plain &= matching(cells, _PLAIN)
            values[plain] = cells.filter(plain).cast(pa.float64()).to_numpy()
        return values

    def _unusual_number(self, written: str) -> float:
        text = unicodedata.normalize("NFKC", written).translate(_TYPOGRAPHY).lower()
        if text in _CONSTANTS:
            return _CONSTANTS[text]
        mark = DECIMALS[self.decimal]
        grouped = re.fullmatch(_grouped(f"{_OTHER[mark]} '", mark), text)
        if grouped:
            text = re.sub(f"[{_OTHER[mark]} ']", "", text)
        if _OTHER[mark] in text or not re.fullmatch(f"{_PLAIN}|[-+]?inf(inity)?", text := text.replace(mark, ".")):
            return math.nan
        if grouped and self._thousands is None:
            self._thousands = written, float(text)
        return float(text)


def as_cells(texts: Iterable[str]) -> pa.Array:
    return pc.utf8_trim_whitespace(pa.array(texts, pa.large_string()))


def as_words(cells: pa.Array) -> Cells:
    """Python strings in which text that looks the same is the same. Repeats share one string."""
    coded = cells.dictionary_encode()
    words = coded.dictionary.to_numpy(zero_copy_only=False)
    for position in np.flatnonzero(~matching(coded.dictionary, "[ -~]*")):
        words[position] = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", words[position])).split())
    return words[coded.indices.to_numpy()]
