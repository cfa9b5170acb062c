import dataclasses

import numpy as np
import pytest
from scipy import sparse

import conic
from bench.harness import check
from conic import Cones, Problem, Settings, presolve
from conic.presolve import planning, solving
from conic.presolve.linear import shrink
from conic.presolve.program import CONTRADICTION


def planted(seed, n=40, cones=(), curved=0):
    """A problem around a chosen optimum, with every structure that a reduction looks for; and the optimum."""
    rng = np.random.default_rng(seed)
    x = rng.integers(-3, 4, n).astype(float)
    unit, order = np.eye(n), rng.permutation(n)
    # The last four variables have bounds and no other row.
    at_lower, at_upper, pinned, shared = order[:10], order[10:15], order[15:17], order[: n - 4]

    def row(length):
        return rng.choice([-3, -1, 0.5, 1, 2], length) @ unit[rng.choice(shared, length, replace=False)]

    def forcing():
        return rng.uniform(1, 2, 2) @ unit[rng.choice(at_lower, 2)] - 0.7 * unit[rng.choice(at_upper)]

    equalities = [row(k) for k in (0, 1, 1, 2, 2, 2, 2, 3, 4, 6)] + [forcing(), -forcing()]
    equalities.append(0.1 * equalities[3])
    pairs = [(forcing(), 0), (row(0), 1), (row(3), 0), (row(5), 0), (row(4), 2), (row(2), 900)]
    pairs += [(-2 * unit[j], 0 if j in at_lower or j in pinned else 3) for j in order[:-6]]
    pairs += [(unit[j], 0 if j in at_upper or j in pinned else 2) for j in order[5:]]
    pairs += [(-unit[j], 7) for j in order[:8]] + [(-unit[j], 0) for j in at_lower[:2]]
    s = [0] * len(equalities) + [slack for _, slack in pairs]
    z = [*rng.normal(size=len(equalities)), *(rng.random() * (slack == 0) for _, slack in pairs)]
    for size in cones:
        tail = rng.normal(size=size - 1)
        s, z = [*s, np.linalg.norm(tail), *tail], [*z, np.linalg.norm(tail), *-tail]
    A = np.array(equalities + [a for a, _ in pairs] + [row(1) for _ in range(sum(cones))])
    root = np.array([row(2) for _ in range(curved)]).reshape(curved, n)
    P, cone = root.T @ root, Cones(len(equalities), len(pairs), cones)
    problem = Problem(-P @ x - A.T @ z, A, A @ x + s, cone, P if curved else None, 5.0, negated=seed % 2 == 1)
    return problem, problem.objective(x)


def restored(problem, tol=1e-9):
    """The answer by way of the reduced problem alone, with no second solve to cover for a fault."""
    reduced = solving.reduce(problem, [shrink])
    assert reduced.problem.b.size < problem.b.size
    return reduced.restore(conic.Solver(reduced.problem, tol=tol).solve(), 1e-6)


def assert_optimal(problem, solution, optimum):
    assert solution.status == "optimal"
    assert (solution.objective, solution.bound) == pytest.approx((optimum, optimum), rel=1e-6, abs=1e-6)
    assert max(check.optimality_errors(problem, solution.x, solution.z)) < 1e-6
    assert problem.A @ solution.x + solution.s == pytest.approx(problem.b, abs=1e-5)


def with_equality(problem, a, b):
    cones = Cones(problem.cones.zero + 1, problem.cones.nonneg, problem.cones.soc)
    return dataclasses.replace(problem, A=sparse.vstack([a[None], problem.A]), b=[b, *problem.b], cones=cones)


@pytest.mark.parametrize("kind", [{}, {"curved": 3}, {"cones": (3, 2, 4)}], ids=["lp", "qp", "socp"])
def test_planted_optima_come_back_with_their_duals(kind):
    for seed in range(25):
        problem, optimum = planted(seed, **kind)
        assert_optimal(problem, restored(problem), optimum)


def test_a_proof_of_infeasibility_holds_for_the_problem_as_given():
    for seed in range(15):
        problem, optimum = planted(seed, cones=(3,) * (seed % 2))
        cost = (-optimum if problem.negated else optimum) - problem.offset
        problem = with_equality(problem, problem.q, cost - 1)
        solution = restored(problem)
        assert solution.status == "infeasible" and np.isnan(solution.x).all()
        assert problem.b @ solution.z == pytest.approx(-1)
        assert check.infeasibility_error(problem, solution.z) < 1e-6


