"""The robust AC dispatch: beside the soc and dc models, against Ipopt, with many farms, and on polish2736."""

import argparse
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import powermodel
from bench.harness import report
from bench.harness.pglib import baseline
from powermodel import Dispatch, Network, Wind

MODELS = ("dc", "soc", "ac")
# Four farms with no variance: their buses, and each one's forecast and deviation in MW.
FARMS = {
    "case30_ieee": ((5, 8, 7, 2), 14, 3.5),
    "case39_epri": ((39, 20, 8, 4), 313, 78.2),
    "case118_ieee": ((59, 116, 90, 80), 212, 53),
    "case300_ieee": ((138, 192, 120, 171), 471, 117.8),
}
OTHERS = ("case14_ieee__api", "case24_ieee_rts__sad", "case57_ieee", "case73_ieee_rts")
DEAREST = 1.001  # times Ipopt's cost
SEED = 1  # the solve verifies itself with 0, so these winds are new to it
REPEAT_FOR = 1.0  # seconds


def main(argv: list[str]) -> int:
    parts = {"models": _models, "ipopt": _against_ipopt, "farms": _many_farms, "polish": _polish}
    parser = argparse.ArgumentParser("python -m bench robust", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts), help="default: all")
    parser.add_argument("--cpu-clock", action="store_true", help="time the processor, on a busy machine")
    args = parser.parse_args(argv)
    run = _Run(time.process_time if args.cpu_clock else time.perf_counter)
    for model in MODELS:  # loads the kernels
        powermodel.solve("ieee14", model=model)
    for name in args.only:
        header, *rows = parts[name](run)
        print(report.table(header, rows), end="\n\n", flush=True)
    for fault in run.faults:
        print(fault, file=sys.stderr)
    return 1 if run.faults else 0


class _Run:
    """Timed solves, each made once however many tables show it."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.clock = clock
        self.faults: list[str] = []
        self._solved: dict[tuple[str, int | None, str], tuple[Dispatch, float]] = {}

    def solve(self, name: str, farms: int | None = None, model: str = "ac") -> tuple[Dispatch, float]:
        """The dispatch, and the least time of a few solves."""
        key = name, farms, model
        if key not in self._solved:
            inputs, began, least = inputs_of(name, farms), self.clock(), math.inf
            while least == math.inf or self.clock() - began < REPEAT_FOR:
                started = self.clock()
                dispatch = powermodel.solve(*inputs, model=model)
                least = min(least, self.clock() - started)
            self._solved[key] = dispatch, least
        return self._solved[key]

    def verify(self, dispatch: Dispatch) -> list[str]:
        """Cells for the share of the drawn winds that fail, and the worst excess at any wind."""
        name, is_ac = dispatch.network.name, dispatch.options.model == "ac"
        if not dispatch.found:
            self.faults += [f"{name}: no ac dispatch"] if is_ac else []
            return [str(dispatch.status), ""]
        result = powermodel.verify(dispatch, seed=SEED)
        if is_ac and not result.holds:
            self.faults.append(f"{name}: the ac dispatch does not hold")
        worst = f"{result.worst_violation_pu:z.2g}"
        if result.unsolved:
            worst = (
                "no power flow"
                if result.unsolved == result.checked.power_flows
                else f"{worst}, or no power flow"
            )
        return [f"{100 * result.share_broken:.1f} %", worst]


def inputs_of(name: str, farms: int | None) -> tuple[Any, Any]:
    """A study; or a PGLib case with its `FARMS`, or with so many farms at its largest loads."""
    if not name.startswith("case"):
        return name, None
    network = powermodel.read_case(baseline()[name].path)
    if farms is not None:
        return network, _at_largest_loads(network, farms)
    buses, forecast, deviation = FARMS[name]
    return network, Wind(buses, *(np.full(4, value) for value in (forecast, deviation, 0.0)))


def _at_largest_loads(network: Network, count: int) -> Wind:
    """A fifth of the load, give or take a quarter of that."""
    load = network.buses.load.real * network.base_mva
    forecast = np.full(count, 0.2 * load.sum() / count)
    return Wind(network.buses.number[np.argsort(-load, kind="stable")[:count]], forecast, forecast / 4)


def _models(run: _Run) -> Iterator[list[str]]:
    yield ["case", "model", "cost, $/h", "winds that fail", "worst excess, p.u.", "time"]
    for name in (*FARMS, "ieee14", "ieee118"):
        for model in MODELS:
            dispatch, seconds = run.solve(name, model=model)
            yield [name, model, f"{dispatch.objective:,.2f}", *run.verify(dispatch), report.duration(seconds)]


def _against_ipopt(run: _Run) -> Iterator[list[str]]:
    from bench.solvers import robust_ipopt

    robust_ipopt.solve(*inputs_of("case30_ieee", None))  # loads Ipopt
    times = ["time", "Ipopt's time", "of that, after building"]
    yield ["case", "cost, $/h", "Ipopt's", "over Ipopt's", "worst excess, p.u.", *times]
    for name in (*FARMS, *OTHERS):
        dispatch, seconds = run.solve(name, None if name in FARMS else 4)
        peer = robust_ipopt.solve(dispatch.network, dispatch.wind, run.clock)
        if dispatch.objective > DEAREST * peer.cost:
            run.faults.append(f"{name}: the ac dispatch is dearer than Ipopt's")
        over = f"{100 * (dispatch.objective / peer.cost - 1):+z.3f} %"
        costs = [f"{dispatch.objective:,.2f}", f"{peer.cost:,.2f}", over]
        durations = map(report.duration, (seconds, peer.seconds, peer.solving_seconds))
        yield [name, *costs, run.verify(dispatch)[1], *durations]


def _many_farms(run: _Run) -> Iterator[list[str]]:
    yield [
        "farms on case118_ieee",
        "rounds",
        "power flows to verify",
        "worst excess, p.u.",
        "time",
        "over 4's",
    ]
    for count in (4, 10, 20, 40):
        dispatch, seconds = run.solve("case118_ieee", count)
        work = dispatch.details["rounds"], dispatch.details.get("checked", {}).get("power_flows", 0)
        ratio = seconds / run.solve("case118_ieee", 4)[1]
        yield [*map(str, (count, *work)), run.verify(dispatch)[1], report.duration(seconds), f"{ratio:.1f}"]


def _polish(run: _Run) -> Iterator[list[str]]:
    yield ["polish2736", "cost, $/h", "largest gamma", "winds that fail", "worst excess, p.u.", "time"]
    for model in MODELS:
        dispatch, seconds = run.solve("polish2736", model=model)
        figures = [f"{dispatch.objective:,.2f}", str(dispatch.details.get("largest_gamma", ""))]
        yield [model, *figures, *run.verify(dispatch), report.duration(seconds)]
