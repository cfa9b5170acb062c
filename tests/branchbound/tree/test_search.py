"""Statuses, limits and hooks, on problems solved in closed form or by dynamic programming."""

import dataclasses
import itertools
import math
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import branchbound
import conic
from branchbound.data.feasibility import duals
from branchbound.nodes.queue import LINK_BYTES
from branchbound.relaxation import ipm
from branchbound.tree.explorer import Explorer
from conic import Cones, InputError, Problem


def knapsack(size=14, seed=3):
    """A problem that needs a tree, and its optimum. The profits follow the weights, and are not whole."""
    rng = np.random.default_rng(seed)
    weight = rng.integers(200, 1000, size)
    profit, capacity = weight + rng.random(size), int(weight.sum() // 2)
    best = np.zeros(capacity + 1)
    for w, p in zip(weight, profit, strict=True):
        best[w:] = np.maximum(best[w:], best[:-w] + p)
    A, b = np.vstack([weight, np.eye(size), -np.eye(size)]), np.r_[capacity, np.ones(size), np.zeros(size)]
    return Problem(-profit, A, b, Cones(nonneg=b.size), integers=range(size)), -best[-1]


KNAPSACK, OPTIMUM = knapsack()


def brackets_the_optimum(result):
    return -math.inf < result.bound <= OPTIMUM + 1e-9 <= result.objective + 2e-9


def test_a_maximum_is_reported_in_its_own_sign():
    seen = []
    result = branchbound.solve(dataclasses.replace(KNAPSACK, negated=True), 1e-6, callback=seen.append)
    assert result.status == "optimal" and result.objective == pytest.approx(-OPTIMUM)
    assert all(now.objective <= -OPTIMUM + 1e-9 <= now.bound + 2e-9 for now in [*seen, result])


def test_integers_need_no_bounds():
    basis = np.array([[3.0, 2.9, 0.1], [1.0, 1.2, 0.3], [0.2, 0.0, 1.7]])
    centre = np.array([1000.4, -2000.3, 7.5])
    near = np.round(centre) + np.array(list(itertools.product(range(-9, 10), repeat=3)))
    distance = np.linalg.norm((near - centre) @ basis.T, axis=1)
    A = np.block([[np.zeros((1, 3)), -np.ones((1, 1))], [basis, np.zeros((3, 1))]])
    problem = Problem([0, 0, 0, 1], A, np.r_[0, basis @ centre], Cones(soc=[4]), integers=[0, 1, 2])
    result = branchbound.solve(problem)
    assert result.status == "optimal" and np.array_equal(result.x[:3], near[distance.argmin()])


@pytest.mark.parametrize(
    ("A", "b", "cones"),
    [
        pytest.param([[1, 0], [-1, 0]], [1, -2], Cones(nonneg=2), id="even the relaxation"),
        pytest.param([[2, -2]], [1], Cones(zero=1), id="parity"),
        pytest.param([[1, -1], [-1, 1]], [0.7, -0.3], Cones(nonneg=2), id="an endless strip"),
        pytest.param([[0.5, -0.5], [-0.1, 0.1]], [0.4, -0.02], Cones(nonneg=2), id="a strip in decimals"),
        pytest.param([[0, 0], [1, -1]], [0.2, 0.5], Cones(soc=[2]), id="a strip as a cone"),
        pytest.param([[0, 0], [1, 1], [1, -1]], [0.9, 1, 0], Cones(soc=[3]), id="a small disc"),
    ],
)
@pytest.mark.parametrize("q", [[0, 0], [1, 1]])
def test_no_whole_point_means_infeasible_even_if_the_relaxation_is_unbounded(q, A, b, cones):
    result = branchbound.solve(Problem(q, A, b, cones, integers=[0, 1]), node_limit=200)
    assert (result.status, result.x, result.objective, result.bound) == (
        "infeasible",
        None,
        math.inf,
        math.inf,
    )


def test_an_infeasible_relaxation_comes_with_its_certificate():
    problem = Problem([1], [[1], [-1]], [1, -2], Cones(nonneg=2), integers=[0])
    z = branchbound.solve(problem).z
    assert z.min() >= 0 and problem.b @ z < 0 and abs(problem.A.T @ z).max() < 1e-7


def test_unbounded_comes_with_a_ray_of_whole_steps():
    # Minimise −x with 3x = 2y and t ≥ ‖(x, 1)‖.
    A = [[3, -2, 0], [0, 0, -1], [-1, 0, 0], [0, 0, 0]]
    result = branchbound.solve(Problem([-1, 0, 0], A, [0, 0, 0, 1], Cones(1, 0, [3]), integers=[0, 1]))
    x, y, t = result.x
    assert (result.status, result.objective) == ("unbounded", -math.inf)
    assert x > 0 and x % 2 == 0 and 3 * x == 2 * y and t >= x - 1e-6


def test_an_unbounded_relaxation_alone_does_not_make_a_problem_unbounded():
    # On the line y = √2·x the origin is the only whole point, which no search can prove.
    problem = Problem([-1, 0], [[math.sqrt(2), -1]], [0], Cones(zero=1), integers=[0, 1])
    result = branchbound.solve(problem, node_limit=100)
    assert result.status in ("limit", "inaccurate") and result.bound == -math.inf


@pytest.mark.parametrize("M", [1e3, 1e7, 1e9])
def test_a_big_m_lets_nothing_through_a_closed_switch(M):
    # x1 = 1.5 and x1 + x2 ≥ 2.5 with each x ≤ My, so both switches must be paid for.
    rows = [[0, 0, 1, 0], [0, 0, -1, -1], [-M, 0, 1, 0], [0, -M, 0, 1], *np.eye(4)[:2], *-np.eye(4)]
    problem = Problem([3, 5, 1, 1], rows, [1.5, -2.5, 0, 0, 1, 1, 0, 0, 0, 0], Cones(1, 9), integers=[0, 1])
    result = branchbound.solve(problem)
    assert result.status == "optimal" and result.x == pytest.approx([1, 1, 1.5, 1])


@pytest.mark.parametrize(("R", "profit"), [(100_007, [1, 1]), (100_007, [3, 2]), (1_000_007, [1, 5])])
def test_a_large_sum_of_squares_is_held_to_its_own_size(R, profit):
    # x² + y² ≤ R, as modelling tools write it: ‖(R − 1, 2x, 2y)‖ ≤ R + 1.
    A, b = [[0, 0], [0, 0], [2, 0], [0, 2]], [R + 1, R - 1, 0, 0]
    problem = Problem(-np.array(profit), A, b, Cones(soc=[4]), integers=[0, 1])
    best = max(profit[0] * x + profit[1] * math.isqrt(R - x * x) for x in range(math.isqrt(R) + 1))
    result = branchbound.solve(problem, 0.0, start=[math.isqrt(R), 60])
    assert (result.status, result.objective) == ("optimal", -best)


@pytest.mark.parametrize(("gain", "integers"), [(1, [0]), (1, [0, 1]), (0.3, [0]), (2, [0, 1])])
def test_a_problem_that_is_unbounded_along_a_curve_gets_no_bound(gain, integers):
    parabola = Problem([-gain, 0], [[0, -1], [0, -1], [-2, 0]], [1, -1, 0], Cones(soc=[3]), integers=integers)
    result = branchbound.solve(parabola, node_limit=30)
    assert result.status != "optimal" and result.bound == -math.inf


def test_a_node_may_have_no_interior():
    # Minimise 0.5y − x with ‖(1, x)‖ ≤ 1 + 0.1y. At y = 0 only x = 0 is left, and that is the optimum.
    A = [[0, 1], [0, -1], [0, -0.1], [0, 0], [-1, 0]]
    result = branchbound.solve(Problem([-1, 0.5], A, [1, 0, 1, 1, 0], Cones(0, 2, [3]), integers=[1]))
    assert result.status == "optimal" and result.x == pytest.approx([0, 0], abs=1e-5)


def test_two_discs_may_touch_in_one_point():
    # Unit discs about (0, 0) and (2 − y, 0). With y = 0 they share only (1, 0); y = 1 gains √3/2 and costs 1.
    A = [[0, 0, 1], [0, 0, -1], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 0], [1, 0, 1], [0, 1, 0]]
    problem = Problem([0, -1, 1], A, [1, 0, 1, 0, 0, 1, 2, 0], Cones(0, 2, [3, 3]), None, 10.0, [2])
    result = branchbound.solve(problem)
    assert result.status == "optimal" and result.x == pytest.approx([1, 0, 0], abs=1e-3)


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_a_node_that_fails_is_never_taken_for_infeasible(share, monkeypatch):
    problem, optimum = knapsack(8)
    rng, step = np.random.default_rng(0), ipm.IpmInterface.step

    def failing(self):
        status = step(self)
        if rng.random() >= share:
            return status
        self.point[:] = self.progress["error"] = math.nan
        return conic.Status.failed

    monkeypatch.setattr(ipm.IpmInterface, "step", failing)
    result = branchbound.solve(problem, relaxation="conic")
    assert result.bound <= optimum + 1e-9 <= result.objective + 2e-9
    assert result.status != "optimal" or result.objective == pytest.approx(optimum)
    assert result.status in ("optimal", "inaccurate", "failed") and result.nodes > 1


