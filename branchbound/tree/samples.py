"""Small problems that between them reach every kernel of the search, to compile or load those ahead of
time."""

import numpy as np

import conic
from branchbound.data.mip import MIP
from branchbound.heuristics.jump import feasibility_jump
from branchbound.nodes.queue import NodeQueue, graft
from branchbound.tree.root import solve


def solve_samples() -> None:
    """Items with fixed charges fill a knapsack: a linear one, and one with a cone for its capacity."""
    items = np.arange(14)
    weight, one, none = 5.0 + 7 * items % 11, np.eye(items.size), np.zeros((items.size,) * 2)
    rivals = np.c_[one + np.roll(one, 1, axis=1), none][:5]
    rows = np.vstack([np.c_[one, none], -np.eye(2 * items.size), np.c_[-np.diag(weight), one], rivals])
    b = np.r_[np.ones(items.size), np.zeros(3 * items.size), np.ones(5)]
    q, load = np.r_[weight + np.sin(items), -3 - np.cos(items)], np.r_[0.1 * weight, np.ones(items.size)]
    for tail in (rows[:0], np.c_[np.diag(0.5 * weight), none]):
        cones = conic.Cones(0, b.size, [1 + len(tail)])
        sides = np.r_[b, 0.4 * weight.sum(), np.zeros(len(tail))]
        problem = conic.Problem(q, np.vstack([rows, load, tail]), sides, cones, integers=items)
        solve(problem, 0.0)
        solve(problem, 0.0, relaxation="linear", without=["rounding", "diving", "gomory", "mir", "restarts"])
    feasibility_jump(MIP.of(problem), None, 100, 0)
    solve(_springs(6), 0.0)
    # Whether a sample searches a neighbourhood turns on rounding.
    queue = NodeQueue.empty(2)
    queue.make_room(1)
    graft(queue, np.zeros(1, np.int32), np.ones(1), 1)


def _springs(count: int) -> conic.Problem:
    """Springs side by side share a load, and their weight is limited. The variables are y, w and t."""
    each, one = np.arange(count), np.eye(count)
    limits = np.kron(np.eye(3)[0], np.vstack([2 + np.sin(each), one, -one]))
    cones = np.hstack([np.kron(one, np.c_[column]) for column in ([-1, 1, 0], [0, 0, -2], [-1, -1, 0])])
    A = np.vstack([np.kron(np.eye(3)[1], 2 + np.cos(each)), limits, cones])
    b = np.r_[10.0, count, np.ones(count), np.zeros(4 * count)]
    q = np.kron(np.eye(3)[2], np.ones(count))
    return conic.Problem(q, A, b, conic.Cones(1, 1 + 2 * count, [3] * count), integers=each)
