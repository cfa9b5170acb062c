"""When a solve that names no method pivots."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse

import conic
from bench.harness import check
from conic import Cones, Problem, Settings
from conic.simplex import choice


def flows(nodes, commodities=3):
    """Commodities that share the arcs of a random network, whose factor fills in."""
    rng = np.random.default_rng(0)
    tails = np.tile(np.arange(nodes), 3)
    heads = (tails + np.r_[np.ones(nodes, int), rng.integers(1, nodes, 2 * nodes)]) % nodes
    arcs = np.arange(tails.size)
    incidence = sparse.csc_matrix(
        (np.repeat([1.0, -1.0], arcs.size), (np.r_[tails, heads], np.r_[arcs, arcs]))
    )
    x = rng.integers(1, 9, commodities * arcs.size) * (rng.random(commodities * arcs.size) < 0.1)
    shared = sparse.hstack([sparse.eye(arcs.size)] * commodities)
    A = sparse.vstack([sparse.block_diag([incidence] * commodities), shared, -sparse.eye(x.size)])
    b = A @ x + np.r_[np.zeros(commodities * nodes), np.full(arcs.size, 4), x]
    return Problem(rng.integers(1, 50, x.size), A, b, Cones(commodities * nodes, arcs.size + x.size))


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(choice, "_LEAST_FACTOR", 0)


@pytest.mark.parametrize("presolve", [True, False])
def test_a_network_that_fills_in_is_solved_by_pivots(any_size, presolve):
    problem = flows(200)
    found, interior = conic.solve(problem, presolve=presolve), conic.solve(problem, method="interior")
    assert "pivots" in found.seconds and "pivots" not in interior.seconds
    assert (found.status, found.iterations, found.basis) == ("optimal", 0, None)
    assert found.objective == pytest.approx(interior.objective, rel=1e-7)
    assert max(check.optimality_errors(problem, found.x, found.z)) < 1e-9
    assert conic.solve(problem, time_limit=0.0).status == "limit"


@pytest.mark.parametrize(
    "given",
    [
        {"callback": print},
        {"verbose": True},
        {"max_iterations": 500},
        {"correctors": 0},
        {"method": "interior"},
    ],
)
def test_a_setting_of_the_interior_point_keeps_it(given):
    problem = flows(20)
    assert choice.suits_pivots(problem, Settings(tol=1e-6, time_limit=9.0), 10**6)
    assert not choice.suits_pivots(problem, Settings(**given), 10**6)


def test_other_problems_keep_the_interior_point():
    problem = flows(20)
    assert not choice.suits_pivots(problem, Settings(), 10**5)
    for change in ({"A": 1.5 * problem.A}, {"b": 1e-9 * problem.b}, {"P": sparse.eye(problem.q.size)}):
        assert not choice.suits_pivots(dataclasses.replace(problem, **change), Settings(), 10**6)


def test_a_rescue_needs_a_certificate_or_agreement():
    problem = flows(20)
    best = conic.solve(problem)
    near = dataclasses.replace(best, status=conic.Status.inaccurate, x=best.x + 1e-6)
    found = choice.rescued(problem, Settings(), near)
    assert found.status == "optimal" and found.iterations == best.iterations
    assert max(check.optimality_errors(problem, found.x, found.z)) < 1e-12
    assert (
        choice.rescued(problem, Settings(), dataclasses.replace(near, objective=0.0)).status == "inaccurate"
    )
    assert choice.rescued(problem, Settings(retries=0), near) is near

    failed = dataclasses.replace(best, status=conic.Status.failed)
    assert choice.rescued(problem, Settings(), failed).status == "failed"
    leaky = dataclasses.replace(problem, b=problem.b + np.eye(1, problem.b.size)[0])
    for unsettled in (near, failed):
        found = choice.rescued(leaky, Settings(), unsettled)
        assert found.status == "infeasible" and check.infeasibility_error(leaky, found.z) < 1e-12
