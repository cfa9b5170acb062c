"""Symmetries of a formulation, as automorphisms of its coloured graph.

Colours are refined by hashing each node's neighbourhood. Where that leaves nodes alike, one is given a colour
of its own (McKay and Piperno 2014). As in saucy (Darga, Sakallah and Markov 2008) a permutation that moves
few nodes is tried early. There is no backtracking, so a symmetry may be missed, but each that is reported has
been compared entry by entry.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from branchbound.data.mip import MIP, Positions

Colours = NDArray[np.uint64]

# Work is counted in entries visited. A pass over a graph costs this much besides, and each node this much.
_WORK, _PASS, _NODE = 60_000_000, 15_000, 8
# An orbit is given up after this many nodes that only looked alike.
_FAILURES = 3


class Generator(NamedTuple):
    """Variable `moved[k]` goes to `image[k]`, and the others stay. `moved` is sorted."""

    moved: Positions
    image: Positions

    def of(self, j: Positions) -> Positions:
        place = np.minimum(np.searchsorted(self.moved, j), self.moved.size - 1)
        return np.where(self.moved[place] == j, self.image[place], j)


class Graph:
    """A node for each variable, row and cone, in that order. A locked variable is like no other."""

    def __init__(self, mip: MIP) -> None:
        (m, n), P = mip.A.shape, mip.P.tocoo()
        size, conic = n + m + mip.sizes.size, np.arange(mip.linear, m)
        self.mip, self.work = mip, _WORK
        self.labels = np.zeros((size, 5))
        own = np.where(mip.locked | mip.protected, 1 + np.arange(n), 0)
        self.labels[:n] = np.c_[mip.integer, mip.q, mip.lower, mip.upper, own]
        kind = 2 + (np.arange(m) >= mip.zero) + (np.arange(m) >= mip.linear) + mip.in_tail
        self.labels[n:, 0], self.labels[n : n + m, 1] = np.r_[kind, 6 + mip.rotated], mip.b
        one = np.r_[mip.A.indices, n + conic]
        other = np.r_[n + mip.row_of_entry, n + m + mip.cone_of_row[conic]]
        values = np.r_[mip.A.data, np.ones(conic.size)]
        ends = np.r_[one, other, P.row], np.r_[other, one, P.col]
        self.edges = sparse.csr_matrix((np.r_[values, values, P.data], ends), (size, size))

    def parts(self) -> Iterator["Part"]:
        """The sets of nodes that symmetries may move independently of one another, the largest first."""
        edges, colours = self.edges, np.zeros(len(self.labels), np.uint64)
        for label in self.labels.T:
            colours = _mixed(colours + (label + 0.0).view(np.uint64))
        weights = _mixed(edges.data.view(np.uint64)) | np.uint64(1)
        hashed = sparse.csr_matrix((weights, edges.indices, edges.indptr), edges.shape)
        whole = Part(self, np.arange(colours.size), hashed, colours)
        colours = whole.refined(colours, until_apart=True)
        _, first, cell, count = np.unique(colours, return_index=True, return_inverse=True, return_counts=True)
        nodes = np.flatnonzero(count[cell] > 1)
        if not np.isin(whole.integers, nodes).any():
            return
        hashed = hashed[nodes][:, nodes]
        ends = np.repeat(cell[nodes], np.diff(hashed.indptr)), cell[nodes][hashed.indices]
        linked = sparse.csr_matrix((np.ones(hashed.nnz), ends), (first.size,) * 2)
        part = csgraph.connected_components(linked, directed=False)[1][cell[nodes]]
        wanted = np.unique(part[np.isin(nodes, whole.integers)])
        for chosen in wanted[np.argsort(-np.bincount(part)[wanted], kind="stable")]:
            if not self.spend(nodes.size + 20 * _PASS):
                return
            k = np.flatnonzero(part == chosen)
            yield Part(self, nodes[k], hashed[k][:, k], colours[nodes[k]])

    def spend(self, work: int) -> bool:
        self.work -= work
        return self.work > 0

    def is_automorphism(self, moved: Positions, image: Positions) -> bool:
        before, after = self.edges[moved], self.edges[image]
        self.spend(10 * _PASS + 20 * before.nnz)
        if not np.array_equal(self.labels[moved], self.labels[image]):
            return False
        before.indices = Generator(moved, image).of(before.indices).astype(before.indices.dtype)
        before.has_sorted_indices = False
        before.sort_indices()
        pairs = (before.indptr, after.indptr), (before.indices, after.indices), (before.data, after.data)
        return all(np.array_equal(*pair) for pair in pairs)


class Part:
    """Some of a graph's nodes, and colours that the symmetries which are still in play preserve."""

    def __init__(self, graph: Graph, nodes: Positions, edges: sparse.csr_matrix, colours: Colours) -> None:
        self.graph, self.nodes, self.edges, self.colours = graph, nodes, edges, colours
        self.integers = np.flatnonzero(graph.labels[nodes, 0] == 1)

    def cells(self) -> tuple[Positions, Positions] | None:
        """A smallest and a largest set of integers that look alike; None if none or no work is left."""
        colours = self.colours[self.integers]
        _, cell, count = np.unique(colours, return_inverse=True, return_counts=True)
        size = count[cell]
        if size.max() == 1 or not self.graph.spend(_PASS):
            return None
        smallest, largest = np.where(size > 1, size, size.size + 1).argmin(), size.argmax()
        variables = self.nodes[self.integers]
        return variables[cell == cell[smallest]], variables[cell == cell[largest]]

    def hold(self, variables: Positions) -> None:
        """Go on with only the symmetries that move none of these."""
        self.colours = self.refined(_marked(self.colours, np.searchsorted(self.nodes, variables)))

    def orbit(self, cell: Positions) -> tuple[Positions, list[Generator]]:
        """The variables of a cell to which its first can be moved, and generators that do so. Each takes the
        last variable that was reached to the next, which exchanges neighbours among identical blocks."""
        reached, generators, failures = cell == cell[0], [], 0
        places, moves = np.searchsorted(self.nodes, cell), []
        last = self.refined(_marked(self.colours, places[:1]))
        for k in range(1, cell.size):
            if reached[k]:
                continue
            if failures == _FAILURES or self.graph.work <= 0:
                break
            colours = self.refined(_marked(self.colours, places[k : k + 1]))
            if (generator := self._matching(last, colours)) is None:
                failures += 1
                continue
            last = colours
            generators.append(generator)
            moves.append(np.searchsorted(cell, generator.of(cell)))
            while (further := ~reached & reached[np.array(moves)].any(axis=0)).any():
                reached |= further
        return cell[reached], generators

    def refined(self, colours: Colours, until_apart: bool = False) -> Colours:
        """Colours in which nodes that are alike have neighbours that are alike."""
        count = _count(colours)
        while count < colours.size and self.graph.spend(_PASS + self.edges.nnz + _NODE * colours.size):
            finer = _mixed(colours + self.edges @ colours)
            before, count = count, _count(finer)
            if count == before:
                break
            colours = finer
            if until_apart and _count(colours[self.integers]) == self.integers.size:
                break
        return colours

    def _matching(self, left: Colours, right: Colours) -> Generator | None:
        """An automorphism that takes each node to one whose `right` colour is its own `left` one."""
        while self.graph.work > 0:
            differ = np.flatnonzero(left != right)
            source, target = (differ[np.argsort(side[differ], kind="stable")] for side in (left, right))
            if not (differ.size and np.array_equal(left[source], right[target])):
                return None
            moved, image = self.nodes[differ], self.nodes[target[np.argsort(source)]]
            if self.graph.is_automorphism(moved, image):
                variables = moved < self.graph.mip.q.size
                return Generator(moved[variables], image[variables]) if variables.any() else None
            _, cell, count = np.unique(left, return_inverse=True, return_counts=True)
            unsettled = np.flatnonzero(count[cell[source]] > 1)[:1]
            if not unsettled.size:
                return None
            left = self.refined(_marked(left, source[unsettled]))
            right = self.refined(_marked(right, target[unsettled]))
        return None


def _mixed(x: Colours) -> Colours:
    """The finaliser of SplitMix64."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _marked(colours: Colours, nodes: Positions) -> Colours:
    colours = colours.copy()
    colours[nodes] = _mixed(np.arange(1, nodes.size + 1).astype(np.uint64) + colours[nodes])
    return colours


def _count(colours: Colours) -> int:
    ordered = np.sort(colours)
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + 1
