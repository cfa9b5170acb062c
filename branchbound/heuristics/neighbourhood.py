"""Searching the part of the problem in which most integers are fixed. RINS and RENS differ only in which."""

import numpy as np

from branchbound.domain.propagation import impose
from branchbound.domain.state import backtrack
from branchbound.heuristics.node import SolvedNode
from branchbound.nodes.worker import Worker
from conic.runtime.jit import Floats

# The share of the free integers to fix: at first, at least, and at most.
_FIXED, _LEAST_FIXED, _MOST_FIXED = 0.7, 0.3, 0.98


class Neighbourhood:
    """The share that is fixed falls after a search that came to its end, and rises after one that did not."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._share, self._random = worker, _FIXED, np.random.default_rng(0)
        self._searched: set[int] = set()

    def search(self, node: SolvedNode, target: Floats, distance: Floats) -> None:
        """Fix the integers at their `target`, those with the least `distance` from it first."""
        worker, j, domain = self._worker, self._worker.integers, self._worker.domain
        lower, upper = domain.settled[2 * j], -domain.settled[2 * j + 1]
        free = np.flatnonzero(lower < upper)
        if node.search_within is None or not free.size:
            return
        # Among those at their target, the ones with great reduced costs are the least likely to move.
        rank = np.argsort(np.argsort(-np.abs(worker.lp.proof[j[free]]), kind="stable")) / free.size
        key = np.where(distance[free] > 1e-3, 2.0 + distance[free], rank + self._random.random(free.size))
        order = free[np.argsort(key, kind="stable")]
        agreeing = int((key < 2.0).sum())
        # Conic nodes are too dear for a wider neighbourhood, and an interior point leaves many integers free.
        count = int(self._share * free.size) if worker.is_linear else agreeing
        fixed = order[: min(count, agreeing)]
        lower[fixed] = upper[fixed] = np.clip(target[fixed], lower[fixed], upper[fixed])
        if count > agreeing:
            self._fix_more(order[agreeing:count], target, lower, upper, fixed)
        signature = hash(lower.tobytes() + upper.tobytes())
        if signature in self._searched:
            self._share = max(self._share - 0.1, _LEAST_FIXED)
            return
        self._searched.add(signature)
        is_finished = node.search_within(lower, upper, node.work)
        loose = (1.0 - self._share) * (1.4 if is_finished else 0.7)
        self._share = min(max(1.0 - loose, _LEAST_FIXED), _MOST_FIXED)

    def _fix_more(
        self, more: np.ndarray, target: Floats, lower: Floats, upper: Floats, fixed: np.ndarray
    ) -> None:
        """Integers that are off their target are fixed only as far as propagation allows."""
        worker, j, domain = self._worker, self._worker.integers, self._worker.domain
        with worker.probing():
            if not worker.fix(j[fixed], lower[fixed]):
                return
            for k in more.tolist():
                size, value = domain.size, float(target[k])
                if impose(domain, 2 * int(j[k]), value) and impose(domain, 2 * int(j[k]) + 1, -value):
                    lower[k] = upper[k] = value
                else:
                    backtrack(domain, size)
