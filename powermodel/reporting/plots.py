"""Pictures of a dispatch, a sweep and a simulation. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import importlib.util
import os
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from conic.errors import InputError
from conic.runtime.atomic import replacing
from powermodel.data.dispatch import Dispatch
from powermodel.data.models import MODELS
from powermodel.data.schedule import Schedule
from powermodel.reporting.schedule_plot import draw_schedule
from powermodel.reporting.text import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from powermodel.ac.verify import Verification
    from powermodel.experiments.montecarlo import Comparison, Simulation
    from powermodel.experiments.sweeping import Sweep, SweepPoint

FORMATS = ("png", "svg", "pdf")
MOST_UNITS, MOST_BARS = 60, 25

# From the palette of Okabe and Ito, which readers with any kind of colour blindness can tell apart.
BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#d9d9d9"
MODEL_COLOURS = defaultdict(lambda: "black", zip(MODELS, (BLUE, ORANGE, GREEN, PURPLE), strict=False))
OBJECTIVE_LINES = {"expected": ":", "worst": "-", "cover": "--"}


def plot(
    result: Dispatch | Schedule | Verification | Sweep | Simulation,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw the result of `solve`, `schedule`, `verify`, `sweep` or `simulate`.

    A `path` ends in .png, .svg or .pdf.
    """
    kind = picture_format("figure.png" if path is None else path)
    from matplotlib.figure import Figure

    # Not through pyplot, which wants a display and keeps every figure alive.
    figure = Figure(layout="constrained")
    if isinstance(result, Dispatch):
        _draw_dispatch(figure, result)
    elif isinstance(result, Schedule):
        draw_schedule(figure, result)
    else:
        from powermodel.ac.verify import Verification
        from powermodel.experiments.montecarlo import Simulation
        from powermodel.experiments.sweeping import Sweep

        if isinstance(result, Verification):
            _draw_verification(figure, result)
        elif isinstance(result, Sweep):
            (_draw_risks if result.over_risk else _draw_sweep)(figure, result)
        elif isinstance(result, Simulation):
            _draw_simulation(figure, result)
        else:
            raise InputError(
                f"a {type(result).__name__} is not a result of solve, schedule, verify, sweep or simulate"
            )
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    if path is not None:
        with replacing(path) as file:
            figure.savefig(file, format=kind, dpi=150)
    return figure


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that the name asks for. It is refused if it cannot be drawn here."""
    kind = Path(path).suffix[1:].lower()
    if kind not in FORMATS:
        raise InputError("a picture's name must end in .png, .svg or .pdf", path)
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("a picture needs Matplotlib: pip install 'racopf[plot]'")
    return kind


def _title(figure: Figure, text: str) -> None:
    # Case names and "$/h" hold dollar signs, which Matplotlib would take for mathematics.
    figure.suptitle(text, parse_math=False)


def _draw_dispatch(figure: Figure, dispatch: Dispatch) -> None:
    network, options = dispatch.network, dispatch.options
    windy = len(dispatch.wind) > 0
    heading = f"{network.title}: {options.model} dispatch" + (f" at Γ = {options.gamma:g}" if windy else "")
    if not dispatch.found:
        _title(figure, f"{heading}\nnone found: {dispatch.status}")
        return

    # Where there are too many to read, keep those that hold most reserve, and then the largest.
    units, generators = network.units, np.flatnonzero(network.units.is_generator)
    rank = np.lexsort((-np.abs(dispatch.p_mw[generators]), -dispatch.reserve_mw[generators].round(2)))
    shown = np.sort(generators[rank[:MOST_UNITS]])
    p, reserve, place = dispatch.p_mw[shown], dispatch.reserve_mw[shown], np.arange(len(shown))
    heading += f", {dispatch.objective:,.2f} $/h"
    if len(shown) < len(generators):
        chosen = "with most reserve, then most output," if windy else "largest"
        heading += f"\nthe {len(shown)} {chosen} of {len(generators):,} generators"
    _title(figure, heading)

    figure.set_size_inches(max(7, 2 + 0.17 * len(shown)), 6 if windy else 4.5)
    panels = figure.subplots(1 + windy, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + windy])[:, 0]
    largest = 2 * max(np.max(np.abs(p) + reserve), 1.0)  # so that one huge limit does not flatten the rest
    low, high = (
        np.clip(network.base_mva * limit[shown], -largest, largest) for limit in (units.p_min, units.p_max)
    )
    panels[0].bar(place, high - low, 0.8, low, color=GREY, label="between the unit's limits")
    panels[0].bar(place, p, 0.45, color=BLUE, label="output")
    panels[0].set_ylabel("MW")
    if windy:
        up, down = dispatch.up_mw[shown], dispatch.down_mw[shown]
        panels[0].bar(place, up + down, 0.8, p - down, color=ORANGE, alpha=0.75, label="reserve band")
        panels[1].bar(place, reserve, 0.8, color=ORANGE, alpha=0.75)
        panels[1].set_ylabel("reserve, ± MW")
    buses = network.buses.number[units.bus[shown]].astype(str)
    panels[-1].set_xticks(place, buses, rotation=90 if len(shown) > 15 else 0, fontsize=8)
    panels[-1].set(xlabel="generator's bus", xlim=(-0.8, len(shown) - 0.2))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _draw_verification(figure: Figure, result: Verification) -> None:
    """The worst outages in their ranking, each with its flows and voltages; with none, the broken limits."""
    heading = f"{result.dispatch.network.title} in AC"
    if (analysis := result.contingencies) is None or not analysis.ranking:
        _title(figure, f"{heading}: {counted(len(result.violations), 'broken limit')}")
        broken, axes = result.violations[:MOST_BARS], figure.subplots()
        figure.set_size_inches(8, 1.8 + 0.25 * len(broken))
        _bars(axes, [f"{row.kind} of {row.element}" for row in broken], [row.amount_pu for row in broken], 0)
        axes.set_xlabel("beyond the limit, p.u.")
        return
    shown, total = analysis.ranking[:MOST_BARS], counted(len(analysis.ranking), "outage")
    _title(figure, f"{heading}: fails after {analysis.failing:,} of {total}; the worst {len(shown)}")
    figure.set_size_inches(11, 2 + 0.25 * len(shown))
    panels, tolerance = figure.subplots(1, 3, sharey=True), result.tolerance_pu
    names = [f"{row.row} ({row.from_bus}-{row.to_bus})" for row in shown]
    worst = [row.worst_violation_pu if row.solved else np.nan for row in shown]
    _bars(panels[0], names, worst, tolerance, "no power flow solution")
    _bars(panels[1], names, [row.loading_percent for row in shown], 100.05)
    _bars(panels[2], names, [-row.voltage_margin_pu for row in shown], tolerance)
    panels[0].set(xlabel="worst violation, p.u.", ylabel="branch lost")
    panels[1].set_xlabel("largest flow, % of emergency rating")
    panels[2].set_xlabel("voltage beyond its limit, p.u.")


def _bars(axes: Axes, names: list[str], values: list[float], limit: float, missing: str = "") -> None:
    """Downward, and orange beyond the limit. A NaN gets the text `missing`."""
    axes.barh(range(len(names)), np.nan_to_num(values), color=[ORANGE if x > limit else BLUE for x in values])
    axes.set_yticks(range(len(names)), names, fontsize=8, parse_math=False)
    axes.set_ylim(max(len(names), 1) - 0.3, -0.7)
    axes.axvline(limit, color="black", linewidth=0.8)
    axes.locator_params(axis="x", nbins=5)
    for place in np.flatnonzero(np.isnan(values)).tolist():
        axes.text(limit, place, f" {missing}", va="center", fontsize=8, color=ORANGE)


def _draw_sweep(figure: Figure, sweep: Sweep) -> None:
    columns = sweep.columns()
    rules = list(dict.fromkeys(beta for beta, _, _ in columns))
    figure.set_size_inches(2 + 4.2 * len(rules), 5)
    panels = dict(zip(rules, figure.subplots(1, len(rules), sharey=True, squeeze=False)[0], strict=True))
    legend = {}
    for (beta, model, kind), points in columns.items():
        axes, colour = panels[beta], MODEL_COLOURS[model]
        gammas = [point.gamma for point in points]
        # As floats, a missing figure is NaN, and so a gap in the line.
        ours = np.array([point.increase_percent for point in points], dtype=float)
        printed = np.array([point.letter_percent for point in points], dtype=float)
        (legend[f"{model}, {kind}"],) = axes.plot(
            gammas, ours, OBJECTIVE_LINES[kind], color=colour, marker="."
        )
        if np.isfinite(printed).any():
            (legend[f"{model}, the letter's"],) = axes.plot(
                gammas, printed, "o", color=colour, mfc="none", ms=8
            )
    for beta, axes in panels.items():
        axes.set_title(f"{beta} β" if beta in ("fixed", "variable") else f"β of {beta}", parse_math=False)
        axes.set_xlabel("Γ")
        axes.grid(color=GREY, linewidth=0.5)
    panels[rules[0]].set_ylabel("increase in cost over Γ = 0, %")
    labels = sorted(legend)
    figure.legend([legend[label] for label in labels], labels, loc="outside right center", frameon=False)
    _title(figure, f"{sweep.case}: the cost of robustness")


def _draw_risks(figure: Figure, sweep: Sweep) -> None:
    """Against the risk: the cost, the reserve, and what became of the past errors."""
    risks = sorted({point.risk for point in sweep.runs if point.risk})
    has_past = any(point.coverage is not None or point.share_broken is not None for point in sweep.runs)
    figure.set_size_inches(4.0 * (2 + has_past), 4.2)
    cost, reserve, *past = panels = figure.subplots(1, 2 + has_past, sharex=True)
    columns = sweep.columns()

    def column(points: list[SweepPoint], name: str) -> np.ndarray:
        return np.array([getattr(point, name) for point in points], dtype=float)

    for key, points in columns.items():
        label = ", ".join(part for k, part in enumerate(key) if k == 1 or len({c[k] for c in columns}) > 1)
        style: dict[str, Any] = {
            "color": MODEL_COLOURS[key[1]],
            "marker": "." if key[0] == "variable" else "x",
        }
        line = "-" if len({kind for *_, kind in columns}) == 1 else OBJECTIVE_LINES[key[2]]
        cost.plot(risks, column(points, "objective"), line, label=label.replace("$", r"\$"), **style)
        if np.isfinite(broken := column(points, "share_broken")).any():
            past[0].plot(risks, 100 * broken, line, label=f"break a limit under {key[1]}", **style)
    # The set is the same for every column.
    fullest = max(columns.values(), key=lambda points: np.isfinite(column(points, "up_mw")).sum())
    for name, line in (("up", "^-"), ("down", "v--")):
        reserve.plot(risks, column(fullest, f"{name}_mw"), line, color="black", label=f"{name}ward")
    if np.isfinite(covered := column(fullest, "coverage")).any():
        past[0].plot(risks, 100 * (1 - covered), ".:", color="black", label="outside the set")
    for axes, name in zip(panels, ("cost, $/h", "reserve, MW", "% of past errors"), strict=False):
        axes.set(xscale="log", xlabel="risk", ylabel=name)
        axes.set_xticks(risks, [f"{risk:g}" for risk in risks])
        axes.minorticks_off()
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(color=GREY, linewidth=0.5)
        axes.legend(frameon=False)
    _title(figure, f"{sweep.case}: the price of each level of risk")


def _draw_simulation(figure: Figure, simulation: Simulation) -> None:
    stress = "" if simulation.stress == 1 else f", stress {simulation.stress:g}"
    _title(figure, f"{simulation.case}: real-time cost in {simulation.scenarios:,} scenarios{stress}")
    pairs = [pair for pair in simulation.comparisons if pair.pairs]
    if not pairs:
        _draw_mean_costs(figure.subplots(), simulation)
        return
    across = len(pairs) if len(pairs) <= 3 else 2 if len(pairs) == 4 else 3
    down = -(-len(pairs) // across)
    figure.set_size_inches(max(6.4, 4.6 * across), 0.8 + 3.2 * down)
    for index, pair in enumerate(pairs):
        _draw_saving(figure.add_subplot(down, across, index + 1), pair)


def _draw_saving(axes: Axes, pair: Comparison) -> None:
    assert pair.saving is not None
    counts, edges = np.array(pair.histogram_counts), np.array(pair.histogram_edges)
    # Bins merge until there are few enough for the sample to show a shape.
    merged = int(np.ceil(len(counts) / np.sqrt(pair.pairs)))
    counts = np.add.reduceat(counts, np.arange(0, len(counts), merged))
    edges = edges[0] + (edges[1] - edges[0]) * merged * np.arange(len(counts) + 1)
    axes.stairs(100 * counts / pair.pairs, edges, fill=True, color=MODEL_COLOURS[pair.model])
    axes.axvline(pair.saving, color="black", linestyle="--", linewidth=1)
    if edges[-1] - edges[0] < 0.01:  # as at Γ = 0, where all scenarios are the forecast
        axes.set_xlim(pair.saving - 0.01, pair.saving + 0.01)
    share = "" if pair.saving_percent is None else f" ({pair.saving_percent:.3f} %)"
    axes.set_title(f"Γ = {pair.gamma:g}: mean {pair.saving:,.2f} $/h{share}", parse_math=False, fontsize=10)
    axes.set(xlabel=f"cost under {pair.baseline} less cost under {pair.model}, $/h", ylabel="% of scenarios")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=6)


def _draw_mean_costs(axes: Axes, simulation: Simulation) -> None:
    """With one model there is no difference to show."""
    for model in dict.fromkeys(run.model for run in simulation.runs):
        rows = [(run.gamma, run.mean_cost, run.std_error) for run in simulation.runs if run.model == model]
        gammas, means, errors = np.array(rows, dtype=float).T
        axes.errorbar(gammas, means, errors, fmt="o", capsize=4, color=MODEL_COLOURS[model], label=model)
    axes.set(xlabel="Γ", ylabel="mean cost and its standard error, $/h")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(frameon=False)
