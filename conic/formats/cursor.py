"""Reading a file line by line, and its long tables of indices and values many lines at once."""

import io
import itertools
import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conic.errors import InputError
from conic.formats import text

_BLANKS_AND_COMMENTS = re.compile(rb"(?:\s+|#[^\n]*)*+")
_LINES_AT_ONCE = 2**16
# Older versions read an index of 1.5 as 1, with no error.
_LOADTXT_TRUNCATES = np.lib.NumpyVersion(np.__version__) < "2.3.0"


class Table(NamedTuple):
    indices: NDArray[np.int64]  # a column for each index of a line
    values: NDArray[np.float64]


class Cursor:
    """A place in the file."""

    def __init__(self, data: bytes) -> None:
        self.data, self.stream = data, io.BytesIO(data)
        self.start = 0  # of the line that was read last
        self._table_start = 0

    def error(self, cause: str) -> InputError:
        return InputError(cause, line=self.data.count(b"\n", 0, self.start) + 1)

    def next_words(self) -> list[bytes]:
        """The words of the next line that has any, or none at the end of the file."""
        skipped = _BLANKS_AND_COMMENTS.match(self.data, self.stream.tell())
        assert skipped
        if self.stream.seek(skipped.end()) < len(self.data):
            self.start = skipped.end()
        return self.stream.readline().partition(b"#")[0].split()

    def words(self, count: int, block: bytes) -> list[bytes]:
        words = self.next_words()
        if not words:
            raise self.error(f"the file is cut short inside {block.decode()}")
        if len(words) != count:
            found = text.quoted(b" ".join(words))
            raise self.error(f"{block.decode()} needs another line of {count} field(s), but found {found}")
        return words

    def whole(self, word: bytes) -> int:
        digits = word.removeprefix(b"+")
        if not digits.isdigit() or len(digits) > 18:
            raise self.error(f"{text.quoted(word)} is not a count or an index")
        return int(digits)

    def real(self, word: bytes) -> float:
        value = text.number(word)
        if not math.isfinite(value):
            raise self.error(f"{text.quoted(word)} is not a finite number")
        return value

    def table(self, block: bytes, count: int, indices: int, valued: bool = True) -> Table:
        """`count` lines, each of so many indices and, if `valued`, a number."""
        fields: list[Any] = [("indices", np.int64, (indices,))]
        dtype = np.dtype([*fields, ("value", np.float64)] if valued else fields)
        self._table_start = self.stream.tell()
        pieces = [np.empty(0, dtype)]
        for done in range(0, count, _LINES_AT_ONCE):
            lines, start = min(_LINES_AT_ONCE, count - done), self.stream.tell()
            piece = self._clean_lines(lines, dtype, indices)
            if piece is None:
                self.stream.seek(start)
                piece = np.array([self._entry(block, indices, valued) for _ in range(lines)], dtype)
            pieces.append(piece)
        entries = np.concatenate(pieces)
        return Table(entries["indices"], entries["value"] if valued else np.ones(count))

    def entry_error(self, entry: int, cause: str) -> InputError:
        """An error on that line, counted from 0, of the table that was read last."""
        self.stream.seek(self._table_start)
        for _ in range(entry + 1):
            self.next_words()
        return self.error(cause)

    def check_range(self, indices: NDArray[np.int64], first: int, last: Any, cause: str) -> None:
        """Of a column of the last table. `last` may differ by line, and `cause` may hold "{count}"."""
        outside = np.flatnonzero((indices < first) | (indices > last))
        if outside.size:
            entry = int(outside[0])
            count = np.broadcast_to(last, indices.shape)[entry] + 1 - first
            reason = cause.format(count=count)
            raise self.entry_error(entry, f"index {indices[entry]} is out of range: {reason}")

    def _clean_lines(self, count: int, dtype: np.dtype, indices: int) -> NDArray[Any] | None:
        """Many entries at once, or None if any line needs a closer look."""
        lines = list(itertools.islice(self.stream, count))
        if len(lines) < count or not lines[0].lstrip(b" \t")[:1].isdigit():
            return None
        if _LOADTXT_TRUNCATES and _has_inexact_index(lines, indices):
            return None
        try:
            entries = np.loadtxt(lines, dtype=dtype, comments=None, ndmin=1, encoding="ascii")
        except ValueError:
            return None
        finite = len(entries.dtype.names or ()) == 1 or np.isfinite(entries["value"]).all()
        return entries if entries.size == count and (entries["indices"] >= 0).all() and finite else None

    def _entry(self, block: bytes, indices: int, valued: bool) -> tuple[Any, ...]:
        words = self.words(indices + valued, block)
        return ([self.whole(word) for word in words[:indices]], *map(self.real, words[indices:]))


def _has_inexact_index(lines: list[bytes], indices: int) -> bool:
    """Whether any of the first words of a line has more than digits."""
    pattern = rb"(?m)^[^\S\n]*+(?:\d++[^\S\n]++){0,%d}\d*+\S" % (indices - 1)
    return re.search(pattern, b"".join(lines)) is not None
