"""Derivatives against planted paths, closed forms and finite differences of solves."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse

import conic
import powermodel
from conic import Cones, InputError, Problem, Solver
from tests.conic import paths

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CONES = {
    "linear": Cones(3, 10),
    "soc": Cones(2, 4, [1, 2, 3, 3, 4, 5, 9, 20]),
    "exp": Cones(1, 2, [3], exp=6),
    "power": Cones(1, 2, power=[0.2, 0.5, 0.7, 0.9]),
    "psd": Cones(1, 2, psd=[1, 2, 3, 6]),
    "hermitian": Cones(1, 2, hermitian=[2, 4]),
    "all": Cones(1, 2, [4], exp=2, power=[0.3], psd=[3], hermitian=[2]),
}


def derivative_of(problem, **settings):
    solver = Solver(problem, **settings)
    return solver.derivative(solver.solve())


def error(found, expected):
    found, expected = np.concatenate(found), np.concatenate(expected)
    return abs(found - expected).max() / abs(expected).max()


@pytest.mark.parametrize("name", CONES)
def test_forward_follows_a_planted_path_and_the_adjoint_is_its_transpose(name):
    for seed in range(5):
        problem, rates, expected = paths.with_rates(seed, CONES[name])
        derivative = derivative_of(problem, tol=1e-11, condense=seed != 4)
        change = derivative.forward(**rates)
        assert error(change, expected) < (1e-6 if name == "linear" else 2e-4)

        weights = [np.random.default_rng(seed).normal(size=part.size) for part in change]
        gradient = derivative.adjoint(*weights)
        backward = gradient.q @ rates["q"] + gradient.b @ rates["b"]
        backward += gradient.A.multiply(rates["A"]).sum() + gradient.P.multiply(rates["P"]).sum()
        assert backward == pytest.approx(np.concatenate(weights) @ np.concatenate(change), rel=1e-5, abs=1e-5)


def test_other_units_give_the_same_derivative():
    cones, rng = CONES["soc"], np.random.default_rng(0)
    problem, rates, (dx, ds, dz) = paths.with_rates(1, cones)
    sizes = [1] * (cones.zero + cones.nonneg) + list(cones.soc)
    rows, columns = (10 ** rng.uniform(-3, 3, len(sizes))).repeat(sizes), 10 ** rng.uniform(-3, 3, dx.size)
    E, D = sparse.diags(rows), sparse.diags(columns)

    def scaled(q, b, A, P, **_):
        return {"q": 1e4 * D @ q, "b": E @ b, "A": E @ A @ D, "P": 1e4 * D @ P @ D}

    x, s, z = derivative_of(Problem(**scaled(**vars(problem)), cones=cones)).forward(**scaled(**rates))
    assert error([x * columns, s / rows, z * rows / 1e4], [dx, ds, dz]) < 2e-4


def test_the_jacobian_of_a_linear_cost_on_a_ball():
    """x = −q/‖q‖ moves only along the boundary, where the last iterate's own scaling is wrong."""
    q = np.array([3.0, -4.0, 12.0])
    derivative = derivative_of(Problem(q, np.r_[np.zeros((1, 3)), -np.eye(3)], [1, 0, 0, 0], Cones(soc=[4])))
    expected = (np.outer(q, q) / 169 - np.eye(3)) / 13
    assert np.array([derivative.forward(q=e).x for e in np.eye(3)]) == pytest.approx(expected, abs=1e-6)
    assert np.array([derivative.adjoint(x=e).q for e in np.eye(3)]) == pytest.approx(expected, abs=1e-6)
    assert derivative.adjoint(x=q).P is None


@pytest.mark.parametrize("model", ["dc", "soc"])
def test_a_dispatch_agrees_with_finite_differences(model):
    problem, rng = (
        powermodel.conic_problem(powermodel.read_case("ieee14"), model=model),
        np.random.default_rng(0),
    )
    dq, db = problem.q * rng.normal(size=problem.q.size), problem.b * rng.normal(size=problem.b.size)
    db[problem.cones.zero :], units, h = 0.0, problem.q != 0, 3e-4
    ends = [dataclasses.replace(problem, q=problem.q + t * dq, b=problem.b + t * db) for t in (-h, h)]
    before, after = (conic.solve(each, tol=1e-11).x[units] for each in ends)
    assert error([derivative_of(problem).forward(q=dq, b=db).x[units]], [(after - before) / (2 * h)]) < 1e-3


