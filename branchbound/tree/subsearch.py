"""A heuristic's own small search, within narrower bounds on the integers."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from branchbound.data.mip import Infeasible
from branchbound.domain.state import backtrack
from branchbound.nodes import state
from branchbound.nodes.queue import NodeQueue, graft
from branchbound.nodes.starts import keep, resume
from branchbound.nodes.state import Tree
from branchbound.nodes.worker import Worker
from branchbound.presolve.reductions import presolve
from branchbound.tree.choice import worker_like
from branchbound.tree.explorer import Explorer
from branchbound.tree.loop import run
from conic.runtime.jit import Floats

_NODES, _CONIC_NODES, _SLICE, _LINKS = 1000, 60, 20, 50_000
_ROUNDS = 5
# A relaxation with more rows and columns than this gains enough from presolve to pay for it.
_LARGE = 600
# What presolve and a new tree are counted as: for each entry of the matrix, and besides.
_SET_UP_PER_ENTRY, _SET_UP = 500, 20_000_000


def search_within(worker: Worker, lower: Floats, upper: Floats, work: float) -> bool:
    """True if the search has come to its end."""
    size = worker.lp.columns + (worker.lp.rows if worker.is_linear else worker.mip.b.size)
    if size > _LARGE:
        return _presolved_search(worker, lower, upper, work)
    return _search_in_place(worker, lower, upper, work)


@contextlib.contextmanager
def _with_another_queue(tree: Tree) -> Iterator[NodeQueue]:
    """What the tree learns meanwhile is kept. After the block its domain is at the root."""
    names = (
        "queue",
        "node",
        "former",
        "nodes",
        "finished",
        "abandoned",
        "node_iterations",
        "pause_at",
        "asks_user",
        "branches_strongly",
    )
    before, start = {name: getattr(tree, name) for name in names}, keep(tree)

    def leave_path() -> None:
        if tree.path_length:
            backtrack(tree.domain, int(tree.trail_size[1]))
        tree.path_length = tree.former = 0

    leave_path()
    tree.queue, tree.pause_at, tree.asks_user = NodeQueue.empty(_LINKS), 2**62, False
    tree.branches_strongly &= not tree.conic_nodes
    tree.queue.start[0] = start
    try:
        yield tree.queue
    finally:
        leave_path()
        for name, value in before.items():
            setattr(tree, name, value)
        resume(tree, start)


def _search_in_place(worker: Worker, lower: Floats, upper: Floats, work: float) -> bool:
    tree, j, last_work = worker.tree, worker.integers, worker.work + work
    literals, values = np.r_[2 * j, 2 * j + 1], np.r_[lower, -upper]
    narrower = values > worker.domain.settled[literals]
    if not narrower.any():
        return False
    last_node = tree.nodes + (_NODES if worker.is_linear else _CONIC_NODES)
    with _with_another_queue(tree) as queue:
        queue.make_room(literals.size)
        tree.node = graft(queue, literals[narrower], values[narrower], 1)
        while tree.node >= 0 and tree.nodes < last_node and worker.work < last_work and not tree.stopped:
            queue.make_room(2 * tree.spare_links)
            tree.last_node = tree.nodes + _SLICE
            run(tree)
            worker.returned()
        return tree.node < 0


def _presolved_search(parent: Worker, lower: Floats, upper: Floats, work: float) -> bool:
    part = replace(parent.source, lower=parent.source.lower.copy(), upper=parent.source.upper.copy())
    part.lower[parent.integers], part.upper[parent.integers] = lower, upper
    parent.tree.extra_work += _SET_UP + _SET_UP_PER_ENTRY * part.A.nnz
    try:
        worker = worker_like(parent, presolve(part, frozenset(parent.search.settings.without)), _LINKS)
    except Infeasible:
        return True
    try:
        worker.answers[state.POLL] = lambda: worker.work < 2 * work and parent.answers[state.POLL]()
        return _explored(Explorer(worker, None), work)
    except Infeasible:
        return True
    finally:
        parent.tree.extra_work += worker.work
        worker.close()


def _explored(explorer: Explorer, work: float) -> bool:
    worker, tree, rounds = explorer.worker, explorer.worker.tree, explorer.cut_rounds()
    tree.strong_allowance = int(0.2 * work)
    tree.branches_strongly &= worker.is_linear
    while explorer.solve_root() and len(rounds.bounds) < _ROUNDS and worker.work < 0.3 * work:
        if rounds.has_stalled or not rounds.add():
            break
    rounds.finish()
    while tree.node >= 0 and tree.nodes < _NODES and worker.work < work and not tree.stopped:
        explorer.explore(_SLICE)
    return tree.node < 0
