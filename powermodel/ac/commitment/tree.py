"""Branch and bound over the AC relaxation. It collects commitments that look cheap, and tries none."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from powermodel.ac.commitment.candidates import Candidates
from powermodel.ac.commitment.program import Relaxed
from powermodel.data.arrays import Floats

# Running the rest of a unit that runs in part is taken to cost this share of that part's outlay.
ROUNDING = 0.5


class Node(NamedTuple):
    """The commitments with counts from `fewest` to `most`."""

    estimate: float  # of the cheapest
    number: int
    fewest: Floats
    most: Floats
    point: Relaxed  # its own if it is `solved`, and else its parent's
    solved: bool


class Tree:
    """The commitments in one range: best estimate first, with plunges."""

    def __init__(self, candidates: Candidates, fewest: Floats, most: Floats, start: Relaxed) -> None:
        self.candidates, self.outlay = candidates, candidates.relaxation.choices.outlay
        self.nodes, self._numbers = 0, itertools.count()
        self._open = [self._node(-math.inf, fewest, most, start)]

    @property
    def is_closed(self) -> bool:
        """Whether no node promises a saving over the candidates."""
        return not self._open or self._open[0].estimate >= self.candidates.cutoff

    def grow(self, most_nodes: int) -> None:
        """Plunge until the tree is closed or has this many nodes. A plunge is finished once begun."""
        while not self.is_closed and self.nodes < most_nodes and self.candidates.relaxation.watch.left != 0:
            self._plunge(heapq.heappop(self._open))

    def _plunge(self, first: Node) -> None:
        node = self._solved(first)
        while node and node.solved and node.estimate < self.candidates.cutoff:
            if not node.point.parts.any():
                # A leaf that is still below the cutoff has been tried, and was dearer than it seemed.
                return self._push(*self._others(node))
            children = sorted(filter(None, map(self._solved, self._branches(node))), key=self._when_rounded)
            node = children[0] if children else None
            self._push(*children[1:])
        if node:
            self._push(node)

    def _solved(self, node: Node) -> Node | None:
        """None if the relaxation finds no balance in the node. It stays unsolved if the time runs out."""
        relaxation = self.candidates.relaxation
        if node.solved and relaxation.is_current(node.point):
            return node
        self.nodes += 1
        if point := self.candidates.explore(node.fewest, node.most, node.point):
            return node._replace(estimate=point.cost, point=point, solved=True)
        return node._replace(solved=False) if relaxation.watch.left == 0 else None

    def _when_rounded(self, node: Node) -> float:
        """The cheaper child often only hands its fraction on to a like unit, so fractions are charged for."""
        parts = node.point.parts
        return node.estimate + ROUNDING * float((parts > 0) * (1 - parts) @ self.outlay)

    def _branches(self, node: Node) -> Iterator[Node]:
        """On the unit with the most money in its fraction."""
        point = node.point
        unit = int(np.argmax(np.minimum(point.parts, 1 - point.parts) * self.outlay))
        below = math.floor(point.counts[unit])
        yield self._node(node.estimate, _with(node.fewest, unit, below + 1), node.most, point)
        yield self._node(node.estimate, node.fewest, _with(node.most, unit, below), point)

    def _others(self, leaf: Node) -> Iterator[Node]:
        """Nodes that together hold the leaf's other commitments, with estimates by the multipliers."""
        fewest, most, point = leaf.fewest, leaf.most, leaf.point
        for unit in sorted(np.flatnonzero(fewest < most).tolist(), key=lambda unit: -abs(point.slopes[unit])):
            count, slope = point.whole[unit], point.slopes[unit]
            if count > fewest[unit]:
                yield self._node(leaf.estimate + max(-slope, 0), fewest, _with(most, unit, count - 1), point)
            if count < most[unit]:
                yield self._node(leaf.estimate + max(slope, 0), _with(fewest, unit, count + 1), most, point)
            fewest, most = _with(fewest, unit, count), _with(most, unit, count)

    def _node(self, estimate: float, fewest: Floats, most: Floats, start: Relaxed) -> Node:
        return Node(estimate, next(self._numbers), fewest, most, start, solved=False)

    def _push(self, *nodes: Node) -> None:
        for node in nodes:
            heapq.heappush(self._open, node)


def _with(counts: Floats, unit: int, count: float) -> Floats:
    return np.where(np.arange(len(counts)) == unit, count, counts)
