"""The LU factors of a basis: solving with them, and the update of Forrest and Tomlin (1972).

Rows and columns are both numbered by slot, which is their place in the order of pivots. An update retires one
slot and opens a new one at the end, so nothing is moved or deleted, and updates can be undone. A retired slot
has an `inverse` of 0, which wipes out whatever is later written to it.
"""

import numpy as np

from conic.runtime.bits import highest_bit, lowest_bit
from conic.runtime.jit import Floats, Ints, kernel
from conic.runtime.structs import Struct
from conic.simplex.sparse import Compressed, Vector, add, append, dot, ints, mark

MOST_UPDATES = 200
_TINY = 1e-14
# Above this share of nonzeros it is quicker to visit every slot than to mark those that are reached.
_DENSE = 0.25


class Factor(Struct):
    """B = L·R⁻¹·U, where R is the product of one row transformation for each update."""

    rows: int
    updates: int
    slot_of_row: Ints
    row_of_slot: Ints
    lower: Compressed  # by columns, without its unit diagonal
    lower_rows: Compressed
    upper: Compressed  # by columns, without its diagonal; the spikes of the updates come last
    upper_rows: Compressed  # without the spikes
    inverse: Floats  # of U's diagonal
    ones: Floats
    etas: Compressed  # the rows of R
    retired: Ints
    retired_inverse: Floats
    work: int  # entries visited

    @staticmethod
    def empty(rows: int, entries: int) -> "Factor":
        slots = rows + MOST_UPDATES + 1
        triangles = {name: Compressed.empty(slots, entries) for name in ("lower", "lower_rows", "upper_rows")}
        return Factor(
            slot_of_row=ints(rows),
            row_of_slot=ints(rows),
            upper=Compressed.empty(slots, entries + 8 * slots),
            inverse=np.zeros(slots),
            ones=np.ones(slots),
            etas=Compressed.empty(MOST_UPDATES + 1, entries + 8 * slots),
            retired=ints(MOST_UPDATES),
            retired_inverse=np.zeros(MOST_UPDATES),
            **triangles,
        )


@kernel
def _sweep_all(triangle: Compressed, inverse: Floats, x: Vector, size: int, upward: bool) -> int:
    value, count, work = x.value, 0, size
    for step in range(size):
        slot = step if upward else size - 1 - step
        v = value[slot] * inverse[slot]
        # Most lines are empty. With no branch on v, which is hard to predict, they cost next to nothing.
        is_entry, first = abs(v) >= _TINY, triangle.start[slot]
        length = is_entry * (triangle.start[slot + 1] - first)
        value[slot], x.index[count] = v * is_entry, slot
        count, work = count + is_entry, work + length
        for k in range(first, first + length):
            value[triangle.index[k]] -= v * triangle.value[k]
    x.count = count
    return work


@kernel
def _sweep_marked(
    triangle: Compressed, inverse: Floats, x: Vector, size: int, words: int, upward: bool
) -> int:
    value, marks, count, work = x.value, x.marks, 0, words
    for step in range(words):
        word = step if upward else words - 1 - step
        while marks[word]:
            bit = lowest_bit(marks[word]) if upward else highest_bit(marks[word])
            marks[word] ^= 1 << bit
            slot = 32 * word + bit
            if slot >= size:
                continue
            v = value[slot] * inverse[slot]
            if abs(v) < _TINY:
                value[slot] = 0.0
                continue
            value[slot], x.index[count] = v, slot
            count += 1
            first, end = triangle.start[slot], triangle.start[slot + 1]
            work += 4 + end - first
            for k in range(first, end):
                add(x, triangle.index[k], -v * triangle.value[k])
    x.count = count
    return work


@kernel
def _sweep(lu: Factor, triangle: Compressed, inverse: Floats, x: Vector, size: int, upward: bool) -> None:
    """A triangular solve on the first `size` slots. x comes in marked, and goes out listed."""
    words = (lu.rows + lu.updates + 31) >> 5
    if x.density > _DENSE:
        for word in range(words):
            x.marks[word] = 0
        lu.work += _sweep_all(triangle, inverse, x, size, upward)
    else:
        lu.work += _sweep_marked(triangle, inverse, x, size, words, upward)


