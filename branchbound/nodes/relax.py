"""Solving the relaxation for the bounds in the domain: simplex solves, with rounds of cuts between them."""

import math

import numpy as np

from branchbound.nodes.state import ESTIMATE, EXACT, RELAX, STOPPED, Tree, ask, may_go_on, work_done
from branchbound.relaxation.pool import age_rows, compact, is_filling, remove_old_rows, separate_pool
from branchbound.relaxation.tangents import add_tangents
from conic.runtime.jit import entry, kernel
from conic.simplex.solve import solve
from conic.simplex.state import FAILED, LIMIT, LP, OPTIMAL

# A cut leaves the LP once it has been slack at this many nodes in a row.
_OLDEST = 8
# The rounds of tangents, and the share by which a cone may be broken: at a fractional point, and a whole one.
_ROUNDS, _WHOLE_ROUNDS = 3, 12
_ROUGH, _SHARP = 1e-3, 1e-6
# Rounds go on while each closes this share of the way to the cutoff.
_PROGRESS = 0.1
# Every fractional node gets tangents while they close this share of the way on average. Below it fewer do,
# down to the second share of the nodes.
_FULL_USE, _LEAST_TURNS, _FORGETTING = 0.5, 0.05, 0.02
_POOL_SHARE = 0.05


@kernel
def load_bounds(tree: Tree) -> None:
    """The rows imply the propagated bounds of continuous variables, which would only add degeneracy."""
    lp, domain = tree.lp, tree.domain
    for j in range(lp.columns):
        is_taken = domain.integer[j] | (domain.lower[j] == domain.upper[j])
        lp.lower[j] = domain.lower[j] if is_taken else tree.model_lower[j]
        lp.upper[j] = domain.upper[j] if is_taken else tree.model_upper[j]


@kernel
def _solve(tree: Tree) -> int:
    """Solve in stretches, between which Python may end the search."""
    lp, status = tree.lp, LIMIT
    last, stretch = (
        lp.iterations + 5000 + 30 * (lp.columns + lp.rows),
        200 + 30_000_000 // (lp.lower.size + 1000),
    )
    while status == LIMIT and may_go_on(tree):
        status = solve(lp, stretch, False) if lp.iterations < last else FAILED
    return status if status != LIMIT else STOPPED


@kernel
def is_whole(tree: Tree, lp: LP) -> bool:
    for k in range(tree.integers.size):
        x = lp.at.x[tree.integers[k]]
        if abs(x - np.rint(x)) > tree.whole:
            return False
    return True


@kernel
def _are_tangents_due(tree: Tree, rounds: int, gain: float) -> bool:
    """At a fractional point. Where cones only fence in points that all cost the same, their tangents bring
    pivots and no bound."""
    if rounds:
        return rounds < _ROUNDS and gain > _PROGRESS * (tree.lp.cutoff - tree.lp.objective)
    tree.tangent_credit += min(max(tree.tangent_use / _FULL_USE, _LEAST_TURNS), 1.0)
    is_due = tree.tangent_credit >= 1.0
    tree.tangent_credit -= is_due
    return is_due


@kernel
def _add_cuts(tree: Tree, effort: int, rounds: int, gain: float) -> bool:
    lp, pool, added = tree.lp, tree.pool, 0
    if rounds == 0 and pool.lasting_count and tree.pool_work < _POOL_SHARE * work_done(tree):
        before = lp.work
        added = separate_pool(pool, lp, 10, 0.05)
        tree.pool_work += lp.work - before + (lp.factor_cost if added else 0)
    if tree.cones.rotated.size:
        if effort == EXACT or is_whole(tree, lp):
            # After a round that gained nothing, the point only wanders over a flat face.
            is_due = rounds < _WHOLE_ROUNDS and gain > lp.precision
            added += add_tangents(tree.cones, pool, lp, _SHARP) if is_due else 0
        elif _are_tangents_due(tree, rounds, gain):
            added += add_tangents(tree.cones, pool, lp, _ROUGH)
    return added > 0


@kernel
def _tidy_rows(tree: Tree) -> None:
    """Removing rows costs a factorisation, so it waits until one is due or many are old."""
    lp, pool = tree.lp, tree.pool
    old = age_rows(pool, lp, _OLDEST)
    if old and (lp.factor_stale or 5 * old > lp.rows):
        remove_old_rows(pool, lp, _OLDEST)
    if is_filling(pool):
        compact(pool, lp, pool.lasting_count // 2)


@entry
def relax(tree: Tree, effort: int) -> int:
    """The status of the simplex method, or STOPPED. The answer is in `tree.lp`."""
    lp = tree.lp
    if tree.conic_nodes:
        return ask(tree, RELAX + effort)
    load_bounds(tree)
    if effort == ESTIMATE:
        # Factors that are only updated can be taken back for nothing.
        lp.update_cost = -(1 << 40)
        status = solve(lp, min(20 + 3 * tree.node_iterations // (tree.nodes + 1), 100), True)
        lp.update_cost = 0
        return status
    _tidy_rows(tree)
    status, rounds, objective = _solve(tree), 0, -math.inf
    first, tangents, is_judged = lp.objective, tree.cones.count, effort != EXACT and not is_whole(tree, lp)
    while status == OPTIMAL and _add_cuts(tree, effort, rounds, lp.objective - objective):
        objective, rounds = lp.objective, rounds + 1
        if rounds % 4 == 0:
            _tidy_rows(tree)
        status = _solve(tree)
    if is_judged and tree.cones.count > tangents and lp.cutoff < math.inf:
        is_open = status == OPTIMAL and max(first, lp.objective) < lp.cutoff
        share = (lp.objective - first) / (lp.cutoff - first) if is_open else 1.0
        tree.tangent_use += _FORGETTING * (share - tree.tangent_use)
    tree.proof_bound = lp.bound
    return status
