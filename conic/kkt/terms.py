"""The matrix as a list of terms, each two of the data's entries times a weight that the scaling gives.

The list is made once. After that, assembly is one flat loop.
"""

from typing import NamedTuple

import numpy as np

from conic.cones.layout import Layout, Shape, row_of
from conic.data.scaled import Data
from conic.kkt.selection import Kept
from conic.linalg.matrix import Matrix
from conic.runtime.jit import Indices, kernel, signed

# The weights are these three, then three for each row, then one for each crossing.
ONE, MINUS_ONE, REGULARISATION, CONSTANTS = 0, 1, 2, 3
# A row's three are those of `KKTPart`.
DIAGONAL, PLUS, MINUS = 0, 1, 2


class Terms(NamedTuple):
    """Term t adds entries[left[t]]·entries[right[t]]·weights[weight[t]] at (rows[t], cols[t]).

    `rows` and `cols` go on with the entries of the listed kinds, which add their own numbers.
    """

    rows: Indices
    cols: Indices
    left: Indices
    right: Indices
    weight: Indices


class Crossings(NamedTuple):
    """The pairs of tail rows within the condensed cones."""

    first: Indices
    second: Indices


@kernel(allocates=True)
def list_terms(
    data: Data, condensed: Matrix, layout: Layout, kept: Kept, shape: Shape
) -> tuple[Terms, Crossings]:
    room, crossing_room = _room(data, condensed, layout, kept)
    room += shape.rows.size
    table = np.empty(5 * room, np.uint32).reshape(5, room)
    terms = Terms(table[0], table[1], table[2], table[3], table[4])
    crossings = Crossings(np.empty(crossing_room, np.uint32), np.empty(crossing_room, np.uint32))
    t = _objective_terms(data, terms)
    t = _kept_terms(data, layout, kept, data.q.size + shape.unknowns, terms, t)
    t, x = _condensed_terms(condensed, layout, terms, t, crossings, CONSTANTS + 3 * data.b.size)
    for k in range(shape.rows.size):
        terms.rows[t + k], terms.cols[t + k] = shape.rows[k], shape.cols[k]
    end = t + shape.rows.size
    terms = Terms(table[0][:end], table[1][:end], table[2][:t], table[3][:t], table[4][:t])
    return terms, Crossings(crossings.first[:x], crossings.second[:x])


@kernel
def _room(data: Data, condensed: Matrix, layout: Layout, kept: Kept) -> tuple[int, int]:
    terms, crossings = data.q.size + data.entries.size + 3 * kept.rows.size + 2 * kept.cones.size, 0
    for block in range(layout.tails):
        cone, count = block - layout.heads, 0
        size = 1 if cone < 0 else signed(layout.size[cone])
        for entry in range(size):
            i = row_of(layout, cone, entry)
            count += condensed.stop[i] - condensed.start[i]
        terms += count * (count + size) // 2
        crossings += size * size // 2 if count else 0
    return terms, crossings


@kernel
def _append(terms: Terms, t: int, row: int, col: int, left: int, right: int, weight: int) -> int:
    terms.rows[t], terms.cols[t] = row, col
    terms.left[t], terms.right[t], terms.weight[t] = left, right, weight
    return t + 1


@kernel
def _objective_terms(data: Data, terms: Terms) -> int:
    P, one, t = data.P, data.entries.size - 1, 0
    for j in range(data.q.size):
        t = _append(terms, t, j, j, one, one, REGULARISATION)
        for k in range(signed(P.start[j]), signed(P.stop[j])):
            if P.cols[k] <= j:
                t = _append(terms, t, j, signed(P.cols[k]), data.A.values.size + k, one, ONE)
    return t


@kernel
def _kept_terms(data: Data, layout: Layout, kept: Kept, unknown: int, terms: Terms, t: int) -> int:
    A, m, one = data.A, data.b.size, data.entries.size - 1
    extra, cones, remaining = unknown + kept.rows.size, 0, 0
    for i in kept.rows:
        t = _append(terms, t, unknown, unknown, one, one, CONSTANTS + DIAGONAL * m + i)
        for k in range(signed(A.start[i]), signed(A.stop[i])):
            t = _append(terms, t, unknown, signed(A.cols[k]), k, one, ONE)
        if layout.heads <= i < layout.zeros:
            if remaining == 0:
                remaining, cones = signed(layout.size[kept.cones[cones]]), cones + 1
            remaining -= 1
            t = _append(terms, t, extra + 2 * cones - 2, unknown, one, one, CONSTANTS + PLUS * m + i)
            t = _append(terms, t, extra + 2 * cones - 1, unknown, one, one, CONSTANTS + MINUS * m + i)
        unknown += 1
    for k in range(extra, extra + 2 * cones):
        t = _append(terms, t, k, k, one, one, MINUS_ONE if (k - extra) % 2 else ONE)
    return t


@kernel
def _condensed_terms(
    G: Matrix, layout: Layout, terms: Terms, t: int, crossings: Crossings, first_crossing: int
) -> tuple[int, int]:
    m, x = G.start.size, 0
    for block in range(layout.tails):
        cone = block - layout.heads
        for first in range(1 if cone < 0 else signed(layout.size[cone])):
            i = row_of(layout, cone, first)
            if G.start[i] == G.stop[i]:
                continue
            for second in range(first + 1):
                j = row_of(layout, cone, second)
                if second == first:
                    weight = CONSTANTS + DIAGONAL * m + i
                elif second == 0:
                    weight = CONSTANTS + PLUS * m + i
                else:
                    crossings.first[x], crossings.second[x] = i, j
                    weight, x = first_crossing + x, x + 1
                t = _outer_product(G, i, j, weight, terms, t)
    return t, x


@kernel
def _outer_product(G: Matrix, i: int, j: int, weight: int, terms: Terms, t: int) -> int:
    """One triangle of gᵢgᵢ', or of gᵢgⱼ' + gⱼgᵢ' for two different rows."""
    for left in range(signed(G.start[i]), signed(G.stop[i])):
        for right in range(signed(G.start[j]), left + 1 if i == j else signed(G.stop[j])):
            row, col = signed(G.cols[left]), signed(G.cols[right])
            for _ in range(2 if i != j and row == col else 1):
                t = _append(terms, t, row, col, left, right, weight)
    return t
