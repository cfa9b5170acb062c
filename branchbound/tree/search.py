"""Branch and cut: presolve, the root with its cuts and heuristics, and the tree, with restarts between
them."""

import contextlib
import math
from dataclasses import replace

from branchbound.data.mip import MIP, Infeasible
from branchbound.data.search import SearchData
from branchbound.nodes import state
from branchbound.nodes.queue import LINK_BYTES
from branchbound.nodes.worker import STEP_WORK, Worker
from branchbound.presolve.perspective import strengthen
from branchbound.presolve.probing import probe
from branchbound.presolve.reductions import presolve
from branchbound.presolve.symmetry import break_symmetry
from branchbound.tree.choice import first_worker, worker_like
from branchbound.tree.explorer import Explorer
from branchbound.tree.threads import Team
from conic.linalg import blas_threads

# The most rounds of cuts: with LP nodes, with conic ones, and in a heuristic's own search.
_ROUNDS, _CONIC_ROUNDS, _INNER_ROUNDS = 60, 20, 5
# A restart comes once this share of the integers is fixed: at the root, and in a tree that is less than half
# done.
_RESTART, _RESTART_IN_TREE, _MOST_RESTARTS = 0.1, 0.25, 6
_INNER_NODES, _INNER_LINKS = 2000, 50_000
_SLICE = 2000


def branch_and_cut(search: SearchData) -> None:
    """Improve the incumbent and bound until they meet or a limit is reached."""
    try:
        mip = _presolved(search)
    except Infeasible:
        # An incumbent would contradict this. The two can then differ only in tolerances, and prove nothing.
        if search.x is None:
            search.bound = math.inf
        return
    with blas_threads(1):
        try:
            _search(search, mip)
        except Infeasible:
            search.bound = max(search.bound, search.cutoff)


def _presolved(search: SearchData) -> MIP:
    without, hidden = frozenset(search.settings.without), search.hidden
    mip = MIP.of(search.searched, search.units and search.units.columns)
    mip.protected[hidden.switches[:, [0, 2]]] = True
    mip = replace(mip, locked=mip.protected | (hidden.lazy is not None))
    mip = presolve(mip, without)
    if "symmetry" not in without and (ordered := break_symmetry(mip)) is not mip:
        mip = presolve(ordered, without)
    if "probing" not in without:
        mip = presolve(strengthen(*probe(mip)), without)
    return mip


def _search(search: SearchData, mip: MIP) -> None:
    """Raises `Infeasible` if nothing is left below the cutoff."""
    settings, former = search.settings, None
    links = max(int(settings.memory_limit * 2**19 / settings.threads / LINK_BYTES), 1)
    for restarts in range(_MOST_RESTARTS + 1):
        worker = first_worker(search, mip, links) if former is None else worker_like(former, mip, links)
        search.log(
            f"Presolved: {mip.q.size} variables ({mip.integer.sum()} integer), {mip.linear} linear rows, "
            f"{mip.sizes.size} cones. The nodes are {'linear' if worker.is_linear else 'conic'}."
        )
        may_restart = restarts < _MOST_RESTARTS and "restarts" not in settings.without
        explorer = Explorer(worker, _search_within)
        with contextlib.closing(worker), Team(explorer) as team:
            worker.answers[state.POLL] = team.poll
            if not (_root(explorer, team, may_restart) or _tree(explorer, team, may_restart)):
                return
            mip, former = presolve(explorer.remainder(), frozenset(settings.without)), worker
            if "probing" not in settings.without:
                mip = presolve(probe(mip)[0], frozenset(settings.without))


def _root(explorer: Explorer, team: Team, may_restart: bool) -> bool:
    """Cuts and heuristics. True if so much is then fixed that a restart is due."""
    worker, search, heuristics = explorer.worker, explorer.worker.search, explorer.heuristics

    def goes_on() -> bool:
        is_fractional = not search.must_stop and explorer.solve_root()
        team.publish()
        return is_fractional and not search.must_stop and not search.closed

    def is_restart_due() -> bool:
        return may_restart and explorer.fixed_share >= _RESTART and not search.must_stop

    rounds = explorer.cut_rounds()
    if not goes_on():
        return False
    heuristics.run("rounding")
    is_open = goes_on()
    while (
        is_open
        and len(rounds.bounds) < (_ROUNDS if worker.is_linear else _CONIC_ROUNDS)
        and not rounds.has_stalled
    ):
        if explorer.fixed_share > 0.5 and may_restart or not rounds.add():
            break
        is_open = goes_on()
    if not is_open:
        return False
    rounds.finish()
    explorer.keep_root_cuts()
    search.log(
        f"Root: {len(rounds.bounds)} rounds, {worker.root_cuts[1].size} cuts, bound {worker.bound:.8g}"
    )
    for name in ("user", "rounding", "diving", "feasibility_jump", "rens", "rins"):
        if is_restart_due() or not goes_on():
            break
        explorer.run_user_heuristics() if name == "user" else heuristics.run(name)
    goes_on()
    return is_restart_due()


def _tree(explorer: Explorer, team: Team, may_restart: bool) -> bool:
    """True if it is given up for a restart."""
    search, tree = explorer.worker.search, explorer.worker.tree
    explorer.plan_pause()
    if search.settings.threads > 1:
        team.explore_together(lambda worker: Explorer(worker, _search_within))
        return False
    value = search.value
    while tree.node >= 0 and not search.must_stop and not search.closed:
        nodes = (
            1
            if search.settings.callback
            else min(_SLICE, (search.settings.node_limit or math.inf) - search.nodes)
        )
        explorer.explore(int(nodes))
        team.publish()
        if may_restart and search.value < value and tree.finished < 0.5 and tree.node >= 0:
            value = search.value
            if explorer.fixed_share >= _RESTART_IN_TREE:
                return True
    return False


def _search_within(parent: Worker, part: MIP, work: float) -> bool:
    """A heuristic's own search, with a few rounds of cuts and little work. True if it has come to its end."""
    search, worker = parent.search, None
    parent.tree.extra_work += 300 * STEP_WORK + 200 * part.A.nnz
    try:
        worker = worker_like(parent, presolve(part, frozenset(search.settings.without)), _INNER_LINKS)
        explorer, tree = Explorer(worker, None), worker.tree
        worker.answers[state.POLL] = lambda: worker.work < 2 * work and parent.answers[state.POLL]()
        tree.strong_allowance = int(0.2 * work)
        rounds = explorer.cut_rounds()
        while explorer.solve_root() and len(rounds.bounds) < _INNER_ROUNDS and worker.work < 0.3 * work:
            if rounds.has_stalled or not rounds.add():
                break
        rounds.finish()
        while tree.node >= 0 and tree.nodes < _INNER_NODES and worker.work < work and not tree.stopped:
            explorer.explore(50)
        return tree.node < 0
    except Infeasible:
        return True
    finally:
        if worker is not None:
            parent.tree.extra_work += worker.work
            worker.close()
