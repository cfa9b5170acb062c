"""The cliques of a chordal extension of a graph, as a tree (Vandenberghe and Andersen 2015, chapter 4)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conic.linalg import analyse

Nodes = NDArray[np.int64]
# The work of a cone, from its order and the entries of one triangle that it shares with its neighbours.
Work = Callable[[int, int], float]


class Clique(NamedTuple):
    nodes: Nodes  # in rising order
    shared: NDArray[np.bool_]  # the separator: those that the parent has too. No ancestor has the others
    parent: int  # -1 for a root
    overlap: int  # the entries of one triangle that it shares with its parent, and with each child


def clique_tree(n: int, rows: ArrayLike, cols: ArrayLike, work: Work) -> list[Clique]:
    """Cliques that cover the n nodes and the edges (rows, cols), each before its parent.

    The extension is the fill of the minimum degree order. A clique is merged into its parent where one cone
    for both is less `work` than one for each.
    """
    order = analyse(n, rows, cols, supernodal=False)[0].order.astype(np.int64)
    position = np.argsort(order)
    later, parent = _eliminate(n, position[np.asarray(rows, np.int64)], position[np.asarray(cols, np.int64)])
    tree = _Tree([len(each) for each in later], parent)
    tree.keep_maximal()
    while tree.merge_where_it_pays(work):
        pass

    number = {top: k for k, top in enumerate(tree.tops())}
    cliques = []
    for top in number:
        nodes = order[tree.own[top] + list(later[top])]
        rising = np.argsort(nodes)
        above = number.get(tree.parent(top), -1)
        cliques.append(Clique(nodes[rising], rising >= len(tree.own[top]), above, tree.shared[top]))
    return cliques


class _Tree:
    """Each node begins as a clique with its later neighbours. A clique's `top` is its last own node."""

    def __init__(self, overlap: list[int], parent: list[int]) -> None:
        self.overlap, self._parent = overlap, parent
        self.own = [[node] for node in range(len(parent))]
        self.shared = [_triangle(size) for size in overlap]
        for node, above in enumerate(parent):
            if above >= 0:
                self.shared[above] += _triangle(overlap[node])

    def tops(self) -> list[int]:
        return [node for node, own in enumerate(self.own) if own]

    def order(self, top: int) -> int:
        return len(self.own[top]) + self.overlap[top]

    def parent(self, top: int) -> int:
        above = self._parent[top]
        while above >= 0 and not self.own[above]:
            above = self._parent[above]
        self._parent[top] = above
        return above

    def keep_maximal(self) -> None:
        for top, above in enumerate(self._parent):
            if above >= 0 and self.overlap[top] == self.order(above):
                self._merge(top, above)

    def merge_where_it_pays(self, work: Work) -> bool:
        """One pass, from the largest separator to the smallest. Whether any clique went."""
        merged = False
        for top in sorted(self.tops(), key=lambda top: -self.overlap[top]):
            if (above := self.parent(top)) >= 0:
                apart = work(self.order(top), self.shared[top]) + work(self.order(above), self.shared[above])
                if work(self.order(above) + len(self.own[top]), self._shared_by_both(top, above)) <= apart:
                    self._merge(top, above)
                    merged = True
        return merged

    def _shared_by_both(self, top: int, above: int) -> int:
        return self.shared[top] + self.shared[above] - 2 * _triangle(self.overlap[top])

    def _merge(self, top: int, above: int) -> None:
        self.shared[above] = self._shared_by_both(top, above)
        self.own[above] += self.own[top]
        self.own[top] = []


def _triangle(order: int) -> int:
    return order * (order + 1) // 2


def _eliminate(n: int, rows: Nodes, cols: Nodes) -> tuple[list[set[int]], list[int]]:
    """Each node's later neighbours once those before it have gone, and the first of them (or -1)."""
    later: list[set[int]] = [set() for _ in range(n)]
    for low, high in zip(np.minimum(rows, cols).tolist(), np.maximum(rows, cols).tolist(), strict=True):
        if low != high:
            later[low].add(high)
    parent = [-1] * n
    for node, neighbours in enumerate(later):
        if neighbours:
            parent[node] = first = min(neighbours)
            later[first] |= neighbours - {first}
    return later, parent
