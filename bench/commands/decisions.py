"""Dispatch with yes-or-no decisions, beside SCIP on the file that `racopf export` writes."""

import argparse
import math
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import branchbound
import conic
import powermodel
from bench.harness import pglib
from bench.harness.report import duration, table
from bench.solvers import scip, search
from powermodel.studies.inputs import Inputs, prepare


class Job(NamedTuple):
    case: str  # a study, or a PGLib case
    flags: dict[str, Any]
    gap: float = 1e-4


JOBS = (
    Job("ieee118", {"max_participants": 5}),
    Job("case24_ieee_rts", {"commit": True}),
    Job("case73_ieee_rts", {"commit": True}),
    Job("polish2736", {"max_participants": 10}, 1e-3),
)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m bench decisions", description=__doc__)
    parser.add_argument("--time-limit", type=float, default=60.0, metavar="S", help="default: %(default)s")
    parser.add_argument("--models", nargs="+", choices=("soc", "dc"), default=("soc", "dc"))
    parser.add_argument("--only", default="", metavar="TEXT", help="the cases whose names hold this")
    parser.add_argument("--cpu-clock", action="store_true", help="report processor time, for a busy machine")
    args = parser.parse_args(argv)

    jobs = [job for job in JOBS if args.only in job.case]
    # Loading the kernels is no part of a solve.
    branchbound.solve(powermodel.conic_problem(_path("case24_ieee_rts"), commit=True, model="dc"), gap=0.0)
    powermodel.solve("polish2736", model="dc")
    rows = [_row(job, model, args.time_limit, args.cpu_clock) for job in jobs for model in args.models]
    header = (
        "case and flags",
        "model",
        "gap asked",
        "cost ($/h)",
        "racopf",
        "misocp on the file",
        "SCIP on the file",
    )
    print(table([*header, "answers"], rows))
    print(f"\nOne thread, {args.time_limit:g} s each. Every time counts building the solver's model.")
    print("No time includes reading a file.")
    return int(any(row[-1] != "agree" for row in rows))


def _path(case: str) -> str | Path:
    return pglib.baseline()[case].path if case.startswith("case") else case


def _row(job: Job, model: str, time_limit: float, cpu_clock: bool) -> list[str]:
    clock = time.process_time if cpu_clock else time.perf_counter
    inputs = prepare(_path(job.case), model=model, gap=job.gap, time_limit=time_limit, **job.flags)
    problem = _exported(inputs)

    started = clock()
    dispatch = powermodel.solve(*inputs)
    seconds = clock() - started
    unaided = search.solve(problem, job.gap, time_limit, cpu_clock)
    peer = scip.solve(problem, job.gap, time_limit, cpu_clock)

    runs: list[tuple[Any, float]] = [
        (dispatch, seconds),
        (unaided, unaided.seconds),
        (peer, peer.seconds),
    ]
    # No solver's bound may pass another's solution, by more than their tolerances on the rows explain.
    best = min(run.objective for run, _ in runs if not math.isnan(run.objective))
    agree = max(run.bound for run, _ in runs) <= best + 2e-5 * abs(best)
    flags = " ".join(
        f"--{name.replace('_', '-')} {value}".removesuffix(" True") for name, value in job.flags.items()
    )
    cells = [_cell(run, seconds) for run, seconds in runs]
    cells[-1] += f" ({duration(peer.building_seconds)} to build)"
    name = f"`{job.case} {flags}`"
    return [name, model, f"{job.gap:g}", f"{dispatch.objective:,.1f}", *cells, "agree" if agree else "DIFFER"]


def _exported(inputs: Inputs) -> conic.Problem:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.cbf"
        conic.write(powermodel.conic_problem(*inputs), path)
        return conic.read(path)


def _cell(run: Any, seconds: float) -> str:
    if run.status == "optimal":
        return f"{duration(seconds)}, {run.nodes:,} node{'s' * (run.nodes != 1)}"
    if not math.isfinite(run.objective):
        return f"no solution after {duration(seconds)}"
    return f"gap {(run.objective - run.bound) / abs(run.objective):.1e} after {duration(seconds)}"


if __name__ == "__main__":
    raise SystemExit(main())
