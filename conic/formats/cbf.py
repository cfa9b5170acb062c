"""Reading the Conic Benchmark Format (Friberg, CBLIB 2014).

A file states: minimise or maximise c'x + c0, with x in one product of cones and Ax + b in another.
"""

import io
import itertools
import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conic.errors import InputError
from conic.formats import text
from conic.problem import Cones, Problem

_NEWEST_VERSION = 4
_FREE, _ZERO, _NONNEG, _NONPOS, _SOC, _ROTATED = range(6)
_CONES = {b"F": _FREE, b"L=": _ZERO, b"L+": _NONNEG, b"L-": _NONPOS, b"Q": _SOC, b"QR": _ROTATED}
_UNSUPPORTED = {
    b"EXP": "exponential cones",
    b"EXP*": "dual exponential cones",
    b"GMEANABS": "geometric mean cones",
    b"GMEANABS*": "dual geometric mean cones",
    b"POW": "power cones",
    b"POW*": "dual power cones",
    b"POWCONES": "power cones",
    b"POW*CONES": "dual power cones",
    b"SVECPSD": "semidefinite cones",
    b"PSDVAR": "semidefinite variables",
    b"OBJFCOORD": "semidefinite variables",
    b"FCOORD": "semidefinite variables",
    b"PSDCON": "semidefinite constraints",
    b"HCOORD": "semidefinite constraints",
    b"DCOORD": "semidefinite constraints",
    b"CHANGE": "sequences of problems",
}
# What the indices on each line of a block refer to.
_COORDINATES = {
    b"OBJACOORD": (b"VAR",),
    b"ACOORD": (b"CON", b"VAR"),
    b"BCOORD": (b"CON",),
    b"INT": (b"VAR",),
}
_BLANKS_AND_COMMENTS = re.compile(rb"(?:\s+|#[^\n]*)*+")
_LINES_AT_ONCE = 2**16
# Older versions read an index of 1.5 as 1, with no error.
_LOADTXT_TRUNCATES = np.lib.NumpyVersion(np.__version__) < "2.3.0"


class _Domain(NamedTuple):
    """A product of cones."""

    kinds: NDArray[np.int64]
    sizes: NDArray[np.int64]


class _Table(NamedTuple):
    indices: NDArray[np.int64]  # a column for each index of a line
    values: NDArray[np.float64]


class _Cursor:
    """A place in the file."""

    def __init__(self, data: bytes) -> None:
        self.data, self.stream = data, io.BytesIO(data)
        self.start = 0  # of the line that was read last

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


def parse(data: bytes) -> Problem:
    cursor = _Cursor(data)
    blocks: dict[bytes, Any] = {}
    while words := cursor.next_words():
        keyword = b" ".join(words)
        if keyword in blocks:
            raise cursor.error(f"{keyword.decode()} appears twice")
        if not blocks and keyword != b"VER":
            raise cursor.error("a CBF file must begin with VER, on a line of its own")
        blocks[keyword] = _block(cursor, keyword, blocks)
    for keyword in (b"OBJSENSE", b"VAR"):
        if keyword not in blocks:
            raise cursor.error(f"the file ends without {keyword.decode()}")
    return _standard_form(blocks)


def _block(cursor: _Cursor, keyword: bytes, earlier: dict[bytes, Any]) -> Any:
    if keyword == b"VER":
        version = cursor.whole(*cursor.words(1, keyword))
        if not 1 <= version <= _NEWEST_VERSION:
            raise cursor.error(f"CBF version {version} is not supported, only 1 to {_NEWEST_VERSION}")
        return version
    if keyword == b"OBJSENSE":
        (sense,) = cursor.words(1, keyword)
        if sense.upper() not in (b"MIN", b"MAX"):
            raise cursor.error(f"OBJSENSE must be MIN or MAX, not {text.quoted(sense)}")
        return sense.upper()
    if keyword == b"OBJBCOORD":
        return cursor.real(*cursor.words(1, keyword))
    if keyword in (b"VAR", b"CON"):
        return _domain(cursor, keyword)
    if keyword in _COORDINATES:
        shape = [int(earlier[axis].sizes.sum()) if axis in earlier else 0 for axis in _COORDINATES[keyword]]
        return _table(cursor, keyword, shape)
    if keyword in _UNSUPPORTED:
        # Some writers emit every block, empty or not.
        refusal = cursor.error(f"{_UNSUPPORTED[keyword]} ({keyword.decode()}) are not supported")
        if keyword == b"CHANGE" or set(cursor.next_words()) != {b"0"}:
            raise refusal
        return None
    hint = "; is the count of the block above too small?" if keyword[:1].isdigit() else ""
    raise cursor.error(f"{text.quoted(keyword)} is not a CBF keyword{hint}")


