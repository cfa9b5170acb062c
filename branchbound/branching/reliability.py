"""Reliability branching (Achterberg, Koch and Martin 2005): strong branching until pseudocosts will do."""

import math

import numpy as np

from branchbound.nodes.queue import TreeNode
from branchbound.nodes.worker import Worker

# An integer's pseudocosts are trusted after this many observations each way.
_RELIABLE = 2
# Strong branching ends after this many candidates in a row that are no better.
_LOOKAHEAD = 4
# It may take this share of the solves, after a start of this much work (entries times iterations).
_STRONG_SHARE = 0.3
_STRONG_START = 1e7


class ReliabilityBranching:
    def __init__(self, worker: Worker) -> None:
        self._worker, self._work = worker, 0.0

    def select(self, node: TreeNode) -> int | None:
        worker = self._worker
        if self._is_reliable(int(worker.scores.argmax())):
            return None
        best, best_score, misses = None, -1.0, 0
        for k in np.argsort(-worker.scores, kind="stable").tolist():
            if worker.scores[k] < 0.0 or misses >= _LOOKAHEAD or not self._has_work_to_spare():
                break
            was_reliable = self._is_reliable(k)
            score = self._strong_score(node, k)
            best, best_score, misses = (k, score, 0) if score > best_score else (best, best_score, misses + 1)
            if was_reliable or score == math.inf:
                break
        return best

    def _strong_score(self, node: TreeNode, k: int) -> float:
        """The product of the children's gains; infinite if one of them is cut off."""
        worker, before = self._worker, self._worker.relaxation.work
        bounds = [child.bound for child in worker.strong_branch(node, k)]
        self._work += worker.relaxation.work - before
        if max(bounds) >= worker.cutoff:
            return math.inf
        least = 1e-7 * (abs(node.bound) + 1e-3)
        return math.prod(max(bound - node.bound, least) for bound in bounds)

    def _has_work_to_spare(self) -> bool:
        allowed = _STRONG_START + _STRONG_SHARE * self._worker.relaxation.work
        return self._work < allowed and not self._worker.search.must_stop

    def _is_reliable(self, k: int) -> bool:
        trials = self._worker.costs.trials
        return min(trials[0, k], trials[1, k]) >= _RELIABLE
