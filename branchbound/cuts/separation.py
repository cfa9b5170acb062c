"""Rounds of cuts at the root."""

import math

import numpy as np
from scipy import sparse

from branchbound.cuts.round import Round, RowFacts
from branchbound.data.hidden import Cuts
from branchbound.data.plugins import Separator
from branchbound.nodes.worker import STEP_WORK, Worker
from branchbound.relaxation.pool import age_rows, compact, remove_old_rows

# The rounds end once the last few have raised the bound by less than this share of what all have, or of the
# gap.
_WINDOW, _PROGRESS = 3, 0.01
_VIOLATED = 1e-5
# The pool keeps so many cuts besides those in the LP: between rounds, and for the tree.
_POOLED, _POOLED_FOR_TREE = 3000, 500


class CutRounds:
    """`bounds` has the root's bound before each round, and `first_bound` that before any restart."""

    def __init__(self, worker: Worker, separators: list[Separator[Round]]) -> None:
        self._worker, self._separators = worker, separators
        self._facts = RowFacts(worker) if worker.is_linear and separators else None
        self.bounds: list[float] = []
        self.first_bound = -math.inf

    @property
    def has_stalled(self) -> bool:
        worker, window = self._worker, _WINDOW if self._worker.is_linear else 2
        if len(self.bounds) < window:
            return False
        at_stake = worker.bound - (self.first_bound if self.first_bound > -math.inf else self.bounds[0])
        if worker.cutoff < math.inf:
            at_stake = max(at_stake, min(worker.cutoff - worker.bound, 5 * at_stake))
        return not worker.bound - self.bounds[-window] > _PROGRESS * at_stake

    def add(self) -> bool:
        """One round, from the solved root. False if it has found nothing."""
        worker, tree = self._worker, self._worker.tree
        if not self._separators:
            return False
        node = Round(worker, self._facts, len(self.bounds))
        self.bounds.append(worker.bound)
        cuts = violated_cuts(self._separators, node)
        tree.extra_work += 100 * STEP_WORK
        if worker.is_linear:
            age_rows(tree.pool, worker.lp, 0)
            remove_old_rows(tree.pool, worker.lp, 4)
            compact(tree.pool, worker.lp, _POOLED)
        return worker.add_cuts(cuts, most=100 + tree.pool.model_rows // 5) > 0

    def finish(self) -> None:
        """Keep in the relaxation only the cuts that bind."""
        worker, pool = self._worker, self._worker.tree.pool
        if worker.is_linear:
            remove_old_rows(pool, worker.lp, -1)
            compact(pool, worker.lp, _POOLED_FOR_TREE)
        else:
            worker.conic.drop_slack_cuts(worker.x)


def violated_cuts(separators: list[Separator[Round]], node: Round) -> Cuts:
    found = [cuts for separator in separators for cuts in separator.separate(node)]
    matrices, sides = zip((sparse.csr_matrix((0, node.x.size)), np.empty(0)), *found, strict=True)
    A, b = sparse.vstack(matrices, format="csr"), np.concatenate(sides)
    violated = A @ node.x - b > _VIOLATED * np.maximum(abs(A) @ np.abs(node.x), np.abs(b))
    return A[violated], b[violated]
