import itertools
import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import branchbound
import conic
from branchbound.data.rows import without_rows
from tests.branchbound import families, linear

shortest_tour = runpy.run_path(Path(__file__).parents[3] / "examples/lazy_tsp.py")["shortest_tour"]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_tours_agree_with_enumeration_from_a_start_with_subtours(seed, threads):
    side = np.arange(8) // 4
    places = np.random.default_rng(seed).random((8, 2)) + side[:, None]
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    tours = np.array([(0, *rest, 0) for rest in itertools.permutations(range(1, 8))])
    i, j = np.triu_indices(8, 1)
    result = shortest_tour(distance, gap=0, threads=threads, start=(side[i] == side[j]) & ((j - i) % 2 == 1))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(distance[tours[:, :-1], tours[:, 1:]].sum(axis=1).min())


@pytest.mark.parametrize("has_integers", [True, False])
@pytest.mark.parametrize("family", [linear.mixed, linear.flows, families.general])
@pytest.mark.parametrize("seed", range(4))
def test_rows_held_back_give_the_same_optimum(family, seed, has_integers):
    """Bounds are among them, so the first relaxation is often unbounded."""
    rng = np.random.default_rng(seed)
    problem, ranges = family(rng)
    row, cones = np.arange(problem.b.size), problem.cones
    if not has_integers:
        problem, ranges = replace(problem, integers=()), []
    hidden = (row >= cones.zero) & (row < cones.zero + cones.nonneg) & (rng.random(row.size) < 0.5)
    rows, optimum = (problem.A[hidden], problem.b[hidden]), families.enumerated(problem, ranges)
    result = branchbound.solve(without_rows(problem, hidden), 1e-6, 20, lazy=lambda x: [rows])
    assert result.status == ("infeasible" if optimum == math.inf else "optimal")
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("integers, optimum", [((), -1.69), ((0,), -1.6)])
def test_benders_cuts_bound_a_free_variable(integers, optimum):
    """Minimise t − 2.6y, where tangents hold t above y²."""
    problem = conic.Problem([-2.6, 1], [[1, 0], [-1, 0]], [5, 0], conic.Cones(nonneg=2), integers=integers)
    result = branchbound.solve(problem, 1e-6, lazy=lambda x: [([2 * x[0], -1], x[0] ** 2)])
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-5))


@pytest.mark.parametrize("integers", [(), (0,)])
def test_a_ray_is_not_taken_for_proof_and_bad_rows_are_refused(integers):
    problem = conic.Problem([-1], [[-1]], [0], conic.Cones(nonneg=1), integers=integers)
    result = branchbound.solve(problem, lazy=lambda x: [([1], 1e12)])
    assert (result.status, result.bound) == ("inaccurate", -math.inf)
    for bad in (True, [3], [([1, 2], 1)], [([math.nan], 1)], [([1], "a")]):
        with pytest.raises(conic.InputError, match="lazy"):
            branchbound.solve(problem, lazy=lambda x, bad=bad: bad)


def test_restarts_keep_the_lazy_rows():
    places = np.random.default_rng(2).random((40, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    result, plain = shortest_tour(distance), shortest_tour(distance, without=["restarts"])
    assert (result.status, result.objective) == ("optimal", pytest.approx(plain.objective, rel=1e-4))
