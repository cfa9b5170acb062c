"""The matrix, apart from what is condensed, as a list of terms. The list is made once."""

from typing import NamedTuple

from conic.cones.layout import Layout, Shape
from conic.data.scaled import Data
from conic.kkt.condensing import count_pairs, list_pairs
from conic.kkt.selection import Kept
from conic.linalg.allocation import indices
from conic.runtime.jit import Indices, kernel, signed

# The weights are these two, then three for each row, then what is added to the diagonal for each variable.
ONE, MINUS_ONE, CONSTANTS = 0, 1, 2
# A row's three are those of `KKTPart`.
DIAGONAL, PLUS, MINUS = 0, 1, 2


class Terms(NamedTuple):
    """Term t adds a number at (rows[t], cols[t]): the data's entry `source[t]`, or that weight.

    The data's entries come first. After the weights, `rows` and `cols` go on with the entries of the listed
    kinds, and then with those of the condensed blocks. Both add their own numbers.
    """

    rows: Indices
    cols: Indices
    source: Indices


@kernel(allocates=True)
def list_terms(data: Data, layout: Layout, kept: Kept, shape: Shape) -> tuple[Terms, int]:
    """Also returns the number of terms that are entries of the data."""
    A, room = data.A, data.q.size + data.P.cols.size + 3 * kept.rows.size + 2 * kept.cones.size
    for i in kept.rows:
        room += A.stop[i] - A.start[i]
    others = shape.rows.size + count_pairs(data.blocks)
    rows, cols = indices(room + others), indices(room + others)
    terms, first_kept = Terms(rows, cols, indices(room)), data.q.size + shape.unknowns
    entries = _entry_terms(data, kept, first_kept, terms)
    t = _weight_terms(data, layout, kept, first_kept, terms, entries)
    for k in range(shape.rows.size):
        rows[t + k], cols[t + k] = shape.rows[k], shape.cols[k]
    list_pairs(data.blocks, rows[t + shape.rows.size :], cols[t + shape.rows.size :])
    return Terms(rows[: t + others], cols[: t + others], terms.source[:t]), entries


@kernel
def _append(terms: Terms, t: int, row: int, col: int, source: int) -> int:
    terms.rows[t], terms.cols[t], terms.source[t] = row, col, source
    return t + 1


@kernel
def _entry_terms(data: Data, kept: Kept, unknown: int, terms: Terms) -> int:
    A, P, t = data.A, data.P, 0
    for j in range(data.q.size):
        for k in range(signed(P.start[j]), signed(P.stop[j])):
            if P.cols[k] <= j:
                t = _append(terms, t, j, signed(P.cols[k]), A.values.size + k)
    for i in kept.rows:
        for k in range(signed(A.start[i]), signed(A.stop[i])):
            t = _append(terms, t, unknown, signed(A.cols[k]), k)
        unknown += 1
    return t


@kernel
def _weight_terms(data: Data, layout: Layout, kept: Kept, unknown: int, terms: Terms, t: int) -> int:
    m, extra, cones, remaining = data.b.size, unknown + kept.rows.size, 0, 0
    for j in range(data.q.size):
        t = _append(terms, t, j, j, CONSTANTS + 3 * m + j)
    for i in kept.rows:
        t = _append(terms, t, unknown, unknown, CONSTANTS + DIAGONAL * m + i)
        if layout.heads <= i < layout.zeros:
            if remaining == 0:
                remaining, cones = signed(layout.size[kept.cones[cones]]), cones + 1
            remaining -= 1
            t = _append(terms, t, extra + 2 * cones - 2, unknown, CONSTANTS + PLUS * m + i)
            t = _append(terms, t, extra + 2 * cones - 1, unknown, CONSTANTS + MINUS * m + i)
        unknown += 1
    for k in range(extra, extra + 2 * cones):
        t = _append(terms, t, k, k, MINUS_ONE if (k - extra) % 2 else ONE)
    return t
