"""Degenerate problems with closed-form answers, and input that must be refused."""

import numpy as np
import pytest
from scipy import sparse

import conic
from conic import Cones, InputError, Problem
from tests.conic import planted


def free(q, P=None):
    return Problem(q, np.zeros((0, len(q))), [], Cones(), P)


OPTIMA = {
    "nothing at all": (free([]), 0.0),
    "no constraints": (free([2.0, -4.0], np.diag([2.0, 4.0])), -3.0),
    "no constraints and no objective": (free([0.0]), 0.0),
    "no variables": (Problem([], np.zeros((2, 0)), [0, 1], Cones(1, 1), offset=3.0), 3.0),
    "no objective": (Problem([0, 0], [[1, 1], [-1, 0]], [2, 0], Cones(1, 1)), 0.0),
    "only equalities": (Problem([1, 1], [[1, 1]], [2], Cones(zero=1)), 2.0),
    "empty rows": (Problem([1], [[0], [0], [0], [-1]], [0, 0, 5, -2], Cones(1, 3)), 2.0),
    "an empty column": (Problem([1, 0], [[-1, 0]], [-2], Cones(nonneg=1)), 2.0),
    "repeated rows": (
        Problem([1, 2], [[1, 1], [1, 1], [2, 2], [0, -1], [0, -1]], [1, 1, 2, 0, 0], Cones(3, 2)),
        1.0,
    ),
    "a cone of size 1": (Problem([1], [[-1]], [-3], Cones(soc=[1])), 3.0),
    "a cone of size 2": (Problem([1], [[-1], [0]], [0, -4], Cones(soc=[2])), 4.0),
    "the apex": (Problem([2, 1, 1], -np.eye(3), [0, 0, 0], Cones(soc=[3])), 0.0),
    "a single point of a cone": (
        Problem([0, 1, 1], np.vstack([[1, 0, 0], -np.eye(3)]), [0, 0, 0, 0], Cones(1, 0, [3])),
        0.0,
    ),
    "equal bounds": (Problem([1], [[1], [-1]], [2, -2], Cones(nonneg=2)), 2.0),
    "a disc touched by a line": (
        Problem([1, 0], [[-1, 0], [0, 0], [-1, 0], [0, -1]], [-1, 1, 0, 0], Cones(0, 1, [3])),
        1.0,
    ),
    "18 orders in a matrix": (Problem([1e9, 1e-9], np.diag([-1e9, -1e-9]), [-1, -1], Cones(nonneg=2)), 2.0),
    "18 orders in a row": (
        Problem([1e9, 2e-9], [[-1e9, -1e-9], [-1, 0], [0, -1]], [-3, 0, 0], Cones(nonneg=3)),
        3.0,
    ),
    "a bound that stands for infinity": (Problem([1], [[-1], [1]], [-1, 1e20], Cones(nonneg=2)), 1.0),
    "a far optimum": (Problem([-1], [[1e-10]], [1], Cones(nonneg=1)), -1e10),
    "a far feasible set": (Problem([1], [[-1]], [-1e12], Cones(nonneg=1)), 1e12),
    "a slight curvature": (Problem([-1], [[-1]], [0], Cones(nonneg=1), [[1e-8]]), -5e7),
    "a long cone": (
        Problem(np.ones(900), sparse.eye(901, 900, -1), np.r_[1, np.zeros(900)], Cones(soc=[901])),
        -30.0,
    ),
}


@pytest.mark.parametrize("n", [30, 60])
def test_a_chain_that_doubles_is_solved_to_rounding(n):
    """Its last rows cannot hold to 1e-8, since one digit of their terms is more than that."""
    solution = conic.solve(
        Problem(np.eye(n)[0], np.eye(n) - 2 * np.eye(n, k=-1), np.eye(n)[0], Cones(zero=n))
    )
    assert solution.status == "optimal"
    assert solution.x == pytest.approx(2.0 ** np.arange(n), rel=1e-13)


