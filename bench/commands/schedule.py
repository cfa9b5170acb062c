"""Schedules of RTS-GMLC's days in dc beside HiGHS and in ac, a rolling week, and a day of the Polish grid."""

import argparse
import csv
import importlib
import itertools
import json
import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import powermodel
from bench.harness import report
from bench.harness.command import run_racopf
from conic.modelling import AssembledModel, Model
from conic.runtime.stopwatch import Stopwatch
from powermodel import Dispatch, Schedule, studies
from powermodel.data.bundled import RTS_DAYS, rts_table
from powermodel.formulation.problems.day import Day
from powermodel.readers import write_csv
from powermodel.scheduling.inputs import prepare_study
from powermodel.scheduling.model import DayModel
from powermodel.scheduling.verification import breaches

# From a separately written model, in $: the cost with commitments relaxed, and HiGHS's bound and best cost
# after 150 s, when it was told which lines bind.
REFERENCE = {
    "2020-01-27": (672657, 674393, 681196),
    "2020-04-03": (1246448, 1246963, 1248683),
    "2020-07-06": (2088186, 2092856, 2098345),
    "2020-10-27": (1000988, 1001302, 1030756),
}
PARTS = ("relaxed", "dc", "ac", "week", "polish")
GAP, DC_SECONDS, AC_SECONDS, MARKS = 0.01, 60.0, 570.0, (5, 15, 30, 60)
# The week's loads are July's times these, Monday to Sunday.
WEEKDAYS = (1.0, 0.98, 1.01, 0.97, 0.95, 0.88, 0.85)

Trace = Sequence[tuple[float, float, float]]  # seconds, cost and bound


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench schedule", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    parser.add_argument("--days", nargs="+", choices=RTS_DAYS, default=RTS_DAYS, help="default: all")
    parser.add_argument("--no-highs", action="store_true", help="leave HiGHS out of the dc part")
    parser.add_argument("--workers", type=int, default=1, help="for the ac part (default 1)")
    args = parser.parse_args(argv)
    bench = _Bench(args)
    for part in args.parts:
        header, *rows = getattr(bench, part)()
        print(f"{part}\n\n{report.table(header, rows)}\n", flush=True)
    for fault in bench.faults:
        print(fault, file=sys.stderr)
    return 1 if bench.faults else 0


class _TextbookDay(Day):
    """Ramps in the rows of the reference: the same schedules, but looser."""

    def limit_movement(self) -> None:
        horizon, commitment, units = self.horizon, self.commitment, np.flatnonzero(self.horizon.is_slow)
        for k, (old, new) in enumerate(zip(self.fleets, self.fleets[1:], strict=False), 1):
            for high, low, change in ((new, old, commitment.starts[k]), (old, new, commitment.stops[k])):
                room = (
                    low.on[units] * horizon.rules.ramp[units] + change[units] * horizon.start_limit[k, units]
                )
                new.model.at_most((high.p + high.up - low.p + low.down)[units], room)


class _TextbookModel(DayModel):
    def formulate(self) -> tuple[Day, AssembledModel]:
        return _TextbookDay(model := Model(), self.horizon, self.screen), model.assemble()


def relaxed_cost(day: str, textbook: bool = False) -> float:
    study = prepare_study("rts", series=day)
    horizon = study.horizon(0, len(study.series), study.initial)
    return (_TextbookModel if textbook else DayModel)(horizon, Stopwatch(None)).relax().cost


