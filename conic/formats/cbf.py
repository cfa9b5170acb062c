"""Reading the Conic Benchmark Format (Friberg, CBLIB 2014).

A file states: minimise or maximise c'x + c0, with x in one product of cones and Ax + b in another. It may add
semidefinite matrices of variables, and semidefinite matrices that are affine in x.
"""

import io
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conic.formats import text
from conic.formats.cbf_cones import Domain, Kind, slack_map
from conic.formats.cursor import Cursor, Table
from conic.problem import Cones, Problem

_NEWEST_VERSION = 4
_CONES = {
    b"F": Kind.free,
    b"L=": Kind.zero,
    b"L+": Kind.nonneg,
    b"L-": Kind.nonpos,
    b"Q": Kind.soc,
    b"QR": Kind.rotated,
    b"EXP": Kind.exp,
    b"EXP*": Kind.dual_exp,
}
_POWER_CONE = re.compile(rb"@(\d{1,18}):(POW\*?)")
_UNSUPPORTED = {
    b"GMEANABS": "geometric mean cones",
    b"GMEANABS*": "dual geometric mean cones",
    b"SVECPSD": "semidefinite cones in vector form",
    b"CHANGE": "sequences of problems",
}
# What the indices on each line of a block refer to. A matrix's index is followed, at the end, by the row and
# the column of its entry.
_COORDINATES = {
    b"OBJACOORD": (b"VAR",),
    b"OBJFCOORD": (b"PSDVAR",),
    b"ACOORD": (b"CON", b"VAR"),
    b"FCOORD": (b"CON", b"PSDVAR"),
    b"BCOORD": (b"CON",),
    b"HCOORD": (b"PSDCON", b"VAR"),
    b"DCOORD": (b"PSDCON",),
    b"INT": (b"VAR",),
}
_MATRICES = (b"PSDVAR", b"PSDCON")
_NOTHING = np.empty(0, dtype=np.int64)

Blocks = dict[bytes, Any]


def parse(data: bytes) -> tuple[Problem, list[str] | None]:
    """The problem, and names for the file's variables unless they are x0, x1, ... and there are no others."""
    cursor = Cursor(data)
    blocks: Blocks = {}
    while words := cursor.next_words():
        keyword = b" ".join(words)
        if keyword in blocks:
            raise cursor.error(f"{keyword.decode()} appears twice")
        if not blocks and keyword != b"VER":
            raise cursor.error("a CBF file must begin with VER, on a line of its own")
        blocks[keyword] = _block(cursor, keyword, blocks)
    for keyword in (b"OBJSENSE", b"PSDVAR" if _length(blocks, b"PSDVAR") else b"VAR"):
        if keyword not in blocks:
            raise cursor.error(f"the file ends without {keyword.decode()}")
    with np.errstate(over="ignore", invalid="ignore"):  # Problem refuses what is not finite
        problem = _standard_form(blocks)
    return problem, None if problem.q.size == _length(blocks, b"VAR") else _names(blocks)


def _block(cursor: Cursor, keyword: bytes, earlier: Blocks) -> Any:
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
    if keyword in (b"POWCONES", b"POW*CONES"):
        return _exponents(cursor, keyword)
    if keyword in (b"VAR", b"CON"):
        return _domain(cursor, keyword, earlier)
    if keyword in _MATRICES:
        return _orders(cursor, keyword)
    if keyword in _COORDINATES:
        return _table(cursor, keyword, earlier)
    if keyword in _UNSUPPORTED:
        raise cursor.error(f"{_UNSUPPORTED[keyword]} ({keyword.decode()}) are not supported")
    hint = "; is the count of the block above too small?" if keyword[:1].isdigit() else ""
    raise cursor.error(f"{text.quoted(keyword)} is not a CBF keyword{hint}")


def _header(cursor: Cursor, keyword: bytes, fields: int) -> list[int]:
    counts = [cursor.whole(word) for word in cursor.words(fields, keyword)]
    _check_limit(cursor, keyword, max(counts))
    return counts


def _check_limit(cursor: Cursor, keyword: bytes, size: int) -> None:
    if size > text.MAX_DIMENSION:
        raise cursor.error(f"{keyword.decode()} declares more than the limit of {text.MAX_DIMENSION:,}")


