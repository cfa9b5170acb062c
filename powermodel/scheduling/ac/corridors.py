"""Limits on each unit in each period that keep its ramps, whatever the other periods do within theirs.

At first they are only what the commitment implies. Where two periods' answers then break a ramp, it is split:
the lower period must stay above some level, and the higher one within a ramp of that level.
"""

from typing import NamedTuple

import numpy as np

from powermodel.data.arrays import Floats, Mask
from powermodel.data.horizon import Horizon

TRACE = 1e-6  # per unit


class Band(NamedTuple):
    """The least and the most that units give, per unit: by period and unit, or in one period."""

    low: Floats
    high: Floats

    def at(self, period: int) -> "Band":
        return Band(self.low[period], self.high[period])

    def lies_within(self, other: "Band", among: Mask | bool = True, allowed: float = TRACE) -> bool:
        return bool(
            ((self.low >= other.low - allowed) & (self.high <= other.high + allowed)).all(where=among)
        )


class Corridors:
    """`guide` is the band of a schedule that keeps the ramps, and NaN where a unit is off in it."""

    def __init__(self, horizon: Horizon, guide: Band) -> None:
        self.horizon, self.guide = horizon, guide
        # For each lower period and the higher one beside it, each unit's level; NaN where there is none.
        self._levels: dict[tuple[int, int], Floats] = {}
        self._favoured: set[int] = set()

    def limits(self, on: Mask) -> Band:
        """For a commitment. A unit that is off keeps its whole range."""
        horizon, before, ramp = self.horizon, self.horizon.before, self.horizon.rules.ramp
        low, high, (starts, stops) = horizon.p_min.copy(), horizon.p_max.copy(), horizon.changes(on)
        if not horizon.is_slow.any():
            return Band(low, high)
        at_an_end = starts | np.vstack([stops[1:], np.zeros_like(stops[0])])
        high = np.where(at_an_end, horizon.start_limit, high)
        runs_on = on[0] & (before.on == 1)
        low[0] = np.fmax(low[0], np.where(runs_on, before.top - ramp, np.nan))
        high[0] = np.fmin(high[0], np.where(runs_on, before.bottom + ramp, np.nan))
        for (lower, higher), level in self._levels.items():
            level = np.where(on[lower] & on[higher], level, np.nan)
            low[lower], high[higher] = np.fmax(low[lower], level), np.fmin(high[higher], level + ramp)
        for here, there in self._pairs():
            both = np.flatnonzero(on[here] & on[there] & horizon.is_slow)
            low[there, both] = np.maximum(low[there, both], low[here, both] - ramp[both])
            high[there, both] = np.minimum(high[there, both], high[here, both] + ramp[both])
        return Band(low, high)

    def split(self, on: Mask, band: Band) -> bool:
        """Split the ramps that these answers break, halfway if the guide allows. Returns whether any is."""
        ramp, guide, found = self.horizon.rules.ramp, self.guide, False
        for lower, higher in self._pairs():
            level = self._levels.get((lower, higher), np.full(len(ramp), np.nan))
            broken = (band.high[higher] - band.low[lower] > ramp + TRACE) & on[lower] & on[higher]
            if len(units := np.flatnonzero(broken & np.isnan(level))):
                middle = (band.low[lower, units] + band.high[higher, units] - ramp[units]) / 2
                for each in (guide, Band(*self.limits(on)[::-1])):
                    middle = np.fmax(middle, each.high[higher, units] - ramp[units])
                    middle = np.fmin(middle, each.low[lower, units])
                level[units], self._levels[lower, higher], found = middle, level, True
        return found

    def favour(self, period: int, wanted: Band) -> bool:
        """Move the splits beside a period, once, so that it has this band. Returns whether any has moved."""
        ramp, moved = self.horizon.rules.ramp, False
        for (lower, higher), level in self._levels.items() if period not in self._favoured else ():
            before = level.copy()
            if lower == period:
                level[:] = np.minimum(level, wanted.low)
            elif higher == period:
                level[:] = np.maximum(level, wanted.high - ramp)
            moved |= bool((np.abs(level - before) > TRACE).any())
        if moved:
            self._favoured.add(period)
        return moved

    def _pairs(self) -> list[tuple[int, int]]:
        """Neighbouring periods, forwards and then backwards."""
        forwards = [(period, period + 1) for period in range(len(self.horizon) - 1)]
        return forwards + [pair[::-1] for pair in reversed(forwards)]
