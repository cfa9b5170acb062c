"""A schedule: the robust dispatch of each period, and what joins them."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from conic.modelling import Affine, Model
from powermodel.data.arrays import Integers
from powermodel.data.horizon import Horizon
from powermodel.formulation.devices.commitment import Commitment
from powermodel.formulation.devices.ramps import limit_ramps, limit_starts_and_stops
from powermodel.formulation.devices.roster import Roster
from powermodel.formulation.devices.stores import Stores
from powermodel.formulation.problems.period import Period
from powermodel.formulation.screening import Screen
from powermodel.formulation.snapshot import Snapshot


class Day:
    """Adds a horizon of any length to `model`. It has `periods`, `stores` and a `commitment`.

    The model's cost is the sum of the periods' rates in $/h, so that its duals are prices in $/MWh.
    `other` is, for each period, the complex power that further devices give each bus.
    """

    def __init__(
        self, model: Model, horizon: Horizon, screen: Screen, other: Sequence[Affine] | None = None
    ) -> None:
        # Both counterparts have one optimum, and the big-M form's binaries would only burden a search.
        options = dataclasses.replace(horizon.options, counterpart="convex")
        snapshots = [
            Snapshot(network, wind, options, f"period {k + 1}")
            for k, (network, wind) in enumerate(zip(horizon.networks, horizon.winds, strict=True))
        ]
        self.horizon, roster = horizon, Roster.over(horizon, snapshots)
        self.stores = Stores(model, horizon, [snapshot.name for snapshot in snapshots])
        self.periods, self._ends = list[Period](), [model.size]
        for k, snapshot in enumerate(snapshots):
            injection = self.stores.injections[k] + (other[k] if other else 0.0)
            self.periods.append(Period(model, snapshot, screen, roster, injection))
            self._ends.append(model.size)
        self.fleets = [period.fleet for period in self.periods]
        self.commitment = Commitment(model, horizon, roster, self.fleets)
        if horizon.is_slow.any():
            self.limit_movement()

    def limit_movement(self) -> None:
        """The ramps, starts and stops of the slow units. A subclass may state them in other rows."""
        limit_ramps(self.horizon, self.fleets, self.commitment)
        limit_starts_and_stops(self.horizon, self.fleets, self.commitment)

    def period_of(self, columns: Integers) -> Integers:
        """The period of each variable, or -1 for one that joins periods."""
        period = np.searchsorted(self._ends, columns, side="right") - 1
        return np.where(period < len(self.periods), period, -1)