def test_a_derivative_outlives_later_work_of_its_solver():
    problem, rates, expected = paths.with_rates(0, CONES["all"])
    other, other_rates, other_expected = paths.with_rates(0, CONES["all"], at=0.1)
    solver = Solver(problem)
    solution = solver.solve()
    first = solver.derivative(solution)
    assert np.array_equal(solver.solve().x, solution.x)
    assert error(first.forward(**rates), expected) < 2e-4
    solver.update(other.q, other.b, other.A, other.P)
    with pytest.raises(InputError, match="not of the solver's present problem"):
        solver.derivative(solution)
    second = solver.derivative(conic.solve(other))
    for _ in range(2):
        assert error(first.forward(**rates), expected) < 2e-4
        assert error(second.forward(**other_rates), other_expected) < 2e-4


def test_a_vertex_from_the_simplex_method():
    problem = Problem([-1, -1], [[1, 2], [3, 1], [-1, 0], [0, -1]], [4, 7, 0, 0], Cones(nonneg=4))
    assert derivative_of(problem, method="simplex").forward(b=[1, 0, 0, 0]).x == pytest.approx([-0.2, 0.6])


def test_degenerate_points():
    twice = derivative_of(Problem([-2.0], [[1.0], [1.0]], [1, 1], Cones(nonneg=2), [[1.0]]))
    assert twice.forward(b=[1, 1]).x == pytest.approx([1])
    assert twice.adjoint(x=[1]).b.sum() == pytest.approx(1)
    with pytest.warns(RuntimeWarning, match="no reliable derivative"):
        twice.forward(b=[1, 0])

    edge = derivative_of(Problem([1, 1], [[-1, -1], [-1, 0], [0, -1]], [-1, 0, 0], Cones(nonneg=3)))
    assert edge.adjoint(x=[1, 1]).b == pytest.approx([-1, 0, 0], abs=1e-6)
    with pytest.warns(RuntimeWarning, match="no reliable derivative"):
        edge.adjoint(x=[1, 0])

    kink = derivative_of(Problem([0.0], [[1.0]], [0.0], Cones(nonneg=1), [[1.0]])).forward(b=[1]).x[0]
    assert min(abs(kink), abs(kink - 1)) < 1e-6


def test_no_rows_and_no_direction():
    derivative = derivative_of(Problem([1.0, 1.0], None, [], Cones(), np.diag([2.0, 4.0])))
    assert derivative.forward(q=[1, 1]).x == pytest.approx([-0.5, -0.25])
    assert not derivative.forward().x.any() and not derivative.adjoint().q.any()


def test_refusals():
    solver = Solver(Problem([1.0], [[1.0], [-1.0]], [0.0, -1.0], Cones(nonneg=2)))
    with pytest.raises(InputError, match="the status is 'infeasible'"):
        solver.derivative(solver.solve())
    with pytest.raises(InputError, match="expected a conic.Solution"):
        solver.derivative(None)
    solver.update(b=[2.0, -1.0])
    derivative = solver.derivative(solver.solve())
    with pytest.raises(InputError, match="b has 1 entries"):
        derivative.forward(b=[1.0])
    with pytest.raises(InputError, match="A has shape"):
        derivative.forward(A=np.eye(2))
    with pytest.raises(InputError, match=r"x\[0\] is nan"):
        derivative.adjoint(x=[np.nan])
    for value in (np.nan, np.inf, -np.inf):
        with pytest.raises(InputError, match=rf"x\[0\] is {value}"):
            derivative.adjoint(x=np.array([value]))
        with pytest.raises(InputError, match=rf"z\[1\] is {value}"):
            derivative.adjoint(s=[1, 1], z=np.array([1.0, value]))


def test_the_caller_s_vectors_are_only_read_in_whatever_form():
    problem, _, _ = paths.with_rates(0, CONES["all"])
    derivative, x, s = derivative_of(problem), problem.q.copy(), problem.b.copy()
    expected = derivative.adjoint(x=x, s=s, z=s)
    assert np.array_equal(x, problem.q) and np.array_equal(s, problem.b)
    frozen = x.copy()
    frozen.flags.writeable = False
    for form in (frozen, x.repeat(2)[::2], x[:, None], x.astype(">f8"), x.tolist()):
        assert np.array_equal(derivative.adjoint(x=form, s=s, z=s).q, expected.q)
