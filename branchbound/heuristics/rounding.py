"""Fix the integers one by one, with propagation: to the nearest value, then the way that fewer rows
resist."""

from collections.abc import Iterator

import numpy as np

from branchbound.heuristics.node import SolvedNode
from branchbound.nodes.worker import Worker
from conic.runtime.jit import Floats


def locks(worker: Worker) -> np.ndarray:
    """For each literal, how many linear rows stand against raising it."""
    halves = worker.domain.halves
    return np.diff(halves.start) - (np.c_[worker.mip.q, -worker.mip.q].ravel() > 0)


class Rounding:
    def __init__(self, worker: Worker) -> None:
        self._worker, self._locks = worker, locks(worker)

    def propose(self, node: SolvedNode) -> Iterator[Floats | None]:
        worker, j = self._worker, self._worker.integers
        x, is_fractional = node.x[j], np.isin(j, node.fractional)
        order = np.argsort(np.where(is_fractional, np.ceil(x) - x, 0.5), kind="stable")
        if worker.is_linear:
            is_easier_up = self._locks[2 * j] <= self._locks[2 * j + 1]
        else:
            is_easier_up = worker.tree.distance[2 * j] < worker.tree.distance[2 * j + 1]
        for wanted in (np.round(x), np.where(is_fractional, np.floor(x) + is_easier_up, np.round(x))):
            with worker.probing():
                is_fixed = worker.fix(j[order], wanted[order])
                point = worker.complete(worker.domain.lower[j]) if is_fixed else None
            yield point
