"""One worker's part in a search: the rounds at its root, and then its tree, with heuristics in the pauses."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from branchbound.cuts import CONE_SEPARATORS, SEPARATORS
from branchbound.cuts.separation import CutRounds
from branchbound.data.mip import MIP, Infeasible
from branchbound.heuristics import HEURISTICS
from branchbound.heuristics.schedule import HeuristicSchedule
from branchbound.nodes import state
from branchbound.nodes.fractional import OUTDATED, read_point
from branchbound.nodes.leaves import settle
from branchbound.nodes.path import enter, fix_by_duals
from branchbound.nodes.queue import least_bound
from branchbound.nodes.worker import Worker
from branchbound.relaxation.linear import rows_of
from branchbound.tree.loop import run
from branchbound.tree.user import UserSeparator, ask_user_rule, run_user_heuristics
from conic.runtime.jit import Floats
from conic.simplex.state import OPTIMAL

# The least work between two pauses, and its least share of all so far.
_PAUSE_WORK, _PAUSE_SHARE = 1_000_000, 0.01


class Explorer:
    """`search_within` is for the heuristics. With none this is itself such a search, and users' code is not
    called."""

    def __init__(
        self, worker: Worker, search_within: Callable[[Worker, Floats, Floats, float], bool] | None
    ) -> None:
        self.worker, self._is_main, settings = worker, search_within is not None, worker.search.settings
        made = {name: make(worker) for name, make in HEURISTICS.items() if name not in settings.without}
        within = None if search_within is None else functools.partial(search_within, worker)
        self.heuristics = HeuristicSchedule(worker, made, within)
        worker.answers |= {state.SETTLE: lambda: settle(worker), state.SELECT: lambda: ask_user_rule(worker)}
        worker.tree.asks_user = self._is_main and settings.branching is not None

    @property
    def bound(self) -> float:
        """No solution that this worker has yet to find is better. Infinite if it has none to find."""
        worker, tree = self.worker, self.worker.tree
        bound = min(
            least_bound(tree.queue),
            tree.abandoned,
            tree.queue.bound[tree.node] if tree.node >= 0 else math.inf,
        )
        return math.inf if bound >= tree.lp.cutoff else worker.lifted(worker.value_of(bound))

    def solve_root(self) -> bool:
        """True if the root has a fractional point. Raises `Infeasible` if it has none below the cutoff."""
        worker, tree = self.worker, self.worker.tree
        tree.queue.make_room(tree.spare_links)
        while True:
            worker.add_lazy_rows()
            if not enter(tree, 0):
                raise Infeasible
            worker.relax(state.EXACT)
            if worker.is_closed:
                raise Infeasible
            if tree.status != OPTIMAL:
                return False
            tree.queue.bound[0] = max(tree.queue.bound[0], worker.lp.bound)
            worker.keep_root_proof()
            if not fix_by_duals(tree):
                raise Infeasible
            if (count := read_point(tree)) != OUTDATED:
                tree.root_x[:] = worker.x
                return count > 0

    def cut_rounds(self) -> CutRounds:
        worker, settings = self.worker, self.worker.search.settings
        makers = CONE_SEPARATORS | (SEPARATORS if worker.is_linear else {})
        # The separators of cones read them as presolve left them, in variables that have been scaled since.
        own = [
            make(worker.mip if name in SEPARATORS else worker.scaled_source)
            for name, make in makers.items()
            if name not in settings.without
        ]
        users = [UserSeparator(each, worker) for each in settings.separators if self._is_main]
        return CutRounds(worker, [*users, *filter(None, own)])

    def run_user_heuristics(self) -> None:
        settings = self.worker.search.settings
        if self._is_main and (settings.heuristic is not None or settings.heuristics):
            run_user_heuristics(self.worker)

    def explore(self, nodes: int) -> None:
        """Work on up to so many nodes, or until heuristics have had a turn."""
        worker, tree = self.worker, self.worker.tree
        worker.update_cutoff()
        tree.queue.make_room(2 * tree.spare_links)
        before, tree.last_node = tree.nodes, tree.nodes + nodes
        try:
            is_paused = run(tree)
        finally:
            if self._is_main:
                with worker.search.lock:
                    worker.search.nodes += tree.nodes - before
        worker.returned()
        if is_paused:
            x = worker.x.copy()
            self.run_user_heuristics()
            # To complete a user's point is to lose the node's own, which the built-in heuristics start from.
            if worker.bound < worker.cutoff and np.array_equal(x, worker.x):
                self.heuristics.visit()
            self.plan_pause()

    def plan_pause(self) -> None:
        work = self.worker.work
        soonest = work + max(_PAUSE_WORK, int(_PAUSE_SHARE * work))
        self.worker.tree.pause_at = min(max(self.heuristics.due(), soonest), 2 * soonest)

    @property
    def fixed_share(self) -> float:
        """Of the integers, in the whole tree."""
        worker, j = self.worker, self.worker.integers
        bound = np.maximum(worker.domain.settled, worker.tree.pending)
        return float(np.mean(bound[2 * j] >= -bound[2 * j + 1])) if j.size else 0.0

    def remainder(self) -> MIP:
        """The presolved problem with the bounds and the cuts that have been found, for a restart."""
        worker, j, source = self.worker, self.worker.integers, self.worker.source
        bound, n = np.maximum(worker.domain.settled, worker.tree.pending), source.q.size
        lower, upper = source.lower.copy(), source.upper.copy()
        lower[j], upper[j] = bound[2 * j], -bound[2 * j + 1]
        A, b = worker.root_cuts
        own = np.diff(A[:, n:].indptr) == 0
        A = A[own][:, :n]
        A.data /= worker.unit[A.indices]
        return replace(source, lower=lower, upper=upper).with_inequalities(A, b[own])

    def keep_root_cuts(self) -> None:
        worker, pool = self.worker, self.worker.tree.pool
        if not worker.is_linear:
            worker.root_cuts = worker.conic.cuts
            return
        A, b = rows_of(worker.lp, pool.model_rows, worker.lp.rows)
        is_lasting = np.isin(
            worker.lp.label[pool.model_rows : worker.lp.rows], pool.lasting[: pool.lasting_count]
        )
        worker.root_cuts = A[is_lasting], b[is_lasting]