@pytest.mark.parametrize("threads", [1, 2])
def test_a_node_limit_leaves_an_incumbent_and_a_bound(threads):
    result = branchbound.solve(KNAPSACK, 1e-6, node_limit=5, threads=threads)
    assert result.status == "limit" and 5 <= result.nodes < 5 + threads
    assert brackets_the_optimum(result) and result.objective == KNAPSACK.objective(result.x)


def test_no_time_gives_no_claim():
    result = branchbound.solve(KNAPSACK, time_limit=0)
    assert (result.status, result.bound) == ("limit", -math.inf)


def test_a_wide_gap_ends_the_search_early():
    rough, sharp = branchbound.solve(KNAPSACK, 0.05), branchbound.solve(KNAPSACK, 0.0)
    assert rough.status == sharp.status == "optimal" and rough.nodes < sharp.nodes
    assert brackets_the_optimum(rough) and rough.gap <= 0.05 and sharp.objective == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("after", [40, 400])
def test_ctrl_c_in_the_middle_of_a_node_leaves_a_valid_bound(after, threads, monkeypatch):
    steps, step = itertools.count(), ipm.IpmInterface.step

    def interrupted(self):
        if next(steps) == after:
            signal.raise_signal(signal.SIGINT)
        return step(self)

    monkeypatch.setattr(ipm.IpmInterface, "step", interrupted)
    result = branchbound.solve(KNAPSACK, 1e-6, threads=threads, relaxation="conic")
    assert result.status == "limit" and result.interrupted and brackets_the_optimum(result)


