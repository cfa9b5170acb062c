"""Tables and performance profiles."""

import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from bench.harness.check import AGREEMENT
from bench.harness.results import Record, Results, make_folder, save, write_text
from conic import InputError
from conic.runtime.atomic import replacing

# Added to every time in the shifted mean, so that the smallest problems do not decide it.
SHIFT = 0.01
# A peer's solve of more than this is mostly its iterations, and not its set-up.
_LONG = 0.05
_PROFILE_POINTS = (1, 2, 4, 10)


def merged(runs: list[Results]) -> Results:
    """The problems for which every solver has a record."""
    if len(runs) == 1:
        return runs[0]
    notes = [f"Put together from {len(runs)} runs, whose conditions may differ."]
    notes += dict.fromkeys(note for run in runs for note in run.notes)
    records: dict[tuple[str, str], Record] = {}
    for record in (record for run in runs for record in run.records):
        records.setdefault((record.problem, record.solver), record)
    results = Results(runs[0].title, max(run.time_limit for run in runs), notes, list(records.values()))
    solvers, results.counted = results.solvers, runs[0].counted
    rows = [row for row in results.by_problem().values() if len(row) == len(solvers)]
    if not rows:
        raise InputError("the runs have no problem in common")
    results.records = [row[solver] for row in rows for solver in solvers]
    return results


def publish(results: Results, folder: Path, more: str = "") -> str:
    """Write the results, the report with `more` at its end, and the profile. Returns the report."""
    make_folder(folder)
    save(results, folder)
    text = markdown(results) + (f"\n{more}\n" if more else "")
    write_text(folder / "report.md", text)
    _plot_profile(results, folder / "profile.png")
    print(f"Wrote {folder}", file=sys.stderr)
    return text


def markdown(results: Results) -> str:
    parts = [f"## {results.title}", problem_table(results), _summary_table(results)]
    if len(results.solvers) > 1:
        parts.append(_ratio_table(results))
    return "\n\n".join([*parts, *_doubts(results), *results.notes]) + "\n"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, with all columns but the first aligned to the right."""
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(
        "| " + " | ".join(str(item).replace("|", r"\|") for item in line) + " |" for line in lines
    )


def duration(seconds: float) -> str:
    return (
        f"{seconds * 1e3:.3g} ms"
        if seconds < 0.9995
        else f"{seconds:.3g} s"
        if seconds < 100
        else f"{seconds:.0f} s"
    )


def cell(record: Record) -> str:
    if record.seconds is None:
        return record.outcome
    measured = f"{duration(record.seconds)} ({record.iterations})"
    return measured if record.solved else f"{record.outcome}, {measured}"


def problem_table(results: Results) -> str:
    rows = []
    for name, row in results.by_problem().items():
        first = next(iter(row.values()))
        rows.append([name, f"{first.variables:,}", f"{first.rows:,}", *map(cell, row.values())])
    header = ["problem", "variables", "rows", *results.solvers]
    legend = f"Time from the arrays to the answer, with {results.counted} in brackets."
    return f"{legend}\n\n{table(header, rows)}"


def shifted_mean(times: Iterable[float]) -> float:
    return geometric_mean([time + SHIFT for time in times]) - SHIFT


def _time(record: Record) -> float:
    """Infinite for a problem that was not solved."""
    return max(record.seconds or 0.0, 1e-9) if record.solved else math.inf


def performance_ratios(results: Results, solver: str) -> list[float]:
    """For each problem, the solver's time over the best of any solver (Dolan and Moré, 2002)."""
    return [
        _time(row[solver]) / min(map(_time, row.values())) if row[solver].solved else math.inf
        for row in results.by_problem().values()
    ]


def speedups(results: Results, peers: Sequence[str], longer_than: float = 0.0) -> list[float]:
    """The best of the peers' times over the first solver's, where it and one of them solved the problem."""
    ours = results.solvers[0]
    pairs = [
        (_time(row[ours]), min(_time(row[peer]) for peer in peers)) for row in results.by_problem().values()
    ]
    return [theirs / mine for mine, theirs in pairs if math.isfinite(mine + theirs) and theirs > longer_than]


