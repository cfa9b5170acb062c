"""Reliability branching (Achterberg, Koch and Martin 2005): strong branching until pseudocosts will do.

Conflicts, inferences and cutoffs break ties (Achterberg and Berthold, "Hybrid branching", 2009).
"""

import math

import numpy as np

from branchbound.domain.propagation import impose
from branchbound.domain.state import backtrack
from branchbound.nodes.path import (
    can_restrict,
    learn_from_failure,
    learn_from_proof,
    propagate_node,
    restrict,
)
from branchbound.nodes.pseudocosts import expected_rate, product, record_gain, record_visit
from branchbound.nodes.relax import relax
from branchbound.nodes.starts import resume
from branchbound.nodes.state import AGAIN, CLOSED, DIVIDE, ESTIMATE, Tree, may_go_on, work_done
from conic.runtime.jit import kernel
from conic.simplex.sparse import sort_by
from conic.simplex.state import CUT_OFF, INFEASIBLE, LIMIT, OPTIMAL

# An integer's pseudocosts are trusted after this many observations each way: with LP nodes, and conic ones.
_RELIABLE, _RELIABLE_IF_CONIC = 6, 2
# Strong branching ends after this many candidates in a row that are no better.
_LOOKAHEAD, _LOOKAHEAD_IF_CONIC = 8, 4
# It may take this share of the work, after its allowance.
_STRONG_SHARE = 0.3


@kernel
def _score(tree: Tree, j: int, down: float, up: float) -> float:
    """For these gains of the children."""
    costs, conflicts, lowered, raised = tree.costs, tree.analysis, 2 * j + 1, 2 * j
    score = product(down, up, costs.mean_gain)
    score += 1e-2 * product(conflicts.score[lowered], conflicts.score[raised], 10.0 * conflicts.increment)
    score += 1e-4 * product(costs.cutoffs[lowered], costs.cutoffs[raised], costs.mean_cutoffs)
    return score + 1e-4 * product(costs.inferences[lowered], costs.inferences[raised], costs.mean_inferences)


@kernel
def _branch_bound(tree: Tree, literal: int) -> float:
    x = tree.x[literal >> 1]
    return np.ceil(-x if literal & 1 else x)


@kernel
def _try_child(tree: Tree, literal: int) -> float:
    """The gain from raising the literal, which is infinite if that child is closed."""
    domain, size, gain = tree.domain, tree.domain.size, math.inf
    if not impose(domain, literal, _branch_bound(tree, literal)):
        learn_from_failure(tree, size)
    else:
        status = relax(tree, ESTIMATE)
        if status in (INFEASIBLE, CUT_OFF):
            learn_from_proof(tree, status, size)
        else:
            gain = max(tree.lp.objective - tree.objective, 0.0) if status in (OPTIMAL, LIMIT) else 0.0
            record_gain(tree.costs, literal, gain / tree.distance[literal])
        resume(tree, tree.queue.start[tree.node])
    record_visit(tree.costs, literal, domain.size - size, gain == math.inf)
    backtrack(domain, size)
    return gain


@kernel
def _is_reliable(tree: Tree, j: int) -> bool:
    trials = min(tree.costs.trials[2 * j], tree.costs.trials[2 * j + 1])
    return trials >= (_RELIABLE_IF_CONIC if tree.conic_nodes else _RELIABLE)


@kernel
def _has_work_to_spare(tree: Tree) -> bool:
    allowed = tree.strong_allowance + _STRONG_SHARE * (work_done(tree) - tree.heuristic_work)
    return tree.branches_strongly and tree.strong_work < allowed and can_restrict(tree) and may_go_on(tree)


@kernel
def _branch_strongly(tree: Tree) -> int:
    """Go through the candidates, best first. If a child is closed, its sibling takes the node's place."""
    best, misses, lookahead = -1.0, 0, _LOOKAHEAD_IF_CONIC if tree.conic_nodes else _LOOKAHEAD
    sort_by(tree.scores, tree.fractional, tree.fractional_count)
    for k in range(tree.fractional_count):
        j, score = tree.fractional[k], -tree.scores[k]
        is_reliable = _is_reliable(tree, j)
        if not is_reliable:
            if misses >= lookahead or not _has_work_to_spare(tree):
                break
            before = work_done(tree)
            up = _try_child(tree, 2 * j)
            down = _try_child(tree, 2 * j + 1) if up < math.inf else 0.0
            tree.strong_work += work_done(tree) - before
            if up + down == math.inf:
                other = 2 * j + (up == math.inf)
                return (
                    AGAIN
                    if restrict(tree, other, _branch_bound(tree, other)) and propagate_node(tree)
                    else CLOSED
                )
            score = _score(tree, j, down, up)
        if score > best:
            tree.choice, best, misses = j, score, 0
        else:
            misses += 1
        if is_reliable and (k == 0 or tree.conic_nodes):
            break
    return DIVIDE


@kernel
def select(tree: Tree) -> int:
    costs, best = tree.costs, 0
    for k in range(tree.fractional_count):
        j = tree.fractional[k]
        down = expected_rate(costs, 2 * j + 1) * tree.distance[2 * j + 1]
        up = expected_rate(costs, 2 * j) * tree.distance[2 * j]
        # With nothing else to go by, the most fractional is first.
        tree.scores[k] = -_score(tree, j, down, up) - 1e-9 * tree.distance[2 * j] * tree.distance[2 * j + 1]
        best = k if tree.scores[k] < tree.scores[best] else best
    tree.choice = tree.fractional[best]
    if _is_reliable(tree, tree.choice) or not _has_work_to_spare(tree):
        return DIVIDE
    return _branch_strongly(tree)
