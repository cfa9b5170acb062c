"""Search the roundings of the relaxation's point (Berthold 2014)."""

import numpy as np

from branchbound.heuristics.neighbourhood import Neighbourhood
from branchbound.heuristics.node import SolvedNode
from branchbound.nodes.worker import Worker
from conic.runtime.jit import Floats


class RENS:
    def __init__(self, worker: Worker) -> None:
        self._worker, self._neighbourhood = worker, Neighbourhood(worker)

    def propose(self, node: SolvedNode) -> list[Floats]:
        """Nothing is left to propose: the small search hands in its own solutions."""
        x = node.x[self._worker.integers]
        self._neighbourhood.search(node, np.round(x), np.abs(x - np.round(x)))
        return []
