"""The hours of RTS-GMLC's four days with --commit --curtail --model ac, each checked at every vertex."""

import argparse
import math
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

import powermodel
from bench.harness import report
from powermodel import Dispatch
from powermodel.data.bundled import RTS_DAYS

# The targets, in seconds.
WORST, MEDIAN = 120.0, 15.0
HEADER = ("hour", "status", "cost, $/h", "gap", "units on", "trials", "excess, p.u.", "wall, s", "CPU, s")
WIDTHS = (16, 10, 11, 8, 8, 6, 12, 7, 6)


class _Hour(NamedTuple):
    time: str
    dispatch: Dispatch
    excess: float  # the worst at any vertex; infinite if there is no dispatch, or no power flow
    holds: bool
    wall: float
    cpu: float


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench commitment", description=__doc__)
    parser.add_argument("--days", nargs="+", choices=RTS_DAYS, default=RTS_DAYS, help="default: all")
    parser.add_argument(
        "--hours",
        nargs="+",
        type=int,
        choices=range(24),
        default=range(24),
        metavar="H",
        help="default: 0 to 23",
    )
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each hour; default: none")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="keep each dispatch, for `racopf verify`")
    parser.add_argument(
        "--cpu-clock", action="store_true", help="judge the processor's time, on a busy machine"
    )
    args = parser.parse_args(argv)
    if args.save:
        args.save.mkdir(parents=True, exist_ok=True)

    powermodel.solve("ieee14", model="ac", commit=True)  # loads the kernels
    _print_row(HEADER)
    hours = []
    for at in (f"{day} {hour:02}:00" for day in args.days for hour in args.hours):
        hours.append(hour := _solve(at, args.time_limit))
        _print_row(_cells(hour))
        if args.save:
            hour.dispatch.save(args.save / f"{at[:10]}T{at[11:13]}.json")
    _print_summary(hours)

    faults = [f"{hour.time}: no dispatch that holds" for hour in hours if not hour.holds]
    seconds = [hour.cpu if args.cpu_clock else hour.wall for hour in hours]
    if max(seconds) > WORST or statistics.median(seconds) > MEDIAN:
        faults.append(f"slower than {WORST:g} s at worst or {MEDIAN:g} s at the median")
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


def _solve(at: str, time_limit: float | None) -> _Hour:
    """The times include reading the files, and not the check."""
    wall, cpu = time.perf_counter(), time.process_time()
    dispatch = powermodel.solve(
        "rts", at=at, units="rts", model="ac", commit=True, curtail=True, time_limit=time_limit
    )
    seconds = time.perf_counter() - wall, time.process_time() - cpu
    if not dispatch.found:
        return _Hour(at, dispatch, math.inf, False, *seconds)
    result = powermodel.verify(dispatch, scenarios=0)
    excess = math.inf if result.unsolved else result.worst_violation_pu
    return _Hour(at, dispatch, excess, result.holds and result.checked.every_vertex, *seconds)


def _cells(hour: _Hour) -> list[str]:
    dispatch = hour.dispatch
    trials = dispatch.details.get("commitment", {}).get("trials", 0)
    answer = [
        f"{dispatch.objective:,.2f}",
        f"{100 * dispatch.gap:.2f} %",
        str(dispatch.on.sum()),
        str(trials),
    ]
    return [
        hour.time,
        str(dispatch.status),
        *answer,
        f"{hour.excess:z.0e}",
        f"{hour.wall:.1f}",
        f"{hour.cpu:.1f}",
    ]


def _print_row(cells: list[str] | tuple[str, ...]) -> None:
    print(*(cell.rjust(width) for cell, width in zip(cells, WIDTHS, strict=True)), sep="  ", flush=True)


def _print_summary(hours: list[_Hour]) -> None:
    print(f"\n{sum(hour.holds for hour in hours)} of {len(hours)} hours hold.\n")
    figures = {
        "gap, %": [100 * hour.dispatch.gap if hour.dispatch.found else math.inf for hour in hours],
        "excess, p.u.": [hour.excess for hour in hours],
        "wall, s": [hour.wall for hour in hours],
        "CPU, s": [hour.cpu for hour in hours],
    }
    rows = [[name, f"{statistics.median(each):z.3g}", f"{max(each):z.3g}"] for name, each in figures.items()]
    print(report.table(["", "median", "worst"], rows))