class _Bench:
    """Each part yields its table's header, and then its rows."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.faults, self._dc = args, list[str](), dict[str, Schedule]()

    def relaxed(self) -> Iterator[Sequence[str]]:
        yield "day", "reference, $", "ours with its ramp rows", "ours"
        for day in self.args.days:
            reference, costs = REFERENCE[day][0], [relaxed_cost(day, True), relaxed_cost(day)]
            self._require(abs(costs[0] / reference - 1) < 2e-5, f"{day}: the relaxed cost differs")
            yield day, f"{reference:,}", *(f"{cost:,.0f}" for cost in costs)

    def dc(self) -> Iterator[Sequence[str]]:
        yield "day", "solver", *(f"at {mark} s" for mark in MARKS), "cost, $", "ends, s"
        for day in self.args.days:
            ours, best = self._in_dc(day), REFERENCE[day][2]
            self._require(
                ours.objective <= 1.005 * best, f"{day}: more than 0.5 % above the reference's best"
            )
            traces: dict[str, Trace] = {"racopf": (*ours.history, (ours.seconds, ours.objective, ours.bound))}
            if not self.args.no_highs:
                from bench.solvers.highs import trace

                traces["HiGHS"] = trace(powermodel.schedule_problem("rts", series=day), GAP, DC_SECONDS)
            for name, points in traces.items():
                marks = (_at(points, mark if mark < DC_SECONDS else math.inf, best) for mark in MARKS)
                yield day, name, *marks, f"{points[-1][1]:,.0f}", f"{points[-1][0]:.0f}"

    def ac(self) -> Iterator[Sequence[str]]:
        yield (
            "day",
            "dc, $",
            "its hours that break in AC",
            "ac, $",
            "over dc",
            "bound, $",
            "worst excess, p.u.",
            "first, s",
            "ends, s",
        )
        for day in self.args.days:
            linear = self._in_dc(day)
            broken = sum(not hour.holds for hour in powermodel.verify_schedule(linear, scenarios=0).periods)
            found = powermodel.schedule(
                "rts", series=day, model="ac", time_limit=AC_SECONDS, workers=self.args.workers
            )
            excess = max(map(_worst_at_vertices, found.periods), default=math.inf)
            self._require(excess <= 1e-4 and not breaches(found), f"{day}: no schedule that holds in AC")
            first = next((at for at, cost, _ in found.history if cost < math.inf), math.nan)
            costs = f"{found.objective:,.0f}", f"{100 * (found.objective / linear.objective - 1):.1f} %"
            figures = f"{found.bound:,.0f}", f"{max(excess, 0):.0e}", f"{first:.0f}", f"{found.seconds:.0f}"
            yield day, f"{linear.objective:,.0f}", str(broken), *costs, *figures

    def week(self) -> Iterator[Sequence[str]]:
        yield "days", "cost, $", "gap", "seconds", "seconds a day", "peak memory, MB"
        for days in (2, 4, 7):
            result, seconds, peak = self._command({"series": _week(days)}, "rts --horizon 36 --step 24")
            figures = f"{seconds:.0f}", f"{seconds / days:.1f}", f"{peak:.0f}"
            yield str(days), f"{result['objective']:,.0f}", f"{100 * result['gap']:.1f} %", *figures

    def polish(self) -> Iterator[Sequence[str]]:
        yield "model", "cost, $", "seconds", "peak memory, MB"
        for model, most in (("dc", 120), ("soc", 600)):
            result, seconds, peak = self._command(_polish_day(), f"polish2736 --model {model}")
            self._require(seconds < most and peak < 4096, f"the Polish day in {model}: too slow or too large")
            yield model, f"{result['objective']:,.0f}", f"{seconds:.0f}", f"{peak:,.0f}"

    def _in_dc(self, day: str) -> Schedule:
        if day not in self._dc:
            self._dc[day] = powermodel.schedule("rts", series=day, gap=GAP, time_limit=DC_SECONDS)
        return self._dc[day]

    def _require(self, holds: bool, fault: str) -> None:
        self.faults += [] if holds else [fault]

    def _command(
        self, tables: dict[str, list[dict[str, Any]]], line: str
    ) -> tuple[dict[str, Any], float, float]:
        """The JSON, the seconds and the peak megabytes of `racopf schedule` in a process of its own."""
        with tempfile.TemporaryDirectory() as folder:
            words = ["schedule", *line.split(), "--json"]
            for flag, records in tables.items():
                write_csv(path := Path(folder, f"{flag}.csv"), records)
                words += [f"--{flag}", str(path)]
            run = run_racopf(*words)
        self._require(run.status == 0, f"schedule {line}: no schedule")
        result = {key: math.nan if value is None else value for key, value in json.loads(run.output).items()}
        return result, run.seconds, run.peak_mb


def _at(points: Trace, seconds: float, best: float) -> str:
    """The cost and the bound at a time, in percent above the reference's best."""
    _, *figures = next((point for point in reversed(points) if point[0] <= seconds), (0, math.inf, -math.inf))
    return " / ".join(f"{100 * (each / best - 1):+.2f}" if math.isfinite(each) else "-" for each in figures)


def _worst_at_vertices(dispatch: Dispatch) -> float:
    """By the tests' power flow, which is PYPOWER's and shares no code with the solver."""
    judge = importlib.import_module("tests.powermodel.ac.judge").judge
    down, up = dispatch.errors.sides(len(dispatch.wind))
    return max(judge(dispatch, np.array(e)).worst for e in itertools.product(*zip(-down, up, strict=True)))


def _rows(day: str) -> list[dict[str, str]]:
    return list(csv.DictReader(rts_table(day).read_text().splitlines()))


def _week(days: int) -> list[dict[str, Any]]:
    """July's day again and again, with the wind of each of the four days in turn."""
    rows: list[dict[str, Any]] = []
    for day in range(days):
        for own, windy in zip(_rows(RTS_DAYS[2]), _rows(RTS_DAYS[(day + 2) % 4]), strict=True):
            loads = {name: round(float(mw) * WEEKDAYS[day], 2) for name, mw in own.items() if "load" in name}
            farms = {name: mw for name, mw in windy.items() if "WIND" in name}
            rows.append(own | loads | farms | {"time": f"2020-07-{6 + day:02}{own['time'][10:]}"})
    return rows


def _polish_day() -> dict[str, list[dict[str, Any]]]:
    """Loads from 85 to 100 % of the case's, in the shape of July's day. Ramps are 10 % of pmax an hour."""
    network, rows = studies.load("polish2736").network, _rows(RTS_DAYS[2])
    shape = np.array([float(row["load area 1"]) for row in rows])
    loads = (
        np.interp(shape, (shape.min(), shape.max()), (0.85, 1.0))
        * network.buses.load.real.sum()
        * network.base_mva
    )
    units = zip(network.units.row + 1, 0.1 * network.units.p_max * network.base_mva, strict=True)
    return {
        "series": [{"time": row["time"], "load": round(mw, 1)} for row, mw in zip(rows, loads, strict=True)],
        "units": [{"generator": row, "ramp_mw_per_h": round(mw, 2)} for row, mw in units],
    }
