"""The integers that are not whole in a node's point, and how far a branch would move each."""

import numpy as np

from branchbound.nodes.state import Tree
from conic.runtime.jit import entry, kernel
from conic.simplex.sparse import copy

OUTDATED = -1
# The part of a move that counts even where the rows have room for all of it.
_LEAST_SHARE = 0.05


@kernel
def _allow_for_slack(tree: Tree, literal: int) -> None:
    """An interior point lies in the middle of the optimal face, where many integers are fractional for no
    reason. So a move counts only as far as it would break a row or raise the cost."""
    domain, j, whole_way = tree.domain, literal >> 1, tree.distance[literal]
    rows, halves, needed = domain.rows, domain.halves, _LEAST_SHARE * whole_way
    if domain.cones.start[j + 1] > domain.cones.start[j]:
        return
    for k in range(halves.start[literal], halves.start[literal + 1]):
        half, slack = halves.index[k], 0.0
        if half < domain.side.size - 2:
            slack = domain.side[half]
            for p in range(rows.start[half >> 1], rows.start[(half >> 1) + 1]):
                other = rows.index[p] ^ (half & 1)
                slack -= rows.value[p] * tree.x[other >> 1] * (1 - 2 * (other & 1))
        needed = max(needed, whole_way - max(slack, 0.0) / halves.value[k])
    tree.distance[literal] = needed


@entry
def read_point(tree: Tree) -> int:
    """Take over the relaxation's point, and list its fractional integers. Returns their number, or OUTDATED
    if the bounds have since been narrowed past it."""
    domain, count = tree.domain, 0
    copy(tree.lp.at.x, tree.x, tree.x.size)
    tree.objective = tree.lp.objective
    for k in range(tree.integers.size):
        j = tree.integers[k]
        x = min(max(tree.x[j], domain.lower[j]), domain.upper[j])
        if abs(x - tree.x[j]) > max(tree.whole, 1e-3):
            return OUTDATED
        down, tree.x[j] = x - np.floor(x), x
        if tree.whole < down < 1.0 - tree.whole:
            tree.fractional[count], tree.distance[2 * j], tree.distance[2 * j + 1] = j, 1.0 - down, down
            count += 1
    if tree.conic_nodes:
        for k in range(2 * count):
            _allow_for_slack(tree, 2 * tree.fractional[k >> 1] + (k & 1))
    tree.fractional_count = count
    return count
