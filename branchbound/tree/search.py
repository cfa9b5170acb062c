"""Branch and cut: presolve, the root with its cuts and heuristics, and the tree, with restarts between
them."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import replace

from branchbound.cuts.separation import CutRounds
from branchbound.data.mip import MIP, Infeasible
from branchbound.data.search import SearchData
from branchbound.heuristics import HEURISTICS
from branchbound.nodes import state
from branchbound.nodes.queue import LINK_BYTES
from branchbound.presolve.perspective import strengthen
from branchbound.presolve.probing import probe
from branchbound.presolve.reductions import presolve, tidy
from branchbound.presolve.symmetry import break_symmetry
from branchbound.tree.choice import first_worker, worker_like
from branchbound.tree.explorer import Explorer
from branchbound.tree.restated import Reformulations
from branchbound.tree.subsearch import search_within
from branchbound.tree.threads import Team
from conic.linalg import blas_threads

# The most rounds of cuts: with no cones, with their tangents, and with conic nodes.
_ROUNDS, _TANGENT_ROUNDS, _CONIC_ROUNDS = 60, 8, 20
# A restart comes once this share of the integers is fixed: after the root's cuts, before they are all made,
# and in a tree that is less than half done.
_RESTART, _RESTART_BEFORE_CUTS, _RESTART_IN_TREE = 0.1, 0.4, 0.25
_MOST_RESTARTS = 6
# With cones a new root costs as much as many nodes, so it waits until the tree has had so many.
_RESTART_NODES = 50
# With LP nodes these run before the cuts too, since an incumbent may leave far less to cut. After a root with
# cones that took less work than this, the others wait for the tree, which often ends for less than they cost.
_QUICK, _SMALL_ROOT = ("rounding", "diving"), 100_000_000
_SLICE = 2000


def branch_and_cut(search: SearchData) -> None:
    """Improve the incumbent and bound until they meet or a limit is reached."""
    try:
        mip = _presolved(search)
        reformulations = Reformulations(search, mip, branch_and_cut)
        reformulations.try_due(0)
        if search.must_stop or search.closed:
            return
        mip = _strengthened(mip, frozenset(search.settings.without))
    except Infeasible:
        # An incumbent would contradict this. The two can then differ only in tolerances, and prove nothing.
        if search.x is None:
            search.bound = math.inf
        return
    with blas_threads(1):
        try:
            _search(search, mip, reformulations)
        except Infeasible:
            search.bound = max(search.bound, search.cutoff)


def _presolved(search: SearchData) -> MIP:
    mip, hidden = MIP.of(search.searched, search.units and search.units.columns), search.hidden
    mip.protected[hidden.switches[:, [0, 2]]] = True
    mip = replace(mip, locked=mip.protected | (hidden.lazy is not None))
    return presolve(mip, frozenset(search.settings.without))


def _strengthened(mip: MIP, without: frozenset[str]) -> MIP:
    if "symmetry" not in without and (ordered := break_symmetry(mip)) is not mip:
        mip = presolve(ordered, without)
    if "probing" in without:
        return mip
    probed, switches = probe(mip)
    if (strengthened := strengthen(probed, switches)) is mip:
        return mip
    return (tidy if probed is mip else presolve)(strengthened, without)


def _search(search: SearchData, mip: MIP, reformulations: Reformulations) -> None:
    """Raises `Infeasible` if nothing is left below the cutoff."""
    settings, without = search.settings, frozenset(search.settings.without)
    links = max(int(settings.memory_limit * 2**19 / settings.threads / LINK_BYTES), 1)
    worker, first_bound = first_worker(search, mip, links), -math.inf
    for restarts_left in range(0 if "restarts" in without else _MOST_RESTARTS, -1, -1):
        search.log(
            f"Presolved: {mip.q.size} variables ({mip.integer.sum()} integer), {mip.linear} linear rows, "
            f"{mip.sizes.size} cones. The nodes are {'linear' if worker.is_linear else 'conic'}."
        )
        explorer = Explorer(worker, search_within)
        with contextlib.closing(worker), Team(explorer) as team:
            attempt = _Attempt(explorer, team, may_restart=restarts_left > 0)
            first_bound = attempt.root(first_bound)
            if not attempt.is_restart_due(_RESTART):
                attempt.tree(reformulations)
            if not attempt.is_restart_due(_RESTART):
                return
            mip = presolve(explorer.remainder(), without)
            if "probing" not in without and (probed := probe(mip)[0]) is not mip:
                mip = presolve(probed, without)
            worker = worker_like(worker, mip, links)


class _Attempt:
    """The search from one root, until it ends or so many integers are fixed that presolve is worth
    repeating."""

    def __init__(self, explorer: Explorer, team: Team, may_restart: bool) -> None:
        self._explorer, self._team, self._may_restart = explorer, team, may_restart
        self._worker, self._search = explorer.worker, explorer.worker.search
        self._worker.answers[state.POLL] = team.poll

    @property
    def _is_over(self) -> bool:
        return self._search.must_stop or self._search.closed or self._worker.tree.node < 0

    def is_restart_due(self, share: float) -> bool:
        is_worthwhile = self._worker.mip.is_linear or self._worker.tree.nodes >= _RESTART_NODES
        return (
            self._may_restart and is_worthwhile and not self._is_over and self._explorer.fixed_share >= share
        )

    def _solve_root(self) -> bool:
        """Whether there is a fractional point to work from."""
        is_fractional = not self._is_over and self._explorer.solve_root()
        self._team.publish()
        return is_fractional and not self._is_over

    def root(self, first_bound: float) -> float:
        """Rounds of cuts between heuristics. Takes and returns the root's bound before any cuts or
        restart."""
        worker, explorer, rounds = self._worker, self._explorer, self._explorer.cut_rounds()
        rounds.first_bound = first_bound
        if self._run_heuristics(_QUICK if worker.is_linear else ()):
            first_bound = worker.bound if first_bound == -math.inf else first_bound
            self._add_cuts(rounds)
        if self._solve_root():
            explorer.run_user_heuristics()
            is_small = not worker.mip.is_linear and worker.work < _SMALL_ROOT
            self._run_heuristics(_QUICK if is_small else HEURISTICS)
        return first_bound

    def _run_heuristics(self, names: Iterable[str]) -> bool:
        """Whether the root is then still open."""
        for name in names:
            if not self._solve_root() or self.is_restart_due(_RESTART):
                break
            self._explorer.heuristics.run(name)
        return self._solve_root()

    def _add_cuts(self, rounds: CutRounds) -> None:
        worker = self._worker
        for _ in range(
            _ROUNDS if worker.mip.is_linear else _TANGENT_ROUNDS if worker.is_linear else _CONIC_ROUNDS
        ):
            if rounds.has_stalled or self.is_restart_due(_RESTART_BEFORE_CUTS):
                break
            if not (rounds.add() and self._solve_root()):
                break
        rounds.finish()
        self._explorer.keep_root_cuts()
        self._search.log(f"Root: {worker.root_cuts[1].size} cuts after {len(rounds.bounds)} rounds.")

    def tree(self, reformulations: Reformulations) -> None:
        search, explorer, settings = self._search, self._explorer, self._search.settings
        explorer.plan_pause()
        value = search.value
        while (settings.threads == 1 or reformulations.pending) and not self._is_over:
            explorer.explore(
                1 if settings.callback else min(_SLICE, (settings.node_limit or 2**62) - search.nodes)
            )
            self._team.publish()
            reformulations.try_due(self._worker.work)
            if (
                search.value < value
                and self._worker.tree.finished < 0.5
                and self.is_restart_due(_RESTART_IN_TREE)
            ):
                return
            value = search.value
        if not self._is_over:
            self._team.explore_together(lambda worker: Explorer(worker, search_within))
        self._may_restart = False
