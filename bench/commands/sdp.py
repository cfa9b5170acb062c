"""The sdp model on PGLib's cases and the Polish study: its status, gap, rank, time and memory."""

import argparse
import functools
import sys
import time
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import powermodel
from bench.harness import report, timing
from bench.harness.isolate import isolated, peak_mb
from bench.harness.pglib import Published, baseline
from bench.harness.problems import Case

_STUDY = "polish2736"
# In percentage points: PGLib rounds its costs to five digits.
_ROUNDING = 0.006


class Run(NamedTuple):
    status: str
    cost: float = float("nan")
    soc_cost: float = float("nan")
    rank: dict[str, Any] = {}
    iterations: int = 0
    seconds: float = float("nan")
    megabytes: float = float("nan")


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench sdp", description=__doc__)
    add = parser.add_argument
    add("--max-buses", type=int, default=300, metavar="N", help="of PGLib's cases (default: %(default)s)")
    add("--only", metavar="PATTERNS", help=f"names that match, as in 'case118*,{_STUDY}'")
    add("--time-limit", type=timing.positive, default=600.0, metavar="S", help="default: %(default)g")
    add("--cpu-clock", action="store_true", help="measure and cap CPU time, for a machine that is busy")
    args = parser.parse_args(argv)
    published = {name: row for name, row in baseline().items() if row.buses <= args.max_buses}
    cases = [*(row.case() for row in published.values()), Case(_STUDY, lambda: NotImplemented)]
    for model in ("soc", "sdp"):  # loads the kernels
        powermodel.solve("ieee118", model=model)

    runs = {}
    for name in (case.name for case in timing.selected(cases, args.only)):
        task = functools.partial(_run, published[name].path if name in published else name, args.cpu_clock)
        ended = isolated(task, args.time_limit, 8192, args.cpu_clock)
        runs[name] = Run(ended.failure) if ended.failure else ended.value
        print(f"{name}: {runs[name].status}, {runs[name].seconds:.3g} s", file=sys.stderr, flush=True)
    invalid = [name for name, run in runs.items() if not _is_valid(run, published.get(name))]
    print(_cases(runs, published), _summary(runs, published), sep="\n\n")
    print(f"\nOutside the soc model's cost and the published AC cost: {', '.join(invalid) or 'none'}.")
    print(f"{timing.machine()}. {'CPU' if args.cpu_clock else 'Wall'} time of `powermodel.solve`.")
    return int(bool(invalid))


def _run(case: str | Path, cpu_clock: bool) -> Run:
    now = time.process_time if cpu_clock else time.perf_counter
    source = case if isinstance(case, str) else powermodel.read_case(case)
    start = now()
    dispatch = powermodel.solve(source, model="sdp")
    iterations, seconds, megabytes = (dispatch.iterations, now() - start, peak_mb())
    costs = (dispatch.objective, powermodel.solve(source).objective)
    return Run(str(dispatch.status), *costs, dispatch.details.get("rank", {}), iterations, seconds, megabytes)


def _is_valid(run: Run, row: Published | None) -> bool:
    """A cost must lie between the two that bound it, and these cases all have a dispatch."""
    if run.status not in ("optimal", "inaccurate"):
        return run.status not in ("infeasible", "unbounded")
    return run.cost >= run.soc_cost * (1 - 1e-6) and (row is None or row.gap(run.cost) >= -_ROUNDING)


def _cases(runs: dict[str, Run], published: dict[str, Published]) -> str:
    rows = []
    for name, run in runs.items():
        row, costs = published.get(name), (run.soc_cost, run.cost)
        gaps = [f"{row.gap(cost):z.3f}%" if row else f"{cost:,.2f} $/h" for cost in costs]
        rank = [run.rank.get("largest_clique", ""), "yes" if run.rank.get("rank_one") else ""]
        used = [run.iterations, report.duration(run.seconds), f"{run.megabytes:,.0f} MB"]
        rows.append([f"`{name}`", run.status, *gaps, *rank, *used])
    header = ["case", "status", "soc gap", "sdp gap", "largest clique", "rank one"]
    return report.table([*header, "iterations", "time", "memory"], rows)


def _summary(runs: dict[str, Run], published: dict[str, Published]) -> str:
    rows = []
    for suffix, title in (("", "typical"), ("api", "congested"), ("sad", "small angles")):
        names = [name for name in runs if name in published and name.partition("__")[2] == suffix]
        if solved := [name for name in names if runs[name].rank]:
            soc = mean(published[name].gap(runs[name].soc_cost) for name in solved)
            sdp = mean(published[name].gap(runs[name].cost) for name in solved)
            optimal = sum(runs[name].status == "optimal" for name in names)
            exact = sum(runs[name].rank["rank_one"] for name in solved)
            longest = report.duration(max(runs[name].seconds for name in solved))
            rows.append([title, len(names), optimal, exact, f"{soc:.2f}%", f"{sdp:.2f}%", longest])
    return report.table(
        ["PGLib", "cases", "optimal", "rank one", "mean soc gap", "mean sdp gap", "longest"], rows
    )
