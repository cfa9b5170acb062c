"""When the heuristics run."""

import math
from dataclasses import dataclass

from branchbound.data.plugins import Heuristic
from branchbound.heuristics.node import SearchWithin, SolvedNode
from branchbound.nodes.worker import STEP_WORK, Worker

# The share of a worker's work that heuristics may take: more without an incumbent, and after each success.
_SHARE, _SHARE_IF_CONIC = 0.07, 0.1
_SHARE_WITHOUT_INCUMBENT, _APPROACHED = 0.3, 0.5
_SHARE_PER_SUCCESS, _GREATEST_SHARE = 0.05, 0.5
# A search is not taken for a long one before so many nodes.
_LONG_SEARCH = 100
# At the root they may take this much to begin with, and with LP nodes this share.
_START, _START_IF_CONIC, _ROOT_SHARE = 15_000_000, 40_000_000, 0.6
# One call may take this much work, or this share of all so far, or so many times the root's first solve.
_LEAST_CALL, _CALL_SHARE, _CALL_ROOTS = 10_000_000, 0.1, 5


@dataclass
class _Record:
    name: str
    heuristic: Heuristic[SolvedNode]
    work: float = 0.0
    successes: int = 0


class HeuristicSchedule:
    """The heuristic that has had the least work for its successes is next. Work is counted, not timed, so
    that runs repeat."""

    def __init__(
        self,
        worker: Worker,
        heuristics: dict[str, Heuristic[SolvedNode]],
        search_within: SearchWithin | None,
    ) -> None:
        self._worker, self._search_within = worker, search_within
        self._records = [_Record(*pair) for pair in heuristics.items()]
        self._recent, self._root_work, self._root_bound = 0.0, 0, -math.inf

    def run(self, name: str) -> None:
        """Run one of them from the root, which is solved and fractional, if they have not had too much
        work."""
        worker = self._worker
        self._root_work, self._root_bound = self._root_work or worker.work, worker.bound
        start, share = (_START, _ROOT_SHARE) if worker.is_linear else (_START_IF_CONIC, self._share)
        for record in self._records:
            if record.name == name and worker.tree.heuristic_work < start + share * worker.work:
                self._run(record)

    def visit(self) -> None:
        """Run the next, if there is work to spare."""
        if self._records and self.due() <= self._worker.work:
            self._run(min(self._records, key=lambda record: record.work / (1 + 2 * record.successes)))

    def due(self) -> int:
        """The worker's work at which there will be some to spare."""
        return int(self._worker.tree.heuristic_work / self._share)

    @property
    def _share(self) -> float:
        worker, search = self._worker, self._worker.search
        # With conic nodes, an incumbent that the bound has hardly approached is worth little more than none.
        is_far = search.bound - self._root_bound < _APPROACHED * (search.value - self._root_bound)
        if search.x is None or (is_far and not worker.is_linear and worker.tree.nodes >= _LONG_SEARCH):
            return _SHARE_WITHOUT_INCUMBENT
        least = _SHARE if worker.is_linear else _SHARE_IF_CONIC
        return min(least + _SHARE_PER_SUCCESS * self._recent, _GREATEST_SHARE)

    def _run(self, record: _Record) -> None:
        worker, search = self._worker, self._worker.search
        work, value = worker.work, search.value
        allowed = max(_LEAST_CALL, _CALL_SHARE * work, _CALL_ROOTS * self._root_work)
        worker.tree.extra_work += 5 * STEP_WORK
        for point in record.heuristic.propose(
            SolvedNode(worker.x.copy(), worker.fractional, allowed, self._search_within)
        ):
            search.take(point)
            worker.update_cutoff()
        worker.update_cutoff()
        # One that has nothing to do must not keep the turn.
        record.work += max(worker.work - work, 0.1 * allowed)
        worker.tree.heuristic_work += worker.work - work
        is_success = search.value < value
        record.successes += is_success
        self._recent = 0.8 * self._recent + is_success
        if is_success:
            search.log(f"{record.name} found {search.sign * search.value:.8g}")
