"""Turns a user's file into text, whatever saved it."""

from __future__ import annotations

import codecs
from pathlib import Path
import re
from unicodedata import normalize

MEGABYTE = 1_000_000

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"{\\rtf": "rich text",
}
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"
_LOOKALIKES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000\uff01-\uff5e]+")


class FileError(ValueError):
    """A file that cannot be read. The message is one line: where, what, and what to do."""

    def __init__(self, path: Path, detail: str, line: int | None = None) -> None:
        super().__init__(f"{path}{f', line {line}' if line else ''}: {detail}")
        self.line = line


class CellError(ValueError):
    """A value that cannot be read, at an index in its column."""

    def __init__(self, index: int, detail: str) -> None:
        super().__init__(detail)
        self.index = index


def quoted(value: str) -> str:
    """Return a user's value as it may stand in a one-line message."""
    return repr(value if len(value) <= 60 else f"{value[:57]}...")


def read_text(path: Path, limit_bytes: int) -> str:
    """Return the file's text, with plain spaces and line ends."""
    data = _read_bytes(path, limit_bytes)
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise FileError(path, f"this is {kind}; unpack it or save it as plain text")
    text = _decode(path, data).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    # Typographic spaces and full-width digits become plain ones.
    text = _LOOKALIKES.sub(lambda match: normalize("NFKC", match.group()), text).rstrip("\0")
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FileError(path, "holds binary data; save it as plain text in UTF-8", line)
    if not text or text.isspace():
        raise FileError(path, "the file is empty")
    return text


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        if path.stat().st_size <= limit_bytes:
            with path.open("rb") as file:
                # A pipe states no size, so the read is bounded too.
                data = file.read(limit_bytes + 1)
            if len(data) <= limit_bytes:
                return data
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from None
    raise FileError(path, f"the file is larger than the limit of {limit_bytes // MEGABYTE} MB")


def _decode(path: Path, data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            detail = f"is not valid {encoding.upper()} text; save it again as UTF-8"
            raise FileError(path, detail) from None
    # Names and numbers are ASCII in every legacy code page, so a wrong guess changes no value.
    return data.decode("cp1252", errors="replace")
