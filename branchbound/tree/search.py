"""The tree: best bound first, with plunges, on one thread or several."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from branchbound.branching import RULES
from branchbound.cuts import SEPARATORS
from branchbound.cuts.separation import with_cuts
from branchbound.data.mip import MIP, Infeasible
from branchbound.data.search import SearchData
from branchbound.heuristics import HEURISTICS
from branchbound.heuristics.schedule import HeuristicSchedule
from branchbound.nodes.pseudocosts import Pseudocosts
from branchbound.nodes.queue import NodeQueue, TreeNode
from branchbound.nodes.worker import Worker
from branchbound.presolve.perspective import probe, strengthen
from branchbound.presolve.reductions import presolve, settled_domain
from branchbound.tree.user import UserHeuristics, UserRule, UserSeparator
from conic.linalg import blas_threads

# A plunge goes on while its bound is within this share of the way from the best bound to the cutoff.
_PLUNGE = 0.3


def branch_and_cut(search: SearchData) -> None:
    """Improve the incumbent and bound until they meet or a limit is reached."""
    try:
        mip = presolve(MIP.of(search.searched, search.units and search.units.columns))
        mip = presolve(strengthen(*probe(mip, lambda: search.must_stop)))
        users = [UserSeparator(each, search, mip) for each in search.settings.separators]
        mip = with_cuts(search, mip, [*users, *filter(None, (make(mip) for make in SEPARATORS))])
        search.log(
            f"Presolved: {mip.q.size} variables ({mip.integer.sum()} integer), "
            f"{mip.linear} linear rows, {mip.sizes.size} cones"
        )
        with blas_threads(1):
            SearchTree(search, mip).run()
    except Infeasible:
        # An incumbent would contradict this. The two can then differ only in tolerances, and prove nothing.
        if search.x is None:
            search.bound = math.inf


class SearchTree:
    """Every part of the problem that is not finished lies in the queue, or in the hands of a worker, at all
    times. So the least bound among them is valid whenever the search is interrupted."""

    def __init__(self, search: SearchData, mip: MIP) -> None:
        self._search = search
        domain = settled_domain(mip)
        costs = Pseudocosts(*np.zeros((2, 2, domain.integers.size)))
        self._workers = [Worker(search, mip, domain, costs) for _ in range(search.settings.threads)]
        self._queue = NodeQueue(search.settings.memory_limit * 2**20)
        self._queue.add(TreeNode(*domain.of_integers(), search.bound))
        self._in_hand: dict[Worker, TreeNode] = {}
        self._changed = threading.Condition(search.lock)

    def run(self) -> None:
        first, *others = self._workers
        with ThreadPoolExecutor(len(self._workers)) as threads:
            helpers = [threads.submit(self._work, worker) for worker in others]
            self._work(first)
        for helper in helpers:
            helper.result()

    def _work(self, worker: Worker) -> None:
        try:
            heuristics = HeuristicSchedule(worker, [make(worker) for make in (UserHeuristics, *HEURISTICS)])
            rules = [make(worker) for make in RULES]
            if self._search.settings.branching is not None:
                rules.insert(0, UserRule(self._search.settings.branching, worker))
            children: list[TreeNode] = []
            while node := self._exchange(worker, children):
                # Heuristics go first, since strong branching is cheaper and stronger with a cutoff.
                if worker.solve(node) and node.bound < worker.cutoff:
                    heuristics.visit(node)
                children = worker.expand(node, rules)
        except BaseException:
            self._search.stopped = True
            raise

    def _exchange(self, worker: Worker, children: list[TreeNode]) -> TreeNode | None:
        """Take back the children of the worker's node, and hand it the next; None when the search is over."""
        search, queue = self._search, self._queue
        with self._changed:
            if worker in self._in_hand:
                self._take_back(worker, children)
            while not search.must_stop and not search.closed:
                if worker in self._in_hand:
                    return self._in_hand[worker]
                if queue:
                    if queue.first().bound < worker.cutoff:
                        self._in_hand[worker] = queue.first()
                    queue.pop()
                elif self._in_hand:
                    self._changed.wait(0.05)
                else:
                    self._publish(worker)
                    break
            return None

    def _take_back(self, worker: Worker, children: list[TreeNode]) -> None:
        self._search.nodes += self._in_hand[worker].depth > 0
        plunges = bool(children and self._plunges(children[0], worker.cutoff))
        for child in children[plunges:]:
            self._queue.add(child)
        if plunges:
            self._in_hand[worker] = children[0]
        else:
            del self._in_hand[worker]
        self._publish(worker)
        self._changed.notify_all()

    def _plunges(self, child: TreeNode, cutoff: float) -> bool:
        best = min(self._queue.bound, child.bound)
        near = child.bound == best or child.bound - best <= _PLUNGE * (cutoff - best)
        return near and child.bound < cutoff

    def _publish(self, worker: Worker) -> None:
        search, cutoff = self._search, worker.cutoff
        held = [node.bound for node in self._in_hand.values()] + [each.abandoned for each in self._workers]
        bound = min(self._queue.bound, *held)
        closed_at = search.cutoff if bound >= cutoff else -math.inf
        search.bound = max(search.bound, worker.lifted(min(bound, cutoff)), closed_at)
        search.open_nodes = len(self._queue) + len(self._in_hand)
        search.report()
