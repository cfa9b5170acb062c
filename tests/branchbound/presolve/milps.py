"""Small random MILPs, each family built to set off some reductions, and their optima by HiGHS."""

import math
from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

import conic
from branchbound.data.mip import MIP


def milp(q, rows, sides, zero, lower, upper, integer):
    n, A = len(q), sparse.csc_matrix(np.array(rows, dtype=float))
    cones = conic.Cones(zero, len(sides) - zero)
    mip = MIP.of(conic.Problem(np.array(q, dtype=float), A, np.array(sides, dtype=float), cones))
    lower, upper = np.zeros(n) + lower, np.zeros(n) + upper
    return replace(mip, lower=lower, upper=upper, integer=np.zeros(n, dtype=bool) | integer)


def solved(mip):
    """The optimum and its point; ∞ with no solution, −∞ where HiGHS finds no optimum for another reason."""
    low, A = np.where(np.arange(mip.b.size) < mip.zero, mip.b, -np.inf), sparse.csr_matrix(mip.A)
    highs, n = highspy.Highs(), mip.q.size + 1
    options = {"output_flag": False, "presolve": "off", "mip_rel_gap": 0.0, "mip_max_nodes": 20_000}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    # One idle variable is added, since presolve may leave none.
    highs.addVars(n, np.r_[mip.lower, 0], np.r_[mip.upper, 0])
    highs.changeColsCost(n, np.arange(n), np.r_[mip.q, 0])
    highs.changeColsIntegrality(n, np.arange(n), np.r_[mip.integer, True].astype(np.uint8))
    highs.addRows(mip.b.size, low, mip.b, A.nnz, A.indptr[:-1], A.indices, A.data)
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        return math.inf if status == highspy.HighsModelStatus.kInfeasible else -math.inf, None
    return highs.getObjectiveValue() + mip.offset, np.array(highs.getSolution().col_value[:-1])


def violation(mip, x):
    excess = mip.A @ x - mip.b
    parts = excess, -excess[: mip.zero], mip.lower - x, x - mip.upper, np.abs(x - np.round(x))[mip.integer]
    return np.concatenate(parts).max()


def scattered(rng):
    """Short rows around a point, with bounds of every kind, and multiples of some rows and columns."""
    n, zero = rng.integers(4, 10), rng.integers(0, 4)
    m = zero + rng.integers(2, 6)
    A = rng.choice([-6, -2, -1, -1, 0.5, 1, 1, 2, 3], (m, n)) * (rng.random((m, n)) < 2.7 / n)
    for _ in range(rng.integers(3)):
        A[rng.integers(m)] = rng.choice([-2, -1, 1, 3]) * A[rng.integers(m)]
        A[:, rng.integers(n)] = rng.choice([-2, -1, 1, 1, 0.5]) * A[:, rng.integers(n)]
    point, integer = rng.integers(-1, 3, n), rng.random(n) < 0.6
    b = A @ point + rng.choice([0, 0, 0.5, 1, 3, -1], m) * ((np.arange(m) >= zero) | (rng.random(m) < 0.1))
    below, above = rng.choice([0, 0, 1, 3, np.inf], (2, n))
    below[integer & np.isinf(below)] = 4
    above[integer & np.isinf(above) & (rng.random(n) < 0.7)] = 2
    return milp(rng.integers(-3, 4, n), A, b, zero, point - below, point + above, integer)


def logical(rng):
    """Cliques, covers and equivalences among binaries and their complements, and repeated columns."""
    n, m, zero = 9, rng.integers(4, 9), rng.integers(0, 3)
    A = (rng.random((m, n)) < rng.choice([0.25, 0.5], (m, 1))) * rng.choice([1, 1, 1, -1], n)
    A[:, -1] = A[:, 0]
    A[-1] = A[-2] * (rng.random(n) < 0.7)
    b, flip = rng.choice([1, 1, 1, 2], m) - (A < 0).sum(1), rng.choice([1, 1, -1, 2], m)
    b[-1], flip[-1] = b[-2] + (A[-2] < A[-1]).sum(), flip[-2]
    sides = flip * b + 0.5 * (np.arange(m) >= zero) * (rng.random(m) < 0.3)
    return milp(rng.integers(-5, 4, n), flip[:, None] * A, sides, zero, 0, 1, True)


def lots(rng, big_m=1e3):
    """Lot sizing with a big M, in which the stock may be limited, owed, or even worth holding."""
    T = rng.integers(2, 6)
    one, none = np.eye(T), np.zeros((T, T))
    change = np.eye(T, k=-1) - one
    rows = np.block([[one, change, -change, none], [one, none, none, -big_m * one]])
    q = np.r_[rng.integers(0, 3, T), rng.choice([1, 1, 2, -1], T), np.full(T, 5), rng.integers(5, 30, T)]
    limits = np.inf, rng.choice([np.inf, np.inf, 6]), rng.choice([0, 0, np.inf]), 1
    sides = np.r_[rng.integers(1, 9, T), np.zeros(T)]
    return milp(q, rows, sides, T, 0, np.repeat(limits, T), np.arange(4 * T) >= 3 * T)


def supplies(rng, big_m=1e3):
    """Demands met from sources with fixed charges, some of which are switched on by a 0."""
    n = 4
    off_at = rng.random(n) < 0.3
    demands = -rng.integers(0, 3, (3, n)) * np.ones(n)
    rows = np.block([[demands, np.zeros((3, n))], [np.eye(n), np.diag(np.where(off_at, big_m, -big_m))]])
    q = np.r_[rng.integers(-1, 4, n), np.where(off_at, -1, 1) * rng.integers(1, 9, n)]
    upper = np.r_[rng.choice([np.inf, 2.5, 7], n), rng.choice([1, 1, 3], n)]
    return milp(q, rows, np.r_[-rng.uniform(1, 9, 3), big_m * off_at], 0, 0, upper, np.arange(2 * n) >= n)


FAMILIES = (scattered, logical, lots, supplies)
