"""The search with exponential, power, semidefinite and Hermitian cones."""

import itertools
import math

import numpy as np
import pytest

import branchbound
import conic
from branchbound.data.feasibility import violation
from conic.cones import hermitian

cp = pytest.importorskip("cvxpy")
from branchbound.cvxpy import MISOCP  # noqa: E402

POINTS = list(itertools.product(range(3), repeat=3))


def model(kind, seed, k):
    """A problem in three integers k between 0 and 2, which some of their values make infeasible."""
    rng, x = np.random.default_rng(seed), cp.Variable(2)
    v = cp.hstack([k, x])
    cost, constraints = rng.normal(size=5) @ v, [k >= 0, k <= 2, cp.norm(x) <= 3, rng.normal(size=5) @ v <= 1]
    if kind == "exp":
        constraints.append(cp.log_sum_exp(rng.normal(size=(4, 5)) @ v) <= 1.5)
        cost += cp.rel_entr(k[0], 4 + x[0]) + cp.exp(k[1] - k[2])
    elif kind == "power":
        constraints.append(cp.PowCone3D(k[0] + 0.5, 3 + x[0], rng.normal(size=5) @ v, 0.3))
        constraints.append(cp.PowCone3D(k[1], k[2], k[0], 0.6))
    else:
        F = rng.normal(size=(5, 3, 3))
        F = F + F.swapaxes(1, 2)
        constraints.append(4 * np.eye(3) + sum(v[j] * F[j] for j in range(5)) >> 0)
    return cp.Problem(cp.Minimize(cost), constraints)


def enumerated(problem, k):
    values = []
    for k.value in np.array(POINTS, float):
        values.append(problem.solve(solver="CLARABEL"))
    return min(values)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["exp", "power", "psd"])
def test_each_kind_agrees_with_enumeration(kind, seed):
    held, k = cp.Parameter(3), cp.Variable(3, integer=True)
    best = enumerated(model(kind, seed, held), held)
    assert model(kind, seed, k).solve(solver=MISOCP(), gap=1e-6) == pytest.approx(best, abs=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_hermitian_cone_agrees_with_enumeration_and_has_duals(seed):
    rng = np.random.default_rng(seed)
    F = rng.normal(size=(4, 3, 3)) + 1j * rng.normal(size=(4, 3, 3))
    F = F + F.conj().swapaxes(1, 2)
    F[3] = -F[:3].T.dot(2 * rng.random(3)).T + 0.1 * F[3]
    # The least t with t·I − F₃ − Σ k·F semidefinite.
    box, columns = np.eye(3, 4), hermitian.vector(np.r_[F[:3], -np.eye(3)[None]]).T
    b, cones = np.r_[2, 2, 2, 0, 0, 0, -hermitian.vector(F[3])], conic.Cones(nonneg=6, hermitian=[3])
    problem = conic.Problem([0, 0, 0, 1], np.r_[box, -box, columns], b, cones, integers=range(3))
    result = branchbound.solve(problem, gap=1e-6)
    best = np.linalg.eigvalsh(F[3] + np.tensordot(POINTS, F[:3], 1))[:, -1].min()
    assert result.status == "optimal" and result.objective == pytest.approx(best, abs=1e-5)
    assert (problem.q + result.z @ problem.A)[3] == pytest.approx(0, abs=1e-6)
    assert result.z @ result.s == pytest.approx(0, abs=1e-5)


def test_infeasible_only_in_integers():
    k = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Minimize(k[0]), [cp.sum(cp.exp(k - 0.5) + cp.exp(0.5 - k)) <= 4.2])
    problem.solve(solver=MISOCP())
    assert problem.status == "infeasible"


def test_unbounded():
    k, t = cp.Variable(integer=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(k + t), [cp.exp(k) <= t])
    problem.solve(solver=MISOCP())
    assert problem.status == "unbounded"


