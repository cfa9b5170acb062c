"""Random problems with indicators and special ordered sets, and their optima by enumeration."""

import itertools
import math

import numpy as np
from scipy import optimize

import conic


def random_problem(rng, boxed=0.5):
    """The binaries come first. Each bound of the other variables is there with the chance `boxed`."""
    k, m = rng.integers(1, 4), rng.integers(3, 6)
    n, count = k + m, rng.integers(2, 7)
    A = rng.integers(-4, 5, (count + 2, n)) * (rng.random((count + 2, n)) < 0.6)
    b, zero = rng.integers(-3, 9, count + 2), rng.integers(3)
    box = np.r_[np.eye(n)[k:], -np.eye(n)[k:]][rng.random(2 * m) < boxed]
    sides = rng.choice([0, 3, 8, 1e7], len(box), p=[0.3, 0.3, 0.35, 0.05])
    rows = rng.choice(count + 2, count)
    indicators = [(row, rng.integers(k), rng.integers(2)) for row in rows]
    sos = [
        (rng.integers(1, 3), k + rng.permutation(m)[: rng.integers(2, m + 1)]) for _ in range(rng.integers(3))
    ]
    others = np.delete(np.eye(n)[:k], [y for _, y, _ in indicators], axis=0)
    box, sides = np.r_[box, others, -others], np.r_[sides, np.repeat([1, 0], len(others))]
    cones = conic.Cones(zero, count + 2 + len(box) - zero)
    q = rng.integers(-5, 6, n)
    return conic.Problem(q, np.r_[A, box], np.r_[b, sides], cones, None, 0, range(k), False, indicators, sos)


def holding(problem, x):
    """Which rows must hold at x."""
    holds = ~np.isin(np.arange(problem.b.size), [row for row, *_ in problem.indicators])
    holds[[row for row, y, value in problem.indicators if x[y] == value]] = True
    return holds


def choices(problem):
    """For each choice of the binaries and of each set's window, the rows that hold and the fixed values."""
    windows = [range(max(len(members) - kind + 1, 1)) for kind, members in problem.sos]
    for y in itertools.product((0, 1), repeat=len(problem.integers)):
        for starts in itertools.product(*windows):
            fixed = dict(enumerate(y))
            for (kind, members), start in zip(problem.sos, starts, strict=True):
                fixed |= dict.fromkeys(members[:start] + members[start + kind :], 0)
            yield holding(problem, y), fixed


def optimum(problem):
    A, b, best = problem.A.toarray(), problem.b, math.inf
    lower = np.where(np.arange(b.size) < problem.cones.zero, b, -np.inf)
    for holds, fixed in choices(problem):
        box = optimize.Bounds(*([fixed.get(j, end) for j in range(A.shape[1])] for end in (-np.inf, np.inf)))
        rows = optimize.LinearConstraint(A[holds], lower[holds], b[holds])
        found = optimize.milp(problem.q, constraints=rows, bounds=box)
        if found.status == 0:
            best = min(best, found.fun)
        elif optimize.milp(0 * problem.q, constraints=rows, bounds=box).status == 0:
            return -math.inf
    return best


def is_solution(problem, x):
    s, holds = (problem.b - problem.A @ x) / (1 + abs(problem.A) @ np.abs(x)), holding(problem, x)
    s[: problem.cones.zero] = -np.abs(s[: problem.cones.zero])
    linear = problem.cones.zero + problem.cones.nonneg
    used = [(kind, np.flatnonzero(x[list(members)])) for kind, members in problem.sos]
    return (s[:linear][holds[:linear]] > -3e-6).all() and all(
        not k.size or np.ptp(k) < kind for kind, k in used
    )
