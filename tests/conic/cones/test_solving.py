"""Problems with exponential, power and semidefinite cones, against planted answers and closed forms."""

import math

import numpy as np
import pytest
from scipy import sparse

import conic
from conic import Cones, Problem
from conic.cones import hermitian, semidefinite
from conic.data.certificates import proves_infeasible, proves_unbounded
from conic.ipm import engine
from conic.runtime import memory
from tests.conic.cones import planted
from tests.conic.planted import assert_infeasible, assert_optimal, assert_unbounded

each_kind = pytest.mark.parametrize("kinds", [*zip(planted.KINDS), planted.KINDS], ids="+".join)
each_field = pytest.mark.parametrize(
    ("name", "kind", "imaginary"), [("psd", semidefinite, 0), ("hermitian", hermitian, 1j)]
)


def random_hermitian(rng, n, imaginary):
    M = rng.normal(size=(n, n)) + imaginary * rng.normal(size=(n, n))
    return M + M.conj().T


@each_kind
@pytest.mark.parametrize("condense", [True, False])
def test_planted_optima(kinds, condense):
    for seed in range(10):
        problem, optimum = planted.with_optimum(seed, kinds)
        solution = conic.solve(problem, condense=condense)
        assert_optimal(problem, solution)
        assert solution.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6) and solution.iterations < 25
        assert planted.outside(problem.cones, solution.s) < 1e-14
        assert planted.outside(problem.cones, solution.z, dual=True) < 1e-14
    assert len(getattr(engine.run, "signatures", [None])) == 1, "one compiled loop serves every kind"


@each_kind
def test_planted_certificates(kinds):
    for seed in range(4):
        problem = planted.infeasible(seed, kinds)
        assert_infeasible(problem, solution := conic.solve(problem))
        assert planted.outside(problem.cones, solution.z, dual=True) < 1e-14
        problem = planted.unbounded(seed, kinds)
        assert_unbounded(problem, solution := conic.solve(problem))
        assert planted.outside(problem.cones, -(problem.A @ solution.x)) < 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_a_status_does_not_depend_on_the_units(seed):
    rng, (problem, optimum) = np.random.default_rng(seed), planted.with_optimum(seed)
    solution = conic.solve(planted.in_other_units(problem, rng, 6))
    assert solution.status == "optimal" and solution.objective == pytest.approx(optimum, rel=1e-5)
    assert conic.solve(planted.in_other_units(planted.infeasible(seed), rng, 6)).status == "infeasible"
    assert conic.solve(planted.in_other_units(planted.unbounded(seed), rng, 6)).status == "unbounded"


@pytest.mark.parametrize(
    ("cones", "column", "b", "near"),
    [
        (Cones(exp=1), [0, 0, -1], [25, 1, 0], [-1, 24, math.exp(-25)]),  # x ≥ exp 25
        (Cones(power=[0.5]), [-1, 0, 0], [0, 1e-10, 1], [1e-11, 1e9, -0.2]),  # x ≥ 1e10
        (Cones(psd=[2]), [-1, 0, 0], [0, math.sqrt(2), 1e-10], [1e-11, -0.1 * math.sqrt(2), 1e9]),
    ],
)
def test_a_far_solution_is_not_called_infeasible(cones, column, b, near):
    """`near` is in the dual cone and meets A'z = 0 in norm, but proves nothing."""
    problem = Problem([0.0], np.c_[column], b, cones)
    assert problem.b @ near < -0.05 and abs(problem.A.T @ near) < 1e-10
    assert not proves_infeasible(problem, np.array(near, float), 1e-8)
    assert conic.solve(problem).status not in ("infeasible", "unbounded")


@pytest.mark.parametrize(
    ("cones", "slack"),
    [(Cones(exp=1), [1e-11, 0, 1]), (Cones(power=[0.5]), [1, 0, 1e-11]), (Cones(psd=[2]), [1, 1e-11, 0])],
)
def test_a_ray_that_slowly_leaves_its_cone_proves_nothing(cones, slack):
    for column, is_ray in ((np.array(slack), False), (np.round(slack), True)):
        problem = Problem([-1.0], -column[:, None], np.ones(3), cones)
        assert proves_unbounded(problem, np.ones(1), 1e-8) == is_ray


