"""A small tree over the integers on which the relaxation and the incumbent differ (RINS: Danna, Rothberg and
Le Pape 2005), or without an incumbent over the fractional ones (RENS: Berthold 2014)."""

import math
from typing import NamedTuple

import numpy as np

from branchbound.nodes.queue import NodeQueue, TreeNode
from branchbound.nodes.worker import Worker
from conic.runtime.jit import Floats

_NODES = 60


class NeighbourhoodSearch(NamedTuple):
    worker: Worker

    def propose(self, node: TreeNode) -> list[Floats]:
        """Nothing is left to propose: the leaves hand in their solutions, as those of any tree do."""
        worker, relaxed, best = self.worker, node.solution, self.worker.search.x
        x = relaxed.x[worker.integers]
        other, near = (x, relaxed.whole) if best is None else (best[worker.mip.origin[worker.integers]], 0.1)
        lower, upper = np.floor(np.minimum(x, other) + near), np.ceil(np.maximum(x, other) - near)
        queue, abandoned = NodeQueue(), worker.abandoned
        children = [TreeNode(lower, upper, -math.inf, relaxed=relaxed)]
        for _ in range(_NODES):
            if not (children or queue) or worker.search.must_stop:
                break
            for child in children[1:]:
                queue.add(child)
            children = worker.expand(children[0] if children else queue.pop())
        worker.abandoned = abandoned
        return []
