"""Opening a user's file, and finding out how its text is encoded."""

import codecs
import contextlib
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from conic.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind, or one with a password",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
NOT_THE_FILE = {
    b"<!doctype html": "a web page",
    b"<html": "a web page",
    b"version https:": "a Git LFS pointer",
}
GZIP = b"\x1f\x8b"
HEAD_BYTES = 4096


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[BinaryIO]:
    """The file, for reading. A failure to read it, and any InputError without a file, is given its name."""
    if not isinstance(path, str | os.PathLike):  # open() would take a number for a descriptor, and close it
        raise InputError(f"the path of a file is needed, not a value of type {type(path).__name__}")
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from error
    except InputError as error:
        if error.path is not None:
            raise
        raise InputError(error.cause, path, error.line) from None


def read_bounded(file: BinaryIO, limit: int) -> bytes:
    """All of a file, unpacked if it is gzipped, unless that is longer than `limit`."""
    data = b"".join(_chunks(file, limit, os.fstat(file.fileno()).st_size))
    if not data.startswith(GZIP):
        return data
    try:
        # Measured before it is kept, so that a small file cannot fill the memory on its way to being refused.
        size = sum(map(len, _chunks(gzip.GzipFile(fileobj=io.BytesIO(data)), limit)))
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(size)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzip data are damaged or cut short") from None


def _chunks(file: BinaryIO | gzip.GzipFile, limit: int, size: int = 0) -> Iterator[bytes]:
    """A pipe has no size to ask for, so the bytes are counted too."""
    total = 0
    while max(size, total) <= limit:
        if not (chunk := file.read(2**20)):
            return
        total += len(chunk)
        yield chunk
    raise InputError(f"the file holds more than the limit of {limit // 2**20} MB")


def encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes show. "utf-8" also stands for a legacy code page."""
    for mark, name in MARKS:
        if head.startswith(mark):
            return name
    for mark, kind in NOT_TEXT.items():
        if head.startswith(mark):
            raise InputError(f"the file is {kind}, not text; save it as plain text (a table as CSV or .xlsx)")
    for mark, kind in NOT_THE_FILE.items():
        if head.lstrip().lower().startswith(mark):
            raise InputError(f"the file is {kind}, not the data; download the raw file")
    # Digits and separators have a zero for one of their two bytes in UTF-16.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise InputError("the file holds binary data, not text")
    return "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    if error.encoding != "utf-8":
        return "\N{REPLACEMENT CHARACTER}", error.end
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Bytes that are not UTF-8 are read as Windows-1252. Numbers and separators are the same in every code page,
# so a wrong guess can only garble a name or a comment.
LEGACY = "racopf-windows-1252"
codecs.register_error(LEGACY, _as_windows_1252)


class Text(NamedTuple):
    content: str  # with every kind of line end as a line feed, and without DOS's end-of-file mark
    is_legacy: bool


def decode(data: bytes) -> Text:
    name = encoding(data[:HEAD_BYTES])
    try:
        content, is_legacy = data.decode(name), False
    except UnicodeDecodeError:
        content, is_legacy = data.decode(name, LEGACY), name.startswith("utf-8")
    if not content or content.isspace():
        raise InputError("the file is empty")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a"), is_legacy)
