"""Decoding a text file, whichever editor or spreadsheet saved it."""

import codecs
import os
from pathlib import Path

from ..errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, with no byte-order mark and with every line ended by a line feed.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as Windows-1252, which agrees
    with the other legacy code pages on ASCII and so on every number.
    """
    raw = Path(path).read_bytes()
    encoding = _declared_encoding(raw)
    try:
        text = raw.decode(encoding) if encoding else _decode_unmarked(raw)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} starts as {encoding} text but is damaged at byte {error.start}. "
            "Save it again as UTF-8."
        ) from None
    # Joined files keep their marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it holds zero bytes. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _declared_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every ASCII character has a zero byte on the same side.
    even, odd = raw[:4096:2], raw[1:4096:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 4 * odd.count(0):
        return "utf-16-be"
    return None


def _decode_unmarked(raw: bytes) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
