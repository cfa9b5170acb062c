"""What leaving out idle limits gains: `powermodel.solve` with and without it, on the same engine."""

import argparse
import math
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

import powermodel
from bench.harness import pglib
from bench.harness.report import duration, table
from powermodel.studies.inputs import Inputs, prepare

_AGREEMENT = 1e-6
# A short solve is repeated until it has had this many seconds, and its least time counts.
_REPEAT_FOR = 0.05
_CONDITIONS = {"": "typical", "api": "congested", "sad": "small angles"}


class Pair(NamedTuple):
    """One case, solved both ways."""

    name: str
    whole: float  # seconds
    screened: float
    rounds: int
    left_out: int
    agree: bool


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m bench screening", description=__doc__)
    parser.add_argument("--max-buses", type=int, default=3400, metavar="N", help="default: %(default)s")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="take every Kth PGLib case")
    parser.add_argument("--cpu-clock", action="store_true", help="report processor time, for a busy machine")
    args = parser.parse_args(argv)
    clock = time.process_time if args.cpu_clock else time.perf_counter

    groups: dict[str, list[Pair]] = {}
    for model in ("soc", "dc"):
        inputs = prepare("polish2736", model=model)
        powermodel.solve(*inputs)  # loading the kernels is no part of a solve
        groups[f"`polish2736`, {model}"] = [_measure("polish2736", inputs, clock)]
    cases = [case for case in pglib.baseline().values() if case.buses <= args.max_buses]
    for case in cases[:: max(args.every, 1)]:
        group = f"PGLib {_CONDITIONS[case.name.partition('__')[2]]}, soc"
        groups.setdefault(group, []).append(_measure(case.name, prepare(case.path), clock))

    header = [
        "cases",
        "count",
        "limits left out",
        "solved again",
        "whole",
        "screened",
        "gain",
        "least",
        "most",
    ]
    print(table(header, [_row(name, pairs) for name, pairs in groups.items()]))
    print("\nTimes are totals of build plus solve. The gain is the geometric mean of the cases' ratios.")
    differ = [pair.name for pairs in groups.values() for pair in pairs if not pair.agree]
    print(f"Not optimal both ways with costs within {_AGREEMENT:g}: {', '.join(differ) or 'none'}.")
    return int(bool(differ))


def _measure(name: str, inputs: Inputs, clock: Callable[[], float]) -> Pair:
    def timed(screen: bool) -> tuple[float, powermodel.Dispatch]:
        times: list[float] = []
        while sum(times) < _REPEAT_FOR:
            started = clock()
            dispatch = powermodel.solve(*inputs, screen=screen)
            times.append(clock() - started)
        return min(times), dispatch

    (whole_seconds, whole), (seconds, screened) = timed(False), timed(True)
    agree = whole.status == screened.status == "optimal"
    agree &= math.isclose(whole.objective, screened.objective, rel_tol=_AGREEMENT)
    return Pair(name, whole_seconds, seconds, agree=agree, **screened.details["screening"])


def _row(name: str, pairs: list[Pair]) -> list[object]:
    gains = [pair.whole / pair.screened for pair in pairs]
    return [
        name,
        len(pairs),
        f"{sum(pair.left_out for pair in pairs):,}",
        sum(pair.rounds > 1 for pair in pairs),
        duration(sum(pair.whole for pair in pairs)),
        duration(sum(pair.screened for pair in pairs)),
        *(f"{gain:.2f}" for gain in (statistics.geometric_mean(gains), min(gains), max(gains))),
    ]


if __name__ == "__main__":
    raise SystemExit(main())
