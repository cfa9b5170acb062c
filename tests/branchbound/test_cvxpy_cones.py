"""CVXPY's problems with exponential, power and semidefinite cones."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard

from branchbound.cvxpy import MISOCP

SUITES = ("ECPs", "PCPs", "SDPs", "MixedCPs", "InfeasibleProblems")
STANDARD = [
    getattr(suite, name)
    for suite in (getattr(standard, f"StandardTest{kind}", None) for kind in SUITES)
    for name in dir(suite)
    if name.startswith("test_")
]


@pytest.mark.parametrize("test", STANDARD, ids=lambda test: test.__name__)
def test_cvxpy_s_own(test):
    test(solver=MISOCP())


def test_entropy_gives_the_gibbs_distribution():
    p, energy = cp.Variable(5), cp.Parameter(5)
    total = cp.sum(p) == 1
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(p)) - energy @ p), [total])
    for energy.value in (np.arange(5.0), np.array([0, 0, 3, -1, 2.0])):
        weights = np.exp(-energy.value)
        assert problem.solve(solver=MISOCP()) == pytest.approx(np.log(weights.sum()), abs=1e-7)
        assert p.value == pytest.approx(weights / weights.sum(), abs=1e-4)
        assert total.dual_value == pytest.approx(np.log(weights.sum()) - 1, abs=1e-4)


def test_the_dual_of_a_matrix_inequality_is_the_eigenvector_s_projector():
    C, t = np.random.default_rng(0).normal(size=(4, 4)), cp.Variable()
    values, vectors = np.linalg.eigh((C + C.T) / 2)
    above = t * np.eye(4) >> C
    assert cp.Problem(cp.Minimize(t), [above, t <= 9]).solve(solver=MISOCP()) == pytest.approx(values[-1])
    assert above.dual_value == pytest.approx(np.outer(vectors[:, -1], vectors[:, -1]), abs=1e-5)


def test_a_hermitian_variable():
    C, X = np.array([[1, 2 + 1j], [2 - 1j, 0]]), cp.Variable((2, 2), hermitian=True)
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(C @ X))), [X >> 0, cp.real(cp.trace(X)) == 1])
    assert problem.solve(solver=MISOCP()) == pytest.approx(np.linalg.eigvalsh(C)[0])


def test_matrices_and_exponential_cones_keep_their_own_duals():
    """The most likely precision matrix is the inverse of the covariance."""
    S, X = np.array([[2.0, 0.5], [0.5, 1.0]]), cp.Variable((2, 2), symmetric=True)
    constraints = [X << 0.9 * np.eye(2), cp.exp(X[0, 0]) <= 1.5]
    problem = cp.Problem(cp.Maximize(cp.log_det(X) - cp.trace(S @ X)), constraints)
    answers = []
    for solver in ("CLARABEL", MISOCP()):
        value = problem.solve(solver=solver)
        answers.append(np.hstack([value, *(np.ravel(each.dual_value) for each in constraints)]))
    assert answers[1] == pytest.approx(answers[0], abs=1e-3) and min(answers[0][[4, 5]]) > 1e-2


def test_integers_with_exponential_cones_agree_with_enumeration():
    rng = np.random.default_rng(0)
    A, b, k = rng.normal(size=(6, 3)), 2 * rng.normal(size=6), cp.Variable(3, integer=True)
    problem = cp.Problem(
        cp.Minimize(cp.log_sum_exp(A @ k + b) + cp.sum(cp.logistic(k)) / 9), [cp.abs(k) <= 3]
    )
    points = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    values = np.log(np.exp(points @ A.T + b).sum(axis=1)) + np.logaddexp(0, points).sum(axis=1) / 9
    assert problem.solve(solver=MISOCP(), gap=1e-6) == pytest.approx(values.min(), rel=1e-5)


def test_integers_with_a_semidefinite_cone_agree_with_enumeration():
    F = np.random.default_rng(1).normal(size=(4, 4, 4))
    F, k = F + F.swapaxes(1, 2), cp.Variable(3, integer=True)
    matrix = 3 * F[3] + sum(k[j] * F[j] for j in range(3))
    problem = cp.Problem(cp.Minimize(cp.lambda_max(matrix)), [cp.abs(k) <= 3])
    points = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    best = np.linalg.eigvalsh(3 * F[3] + np.tensordot(points, F[:3], 1))[:, -1].min()
    assert problem.solve(solver=MISOCP(), gap=1e-6) == pytest.approx(best, rel=1e-5)
