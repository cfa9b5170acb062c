"""Small random problems, each family built to reach one part of the search, and their optima."""

import itertools
import math

import clarabel
import numpy as np
from scipy import sparse

import branchbound
import conic

GAP = 1e-6


class Builder:
    """An expression is a vector of coefficients, with its constant last."""

    def __init__(self, ranges, continuous):
        self.ranges = ranges
        *variables, self.one = np.eye(len(ranges) + continuous + 1)
        self.y, self.x = np.split(np.array(variables), [len(ranges)])
        self.zero, self.nonneg, self.cones = [], [], []
        for y, (low, high) in zip(self.y, ranges, strict=True):
            self.between(y, low, high)

    def between(self, expression, low, high):
        self.nonneg += [expression - low * self.one, high * self.one - expression]

    def rotated(self, u, v, *tail):
        self.cones.append([(u + v) / 2, (u - v) / 2, *tail])

    def minimise(self, cost, P=None):
        rows = np.array([*self.zero, *self.nonneg, *itertools.chain(*self.cones)])
        cones = conic.Cones(len(self.zero), len(self.nonneg), map(len, self.cones))
        integers = range(len(self.ranges))
        return conic.Problem(cost[:-1], -rows[:, :-1], rows[:, -1], cones, P, cost[-1], integers), self.ranges


def general(rng):
    """Sparse rows and cones around a point whose integers are fractional, so that some have no solution."""
    ranges = [(low, low + int(rng.integers(1, 4))) for low in rng.integers(-2, 2, 3).tolist()]
    model = Builder(ranges, int(rng.integers(1, 5)))
    centre = np.r_[[rng.uniform(*pair) for pair in ranges], rng.normal(size=len(model.x)), 1.0]

    def row(value):
        a = rng.normal(size=centre.size) * (rng.random(centre.size) < 0.5)
        return a + (value - a @ centre) * model.one

    for x in model.x:
        model.between(x, -4, 4)
    model.zero += [row(0.0) for _ in range(rng.integers(0, min(3, len(model.x))))]
    model.nonneg += [row(rng.random()) for _ in range(rng.integers(0, 4))]
    for size in rng.integers(0, 4, rng.integers(0, 3)):
        tail = [row(rng.normal()) for _ in range(size)]
        norm = np.linalg.norm([each @ centre for each in tail])
        if rng.random() < 0.5:
            model.cones.append([row(norm + rng.random()), *tail])
        else:
            model.rotated(row(norm + 0.5), row(norm + rng.random()), *tail)
    root = np.array([row(0.0)[:-1] for _ in range(3)])
    return model.minimise(rng.normal(size=centre.size), root.T @ root if rng.random() < 0.5 else None)


def linear(rng):
    """Whole coefficients, for the rounding of rows and an objective that moves in steps."""
    model = Builder([(0, 1)] * 3 + [(-1, 2)] * 2, int(rng.integers(0, 2)))
    point = np.r_[rng.integers(0, 2, model.one.size - 1), 0]
    for x in model.x:
        model.between(x, 0, 3)
    for rows, count in ((model.zero, rng.integers(0, 2)), (model.nonneg, 3)):
        for _ in range(count):
            a = rng.integers(1, 4) * rng.integers(-6, 7, point.size) * (1 - model.one)
            rows.append(a + (rng.choice([0, 0, 1, 2.5, 7]) - a @ point) * model.one)
    return model.minimise(rng.integers(1, 4) * rng.integers(-9, 10, point.size) + 0.3 * model.one)


