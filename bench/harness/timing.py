"""Timing solvers on a list of problems."""

import argparse
import contextlib
import fnmatch
import functools
import gc
import os
import platform
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np

from bench.harness import check, report
from bench.harness.isolate import isolated, peak_mb, set_deadline
from bench.harness.problems import Case, Scaled
from bench.harness.results import Record, Results, make_folder
from bench.solvers import SOLVERS, Adapter, Answer
from bench.solvers.forms import with_linear_objective
from conic import Cones, InputError, Problem

_MOST_REPEATS = 25
# For reading a problem and checking the answer, which are outside the cap.
_UNTIMED_SECONDS = 300.0


def add_arguments(parser: argparse.ArgumentParser, **defaults: object) -> None:
    add = parser.add_argument
    add(
        "--solvers",
        type=_solver_names,
        default="conic,clarabel,qoco,ecos",
        metavar="A,B",
        help="the first is compared with the others (default: %(default)s)",
    )
    add("--only", metavar="PATTERNS", help="only the problems whose names match, as in 'nql*,sched'")
    add("--every", type=_count, default=1, metavar="N", help="only every Nth problem, for a quick sample")
    add(
        "--time-limit",
        type=positive,
        default=10.0,
        metavar="S",
        help="for each solve (default: %(default)g)",
    )
    add(
        "--memory-limit",
        type=positive,
        default=4096,
        metavar="MB",
        help="for each solve (default: %(default)g)",
    )
    add("--tol", type=positive, default=1e-8, help="given to every solver (default: %(default)g)")
    add(
        "--repeat-for",
        type=positive,
        default=0.1,
        metavar="S",
        help="repeat a solve until this much time is spent, and keep the fastest (default: %(default)g)",
    )
    add("--cpu-clock", action="store_true", help="measure and cap CPU time, for a machine that is busy")
    add(
        "--fresh",
        action=argparse.BooleanOptionalAction,
        default=False,
        help="read and solve in a new interpreter, so that the peak memory is that of a whole run",
    )
    add("-o", "--output", type=Path, metavar="FOLDER", help="for the results (default: bench-results/NAME)")
    parser.set_defaults(**defaults)


def positive(word: str) -> float:
    if not 0 < float(word) < 1e9:
        raise argparse.ArgumentTypeError(f"must be a positive number below 1e9, not {word}")
    return float(word)


def _count(word: str) -> int:
    if int(word) < 1:
        raise argparse.ArgumentTypeError(f"must be 1 or more, not {word}")
    return int(word)


def _solver_names(words: str) -> list[str]:
    names = list(dict.fromkeys(words.lower().replace(",", " ").split()))
    if not names or not set(names) <= SOLVERS.keys():
        raise argparse.ArgumentTypeError(f"choose from {', '.join(SOLVERS)}")
    return names


def selected(cases: list[Case], patterns: str | None) -> list[Case]:
    """A pattern without a wildcard matches any part of a name."""
    globs = [word if set(word) & set("*?[") else f"*{word}*" for word in (patterns or "").lower().split(",")]
    chosen = [case for case in cases if any(fnmatch.fnmatchcase(case.name.lower(), glob) for glob in globs)]
    if not chosen:
        raise InputError(f"no problem's name matches {patterns!r}")
    return chosen


def conclude(results: Results, args: argparse.Namespace, more: str = "") -> int:
    """Save and print, with `more` below the usual tables. Returns 1 if the first solver was ever wrong."""
    print(report.publish(results, output_folder(results.title, args), more))
    return int(
        any(record.outcome == "wrong" and record.solver == args.solvers[0] for record in results.records)
    )


def output_folder(title: str, args: argparse.Namespace) -> Path:
    folder = args.output or Path("bench-results") / title
    make_folder(folder)
    return folder


