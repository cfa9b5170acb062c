"""The node loop: best bound first, with plunges.

Every part of the problem that is not finished lies in the queue, or is the node in hand, at all times. So the
least bound among them is valid wherever the loop stops.
"""

import numpy as np

from branchbound.branching import select
from branchbound.nodes.fractional import OUTDATED, read_point
from branchbound.nodes.path import enter, fix_by_duals, learn_from_proof
from branchbound.nodes.pseudocosts import expected_rate, record_gain, record_visit
from branchbound.nodes.queue import end_plunge, extend, least_bound, pop, release, stack
from branchbound.nodes.relax import relax
from branchbound.nodes.starts import keep, resume
from branchbound.nodes.state import (
    AGAIN,
    CLOSED,
    DEEPEST,
    DIVIDE,
    ORDINARY,
    SELECT,
    SETTLE,
    STOPPED,
    UNDECIDED,
    Tree,
    ask,
    may_go_on,
    work_done,
)
from conic.runtime.jit import entry, kernel
from conic.simplex.state import CUT_OFF, INFEASIBLE, OPTIMAL

# A plunge goes on while its bound is within this share of the way from the best bound to the cutoff, and for
# no more than this many nodes, and this share of all.
_PLUNGE, _PLUNGE_IF_CONIC = 0.5, 0.3
_PLUNGE_NODES, _PLUNGE_SHARE = 100, 0.1
# This share of the nodes goes to plunges beyond that, since it is at their ends that solutions lie.
_DEEP_SHARE = 0.15


@kernel
def _record_branching(tree: Tree, node: int, status: int) -> None:
    """What the branching that made this node has gained."""
    queue, lp, costs = tree.queue, tree.lp, tree.costs
    distance, literal = queue.distance[node], queue.literal[node]
    if distance == 0.0 or status == STOPPED:
        return
    queue.distance[node] = 0.0
    record_visit(costs, literal, tree.domain.size - tree.level, status in (INFEASIBLE, CUT_OFF))
    if status == OPTIMAL:
        record_gain(costs, literal, max(lp.objective - queue.parent_objective[node], 0.0) / distance)
    elif status == CUT_OFF:
        # The solve stopped early, so the true gain is greater.
        rate = (lp.cutoff - queue.parent_objective[node]) / distance
        record_gain(costs, literal, max(rate, expected_rate(costs, literal)))


@kernel
def _choose_branching(tree: Tree) -> int:
    tree.queue.start[tree.node] = keep(tree)
    verdict = ask(tree, SELECT) if tree.asks_user else UNDECIDED
    if verdict == UNDECIDED:
        verdict = select(tree)
    tree.split = np.floor(tree.x[tree.choice])
    return verdict


@kernel
def _examine(tree: Tree) -> int:
    """Solve the node's relaxation, and say what is to be done with it."""
    queue, lp, iterations = tree.queue, tree.lp, tree.lp.iterations
    status = tree.status = relax(tree, ORDINARY)
    tree.node_iterations += lp.iterations - iterations
    _record_branching(tree, tree.node, status)
    if status == STOPPED:
        return STOPPED
    if status in (INFEASIBLE, CUT_OFF):
        learn_from_proof(tree, status, tree.level)
        return CLOSED
    if status != OPTIMAL:
        return ask(tree, SETTLE)
    queue.bound[tree.node] = max(queue.bound[tree.node], lp.bound)
    if not fix_by_duals(tree):
        return CLOSED
    fractional = read_point(tree)
    if fractional == OUTDATED:
        return AGAIN
    if fractional == 0:
        return ask(tree, SETTLE)
    if work_done(tree) >= tree.pause_at:
        queue.start[tree.node] = keep(tree)
        return STOPPED
    return _choose_branching(tree)


@kernel
def _divide(tree: Tree) -> None:
    """Stack both children. Up is preferred, and with LP nodes the way that leads further from the root."""
    queue, node, j = tree.queue, tree.node, tree.choice
    is_fractional = tree.status == OPTIMAL and tree.fractional_count > 0
    drift = 0.0 if tree.conic_nodes else tree.x[j] - tree.root_x[j]
    up_first = tree.x[j] - tree.split + drift > 0.3
    for literal in (2 * j + up_first, 2 * j + (not up_first)):
        child = extend(queue, node, literal, -tree.split if literal & 1 else tree.split + 1.0)
        queue.depth[child] += 1
        queue.distance[child] = tree.distance[literal] if is_fractional else 0.0
        queue.parent_objective[child] = tree.objective
        stack(queue, child)


@kernel
def _plunges_on(tree: Tree, is_child: bool) -> bool:
    queue, cutoff = tree.queue, tree.lp.cutoff
    if queue.live > queue.most_live:
        return True
    best, bound = least_bound(queue), queue.bound[queue.stack[queue.stack_size - 1]]
    if tree.conic_nodes:
        # A warm start from the parent is as good after a jump, so there is nothing to gain by staying.
        return is_child and (bound <= best or bound - best <= _PLUNGE_IF_CONIC * (cutoff - best))
    is_near = bound <= best or bound - best <= _PLUNGE * (cutoff - best)
    if not is_near and is_child and tree.is_deep:
        tree.deep_nodes += 1
        return True
    return is_near and (is_child or tree.plunge_length < _PLUNGE_NODES + _PLUNGE_SHARE * tree.nodes)


@kernel
def _next_node(tree: Tree, is_child: bool) -> int:
    """Take a node from the queue, or −1 if none is left below the cutoff."""
    queue = tree.queue
    while queue.stack_size + queue.heap_size:
        node = queue.stack[queue.stack_size - 1] if queue.stack_size else -1
        if node >= 0 and (queue.bound[node] >= tree.lp.cutoff or _plunges_on(tree, is_child)):
            queue.stack_size -= 1
            tree.plunge_length += 1
        else:
            end_plunge(queue)
            node, tree.plunge_length = pop(queue), 0
            tree.is_deep = tree.deep_nodes < _DEEP_SHARE * tree.nodes
        if queue.bound[node] < tree.lp.cutoff:
            return node
        tree.finished += 0.5 ** queue.depth[node]
        release(queue, node)
    return -1


@kernel
def _process(tree: Tree) -> int:
    queue, node = tree.queue, tree.node
    is_open = enter(tree, node)
    release(queue, tree.former)
    tree.former = 0
    if not is_open:
        _record_branching(tree, node, INFEASIBLE)
        return CLOSED
    resume(tree, queue.start[node])
    verdict = AGAIN
    while verdict == AGAIN:
        verdict = _examine(tree) if queue.bound[tree.node] < tree.lp.cutoff else CLOSED
    if verdict == DIVIDE and queue.depth[tree.node] > tree.integers.size + DEEPEST:
        tree.abandoned = min(tree.abandoned, queue.bound[tree.node])
        return CLOSED
    return verdict


@entry
def run(tree: Tree) -> bool:
    """Work through the nodes until none is left, the queue needs more memory, or a limit is reached.

    True if that was `pause_at`. The node in hand is then solved and fractional, for heuristics to start from.
    """
    queue = tree.queue
    while (
        tree.node >= 0 and tree.nodes < tree.last_node and queue.live + tree.spare_links <= queue.parent.size
    ):
        verdict = _process(tree) if may_go_on(tree) else STOPPED
        if verdict == STOPPED:
            return not tree.stopped
        if verdict == DIVIDE:
            _divide(tree)
        else:
            tree.finished += 0.5 ** queue.depth[tree.node]
        tree.nodes += tree.node > 0
        tree.extra_work += 500
        tree.former, tree.node = tree.node, _next_node(tree, verdict == DIVIDE)
    return False
