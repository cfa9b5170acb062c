"""The elimination tree, and what it says about the columns of L.

Roots have the parent n, one past the last column.
"""

from typing import NamedTuple

from conic.linalg.allocation import indices
from conic.linalg.graph import Graph, cleared, counts_to_ends
from conic.runtime.jit import Indices, kernel, signed
from conic.runtime.lanes import bare


class Tree(NamedTuple):
    order: Indices  # the node of each column
    parent: Indices
    below: Indices  # a column's entries below the diagonal
    left: Graph  # the columns of the matrix's own entries to the left of the diagonal, by rows
    entries: Indices  # which entry of the lower triangle each of those is


@kernel(allocates=True)
def elimination_tree(lower: Graph, order: Indices) -> tuple[Tree, float]:
    """The tree for this order, and the multiplications of a factorisation."""
    n = order.size
    edges = signed(lower.start[n]) - n
    tree = Tree(order, indices(n), indices(n), Graph(indices(n + 1), indices(edges)), indices(edges))
    work = indices(n)
    _reorder(lower, tree, work)
    return tree, _climb(tree, work)


@kernel
def _reorder(lower: Graph, tree: Tree, work: Indices) -> None:
    begin, cols, order = bare(lower.start, 0), bare(lower.neighbours, 0), bare(tree.order, 0)
    start, left, entries = cleared(tree.left.start), bare(tree.left.neighbours, 0), bare(tree.entries, 0)
    position, n = bare(work, 0), len(order)
    for j in range(n):
        position[order[j]] = j
    # One flat loop, since the ends of short rows are hard to predict. A row starts with its own node.
    node = -1
    for k in range(begin[n]):
        is_diagonal = cols[k] > node
        node += is_diagonal
        start[max(position[node], position[cols[k]])] += not is_diagonal
    counts_to_ends(tree.left.start)
    for node in range(n):
        for k in range(begin[node] + 1, begin[node + 1]):
            i, j = position[node], position[cols[k]]
            start[max(i, j)] = place = start[max(i, j)] - 1
            left[place], entries[place] = min(i, j), k


@kernel
def _climb(tree: Tree, work: Indices) -> float:
    """Row i of L holds the columns on the paths from the entries of row i up to i (Liu 1990)."""
    start, left, visited_by = bare(tree.left.start, 0), bare(tree.left.neighbours, 0), bare(work, 0)
    parent, below, n = bare(tree.parent, 0), cleared(tree.below), len(work)
    for i in range(n):
        visited_by[i], parent[i] = i, n
        for k in range(start[i], start[i + 1]):
            j = left[k]
            while visited_by[j] != i:
                visited_by[j] = i
                below[j] += 1
                parent[j] = above = min(parent[j], i)
                j = above
    products = 0.0
    for j in range(n):
        products += 0.5 * below[j] * below[j]
    return products
