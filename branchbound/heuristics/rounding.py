"""Fix the integers one by one, with propagation: to the nearest value, then as the rows allow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from branchbound.nodes.queue import TreeNode
from branchbound.nodes.worker import Worker
from conic.runtime.jit import Floats


class Rounding(NamedTuple):
    worker: Worker

    def propose(self, node: TreeNode) -> Iterator[Floats | None]:
        worker, x = self.worker, node.solution.x[self.worker.integers]
        worker.rank(node.solution)
        down, up = worker.distance[:, worker.integers]
        fractional = worker.scores >= 0.0
        order = np.argsort(np.where(fractional, np.ceil(x) - x, 0.5), kind="stable")
        for wanted in (np.round(x), np.where(fractional, np.floor(x) + (up < down), np.round(x))):
            if worker.fix(node.lower, node.upper, order, wanted):
                yield worker.complete(worker.domain.of_integers()[0], node.solution)
