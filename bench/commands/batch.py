"""Batches and updates of small problems beside the peers' updates, their threads, and the cost of
derivatives."""

import argparse
import collections
import functools
import math
import statistics
import time
from collections.abc import Callable
from typing import Any

import conic
import powermodel
from bench.harness import check, scaling, timing
from bench.harness.families import FAMILIES, Family
from bench.harness.problems import Case
from bench.solvers.updates import LINEAR_CONES_ONLY, UPDATES

_PARTS = ("updates", "threads", "derivatives")
_LARGE = ("ieee118", "polish2736")
_TOL = 1e-8
# Each figure is the least of at least two runs, and of as many more as fit in this time.
_REPEAT_SECONDS = 0.25
_FEWEST_ROUNDS, _ROUNDS_SECONDS, _WARM_UP_MEMBERS = 12, 3.0, 16


class _Clock:
    """Keeps the shortest of its `with` blocks."""

    def __init__(self, read: Callable[[], float]) -> None:
        self._read, self.least = read, math.inf

    def __enter__(self) -> None:
        self._started = self._read()

    def __exit__(self, *_: object) -> None:
        self.least = min(self.least, self._read() - self._started)


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench batch", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=_PARTS, default=_PARTS)
    add("--only", metavar="WORD", default="", help="only the problems whose names contain it")
    add("--members", type=timing.positive, default=1000, metavar="N", help="default: %(default)d")
    add("--cpu-clock", action="store_true", help="for a busy machine; threads are always timed on the wall")
    args = parser.parse_args(argv)

    read, count = time.process_time if args.cpu_clock else time.perf_counter, math.ceil(args.members)
    families = {name: make(count) for name, make in FAMILIES.items() if args.only.lower() in name.lower()}
    large = [name for name in _LARGE if args.only.lower() in name]
    if not families and not large:
        raise conic.InputError(f"no problem's name contains {args.only!r}")
    print(f"{timing.machine()}. {count:,} members; tolerance {_TOL:g}.")
    wrong = "updates" in args.parts and _updates(families, read)
    if "threads" in args.parts:
        _threads(families)
    if "derivatives" in args.parts:
        problems = {name: family.problem for name, family in families.items()}
        _derivatives(
            problems | {name: powermodel.conic_problem(name, counterpart="convex") for name in large}, read
        )
    return int(wrong)


def _repeated(job: Callable[..., Any], *arguments: Any) -> Any:
    """The first run may compile, so it is not on the budget."""
    job(*arguments)
    until = time.perf_counter() + _REPEAT_SECONDS
    while True:
        result = job(*arguments)
        if time.perf_counter() >= until:
            return result


def _table(*headings: str) -> None:
    print(f"\n| {' | '.join(headings)} |\n|---|{'---:|' * (len(headings) - 1)}")


def _row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _updates(families: dict[str, Family], read: Callable[[], float]) -> bool:
    """Microseconds for each member. Returns whether one of our answers failed the check."""
    _table("µs for each member", "variables", "rows", *UPDATES, "batch over Clarabel")
    wrong = False
    for name, family in families.items():
        members, cells, least = [family.member(k) for k in range(len(family.q))], [], {}
        for solver, solve in UPDATES.items():
            if family.problem.cones.soc and solver in LINEAR_CONES_ONLY:
                cells.append("")
                continue
            clock = _Clock(read)
            answers = _repeated(solve, family, _TOL, clock)
            outcomes = collections.Counter(
                check.judge(member, answer, Case(name, lambda: member), _TOL).outcome  # noqa: B023
                for member, answer in zip(members, answers, strict=True)
            )
            missed, least[solver] = len(members) - outcomes["solved"], clock.least
            wrong |= missed > 0 and solver not in ("Clarabel", *LINEAR_CONES_ONLY)
            cells.append(
                f"{1e6 * clock.least / len(members):,.0f}" + (f" ({missed} unsolved)" if missed else "")
            )
        _row(
            name,
            *map(str, family.problem.A.shape[::-1]),
            *cells,
            f"{least['Clarabel'] / least['solve_batch']:.1f}",
        )
    return wrong


def _threads(families: dict[str, Family]) -> None:
    """Medians over the rounds, each of a ratio within one round."""
    _table(
        "gain over one thread",
        "rounds",
        "two threads",
        "two processes",
        "threads over processes",
        "quartiles",
    )
    for name, family in families.items():
        rounds = scaling.rounds(functools.partial(_solve, family), _FEWEST_ROUNDS, _ROUNDS_SECONDS)
        threads, processes = [each.threads for each in rounds], [each.processes for each in rounds]
        low, middle, high = statistics.quantiles([each.threads / each.processes for each in rounds])
        medians = statistics.median(threads), statistics.median(processes), middle
        _row(name, str(len(rounds)), *(f"{gain:.2f}" for gain in medians), f"{low:.2f} to {high:.2f}")


def _solve(family: Family, threads: int, is_warm_up: bool) -> None:
    part = slice(_WARM_UP_MEMBERS if is_warm_up else None)
    conic.solve_batch(family.problem, q=family.q[part], b=family.b[part], tol=_TOL, threads=threads)


def _differentiate(solver: conic.Solver, weights: Any, clocks: list[_Clock]) -> None:
    with clocks[0]:
        solution = solver.solve()
    with clocks[1]:
        solver.derivative(solution).adjoint(x=weights)
    with clocks[2]:
        derivative = solver.derivative(solution)
        gradient = derivative.adjoint(x=weights)
        _ = gradient.A, gradient.P
    with clocks[3]:
        derivative.adjoint(x=weights)


def _derivatives(problems: dict[str, conic.Problem], read: Callable[[], float]) -> None:
    """As shares of a solve that has its analysis already. The function is q'x."""
    _table("share of a solve", "solve, µs", "adjoint by q and b", "by A and P too", "each further adjoint")
    for name, problem in problems.items():
        clocks = [_Clock(read) for _ in range(4)]
        _repeated(_differentiate, conic.Solver(problem, tol=_TOL), problem.q, clocks)
        solve, *others = (clock.least for clock in clocks)
        _row(name, f"{1e6 * solve:,.0f}", *(f"{seconds / solve:.2f}" for seconds in others))
