"""Batches against planted answers and against single solves."""

import dataclasses
import itertools
import os
import subprocess
import sys
import time
import types

import numpy as np
import pytest

import conic
from conic import Cones, InputError, Problem, solve_batch
from conic.batch import crew
from conic.batch.lockstep.members import Lockstep
from tests.conic import paths, planted

CONES = Cones(2, 5, [1, 2, 3, 4, 9])
FIELDS = ("status", "x", "s", "z", "objective", "bound", "iterations", "gap")


def moving(cones, count):
    problems, points = zip(*(paths.problem_at(3, cones, t) for t in np.linspace(0.1, 1, count)), strict=True)
    return problems, points, {name: [getattr(each, name) for each in problems] for name in "qbAP"}


@pytest.fixture
def engine_solves(monkeypatch):
    """The problems that reach the ordinary driver."""
    seen, solve = [], conic.Solver.solve
    monkeypatch.setattr(
        conic.Solver, "solve", lambda self, **k: seen.append(self.problem) or solve(self, **k)
    )
    return seen


def test_lockstep_alone_finds_planted_optima(engine_solves):
    for seed in range(40):
        problem, value = planted.with_optimum(seed)
        batch = solve_batch(problem, b=np.tile(problem.b, (17, 1)))
        planted.assert_optimal(problem, batch[-1])
        assert batch.objective == pytest.approx(value, rel=1e-6, abs=1e-6)
    assert len(engine_solves) <= 17


@pytest.mark.parametrize("cones", [CONES, Cones(1, 2, [3], exp=1, power=[0.4], psd=[2], hermitian=[2])])
def test_all_four_parts_change_and_neither_threads_nor_order_matter(cones, engine_solves):
    problems, points, parts = moving(cones, 70 if cones is CONES else 20)
    batch = solve_batch(problems[0], **parts)
    assert len(engine_solves) == (0 if cones is CONES else 20)
    assert (batch.status == "optimal").all()
    assert batch.x == pytest.approx(np.array([x for x, _, _ in points]), abs=1e-3)
    values = [each.objective(x) for each, (x, _, _) in zip(problems, points, strict=True)]
    assert batch.objective == pytest.approx(values, rel=1e-6, abs=1e-6)

    backwards = {name: part[::-1] for name, part in parts.items()}
    backwards |= {name: np.array([each.data for each in backwards[name]]) for name in "AP"}
    again = solve_batch(problems[0], **backwards, threads=3)
    assert all(np.array_equal(getattr(batch, name), getattr(again, name)[::-1]) for name in FIELDS)


def test_members_without_an_optimum_get_their_certificates(engine_solves):
    """x ≥ 1, y ≥ 0 and y ≤ b, with a cost q·x."""
    problem = Problem([1, 1], [[-1, 0], [0, -1], [0, 1]], [-1, 0, 1], Cones(nonneg=3), offset=2, negated=True)
    q, b = np.tile(problem.q, (20, 1)), np.tile(problem.b, (20, 1))
    q[4, 0], b[11, 2] = -1.0, -1e-4
    batch = solve_batch(problem, q=q, b=b, threads=2)
    assert repr(batch) == "Batch(1 infeasible, 18 optimal, 1 unbounded)" and len(engine_solves) == 2
    planted.assert_unbounded(dataclasses.replace(problem, q=q[4]), batch[4])
    planted.assert_infeasible(dataclasses.replace(problem, b=b[11]), batch[11])
    assert batch.objective[[0, 4, 11]] == pytest.approx([-3, np.inf, -np.inf])
    assert [each.bound for each in batch[:2]] == pytest.approx([-3, -3]) and len(list(batch)) == 20


def test_planted_problems_without_an_optimum_are_never_optimal():
    for seed, make in itertools.product(range(2), (planted.infeasible, planted.unbounded)):
        problem = make(seed)
        assert set(solve_batch(problem, q=np.tile(problem.q, (16, 1))).status) == {make.__name__}


def test_each_member_is_judged_in_its_own_units():
    problem, value = planted.with_optimum(2)
    sizes = np.logspace(-9, 9, 19)
    assert solve_batch(problem, q=np.outer(sizes, problem.q)).objective / sizes == pytest.approx(
        value, rel=1e-5
    )


