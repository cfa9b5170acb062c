"""A status must not depend on the units of the rows, the columns, the objective or the right side."""

import numpy as np
import pytest

import conic
from conic.driver import lopsided, runs
from tests.conic import planted

ORDERS = 9
# Which units change: those of the rows and columns, of the objective, of the right side.
CHANGES = {"entries": (1, 0, 0), "objective": (0, 1, 0), "side": (0, 0, 1), "all": (1, 1, 1)}
UNSETTLED = ("inaccurate", "failed", "limit")


def rescaled(problem, seed, change):
    """The problem in random units, and the factor by which its optimal value has grown."""
    rng, (entries, objective, side) = np.random.default_rng([seed, 1]), CHANGES[change]
    cost, side = 10.0 ** (rng.uniform(-ORDERS, ORDERS, 2) * [objective, side])
    problem = planted.in_other_units(problem, rng, ORDERS * entries)
    return planted.with_other_sides(problem, cost, side), cost * side


def share_settled(statuses, right):
    assert {seed: status for seed, status in enumerate(statuses) if status not in (right, *UNSETTLED)} == {}
    return statuses.count(right) / len(statuses)


@pytest.mark.parametrize("change", CHANGES)
def test_optima_are_found_at_every_scale(change):
    statuses = []
    for seed in range(200):
        problem, optimum = planted.with_optimum(seed)
        problem, factor = rescaled(problem, seed, change)
        solution = conic.solve(problem)
        statuses.append(solution.status)
        if solution.status == "optimal":
            assert solution.objective / factor == pytest.approx(optimum, rel=1e-5, abs=1e-5), seed
    assert share_settled(statuses, "optimal") >= 0.99


@pytest.mark.parametrize("orders", range(-ORDERS, ORDERS + 1, 3))
def test_squares_are_solved_at_every_size(orders):
    statuses, size = [], 10.0**orders
    for seed in range(40):
        problem, optimum = planted.with_squares(seed, size)
        solution = conic.solve(problem)
        statuses.append(solution.status)
        assert solution.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5 * max(size**2, 1e-3)), seed
    assert share_settled(statuses, "optimal") >= 0.99


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_certificates_are_found_at_every_scale(status, change):
    problems = (rescaled(getattr(planted, status)(seed), seed, change)[0] for seed in range(100))
    assert share_settled([conic.solve(problem).status for problem in problems], status) >= 0.99


def test_a_slightly_lopsided_optimum_takes_further_steps_and_no_new_start(monkeypatch, capsys):
    problem, optimum = planted.with_squares(0, 1.0)
    options = conic.Settings()
    first = runs.run(
        problem, runs.analyse(problem, options), options, runs.METHODS[0], None, 0, np.inf
    ).figures
    monkeypatch.setattr(lopsided, "LOPSIDED", first["lopsidedness"] / options.tol / 2)
    solution = conic.solve(problem, verbose=True)
    assert solution.status == "optimal" and solution.objective == pytest.approx(optimum, rel=1e-7)
    assert 0 < solution.iterations - first["iteration"] <= 3 and "again" not in capsys.readouterr().out
