"""Search the integers on which the relaxation and the incumbent differ (Danna, Rothberg and Le Pape 2005)."""

import numpy as np

from branchbound.heuristics.neighbourhood import Neighbourhood
from branchbound.heuristics.node import SolvedNode
from branchbound.nodes.worker import Worker
from conic.runtime.jit import Floats


class RINS:
    def __init__(self, worker: Worker) -> None:
        self._worker, self._neighbourhood = worker, Neighbourhood(worker)

    def propose(self, node: SolvedNode) -> list[Floats]:
        """Nothing is left to propose: the small search hands in its own solutions."""
        best, j = self._worker.incumbent(), self._worker.integers
        if best is not None:
            self._neighbourhood.search(node, best[j], np.abs(best[j] - node.x[j]))
        return []
