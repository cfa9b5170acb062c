"""A kind of cone is one file and one entry in `KINDS`."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

import branchbound
import conic
from conic.cones import interface
from conic.cones.nonnegative import Nonnegative
from conic.ipm import engine
from conic.jit import entry, kernel
from tests.conic.cones.semidefinite import matrix, vector


@pytest.fixture
def plain_python(monkeypatch):
    for name in ("set_up", "run"):
        monkeypatch.setattr(engine, name, getattr(getattr(engine, name), "py_func", getattr(engine, name)))


def symmetric(rng, n):
    M = rng.normal(size=(n, n))
    return M + M.T


def test_the_largest_eigenvalue_beside_other_cones(plain_python):
    """Minimise t + u with tI ⪰ C, ‖(v, 3)‖ ≤ u, v = 4 and u ≤ 9."""
    C = symmetric(np.random.default_rng(0), 4)
    rows = [[0, 0, 1], [0, 1, 0], [0, -1, 0], [0, 0, -1], [0, 0, 0]]
    A, b = np.r_[rows, np.outer(-vector(np.eye(4)), [1, 0, 0])], np.r_[4, 9, 0, 0, 3, -vector(C)]
    solution = conic.solve(conic.Problem([1, 1, 0], A, b, conic.Cones(1, 1, [3], psd=[4])))
    values, vectors = np.linalg.eigh(C)
    assert solution.status == "optimal" and solution.iterations < 12
    assert solution.objective == pytest.approx(values[-1] + 5, rel=1e-7)
    assert matrix(solution.z[5:]) == pytest.approx(np.outer(vectors[:, -1], vectors[:, -1]), abs=1e-4)


def test_the_nearest_semidefinite_matrices(plain_python):
    targets = [symmetric(np.random.default_rng(n), n) for n in (3, 2)]
    c, eye = np.concatenate([vector(C) for C in targets]), sparse.identity(9)
    solution = conic.solve(conic.Problem(-c, -eye, np.zeros(9), conic.Cones(psd=[3, 2]), eye))
    nearest = [vector(Q * values.clip(0) @ Q.T) for values, Q in map(np.linalg.eigh, targets)]
    assert solution.x == pytest.approx(np.concatenate(nearest), abs=1e-4)


def test_a_certificate(plain_python):
    """[[x, 1], [1, −x]] is never semidefinite."""
    A, b = -vector(np.diag([1.0, -1.0]))[:, None], vector(np.array([[0.0, 1.0], [1.0, 0.0]]))
    solution = conic.solve(conic.Problem([0.0], A, b, conic.Cones(psd=[2])))
    assert solution.status == "infeasible" and np.linalg.eigvalsh(matrix(solution.z))[0] > 0
    assert (solution.z @ b, solution.z @ A[:, 0]) == pytest.approx((-1, 0), abs=1e-8)


def test_code_that_does_not_know_the_kind_refuses_it(tmp_path):
    problem = conic.Problem([1.0], [[-1.0]], [0.0], conic.Cones(psd=[1]), integers=[0])
    for use in (branchbound.solve, lambda problem: conic.write(problem, tmp_path / "a.cbf")):
        with pytest.raises(conic.InputError, match="no cones of the kind 'psd'"):
            use(problem)
    with pytest.raises(conic.InputError, match="no kind 'spd'"):
        conic.Cones(spd=[1])


class Weighted(NamedTuple):
    row: int
    weights: np.ndarray


@kernel
def trace(cones, u, total):
    for k in range(cones.weights.size):
        total += cones.weights[k] * u[cones.row + k]
    return total


@entry
def traced(cones, u):
    return interface.trace(cones, u, 0.5)


def test_compiled_code_finds_the_kernels_beside_each_class():
    assert traced((Nonnegative(2), Weighted(2, np.array([10.0, 100.0]))), np.arange(1.0, 5.0)) == 433.5