def test_the_greatest_entropy_is_uniform():
    """Maximise the sum of t, with (t, x, 1) in the cone and the sum of x at 1."""
    n = 30
    A = sparse.vstack([np.tile([[0.0, 1.0]], n), sparse.kron(sparse.identity(n), -np.eye(3, 2))])
    problem = Problem(np.tile([-1, 0], n), A, np.r_[1, np.tile([0, 0, 1], n)], Cones(1, exp=n))
    assert conic.solve(problem).objective == pytest.approx(-math.log(n), rel=1e-7)


def test_a_budget_is_shared_as_the_exponents_are():
    A = np.r_[[[1, 1, 0]], -np.eye(3)]
    solution = conic.solve(Problem([0, 0, -1], A, [1, 0, 0, 0], Cones(1, power=[0.3])))
    assert solution.x == pytest.approx([0.3, 0.7, 0.3**0.3 * 0.7**0.7], abs=1e-4)


@each_field
@pytest.mark.parametrize("n", [4, 100])
def test_the_largest_eigenvalue(name, kind, imaginary, n):
    C = random_hermitian(np.random.default_rng(0), n, imaginary)
    solution = conic.solve(
        Problem([1], -kind.vector(np.eye(n))[:, None], -kind.vector(C), Cones(**{name: [n]}))
    )
    values, vectors = np.linalg.eigh(C)
    assert solution.status == "optimal" and solution.objective == pytest.approx(values[-1], rel=1e-7)
    assert np.allclose(kind.matrix(solution.z), np.outer(vectors[:, -1], vectors[:, -1].conj()), atol=1e-4)


@each_field
def test_the_nearest_semidefinite_matrices_and_a_warm_start(name, kind, imaginary):
    rng, orders = np.random.default_rng(1), [3, 6]
    eye = sparse.identity(sum(kind.sizes(orders)))
    solver, last = (
        conic.Solver(Problem(eye.diagonal(), -eye, 0 * eye.diagonal(), Cones(**{name: orders}), eye)),
        None,
    )
    for _ in range(2):
        targets = [random_hermitian(rng, n, imaginary) for n in orders]
        solver.update(q=-np.concatenate([kind.vector(C) for C in targets]))
        nearest = [kind.vector(Q * values.clip(0) @ Q.conj().T) for values, Q in map(np.linalg.eigh, targets)]
        last = solver.solve(start=last)
        assert last.status == "optimal" and last.x == pytest.approx(np.concatenate(nearest), abs=1e-4)


@each_kind
def test_a_warm_start_after_an_update(kinds):
    problem, _ = planted.with_optimum(3, kinds)
    solver = conic.Solver(problem)
    first = solver.solve()
    solver.update(A=1.01 * problem.A)
    assert_optimal(solver.problem, second := solver.solve(start=first))
    assert second.iterations <= first.iterations


@pytest.mark.parametrize("cones", [Cones(exp=1), Cones(power=[0.5]), Cones(psd=[2]), Cones(hermitian=[2])])
@pytest.mark.parametrize("n", [0, 1])
def test_cones_that_hold_no_variable(cones, n):
    (_, kind, given, _), A = cones.listed[0], np.zeros((cones.rows, n))
    assert conic.solve(Problem(np.zeros(n), A, kind.identity(given), cones)).status == "optimal"
    assert conic.solve(Problem(np.zeros(n), A, -kind.identity(given), cones)).status == "infeasible"


def test_a_problem_too_large_for_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(memory, "capacity", lambda: 8e9)
    eye = sparse.identity(400 * 401 // 2)
    with pytest.raises(conic.InputError, match=r"needs about 180\.\d GB .* 8\.0 GB.* order 400"):
        conic.solve(Problem(eye.diagonal(), -eye, 0 * eye.diagonal(), Cones(psd=[400]), eye))
