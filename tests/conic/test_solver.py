"""Solving again, limits, and watching a solve."""

import _thread
import dataclasses
import pickle
import threading

import numpy as np
import pytest
from scipy import sparse

import conic
from conic import Cones, InputError, Problem
from conic.ipm import engine
from tests.conic import planted


def projection(point):
    """The nearest point of the unit ball to `point`."""
    n = len(point)
    A, b = sparse.eye(n + 1, n, -1), np.r_[1, np.zeros(n)]
    return Problem(-np.array(point), A, b, Cones(soc=[n + 1]), sparse.identity(n))


def grid_problem(side):
    """Smooth a random surface within bounds. Its factor has wide dense panels."""
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    n = side * side
    A = sparse.vstack([sparse.identity(n), -sparse.identity(n)])
    q = np.random.default_rng(0).normal(size=n)
    return Problem(q, A, np.ones(2 * n), Cones(nonneg=2 * n), sparse.kronsum(line, line))


def test_update_takes_new_vectors_and_matrices():
    problem = projection([3.0, 4.0])
    solver = conic.Solver(problem)
    assert solver.solve().x == pytest.approx([0.6, 0.8], abs=1e-5)
    solver.update(q=[0.0, -9.0], b=[2, 0, 0])
    assert solver.solve().x == pytest.approx([0, 2], abs=1e-5)
    solver.update(A=4 * problem.A)
    assert solver.solve().x == pytest.approx([0, 0.5], abs=1e-5)
    solver.update(P=90 * problem.P, offset=1.0)
    assert solver.solve().objective == pytest.approx(1 - 0.45)
    assert problem.q.tolist() == [-3, -4]


def test_a_solver_recovers_from_an_infeasible_problem():
    solver = conic.Solver(projection([3.0, 4.0]))
    solver.update(b=[-1, 0, 0])
    assert solver.solve().status == "infeasible"
    solver.update(b=[10, 0, 0])
    assert solver.solve().x == pytest.approx([3, 4], abs=1e-5)


@pytest.mark.parametrize("change", [{"q": [1.0]}, {"b": [np.nan, 0, 0]}, {"A": np.ones((3, 2))}])
def test_a_refused_update_changes_nothing(change):
    solver = conic.Solver(projection([3.0, 4.0]))
    with pytest.raises(InputError):
        solver.update(**change)
    assert solver.solve().objective == pytest.approx(-4.5)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_a_pattern_changed_in_place_is_refused():
    problem = projection([3.0, 4.0])
    solver = conic.Solver(problem)
    problem.A[0, 0] = 0.5
    with pytest.raises(InputError, match="new Solver"):
        solver.solve()


def test_a_solver_can_be_pickled():
    solver = pickle.loads(pickle.dumps(conic.Solver(projection([3.0, 4.0]), max_iterations=2)))
    assert solver.solve().status == "limit"
    assert solver.solve(max_iterations=50).objective == pytest.approx(-4.5)


def test_unusual_types_need_no_second_compilation():
    problem = projection([3.0, 4.0])
    problem.q.flags.writeable = False
    assert conic.solve(problem, time_limit=np.float32(0), tol=np.float32(1e-6)).status == "limit"
    assert len(engine.run.signatures) == len(engine.set_up.signatures) == 1


def test_every_iteration_limit_on_an_unbounded_problem_gives_a_point_with_its_objective():
    problem = planted.unbounded(2)
    for most in range(conic.solve(problem).iterations - 1):
        solution = conic.solve(problem, max_iterations=most)
        if solution.status != "unbounded":
            assert solution.status == "limit"
            assert solution.objective == pytest.approx(problem.objective(solution.x))


def test_a_warm_start_saves_iterations():
    cold = warm = 0
    for seed in range(40):
        problem, _ = planted.with_optimum(seed)
        solver = conic.Solver(problem)
        first = solver.solve()
        solver.update(q=1.001 * problem.q, P=None if problem.P is None else 1.001 * problem.P)
        again = solver.solve(start=first)
        planted.assert_optimal(solver.problem, again)
        cold, warm = cold + first.iterations, warm + again.iterations
    assert warm < 0.9 * cold


def test_limits_on_iterations_and_time():
    problem = grid_problem(10)
    assert (conic.solve(problem, max_iterations=2).status, conic.solve(problem, time_limit=0).status) == (
        "limit",
        "limit",
    )
    assert conic.solve(problem, max_iterations=2).iterations == 2


def test_a_cutoff_stops_at_a_valid_bound():
    problem = dataclasses.replace(grid_problem(10), P=None)
    optimum = -np.abs(problem.q).sum()
    solution = conic.solve(problem, cutoff=1.5 * optimum)
    assert solution.status == "limit"
    assert 1.5 * optimum < solution.bound <= optimum


def test_a_callback_sees_the_same_iterates_and_can_stop():
    problem, seen = grid_problem(10), []
    watched, plain = conic.solve(problem, callback=seen.append), conic.solve(problem)
    assert [iterate.iteration for iterate in seen] == list(range(plain.iterations + 1))
    assert np.array_equal(seen[-1].x, plain.x) and np.array_equal(watched.x, plain.x)
    assert seen[2].objective == pytest.approx(problem.objective(seen[2].x))
    stopped = conic.solve(problem, callback=lambda iterate: iterate.iteration == 3)
    assert (stopped.status, stopped.iterations) == ("limit", 3)


def test_the_log_has_a_line_for_each_iterate_and_the_phases_add_up(capsys):
    solution = conic.solve(grid_problem(10), verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert [int(line.split()[0]) for line in lines[3:-1]] == list(range(solution.iterations + 1))
    assert lines[-1].startswith("optimal")
    total = solution.seconds.pop("total")
    assert min(solution.seconds.values()) > 0 and sum(solution.seconds.values()) <= total


def test_threads_give_the_same_optimum():
    problem = grid_problem(70)
    solution = conic.solve(problem, threads=2)
    planted.assert_optimal(problem, solution)
    assert solution.objective == pytest.approx(conic.solve(problem, supernodal=False).objective, rel=1e-8)


def test_ctrl_c_reaches_a_running_solve_and_leaves_the_solver_usable():
    solver = conic.Solver(grid_problem(100))
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.02, _thread.interrupt_main).start()
        for _ in range(30):
            solver.solve(tol=1e-30)
    planted.assert_optimal(solver.problem, solver.solve())
