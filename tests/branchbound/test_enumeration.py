"""Random small problems, against Clarabel's solve of every choice of the integers.

Every problem is solved as a user would, and then with each kind of node and no heuristics, since a lucky
early incumbent would hide a bound or a reduction that cuts off the optimum.
"""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from scipy import sparse

import branchbound
from branchbound.cuts import SEPARATORS
from branchbound.heuristics import HEURISTICS
from branchbound.presolve import perspective
from branchbound.tree import root
from tests.branchbound import linear
from tests.branchbound.families import FAMILIES, check, enumerated, regression, switched


@pytest.mark.parametrize("family", FAMILIES)
def test_the_search_agrees_with_enumeration(family, monkeypatch):
    cases = [family(np.random.default_rng(seed)) for seed in linear.SEEDS]
    optima = [enumerated(*case) for case in cases]
    for (problem, _), optimum in zip(cases, optima, strict=True):
        check(problem, optimum)
    monkeypatch.setattr(root, "_try_rounding", lambda *_: None)
    for (problem, _), optimum in zip(cases, optima, strict=True):
        for relaxation in ("linear", "conic"):
            check(problem, optimum, without=HEURISTICS, relaxation=relaxation)


@pytest.mark.parametrize("family", linear.FAMILIES)
def test_linear_problems_agree_with_enumeration(family, monkeypatch):
    monkeypatch.setattr(root, "_try_rounding", lambda *_: None)
    for seed in linear.SEEDS:
        problem, points = linear.enumerated(family, seed)
        # With no cuts or probing either, there is a tree for conflicts and branching to work in.
        for without in ((), HEURISTICS, [*HEURISTICS, *SEPARATORS, "probing", "coefficients"]):
            check(problem, linear.optimum(problem, points), without=without)


def test_linear_nodes_cope_with_a_root_that_fits_exactly(monkeypatch):
    monkeypatch.setattr(root, "_try_rounding", lambda *_: None)
    problem, ranges = regression(np.random.default_rng(20))
    check(problem, enumerated(problem, ranges), without=HEURISTICS, relaxation="linear")


def test_probing_adds_no_equality_that_nearly_repeats_a_row():
    """Here a binary pins a continuous variable both ways, through an equality that the problem has
    already."""
    problem, points = linear.enumerated(linear.mixed, 130)
    check(problem, linear.optimum(problem, points))


def test_an_incumbent_need_not_lie_on_the_steps_that_presolve_leaves():
    """Once a restart has fixed most of the items, the values of the others have a common divisor."""
    weights, values = np.random.default_rng(0).integers(1, 30, (2, 10))
    problem, _ = linear.problem_of(-values, [], [np.r_[weights, 70]], np.ones(10), 10)
    check(problem, -164)


def in_other_units(problem, rng):
    """The same problem with its rows, continuous variables and cost scaled, and the factor on its cost."""
    cones, column = problem.cones, 10 ** rng.uniform(-3, 3, problem.q.size)
    column[list(problem.integers)] = 1
    sizes = [1] * (cones.zero + cones.nonneg) + list(cones.soc)
    row, cost = np.repeat(10 ** rng.uniform(-1, 3, len(sizes)), sizes), 10 ** rng.uniform(-3, 5)
    D, P = sparse.diags(column), problem.P
    changes = {"q": cost * column * problem.q, "A": sparse.diags(row) @ problem.A @ D, "b": row * problem.b}
    P = None if P is None else cost * (D @ P @ D)
    return dataclasses.replace(problem, P=P, offset=cost * problem.offset, **changes), cost


# In the last, a variable that was pinned to within 1e-11 once made the optimal node look infeasible.
@pytest.mark.parametrize(
    ("family", "seed"), [*itertools.product(FAMILIES, range(200, 204)), (switched, 2025)]
)
def test_units_do_not_change_the_answer(family, seed):
    rng = np.random.default_rng(seed)
    problem, ranges = family(rng)
    optimum, (scaled, cost) = enumerated(problem, ranges), in_other_units(problem, rng)
    result = branchbound.solve(scaled)
    assert result.status == ("infeasible" if math.isinf(optimum) else "optimal")
    assert result.objective / cost == pytest.approx(optimum, rel=1.2e-4, abs=1e-6)


def test_an_unbalanced_cost_proves_no_bound_however_small_it_is(monkeypatch):
    """With squares counted in ones, one of them is near 1e7 and costs 1e-6, and the solves do not
    converge."""
    split = perspective._split_objective
    monkeypatch.setattr(
        perspective,
        "_split_objective",
        lambda mip, switched, size: split(mip, switched, np.where(size < 1e3, size, 1.0)),
    )
    rng = np.random.default_rng(203)
    problem, ranges = regression(rng)
    scaled, cost = in_other_units(problem, rng)
    assert branchbound.solve(scaled).bound / cost <= enumerated(problem, ranges) + 1e-6


@pytest.mark.parametrize("seed", [3176, 3401, 3605])
def test_nor_does_a_needlessly_big_m(seed):
    """In these, rounding in M + 0.4 leaves a sliver of a range to a variable with a coefficient of 1e5."""
    rng, rests = np.random.default_rng(seed), (0.0, 0.37, 0.4)
    optimum = enumerated(*switched(np.random.default_rng(seed), (2, 2, 2), rests))
    scaled, cost = in_other_units(switched(rng, (2, 1e4, 1e6), rests)[0], rng)
    result = branchbound.solve(scaled)
    assert result.status == "optimal" and result.objective / cost == pytest.approx(optimum, rel=1.2e-4)


@pytest.mark.parametrize("settings", [{"threads": 3}, {"memory_limit": 1e-3}], ids=str)
def test_so_it_does_on_several_threads_and_with_no_memory_to_spare(settings):
    for family, seed in itertools.product(FAMILIES, range(100, 103)):
        problem, ranges = family(np.random.default_rng(seed))
        check(problem, enumerated(problem, ranges), **settings)
