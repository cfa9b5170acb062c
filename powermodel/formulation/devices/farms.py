"""The wind farms."""

from typing import Any

import numpy as np

from conic.modelling import Affine, Label, Model
from powermodel.data.arrays import Floats
from powermodel.formulation.snapshot import Snapshot

# A farm that is curtailed by less than this, per unit, is at its forecast but for the solver's noise.
_TRACE = 1e-8


class Farms:
    """Expressions over the farms, per unit: their scheduled output `p`, and how much is `curtailed`.

    A farm gives p plus its error, so p is never less than it can fall. `injection` is p by bus.
    """

    def __init__(self, model: Model, snapshot: Snapshot) -> None:
        self.snapshot, policy = snapshot, snapshot.policy
        self._room = room = policy.most_wind - policy.least_wind
        self.curtailed = Affine.of(np.zeros(len(room)))
        if len(farms := np.flatnonzero(room > _TRACE)):
            cut = model.variables(len(farms))
            model.at_least(cut, 0.0)
            model.at_most(cut, room[farms], Label("wind curtailment", "bus", "MW"), policy.farm_bus[farms])
            self.curtailed = cut.sum_by(farms, len(room))
        self.p = policy.most_wind - self.curtailed
        self.injection = policy.injection - self.curtailed.sum_by(policy.farm_bus, len(policy.injection))

    def read(self, x: Floats) -> dict[str, Any]:
        """The farms' part of a `Dispatch`."""
        cut, forecast = np.minimum(self.curtailed(x), self._room), self.snapshot.wind.forecast_mw
        cut_mw = np.where(cut > _TRACE, cut * self.snapshot.network.base_mva, 0.0)
        return {"wind_mw": np.maximum(forecast - cut_mw, 0.0)}