def switched(rng, big_m=(2, 1e4), rests=(0.0, 0.0, 0.4)):
    """Binaries that pin variables through big M, with costs in each form that has a perspective."""
    n = 4
    model = Builder([(0, 1)] * n, 2 * n)
    on = np.array([y if rng.random() < 0.7 else model.one - y for y in model.y])
    x, t = model.x[:n], model.x[n:]
    rest = rng.choice(rests, n)
    for j in range(n):
        moved = x[j] - rest[j] * model.one
        model.nonneg += [rng.choice(big_m) * on[j] - moved, moved - rng.choice([0, 0.2, -1]) * on[j]]
        model.nonneg += [2 * model.one - moved, t[j] - rng.choice([0, 0, 0.1]) * model.one]
    model.zero.append(x.sum(0) - rng.uniform(1, 4) * model.one)
    model.nonneg.append(rng.integers(2, 5) * model.one - on.sum(0))
    form, weights, P = rng.integers(4), rng.uniform(0.3, 2, n), None
    if form == 0:
        P = np.diag(np.r_[np.zeros(n), weights, np.zeros(n)])
    elif form == 1:
        model.rotated(t[0], 2 * model.one, *(weights[:, None] * x))
    for j in range(n * (form > 1)):
        shifted = weights[j] * x[j] - rng.choice([0, 0, 0.5]) * model.one
        if form == 2:
            model.rotated(t[j], model.one + rng.choice([0, 0, 0.1]) * t[j - 1], shifted)
        else:
            model.cones.append([t[j], shifted, 0.5 * model.one + rng.choice([0, 0, 1]) * x[j - 1]])
    return model.minimise(rng.uniform(0, 2, n) @ on + rng.normal(size=n) @ x + t.sum(0), P)


def portfolio(rng):
    """A few of several assets, with a dense risk in the cost or in a cone, from which squares are drawn."""
    n = 5
    model = Builder([(0, 1)] * n, n + 2)
    x, cash, t = model.x[:n], *model.x[n:]
    for j in range(n):
        model.nonneg += [model.y[j] - x[j], x[j] + rng.choice([0, 0.5]) * model.y[j]]
    model.between(cash, 0, 0.2)
    model.zero.append(x.sum(0) + cash - model.one)
    model.nonneg += [rng.integers(2, 4) * model.one - model.y.sum(0), t]
    risks = (np.eye(n + 2, n + 1) + 0.3 * rng.normal(size=(n + 2, n + 1))) @ model.x[: n + 1]
    form, P = rng.integers(3), None
    tail = risks + rng.choice([0, 0.1]) * rng.normal(size=(n + 2, 1)) * model.one
    if form == 0:
        P = risks[:, :-1].T @ risks[:, :-1]
    elif form == 1:
        model.cones.append([rng.uniform(0.5, 0.9) * model.one, *tail])
    else:
        model.rotated(*rng.permutation([t, 2 * model.one]), *tail)
    return model.minimise(t - 0.3 * rng.random(n) @ x, P)


def regression(rng):
    """The best few regressors, with the residuals as variables of their own, and a fit that may be exact."""
    n, samples = 4, 7
    model = Builder([(0, 1)] * n, n + samples)
    x, residuals = model.x[:n], model.x[n:]
    for j in range(n):
        model.nonneg += [50 * model.y[j] - x[j], 50 * model.y[j] + x[j]]
    model.nonneg.append(2 * model.one - model.y.sum(0))
    A = rng.normal(size=(samples, n))
    b = A[:, :2] @ rng.normal(size=2) + rng.choice([0, 0.5, 2]) * rng.normal(size=samples)
    model.zero += list(A @ x - np.outer(b, model.one) - rng.uniform(0.5, 2, (samples, 1)) * residuals)
    return model.minimise(0.1 * model.y.sum(0), np.diag(np.r_[np.zeros(2 * n), rng.uniform(1, 3, samples)]))


def risk(rng):
    """Norms of binaries in a knapsack and in the cost, for the polymatroid cuts."""
    n = 6
    model = Builder([(0, 1)] * n, 2)
    model.between(model.x[1], -1, 1)
    for head in (model.x[0], rng.uniform(2, 5) * model.one - rng.random(n) @ model.y):
        tail = [*(rng.normal(size=(n, 1)) * model.y), rng.random() * model.one]
        tail += [model.y[0], model.x[1] - model.y[1], model.y[2] - 0.3 * model.one][: rng.integers(4)]
        model.cones.append([head, *tail])
    return model.minimise(model.x[0] + 0.3 * model.x[1] - rng.random(n) @ model.y)


