"""A left-looking LDL' factorisation of quasi-definite matrices, one in each lane.

Rows go by the number of their unknown and not by their place in the order, so no vector is ever permuted.
"""

from typing import NamedTuple

import numpy as np

from conic.linalg.allocation import floats, indices
from conic.linalg.graph import counts_to_ends
from conic.linalg.symbolic import lay_out
from conic.runtime.jit import Floats, Indices, kernel
from conic.runtime.packs import Packs, if_positive

# A pivot that rounding has brought below the first, or to the wrong sign, becomes the second.
_SMALLEST_PIVOT, _SUBSTITUTE_PIVOT = 1e-13, 1e-7


class Lists(NamedTuple):
    """For each column, the pairs from its `start` to the next one's."""

    start: Indices
    first: Indices
    second: Indices


class Plan(NamedTuple):
    """All that the pattern settles."""

    order: Indices  # the unknown of each column
    signs: Floats  # of each column's pivot
    given: Lists  # the matrix from the diagonal down: a row, and the place of its value in `entries`
    updates: Lists  # the earlier columns with an entry in this column's row, and the place of that in L
    start: Indices  # of each column in L
    rows: Indices


class Factors(NamedTuple):
    plan: Plan
    entries: Packs
    L: Packs
    pivots: Packs
    inverse_pivots: Packs
    column: Packs  # work space, all zero between columns


@kernel(allocates=True)
def new_plan(rows: Indices, cols: Indices, sources: Indices, signs: Floats) -> Plan:
    """For a matrix with `entries[sources]` at (rows, cols), in either triangle."""
    n, count = signs.size, rows.size
    analysed, _ = lay_out(rows, cols, signs, indices(0), False, False)
    order, place, pivot_signs = analysed.order[:n], indices(n), floats(n)
    for j in range(n):
        place[order[j]], pivot_signs[j] = j, signs[order[j]]
    lower, left = indices(count), indices(count)
    for k in range(count):
        lower[k], left[k] = max(place[rows[k]], place[cols[k]]), min(place[rows[k]], place[cols[k]])
    given_start, given = _grouped(left, n)

    row_start, by_row = _grouped(lower, n)
    update_start, columns, owners = (
        indices(n + 1),
        indices(analysed.values.size),
        indices(analysed.values.size),
    )
    _list_rows(row_start, _taken(left, by_row), update_start, columns, owners, indices(n), indices(n))
    start, by_column = _grouped(columns[: update_start[n]], n)
    places = indices(by_column.size)
    for k in range(by_column.size):
        places[by_column[k]] = k
    return Plan(
        order,
        pivot_signs,
        Lists(given_start, _taken(order, _taken(lower, given)), _taken(sources, given)),
        Lists(update_start, columns, places),
        start,
        _taken(order, _taken(owners, by_column)),
    )


@kernel(allocates=True)
def _taken(values: Indices, places: Indices) -> Indices:
    taken = indices(places.size)
    for k in range(places.size):
        taken[k] = values[places[k]]
    return taken


@kernel(allocates=True)
def _grouped(keys: Indices, n: int) -> tuple[Indices, Indices]:
    """Where each key starts in the stable order that sorts them, and that order."""
    start, order = np.zeros(n + 1, np.uint32), indices(keys.size)
    for key in keys:
        start[key] += 1
    counts_to_ends(start)
    for k in range(keys.size - 1, -1, -1):
        start[keys[k]] -= 1
        order[start[keys[k]]] = k
    return start, order


@kernel
def _list_rows(
    start: Indices,
    cols: Indices,
    row_start: Indices,
    columns: Indices,
    rows: Indices,
    parent: Indices,
    seen_by: Indices,
) -> None:
    """L's entries by rows: those on the elimination tree's paths from the matrix's own (Liu 1990)."""
    count = row_start[0] = 0
    for i in range(parent.size):
        seen_by[i], parent[i] = i, parent.size
        for k in range(start[i], start[i + 1]):
            j = cols[k]
            while seen_by[j] != i:
                seen_by[j], columns[count], rows[count], parent[j] = i, j, i, min(parent[j], i)
                j, count = parent[j], count + 1
        row_start[i + 1] = count


@kernel
def factorise(factors: Factors) -> None:
    (order, signs, given, updates, start, rows), entries, L, pivots, inverse_pivots, column = factors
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
    order, start, rows, L = factors.plan.order, factors.plan.start, factors.plan.rows, factors.L
    for j in range(order.size):
        known = x[order[j]]
        for p in range(start[j], start[j + 1]):
            x[rows[p]] -= L[p] * known
    for j in range(order.size - 1, -1, -1):
        total = x[order[j]] * factors.inverse_pivots[j]
        for p in range(start[j], start[j + 1]):
            total -= L[p] * x[rows[p]]
        x[order[j]] = total
