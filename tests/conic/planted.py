"""Random problems with known answers, and a judge that shares no code with the solver."""

import numpy as np
from scipy import sparse

from conic import Cones, Problem


def random_cones(rng):
    sizes = rng.choice([1, 2, 3, 3, 4, 5, 7, 8, 20], rng.integers(0, 7))
    return Cones(rng.integers(0, 6), rng.integers(1, 15), sizes)


def blocks(cones):
    start = cones.zero + cones.nonneg
    for size in cones.soc:
        yield slice(start, start + size)
        start += size


def complementary(rng, cones):
    """s in the cone and z in its dual with s'z = 0: on faces, at apexes and inside."""
    s, z = np.zeros(cones.rows), np.zeros(cones.rows)
    z[: cones.zero] = rng.normal(size=cones.zero)
    for i in range(cones.zero, cones.zero + cones.nonneg):
        (s if rng.random() < 0.5 else z)[i] = rng.uniform(0.1, 2)
    for rows in blocks(cones):
        tail = rng.normal(size=rows.stop - rows.start - 1)
        radius = np.linalg.norm(tail)
        if tail.size and rng.random() < 0.6:
            s[rows], z[rows] = np.r_[radius, tail], rng.uniform(0.1, 2) * np.r_[radius, -tail]
        else:
            (s if rng.random() < 0.5 else z)[rows] = np.r_[radius + 1, tail]
    return s, z


def interior(rng, cones, dual=False):
    v = rng.uniform(0.1, 2, cones.rows)
    v[: cones.zero] = rng.normal(size=cones.zero) if dual else 0.0
    for rows in blocks(cones):
        v[rows] = rng.normal(size=rows.stop - rows.start)
        v[rows.start] = np.linalg.norm(v[rows][1:]) + rng.uniform(0.1, 2)
    return v


def random_matrix(rng, m, n):
    return rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.uniform(0.15, 0.6))


def with_optimum(seed):
    """A problem and its optimal value."""
    rng = np.random.default_rng(seed)
    cones, n = random_cones(rng), rng.integers(1, 20)
    A, x, (s, z) = random_matrix(rng, cones.rows, n), rng.normal(size=n), complementary(rng, cones)
    root = random_matrix(rng, rng.integers(1, n + 1), n) * (seed % 2)
    P = root.T @ root
    problem = Problem(-P @ x - A.T @ z, A, A @ x + s, cones, P if seed % 2 else None)
    return problem, problem.objective(x)


def infeasible(seed):
    rng = np.random.default_rng(seed)
    cones, n = random_cones(rng), rng.integers(1, 20)
    A, b, z = random_matrix(rng, cones.rows, n), rng.normal(size=cones.rows), interior(rng, cones, dual=True)
    largest = np.argmax(abs(z))
    A[largest] = 0.0
    A[largest] = -(z @ A) / z[largest]
    b[largest] -= (b @ z + 1) / z[largest]
    # A problem with no point is infeasible whether or not it has a ray of descent.
    q = rng.normal(size=n) if seed % 2 else -interior(rng, cones, dual=True) @ A
    return Problem(q, A, b, cones)