def chances(rng):
    """Knapsacks whose weights are uncertain: norms of binaries alone, which an LP holds by their facets."""
    n = 7
    model = Builder([(0, 1)] * n, 0)
    for _ in range(3):
        tail = (rng.normal(size=(n, 1)) * model.y)[rng.random(n) < 0.8]
        repeated, constant = model.y[: rng.integers(2)], rng.choice([0, 0.7]) * model.one
        model.cones.append(
            [rng.uniform(2, 4) * model.one - rng.random(n) @ model.y, *tail, *repeated, constant]
        )
    return model.minimise(-rng.uniform(0.5, 1, n) @ model.y)


def lots(rng):
    """Convex functions of single integers, for the chord cuts."""
    model = Builder([(0, 3)] * 3, 3)
    for y, t in zip(model.y, model.x, strict=True):
        away = rng.uniform(0.5, 2) * (y - rng.uniform(0, 3) * model.one)
        match rng.integers(3):
            case 0:
                model.rotated(t, y + rng.choice([0.5, -0.5]) * model.one, rng.uniform(1, 3) * model.one)
            case 1:
                model.rotated(model.one, t, away)
            case _:
                model.cones.append([t, away, 0.3 * model.one])
    model.nonneg.append(rng.uniform(3, 8) * model.one - rng.uniform(0.5, 1.5, 3) @ model.y)
    return model.minimise(model.x.sum(0) + rng.normal(size=3) @ model.y)


def enumerated(problem, ranges):
    """The optimum, which is infinite if there is no solution."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    k, n, cones = len(ranges), problem.q.size, problem.cones
    kinds = [clarabel.ZeroConeT(cones.zero), clarabel.NonnegativeConeT(cones.nonneg)]
    kinds += map(clarabel.SecondOrderConeT, cones.soc)
    A, P = problem.A.toarray(), np.zeros((n, n)) if problem.P is None else problem.P.toarray()
    # One idle variable is added, since Clarabel needs at least one.
    free_A = sparse.csc_matrix(np.pad(A[:, k:], ((0, 0), (0, 1))))
    free_P = sparse.csc_matrix(np.triu(np.pad(P[k:, k:], (0, 1))))
    best = math.inf
    for y in itertools.product(*(range(low, high + 1) for low, high in ranges)):
        q = np.r_[problem.q[k:] + P[k:, :k] @ y, 0.0]
        answer = clarabel.DefaultSolver(free_P, q, free_A, problem.b - A[:, :k] @ y, kinds, settings).solve()
        if "PrimalInfeasible" not in str(answer.status):
            assert "Solved" in str(answer.status)
            best = min(best, problem.objective(np.r_[y, answer.x[:-1]]))
    return best


def check(problem, optimum, **settings):
    result = branchbound.solve(problem, GAP, **settings)
    if math.isinf(optimum):
        assert (result.status, result.x, result.bound) == ("infeasible", None, math.inf)
        return result
    margin = 1e-5 * max(1.0, abs(optimum))
    assert result.status == "optimal"
    assert abs(result.objective - optimum) <= margin
    assert result.gap <= GAP and result.bound <= result.objective == problem.objective(result.x)
    whole = result.x[list(problem.integers)]
    assert np.array_equal(whole, np.round(whole))
    cones = problem.cones
    starts = np.cumsum([cones.zero, cones.nonneg, *cones.soc])
    zero, nonneg, *soc, _ = np.split(problem.b - problem.A @ result.x, starts)
    assert max([*abs(zero), *-nonneg, *(np.linalg.norm(s[1:]) - s[0] for s in soc)]) <= 1e-5
    return result


FAMILIES = (general, linear, switched, portfolio, regression, risk, chances, lots)
