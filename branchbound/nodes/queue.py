"""The open nodes of a tree, lowest bound first, within a cap on their memory."""

import heapq
import itertools
import math
from dataclasses import dataclass

from branchbound.relaxation.solver import Relaxed
from conic.runtime.jit import Floats

# Python's own objects around a node's arrays.
_OVERHEAD_BYTES = 800


@dataclass(slots=True, eq=False)
class TreeNode:
    """Bounds on the integers, within which nothing costs less than `bound`.

    `relaxed` is the node's own relaxation if `solved`, and otherwise its parent's, to start from. The node
    was made by moving integer `branched` a `distance` from its parent's value, `up` or down.
    """

    lower: Floats
    upper: Floats
    bound: float
    depth: int = 0
    relaxed: Relaxed | None = None
    solved: bool = False
    branched: int = -1
    up: int = 0
    distance: float = 0.0

    @staticmethod
    def of(relaxed: Relaxed) -> "TreeNode":
        return TreeNode(relaxed.lower, relaxed.upper, relaxed.bound, relaxed=relaxed, solved=True)

    @property
    def solution(self) -> Relaxed:
        """The relaxation of a node that is solved, and was not ruled out."""
        assert self.solved and self.relaxed is not None
        return self.relaxed

    @property
    def size(self) -> int:
        return _OVERHEAD_BYTES + 2 * self.lower.nbytes + (0 if self.relaxed is None else self.relaxed.size)


class NodeQueue:
    """Past half of the cap, new nodes lose their warm starts. At the cap they go on a stack, which is emptied
    first: the search is then depth first, and adds at most one node for each level of the tree."""

    def __init__(self, cap_bytes: float = math.inf) -> None:
        self._cap, self._bytes = cap_bytes, 0
        self._heap: list[tuple[float, int, TreeNode]] = []
        self._stack: list[tuple[float, TreeNode]] = []
        self._tickets = itertools.count(0, -1)

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def bound(self) -> float:
        of_heap = self._heap[0][0] if self._heap else math.inf
        return min(of_heap, self._stack[-1][0]) if self._stack else of_heap

    def add(self, node: TreeNode) -> None:
        if self._bytes > self._cap / 2:
            node.relaxed, node.solved = None, False
        self._bytes += node.size
        if self._bytes > self._cap:
            self._stack.append((min(node.bound, self._stack[-1][0]) if self._stack else node.bound, node))
        else:
            heapq.heappush(self._heap, (node.bound, next(self._tickets), node))

    def first(self) -> TreeNode:
        return self._stack[-1][1] if self._stack else self._heap[0][2]

    def pop(self) -> TreeNode:
        node = self._stack.pop()[1] if self._stack else heapq.heappop(self._heap)[2]
        self._bytes -= node.size
        return node
