"""When the heuristics run."""

from collections.abc import Sequence

from branchbound.data.plugins import Heuristic
from branchbound.nodes.queue import TreeNode
from branchbound.nodes.worker import Worker

# The share of a worker's work that heuristics may take: more without an incumbent, and after each success.
_SHARE = 0.08
_SHARE_WITHOUT_INCUMBENT = 0.4
_SHARE_PER_SUCCESS = 0.04
_START = 1e6


class HeuristicSchedule:
    """Runs the heuristics in turn, within a share of the work. Work is counted, not timed, so runs repeat."""

    def __init__(self, worker: Worker, heuristics: Sequence[Heuristic[TreeNode]]) -> None:
        self._worker, self._heuristics = worker, heuristics
        self._work, self._turn, self._successes = 0.0, 0, 0.0

    def visit(self, node: TreeNode) -> None:
        """Look for solutions from a solved node, if there is work to spare."""
        worker = self._worker
        for _ in self._heuristics:
            if not self._has_work_to_spare() or node.bound >= worker.cutoff or worker.search.must_stop:
                return
            if not (node.solution.usable and worker.rank(node.solution)):
                return
            self._run(self._heuristics[self._turn % len(self._heuristics)], node)
            self._turn += 1

    def _has_work_to_spare(self) -> bool:
        share = _SHARE_WITHOUT_INCUMBENT
        if self._worker.search.x is not None:
            share = min(share, _SHARE + _SHARE_PER_SUCCESS * self._successes)
        return self._turn < 2 or self._work < _START + share * self._worker.relaxation.work

    def _run(self, heuristic: Heuristic[TreeNode], node: TreeNode) -> None:
        search, relaxation = self._worker.search, self._worker.relaxation
        work, value = relaxation.work, search.value
        for point in heuristic.propose(node):
            search.take(point)
        self._work += max(relaxation.work - work, relaxation.iteration_work)
        self._successes = 0.9 * self._successes + (search.value < value)
