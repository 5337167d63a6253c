"""Bytes into lines of text."""

import codecs
import io
import re

from bvs_engine.dataset import Note
from bvs_engine.errors import InputError
from bvs_engine.wording import quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_FOREIGN_WORD = re.compile(rb'[A-Za-z]{0,20}[\x80-\xff][^\s,;"]{0,200}')
_SAMPLE_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 24


def not_a_table(name: str) -> InputError:
    return InputError(f"{name} is not a text table, nor any other format that can be read. Save it as CSV.")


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


def lines_of(text: bytes) -> io.TextIOWrapper:
    """Whatever ends a line in the file, it ends in a line feed here."""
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
        raise not_a_table(name)
    offset = _first_bad_byte(content)
    if offset is None:
        return "utf-8", []
    words = _FOREIGN_WORD.findall(content, max(0, offset - _SAMPLE_BYTES), offset + _SAMPLE_BYTES)
    if sum(_first_bad_byte(word) is None for word in words) >= len(words) / 2:
        return "utf-8", []  # With a stray byte, which the caller names.
    encoding = _code_page(words, name)
    example = quoted(words[0].decode(encoding, errors="replace"))
    text = f"{name} is not UTF-8, so it was read as {encoding}, which gives text such as {example}."
    return encoding, [Note(f"{text} If that is garbled, set the reading option 'encoding'.", "warning")]


def _code_page(words: list[bytes], name: str) -> str:
    """Western European, unless whole words are outside ASCII. Statistics cannot tell a few accents apart."""
    sample = b" ".join(words)
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise InputError(f"The encoding of {name} is not clear. Save it as UTF-8 or set the reading option 'encoding'.")
    return best.encoding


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