def _exponents(cursor: Cursor, keyword: bytes) -> list[list[float]]:
    """The weights of each kind of power cone, scaled to add up to 1."""
    count, total = _header(cursor, keyword, 2)
    header, cones = cursor.start, []
    for _ in range(count):
        weights = []
        for _ in range(*_header(cursor, keyword, 1)):
            weights.append(cursor.real(*cursor.words(1, keyword)))
            if weights[-1] <= 0:
                raise cursor.error("the weights of a power cone must be positive")
        if not weights:
            raise cursor.error("a power cone needs at least one weight")
        whole = sum(weights)
        if min(weights) / whole < np.finfo(float).eps:
            raise cursor.error("a weight of this power cone is lost in rounding beside the others")
        cones.append([weight / whole for weight in weights])
    if (given := sum(map(len, cones))) != total:
        cursor.start = header
        raise cursor.error(f"{keyword.decode()} declares {total} weights, but its cones have {given}")
    return cones


def _domain(cursor: Cursor, keyword: bytes, earlier: Blocks) -> Domain:
    total, count = _header(cursor, keyword, 2)
    header = cursor.start
    cones: list[tuple[int, int, int]] = []
    known: dict[bytes, tuple[int, int, int]] = {}  # a long list of cones has few distinct lines
    for _ in range(count):
        line = cursor.stream.readline()
        if line in known:
            cones.append(known[line])
            continue
        end = cursor.stream.seek(-len(line), io.SEEK_CUR) + len(line)
        name, size = cursor.words(2, keyword)
        cones.append(_cone(cursor, name, cursor.whole(size), earlier))
        if cursor.stream.tell() == end:
            known[line] = cones[-1]
    covered = sum(size for _, size, _ in cones)
    if covered != total:
        cursor.start = header
        raise cursor.error(f"{keyword.decode()} declares {total} entries, but its cones cover {covered}")
    return Domain(*np.array(cones, dtype=np.int64).reshape(-1, 3).T)


def _cone(cursor: Cursor, name: bytes, size: int, earlier: Blocks) -> tuple[int, int, int]:
    """Its kind and size, and for a power cone which weights it has."""
    if power := _POWER_CONE.fullmatch(name):
        index, block = int(power[1]), power[2] + b"CONES"
        declared = earlier.get(block, [])
        if index >= len(declared):
            raise cursor.error(
                f"index {index} is out of range: {block.decode()} has declared {len(declared)} so far"
            )
        kind, least = Kind.power if power[2] == b"POW" else Kind.dual_power, len(declared[index])
    elif name in _CONES:
        kind, index = _CONES[name], 0
        least = {Kind.soc: 1, Kind.rotated: 2}.get(kind, 0)
    else:
        family, shown = _UNSUPPORTED.get(name), text.quoted(name)
        raise cursor.error(f"{family} ({shown}) are not supported" if family else f"unknown cone {shown}")
    if size < least or (kind in (Kind.exp, Kind.dual_exp) and size != 3):
        raise cursor.error(f"a {name.decode()} cone cannot have size {size}")
    return kind, size, index


def _orders(cursor: Cursor, keyword: bytes) -> NDArray[np.int64]:
    orders, entries = [], 0
    for _ in range(*_header(cursor, keyword, 1)):
        orders.append(cursor.whole(*cursor.words(1, keyword)))
        if not orders[-1]:
            raise cursor.error("a semidefinite matrix cannot have size 0")
        entries += _triangle(orders[-1])
        _check_limit(cursor, keyword, entries)
    return np.array(orders, dtype=np.int64)


def _triangle(order: Any) -> Any:
    return order * (order + 1) // 2


def _length(blocks: Blocks, axis: bytes) -> int:
    """How many variables or rows a block declares. A matrix counts for one triangle."""
    if axis not in blocks:
        return 0
    return int((_triangle(blocks[axis]) if axis in _MATRICES else blocks[axis].sizes).sum())


def _table(cursor: Cursor, keyword: bytes, earlier: Blocks) -> Table:
    """A count, then that many lines of indices and (but for INT) a value.

    A matrix's index, row and column become one index into the lower triangles by rows, laid end to end.
    """
    axes = _COORDINATES[keyword]
    count = cursor.whole(*cursor.words(1, keyword))
    width = len(axes) + 2 * any(axis in _MATRICES for axis in axes)
    given, values = cursor.table(keyword, count, width, valued=keyword != b"INT")
    indices = given[:, : len(axes)].copy()
    for index, axis in zip(indices.T, axes, strict=True):
        declared = len(earlier.get(axis, ())) if axis in _MATRICES else _length(earlier, axis)
        cursor.check_range(index, 0, declared - 1, axis.decode() + " has declared {count} so far")
        if axis in _MATRICES:
            orders = earlier.get(axis, _NOTHING)
            row, column = given[:, -2:].max(axis=1), given[:, -2:].min(axis=1)
            cursor.check_range(row, 0, orders[index] - 1, "this matrix has {count} rows")
            index[:] = (np.cumsum(_triangle(orders)) - _triangle(orders))[index] + _triangle(row) + column
    if keyword != b"INT":
        repeat = text.first_repeat(indices @ np.array([*(_length(earlier, axis) for axis in axes[1:]), 1]))
        if repeat is not None:
            raise cursor.entry_error(repeat, f"{keyword.decode()} gives this coefficient a second time")
    return Table(indices, values)