@pytest.mark.parametrize("name", OPTIMA)
def test_a_degenerate_problem_has_its_known_optimum(name):
    problem, optimum = OPTIMA[name]
    solution = conic.solve(problem)
    planted.assert_optimal(problem, solution)
    assert solution.objective == pytest.approx(optimum, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(
    "problem",
    [
        Problem([1], [[0]], [1], Cones(zero=1)),
        Problem([1], [[0]], [-1], Cones(nonneg=1)),
        Problem([], np.zeros((3, 0)), [1, 1, 1], Cones(soc=[3])),
        Problem([0, 0], [[1, 1], [1, 1]], [1, 2], Cones(zero=2)),
        Problem([0, -1], [[1, 0], [-1, 0]], [0, -1], Cones(nonneg=2)),  # it has a ray too
        Problem([0, 0], [[1, 0], [0, -1], [0, 1]], [1e6, -1, 0.99], Cones(1, 2)),  # beside a huge row
        Problem([0, 0], [[1, 0], [0, -1], [0, 1]], [1e8, -1, 0], Cones(1, 2)),
    ],
)
def test_a_degenerate_infeasible_problem(problem):
    planted.assert_infeasible(problem, conic.solve(problem))


@pytest.mark.parametrize(
    "problem",
    [
        Problem([1e9, -1], -np.eye(2), [-1, 0], Cones(nonneg=2)),
        free([1.0]),
        free([1.0, 1.0], np.diag([1.0, 0.0])),
        Problem([1, 0], [[1, 1]], [1], Cones(zero=1)),
    ],
)
def test_a_degenerate_unbounded_problem(problem):
    planted.assert_unbounded(problem, conic.solve(problem))


def test_a_problem_in_tiny_units_is_really_solved():
    solution = conic.solve(Problem([-1e-12], [[1e-12], [-1e-12]], [5e-12, 0], Cones(nonneg=2)))
    assert solution.x == pytest.approx([5.0], rel=1e-5)


def test_tiny_columns_under_a_quadratic_objective():
    a = np.logspace(-20, -3, 200)
    problem = Problem(0 * a, np.vstack([a, -np.eye(200)]), np.r_[7, 0 * a], Cones(1, 200), np.eye(200))
    solution = conic.solve(problem, retries=0)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(49 / 2 / (a @ a), rel=1e-7)


def test_an_offset_that_cancels_the_objective_does_not_loosen_the_gap():
    solution = conic.solve(Problem([-2e4], [[1]], [9999], Cones(nonneg=1), [[2]], offset=1e8))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(1.0, abs=1e-4))


def test_a_far_point_of_a_parabola_is_not_called_infeasible():
    A, b = [[0, 1], [-1, 0], [-1, 0], [0, -2]], [1e9**0.5, 1, -1, 0]
    solution = conic.solve(Problem([1, 0], A, b, Cones(1, 0, [3])))
    assert solution.status in ("optimal", "inaccurate")
    assert solution.objective == pytest.approx(1e9, rel=1e-4)


def test_a_maximum_is_reported_in_its_own_sign():
    solution = conic.solve(Problem([-1], [[1]], [2], Cones(nonneg=1), offset=-1.0, negated=True))
    assert (solution.objective, solution.bound) == pytest.approx((3.0, 3.0))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"q": [np.nan, 1]}, "q"),
        ({"b": [np.inf]}, "b"),
        ({"A": [[1, np.nan]]}, "A"),
        ({"A": [[1, 1, 1]]}, "shape"),
        ({"cones": Cones(nonneg=2)}, "2 rows"),
        ({"P": [[1, 0], [0, -1]]}, "convex"),
        ({"P": [[1e13, 0], [0, -1]]}, "convex"),
        ({"P": [[1, 2], [2, 1]]}, "convex"),
        ({"P": [[1, 1], [0, 1]]}, "symmetric"),
        ({"integers": [0]}, "branchbound"),
    ],
)
def test_bad_data_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        conic.solve(Problem(**{"q": [1, 1], "A": [[1, 1]], "b": [1], "cones": Cones(zero=1)} | change))


@pytest.mark.parametrize("n", [3, 40, 500])
def test_a_nonconvex_objective_is_refused_though_its_small_minors_are_positive(n):
    ones = np.ones((n, n))
    free(np.zeros(n), np.eye(n) - ones / n)
    with pytest.raises(InputError, match="convex"):
        free(np.zeros(n), np.eye(n) - 1.05 * ones / n)


@pytest.mark.parametrize("setting", [{"tol": 0}, {"time_limit": -1}, {"threads": 0}, {"tolerance": 1}])
def test_bad_settings_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        conic.solve(free([0.0]), **setting)
