"""Random MILPs of a few binaries or small integers, and all their solutions by enumeration."""

import functools
import itertools
import math
import os

import clarabel
import numpy as np
from scipy import sparse

import conic


def problem_of(q, equalities, inequalities, upper, integers):
    """Each row has its right side last. The integers come first, and no variable is negative."""
    n, bounded = len(q), np.isfinite(upper)
    bounds = np.c_[np.r_[np.eye(n)[bounded], -np.eye(n)], np.r_[np.array(upper)[bounded], np.zeros(n)]]
    rows = np.vstack([*equalities, *inequalities, bounds])
    cones = conic.Cones(len(equalities), len(rows) - len(equalities))
    ranges = [(0, int(top)) for top in upper[:integers]]
    return conic.Problem(q, rows[:, :-1], rows[:, -1], cones, integers=range(integers)), ranges


def knapsacks(rng, n=10):
    A = (
        rng.integers(1, 30, (rng.integers(1, 4), n))
        * rng.choice([1, 1, 1, 1, -1, 0], n)
        * rng.choice([1, 0.37])
    )
    b = rng.uniform(0.2, 0.6) * np.abs(A).sum(axis=1) + np.minimum(A, 0).sum(axis=1)
    return problem_of(-(A.mean(axis=0) + rng.integers(0, 9, n)), [], np.c_[A, b], np.ones(n), n)


def whole_numbers(rng, n=5):
    A = rng.integers(-7, 10, (4, n)) * (rng.random((4, n)) < 0.8)
    rows = np.c_[A, A @ rng.integers(0, 3, n) + np.r_[0, rng.integers(0, 9, 3)]]
    equalities = rng.integers(2)
    return problem_of(rng.normal(size=n), rows[:equalities], rows[equalities:], rng.integers(2, 5, n), n)


def packing(rng, n=10):
    """Pairs and triples of literals, of which at most one is on."""
    sign = rng.choice([1, 1, 1, -1], n)
    A = np.array(
        [sign * np.isin(np.arange(n), rng.choice(n, rng.integers(2, 4), False)) for _ in range(2 * n)]
    )
    return problem_of(-sign * rng.uniform(1, 2, n), [], np.c_[A, 1 - (A < 0).sum(axis=1)], np.ones(n), n)


def flows(rng, n=6):
    """Arcs with fixed charges, into and out of one node or two."""
    capacity, nodes = rng.uniform(2, 12, n), rng.integers(1, 3)
    incidence = rng.choice([1, 1, 1, -1, 0], (nodes, n))
    balances = np.c_[np.zeros((nodes, n)), incidence, incidence @ (capacity * rng.random(n) * 0.6)]
    switches = np.c_[-np.diag(capacity), np.eye(n), np.zeros(n)]
    q, upper = np.r_[rng.uniform(2, 9, n), rng.uniform(-0.6, 1, n)], np.r_[np.ones(n), np.full(n, np.inf)]
    equalities = rng.integers(nodes + 1)
    return problem_of(q, balances[:equalities], [*-balances[equalities:], *switches], upper, n)


def lot_sizing(rng, n=6):
    one, none, demand = np.eye(n), np.zeros((n, n)), rng.integers(1, 20, n)
    balances = np.c_[none, one, np.eye(n, k=-1) - one, demand]
    switches = np.c_[-rng.choice([25, 1e3, 1e6, 1e9]) * one, one, none, np.zeros(n)]
    q = np.r_[rng.uniform(10, 50, n), rng.random(n), rng.uniform(0.5, 2, n)]
    return problem_of(q, balances, switches, np.r_[np.ones(n), np.full(2 * n, np.inf)], n)


def mixed(rng, n=4):
    A = rng.normal(size=(5, n + 3)) * (rng.random((5, n + 3)) < 0.7)
    rows = np.c_[A, A @ rng.uniform(0, 2, n + 3) + np.r_[0, rng.random(4)]]
    return problem_of(rng.normal(size=n + 3), rows[:1], rows[1:], np.r_[rng.integers(1, 4, n), 3, 4.5, 9], n)


def layout(rng):
    """Two boxes side by side or one above the other. The variables are the four ways, the boxes' centres, and
    their distances."""
    sizes, ways = np.repeat(rng.uniform(1, 4, 2), 2), np.kron(np.eye(2), [[1], [-1]])
    apart = np.c_[np.diag(sizes + 10), ways, -ways, np.zeros((4, 2)), np.full(4, 10)]
    distances = np.c_[np.zeros((4, 4)), ways, -ways, -abs(ways), np.zeros(4)]
    q = np.r_[0.1 * rng.random(4), 0.1 * rng.normal(size=4), rng.uniform(1, 2, 2)]
    one_way, upper = np.r_[np.ones(4), np.zeros(6), 1], np.r_[np.ones(4), np.full(4, 10), np.inf, np.inf]
    return problem_of(q, [one_way], [apart, distances], upper, 4)


FAMILIES = (knapsacks, whole_numbers, packing, flows, lot_sizing, mixed, layout)


# For a longer run: RACOPF_SEEDS=1000 pytest tests/branchbound -k "enumeration or loses"
SEEDS = range(int(os.environ.get("RACOPF_SEEDS", "12")))


@functools.cache
def enumerated(family, seed):
    """The problem, and for each feasible choice of its integers the best point, by Clarabel."""
    problem, ranges = family(np.random.default_rng(seed))
    k, A, zero = len(ranges), problem.A.toarray(), problem.cones.zero
    choices = np.array(list(itertools.product(*(range(low, high + 1) for low, high in ranges))), dtype=float)
    sides = problem.b - choices @ A[:, :k].T
    if k == problem.q.size:
        return problem, choices[(sides > -1e-9).all(axis=1) & (sides[:, :zero] < 1e-9).all(axis=1)]
    settings, free, points = clarabel.DefaultSettings(), sparse.csc_matrix(A[:, k:]), []
    settings.verbose, settings.tol_feas, settings.tol_gap_abs, settings.tol_gap_rel = (
        False,
        1e-10,
        1e-10,
        1e-10,
    )
    cones = [clarabel.ZeroConeT(zero), clarabel.NonnegativeConeT(problem.cones.nonneg)]
    none = sparse.csc_matrix((free.shape[1],) * 2)
    # No variable of these families can reach 1000, so a greater M says no more than that does.
    for y, b in zip(choices, np.minimum(sides, 1e3), strict=True):
        answer = clarabel.DefaultSolver(none, problem.q[k:], free, b, cones, settings).solve()
        if "PrimalInfeasible" not in str(answer.status):
            assert "Solved" in str(answer.status)
            points.append(np.r_[y, answer.x])
    return problem, np.array(points).reshape(-1, problem.q.size)


def optimum(problem, points):
    return (points @ problem.q).min() if len(points) else math.inf
