"""Random problems with a known optimum or certificate."""

import numpy as np
import pytest

import conic
from tests.conic import planted

DEVICES_OFF = [
    {"equilibrate": False},
    {"regularisation": 1e-9},
    {"regularisation": 0.0},
    {"refinement": 0},
    {"mehrotra": False},
    {"correctors": 0},
    {"hold_tau": False},
    {"retries": 0},
    {"presolve": False},
    {"condense": False},
    {"reorder": False},
    {"supernodal": False},
]


@pytest.mark.parametrize("orders", [0, 2, 4.5, 9])
def test_planted_optima_are_found_in_any_units(orders):
    for seed in range(300):
        problem, optimum = planted.with_optimum(seed)
        problem = planted.in_other_units(problem, np.random.default_rng(seed), orders)
        solution = conic.solve(problem)
        planted.assert_optimal(problem, solution)
        assert solution.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6), seed


def test_infeasible_problems_get_a_certificate():
    for seed in range(300):
        problem = planted.infeasible(seed)
        planted.assert_infeasible(problem, conic.solve(problem))


def test_unbounded_problems_get_a_ray():
    for seed in range(320):
        problem = planted.unbounded(seed)
        planted.assert_unbounded(problem, conic.solve(problem))


@pytest.mark.parametrize("setting", DEVICES_OFF, ids=str)
def test_each_device_can_be_turned_off(setting):
    for seed in range(20):
        problem, optimum = planted.with_optimum(seed)
        solution = conic.solve(problem, tol=1e-7, **setting)
        planted.assert_optimal(problem, solution, 1e-7)
        assert solution.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)


def test_the_correctors_save_iterations():
    def iterations(**settings):
        return sum(conic.solve(planted.with_optimum(seed)[0], **settings).iterations for seed in range(100))

    assert iterations() < iterations(correctors=0) < iterations(correctors=0, mehrotra=False)


@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_optimal_means_the_tolerance_that_was_asked_for(tol):
    for seed in range(60):
        problem, _ = planted.with_optimum(seed)
        planted.assert_optimal(problem, conic.solve(problem, tol=tol), tol)


def test_a_tolerance_beyond_rounding_gives_the_best_iterate():
    problem, optimum = planted.with_optimum(5)
    solution = conic.solve(problem, tol=1e-30)
    assert solution.status == "inaccurate"
    assert solution.objective == pytest.approx(optimum, rel=1e-9)
