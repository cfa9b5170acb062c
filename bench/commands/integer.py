"""Branch and bound beside SCIP or HiGHS, on a folder of mixed-integer problems."""

import argparse
import functools
import gc
import math
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import conic
from bench.harness import problems, report, timing
from bench.harness.isolate import isolated
from bench.harness.results import Record, Results
from bench.solvers import scip, search
from branchbound.data.feasibility import violation
from branchbound.tree.samples import solve_samples

# The published optima come from searches that stopped at a gap, as these do.
_AGREEMENT = 2e-4
# For a solver that looks at its clock late.
_GRACE_SECONDS = 8.0
_MEMORY_MB = 4096


def _highs(problem: conic.Problem, gap: float, time_limit: float, cpu_clock: bool) -> scip.Outcome:
    from bench.solvers import highs

    return highs.search(problem, gap, time_limit, cpu_clock)


SOLVERS = {"branchbound": search.solve, "scip": scip.solve, "highs": _highs}


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench integer", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="or a single file")
    add("--solvers", nargs="+", choices=SOLVERS, default=["branchbound", "scip"])
    add("--only", metavar="PATTERNS", help="only the problems whose names match, as in 'sssd*,clay'")
    add("--time-limit", type=timing.positive, default=10.0, metavar="S", help="default: %(default)g")
    add("--gap", type=timing.positive, default=1e-4, help="default: %(default)g")
    add("--cpu-clock", action="store_true", help="measure and cap CPU time, for a machine that is busy")
    add("-o", "--output", type=Path, metavar="FOLDER", help="for the results (default: bench-results/NAME)")
    args = parser.parse_args(argv)

    cases = timing.selected(problems.folder(args.folder), args.only)
    results = Results(args.folder.resolve().name, args.time_limit, counted="nodes")
    timing.output_folder(results.title, args)
    results.notes.append(
        f"{timing.machine()}. One thread, gap {args.gap:g}, {args.time_limit:g} s of "
        f"{'CPU' if args.cpu_clock else 'wall'} time for each solve. {' '.join(map(warm_up, args.solvers))}"
    )
    try:
        for number, case in enumerate(cases, 1):
            records = _measure(case, args)
            results.records += records
            progress = "  ".join(f"{record.solver} {report.cell(record)}" for record in records)
            print(f"[{number}/{len(cases)}] {case.name}: {progress}", file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        if not results.records:
            raise
        results.notes.append(f"Interrupted after {len(results.by_problem())} of {len(cases)} problems.")
    worst = (
        f"{name} {max(r.error or 0.0 for r in results.records if r.solver == name):.0e}"
        for name in results.solvers
    )
    building = (f"{name} {_building_share(results, name)}" for name in results.solvers)
    return timing.conclude(
        results,
        args,
        f"Largest violation of a row or cone: {', '.join(worst)}.\n\n"
        f"Share of the time that went to building the model, where solved: {'; '.join(building)}.",
    )


def _building_share(results: Results, solver: str) -> str:
    solved = (record for record in results.records if record.solver == solver and record.solved)
    shares = [(record.building_seconds or 0.0) / record.seconds for record in solved if record.seconds]
    return f"median {np.median(shares):.0%}, at most {max(shares):.0%}" if shares else "none solved"


def warm_up(name: str) -> str:
    """Load a solver in this process, for its children to inherit. Returns a sentence about it."""
    if name == "scip":
        try:
            from pyscipopt import Model
        except ImportError:
            raise conic.InputError("pyscipopt is not installed; pip install -e '.[bench]'") from None
        return f"SCIP {Model().version()} has its default settings."
    if name == "highs":
        from highspy import Highs

        return f"HiGHS {Highs().version()} has its default settings."
    timing.warm_up("conic")
    solve_samples()
    conic.solve(conic.Problem([1.0, 1.0], [[-1.0, -1.0]], [0.0], conic.Cones(nonneg=1)), method="crossover")
    return "Loading the compiled kernels is not counted."


def _measure(case: problems.Case, args: argparse.Namespace) -> list[Record]:
    started = time.perf_counter()
    problem = case.scaled().problem
    sizes = (problem.q.size, problem.b.size, problem.A.nnz, time.perf_counter() - started)
    records = []
    for name in args.solvers:
        record = Record(case.name, name, *sizes, expected=case.expected)
        task = functools.partial(_solve, record, problem, args)
        ended = isolated(task, args.time_limit + _GRACE_SECONDS, _MEMORY_MB, args.cpu_clock)
        records.append(ended.value or replace(record, outcome=ended.failure or "", claim=ended.detail))
    return records


def _solve(record: Record, problem: conic.Problem, args: argparse.Namespace) -> Record:
    gc.freeze()  # or a collection would walk, and so copy, all of the parent's objects
    run = SOLVERS[record.solver](problem, args.gap, args.time_limit, args.cpu_clock)
    point = run.x if math.isfinite(run.objective) else None
    return replace(
        record,
        outcome=verdict(run, record.expected, problem.negated, max(_AGREEMENT, 2 * args.gap)),
        claim=run.status,
        seconds=run.seconds,
        building_seconds=run.building_seconds,
        repeats=1,
        iterations=run.nodes,
        objective=None if point is None else run.objective,
        error=None if point is None else violation(problem, point),
    )


def verdict(run: scip.Outcome, expected: float | str | None, maximises: bool, agreement: float) -> str:
    """Finished or not, a search is wrong if the optimum is not between its bound and its solution."""
    finished = run.status in ("optimal", "infeasible", "unbounded")
    if isinstance(expected, str):
        if finished and run.status != expected:
            return "wrong"
    elif expected is not None:
        low, high = (run.objective, run.bound) if maximises else (run.bound, run.objective)
        margin = agreement * max(abs(expected), 1e-2)
        missed = finished and not abs(run.objective - expected) <= margin
        if missed or not low - margin <= expected <= high + margin:
            return "wrong"
    if finished:
        return "solved"
    if run.x is None:
        return "no solution"
    return f"gap {abs(run.objective - run.bound) / max(abs(run.objective), 1e-9):.0e}"