def _domain(cursor: _Cursor, keyword: bytes) -> _Domain:
    total, count = map(cursor.whole, cursor.words(2, keyword))
    if max(total, count) > text.MAX_DIMENSION:
        raise cursor.error(f"{keyword.decode()} declares more than the limit of {text.MAX_DIMENSION:,}")
    header = cursor.start
    cones: list[tuple[int, int]] = []
    known: dict[bytes, tuple[int, int]] = {}  # a long list of cones has few distinct lines
    for _ in range(count):
        line = cursor.stream.readline()
        if line in known:
            cones.append(known[line])
            continue
        end = cursor.stream.seek(-len(line), io.SEEK_CUR) + len(line)
        cones.append(_cone(cursor, *cursor.words(2, keyword)))
        if cursor.stream.tell() == end:
            known[line] = cones[-1]
    covered = sum(size for _, size in cones)
    if covered != total:
        cursor.start = header
        raise cursor.error(f"{keyword.decode()} declares {total} entries, but its cones cover {covered}")
    return _Domain(*np.array(cones, dtype=np.int64).reshape(-1, 2).T)


def _cone(cursor: _Cursor, name: bytes, word: bytes) -> tuple[int, int]:
    if name not in _CONES:
        family = _UNSUPPORTED.get(name.rpartition(b":")[2])
        shown = text.quoted(name)
        raise cursor.error(f"{family} ({shown}) are not supported" if family else f"unknown cone {shown}")
    kind, size = _CONES[name], cursor.whole(word)
    if size < {_SOC: 1, _ROTATED: 2}.get(kind, 0):
        raise cursor.error(f"a {name.decode()} cone cannot have size {size}")
    return kind, size


def _table(cursor: _Cursor, keyword: bytes, shape: list[int]) -> _Table:
    """A count, then that many lines of indices and (but for INT) a value."""
    count = cursor.whole(*cursor.words(1, keyword))
    fields: list[Any] = [("indices", np.int64, (len(shape),))]
    dtype = np.dtype(fields if keyword == b"INT" else [*fields, ("value", np.float64)])
    body = cursor.stream.tell()
    pieces = [np.empty(0, dtype)]
    for done in range(0, count, _LINES_AT_ONCE):
        lines, start = min(_LINES_AT_ONCE, count - done), cursor.stream.tell()
        piece = _clean_lines(cursor, lines, dtype, shape)
        if piece is None:
            cursor.stream.seek(start)
            piece = np.array([_entry(cursor, keyword, shape) for _ in range(lines)], dtype)
        pieces.append(piece)
    entries = np.concatenate(pieces)
    if keyword == b"INT":
        return _Table(entries["indices"], np.ones(count))
    repeat = text.first_repeat(entries["indices"] @ np.array([*shape[1:], 1]))
    if repeat is not None:
        cursor.stream.seek(body)
        for _ in range(repeat + 1):
            cursor.next_words()
        raise cursor.error(f"{keyword.decode()} gives this coefficient a second time")
    return _Table(entries["indices"], entries["value"])


def _clean_lines(cursor: _Cursor, count: int, dtype: np.dtype, shape: list[int]) -> NDArray[Any] | None:
    """Many entries at once, or None if any line needs a closer look."""
    lines = list(itertools.islice(cursor.stream, count))
    if len(lines) < count or not lines[0].lstrip(b" \t")[:1].isdigit():
        return None
    if _LOADTXT_TRUNCATES and _has_inexact_index(lines, len(shape)):
        return None
    try:
        entries = np.loadtxt(lines, dtype=dtype, comments=None, ndmin=1, encoding="ascii")
    except ValueError:
        return None
    in_range = ((entries["indices"] >= 0) & (entries["indices"] < shape)).all()
    finite = len(entries.dtype.names or ()) == 1 or np.isfinite(entries["value"]).all()
    return entries if entries.size == count and in_range and finite else None


def _has_inexact_index(lines: list[bytes], indices: int) -> bool:
    """Whether any of the first words of a line has more than digits."""
    pattern = rb"(?m)^[^\S\n]*+(?:\d++[^\S\n]++){0,%d}\d*+\S" % (indices - 1)
    return re.search(pattern, b"".join(lines)) is not None


def _entry(cursor: _Cursor, keyword: bytes, shape: list[int]) -> tuple[Any, ...]:
    words = cursor.words(len(shape) + (keyword != b"INT"), keyword)
    indices = [cursor.whole(word) for word in words[: len(shape)]]
    for index, size, axis in zip(indices, shape, _COORDINATES[keyword], strict=True):
        if index >= size:
            raise cursor.error(f"index {index} is out of range: {axis.decode()} has declared {size} so far")
    return (indices, *map(cursor.real, words[len(shape) :]))


def _standard_form(blocks: dict[bytes, Any]) -> Problem:
    """Turn Ax + b ∈ K and x ∈ K into rows, sorted by kind of cone and otherwise in that order."""
    nothing = np.empty(0, dtype=np.int64)
    variables, constraints = blocks[b"VAR"], blocks.get(b"CON", _Domain(nothing, nothing))
    n, m = int(variables.sizes.sum()), int(constraints.sizes.sum())
    objective, matrix, constants, integers = (
        blocks.get(keyword, _Table(np.empty((0, len(axes)), dtype=np.int64), np.empty(0)))
        for keyword, axes in _COORDINATES.items()
    )
    kinds, sizes = (np.concatenate(pair) for pair in zip(constraints, variables, strict=True))
    to_slacks, cones = _slack_map(kinds, sizes)
    A = sparse.csc_matrix((matrix.values, tuple(matrix.indices.T)), shape=(m, n))
    b = np.bincount(constants.indices[:, 0], constants.values, m)
    sign = -1.0 if blocks[b"OBJSENSE"] == b"MAX" else 1.0
    return Problem(
        q=sign * np.bincount(objective.indices[:, 0], objective.values, n),
        A=-(to_slacks[:, :m] @ A + to_slacks[:, m:]),
        b=to_slacks[:, :m] @ b,
        cones=cones,
        offset=sign * blocks.get(b"OBJBCOORD", 0.0),
        integers=integers.indices[:, 0].tolist(),
        negated=sign < 0,
    )


def _slack_map(kinds: NDArray[np.int64], sizes: NDArray[np.int64]) -> tuple[sparse.csc_matrix, Cones]:
    """The matrix that takes a point of the file's cones to a point of ours, and our cones."""
    kind = np.repeat(kinds.astype(np.int8), sizes)
    zero = np.flatnonzero(kind == _ZERO)
    nonneg = np.flatnonzero((kind == _NONNEG) | (kind == _NONPOS))
    source = np.concatenate([zero, nonneg, np.flatnonzero(kind >= _SOC)])
    weight = np.where(kind[source] == _NONPOS, -1.0, 1.0)

    # 2uv ≥ ‖w‖² with u, v ≥ 0 says that ((u + v)/√2, (u - v)/√2, w) lies in the second-order cone.
    soc = sizes[kinds >= _SOC]
    head = (zero.size + nonneg.size + np.cumsum(soc) - soc)[kinds[kinds >= _SOC] == _ROTATED]
    weight[head], weight[head + 1] = math.sqrt(0.5), -math.sqrt(0.5)
    rows = np.concatenate([np.arange(source.size), head, head + 1])
    columns = np.concatenate([source, source[head + 1], source[head]])
    weights = np.concatenate([weight, weight[head], weight[head]])
    matrix = sparse.csc_matrix((weights, (rows, columns)), shape=(source.size, kind.size))
    return matrix, Cones(zero.size, nonneg.size, soc.tolist())
