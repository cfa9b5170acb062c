"""The compiled check of a Farkas certificate, and completing one from an early iterate."""

import numpy as np
import pytest

import conic
from bench.harness import check
from conic import Cones, Problem
from conic.data.certificates import proves_infeasible
from conic.data.completion import completed
from tests.conic import planted


def budget(total, lower=1.0):
    """x + 2y ≤ total, with x ≥ lower, x ≥ 0 and y ≥ lower."""
    return Problem(
        [1, 1], [[1, 2], [-1, 0], [-1, 0], [0, -4]], [total, -lower, 0, -4 * lower], Cones(nonneg=4)
    )


def test_the_tightest_bounds_take_what_a_rough_z_lacks():
    assert completed(budget(2), np.array([5.0, 1.0, 7.0, 0.1]), 1e-8) == pytest.approx([1, 1, 0, 0.5])


@pytest.mark.parametrize("problem", [budget(3), budget(4), budget(3 - 1e-9), budget(-1e-13, 0.0)])
def test_no_contradiction_within_the_tolerance_is_completed(problem):
    assert completed(problem, np.ones(4), 1e-8) is None


def test_an_equation_with_no_bound_must_hold_by_itself():
    # x − y ≤ −1 and y − (1 + e)x ≤ 0 meet only from x = 1/e on. The last row is a trace.
    def wedge(e):
        return Problem([0, 0, 0], [[1, -1, 0], [-1 - e, 1, 0], [1, 0, 1]], [-1, 0, 5], Cones(nonneg=3))

    assert completed(wedge(0.0), np.array([2.0, 2.0, 0.0]), 1e-8) == pytest.approx([1, 1, 0])
    assert completed(wedge(1e-9), np.array([2.0, 2.0, 0.0]), 1e-8) is None
    assert proves_infeasible(wedge(0.0), np.array([1.0, 1.0, 1e-13]), 1e-8)
    assert not proves_infeasible(wedge(0.1), np.array([1.0, 1.0, 1e-13]), 1e-8)


def test_a_negative_multiplier_of_an_inequality_proves_nothing():
    problem = Problem([0], [[1], [1]], [0, 1], Cones(nonneg=2))
    assert not proves_infeasible(problem, np.array([1.0, -1.0]), 1e-8)


def transport(seed, share):
    """Four sources that together hold this share of what six sinks need."""
    rng = np.random.default_rng(seed)
    need, held = rng.uniform(1, 9, 6), rng.uniform(1, 9, 4)
    A = np.vstack([np.tile(np.eye(6), 4), np.repeat(np.eye(4), 6, 1), -np.eye(24)])
    b = np.concatenate([need, held * share * need.sum() / held.sum(), np.zeros(24)])
    return Problem(rng.random(24), A, b, Cones(6, 28))


def test_a_run_ends_with_an_exact_proof_while_its_iterate_is_rough():
    for seed in range(10):
        problem, seen = transport(seed, 0.9), []
        solution = conic.solve(problem, callback=seen.append)
        assert solution.status == "infeasible" and problem.b @ solution.z == pytest.approx(-1)
        assert check.infeasibility_error(problem, solution.z) < 1e-13
        assert check.infeasibility_error(problem, seen[-1].z) > 1e-10


@pytest.mark.parametrize("orders", [0, 4, 8])
def test_a_problem_with_no_interior_is_not_taken_for_infeasible(orders):
    for seed in range(10):
        problem = planted.in_other_units(transport(seed, 1.0), np.random.default_rng(seed), orders)
        assert conic.solve(problem).status == "optimal"
