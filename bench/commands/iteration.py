"""The time of one iteration, beside the bare cost of its linear algebra and of a pass over a vector."""

import argparse
import time
from collections.abc import Callable

import conic
from bench.harness import problems, report
from bench.harness.pglib import baseline
from bench.harness.problems import Case
from conic.driver import runs
from conic.linalg import blas_threads, factorise, solve
from conic.linalg.vectors import add, fill
from conic.runtime.clock import now
from conic.runtime.handle import Handle, borrow
from conic.runtime.jit import entry

_NETWORKS = ("case14_ieee", "case118_ieee", "case2869_pegase", "case13659_pegase")
_HEADER = (
    "problem",
    "iterations",
    "one iteration",
    "factorisation",
    "solve",
    "over the bare cost",
    "the rest, in passes",
)
_SECONDS = 0.5


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench iteration", description=__doc__)
    parser.add_argument("files", nargs="*", help="problem files or folders (default: four of PGLib's cases)")
    files = parser.parse_args(argv).files
    cases = [case for path in files for case in problems.folder(path)]
    with blas_threads(1):
        lines = [_line(case) for case in cases or [baseline()[name].case() for name in _NETWORKS]]
    print(report.table(list(_HEADER), lines))
    return 0


def _line(case: Case) -> list[str]:
    """The bare cost is the least that a predictor and a corrector need: one factorisation and two solves."""
    problem = case.scaled().problem
    solver, work = conic.Solver(problem), runs.analyse(problem, conic.Settings()).work
    iterations = solver.solve().iterations

    def iterate() -> tuple[float]:
        seconds = solver.solve().seconds
        return ((seconds["residuals"] + seconds["factor"] + seconds["directions"]) / max(iterations, 1),)

    (whole,), (factoring, solving, passing) = _least(iterate), _least(lambda: _bare(work))
    bare, times = factoring + 2 * solving, map(report.duration, (whole, factoring, solving))
    return [case.name, str(iterations), *times, f"{whole / bare:.1f}", f"{(whole - bare) / passing:.0f}"]


def _least(measure: Callable[[], tuple[float, ...]]) -> tuple[float, ...]:
    least, end = measure(), time.perf_counter() + _SECONDS
    while time.perf_counter() < end:
        least = tuple(map(min, least, measure()))
    return least


@entry(allocates=True)
def _bare(handle: Handle) -> tuple[float, float, float]:
    """The seconds of a factorisation, a solve, and adding two vectors with a number for each row and column.

    No pivot order or loop depends on the numbers, so zeros serve.
    """
    work = borrow(handle)
    factor, unknowns, newton = work.kkt.factor, work.kkt.unknowns, work.newton
    fill(unknowns, 0.0)
    fill(factor.values, 0.0)
    started = now()
    factorise(factor, 0.5, 1.0)
    factored = now()
    solve(factor, unknowns)
    solved = now()
    for _ in range(10):
        add(newton.rhs.flat, 1.0, newton.residual.flat)
    return factored - started, solved - factored, (now() - solved) / 10
