"""Ramps that hold for every wind: between a unit's top, P + upward reserve, and its bottom, P − downward.

The rows are those that Knueven, Ostrowski and Watson found best in "On mixed-integer programming formulations
for the unit commitment problem" (2020). Any that the unit's range implies is left out.
"""

from collections.abc import Sequence

import numpy as np

from conic.modelling import Affine, Label
from powermodel.data.horizon import Horizon
from powermodel.formulation.devices.commitment import Commitment
from powermodel.formulation.devices.units import Fleet


def limit_ramps(horizon: Horizon, fleets: Sequence[Fleet], commitment: Commitment) -> None:
    """top − bottom ≤ ramp between successive periods, both ways. A start or a stop has its own limit."""
    before, ramp = horizon.before, horizon.rules.ramp
    old_top, old_bottom = Affine.of(before.top), Affine.of(before.bottom)
    # Whether a unit may stop in the first period is in the state, so there its own output is its limit.
    old_low, old_high, old_limit = before.bottom, before.top, before.top
    for period, fleet in enumerate(fleets):
        low, high, limit = horizon.p_min[period], horizon.p_max[period], horizon.start_limit[period]
        top, bottom = fleet.p + fleet.up, fleet.p - fleet.down
        starts, stops = commitment.starts[period], commitment.stops[period]
        for kind, move, widest, at_start, at_stop in (
            ("ramp up", top - old_bottom, high - old_low, limit, -old_low),
            ("ramp down", old_top - bottom, old_high - low, -low, old_limit),
        ):
            units = np.flatnonzero(horizon.is_slow & (widest > ramp))
            room = (fleet.on - starts)[units] * ramp[units]
            room += starts[units] * at_start[units] + stops[units] * at_stop[units]
            fleet.model.at_most(move[units], room, Label(kind, "unit", "MW"), units)
        old_top, old_bottom, old_low, old_high, old_limit = top, bottom, low, high, limit


def limit_starts_and_stops(horizon: Horizon, fleets: Sequence[Fleet], commitment: Commitment) -> None:
    """Lower a unit's top by what it cannot reach soon after a start, or shortly before a stop.

    Within its minimum up time a unit starts at most once, so those terms add up in one row.
    """
    rules, last = horizon.rules, len(fleets) - 1
    units = np.flatnonzero(commitment.roster.switchable & (horizon.start_limit < horizon.p_max).any(axis=0))
    ramp, min_up, limit = rules.ramp[units], rules.min_up[units], horizon.start_limit[:, units]
    starts, stops = ([each[units] for each in changes] for changes in (commitment.starts, commitment.stops))
    for period, fleet in enumerate(fleets):
        high = horizon.p_max[period, units]
        # For a start so many periods ago, and for a stop so many after the next.
        sides = (
            [(starts[period - age], limit[period - age]) for age in range(period + 1)],
            [(stops[period + age + 1], limit[period + age]) for age in range(last - period)],
        )
        for near, far in (sides, sides[::-1]):
            room = fleet.on[units] * high
            for age, (change, at) in enumerate(near[: min_up.max(initial=0)]):
                out_of_reach = np.maximum(high - at - age * ramp, 0.0) * (age < np.maximum(min_up - 1, 1))
                room -= change * out_of_reach
            for change, at in far[:1]:
                room -= change * ((high - at) * (min_up > 1))
            label = Label("start-up or shut-down limit", "unit", "MW")
            fleet.model.at_most((fleet.p + fleet.up)[units], room, label, units)