@kernel
def _mark_listed(x: Vector) -> None:
    if x.density <= _DENSE:
        for k in range(x.count):
            mark(x, x.index[k])


@kernel
def _store(x: Vector, scale: float, matrix: Compressed, line: int) -> None:
    end = matrix.start[line]
    for k in range(x.count):
        i = x.index[k]
        matrix.index[end], matrix.value[end] = i, scale * x.value[i]
        end += x.value[i] != 0.0
    matrix.start[line + 1] = end


@kernel
def ftran(lu: Factor, x: Vector, enters: bool) -> None:
    """x ← B⁻¹x, from marked to listed. For the column that `enters`, the spike is kept for the update."""
    rows = lu.rows
    _sweep(lu, lu.lower, lu.ones, x, rows, True)
    for t in range(lu.updates):
        v = dot(lu.etas, t, x.value)
        x.value[lu.retired[t]] = 0.0
        if abs(v) > _TINY:
            append(x, rows + t, v)
    lu.work += lu.etas.start[lu.updates] + 4 * lu.updates
    if enters:
        _store(x, 1.0, lu.upper, rows + lu.updates)
    _mark_listed(x)
    _sweep(lu, lu.upper, lu.inverse, x, rows + lu.updates, False)
    x.density = 0.9 * x.density + 0.1 * x.count / (rows + 1)


@kernel
def btran(lu: Factor, x: Vector, leaves: int) -> None:
    """x ← B⁻ᵀx, from marked to listed. If x is the unit vector of the slot that `leaves`, and that is not −1,
    its row transformation is kept for the update."""
    rows, etas = lu.rows, lu.etas
    _sweep(lu, lu.upper_rows, lu.inverse, x, rows, True)
    for slot in range(rows, rows + lu.updates):
        v = x.value[slot]
        if x.count and lu.inverse[slot] != 0.0:
            v -= dot(lu.upper, slot, x.value)
        x.value[slot] = 0.0
        if abs(v * lu.inverse[slot]) > _TINY:
            append(x, slot, v * lu.inverse[slot])
    lu.work += lu.upper.start[rows + lu.updates] - lu.upper.start[rows] + 4 * lu.updates
    if leaves >= 0:
        _store(x, 1.0 / lu.inverse[leaves], etas, lu.updates)
    _mark_listed(x)
    for t in range(lu.updates - 1, -1, -1):
        v = x.value[rows + t]
        if v != 0.0:
            x.value[rows + t] = 0.0
            for k in range(etas.start[t], etas.start[t + 1]):
                add(x, etas.index[k], v * etas.value[k])
    _sweep(lu, lu.lower_rows, lu.ones, x, rows, False)
    x.density = 0.9 * x.density + 0.1 * x.count / (rows + 1)


@kernel
def update(lu: Factor, slot: int, pivot: float) -> int:
    """Replace the slot that `btran` was last told of by the column that `ftran` was. Returns the new slot."""
    t, new = lu.updates, lu.rows + lu.updates
    lu.retired[t], lu.retired_inverse[t] = slot, lu.inverse[slot]
    lu.inverse[new], lu.inverse[slot] = lu.inverse[slot] / pivot, 0.0
    lu.updates += 1
    return new


@kernel
def undo(lu: Factor, updates: int) -> None:
    """Go back to the factors as they were after this many updates."""
    while lu.updates > updates:
        lu.updates -= 1
        lu.inverse[lu.retired[lu.updates]] = lu.retired_inverse[lu.updates]


@kernel
def update_entries(lu: Factor) -> int:
    """What the updates add to each solve."""
    spikes = lu.upper.start[lu.rows + lu.updates] - lu.upper.start[lu.rows]
    return spikes + lu.etas.start[lu.updates] + 8 * lu.updates


@kernel
def is_full(lu: Factor) -> bool:
    slots = lu.rows + lu.updates
    used = max(lu.upper.start[slots], lu.etas.start[lu.updates])
    return lu.updates == MOST_UPDATES or used + slots + 1 >= lu.upper.index.size