def test_a_ray_holds_for_the_problem_as_given():
    for seed in range(15):
        problem, _ = planted(seed, cones=(3,) * (seed % 2))
        # Two more variables, whose costs do not cancel, and whose columns cancel but for loosening one row.
        column = problem.A[:, seed].toarray()
        loosened = np.eye(column.size, 1, -problem.cones.zero - 2)
        A = np.hstack([problem.A.toarray(), column, -2 * column - loosened])
        problem = dataclasses.replace(problem, A=A, q=[*problem.q, 1.0, -3.0])
        solution = restored(problem, 1e-7)
        assert solution.status == "unbounded" and np.isnan(solution.z).all()
        assert problem.q @ solution.x == pytest.approx(-1)
        assert check.unboundedness_error(problem, solution.x) < 1e-6


def test_a_chain_of_forcing_rows_leaves_nothing_to_solve():
    # x0 + x1 ≤ 0 holds both at 0, whereupon x2 + x3 = x1 holds those; x4 is in no row.
    A = np.vstack([[0, -1, 1, 1, 0], [1, 1, 0, 0, 0], -np.eye(5)])
    problem = Problem([-1, -2, -3, 1, 4], A, [0, 0, 0, 0, 0, 0, -2], Cones(1, 6))
    assert solving.reduce(problem, [shrink]).problem.A.shape == (0, 0)
    solution = restored(problem)
    assert_optimal(problem, solution, 8)
    assert solution.z == pytest.approx([3, 5, 4, 0, 0, 4, 4])


@pytest.mark.parametrize(
    ("rows", "b", "zero"),
    [
        ([[1, 0, 0], [1, 0, 0]], [1, 2], 2),
        ([[0, 0, 0]], [1], 1),
        ([[1, 1, 0]], [-1], 0),
        ([[1, 1, 0], [-1, 0, 1]], [0, -3], 0),
        ([[1, 0, 0]], [-1], 0),
    ],
    ids=["two values", "empty row", "activity", "forced both ways", "crossed bounds"],
)
def test_a_contradiction_is_proved_by_presolve(rows, b, zero):
    A = np.vstack([rows, np.eye(3), -np.eye(3), np.eye(3)])
    problem = Problem([1, 1, 1], A, [*b, 3, 3, 3, 0, 0, 0, 9, 9, 9], Cones(zero, len(A) - zero))
    assert shrink(problem)[0] is CONTRADICTION
    solution = restored(problem)
    assert solution.status == "infeasible" and check.infeasibility_error(problem, solution.z) < 1e-14


def test_propagation_proves_what_no_single_row_shows():
    # Each variable is at least the sum of the two before it, so the last is at least 21.
    n, unit = 8, np.eye(8)
    A = np.vstack([unit[:-2] + unit[1:-1] - unit[2:], -unit, unit])

    def capped(most):
        return Problem(
            np.ones(n), A, np.r_[np.zeros(n - 2), -np.ones(n), np.full(n, most)], Cones(nonneg=len(A))
        )

    smaller, proof = shrink(capped(20.0))
    assert smaller is CONTRADICTION and check.infeasibility_error(capped(20.0), proof.z) < 1e-14
    assert_optimal(capped(21.0), restored(capped(21.0)), 54)


@pytest.mark.parametrize("side", [-1e-12, -1e-15])
def test_a_contradiction_within_the_tolerance_is_left_to_the_problem_as_given(any_size, side):
    problem = Problem([1, 1, 1], np.vstack([[1, 1, 0], -np.eye(3)]), [side, 0, 0, -5], Cones(nonneg=4))
    assert shrink(problem)[0] is not CONTRADICTION
    assert conic.solve(problem).status == conic.Solver(problem).solve().status != "infeasible"


def test_slacks_go_unless_they_have_two_bounds():
    rng = np.random.default_rng(0)
    rows, unit = np.hstack([rng.uniform(1, 2, (6, 9)), np.eye(6)]), np.eye(15)
    A, b = np.vstack([rows, -unit, unit[-2:]]), np.r_[np.full(6, 9.0), np.zeros(15), 8, 8]
    problem = Problem(np.r_[-rng.random(9), np.zeros(6)], A, b, Cones(6, 17))
    smaller = shrink(problem)[0]
    assert (smaller.cones.zero, smaller.q.size) == (2, 11)
    assert_optimal(problem, restored(problem), conic.Solver(problem).solve().objective)


def test_the_rounding_left_by_a_repeated_row_is_not_taken_for_an_entry():
    row = np.array([0.3, 0.7])
    assert shrink(Problem([1, 1], [row, 0.1 * row, 1.7 * row], [0, 0, 0], Cones(3)))[0].A.shape == (0, 1)


