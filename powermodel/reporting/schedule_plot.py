"""The picture of a schedule: stacked output with the reserve band, and who is on when."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from powermodel.data.schedule import Schedule
from powermodel.reporting.schedule import title, unit_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_UNITS = 50
# Okabe and Ito's, as in the other pictures.
ALWAYS, AT_TIMES, FOLLOWING, WIND, STORAGE, RESERVE = (
    "#0072b2",
    "#56b4e9",
    "#f0e442",
    "#009e73",
    "#cc79a7",
    "#d55e00",
)


def draw_schedule(figure: Figure, schedule: Schedule) -> None:
    heading = f"{title(schedule)}: {schedule.options.model} schedule"
    outcome = f", {schedule.objective:,.0f} $" if schedule.stages else f"\nnone found: {schedule.status}"
    figure.suptitle(heading + outcome, parse_math=False)
    if not schedule.stages:
        return
    on, units = schedule.on, schedule.network.units
    # Those that change first, and then the largest. With no commitment, the largest show how they are loaded.
    shown = np.flatnonzero(units.is_generator & on.any(axis=0) & ((units.p_min > 0) | ~on.all(axis=0)))
    shown = shown if len(shown) else np.flatnonzero(units.is_generator)
    energy = schedule.p_mw.sum(axis=0)
    shown = shown[np.lexsort((-energy[shown], on[:, shown].all(axis=0)))][:MOST_UNITS]
    shown = shown[np.lexsort((-energy[shown], -on.sum(axis=0)[shown]))]

    height = 0.8 + 0.15 * len(shown)
    figure.set_size_inches(10, 4.8 + height)
    output, commitment = figure.subplots(2, sharex=True, height_ratios=[4, height])
    edges = np.arange(len(on) + 1) * schedule.hours
    _draw_output(output, schedule, edges)
    _draw_commitment(commitment, schedule, edges, shown)
    commitment.set_xlabel(f"hours from {schedule.times[0]}", parse_math=False)


def _draw_output(axes: Axes, schedule: Schedule, edges: np.ndarray) -> None:
    horizon, periods = schedule.horizon, schedule.periods
    p, stores = schedule.p_mw * schedule.network.units.is_generator, schedule.storage_mw.sum(axis=1)
    following = (horizon.p_max != horizon.p_max[0]).any(axis=0)
    always = schedule.on.all(axis=0) & ~following
    layers = (
        ("units that are always on", p @ always, ALWAYS),
        ("units that start or stop", p @ ~(always | following), AT_TIMES),
        ("units that follow the series", p @ following, FOLLOWING),
        ("storage", np.maximum(stores, 0.0), STORAGE),
        ("wind", np.array([dispatch.wind_mw.sum() for dispatch in periods]), WIND),
    )
    level = np.zeros(len(p))
    for label, mw, colour in layers:
        if np.abs(mw).max() > 1e-3:
            axes.stairs(level + mw, edges, baseline=level, fill=True, color=colour, label=label)
        level = level + mw
    axes.stairs(np.minimum(stores, 0.0), edges, fill=True, color=STORAGE)
    if len(periods[0].wind):
        # The wind's error moves the line between the wind and all else.
        rest = level - layers[-1][1]
        up, down = (
            np.array([getattr(each, side).sum() for each in periods]) for side in ("up_mw", "down_mw")
        )
        style: dict[str, Any] = {"facecolor": "none", "edgecolor": RESERVE, "hatch": "////", "linewidth": 1.0}
        axes.stairs(rest + up, edges, baseline=rest - down, fill=True, label="reserve band", **style)
    axes.stairs(schedule.load_mw, edges, baseline=None, color="black", linewidth=1.5, label="load")
    axes.set(ylabel="MW", xlim=(0, edges[-1]))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, reverse=True)


def _draw_commitment(axes: Axes, schedule: Schedule, edges: np.ndarray, shown: np.ndarray) -> None:
    p = schedule.p_mw[:, shown]
    size = np.minimum(schedule.network.units.p_max[shown] * schedule.network.base_mva, 1e6)
    loading = np.ma.masked_where(~schedule.on[:, shown], 100 * p / np.maximum(size, 1e-9))
    mesh = axes.pcolormesh(edges, np.arange(len(shown) + 1), loading.T, cmap="viridis_r", vmin=0, vmax=100)
    labels = unit_labels(schedule)
    axes.set_yticks(
        np.arange(len(shown)) + 0.5, [labels[unit][:24] for unit in shown], fontsize=7, parse_math=False
    )
    axes.invert_yaxis()
    bar = axes.inset_axes((1.02, 0.0, 0.02, 1.0))
    axes.figure.colorbar(mesh, cax=bar, label="% of maximum; white is off")
