"""Decoding bytes into text, and splitting its lines into cells, many lines at a time.

The CSV readers of pandas and Arrow do work for each column, which is most of their time on a wide
table. Here all the cells of a batch are one Arrow array, whatever the table's shape.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bvs_engine.arrays import Ints
from bvs_engine.data.formats.names import matching
from bvs_engine.data.formats.numbers import as_cells
from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import quoted

_BATCH_CHARACTERS = 1 << 21
_MOST_SHORT_CHARACTERS = 1 << 28
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]
_COMMON_HANGUL = frozenset(
    "가간감강개거건검게결경계고공과관교구국군그근금기나날남내년는능니다단당대더데도동되들등라란래량러력령로료류률르를름"
    "리마만매면명모목무문물미민바반발방배백번법변별병보본부분비사산상색생서선설성세소속수순술스습시식신실심아안암압"
    "액야약양어업없에여역연열염영예오온요용우운울원월위유율은을음의이인일임입있자작장재저적전점정제조종주중증지직진"
    "질집차처천체초총최출측치코크키타태터토통트파판편평포표품프피하학한할함합항해행험혈현형호화확환활회효후흡"
)
_COMMON_HANZI = frozenset(
    "白班办半包胞保报北备本比编变标表别病不部材参草测层查产常长成城程重虫出初处次存大代单蛋当的得低地第点电定东动度对"
    "多二发法方非肥分否复甘肝感高个根工公供估谷关观光国果海含号合和河红后花化黄活基及级疾计记剂家甲间检健江降交结节"
    "金进经京康抗科空口类理粒例力量疗料临龄率氯名母目男南内能年浓女批品平期其气前区取全群人日"
)
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_FOREIGN_WORD = re.compile(rb'[A-Za-z]{0,20}[\x80-\xff][^\s,;"]{0,200}')
_SAMPLE_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 24


@dataclass(frozen=True)
class Rows:
    """A batch of rows. Row i is `cells[offsets[i]:offsets[i + 1]]`, and starts on line `lines[i]` of the file."""

    cells: pa.Array
    offsets: Ints
    lines: Ints

    @classmethod
    def of(cls, rows: list[list[str]], lines: Iterable[int]) -> "Rows":
        offsets = np.cumsum([0, *map(len, rows)])
        return cls(as_cells(list(chain.from_iterable(rows))), offsets, np.fromiter(lines, np.int64))

    @property
    def widths(self) -> Ints:
        return np.diff(self.offsets)

    def filled(self, most: int | None = None) -> Ints:
        """How many cells of each row, or of its first `most`, are not empty."""
        empty = np.flatnonzero(pc.binary_length(self.cells).to_numpy() == 0)
        starts, widths = self.offsets[:-1], self.widths if most is None else np.minimum(self.widths, most)
        return widths - (np.searchsorted(empty, starts + widths) - np.searchsorted(empty, starts))

    def rectangle(self, rows: Ints, width: int) -> pa.Array:
        """The cells of `rows`, each cut or padded to `width`."""
        if len(rows) == len(self.lines) and (self.widths == width).all():
            return self.cells
        steps = np.arange(width)
        positions = pa.array(
            (self.offsets[rows, None] + steps).ravel(), mask=(steps >= self.widths[rows, None]).ravel()
        )
        return self.cells.take(positions).fill_null("")


def csv_rows(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    """Python's reader, which knows quoting in full."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    else:
        after_quote = re.compile(f'" +(?={re.escape(delimiter)}|$)')
        lines = (after_quote.sub('"', line) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_rows(stream: TextIO, delimiter: str, name: str, first_line: int = 1, quoting: bool = True) -> Iterator[Rows]:
    """The rest of `stream` in batches of rows. A space stands for any run of spaces and tabs."""
    while batch := stream.readlines(_BATCH_CHARACTERS):
        rows, count = _split_simply(batch, delimiter, first_line, quoting), len(batch)
        if rows is None:
            rows, count = _split_quoted(batch, stream, delimiter, first_line, name)
        yield rows
        first_line += count


def _split_simply(batch: list[str], delimiter: str, first_line: int, quoting: bool) -> Rows | None:
    """The rows, split by Arrow. None if a quoted cell holds a delimiter, a line break or a quotation mark."""
    text = "".join(batch)
    # Every cell is kept as written, and short offsets save a quarter of that memory.
    lines = pa.array(batch, pa.string() if len(text) < _MOST_SHORT_CHARACTERS else pa.large_string())
    if delimiter == " ":
        split = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(lines))
    else:
        split = pc.split_pattern(pc.ascii_rtrim(lines, "\n"), delimiter)
    untidy = not text.isascii() or any(blank in text for blank in " \t" if blank != delimiter)
    cells = pc.utf8_trim_whitespace(split.values) if untidy else split.values
    if quoting and '"' in text:
        in_quotes = pc.starts_with(cells, '"')
        inner = cells.filter(in_quotes)
        if not matching(inner, '"[^"]*"').all():
            return None
        cells = pc.replace_with_mask(cells, in_quotes, pc.utf8_trim_whitespace(pc.ascii_trim(inner, '"')))
    return Rows(cells, split.offsets.to_numpy().astype(np.int64), first_line + np.arange(len(batch)))


