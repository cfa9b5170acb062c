"""Ways to find solutions early: the user's heuristic, rounding, diving and a search near the incumbent."""

import math

import numpy as np

from branchbound.presolve.propagation import fix_in_order
from branchbound.relaxation.solver import Relaxed
from branchbound.tree.queue import NodeQueue, TreeNode
from branchbound.tree.worker import Worker
from conic.runtime.jit import Floats

# The share of a worker's work that heuristics may take: more without an incumbent, and after each success.
_SHARE = 0.08
_SHARE_WITHOUT_INCUMBENT = 0.4
_SHARE_PER_SUCCESS = 0.04
_START = 1e6
_DIVE_SOLVES = 25
_NEIGHBOURHOOD_NODES = 60


class Heuristics:
    """Runs the heuristics in turn, within a share of the work. Work is counted, not timed, so runs repeat."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._work, self._turn, self._successes = 0.0, 0, 0.0
        # Presolve keeps each integer that it does not fix as a variable of its own.
        kept = worker.mip.back[worker.search.integers][:, worker.integers].tocoo()
        self._origin = np.zeros(worker.integers.size, dtype=np.intp)
        self._origin[kept.col] = worker.search.integers[kept.row]

    def visit(self, node: TreeNode) -> None:
        """Look for solutions from a solved node, if there is work to spare."""
        worker, search, relaxed = self._worker, self._worker.search, node.relaxed
        if relaxed is None or not relaxed.usable:
            return
        steps = (self._ask_model, self._round, self._dive, self._search_nearby)
        for _ in steps:
            share = (
                _SHARE_WITHOUT_INCUMBENT
                if search.x is None
                else _SHARE + _SHARE_PER_SUCCESS * self._successes
            )
            spare = self._work < _START + min(share, _SHARE_WITHOUT_INCUMBENT) * worker.relaxation.work
            if not (spare or self._turn < 2) or node.bound >= worker.cutoff or search.must_stop:
                return
            if not worker.rank(relaxed):
                return
            work, value = worker.relaxation.work, search.value
            steps[self._turn % len(steps)](node, relaxed)
            self._turn += 1
            self._work += max(worker.relaxation.work - work, worker.relaxation.iteration_work)
            self._successes = 0.9 * self._successes + (search.value < value)

    def _ask_model(self, node: TreeNode, relaxed: Relaxed) -> None:
        worker = self._worker
        if worker.search.settings.heuristic is not None:
            point = worker.search.suggestion(worker.mip.original(relaxed.x))
            if point is not None:
                worker.search.offer(point)
                worker.try_integers(np.round(point[self._origin]), relaxed)

    def _round(self, node: TreeNode, relaxed: Relaxed) -> None:
        """Fix the integers one by one, with propagation: to the nearest value, then as the rows allow."""
        worker, x = self._worker, relaxed.x[self._worker.integers]
        worker.rank(relaxed)
        down, up = worker.distance[:, worker.integers]
        fractional = worker.scores >= 0.0
        order = np.argsort(np.where(fractional, np.ceil(x) - x, 0.5), kind="stable")
        for wanted in (np.round(x), np.where(fractional, np.floor(x) + (up < down), np.round(x))):
            if self._fix(node.lower, node.upper, order, wanted):
                worker.try_integers(worker.domain.of_integers()[0], relaxed)

    def _fix(self, lower: Floats, upper: Floats, order: np.ndarray, wanted: Floats) -> bool:
        worker, domain = self._worker, self._worker.domain
        if not worker.enter(lower, upper):
            return False
        before = domain.lower.copy(), domain.upper.copy()
        ceiling = worker.cutoff - worker.mip.offset
        return fix_in_order(domain.rows, domain.box, *before, worker.integers[order], wanted[order], ceiling)

    def _dive(self, node: TreeNode, relaxed: Relaxed) -> None:
        """Fix a few fractional integers and solve again, until none is left. Every other dive heads for the
        incumbent; the rest raise the integers that are nearest their ceiling."""
        worker, best = self._worker, self._worker.search.x
        guide = None if best is None or self._turn % 8 < 4 else best[self._origin]
        for solves in range(_DIVE_SOLVES, 0, -1):
            x, count = relaxed.x[worker.integers], worker.rank(relaxed)
            if not count:
                return worker.try_integers(np.round(x), relaxed)
            wanted = np.ceil(x) if guide is None else np.floor(x) + (guide > x)
            order = np.argsort(np.where(worker.scores >= 0.0, np.abs(wanted - x), np.inf), kind="stable")
            batch = order[
                : max(1, min(count // solves, int((np.abs(wanted - x)[order[:count]] < 0.5).sum())))
            ]
            bounds = relaxed.fixed_by_duals(worker.cutoff)
            for chosen, values in ((batch, wanted), (batch[:1], np.floor(x) + np.ceil(x) - wanted)):
                if self._fix(*bounds, chosen, values):
                    deeper = worker.relaxation.solve(worker.cutoff, relaxed)
                    if deeper.usable and deeper.bound < worker.cutoff:
                        relaxed = deeper
                        break
            else:
                return None
            if worker.search.must_stop:
                return None
        return self._round(TreeNode(relaxed.lower, relaxed.upper, relaxed.bound), relaxed)

    def _search_nearby(self, node: TreeNode, relaxed: Relaxed) -> None:
        """A small tree over the integers on which the relaxation and the incumbent differ (RINS: Danna,
        Rothberg and Le Pape 2005), or without an incumbent over the fractional ones (RENS: Berthold 2014)."""
        worker, best = self._worker, self._worker.search.x
        x = relaxed.x[worker.integers]
        other = x if best is None else best[self._origin]
        near = relaxed.whole if best is None else 0.1
        queue = NodeQueue()
        lower, upper = np.floor(np.minimum(x, other) + near), np.ceil(np.maximum(x, other) - near)
        queue.add(TreeNode(lower, upper, -math.inf, relaxed=relaxed))
        abandoned = worker.abandoned
        children: list[TreeNode] = []
        for _ in range(_NEIGHBOURHOOD_NODES):
            if not (children or queue) or worker.search.must_stop:
                break
            if not children:
                children = [queue.first()]
                queue.remove_first()
            for child in children[1:]:
                queue.add(child)
            children = worker.expand(children[0], strong=False)
        worker.abandoned = abandoned
