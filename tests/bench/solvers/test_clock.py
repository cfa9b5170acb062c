"""Everyone's clock runs from the same arrays to the answer. The clocks here count work, and not time."""

import argparse
import contextlib
import types

import pytest

import conic
from bench import solvers
from bench.commands import integer
from bench.harness import timing
from bench.harness.problems import Case, Scaled
from bench.harness.results import Record
from bench.solvers import Adapter, forms, scip, search

# Minimise x² + xy + 2y² − 4x − 9y + 10 with x + y ≤ 2 and x, y ≥ 0: −1/8, and 0 in whole numbers.
DATA = ([-4, -9], [[1, 1], [-1, 0], [0, -1]], [2, 0, 0], conic.Cones(nonneg=3), [[2, 1], [1, 4]], 10)
QP, WHOLE = conic.Problem(*DATA), conic.Problem(*DATA, integers=[0, 1])
LP = conic.Problem([-1], [[1]], [2], conic.Cones(nonneg=1))
BUILDING = 1000


class Meter:
    """Stands for a problem and for `time`. A read of the data takes 1, and building a Problem more."""

    def __init__(self, problem, monkeypatch):
        self.problem, self.work = problem, 0
        self.time = types.SimpleNamespace(perf_counter=self.now, thread_time=self.now)
        build = conic.Problem.__init__

        def counted(*arguments, **keywords):
            self.work += BUILDING
            build(*arguments, **keywords)

        monkeypatch.setattr(conic.Problem, "__init__", counted)

    def now(self):
        return self.work

    def __getattr__(self, name):
        self.work += 1
        return getattr(self.problem, name)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(timing, "set_deadline", lambda *_: None)
    monkeypatch.setattr(timing.gc, "freeze", lambda: None)


@pytest.mark.parametrize("name", ["conic", "clarabel", "qoco", "ecos"])
def test_an_adapter_touches_the_data_only_inside_its_clock(name, monkeypatch):
    pytest.importorskip(name)
    adapter = solvers.SOLVERS[name]
    meter = Meter(QP if adapter.quadratic else LP, monkeypatch)
    monkeypatch.setattr(timing, "time", meter.time)
    clock = timing._Clock(10**6, False)
    clock.start_run()
    answer = adapter.solve(meter, 1e-8, clock)
    assert answer.x == pytest.approx([0.25, 1.75] if adapter.quadratic else [2], abs=1e-5)
    assert clock.seconds == [meter.work]
    assert (meter.work >= BUILDING) == (name == "conic")


def test_each_run_pays_for_its_cones_and_for_every_timed_block(monkeypatch):
    meter = Meter(QP, monkeypatch)

    def convert(problem):
        meter.work += 7
        return forms.with_linear_objective(problem)

    def solve(problem, tol, clock):
        for work in (20, 300):
            with clock:
                meter.work += work
        return solvers.SOLVERS["conic"].solve(problem, tol, contextlib.nullcontext())

    monkeypatch.setattr(timing, "time", meter.time)
    monkeypatch.setattr(timing, "with_linear_objective", convert)
    monkeypatch.setitem(solvers.SOLVERS, "linear", Adapter(solve, "racopf", quadratic=False))
    args = argparse.Namespace(time_limit=10**6, cpu_clock=False, tol=1e-8, repeat_for=700)
    record = timing._solve(Record("qp", "linear", 2, 1, 6, 0.0), Scaled(QP), Case("qp", None, -0.125), args)
    assert (record.outcome, record.seconds, record.repeats) == ("solved", 327, 3)


@pytest.mark.parametrize(("name", "module"), [("branchbound", search), ("scip", scip)])
def test_a_search_pays_for_its_model(name, module, monkeypatch):
    pytest.importorskip("pyscipopt" if name == "scip" else name)
    meter = Meter(WHOLE, monkeypatch)
    monkeypatch.setattr(module, "time", meter.time)
    outcome = integer.SOLVERS[name](meter, 1e-6, BUILDING + 100, False)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(0, abs=1e-5))
    assert 0 < outcome.building_seconds <= outcome.seconds == meter.work
    assert (outcome.building_seconds >= BUILDING) == (name == "branchbound")