def _split_quoted(batch: list[str], stream: TextIO, delimiter: str, first_line: int, name: str) -> tuple[Rows, int]:
    reader = csv_rows(chain(batch, iter(stream.readline, "")), delimiter, strict=True)
    rows, lines = [], []
    try:
        while reader.line_num < len(batch):
            lines.append(first_line + reader.line_num)
            rows.append(next(reader))
    except csv.Error:
        raise InputError(
            f"Line {lines[-1]} of {name} has a quotation mark that is not closed at the end of its cell. "
            "Remove or close it."
        ) from None
    return Rows.of(rows, lines), reader.line_num


def as_utf8(content: bytes, name: str, encoding: str | None) -> tuple[bytes, str, list[Note]]:
    """The text in UTF-8 without a byte-order mark, and the encoding that it had."""
    notes: list[Note] = []
    if encoding is None:
        encoding, notes = _guess(content, name)
    try:
        if codecs.lookup(encoding).name != "utf-8":
            content = content.decode(encoding).encode()
        elif (offset := _first_bad_byte(content)) is not None:
            raise UnicodeDecodeError(encoding, b"", offset, offset + 1, "")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} of {name} has a character that is not {encoding} text. Retype it, or set the reading "
            "option 'encoding'."
        ) from None
    return content.removeprefix(codecs.BOM_UTF8), encoding, notes


class Transcoding(io.RawIOBase):
    """A stream too large to hold, as UTF-8. Its `encoding` is guessed at the first piece that is not plain ASCII."""

    def __init__(self, stream: Any, name: str) -> None:
        self._stream, self._name, self._ready = stream, name, io.BytesIO()
        self._decoder: codecs.IncrementalDecoder | None = None
        self.encoding = "utf-8"

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (count := self._ready.readinto(buffer)):
            # A character that was cut in two would mislead the guess.
            if not (piece := self._stream.read(_SAMPLE_BYTES) + self._stream.readline(_SAMPLE_BYTES)):
                break
            if self._decoder is None and (not piece.isascii() or b"\0" in piece):
                self.encoding = _guess(piece, self._name)[0]
                self._decoder = codecs.getincrementaldecoder(self.encoding)("replace")
            self._ready = io.BytesIO(self._decoder.decode(piece).encode() if self._decoder else piece)
        return count


def lines_of(text: bytes) -> io.TextIOWrapper:
    """A stream of the text's lines, each ending in a line feed whatever ends it in the file."""
    return io.TextIOWrapper(io.BytesIO(text), encoding="utf-8")


def count_lines(text: bytes) -> int:
    return max(text.count(b"\n"), text.count(b"\r") if b"\r" in text else 0) + (not text.endswith((b"\n", b"\r")))


def _guess(content: bytes, name: str) -> tuple[str, list[Note]]:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding, []
    start = content[:_SAMPLE_BYTES]
    for encoding, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > len(high) / 2 and not _CONTROLS.search(low):
            return encoding, [Note(f"{name} was read as UTF-16 text.")]
    if len(_CONTROLS.findall(start)) > len(start) / 20:
        raise InputError(f"{name} is not a text table, nor any other format that can be read. Save it as CSV.")
    offset = _first_bad_byte(content)
    if offset is None:
        return "utf-8", []
    words = _FOREIGN_WORD.findall(content, max(0, offset - _SAMPLE_BYTES), offset + _SAMPLE_BYTES)
    east_asian = _chinese_or_korean(words)
    if not east_asian and sum(_first_bad_byte(word) is None for word in words) >= len(words) / 2:
        return "utf-8", []  # With a stray byte, which the caller names.
    encoding = east_asian or _code_page(words, name)
    example = quoted(words[0].decode(encoding, errors="replace"))
    text = f"{name} is not UTF-8, so it was read as {encoding}, which gives text such as {example}."
    return encoding, [Note(f"{text} If that is garbled, set the reading option 'encoding'.", "warning")]


def _code_page(words: list[bytes], name: str) -> str:
    """The code page: Western European, unless whole words are outside ASCII. A few accents cannot be told apart."""
    sample = b" ".join(words)
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise InputError(f"The encoding of {name} is not clear. Save it as UTF-8 or set the reading option 'encoding'.")
    return best.encoding


def _chinese_or_korean(words: list[bytes]) -> str | None:
    """GBK's common characters have the bytes of Korean syllables, but read as Korean they are mostly rare ones."""
    sample = b" ".join(dict.fromkeys(words))
    if not (re.search(rb"[\x80-\xff]{4}", sample) or all(re.match(rb"[\xb0-\xd7][\xa1-\xfe]", word) for word in words)):
        return None
    pairs = re.findall(rb"(?s)[\x80-\xff].?", sample)
    # The first level of GB 2312, and its punctuation.
    common = [pair for pair in pairs if re.fullmatch(rb"[\xa1\xa3\xa6\xb0-\xd7][\xa1-\xfe]", pair)]
    if len(common) < 0.9 * len(pairs) or any(len(pair) < 2 or pair[1] < 0x40 for pair in pairs):
        return None
    korean = sum(pair.decode("cp949", errors="replace") in _COMMON_HANGUL for pair in common)
    # Korean's syllables end at 0xC8, and Chinese goes on.
    chinese = sum(pair[0] > 0xC8 or pair.decode("gbk", errors="replace") in _COMMON_HANZI for pair in common)
    return "gb18030" if chinese > max(korean, len(common) / 3) else "cp949"


def _first_bad_byte(content: bytes) -> int | None:
    if content.isascii():
        return None
    offset = 0
    while offset < len(content):
        end = offset + _CHUNK_BYTES
        try:
            offset += codecs.utf_8_decode(content[offset:end], "strict", end >= len(content))[1]
        except UnicodeDecodeError as error:
            return offset + error.start
    return None