def measure(title: str, cases: list[Case], args: argparse.Namespace) -> Results:
    """After Ctrl-C, the results hold the problems that every solver had finished."""
    cases = selected(cases, args.only)[:: args.every]
    output_folder(title, args)
    loads = ", ".join(f"{name} {_version(name)} ({warm_up(name):.2f} s)" for name in args.solvers)
    results = Results(title, args.time_limit)
    results.notes += [
        f"{machine()}. One thread, tolerance {args.tol:g}, caps of {args.time_limit:g} s and "
        f"{args.memory_limit:g} MB, {'CPU' if args.cpu_clock else 'wall'} time from arrays to answer.",
        f"Solvers, with the time to load or compile them, which is not counted: {loads}.",
    ]
    try:
        for number, case in enumerate(cases, 1):
            try:
                records = list(_measure_case(case, args))
                results.records += records
                progress = "  ".join(f"{record.solver} {report.cell(record)}" for record in records)
            except InputError as error:
                results.notes.append(f"Left out {case.name}: {error.cause}.")
                progress = f"left out: {error}"
            print(f"[{number}/{len(cases)}] {case.name}: {progress}", file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        results.notes.append(f"Interrupted after {len(results.by_problem())} of {len(cases)} problems.")
    if not results.records:
        raise InputError("no problem was measured")
    return results


def _measure_case(case: Case, args: argparse.Namespace) -> Iterator[Record]:
    now = time.process_time if args.cpu_clock else time.perf_counter
    start = now()
    problem, unit = case.scaled()
    sizes = (problem.q.size, problem.b.size, problem.A.nnz + (0 if problem.P is None else problem.P.nnz))
    read_seconds = now() - start
    if problem.integers:
        raise InputError("it has integers, which `python -m bench integer` measures")
    for name in args.solvers:
        record = Record(case.name, name, *sizes, read_seconds, expected=case.expected)
        if not SOLVERS[name].takes(problem):
            yield replace(record, outcome="unsupported")
            continue
        if not args.fresh:
            _load(name, problem)
        task = functools.partial(_solve, record, None if args.fresh else Scaled(problem, unit), case, args)
        ended = isolated(task, _UNTIMED_SECONDS, args.memory_limit, args.cpu_clock, args.fresh)
        yield replace(record, outcome=ended.failure, claim=ended.detail) if ended.failure else ended.value


class _Clock:
    """Adds up the timed blocks of each run, and ends the process if they pass the cap."""

    def __init__(self, cap: float, cpu_clock: bool) -> None:
        self.cap, self.cpu_clock = cap, cpu_clock
        self.seconds: list[float] = []
        self.cpu_seconds: list[float] = []

    def start_run(self) -> None:
        self.seconds.append(0.0)
        self.cpu_seconds.append(0.0)

    def __enter__(self) -> None:
        set_deadline(max(self.cap - self.seconds[-1], 1e-6), self.cpu_clock)  # 0 would mean no deadline
        # Under a CPU timer, Linux advances the process's clock only in ticks; not so the thread's.
        self.cpu_start, self.start = time.thread_time(), time.perf_counter()

    def __exit__(self, *_: object) -> None:
        wall, cpu = time.perf_counter() - self.start, time.thread_time() - self.cpu_start
        self.seconds[-1] += cpu if self.cpu_clock else wall
        self.cpu_seconds[-1] += cpu
        set_deadline(_UNTIMED_SECONDS, self.cpu_clock)


def _solve(record: Record, inherited: Scaled | None, case: Case, args: argparse.Namespace) -> Record:
    """What the child process does."""
    if inherited is None:
        warm_up(record.solver)
    problem, unit = inherited or case.scaled()
    if inherited is None:
        _load(record.solver, problem)
    gc.freeze()  # or a collection inside the clock would walk, and so copy, all of the parent's objects
    adapter, clock = SOLVERS[record.solver], _Clock(args.time_limit, args.cpu_clock)
    solved, answer = _run(adapter, problem, args.tol, clock)
    peak = peak_mb()
    while sum(clock.seconds) < args.repeat_for and len(clock.seconds) < _MOST_REPEATS:
        _run(adapter, problem, args.tol, clock)
    return replace(
        record,
        **check.judge(solved, answer, case, args.tol, unit)._asdict(),
        claim=answer.status,
        seconds=min(clock.seconds),
        cpu_seconds=min(clock.cpu_seconds),
        repeats=len(clock.seconds),
        iterations=int(answer.iterations),
        peak_mb=peak,
    )


def _run(adapter: Adapter, problem: Problem, tol: float, clock: _Clock) -> tuple[Problem, Answer]:
    """The problem as the solver got it, and its answer."""
    clock.start_run()
    if problem.P is not None and not adapter.quadratic:
        with clock:
            problem = with_linear_objective(problem)
    return problem, adapter.solve(problem, tol, clock)


def _load(name: str, problem: Problem) -> None:
    if load := SOLVERS[name].load:
        load(problem)


def warm_up(name: str) -> float:
    """Load or compile a solver in this process, for its children to inherit. Returns the seconds taken."""
    start = time.perf_counter()
    # The second problem is large and dense enough to reach the code that solvers keep for such factors.
    for n in (2, 300):
        A = np.vstack([np.ones(n), np.random.default_rng(0).normal(size=(n, n)), np.zeros(n), np.eye(n)])
        b = np.concatenate([[0.0], np.ones(n + 1), np.zeros(n)])
        problem = Problem(np.arange(n), A, b, Cones(1, n, [n + 1]))
        if not SOLVERS[name].takes(problem):
            problem = Problem([1.0], [[-1.0]], [0.0], Cones(nonneg=1))
        if "psd" in (SOLVERS[name].cones or ()) and not problem.cones.soc:
            problem = Problem([1.0], -np.eye(3, 1), [0.0, 1.0, 1.0], Cones(psd=[2]))
        try:
            SOLVERS[name].solve(problem, 1e-2, contextlib.nullcontext())
        except ImportError as error:
            raise InputError(f"{name} is not installed ({error}); pip install -e '.[bench]'") from None
    return time.perf_counter() - start


def _version(name: str) -> str:
    try:
        return metadata.version(SOLVERS[name].package)
    except metadata.PackageNotFoundError:
        return "from source"


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
