"""Reading SDPA's sparse format (Fujisawa, Kojima and Nakata), with SCIP-SDP's list of integers.

A file states: minimise c'x with x[1]·F[1] + ... + x[m]·F[m] − F[0] positive semidefinite. The matrices share
a structure of blocks, of which those with a negative size are diagonal.
"""

import math
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conic.errors import InputError
from conic.formats import text
from conic.formats.cursor import Cursor
from conic.problem import Cones, Problem

_PUNCTUATION = bytes.maketrans(b",(){}=", b"      ")
_COMMENT = re.compile(rb'["*#][^\n]*')
_FILLED_LINE = re.compile(rb"\S[^\n]*")
_EXTENSION = re.compile(rb"\*(INTEGER|RANK1)[^\S\n]*$", re.MULTILINE)
_MARKED_NUMBER = re.compile(rb"\s*\*[^\S\n]*(\d{1,18})[^\S\n]*$", re.MULTILINE)


def parse(data: bytes) -> Problem:
    cursor = Cursor(_COMMENT.sub(b"", data).translate(_PUNCTUATION))
    variables, blocks = _count(cursor, "variables"), _count(cursor, "blocks")
    sizes = _block_sizes(cursor, blocks)
    cost = [cursor.real(word) for word in _listed(cursor, variables, "costs")]

    # A block of size 1 is an inequality too. Those come first in the rows.
    order, linear = np.abs(sizes), sizes <= 1
    lengths = np.where(linear, order, order * (order + 1) // 2)
    placed = np.argsort(~linear, kind="stable")
    first_row = np.empty_like(lengths)
    first_row[placed] = np.cumsum(lengths[placed]) - lengths[placed]

    count = sum(1 for _ in _FILLED_LINE.finditer(cursor.data, cursor.stream.tell()))
    indices, values = cursor.table(b"the list of entries", count, 4)
    matrix, block, i, j = indices.T
    cursor.check_range(matrix, 0, variables, f"the matrices are numbered from 0 to {variables}")
    cursor.check_range(block, 1, blocks, "the blocks are numbered from 1 to {count}")
    for index in (i, j):
        cursor.check_range(index, 1, order[block - 1], "this block's rows are numbered from 1 to {count}")
    block, low, high = block - 1, np.minimum(i, j) - 1, np.maximum(i, j) - 1
    if (astray := np.flatnonzero(linear[block] & (low != high))).size:
        raise cursor.entry_error(int(astray[0]), "this entry is off the diagonal of a diagonal block")
    row = first_row[block] + np.where(linear[block], 0, high * (high + 1) // 2) + low
    if (repeat := text.first_repeat(row * (variables + 1) + matrix)) is not None:
        raise cursor.entry_error(repeat, "this entry, or its mirror image, is given a second time")

    with np.errstate(over="ignore"):  # Problem refuses what is not finite
        values = np.where(low == high, -values, -math.sqrt(2) * values)
    stacked = sparse.csc_matrix((values, (row, matrix)), shape=(int(lengths.sum()), variables + 1))
    stacked.eliminate_zeros()
    cones = Cones(nonneg=int(order[linear].sum()), psd=order[~linear].tolist())
    b = stacked[:, 0].toarray()
    return Problem(cost, stacked[:, 1:], b, cones, integers=_integers(data, variables))


def _count(cursor: Cursor, what: str) -> int:
    """The number that begins the next line. The rest is a remark, as in "3 = mDIM"."""
    words = cursor.next_words()
    if not words:
        raise cursor.error(f"the file ends before the number of {what}")
    count = cursor.whole(words[0])
    if count > text.MAX_DIMENSION:
        raise cursor.error(f"the file declares more {what} than the limit of {text.MAX_DIMENSION:,}")
    return count


def _listed(cursor: Cursor, count: int, what: str) -> Iterator[bytes]:
    """So many words, on one line or several. A remark may follow the last, but not another number."""
    left = count
    while left:
        words = cursor.next_words()
        if not words:
            raise cursor.error(f"the file is cut short inside the {what}")
        if len(words) > left and math.isfinite(text.number(words[left])):
            raise cursor.error(f"the file declares {count} {what}, but their list does not end with a line")
        yield from words[:left]
        left -= min(left, len(words))


def _block_sizes(cursor: Cursor, blocks: int) -> NDArray[np.int64]:
    sizes, rows = [], 0
    for word in _listed(cursor, blocks, "block sizes"):
        order, diagonal = cursor.whole(word.removeprefix(b"-")), word.startswith(b"-")
        rows += order if diagonal else order * (order + 1) // 2
        if rows > text.MAX_DIMENSION:
            raise cursor.error(f"the blocks have more entries than the limit of {text.MAX_DIMENSION:,}")
        sizes.append(-order if diagonal else order)
    return np.array(sizes, dtype=np.int64)


def _integers(data: bytes, variables: int) -> list[int]:
    """SCIP-SDP hides these in comments: a line "*INTEGER", then a line such as "*3" for each."""

    def error(cause: str, position: int) -> InputError:
        return InputError(cause, line=data.count(b"\n", 0, position) + 1)

    integers = []
    for heading in _EXTENSION.finditer(data):
        position = heading.end()
        while marked := _MARKED_NUMBER.match(data, position):
            number, position = int(marked[1]), marked.end()
            if heading[1] == b"RANK1":
                raise error("constraints on the rank (*RANK1) are not supported", heading.start())
            if not 1 <= number <= variables:
                cause = f"index {number} is out of range: the variables are numbered from 1 to {variables}"
                raise error(cause, position)
            integers.append(number - 1)
    return integers