def _standard_form(blocks: Blocks) -> Problem:
    """Turn Ax + b ∈ K and x ∈ K into rows, sorted by kind of cone and otherwise in that order.

    The variables are x, then the lower triangles of the matrices, then those that the power cones need.
    """

    def matrix(keyword: bytes) -> sparse.csc_matrix:
        shape = [_length(blocks, axis) for axis in _COORDINATES[keyword]]
        indices, values = blocks.get(keyword, Table(np.empty((0, 2), dtype=np.int64), np.empty(0)))
        return sparse.csc_matrix((values, tuple(indices.T)), shape=shape)

    def vector(keyword: bytes) -> NDArray[np.float64]:
        indices, values = blocks.get(keyword, Table(_NOTHING, np.empty(0)))
        return np.bincount(indices.ravel(), values, _length(blocks, *_COORDINATES[keyword])).astype(float)

    n, m = _length(blocks, b"VAR"), _length(blocks, b"CON")
    domains = (blocks.get(keyword, Domain(_NOTHING, _NOTHING, _NOTHING)) for keyword in (b"CON", b"VAR"))
    domain = Domain(*map(np.concatenate, zip(*domains, strict=True)))
    to_slacks, cones = slack_map(domain, blocks.get(b"POWCONES", []), blocks.get(b"POW*CONES", []))
    of_rows, of_variables, of_added = to_slacks[:, :m], to_slacks[:, m : m + n], to_slacks[:, m + n :]

    # An entry off the diagonal counts twice in an inner product, and √2 times in our cones.
    constrained, variable = (blocks.get(keyword, _NOTHING) for keyword in (b"PSDCON", b"PSDVAR"))
    twice, scale = _multiplicity(variable), np.sqrt(_multiplicity(constrained))
    A = sparse.bmat(
        [
            [
                of_rows @ matrix(b"ACOORD") + of_variables,
                of_rows @ matrix(b"FCOORD") @ _diagonal(twice),
                of_added,
            ],
            [_diagonal(scale) @ matrix(b"HCOORD"), None, None],
            [None, _diagonal(np.sqrt(twice)), None],
        ],
        format="csc",
    )
    sign = -1.0 if blocks[b"OBJSENSE"] == b"MAX" else 1.0
    costs = [vector(b"OBJACOORD"), twice * vector(b"OBJFCOORD"), np.zeros(of_added.shape[1])]
    return Problem(
        q=sign * np.concatenate(costs),
        A=-A,
        b=np.concatenate([of_rows @ vector(b"BCOORD"), scale * vector(b"DCOORD"), np.zeros(twice.size)]),
        cones=Cones(**cones, psd=[*constrained.tolist(), *variable.tolist()]),
        offset=sign * blocks.get(b"OBJBCOORD", 0.0),
        integers=np.flatnonzero(vector(b"INT")).tolist(),
        negated=sign < 0,
    )


def _multiplicity(orders: NDArray[np.int64]) -> NDArray[np.float64]:
    """How often each entry of these matrices' triangles appears in its matrix."""
    times = np.full(_triangle(orders).sum(), 2.0)
    row_lengths = np.arange(orders.sum()) - np.repeat(np.cumsum(orders) - orders, orders) + 1
    times[np.cumsum(row_lengths) - 1] = 1.0
    return times


def _diagonal(values: NDArray[np.float64]) -> sparse.csc_matrix:
    places = np.arange(values.size + 1)
    return sparse.csc_matrix((values, places[:-1], places), shape=(values.size, values.size))


def _names(blocks: Blocks) -> list[str]:
    names = [f"x{j}" for j in range(_length(blocks, b"VAR"))]
    for k, order in enumerate(blocks.get(b"PSDVAR", ())):
        names += [f"X{k}[{i},{j}]" for i in range(order) for j in range(i + 1)]
    return names
