"""The elimination tree, and what it says about the columns of L.

Roots have the parent n, one past the last column.
"""

from typing import NamedTuple

import numpy as np

from conic.linalg.graph import Graph, counts_to_ends
from conic.runtime.jit import Indices, kernel, signed

# A column with at most this many entries is cheaper to eliminate entry by entry than as a dense block.
THIN_COLUMN = 14
WIDEST_PANEL = 128


class Tree(NamedTuple):
    order: Indices  # the node of each column
    position: Indices  # the column of each node
    parent: Indices
    below: Indices  # a column's entries below the diagonal


@kernel(allocates=True)
def _empty_tree(n: int) -> Tree:
    table = np.zeros(4 * n, np.uint32).reshape(4, n)
    return Tree(table[0], table[1], table[2], table[3])


@kernel(allocates=True)
def elimination_tree(graph: Graph, order: Indices) -> Tree:
    """Row i of L holds the columns on the paths from the entries of row i up to i (Liu 1990)."""
    n = order.size
    tree = _empty_tree(n)
    visited_by = np.empty(n, np.uint32)
    for i in range(n):
        tree.order[i], tree.position[order[i]], tree.parent[i] = order[i], i, n
    for i in range(n):
        visited_by[i] = i
        for k in range(graph.start[order[i]], graph.start[order[i] + 1]):
            j = tree.position[graph.neighbours[k]]
            while j < i and visited_by[j] != i:
                visited_by[j] = i
                tree.below[j] += 1
                if tree.parent[j] == n:
                    tree.parent[j] = i
                j = tree.parent[j]
    return tree


@kernel(allocates=True)
def schedule(tree: Tree, supernodal: bool) -> tuple[Tree, int]:
    """Reorder the columns, with no change in fill. Returns the new tree and the number of thin columns.

    Columns whose whole subtree is thin come first, by height and then by length, so that neighbouring columns
    are independent and their loops run equally long. The rest follow in postorder, so that chains can merge.
    """
    n = tree.order.size
    height, wide_below = np.zeros(n + 1, np.uint32), np.zeros(n + 1, np.uint32)
    longest = THIN_COLUMN if supernodal else n
    thin = tallest = 0
    for j in range(n):
        parent = tree.parent[j]
        if wide_below[j] > 0 or tree.below[j] > longest:
            wide_below[j] += 1
            wide_below[parent] += wide_below[j]
        else:
            thin += 1
            height[parent] = max(height[parent], height[j] + 1)
            tallest = max(tallest, signed(height[j]))

    new = np.empty(n + 1, np.uint32)
    _sort_thin(tree, height, wide_below, np.zeros((tallest + 1) * (THIN_COLUMN + 1), np.uint32), new)
    _postorder_wide(tree, wide_below, height, new)

    moved = _empty_tree(n)
    for j in range(n):
        moved.order[new[j]], moved.position[tree.order[j]] = tree.order[j], new[j]
        moved.parent[new[j]], moved.below[new[j]] = new[tree.parent[j]], tree.below[j]
    return moved, thin


@kernel
def _sort_thin(tree: Tree, height: Indices, wide_below: Indices, ends: Indices, new: Indices) -> None:
    n = tree.order.size
    for j in range(n):
        if wide_below[j] == 0:
            new[j] = height[j] * (THIN_COLUMN + 1) + min(tree.below[j], THIN_COLUMN)
            ends[new[j]] += 1
    counts_to_ends(ends)
    for j in range(n - 1, -1, -1):
        if wide_below[j] == 0:
            ends[new[j]] -= 1
            new[j] = ends[new[j]]


@kernel
def _postorder_wide(tree: Tree, wide_below: Indices, free_end: Indices, new: Indices) -> None:
    """Each subtree takes a range, which its children share out from the end."""
    n = tree.order.size
    new[n] = free_end[n] = n
    for j in range(n - 1, -1, -1):
        if wide_below[j] > 0:
            parent = tree.parent[j]
            new[j] = free_end[j] = free_end[parent] - 1
            free_end[parent] -= wide_below[j]


@kernel(allocates=True)
def panel_starts(tree: Tree, thin: int) -> Indices:
    """The first column of each panel, and then n. A chain shares a panel while that stores few zeros."""
    n = tree.order.size
    first = np.empty(n + 1, np.uint32)
    panels = width = zeros = 0
    for j in range(n):
        if j > thin and tree.parent[j - 1] == j and width < WIDEST_PANEL:
            added = width * (tree.below[j] + 1 - tree.below[j - 1])
            size = (width + 1) * (tree.below[j] + 1 + width // 2)
            if zeros + added <= (0.3 if width < 8 else 0.1) * size or added == 0:
                width, zeros = width + 1, zeros + added
                continue
        first[panels] = j
        panels, width, zeros = panels + 1, 1, 0
    first[panels] = n
    return first[: panels + 1]