def market_split(rows, seed=0):
    """Equalities of binaries that all but never have a solution, and need a vast tree to prove it. Slacks
    meet them."""
    A = np.random.default_rng(seed).integers(0, 100, (rows, 10 * rows - 10))
    n, slack = A.shape[1], np.eye(rows)
    bounds = np.vstack([np.eye(n, n + 2 * rows), -np.eye(n + 2 * rows)])
    b = np.r_[A.sum(axis=1) // 2, np.ones(n), np.zeros(n + 2 * rows)]
    q, cones = np.r_[np.zeros(n), np.ones(2 * rows)], Cones(rows, b.size - rows)
    return Problem(q, np.vstack([np.c_[A, slack, -slack], bounds]), b, cones, integers=range(n))


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_reaches_the_compiled_loop(threads, monkeypatch):
    explore, alarm = Explorer.explore, threading.Timer(0.02, signal.raise_signal, [signal.SIGINT])

    def endlessly(self, nodes):
        if (
            threading.current_thread() is threading.main_thread()
            and alarm.ident is None
            and self.worker.tree.nodes
        ):
            self.worker.tree.pause_at, nodes = 2**62, 10**9
            alarm.start()
        return explore(self, nodes)

    monkeypatch.setattr(Explorer, "explore", endlessly)
    result = branchbound.solve(market_split(7), threads=threads, time_limit=60, without=["rins", "rens"])
    assert result.status == "limit" and result.interrupted and result.bound <= result.objective < math.inf


def test_the_callback_sees_the_gap_narrow_and_can_stop():
    seen = []
    result = branchbound.solve(KNAPSACK, 1e-6, callback=lambda now: seen.append(now) or now.nodes == 12)
    assert (result.status, result.nodes, result.interrupted) == ("limit", 12, False)
    for before, after in itertools.pairwise(seen):
        assert before.bound <= after.bound <= OPTIMUM and after.objective <= before.objective
    assert seen[-1].open_nodes > 0 and np.array_equal(seen[-1].x, result.x)


def test_an_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        branchbound.solve(KNAPSACK, 1e-6, threads=2, callback=lambda now: 1 / (now.nodes < 5) < 0)


def test_the_log_goes_to_standard_error_and_ends_with_the_result(capsys):
    result = branchbound.solve(KNAPSACK, verbose=True)
    out, err = capsys.readouterr()
    count, _, objective, *_ = err.splitlines()[-1].split()
    assert not out and int(count) == result.nodes and float(objective) == pytest.approx(result.objective)


def test_one_thread_repeats_exactly():
    first, second = (branchbound.solve(KNAPSACK, 1e-6) for _ in range(2))
    assert (first.nodes, first.iterations, first.bound) == (second.nodes, second.iterations, second.bound)


def test_a_start_or_a_heuristic_gives_an_incumbent_only_if_it_is_feasible():
    best = branchbound.solve(KNAPSACK, 0.0).x
    for hook in (lambda x: {"start": x}, lambda x: {"heuristic": lambda _: x}):
        assert branchbound.solve(KNAPSACK, node_limit=1, **hook(best)).objective == pytest.approx(OPTIMUM)
        assert branchbound.solve(KNAPSACK, 0.0, **hook(np.ones(best.size))).objective == pytest.approx(
            OPTIMUM
        )


def test_only_the_integers_of_a_start_need_be_right():
    # Minimise t with t ≥ ‖(y − 0.4, 1)‖.
    problem = Problem([0, 1], [[0, -1], [1, 0], [0, 0]], [0, 0.4, 1], Cones(soc=[3]), integers=[0])
    seen = []
    branchbound.solve(problem, start=[0, -50], heuristic=lambda _: None, callback=seen.append)
    assert seen[0].x == pytest.approx([0, math.hypot(0.4, 1)])


def test_open_nodes_stay_within_their_memory():
    def most_open(**settings):
        seen = []
        result = branchbound.solve(problem, callback=lambda now: seen.append(now.open_nodes), **settings)
        assert result.status == "optimal"
        return max(seen), result.objective

    problem = market_split(3)
    (free, optimum), (capped, objective) = most_open(), most_open(memory_limit=0.002)
    one_a_level = len(problem.integers)
    assert capped <= 0.002 * 2**20 / LINK_BYTES + one_a_level < free and objective == pytest.approx(optimum)


def test_the_duals_are_those_of_the_problem_with_its_integers_held():
    # Minimise 2x + 3y with x + 2y ≥ 3, x ≥ 0 and y whole: y = 1, x = 1, and the row's price is 2.
    result = branchbound.solve(Problem([2, 3], [[-1, -2], [-1, 0]], [-3, 0], Cones(nonneg=2), integers=[1]))
    assert result.x == pytest.approx([1, 1], abs=1e-6) and result.z == pytest.approx([2, 0], abs=1e-6)


def test_pivots_find_the_duals_that_the_interior_point_does_not(monkeypatch):
    def never_by_interior(self, solve=conic.Solver.solve, **settings):
        return solve(self, **settings if "method" in settings else {"max_iterations": 0})

    monkeypatch.setattr(conic.Solver, "solve", never_by_interior)
    problem = Problem([2, 3], [[-1, -2], [-1, 0]], [-3, 0], Cones(nonneg=2), integers=[1])
    assert duals(problem, np.ones(2), 1e-8) == pytest.approx([2, 0])


@pytest.mark.parametrize(
    "setting",
    [
        {"gap": -1},
        {"gap": math.nan},
        {"time_limit": -1},
        {"node_limit": 0},
        {"threads": 1.5},
        {"memory_limit": 0},
        {"tol": 0},
        {"callback": 1},
        {"start": [1.0]},
        {"heuristic": lambda _: [math.nan] * 14},
        {"solver": "conic"},
        {"lazy": 1},
        {"relaxation": "simplex"},
        {"without": ["magic"]},
        {"without": "gomory"},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        branchbound.solve(KNAPSACK, **setting)


def test_a_problem_that_closes_at_the_root_loads_no_kernel_of_the_search():
    script = """
import sys, branchbound, conic
for integers in ([], [0]):
    problem = conic.Problem([1, 1], [[-1, 0], [0, -1]], [-2, 0.5], conic.Cones(nonneg=2), integers=integers)
    assert branchbound.solve(problem).status == "optimal"
print(*(name for name in sys.modules if name.startswith("branchbound.")))
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    light = (
        "data",
        "data.feasibility",
        "data.hidden",
        "data.plugins",
        "data.result",
        "data.search",
        "data.units",
        "tree",
        "tree.root",
    )
    assert set(loaded.split()) == {f"branchbound.{name}" for name in (*light, "data.rows", "subset")}
