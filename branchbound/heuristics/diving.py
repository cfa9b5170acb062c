"""Fix a few fractional integers and solve again, until none is left."""

from collections.abc import Iterable

import numpy as np

from branchbound.heuristics.rounding import Rounding
from branchbound.nodes.queue import TreeNode
from branchbound.nodes.worker import Worker
from branchbound.relaxation.solver import Relaxed
from conic.runtime.jit import Floats

_SOLVES = 25


class Diving:
    """Every other dive heads for the incumbent; the rest raise the integers nearest their ceiling."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._dives = worker, 0

    def propose(self, node: TreeNode) -> Iterable[Floats | None]:
        worker, relaxed, best = self._worker, node.solution, self._worker.search.x
        self._dives += 1
        guide = None if best is None or self._dives % 2 else best[worker.mip.origin[worker.integers]]
        for solves_left in range(_SOLVES, 0, -1):
            if not (count := worker.rank(relaxed)):
                return [worker.complete(np.round(relaxed.x[worker.integers]), relaxed)]
            deeper = self._descend(relaxed, guide, count // solves_left)
            if deeper is None or worker.search.must_stop:
                return []
            relaxed = deeper
        return Rounding(worker).propose(TreeNode.of(relaxed))

    def _descend(self, relaxed: Relaxed, guide: Floats | None, most: int) -> Relaxed | None:
        """Fix the integers that have least far to go; failing that, the first of them the other way."""
        worker, x = self._worker, relaxed.x[self._worker.integers]
        wanted = np.ceil(x) if guide is None else np.floor(x) + (guide > x)
        way = np.where(worker.scores >= 0.0, np.abs(wanted - x), np.inf)
        batch = np.argsort(way, kind="stable")[: max(1, min(most, int((way < 0.5).sum())))]
        bounds = relaxed.fixed_by_duals(worker.cutoff)
        for chosen, values in ((batch, wanted), (batch[:1], np.floor(x) + np.ceil(x) - wanted)):
            if worker.fix(*bounds, chosen, values):
                deeper = worker.relaxation.solve(worker.cutoff, relaxed)
                if deeper.usable and deeper.bound < worker.cutoff:
                    return deeper
        return None
