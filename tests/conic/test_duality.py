"""The two presolve steps that only change how a semidefinite problem is put: its dual, and a turned cone."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse

import conic
from conic import Cones, Problem
from conic.cones import semidefinite
from conic.presolve import duality, turning
from tests.conic.cones import planted
from tests.conic.planted import assert_infeasible, assert_optimal, assert_unbounded


def with_slacks_as_variables(problem):
    """The same problem, with a variable for each row of a cone."""
    m, zero = problem.b.size, problem.cones.zero
    eye = sparse.identity(m, format="csr")[zero:]
    A = sparse.bmat([[problem.A, eye.T], [None, -2 * sparse.identity(m - zero)]])
    P = None if problem.P is None else sparse.block_diag([problem.P, sparse.csc_matrix((m - zero,) * 2)])
    q, b = np.r_[problem.q, np.zeros(m - zero)], np.r_[problem.b, np.zeros(m - zero)]
    return Problem(q, A, b, dataclasses.replace(problem.cones, zero=m), P, offset=3.0)


@pytest.fixture
def always(monkeypatch):
    """The dual is taken whatever it costs, and its answer must stand alone."""
    monkeypatch.setattr(duality, "_LEAST_WIDTH", 1)
    monkeypatch.setattr(duality, "_SHARE", np.inf)
    monkeypatch.setattr("conic.presolve.solving._MOST_AFTER_DUAL", 0)


@pytest.mark.parametrize("seed", range(6))
def test_every_kind_of_cone_and_every_status_comes_back_from_the_dual(always, seed):
    problem, optimum = planted.with_optimum(seed)
    assert duality.dualise(problem := with_slacks_as_variables(problem))
    assert_optimal(problem, solution := conic.solve(problem))
    assert solution.objective == pytest.approx(optimum + 3, rel=1e-6)
    assert planted.outside(problem.cones, solution.s) < 1e-14
    assert planted.outside(problem.cones, solution.z, dual=True) < 1e-14

    problem = with_slacks_as_variables(planted.infeasible(seed))
    assert_infeasible(problem, solution := conic.solve(problem))
    assert solution.objective == np.inf and planted.outside(problem.cones, solution.z, dual=True) < 1e-14
    problem = with_slacks_as_variables(planted.unbounded(seed))
    assert_unbounded(problem, solution := conic.solve(problem))
    assert solution.objective == -np.inf


def test_a_ray_with_no_feasible_point_is_not_unbounded(always):
    """X₀₀ = −1, while X₁₁ may grow."""
    problem = Problem([0, 0, -1], np.r_[[[1, 0, 0]], -np.eye(3)], [-1, 0, 0, 0], Cones(1, psd=[2]))
    assert_infeasible(problem, conic.solve(problem))


def test_a_matrix_variable_too_large_for_its_own_block():
    """The least of C·X with trace 1 is C's least eigenvalue. As given, the block has 20,100 unknowns."""
    n = 200
    C, e = np.cov(np.random.default_rng(0).normal(size=(n, 2 * n))), semidefinite.identity((n,))
    A = sparse.vstack([e, -sparse.identity(e.size)])
    solution = conic.solve(Problem(semidefinite.vector(C), A, np.r_[1, 0 * e], Cones(1, psd=[n])))
    assert solution.status == "optimal" and solution.objective == pytest.approx(
        np.linalg.eigvalsh(C)[0], abs=1e-7
    )


@pytest.mark.parametrize(("weighted", "seed"), [(False, 0), (True, 1), (True, 3)])
def test_graph_partitioning_whose_dual_has_no_interior(weighted, seed):
    rng, n = np.random.default_rng(seed), 64
    edges, a = np.triu(rng.random((n, n)) < 0.04, 1) * 1.0, rng.integers(-1, 3, n) if weighted else np.ones(n)
    laplacian = np.diag((edges + edges.T).sum(axis=0)) - edges - edges.T
    A = -semidefinite.vector(np.array([np.outer(v, v) for v in (a, *np.eye(n))])).T
    problem = Problem(np.r_[0, np.ones(n)], A, semidefinite.vector(laplacian), Cones(psd=[n]))
    assert turning.may_turn(problem)
    assert_optimal(problem, solution := conic.solve(problem))
    assert solution.iterations < 20 and planted.outside(problem.cones, solution.s) < 1e-14
    assert a @ semidefinite.matrix(solution.z) @ a == pytest.approx(0, abs=1e-9)