def test_a_switch_that_leaves_its_cone_no_interior():
    """With y = 0, y·exp(x/y) ≤ t forces x ≤ 0, and no multiplier proves it."""
    y, x, t = cp.Variable(3, boolean=True), cp.Variable(3), cp.Variable(3)
    gain, price = np.array([4.0, 6.0, 9.0]), np.array([1.0, 5.0, 7.0])
    problem = cp.Problem(
        cp.Minimize(cp.sum(t) + price @ y - gain @ x), [cp.ExpCone(x, y, t), cp.sum(y) <= 1.5]
    )
    best = (gain + price - gain * np.log(gain)).min()
    assert problem.solve(solver=MISOCP()) == pytest.approx(best, rel=2e-4)


@pytest.mark.parametrize("power", [0.1, 0.3, 0.7])
def test_a_plant_that_is_shut_makes_nothing_of_the_tolerance(power):
    y, x, z = cp.Variable(4, boolean=True), cp.Variable(4), cp.Variable(4)
    gain, price = np.array([2.5, 3.5, 3.0, 2.2]), np.array([1.2, 2.0, 1.5, 3.0])
    rules = [cp.PowCone3D(x, np.ones(4), z, power), x <= 10 * y, cp.sum(y) <= 2]
    inputs = np.minimum((power * gain) ** (1 / (1 - power)), 10)
    best = np.minimum(np.sort(inputs + price - gain * inputs**power)[:2], 0).sum()
    problem = cp.Problem(cp.Minimize(cp.sum(x) + price @ y - gain @ z), rules)
    assert problem.solve(solver=MISOCP()) == pytest.approx(best, rel=1e-4) and problem.status == "optimal"


def test_a_duality_gap_in_the_leaf():
    """At k = 0 the matrix needs x = 0, though no multiplier shows that x cannot be −1."""
    k, x, t = cp.Variable(integer=True), cp.Variable(), cp.Variable()
    matrix = cp.bmat([[k, x, 0], [x, t, 0], [0, 0, x + 1]])
    problem = cp.Problem(cp.Minimize(x + k + 1), [matrix >> 0, k <= 0.5])
    assert problem.solve(solver=MISOCP()) == pytest.approx(1, abs=1e-4) and problem.status == "optimal"


def test_a_leaf_that_is_infeasible_only_in_the_limit():
    k, t = cp.Variable(integer=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(k), [cp.bmat([[k, 1], [1, t]]) >> 0, k <= 0.5])
    problem.solve(solver=MISOCP())
    assert problem.status == "infeasible"


def exponential(**given):
    """Minimise t − 5k with exp(k) ≤ t."""
    return conic.Problem([-5, 1], [[-1, 0], [0, 0], [0, -1]], [0, 1, 0], conic.Cones(exp=1), **given)


def test_a_large_row_does_not_excuse_the_others_of_its_cone():
    assert violation(exponential(), np.array([20.0, math.exp(20) * (1 - 1e-7)])) <= 1e-6
    assert violation(exponential(), np.array([20.01, math.exp(20)])) > 1e-6


def test_a_start_outside_the_cone_is_completed():
    result = branchbound.solve(exponential(integers=[0]), start=[2, 0])
    assert result.status == "optimal" and result.x == pytest.approx([2, math.exp(2)], rel=1e-6)


def test_lazy_constraints():
    result = branchbound.solve(exponential(integers=[0]), lazy=lambda x: [([1, 0], 0.5)])
    assert result.status == "optimal" and result.objective == pytest.approx(1, rel=1e-4)


def test_linear_nodes_are_refused():
    with pytest.raises(conic.InputError, match="linear nodes takes no cones of the kind 'exp'"):
        branchbound.solve(exponential(integers=[0]), relaxation="linear")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_logarithm_that_rises_for_ever_is_not_optimal():
    problem = cp.Problem(cp.Maximize(cp.log(cp.Variable(integer=True))))
    problem.solve(solver=MISOCP(), node_limit=50)
    assert problem.status != "optimal" and problem.solver_stats.extra_stats.bound == -math.inf


def test_a_zero_on_the_diagonal_gives_nothing():
    """[[y, x], [x, t]] with y = 0 is all but semidefinite for any x, if t is large."""
    A = -np.diag([1, math.sqrt(2), 1])
    problem = conic.Problem(np.zeros(3), A, np.zeros(3), conic.Cones(psd=[2]), integers=[0])
    assert violation(problem, np.array([0, 1, 1e7])) > 1e-6 >= violation(problem, np.array([0, 1e-9, 1e7]))