def _summary_table(results: Results) -> str:
    rows = []
    for solver in results.solvers:
        records = [record for record in results.records if record.solver == solver]
        outcomes = [record.outcome for record in records]
        mean = shifted_mean(min(_time(record), results.time_limit) for record in records)
        ratios = performance_ratios(results, solver)
        within = [sum(ratio <= point for ratio in ratios) for point in _PROFILE_POINTS]
        counts = map(outcomes.count, ("solved", "unconfirmed", "wrong"))
        rows.append([solver, len(records), *counts, duration(mean), *within])
    header = ["solver", "problems", "solved", "unconfirmed", "wrong", "shifted mean", "fastest"]
    header += [f"within {point}×" for point in _PROFILE_POINTS[1:]]
    legend = f"The geometric mean is shifted by {duration(SHIFT)}, and counts an unsolved problem at the cap."
    return f"{table(header, rows)}\n\n{legend}"


def _ratio_table(results: Results) -> str:
    ours, *peers = results.solvers
    groups = {peer: [peer] for peer in peers} | ({"fastest peer on each": peers} if peers[1:] else {})
    lines = {name: speedups(results, group) for name, group in groups.items()}
    for peer in peers:
        if 0 < len(long := speedups(results, [peer], _LONG)) < len(lines[peer]):
            lines[f"{peer}, where it takes over {duration(_LONG)}"] = long
    rows = []
    for name, ratios in lines.items():
        figures = [f"{pick(ratios):.2f}" if ratios else "" for pick in (geometric_mean, min, max)]
        rows.append([name, len(ratios), *figures, sum(ratio < 1 for ratio in ratios)])
    header = [
        f"peer's time / {ours}'s",
        "both solved",
        "geometric mean",
        "least",
        "most",
        f"{ours} slower on",
    ]
    return table(header, rows)


def _doubts(results: Results) -> list[str]:
    lines = []
    for name, row in results.by_problem().items():
        for record in row.values():
            if record.outcome == "wrong":
                found = record.claim if record.objective is None else f"{record.objective:.8g}"
                lines.append(f"- {name}: {record.solver} gave {found} where {record.expected} is expected.")
        solved = [record for record in row.values() if record.solved]
        values = [record.objective for record in solved if record.objective is not None]
        apart = values and max(values) - min(values) > AGREEMENT * max(1.0, *map(abs, values))
        if apart or len({record.claim for record in solved}) > 1:
            answers = (
                f"{r.solver} {r.claim if r.objective is None else f'{r.objective:.8g}'}" for r in solved
            )
            lines.append(f"- {name}: answers that pass the check disagree ({', '.join(answers)}).")
    return ["\n".join(lines)] if lines else []


def new_figure(width: float = 6.4) -> Any:
    """None, after a warning, if matplotlib is missing."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        print("No plot: matplotlib is not installed.", file=sys.stderr)
        return None
    return Figure(figsize=(width, 4), layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=120)


def _plot_profile(results: Results, path: Path) -> None:
    if (figure := new_figure()) is None:
        return
    axes = figure.subplots()
    ratios = {solver: sorted(performance_ratios(results, solver)) for solver in results.solvers}
    end = 1.5 * max((ratio for row in ratios.values() for ratio in row if ratio < math.inf), default=1.0)
    for solver, row in ratios.items():
        steps = [ratio for ratio in row if ratio < math.inf]
        shares = [count / len(row) for count in (*range(len(steps) + 1), len(steps))]
        axes.step([1.0, *steps, end], shares, where="post", label=solver)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, end), ylim=(0, 1.02), xlabel="time over the fastest solver's", ylabel="share solved")
    axes.set_title(results.title, parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    save_figure(figure, path)
