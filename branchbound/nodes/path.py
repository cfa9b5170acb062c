"""Taking the domain from one node to another, and narrowing the node in hand."""

import numpy as np

from branchbound.domain.clauses import forget, is_crowded, propagate_clause
from branchbound.domain.conflicts import analyse_failure, analyse_proof
from branchbound.domain.propagation import commit, propagate
from branchbound.domain.state import backtrack, decide, has_room
from branchbound.nodes.queue import extend, release
from branchbound.nodes.state import Tree, work_done
from conic.runtime.jit import entry, kernel
from conic.simplex.state import INFEASIBLE

# So many of the latest clauses are looked at whole in each node.
_RECENT_CLAUSES = 6
# Conflict analysis may take this share of the work, and so much more for each deduction from a clause.
_LEARNING_SHARE, _LEARNING_START, _LEARNING_REWARD = 0.03, 3_000_000, 500


@kernel
def _may_learn(tree: Tree) -> bool:
    earned = _LEARNING_START + _LEARNING_REWARD * tree.domain.clauses.deductions
    return tree.learns and tree.analysis.work < earned + _LEARNING_SHARE * work_done(tree)


@kernel
def learn_from_failure(tree: Tree, level: int) -> None:
    if _may_learn(tree):
        analyse_failure(tree.domain, tree.analysis, level)


@kernel
def learn_from_proof(tree: Tree, status: int, level: int) -> None:
    """A conic node's proof rests on its own coefficients, and does not hold elsewhere."""
    lp = tree.lp
    if _may_learn(tree) and not tree.conic_nodes:
        side = (0.0 if status == INFEASIBLE else lp.cutoff) - lp.proof_constant
        analyse_proof(tree.domain, tree.analysis, lp.proof, side + 1e-7, level)


@kernel
def _go_back(tree: Tree, length: int) -> None:
    if length < tree.path_length:
        backtrack(tree.domain, tree.trail_size[length + 1])
        tree.path_length = length


@kernel
def _settle_root(tree: Tree) -> bool:
    """Bring in all that has been found to hold in the whole tree. False if nothing is left of it."""
    domain, clauses = tree.domain, tree.domain.clauses
    _go_back(tree, 0)
    tree.has_pending = tree.analysis.has_unit = False
    for literal in range(tree.pending.size):
        if not decide(domain, literal, tree.pending[literal]):
            return False
    for c in range(tree.settled_clauses, clauses.count):
        if not propagate_clause(domain, c):
            return False
    if not propagate(domain):
        return False
    commit(domain)
    if is_crowded(clauses):
        forget(clauses)
    tree.settled_clauses = clauses.count
    return True


@kernel
def _apply(tree: Tree, link: int) -> bool:
    length = tree.path_length = tree.path_length + 1
    tree.path[length], tree.trail_size[length] = link, tree.domain.size
    return decide(tree.domain, tree.queue.literal[link], tree.queue.value[link])


@entry
def enter(tree: Tree, node: int) -> bool:
    """Put the node's bounds in the domain, by way of its last ancestor that is there. False if they
    conflict."""
    queue, domain, clauses = tree.queue, tree.domain, tree.domain.clauses
    if not tree.is_exhausted and (tree.has_pending or tree.analysis.has_unit or is_crowded(clauses)):
        tree.is_exhausted = not _settle_root(tree)
    if tree.is_exhausted:
        queue.heap_size = queue.stack_size = 0
        return False
    link = node
    while link and (queue.length[link] > tree.path_length or tree.path[queue.length[link]] != link):
        tree.path[queue.length[link]], link = link, queue.parent[link]
    _go_back(tree, queue.length[link])
    holds, propagated, last = True, tree.path_length, queue.length[node]
    while holds and tree.path_length < last:
        link = tree.path[tree.path_length + 1]
        if queue.depth[link] > queue.depth[queue.parent[link]]:
            tree.level = domain.size
        holds = _apply(tree, link)
        if holds and (
            tree.path_length == last or queue.depth[tree.path[tree.path_length + 1]] > queue.depth[link]
        ):
            holds = propagate(domain)
            propagated = tree.path_length if holds and tree.path_length < last else propagated
    if queue.length[node]:
        for c in range(max(clauses.count - _RECENT_CLAUSES, clauses.kept), clauses.count):
            holds = holds and propagate_clause(domain, c)
    if holds and propagate(domain):
        return True
    learn_from_failure(tree, tree.level)
    _go_back(tree, propagated)
    return False


@kernel
def restrict(tree: Tree, literal: int, value: float) -> bool:
    """Narrow the node in hand, and so all its children. `propagate_node` must follow."""
    queue, node = tree.queue, tree.node
    if node == 0:
        return decide(tree.domain, literal, value)
    tree.node = extend(queue, node, literal, value)
    release(queue, node)
    return _apply(tree, tree.node)


@kernel
def can_restrict(tree: Tree) -> bool:
    queue = tree.queue
    return (
        has_room(tree.domain) and 2 * tree.path_length < tree.path.size and queue.live + 8 < queue.parent.size
    )


@kernel
def propagate_node(tree: Tree) -> bool:
    if not propagate(tree.domain):
        learn_from_failure(tree, tree.level)
        return False
    if tree.node == 0 and tree.domain.size:
        commit(tree.domain)
    return True


@entry
def fix_by_duals(tree: Tree) -> bool:
    """Rule out the values of integers at which the reduced costs lift the bound to the cutoff."""
    domain, lp, size = tree.domain, tree.lp, tree.domain.size
    room = max(lp.cutoff - tree.proof_bound, 0.0)
    for k in range(tree.integers.size):
        j = tree.integers[k]
        if abs(lp.proof[j]) * (domain.upper[j] - domain.lower[j]) > room and can_restrict(tree):
            literal = 2 * j + (lp.proof[j] > 0.0)
            value = -domain.bound[literal ^ 1] - np.floor(room / abs(lp.proof[j]) + 1e-6)
            if domain.bound[literal] < value < 1e10:
                restrict(tree, literal, value)
    return domain.size == size or propagate_node(tree)