def test_other_settings_reach_every_member():
    problems, _, parts = moving(CONES, 16)
    assert solve_batch(problems[0], **parts, max_iterations=2).iterations.tolist() == [2] * 16
    loose, tight = (solve_batch(problems[0], **parts, tol=tol) for tol in (1e-4, 1e-10))
    assert tight.gap.max() <= 1e-10 < loose.gap.max() <= 1e-4


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_every_member_is_solved_once_in_shares_that_shrink(monkeypatch, engine_solves, threads):
    shares, take = [], Lockstep.take
    monkeypatch.setattr(
        Lockstep, "take", lambda self, *ends: shares.append(range(*ends)) or take(self, *ends)
    )
    q = -np.random.default_rng(0).uniform(1, 2, (1001, 2))
    batch = solve_batch(
        Problem([1, 1], -np.eye(2), [0, 0], Cones(nonneg=2), np.eye(2), 3), q=q, threads=threads
    )
    assert batch.objective == pytest.approx(3 - 0.5 * (q * q).sum(1), abs=1e-6) and not engine_solves
    shares = sorted(filter(None, shares), key=min)
    assert list(itertools.chain(*shares)) == list(range(1001))
    assert len(shares[-1]) <= 16 and len(shares[0]) >= 500 // threads


def test_a_time_limit_keeps_what_is_done(monkeypatch):
    problem, value = planted.with_optimum(1)
    q = np.tile(problem.q, (200, 1))
    assert set(solve_batch(problem, q=q, time_limit=0).status) == {"limit"}
    ticks = itertools.chain([0.0] * 2, itertools.repeat(np.inf))
    monkeypatch.setattr(crew, "time", types.SimpleNamespace(perf_counter=lambda: next(ticks)))
    batch = solve_batch(problem, q=q, time_limit=100)
    done = batch.status == "optimal"
    assert 0 < done.sum() <= 64 and batch.objective[done] == pytest.approx(value, rel=1e-6)
    assert set(batch.status[~done]) == {"limit"} and np.isnan(batch.x[~done]).all()


@pytest.mark.parametrize("wrapped", [False, True])
def test_ctrl_c_ends_every_thread(monkeypatch, wrapped):
    problem, calls, take = planted.with_optimum(1)[0], itertools.count(), Lockstep.take

    def interrupted(self, first, last):
        if next(calls) == 2:
            raise (SystemError if wrapped else KeyboardInterrupt) from KeyboardInterrupt()
        take(self, first, last)

    monkeypatch.setattr(Lockstep, "take", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve_batch(problem, q=np.tile(problem.q, (32_000, 1)), threads=2)
    made = next(calls)
    time.sleep(0.2)  # a thread that was left running would take another share
    assert made < 900 and next(calls) == made + 1


BOX = Problem([1, 1], [[-1, 0], [0, -1]], [0, 0], Cones(nonneg=2), [[2, 1], [1, 2]])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "at least one of"),
        ({"q": [1, 2]}, r"q has shape \(2,\), but needs a row of 2"),
        ({"q": [[1, 2], [3]]}, "q must hold real numbers"),
        ({"q": [[1, 2j]]}, "q must hold real numbers"),
        ({"b": [[1, 2], [3, np.inf]]}, r"member 1: b\[1\] is inf"),
        ({"q": [[1, 2]], "b": [[1, 2]] * 2}, "q has 1, b has 2"),
        ({"A": [-np.eye(2), np.ones((2, 2))]}, "member 1: the new A has entries where"),
        ({"A": [np.eye(3)]}, "member 0: A has shape"),
        ({"A": BOX.A}, "A must be a list of matrices"),
        ({"A": 3}, "A must be a list of matrices"),
        ({"P": [np.eye(2), [[1, 2], [2, 1]]]}, "member 1: P is not positive"),
        ({"P": [[2, 1, 1, 2], [2, 1, 0, 2]]}, "member 1: P is not symmetric"),
        ({"q": [[1, 2]], "verbose": True}, "takes no verbose"),
        ({"q": [[1, 2]], "threads": 0}, "threads must be"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(InputError, match=words):
        solve_batch(BOX, **given)


def test_an_empty_batch_and_empty_cones():
    assert solve_batch(BOX, q=[], threads=2).x.shape == (0, 2)
    q = np.random.default_rng(0).normal(size=(20, 2))
    assert solve_batch(Problem([0, 0], None, [], Cones(), np.eye(2)), q=q).x == pytest.approx(-q, abs=1e-7)


def test_it_is_imported_on_use_and_runs_as_plain_python():
    code = """
import sys, conic
assert not {"conic.batch", "conic.derivatives"} & set(sys.modules)
disc = conic.Problem([1, 0], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], conic.Cones(soc=[3]))
conic.Solver.solve = None
batch = conic.solve_batch(disc, q=[[3, 4]] * 16)
assert abs(batch.objective + 5).max() < 1e-6
assert abs(conic.Solver(disc).derivative(conic.solve(disc)).forward(q=[0, 1]).x[1] + 1) < 1e-4
"""
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