def unbounded(seed):
    rng = np.random.default_rng(seed)
    cones, n = random_cones(rng), rng.integers(2, 20)
    A, q, ray = random_matrix(rng, cones.rows, n), rng.normal(size=n), np.r_[1.0, rng.normal(size=n - 1)]
    A[:, 0] -= A @ ray + (interior(rng, cones) if seed % 3 else complementary(rng, cones)[0])
    q[0] -= q @ ray + 1
    root = random_matrix(rng, n // 2, n)
    root[:, 0] -= root @ ray
    b = A @ rng.normal(size=n) + interior(rng, cones)
    return Problem(q, A, b, cones, root.T @ root if seed % 2 else None)


def in_other_units(problem, rng, orders):
    """The same problem with rows and columns scaled by up to 10^±orders. Its optimal value is unchanged."""
    rows, columns = (10.0 ** rng.uniform(-orders, orders, size) for size in problem.A.shape)
    for cone in blocks(problem.cones):
        rows[cone] = rows[cone.start]
    E, D = sparse.diags(rows), sparse.diags(columns)
    P = None if problem.P is None else D @ problem.P @ D
    return Problem(columns * problem.q, E @ problem.A @ D, rows * problem.b, problem.cones, P)


def with_other_sides(problem, cost, side):
    """The objective times `cost`, and b and so x times `side`. The optimal value grows by both factors."""
    P = None if problem.P is None else problem.P * (cost / side)
    return Problem(cost * problem.q, problem.A, side * problem.b, problem.cones, P)


def with_squares(seed, size):
    """Least squares in balls with data near `size`, each square a cone ‖(1 − t, 2v)‖ ≤ 1 + t as CVXPY has it.

    Returns the problem and its optimal value, planted through the multipliers of the balls.
    """
    rng = np.random.default_rng(seed)
    n, count = rng.integers(1, 8), rng.integers(1, 5)
    x, q = size * rng.normal(size=n), np.zeros(n + count)
    limits, radii, rows, sides, sizes, squares = [], [], [], [], [], []
    for k, unit in enumerate(np.eye(n + count)[n:]):
        F = rng.normal(size=(rng.integers(1, 7), n))
        centre, weight = size * rng.normal(size=len(F)), rng.uniform(0.1, 2)
        v, kind = F @ x - centre, rng.integers(3) if k else 0
        # The square is in the objective, or in a limit that binds, or in one that does not.
        q[n + k] = weight * (kind == 0)
        q[:n] -= 2 * weight * (kind < 2) * v @ F
        if kind:
            limits, radii = [*limits, unit], [*radii, kind * v @ v]
        tail = [(unit, 1.0), *zip(np.c_[-2 * F, np.zeros((len(F), count))], -2 * centre, strict=True)]
        block = [(-unit, 1.0), *(tail if seed % 2 else tail[::-1])]
        rows, sides, sizes = rows + [r for r, _ in block], sides + [b for _, b in block], [*sizes, len(block)]
        squares.append(v @ v)
    problem = Problem(q, limits + rows, radii + sides, Cones(0, len(limits), sizes))
    return problem, q @ np.r_[x, squares]


def largest(*vectors):
    return max(np.max(np.abs(v), initial=0.0) for v in vectors)


def outside(cones, v, dual=False):
    violations = [0.0, *-v[cones.zero : cones.zero + cones.nonneg], 0.0 if dual else largest(v[: cones.zero])]
    return max(violations + [np.linalg.norm(v[rows][1:]) - v[rows.start] for rows in blocks(cones)])


def assert_optimal(problem, solution, tol=1e-8):
    """The optimality conditions, on the data as given."""
    assert solution.status == "optimal"
    q, A, b, x, s, z = problem.q, problem.A, problem.b, solution.x, solution.s, solution.z
    Px, tol = 0 * x if problem.P is None else problem.P @ x, 1.01 * tol
    assert outside(problem.cones, s) <= 1e-14 * largest(s)
    assert outside(problem.cones, z, dual=True) <= 1e-14 * largest(z)
    assert largest(A @ x + s - b) <= tol * largest(1, A @ x, b)
    assert largest(Px + q + A.T @ z) <= tol * largest(1, Px, q, A.T @ z)
    # Where x is huge, the terms of x'Px cancel, and in doubles their rounding alone is near the tolerance.
    x = x.astype(np.longdouble)
    Px = 0 * x if problem.P is None else problem.P @ x
    assert abs(x @ Px + q @ x + b @ z) <= tol * largest(1, q @ x + x @ Px / 2)


def assert_infeasible(problem, solution):
    assert solution.status == "infeasible"
    z = solution.z
    assert abs(problem.b @ z + 1) < 1e-6
    assert largest(problem.A.T @ z) <= 2e-8
    assert outside(problem.cones, z, dual=True) <= 1e-14 * largest(z)


def assert_unbounded(problem, solution):
    assert solution.status == "unbounded"
    x = solution.x
    assert abs(problem.q @ x + 1) < 1e-6
    assert outside(problem.cones, -(problem.A @ x)) <= 1e-7
    assert problem.P is None or largest(problem.P @ x) <= 2e-8
