"""Secure dispatches against known costs and at scale, and contingency analysis beside pandapower's."""

import argparse
import functools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import powermodel
from bench.commands.robust import inputs_of
from bench.harness import report
from bench.harness.isolate import isolated, peak_mb

# The case, model, emergency factor and outages, with the cost of a separately written model, if it has one.
KNOWN = (
    ("case30_ieee", "dc", 1.2, "all", 6315.981),
    ("case30_ieee", "dc", 1.0, "all", None),
    ("case39_epri", "dc", 1.2, "all", 101313.96),
    ("case118_ieee", "dc", 1.5, "all", 73783.255),
    ("case300_ieee", "dc", 1.5, "all", None),
    ("case30_ieee", "ac", 1.3, (1, 7, 6, 3), 6285.2),
    ("case39_epri", "ac", 1.3, (23, 19, 24, 10), 100211.4),
)
AGREES, DEAREST = 2e-5, 1.002  # for dc, and for ac
# The case, its number of farms unless it has its own, and the first emergency factor.
LARGE = {
    "dc": (("polish2736", None, None), ("case10000_goc", 10, None)),
    "ac": (("ieee118", None, None), ("case118_ieee", None, 1.5)),
}
MOST_SECONDS, MOST_MB = 1800, 8000

Clock = Callable[[], float]


def main(argv: list[str]) -> int:
    parts = ("costs", *LARGE, "analysis")
    parser = argparse.ArgumentParser("python -m bench outages", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="default: all")
    parser.add_argument("--cpu-clock", action="store_true", help="time the processor, on a busy machine")
    args = parser.parse_args(argv)
    clock, faults = time.process_time if args.cpu_clock else time.perf_counter, list[str]()

    def show(rows: Iterator[list[str]]) -> None:
        print(report.table(next(rows), rows), end="\n\n", flush=True)

    if "costs" in args.only:
        show(_costs(faults))
    if models := [model for model in LARGE if model in args.only]:
        show(_scale(models, clock, faults))
    if "analysis" in args.only:
        from bench.solvers import contingency

        show(contingency.comparison(clock, faults))
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


def _costs(faults: list[str]) -> Iterator[list[str]]:
    yield ["case", "model", "outages", "factor", "cost, $/h", "known", "over it", "worst excess, p.u."]
    for name, model, factor, outages, known in KNOWN:
        network, wind = inputs_of(name, None)
        if model == "dc":
            wind = powermodel.Wind(wind.bus, wind.forecast_mw, wind.deviation_mw).with_correlation(0.3)
        dispatch = powermodel.solve(network, wind, model=model, outages=outages, emergency=factor)
        cells, is_right = [str(dispatch.status), "infeasible", "", ""], dispatch.status == "infeasible"
        if known:
            ratio = dispatch.objective / known
            cells, is_right = [f"{dispatch.objective:,.2f}", f"{known:,.2f}", f"{ratio - 1:+.1e}", ""], False
            if model == "dc":
                is_right = abs(ratio - 1) <= AGREES
            elif dispatch.found:
                result = powermodel.verify(dispatch, seed=1)
                cells[3], is_right = f"{result.worst_violation_pu:z.0e}", result.holds and ratio <= DEAREST
        faults += [] if is_right else [f"{name}, {model} at {factor}: not the known answer"]
        yield [
            name,
            model,
            outages if outages == "all" else " ".join(map(str, outages)),
            f"{factor:g}",
            *cells,
        ]


def _scale(models: list[str], clock: Clock, faults: list[str]) -> Iterator[list[str]]:
    yield ["case", "model", "outages", "factor", "result", "time", "memory"]
    for model in models:
        for name, farms, factor in LARGE[model]:
            flags: dict[str, Any] = {"model": model, "outages": "all", "emergency": factor}
            for _ in range(2):
                job = functools.partial(_solve, name, farms, flags, clock)
                outcome = isolated(job, MOST_SECONDS, MOST_MB, fresh=True)
                if outcome.failure:
                    faults.append(f"{name}, {model}: {outcome.failure} {outcome.detail}")
                    break
                cells, advice = outcome.value
                yield [name, model, *cells]
                if not advice:
                    break
                flags |= advice


def _solve(
    name: str, farms: int | None, flags: dict[str, Any], clock: Clock
) -> tuple[list[str], dict[str, Any]]:
    """A row's cells, and the flags that the result says would do if it has no dispatch."""
    powermodel.solve("rts" if flags["model"] == "dc" else "ieee14", model=flags["model"], outages="all")
    case, wind = inputs_of(name, farms)
    if farms:  # a fifth of so large a load is more than a few buses can take
        wind = powermodel.Wind(wind.bus, wind.forecast_mw / 10, wind.deviation_mw / 10)
    started = clock()
    dispatch = powermodel.solve(case, wind, **flags)
    seconds, facts, advice = clock() - started, dispatch.details["security"], {}
    result = str(dispatch.status)
    if dispatch.found:
        result = f"{dispatch.objective:,.2f} $/h, {facts['cost_of_security_percent']:.2f} % for security"
    elif needed := facts["emergency_needed"]:
        result, advice = f"{result}; {needed:g} would do", {"emergency": needed}
    elif rows := [record["row"] for record in facts["leave_out"]]:
        result += f"; no factor helps with branch {', '.join(map(str, rows))}"
        rest = set((dispatch.network.branches.row + 1).tolist()) - set(rows)
        advice = {"outages": rest, "emergency": facts["emergency_for_the_rest"] or flags["emergency"]}
    factor = f"{flags['emergency']:g}" if flags["emergency"] else "-"
    return [f"{facts['outages']:,}", factor, result, report.duration(seconds), f"{peak_mb():.0f} MB"], advice