def test_a_variable_of_the_quadratic_term_is_only_ever_fixed():
    A = [[1, 1, 1, 0], [0, 0, 0, 2]]
    problem = Problem(np.zeros(4), A, [3, 4], Cones(2), P=np.eye(4))
    assert shrink(problem)[0].A.shape == (1, 3)
    assert_optimal(problem, restored(problem), 3.5)


class Watched:
    """Stands in for `conic.Solver`: notes each solve, and may spoil the first answer."""

    def __init__(self, spoil=None):
        self.calls, self.spoil = [], spoil

    def __call__(self, problem, **settings):
        self.calls.append((problem, settings))
        self.solver = conic.Solver(problem, **settings)
        return self

    def solve(self):
        solution = self.solver.solve()
        self.first = solution if len(self.calls) == 1 else self.first
        return self.spoil(solution) if self.spoil and len(self.calls) == 1 else solution


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(planning, "LEAST_ENTRIES", 0)
    monkeypatch.setattr(planning, "LARGE", 0)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda s: dataclasses.replace(s, x=s.x + 1e-5),
        lambda s: dataclasses.replace(s, z=s.z * (1 + 1e-5)),
        lambda s: dataclasses.replace(s, x=s.x * np.nan),
        lambda s: dataclasses.replace(s, status=conic.Status.infeasible),
        lambda s: dataclasses.replace(s, status=conic.Status.unbounded),
        lambda s: dataclasses.replace(s, status=conic.Status.failed),
    ],
)
def test_a_claim_that_fails_on_the_given_data_leads_to_a_plain_solve(any_size, spoil):
    (problem, optimum), solver = planted(2, curved=12), Watched(spoil)
    solution = presolve.solve(problem, Settings(time_limit=1e3), solver)
    (smaller, first), (given, second) = solver.calls
    assert smaller.q.size < problem.q.size and given is problem
    assert_optimal(problem, solution, optimum)
    assert second["max_iterations"] == first["max_iterations"] - solver.first.iterations
    assert second["time_limit"] < first["time_limit"] < 1e3
    assert solution.iterations == solver.first.iterations + conic.Solver(problem).solve().iterations


@pytest.mark.parametrize(("shift", "status"), [(1e-5, "inaccurate"), (1.0, "limit")])
def test_the_first_answer_outlasts_a_worse_second_only_if_it_is_near(any_size, shift, status):
    def spoil(solution):
        # It also uses up the iterations, so that the plain solve ends at its starting point.
        return dataclasses.replace(solution, x=solution.x + shift, iterations=50)

    assert (
        presolve.solve(planted(2, curved=12)[0], Settings(max_iterations=50), Watched(spoil)).status == status
    )


def test_a_good_answer_takes_one_solve_and_a_limit_gives_a_whole_point(any_size):
    (problem, optimum), solver = planted(2, curved=12), Watched()
    assert_optimal(problem, presolve.solve(problem, Settings(), solver), optimum)
    stopped = presolve.solve(problem, Settings(max_iterations=1), solver)
    assert len(solver.calls) == 2
    assert (stopped.status, stopped.iterations, stopped.x.size) == ("limit", 1, problem.q.size)


def test_small_problems_and_callbacks_are_left_alone(monkeypatch):
    problem, _ = planted(2, curved=12)
    assert presolve.solve(problem, Settings(), conic.Solver) is None
    monkeypatch.setattr(planning, "LEAST_ENTRIES", 0)
    assert presolve.solve(problem, Settings(callback=lambda iterate: False), conic.Solver) is None


def test_cones_on_named_variables_are_reduced_and_plain_cones_are_not(any_size):
    # The point nearest to k others, in the sum of distances. They lie evenly on a circle of radius 1.
    k = 300
    angles = 2 * np.pi * np.arange(k) / k
    offsets = np.column_stack([np.zeros(k), np.cos(angles), np.sin(angles)]).ravel()
    G = sparse.hstack(
        [sparse.kron(np.ones((k, 1)), np.eye(3)[:, 1:]), sparse.kron(sparse.eye(k), np.eye(3, 1))]
    )
    q, named = np.r_[0, 0, np.ones(k)], sparse.eye(3 * k)
    plain = Problem(q, -G, offsets, Cones(soc=[3] * k))
    A = sparse.bmat([[-G, named], [None, -named]])
    problem = Problem(np.r_[q, np.zeros(3 * k)], A, np.r_[offsets, np.zeros(3 * k)], Cones(3 * k, 0, [3] * k))
    solver = Watched()
    assert_optimal(problem, presolve.solve(problem, Settings(), solver), k)
    assert [given.cones.zero for given, _ in solver.calls] == [0]
    assert not planning.methods(plain)
