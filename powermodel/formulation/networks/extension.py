"""The chordal extension of a network: its edges, and the electrical distances along them."""

import numpy as np

from powermodel.data.arrays import Floats, Integers


class Edges:
    """The edges of the chordal extension, each from its `low` node to its `high` one."""

    def __init__(self, count: int, cliques: list[Integers]) -> None:
        self.count, self.cliques = count, cliques
        keys = np.unique(np.concatenate([np.add.outer(nodes * count, nodes).ravel() for nodes in cliques]))
        self.keys = keys[keys // count < keys % count]
        self.low, self.high = np.divmod(self.keys, count)

    def __len__(self) -> int:
        return len(self.keys)

    def index(self, i: Integers, j: Integers) -> Integers:
        """Of the edge between i and j. Where the two are one node, it is one past the last."""
        found = np.searchsorted(self.keys, np.minimum(i, j) * self.count + np.maximum(i, j))
        return np.where(i == j, len(self), found)

    def place(self, i: Integers, j: Integers) -> Integers:
        """Of X_ij among the products."""
        return np.where(i == j, i, self.count + self.index(i, j) + len(self) * (i > j))

    def distances(self, edges: Integers, lengths: Floats) -> Floats:
        """The shortest path between the ends of every edge, given the lengths of some; then a 0.

        A path that leaves a clique comes back through the same separator, so Floyd and Warshall's method on
        each clique, up the tree and then down, finds them all.
        """
        distance = np.append(np.full(len(self), np.inf), 0.0)
        np.minimum.at(distance, edges, lengths)
        blocks = [self.index(nodes[:, None], nodes) for nodes in self.cliques if len(nodes) > 2]
        for block in blocks + blocks[::-1]:
            table = distance[block]
            for k in range(len(table)):
                np.minimum(table, table[:, k, None] + table[k], out=table)
            distance[block] = table
        return distance


def shortest_trees(distance: Floats) -> tuple[Integers, Floats]:
    """By Prim's method on a stack of tables: each node's parent and its distance, which is 1 for the root."""
    count, order, _ = distance.shape
    each, parent, length = np.arange(count), np.zeros((count, order), np.int64), distance[:, 0].copy()
    outside = np.ones((count, order), bool)
    outside[:, 0], length[:, 0] = False, 1.0
    for _ in range(order - 1):
        nearest = np.where(outside, length, np.inf).argmin(axis=1)
        outside[each, nearest] = False
        closer = outside & (distance[each, nearest] < length)
        parent, length = (
            np.where(closer, nearest[:, None], parent),
            np.where(closer, distance[each, nearest], length),
        )
    return parent, length
