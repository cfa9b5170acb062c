"""Time and memory against the size of the network, from 14 to 78,484 buses."""

import argparse
import math
from pathlib import Path

from bench.harness import report, timing
from bench.harness.pglib import Published, baseline
from bench.harness.results import Record, Results

_LADDER = (
    "case14_ieee",
    "case57_ieee",
    "case118_ieee",
    "case300_ieee",
    "case1354_pegase",
    "case2869_pegase",
    "case9241_pegase",
    "case13659_pegase",
    "case30000_goc",
    "case78484_epigrids",
)


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m bench scale", description=__doc__)
    timing.add_arguments(parser, solvers="conic", time_limit=600.0, memory_limit=8192.0, fresh=True)
    args = parser.parse_args(argv)
    rows = baseline()
    results = timing.measure("scale", [rows[name].case() for name in _LADDER], args)
    _plot(results, rows, timing.output_folder("scale", args) / "scale.png")
    header = ["case", "solver", "read and build", "arrays to answer", "peak memory", "gap", "published gap"]
    lines = [_line(record, rows[record.problem]) for record in results.records]
    return timing.conclude(results, args, report.table(header, lines))


def _line(record: Record, published: Published) -> list[str]:
    return [
        record.problem,
        record.solver,
        report.duration(record.read_seconds),
        report.cell(record),
        "" if record.peak_mb is None else f"{record.peak_mb:,.0f} MB",
        "" if record.objective is None else f"{published.gap(record.objective):.3f}%",
        f"{published.soc_gap:.2f}%",
    ]


def _plot(results: Results, rows: dict[str, Published], path: Path) -> None:
    if (figure := report.new_figure(width=9.6)) is None:
        return
    labels = {"seconds": "from the arrays to the answer (s)", "peak_mb": "peak memory of the process (MB)"}
    for axes, (field, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        for solver in results.solvers:
            records = [record for record in results.records if record.solver == solver]
            buses = [rows[record.problem].buses for record in records]
            values = [getattr(record, field) or math.nan for record in records]
            (line,) = axes.plot(buses, values, label=solver)
            faces = [line.get_color() if record.solved else "white" for record in records]
            axes.scatter(buses, values, facecolors=faces, edgecolors=line.get_color(), zorder=3)
        axes.set(xscale="log", xlabel="buses", ylabel=label)
        axes.xaxis.set_major_formatter("{x:,g}")
        if field == "peak_mb":
            axes.set_ylim(bottom=0)
        elif any(record.seconds for record in results.records):
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    hollow = any(record.seconds and not record.solved for record in results.records)
    axes.legend(title="hollow: not solved" if hollow else None)
    report.save_figure(figure, path)
