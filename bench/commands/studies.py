"""The solvers on the bundled studies; then big-M against convex, memory, start-up and the first compile."""

import argparse
import dataclasses
import functools
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import branchbound
import conic
import powermodel
from bench.harness import report, timing
from bench.harness.command import ROOT, run_racopf
from bench.harness.problems import Case, power_problem
from bench.solvers.forms import rebuilt
from conic import InputError
from powermodel.studies.inputs import prepare

# In $/h at Γ = 1, from Clarabel on a separately written model.
_COSTS = {"ieee14": 5042.8935, "ieee118": 91689.168, "polish2736": 1224324.2}
_AGREEMENT = 2e-5
_IMPORTS = "import numba, scipy.sparse"


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench studies", description=__doc__)
    parser.add_argument("--skip-compile", action="store_true", help="leave out the first compile, a minute")
    timing.add_arguments(parser, repeat_for=1.0, time_limit=60.0)
    args = parser.parse_args(argv)
    cases = [
        Case(name, functools.partial(power_problem, name), cost, _AGREEMENT * cost)
        for name, cost in _COSTS.items()
    ]
    results = timing.measure("studies", cases, args)
    clock = _cpu_seconds if args.cpu_clock else time.perf_counter
    names = list(results.by_problem())
    more = [
        _study_table(names, clock, args.repeat_for),
        _export_table(names, clock, args.repeat_for),
        _start_table(clock, not args.skip_compile),
    ]
    return timing.conclude(results, args, "\n\n".join(more))


def _study_table(names: list[str], clock: Callable[[], float], repeat_for: float) -> str:
    rows = []
    for name in names:
        cells = []
        for signed in (False, True):
            tasks = [_dispatch(name, counterpart=form, signed=signed) for form in ("big-m", "convex")]
            big_m, convex = _least_times(tasks, clock, 25, repeat_for)
            cells += [report.duration(big_m), report.duration(convex), f"{big_m / convex:.2f}"]
        run = run_racopf("solve", name, "--json")
        if run.status:
            raise InputError(f"racopf solve {name} ended with status {run.status}")
        rows.append([name, *cells, f"{run.peak_mb:,.0f} MB"])
    header = ["study", "big-M", "convex", "ratio", "signed big-M", "signed convex", "ratio", "peak memory"]
    legend = (
        "Build plus solve by `powermodel.solve`, and the peak memory of the whole `racopf solve` process."
    )
    return f"{legend}\n\n{report.table(header, rows)}"


def _dispatch(name: str, **flags: Any) -> Callable[[], None]:
    network, wind, options = prepare(name, **flags)

    def solve() -> None:
        if (status := powermodel.solve(network, wind, options).status) != "optimal":
            raise InputError(f"{name} with {flags} ended as {status}, so its time means nothing")

    return solve


def _export_table(names: list[str], clock: Callable[[], float], repeat_for: float) -> str:
    rows = []
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "study.cbf"
            conic.write(powermodel.conic_problem(name, scaled=False, counterpart="big-m"), path)
            problem = conic.read(path)
        relaxed = dataclasses.replace(problem, integers=())
        tasks: list[Any] = [
            functools.partial(_from_arrays, branchbound.solve, problem),
            functools.partial(_from_arrays, conic.solve, relaxed),
        ]
        whole, root = _least_times(tasks, clock, 25, repeat_for)
        status = branchbound.solve(problem).status
        rows.append([name, status, report.duration(whole), report.duration(root), f"{whole / root:.2f}"])
    header = ["exported big-M file", "status", "branchbound", "its relaxation alone", "ratio"]
    return report.table(header, rows)


def _from_arrays(solve: Callable[[conic.Problem], object], problem: conic.Problem) -> None:
    solve(rebuilt(problem))


def _start_table(clock: Callable[[], float], first_compile: bool) -> str:
    solve = functools.partial(_python, "-m", "powermodel", "solve", "ieee14")
    imports, start = _least_times([functools.partial(_python, "-c", _IMPORTS), solve], clock, 5)
    times = {f'`python -c "{_IMPORTS}"`': imports, "`racopf solve ieee14`": start}
    if first_compile:
        print("Timing the first compile.", file=sys.stderr)
        with tempfile.TemporaryDirectory() as empty:
            began = clock()
            solve(NUMBA_CACHE_DIR=empty, XDG_CACHE_HOME=empty, TMPDIR=empty)
            times["the same, with nothing compiled yet"] = clock() - began
    rows = [[name, report.duration(seconds), f"{seconds / imports:.2f}"] for name, seconds in times.items()]
    return report.table(["command", "time", "over the imports'"], rows)


def _least_times(
    tasks: Sequence[Callable[[], object]],
    clock: Callable[[], float],
    rounds: int,
    repeat_for: float = math.inf,
) -> list[float]:
    """The tasks take turns, so that all meet the same machine. The first round also loads or compiles."""
    least, began = [math.inf] * len(tasks), clock()
    for done in range(1, rounds + 1):
        for k, task in enumerate(tasks):
            start = clock()
            task()
            least[k] = min(least[k], clock() - start)
        if done > 1 and clock() - began > repeat_for:
            break
    return least


def _python(*arguments: str, **environment: str) -> None:
    """Run a new interpreter."""
    ended = subprocess.run(
        [sys.executable, *arguments],
        cwd=ROOT,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if ended.returncode:
        raise InputError(f"a command ended with status {ended.returncode}: {ended.stderr.strip()}")


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime
