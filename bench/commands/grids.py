"""The robust AC dispatch on large networks: which answer comes, how soon, and in how much memory."""

import argparse
import functools
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import powermodel
from bench.harness import report
from bench.harness.isolate import isolated, peak_mb
from bench.harness.pglib import baseline
from conic import InputError
from powermodel import Network, Wind

BUSES = (300, 3400)
# Each farm's forecast is this share of the load, up to so many MW, give or take a quarter.
FARMS, SHARE, MOST_MW = 4, 0.02, 400.0
# Up to so many buses an answer is due within the first time, in seconds, and beyond within the second.
LARGE, DUE, DUE_IF_LARGE, MOST_MB = 3400, 60.0, 300.0, 4096.0
DECIDED = 0.9  # the least share of the answers that are a dispatch or a proof
SEED = 1  # the solve verifies itself with 0, so these winds are new to it
_HEADER = "case", "answer", "status", "gamma", "cost, $/h", "holds", "rounds", "wall s", "CPU s", "peak MB"


class Answer(NamedTuple):
    kind: str  # "dispatch", "proof", "largest gamma" or "none"
    status: str
    gamma: float | None  # the largest that has a dispatch
    cost: float | None
    holds: bool | None  # by a verification of its own
    rounds: int
    wall: float
    cpu: float
    peak_mb: float
    due: float

    def cells(self) -> list[str]:
        return [
            self.kind,
            self.status,
            "" if self.gamma is None else f"{self.gamma:g}",
            "" if self.cost is None else f"{self.cost:,.0f}",
            {None: "", True: "yes", False: "NO"}[self.holds],
            str(self.rounds),
            f"{self.wall:.1f}",
            f"{self.cpu:.1f}",
            f"{self.peak_mb:,.0f}",
        ]

    def faults(self, cpu_clock: bool) -> list[str]:
        checks = {
            "no answer": self.kind == "none",
            "the dispatch does not hold": self.holds is False,
            f"over {self.due:g} s": (self.cpu if cpu_clock else self.wall) > self.due,
            f"over {MOST_MB:g} MB": self.peak_mb > MOST_MB,
        }
        return [fault for fault, failed in checks.items() if failed]


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench grids", description=__doc__)
    parser.add_argument(
        "cases",
        nargs="*",
        default=["typical"],
        help="case files, or PGLib's names such as case9241_pegase; "
        f"'typical', the default, is its typical cases of {BUSES[0]} to {BUSES[1]} buses",
    )
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="of each solve; default: none")
    parser.add_argument("--scenarios", type=int, default=100, help="new winds that test each dispatch")
    parser.add_argument("--cpu-clock", action="store_true", help="judge by CPU time, on a busy machine")
    args = parser.parse_args(argv)
    paths = [path for case in args.cases for path in _paths(case)]
    rows, faults, decided = [], [], 0
    for path in paths:
        name = path.stem.removeprefix("pglib_opf_")
        task = functools.partial(_answer, path, args.time_limit, args.scenarios)
        # A new process for each, so that the memory is that case's own.
        answer, failure, detail = isolated(task, 4 * DUE_IF_LARGE, 4 * MOST_MB, args.cpu_clock, fresh=True)
        rows.append([name, *(answer.cells() if answer else ["none", failure, *[""] * (len(_HEADER) - 3)])])
        print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
        found = answer.faults(args.cpu_clock) if answer else [f"{failure} {detail}"]
        faults += [f"{name}: {fault}" for fault in found]
        decided += bool(answer and answer.kind in ("dispatch", "proof"))
    print(report.table(_HEADER, rows))
    print(f"\n{decided} of {len(paths)} are a dispatch or a proof.")
    if decided < DECIDED * len(paths):
        faults.append(f"fewer than {DECIDED:.0%} are a dispatch or a proof")
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


def farms(network: Network) -> Wind:
    """Equal farms at the largest loads."""
    load = network.buses.load.real * network.base_mva
    forecast = np.full(FARMS, min(SHARE * load.sum(), MOST_MW))
    return Wind(network.buses.number[np.argsort(-load, kind="stable")[:FARMS]], forecast, forecast / 4)


def _paths(case: str) -> list[Path]:
    if Path(case).is_file():
        return [Path(case)]
    cases = baseline()
    if case == "typical":
        return [
            row.path for row in cases.values() if "__" not in row.name and BUSES[0] <= row.buses <= BUSES[1]
        ]
    if case not in cases:
        raise InputError(f"{case} is neither a file nor one of PGLib's cases")
    return [cases[case].path]


def _answer(path: Path, time_limit: float | None, scenarios: int) -> Answer:
    """The times are from reading the file to the answer."""
    powermodel.solve("ieee14", model="ac")  # loads the kernels
    began, began_cpu = time.perf_counter(), time.process_time()
    network = powermodel.read_case(path)
    result = powermodel.solve(network, farms(network), model="ac", time_limit=time_limit)
    wall, cpu, peak = time.perf_counter() - began, time.process_time() - began_cpu, peak_mb()

    dispatch = result if result.found else result.at_largest_gamma
    if result.status == "infeasible":
        kind = "proof"
    else:
        kind = "dispatch" if result.found else "largest gamma" if dispatch else "none"
    return Answer(
        kind,
        str(result.status),
        result.details["largest_gamma"],
        dispatch.objective if dispatch else None,
        powermodel.verify(dispatch, scenarios=scenarios, seed=SEED).holds if dispatch else None,
        result.details.get("rounds", 0),
        wall,
        cpu,
        peak,
        DUE_IF_LARGE if len(network.buses) > LARGE else DUE,
    )
