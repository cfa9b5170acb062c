"""Problems whose rows fill several spans, and runs that pause."""

import numpy as np
import pytest
from scipy import sparse

import conic
from conic import Cones, Problem
from conic.cones.layout import GROUP, SPAN
from conic.driver import runs
from tests.conic.cones import planted
from tests.conic.planted import assert_optimal

SHORT = [3] * (2 * GROUP + 1) + [1, 2, 4, 7] * 30


def with_optimum(cones, n=300):
    rng = np.random.default_rng(cones.rows)
    lengths = rng.choice([0, 1, 2, 3, 20], cones.rows, p=[0.02, 0.38, 0.3, 0.29, 0.01])
    rows = np.arange(cones.rows).repeat(lengths)
    cols = (rows * n // cones.rows + rng.integers(30, size=rows.size)) % n
    A = sparse.csc_matrix((rng.normal(size=rows.size), (rows, cols)), (cones.rows, n))
    (s, z, _, _), x = planted.points(rng, cones), rng.normal(size=n)
    problem = Problem(-A.T @ z, A, A @ x + s, cones)
    return problem, problem.objective(x)


@pytest.mark.parametrize("condense", [True, False])
@pytest.mark.parametrize(
    "cones",
    [
        Cones(5, SPAN - 1),  # with the embedding's row, exactly one span
        Cones(5, SPAN),
        Cones(0, SPAN - 1, SHORT),
        Cones(5, 2 * SPAN + 7, SHORT + [9] * 20 + [10, 11, 10, SPAN + 3]),
        Cones(5, SPAN + 1, SHORT, exp=4, psd=[3]),
    ],
    ids=["full", "one more", "short", "long", "listed"],
)
def test_a_planted_optimum_is_found_wherever_the_spans_end(cones, condense):
    problem, optimum = with_optimum(cones)
    solution = conic.solve(problem, condense=condense, presolve=False)
    assert_optimal(problem, solution)
    assert solution.objective == pytest.approx(optimum, rel=1e-6) and solution.iterations < 30


def test_a_run_that_is_late_returns_the_point_at_which_it_paused(monkeypatch):
    problem, _ = with_optimum(Cones(5, 400, [3] * 20))
    options, method = conic.Settings(), runs.METHODS[0]
    analysis, points = runs.analyse(problem, options), []
    watching = conic.Settings(callback=lambda iterate: points.append(iterate.x))
    runs.run(problem, analysis, watching, method, None, 0, np.inf)
    assert np.array_equal(runs.run(problem, analysis, options, method, None, 0, 0.0).answer.x, points[0])
    monkeypatch.setattr(runs, "_PAUSE_SECONDS", 0.0)
    assert np.array_equal(runs.run(problem, analysis, options, method, None, 0, np.inf).answer.x, points[-1])
