"""A left-looking LDL' factorisation of quasi-definite matrices, one in each lane.

Rows go by the number of their unknown and not by their place in the order, so no vector is ever permuted.
"""

from typing import Any, NamedTuple

import numpy as np

from conic.linalg import analyse
from conic.runtime.jit import Floats, Indices, entry, kernel
from conic.runtime.packs import Packs, if_positive, new_packs

# A pivot that rounding has brought below the first, or to the wrong sign, becomes the second.
_SMALLEST_PIVOT, _SUBSTITUTE_PIVOT = 1e-13, 1e-7


class Lists(NamedTuple):
    """For each column, the pairs from its `start` to the next one's."""

    start: Indices
    first: Indices
    second: Indices


class Factors(NamedTuple):
    order: Indices  # the unknown of each column
    signs: Floats  # of each column's pivot
    given: Lists  # the matrix from the diagonal down: a row, and the place of its value in `entries`
    updates: Lists  # the earlier columns with an entry in this column's row, and the place of that in L
    start: Indices  # of each column in L
    rows: Indices
    entries: Packs
    L: Packs
    pivots: Packs
    inverse_pivots: Packs
    column: Packs  # work space, all zero between columns


def lay_out(rows: Any, cols: Any, sources: Any, entries: Packs, signs: Floats) -> Factors:
    """For a matrix with `entries[sources]` at (rows, cols), in either triangle."""
    n = signs.size
    analysed, _ = analyse(n, rows, cols, signs, supernodal=False)
    order, place = analysed.order[:n].copy(), np.empty(n, np.uint32)
    place[order] = np.arange(n)
    lower, left = np.maximum(place[rows], place[cols]), np.minimum(place[rows], place[cols])
    row_start, by_row = _grouped(lower, n)
    update_start, columns = np.zeros(n + 1, np.uint32), np.empty(analysed.values.size, np.uint32)
    _list_rows(
        row_start, left[by_row], update_start, columns, np.full(n, n, np.uint32), np.empty(n, np.uint32)
    )
    columns = columns[: update_start[n]]
    start, by_column = _grouped(columns, n)
    places = np.empty(columns.size, np.uint32)
    places[by_column] = np.arange(columns.size)
    given_start, given = _grouped(left, n)
    return Factors(
        order,
        signs[order],
        Lists(given_start, order[lower[given]], sources[given].astype(np.uint32)),
        Lists(update_start, columns, places),
        start,
        order.repeat(np.diff(update_start))[by_column],
        entries,
        *map(new_packs, (columns.size, n, n, n)),
    )


def _grouped(keys: Indices, n: int) -> tuple[Indices, Any]:
    """Where each key starts in the stable order that sorts them, and that order."""
    start = np.zeros(n + 1, np.uint32)
    start[1:] = np.bincount(keys, minlength=n).cumsum()
    return start, keys.astype(np.min_scalar_type(n)).argsort(kind="stable")


@entry
def _list_rows(
    start: Indices, cols: Indices, row_start: Indices, columns: Indices, parent: Indices, seen_by: Indices
) -> None:
    """The columns in each row of L: those on the elimination tree's paths from the matrix's own (Liu
    1990)."""
    count = 0
    for i in range(parent.size):
        seen_by[i] = i
        for k in range(start[i], start[i + 1]):
            j = cols[k]
            while seen_by[j] != i:
                seen_by[j], columns[count], parent[j] = i, j, min(parent[j], i)
                j, count = parent[j], count + 1
        row_start[i + 1] = count


@kernel
def factorise(factors: Factors) -> None:
    order, signs, given, updates, start, rows, entries, L, pivots, inverse_pivots, column = factors
    for j in range(order.size):
        for k in range(given.start[j], given.start[j + 1]):
            column[given.first[k]] += entries[given.second[k]]
        for k in range(updates.start[j], updates.start[j + 1]):
            earlier, place = updates.first[k], updates.second[k]
            multiplier = L[place] * pivots[earlier]
            for p in range(place, start[earlier + 1]):
                column[rows[p]] -= L[p] * multiplier
        pivot, sign = column[order[j]], signs[j]
        pivot = if_positive(sign * pivot - _SMALLEST_PIVOT, pivot, sign * _SUBSTITUTE_PIVOT)
        inverse = 1.0 / pivot
        pivots[j], inverse_pivots[j], column[order[j]] = pivot, inverse, 0.0
        for p in range(start[j], start[j + 1]):
            L[p], column[rows[p]] = column[rows[p]] * inverse, 0.0


@kernel
def solve(factors: Factors, x: Packs) -> None:
    """Overwrite the right-hand side x with the solution."""
    order, start, rows, L = factors.order, factors.start, factors.rows, factors.L
    for j in range(order.size):
        known = x[order[j]]
        for p in range(start[j], start[j + 1]):
            x[rows[p]] -= L[p] * known
    for j in range(order.size - 1, -1, -1):
        total = x[order[j]] * factors.inverse_pivots[j]
        for p in range(start[j], start[j + 1]):
            total -= L[p] * x[rows[p]]
        x[order[j]] = total
