"""The storage of L, and where each entry and each update goes in it."""

from typing import NamedTuple

import numpy as np

from conic.linalg.graph import counts_to_ends, graph_of
from conic.linalg.ordering import minimum_degree
from conic.linalg.tree import WIDEST_PANEL, Tree, elimination_tree, panel_starts, schedule
from conic.runtime.jit import Floats, Indices, kernel, signed


class Panels(NamedTuple):
    """Runs of columns that share their rows. Each is a dense block by columns, and starts at the diagonal.

    The first `thin` panels are single columns. For those `row_start` and `value_start` agree.
    """

    thin: int
    first_column: Indices
    row_start: Indices
    value_start: Indices
    rows: Indices
    of_column: Indices


class Factor(NamedTuple):
    """A symmetric matrix in the storage of its factors, which `factorise` turns into L and D in place."""

    values: Floats
    inverse_pivots: Floats
    signs: Floats  # of the pivots, as expected; 0 where either will do
    order: Indices  # the unknown of each column
    panels: Panels
    targets: Indices  # where each product of two entries of a thin column is subtracted
    links: Indices  # work space
    scratch: Floats  # work space


@kernel(allocates=True)
def lay_out(
    rows: Indices, cols: Indices, signs: Floats, order: Indices, defer_negative: bool, supernodal: bool
) -> tuple[Factor, Indices]:
    """The factor for a matrix with entries at (rows, cols), and the slot in its `values` of each entry.

    An empty `order` asks for a fill-reducing one.
    """
    n = signs.size
    graph = graph_of(n, rows, cols)
    if order.size == 0:
        order = minimum_degree(graph, signs, defer_negative)
    tree, thin = schedule(elimination_tree(graph, order), supernodal)
    panels, tallest = _size_panels(tree, thin, panel_starts(tree, thin))
    slots, targets = _fill_rows(tree, panels, rows, cols)

    count = panels.first_column.size - 1
    ordered_signs = np.empty(n, np.float64)
    for j in range(n):
        ordered_signs[j] = signs[tree.order[j]]
    values = np.zeros(signed(panels.value_start[count]), np.float64)
    links = np.empty(n + 3 * count, np.uint32)
    scratch = np.empty(2 * n + (tallest + WIDEST_PANEL) * min(tallest, WIDEST_PANEL), np.float64)
    inverse_pivots = np.zeros(n, np.float64)
    return Factor(values, inverse_pivots, ordered_signs, tree.order, panels, targets, links, scratch), slots


@kernel(allocates=True)
def _size_panels(tree: Tree, thin: int, first: Indices) -> tuple[Panels, int]:
    row_start, value_start = np.zeros(first.size, np.uint32), np.zeros(first.size, np.uint32)
    of_column = np.empty(tree.order.size, np.uint32)
    rows = values = tallest = 0
    for p in range(first.size - 1):
        width = signed(first[p + 1]) - first[p]
        height = width + tree.below[first[p + 1] - 1]
        rows, values, tallest = rows + height, values + width * height, max(tallest, height)
        row_start[p + 1], value_start[p + 1] = rows, values
        for j in range(first[p], first[p + 1]):
            of_column[j] = p
    if values >= 2**32:
        raise MemoryError("the factor would have more than 2^32 entries")
    return Panels(thin, first, row_start, value_start, np.empty(rows, np.uint32), of_column), tallest


@kernel(allocates=True)
def _group_by_row(position: Indices, rows: Indices, cols: Indices) -> tuple[Indices, Indices]:
    """The entries, sorted by their row in the reordered lower triangle, and where each row starts."""
    start, entries = np.zeros(position.size + 1, np.uint32), np.empty(rows.size, np.uint32)
    for k in range(rows.size):
        start[max(position[rows[k]], position[cols[k]])] += 1
    counts_to_ends(start)
    for k in range(rows.size):
        i = max(position[rows[k]], position[cols[k]])
        start[i] -= 1
        entries[start[i]] = k
    return start, entries


@kernel(allocates=True)
def _fill_rows(tree: Tree, panels: Panels, rows: Indices, cols: Indices) -> tuple[Indices, Indices]:
    """Append each row i in turn to the panels that hold it.

    While i is the last row of those panels, the place of any entry (i, j) is known without a search.
    """
    n = tree.order.size
    _, first, row_start, value_start, panel_rows, of_column = panels
    entry_start, entries = _group_by_row(tree.position, rows, cols)
    table = np.zeros(5 * n, np.uint32).reshape(5, n)
    column_start, next_target, filled, visited_by, thin_visited = (
        table[0],
        table[1],
        table[2],
        table[3],
        table[4],
    )
    products = 0
    for j in range(n):
        p = of_column[j]
        column_start[j] = value_start[p] + (j - first[p]) * (signed(row_start[p + 1]) - row_start[p])
        if j < panels.thin:
            next_target[j] = products
            products += tree.below[j] * (tree.below[j] + 1) // 2
    if products >= 2**32:
        raise MemoryError("the factor is too dense to be computed without supernodes")
    slots, targets = np.empty(rows.size, np.uint32), np.empty(products, np.uint32)

    for i in range(n):
        p = of_column[i]
        panel_rows[row_start[p] + filled[p]] = visited_by[p] = i
        filled[p] += 1
        thin_count = 0
        for k in entries[entry_start[i] : entry_start[i + 1]]:
            j = min(tree.position[rows[k]], tree.position[cols[k]])
            p = of_column[j]
            while visited_by[p] != i:
                panel_rows[row_start[p] + filled[p]] = visited_by[p] = i
                filled[p] += 1
                thin_visited[thin_count] = p
                thin_count += p < panels.thin
                p = of_column[tree.parent[first[p + 1] - 1]]
            slots[k] = column_start[j] + filled[of_column[j]] - 1
        for p in thin_visited[:thin_count]:
            for j in panel_rows[row_start[p] + 1 : row_start[p] + filled[p]]:
                targets[next_target[p]] = column_start[j] + filled[of_column[j]] - 1
                next_target[p] += 1
    return slots, targets
