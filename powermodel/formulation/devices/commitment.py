"""Starts and stops: their costs, and the least times between them.

The rows are Rajan and Takriti's (2005), which describe the convex hull of one unit's schedules. Once `on` is
whole, so are the starts and stops, and they need not be declared so.
"""

from collections.abc import Sequence

import numpy as np

from conic.modelling import Affine, Label, Model
from powermodel.data.arrays import Floats, Integers, Mask
from powermodel.data.horizon import Horizon
from powermodel.formulation.devices.roster import Roster, rank_in_group
from powermodel.formulation.devices.units import Fleet


class Commitment:
    """For each period, expressions over the units: `on`, `starts` and `stops`. A leader's are counts.

    A unit stops in the first period that it is off. The model's cost is a rate, so that of a start is spread
    over its period.
    """

    def __init__(self, model: Model, horizon: Horizon, roster: Roster, fleets: Sequence[Fleet]) -> None:
        self.horizon, self.roster, self.on = horizon, roster, [fleet.on for fleet in fleets]
        rules, before, size = horizon.rules, horizon.before, len(roster.leader)
        self.most = self.totals(np.ones(size))
        has_rules = (rules.min_up > 1) | (rules.min_down > 1) | (rules.startup != 0) | (rules.shutdown != 0)
        self._tracked = roster.switchable & (self.most > 0) & (has_rules | horizon.is_slow)
        known = ~np.isnan(before.on)

        self.starts: list[Affine] = []
        self.stops: list[Affine] = []
        was = self.on[0] * ~known + self.totals(before.on == 1)
        for period, fleet in enumerate(fleets):
            units = np.flatnonzero(self._tracked & (known | (period > 0)))
            starts = model.variables(len(units))
            stops = starts - (fleet.on - was)[units]
            model.at_least(starts, 0.0)
            model.at_least(stops, 0.0)
            forced = ~roster.switchable & (before.on == 0) & (period == 0)
            self.starts.append(starts.sum_by(units, size) + forced)
            self.stops.append(stops.sum_by(units, size))
            model.minimise((self.starts[-1] * rules.startup + self.stops[-1] * rules.shutdown) / rules.hours)
            self._keep_times(fleet.model, period)
            was = fleet.on

    def totals(self, by_unit: Floats | Mask) -> Floats:
        """Each leader's sum over the units that it stands for."""
        return np.bincount(self.roster.leader, by_unit, len(by_unit)).astype(float)

    def _keep_times(self, model: Model, period: int) -> None:
        horizon, on = self.horizon, self.on[period]
        for changes, least, bound, room, kind in (
            (self.starts, horizon.rules.min_up, horizon.must_run, on, "minimum up time"),
            (self.stops, horizon.rules.min_down, horizon.must_rest, self.most - on, "minimum down time"),
        ):
            recent = Affine.of(held := self.totals(bound[period]))
            for age in range(min(period + 1, least[self._tracked].max(initial=0))):
                recent += changes[period - age] * (age < least)
            units = np.flatnonzero(self._tracked | (held > 0))
            model.at_most(recent[units], room[units], Label(kind, "unit"), units)

    def counts(self, x: Floats) -> Floats:
        """How many units of each leader run, by period."""
        return np.array([on(x) for on in self.on])

    def running(self, x: Floats) -> Mask:
        """The counts dealt out to the units: the one that has been on or off the longest changes first."""
        rules, before, leader = self.horizon.rules, self.horizon.before, self.roster.leader
        counts = np.rint(self.counts(x))
        on = np.where(np.isnan(before.on), rank_in_group(leader) < counts[0, leader], before.on == 1)
        free_from, table = before.held.copy(), []
        for period, wanted in enumerate(counts):
            rise = (wanted - self.totals(on))[leader]
            order: Integers = np.argsort(free_from, kind="stable")
            place = np.empty_like(order)
            place[order] = rank_in_group((2 * leader + on)[order])
            changes = place < np.where(on, -rise, rise)
            on = on ^ changes
            free_from[changes] = period + np.where(on, rules.min_up, rules.min_down)[changes]
            table.append(on)
        return np.array(table)
