"""Feasibility jump, on problems whose optima HiGHS knows."""

import numpy as np
import pytest

from branchbound.heuristics.jump import feasibility_jump
from tests.branchbound.presolve.milps import FAMILIES, milp, solved, violation


@pytest.mark.parametrize("family", FAMILIES)
def test_it_finds_most_solutions_and_returns_nothing_else(family):
    possible = found = 0
    for seed in range(25):
        mip = family(np.random.default_rng(seed))
        x, (optimum, _) = feasibility_jump(mip, None, 50_000, seed), solved(mip)
        possible += np.isfinite(optimum)
        if x is not None:
            assert violation(mip, x) <= 1e-6 and mip.q @ x >= optimum - 1e-4
            found += np.isfinite(optimum)
    assert found >= 0.8 * possible > 0


def knapsack():
    weights = np.random.default_rng(0).integers(10, 60, (2, 30))
    return milp(-weights[0], weights[1:], [400], 0, 0, 1, True)


def test_more_effort_improves_the_cost_and_a_seed_repeats():
    mip = knapsack()
    x = feasibility_jump(mip, None, 200_000, 3)
    assert mip.q @ x <= 0.9 * solved(mip)[0] < mip.q @ feasibility_jump(mip, None, 50, 3)
    assert np.array_equal(x, feasibility_jump(mip, None, 200_000, 3))


def test_a_start_that_is_a_solution_is_never_made_worse():
    mip = knapsack()
    start = np.round(solved(mip)[1])
    for effort in (0, 10_000):
        assert np.array_equal(feasibility_jump(mip, start, effort, 0), start)
